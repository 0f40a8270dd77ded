"""Calls behave as a library's should: on small stacks, with few threads, and keeping no state."""

import pickle
import subprocess
import sys
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import smartdoa as sd

linux = pytest.mark.skipif(sys.platform != "linux", reason="needs /proc")
ON_A_SMALL_STACK = """
import threading, warnings
from concurrent.futures import ThreadPoolExecutor
import numpy as np, smartdoa as sd
from smartdoa import operators as op
from smartdoa.compat import matlab

warnings.simplefilter("ignore")
ring = sd.Array.circle(5, 0.38, 1, wave_speed=1)
dome = sd.Array.circle(8, 0.5, 1, wave_speed=1, elevation=None)
Y, wide, long = (
    sd.simulate([-20, 25], n, length, snr_db=20, seed=0)
    for n, length in [(8, 40), (140, 150), (6, 20_000)]
)
Z = sd.simulate([-100, 10, 120], ring, 200, snr_db=25, seed=0)
W = sd.simulate([-100, 10], dome, 40, 30, snr_db=25, seed=0)
known = range(-180, 180, 15)
threading.stack_size(128 << 10)
with ThreadPoolExecutor(1) as pool:
    for call in {calls!r}:
        print(call, flush=True)
        pool.submit(eval, call, globals()).result()
"""
METHODS = ["smart", "admm", "newton", "acma", "root-music", "esprit", "music"]
CALLS = [
    *(f"sd.estimate(Y, 2, method={name!r}, threads=1)" for name in METHODS),
    *(f"sd.estimate(wide, 2, method={name!r}, threads=1)" for name in METHODS[2:]),
    *(f"sd.estimate({frame}, threads={n})" for frame in ("Y", "wide", "long") for n in (1, 2)),
    *(f"sd.estimate_batch([Y, Y], threads={n})" for n in (1, 2)),
    *(f"sd.spectrum(wide, method={name!r})" for name in ("music", "capon", "bartlett")),
    *(f"sd.admm(wide[:120, :2], 2, max_iter=2, projection={x!r})" for x in ("exact", "tracked")),
    *(f"matlab.{name}doa(Y @ Y.conj().T, 2)" for name in ("music", "rootmusic", "esprit")),
    "sd.estimate(Z, array=ring), sd.estimate(W, array=dome), sd.spectrum(W, array=dome)",
    "sd.crb([-20, 25], Y[:2], 0.1, positions=140), sd.crb([5], Y[0], 0.1, array=ring)",
    "sd.calibrate(sd.simulate([0], 140, 150, snr_db=20, seed=0))",
    "ring.calibrated([Z]), repr(dome)",
    "ring.calibrated([sd.simulate([x], ring, 20, seed=0) for x in known], known)",
    "op.project(wide @ wide.conj().T, 2), op.vandermonde(wide[:, 0], 2)",
]


def python(script):
    return subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)


def test_every_call_runs_on_a_stack_of_128_kib():
    done = python(ON_A_SMALL_STACK.format(calls=CALLS))
    assert done.returncode == 0, (done.stdout.splitlines()[-1:], done.stderr)
    assert done.stdout.splitlines() == CALLS


@linux
def test_pools_do_not_pile_up_as_threads_varies():
    done = python("""
import os, time, smartdoa as sd
frames = [sd.simulate([5], 4, 9, seed=0)] * 64
before = len(os.listdir("/proc/self/task"))
for threads in [*range(2, 25), *range(24, 1, -1)]:
    sd.estimate_batch(frames, 1, threads=threads)
for _ in range(200):  # a pool that was let go takes a moment to end
    if (extra := len(os.listdir("/proc/self/task")) - before) <= 48:
        break
    time.sleep(0.05)
print(extra)
""")
    assert int(done.stdout) <= 48, "a pool for each count would be 299 threads"


def test_an_estimator_copies_its_arguments():
    positions, gains, start = (
        np.array([0.0, 1, 3, 6]),
        np.array([1, 1j, -1, 2]),
        np.array([-19, 14]),
    )
    Y = np.c_[gains] * sd.simulate([-20, 15], positions, 30, seed=0)
    estimator = sd.Estimator(2, positions=positions, calibration=gains, init=start, method="newton")
    positions[:], gains[:], start[:] = [0, 1, 2, 3], 1, [60, 70]
    for one in estimator, pickle.loads(pickle.dumps(estimator)):
        assert_allclose(one.estimate(Y).angles, [-20, 15], rtol=0, atol=1e-12)
        assert_allclose(one.estimate(Y, init="acma").angles, [-20, 15], rtol=0, atol=1e-12)


def test_an_estimators_pickle_keeps_its_array_and_has_a_version():
    array = sd.Array.circle(5, 0.38, 1, wave_speed=1, heading=10)
    estimator = sd.Estimator(array=array, array_error=0.2, convention="compass")
    found = pickle.loads(pickle.dumps(estimator)).estimate(sd.simulate([40], array, 9, seed=0))
    assert_allclose([*found.angles, found.array_error], [330, 0.2])
    rebuild, (version, options) = estimator.__reduce__()
    with pytest.raises(ValueError, match="newer"):
        rebuild(version + 1, options)


@pytest.mark.parametrize("method", ["smart", "newton"])
def test_init_takes_a_batchs_padded_angles(method):
    frames = [sd.simulate([-30, 5, 40][:k], 8, 50, snr_db=25, seed=k) for k in (1, 3, 2)]
    frames.append(np.random.default_rng(0).standard_normal((8, 100)).view(complex))
    cold = sd.estimate_batch(frames, method=method)
    assert_array_equal(cold.n_sources, [1, 3, 2, 0])
    for init in cold, cold.angles:
        warm = sd.estimate_batch(frames, method=method, init=init)
        assert_allclose(warm.angles, cold.angles, rtol=0, atol=1e-8)
    for frame, row, expected in zip(frames, cold.angles, cold, strict=True):
        found = sd.estimate(frame, method=method, init=row)
        assert_allclose(found.angles, expected.angles, rtol=0, atol=1e-8)


def test_warnings_that_differ_from_frame_to_frame_are_shown_once_and_not_kept():
    frames = [sd.simulate([angle], 6, 9, spacing=1, seed=0) for angle in np.linspace(35, 65, 60)]
    sizes, causes = [], set()
    with warnings.catch_warnings(record=True, action="default") as caught:
        filters = list(warnings.filters)
        for Y in frames:
            causes.add(sd.estimate(Y, 1, spacing=1).causes["aliased"])
            registries = [globals().get("__warningregistry__", {}), *sd._flags._shown.values()]
            sizes.append(sum(map(len, registries)))
        assert warnings.filters == filters
    assert len(causes) > 50
    assert len(caught) == 1
    assert max(sizes) == sizes[0]
