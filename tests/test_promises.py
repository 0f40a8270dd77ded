"""Programs and files made for the first release, commit cb0b0c0, still work.

Never edit what is promised here, or the files in `released/`: users have the like of them.
"""

import csv
import inspect
import io
import json
import pickle
import pkgutil
import re
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import smartdoa as sd
from test_cli import angles, rows, run

RELEASED = Path(__file__).parent / "released"
SCENE = RELEASED / "scene.npy"
POSITIONS, TRUTH = [0, 1, 3, 6], [-20, 15]
LINE = "spacing=0.5, convention='broadside'"
OPTIONS = (
    f"n_sources=None, *, positions=None, {LINE}, method='smart', model='auto', sensor_axis=None, "
    "calibration=None, init=None, max_sources=None, time_limit=None, threads=None"
)
FIELDS = (
    "angles, std, amplitudes, signals, n_sources, model, cost, noise_variance, flags, info, "
    "convention"
)
DOA_PY = "received_data, num_signal, array, signal_fre"
SIGNATURES = {
    "AdmmResult": "t, X, iterations, primal_residual, dual_residual, status, history",
    "BatchEstimate": FIELDS,
    "Estimate": FIELDS,
    "Estimator": OPTIONS,
    "Estimator.estimate": "self, Y, init=None",
    "admm": "Y, n_sources, *, positions=None, noiseless=False, rho=None, adaptive=None, "
    "max_iter=None, tol=1e-05, projection='tracked', n_virtual=None, threads=None",
    "calibrate": f"Y_reference, angle=0.0, *, positions=None, {LINE}, sensor_axis=None",
    "crb": f"angles, signals, noise_variance, *, positions, {LINE}, model='cm'",
    "estimate": f"Y, {OPTIONS}",
    "estimate_batch": f"frames, {OPTIONS}",
    "simulate": "angles, positions, n_snapshots, *, amplitudes=None, snr_db=None, "
    f"waveform='random-phase', seed=None, {LINE}",
    "spectrum": f"Y, angles=None, *, method='music', n_sources=None, positions=None, {LINE}, "
    "sensor_axis=None, calibration=None",
    "steering": f"angles, positions, *, {LINE}",
    "io.load": "path_or_paths, *, format=None, variable=None, sensor_axis=None, channels=None, "
    "dtype=None, sample_rate=None, frequency=None, offset=None, bandwidth=None, iq_pairs=None, "
    "remove_mean=False, encoding=None, decimal=None",
    "plot.constellations": "result, *, ax=None",
    "plot.estimate": "result, spectrum=None, *, label='Spectrum', polar=False, ax=None",
    "plot.residuals": "solution, *, ax=None",
    "plot.track": "batch, times=None, *, ax=None",
    "operators.block": "x, t",
    "operators.hankel": "x",
    "operators.hankel_adjoint": "C",
    "operators.project": "M, rank",
    "operators.toeplitz": "t",
    "operators.toeplitz_adjoint": "C",
    "operators.vandermonde": f"t, rank, *, {LINE}",
    "dask.estimate_blocks": "dask_array, n_sources=None, block=None, *, hop=None, sensor_axis=0, "
    "keep_signals=False, **options",
    "compat.doa_py.esprit": f"{DOA_PY}, unit='deg'",
    "compat.doa_py.music": f"{DOA_PY}, angle_grids, unit='deg'",
    "compat.doa_py.root_music": f"{DOA_PY}, unit='deg'",
    "compat.doa_py.smart": f"{DOA_PY}, unit='deg'",
    "compat.matlab.espritdoa": "R, nsig, *pairs, **keywords",
    "compat.matlab.musicdoa": "covmat, nsig, *pairs, **keywords",
    "compat.matlab.rootmusicdoa": "R, nsig, *pairs, **keywords",
}
READING = (
    "--bandwidth --channels --decimal --dtype --encoding --format --frequency --iq-pairs --offset "
    "--remove-mean --sample-rate --sensor-axis --variable"
)
GEOMETRY = "--convention --positions --spacing --spacing-m --wave-speed --output -o"
COMMANDS = {
    "info": READING,
    "calibrate": f"{READING} {GEOMETRY} --angle",
    "estimate": f"{READING} {GEOMETRY} --block --calibration --hop --max-sources --method --model "
    "--n-sources -k --output-format --plot --scheduler --threads --time-limit",
    "demo": "--help",
}


def stored(name):
    return pickle.loads((RELEASED / f"{name}.pickle").read_bytes())


@pytest.mark.parametrize("name", SIGNATURES)
def test_every_released_call_still_binds_with_the_same_defaults(name):
    then = inspect.signature(eval(f"lambda {SIGNATURES[name]}: None")).parameters
    now = inspect.signature(pkgutil.resolve_name(f"smartdoa.{name}")).parameters
    for place, (key, old) in enumerate(then.items()):
        assert now[key].kind == old.kind
        assert old.default is old.empty or now[key].default == old.default
        assert old.kind != old.POSITIONAL_OR_KEYWORD or list(now)[place] == key
    assert all(now[key].default is not inspect.Parameter.empty for key in now.keys() - then.keys())


@pytest.mark.parametrize("command", COMMANDS)
def test_every_released_option_is_still_there(command):
    assert set(COMMANDS[command].split()) <= set(re.findall(r"-[-\w]+", run(f"{command} -h").out))


def test_a_released_program():
    recording = sd.io.load(SCENE)
    found = sd.estimate(recording.read(), positions=POSITIONS)
    assert (recording.shape, recording.positions_m) == (recording.samples.shape, None)
    assert (found.n_sources, found.model, found.flags) == (2, "cm", frozenset())
    assert found.info["refine"].keys() == {"status", "iterations"}
    paper = sd.estimate(recording.read(), positions=POSITIONS, array_error=0)
    for name in "angles", "std", "amplitudes", "signals", "cost", "noise_variance":
        assert_allclose(getattr(paper, name), getattr(stored("estimate"), name), rtol=1e-5)
    rebuilt = sd.Estimate(*(getattr(found, name) for name in FIELDS.split(", ")))
    assert str(rebuilt).endswith("flags: none")


@pytest.mark.filterwarnings("ignore::smartdoa.DoaWarning")
def test_the_released_flags_keep_their_names():
    Y = sd.simulate(TRUTH, 8, 60, snr_db=20, seed=0)
    varying = sd.simulate(TRUTH, 8, 60, snr_db=20, waveform="gaussian", seed=0)
    for flag, frame, options in [
        ("poor_fit", Y, {"n_sources": 1}),
        ("weak_source", Y, {"n_sources": 3}),
        ("not_constant_modulus", varying, {}),
        ("aliased", Y, {"spacing": 1}),
        ("dead_sensor", Y * np.c_[range(8)], {}),
        ("time_limit", Y, {"time_limit": 0}),
        ("invalid_input", Y * np.nan, {}),
    ]:
        assert flag in sd.estimate_batch([frame], **options).flags[0]


def test_the_commands_columns_and_keys():
    line = "--positions 0,1,3,6 --block 12 --sample-rate 6"
    header, *table = csv.reader(io.StringIO(run(f"estimate {line} --output-format csv", SCENE).out))
    assert ",".join(header) == "start,time,source,angle,std,amplitude,model,flags"
    numbers = np.array([row[:4] for row in table], float)
    assert_array_equal(numbers[:, :3], [[0, 0, 1], [0, 0, 2], [12, 2, 1], [12, 2, 2]])
    assert_allclose(numbers[:, 3], TRUTH * 2, atol=0.5)
    assert rows(line, SCENE)[0].keys() >= {"start", "angles", "std", "amplitudes", "model", "flags"}


def test_stored_results_open_whole():
    one, batch = stored("estimate"), stored("batch")
    Y = np.load(SCENE)
    for found in one, batch[0], batch[:1][0], pickle.loads(pickle.dumps(one)):
        assert_allclose(found.angles, TRUTH, atol=0.3)
        residual = Y - sd.steering(found.angles, POSITIONS) @ found.signals
        assert_allclose(found.cost, np.linalg.norm(residual) ** 2, rtol=1e-10)
        assert (found.array_error, found.causes, found.twins, found.elevations) == (0, {}, (), None)
        assert found.info["refine"]["status"] == "converged"
        assert not found.angles.flags.writeable
        assert "2 sources" in repr(found)
    assert batch[1].flags == batch[1].causes.keys() == {"invalid_input"}
    assert "1 flagged" in repr(batch)
    warm = sd.estimate_batch([Y, Y], 2, positions=POSITIONS, init=batch, array_error=0)
    assert_allclose(warm.angles, [one.angles] * 2, atol=1e-5)


def test_a_stored_admm_result_is_what_the_iterations_still_give():
    then, now = stored("admm"), sd.admm(np.load(SCENE), 2, positions=POSITIONS, max_iter=20)
    assert (then.iterations, then.status) == (20, "max_iter")
    for name in "t", "X", "history", "primal_residual", "dual_residual":
        assert_allclose(getattr(now, name), getattr(then, name), atol=1e-6)


def test_a_stored_estimator_and_calibration_still_estimate():
    found = stored("estimator").estimate(np.load(SCENE))
    assert found.convention == "mirrored"
    assert_allclose(found.angles, [-15, 20], atol=0.3)
    gains, capture = RELEASED / "gains.json", RELEASED / "uncalibrated.npy"
    assert json.loads(gains.read_text())["version"] == 1
    assert_allclose(angles("--positions 0,1,3,6 --calibration", gains, capture), TRUTH, atol=0.3)
