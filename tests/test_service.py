"""The library as a guest in a long-running process: reuse, batches, threads, signals and forks."""

import os
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import scenes
import smartdoa as sd

pytestmark = pytest.mark.filterwarnings("ignore::smartdoa.DoaWarning")
posix = pytest.mark.skipif(sys.platform != "linux", reason="needs fork, signals and /proc")


def mixed_frames(count=24, n=8, length=20):
    """Frames that take every path: plain, searched, empty of sources, and not constant-modulus."""
    rng = np.random.default_rng(0)
    return np.array(
        [
            sd.simulate(
                scenes.spread_angles(rng, 1 + i % 3, 2),
                n,
                length,
                snr_db=[30, 5, -30, 20][i % 4],
                waveform="qam" if i % 5 == 0 else "psk",
                seed=i,
            )
            for i in range(count)
        ]
    )


def assert_same(a, b):
    for field in ("angles", "std", "amplitudes", "signals", "cost", "noise_variance"):
        assert_array_equal(getattr(a, field), getattr(b, field))
    assert (a.n_sources, a.model, a.flags, a.info) == (b.n_sources, b.model, b.flags, b.info)


def run(script, **environment):
    command = [
        sys.executable,
        "-W",
        "ignore",
        "-c",
        "import numpy as np, smartdoa as sd\n" + script,
    ]
    return subprocess.check_output(
        command, text=True, timeout=120, env=os.environ | environment
    ).strip()


@pytest.mark.parametrize("n_sources", [2, None])
@pytest.mark.parametrize(
    "method", ["smart", "admm", "newton", "acma", "root-music", "esprit", "music"]
)
def test_a_frame_has_the_same_bits_alone_reused_or_in_a_batch(method, n_sources):
    frames, reused = mixed_frames(), sd.Estimator(n_sources, method=method)
    frames[5, 2] = 0 if method in ("smart", "music") else 1
    batches = [
        sd.estimate_batch(frames, n_sources, method=method, threads=count) for count in (1, 3)
    ]
    for i, frame in enumerate(frames):
        alone = sd.Estimator(n_sources, method=method).estimate(frame)
        for other in (reused.estimate(frame), batches[0][i], batches[1][i]):
            assert_same(alone, other)


@pytest.mark.parametrize(
    ("angles", "waveform"), [([-10, 20], "fm"), ([0, 2], "psk"), ([-10, 20], "qam")]
)
def test_a_long_record_has_the_same_bits_on_any_number_of_threads(angles, waveform):
    Y = sd.simulate(angles, 5, 60_001, snr_db=20, waveform=waveform, seed=0)
    one = sd.estimate(Y, 2, threads=1)
    assert_allclose(one.angles, angles, atol=0.1)
    for other in (
        sd.estimate(Y, 2, threads=2),
        sd.estimate(Y, 2, threads=5),
        sd.estimate_batch([Y, Y], 2)[1],
    ):
        assert_same(one, other)


def test_admm_has_the_same_bits_on_any_number_of_threads():
    Y = sd.simulate([-10, 20], 15, 515, snr_db=20, seed=0)
    one, three = (sd.admm(Y, 2, max_iter=30, threads=count) for count in (1, 3))
    assert_array_equal(one.X, three.X)
    assert_array_equal(one.history, three.history)


def test_one_estimator_serves_several_threads():
    frames, estimator = mixed_frames(200), sd.Estimator(2)
    with ThreadPoolExecutor(6) as pool:
        for frame, found in zip(frames, pool.map(estimator.estimate, frames), strict=True):
            assert_same(found, sd.estimate(frame, 2))


def test_an_estimator_follows_changes_of_shape_and_pickles():
    estimator = pickle.loads(pickle.dumps(sd.Estimator(1, spacing=0.4, convention="axis")))
    for n, length in [(4, 3), (9, 3), (9, 700), (4, 1)]:
        Y = sd.simulate([20], n, length, spacing=0.4, seed=0)
        assert_allclose(estimator.estimate(Y).angles, [70])
        assert_allclose(estimator.estimate(Y, "root-music").angles, [70])


def test_a_bad_frame_spoils_no_other_and_a_batch_warns_once_a_flag():
    frames = np.array([sd.simulate([-10, 20], 6, 9, seed=seed) for seed in range(6)])
    frames[1, 0, 0], frames[3], frames[4] = np.nan, 0, sd.simulate([5], 6, 9, seed=0)
    with pytest.warns(sd.DoaWarning, match="invalid_input in 2 of 6") as caught:
        batch = pickle.loads(pickle.dumps(sd.estimate_batch(frames)))
    assert len(caught) == 1
    nan = [np.nan, np.nan]
    assert_allclose(batch.angles, [[-10, 20], nan, [-10, 20], nan, [5, np.nan], [-10, 20]])
    assert batch.n_sources.tolist() == [2, 0, 2, 0, 1, 2]
    assert (batch[1].flags, batch[-2].signals.shape) == ({"invalid_input"}, (1, 9))
    assert_same(batch[4:][1], batch[5])
    assert sd.estimate_batch(frames[:0], 2).angles.shape == (0, 2)


def test_a_batch_takes_transposed_frames_and_starts():
    frames = np.array([sd.simulate([-10, i], 6, 9, snr_db=30, seed=i) for i in range(20, 24)])
    cold = sd.estimate_batch(frames, 2)
    assert_array_equal(
        sd.estimate_batch(frames.swapaxes(1, 2), 2, sensor_axis=1).signals, cold.signals
    )
    for init in (cold, cold.angles, cold[0], [-10, 21]):
        warm = sd.estimate_batch(frames, 2, init=init)
        assert_allclose(warm.angles, cold.angles, rtol=0, atol=1e-8)
        assert {info["admm"]["status"] for info in warm.info} == {"skipped"}


@pytest.mark.parametrize("n_sources", [2, None])
@pytest.mark.parametrize("length", [5, 40, 600])
def test_a_warm_start_gives_the_cold_answer_and_recovers_from_a_jump(n_sources, length):
    estimator, last, skipped = sd.Estimator(n_sources), None, 0
    for i in range(60):
        angles = [-10 + 0.05 * i, [20, -55, 47][i // 20]]
        Y = sd.simulate(angles, 10, length, amplitudes=[1, 0.3], snr_db=25, seed=i)
        last = estimator.estimate(Y, last)
        assert_allclose(last.angles, estimator.estimate(Y).angles, rtol=0, atol=1e-6)
        skipped += last.info["admm"]["status"] == "skipped"
    assert skipped >= 54


def test_a_start_is_read_in_its_own_convention():
    Y = sd.simulate([-10, 35], 8, 20, seed=0)
    found = sd.estimate(Y, 2, method="newton", init=sd.estimate(Y, 2, convention="axis"))
    assert_allclose(found.angles, [-10, 35])


@pytest.mark.parametrize(
    ("method", "k", "length"), [("smart", 6, 100), ("smart", 2, 5000), ("admm", 2, 9)]
)
def test_a_time_limit_returns_the_best_so_far_flagged(method, k, length):
    Y = sd.simulate(scenes.FIRST_ANGLES[:k], 5, length, snr_db=20, seed=0)
    with pytest.warns(sd.DoaWarning) as caught:
        hurried = sd.estimate(Y, k, method=method, time_limit=0)
    assert any("time_limit" in str(warning.message) for warning in caught)
    assert np.isfinite(hurried.angles).sum() == k
    assert_same(sd.estimate(Y, k, method=method, time_limit=1e6), sd.estimate(Y, k, method=method))


@posix
@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize(
    "endless",
    [
        "sd.admm(Y, 2, max_iter=10**12, tol=0, threads={})",
        "sd.estimate(np.tile(Y, 40), 29, threads={})",
        "sd.estimate_batch([Y] * 200, 29, threads={})",
    ],
)
def test_ctrl_c_stops_a_call_that_holds_no_gil(endless, threads):
    # The timer's thread can send the signal only if the call has released the GIL.
    script = f"""
import os, signal, threading
signal.signal(signal.SIGINT, signal.default_int_handler)
Y = sd.simulate([5], 16, 512, snr_db=0, seed=0)
threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
try:
    {endless.format(threads)}
except KeyboardInterrupt:
    print(sd.estimate(Y, 1).angles.round())
"""
    assert run(script) == "[5.]"


@posix
def test_a_forked_child_can_use_threads_too():
    script = """
import os
frames = np.array([sd.simulate([5], 8, 9, seed=0)] * 50)
sd.estimate_batch(frames, 1, threads=2)
if os.fork() == 0:
    os._exit(round(sd.estimate_batch(frames, 1, threads=2).angles.mean()))
print(os.waitstatus_to_exitcode(os.wait()[1]))
"""
    assert run(script) == "5"


@posix
def test_one_thread_means_no_thread():
    script = """
import os
Y = sd.simulate([5], 8, 100_000, snr_db=20, seed=0)
for threads in (1, 2):
    before = len(os.listdir("/proc/self/task"))
    sd.estimate(Y, 1, threads=threads), sd.estimate_batch([Y, Y], 1, threads=threads)
    sd.admm(Y[:, :2000], 1, max_iter=3, threads=threads)
    print(len(os.listdir("/proc/self/task")) - before, end="")
"""
    assert run(script) == "02"


def test_importing_loads_numpy_and_nothing_else_heavy():
    heavy = "{'scipy', 'matplotlib', 'dask', 'h5py', 'sigmf', 'soundfile', 'tqdm', 'doa_py'}"
    assert run(f"import sys; print({heavy} & set(sys.modules))") == "set()"
