"""Bad input gets an error at once that names the cause."""

import subprocess
import sys

import numpy as np
import pytest

import smartdoa as sd

Y = sd.simulate([-10, 20], 5, 30, snr_db=20, seed=0)


def spoiled(value):
    bad = Y.copy()
    bad[2, 7] = bad[4, 20] = value
    return bad


@pytest.mark.parametrize("call", [sd.estimate, sd.spectrum, sd.calibrate, lambda y: sd.admm(y, 1)])
@pytest.mark.parametrize(
    ("data", "words"),
    [
        (Y.real, "complex baseband.*hilbert"),
        (np.ones((4, 9), np.int16), "complex baseband"),
        (Y.real + 0j, "real.*complex baseband"),
        (spoiled(np.nan), "NaN.*sensor 2, snapshot 7"),
        (spoiled(complex(0, -np.inf)), "infinity.*sensor 2, snapshot 7"),
        (np.asfortranarray(spoiled(np.nan)).astype(np.complex64), "sensor 2, snapshot 7"),
        (0 * Y, "all zeros"),
        (Y[:, :0], "no snapshots"),
        ([], "no snapshots"),
        (Y @ Y.conj().T, "covariance.*moduli"),
        ((Y @ Y.conj().T).astype(np.complex64), "covariance"),
        (np.ones((200, 8), complex), "sensor_axis"),
        (Y[:1], "1 sensor"),
        (Y[None], "estimate_batch"),
        (np.ma.masked_greater(abs(Y), 1) * 1j, "masked"),
        ([[1j, 2j], [3j]], "rectangular"),
        ("capture.npy", "numbers"),
        (None, "numbers"),
    ],
)
def test_unusable_data(call, data, words):
    with pytest.raises((ValueError, TypeError), match=words):
        call(data)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"n_sources": 8}, "n_sources is 8.* 7"),
        ({"n_sources": 0}, "n_sources"),
        ({"n_sources": -1}, "n_sources"),
        ({"n_sources": 2.0}, "n_sources"),
        ({"n_sources": True}, "n_sources"),
        ({"n_sources": [2]}, "n_sources"),
        ({"n_sources": 10**30}, "n_sources.*64"),
        ({"n_sources": 5, "model": "arbitrary"}, "n_sources is 5.*limit is 4"),
        ({"max_sources": 8}, "max_sources is 8.* 7"),
        ({"n_sources": 3, "max_sources": 2}, "max_sources"),
        ({"positions": [1, 1, 1, 1, 1]}, "positions.*span 0"),
        *(({"array_error": x}, "array_error") for x in (-0.1, np.nan, np.inf, 5, "0.1")),
        ({"positions": [0, 1, np.nan, 2, 3]}, "positions must be finite"),
        ({"positions": [0, 1, 2]}, "positions has 3.* 5"),
        ({"positions": []}, "positions"),
        ({"positions": np.ones((5, 2))}, "positions"),
        ({"positions": [0, 1, 2, 3, 4097]}, "positions.*4096"),
        ({"spacing": 0}, "spacing"),
        ({"spacing": 1e9}, "spacing"),
        ({"spacing": "half"}, "spacing"),
        ({"method": "MUSIC"}, "method must be one of.*'music'"),
        ({"model": None}, "model"),
        ({"convention": "north"}, "convention"),
        ({"sensor_axis": 2}, "sensor_axis"),
        ({"calibration": [1, 1, 0, 1, 1]}, "calibration.*sensor 2"),
        ({"calibration": [1, 1]}, "calibration has 2"),
        ({"n_sources": 2, "init": [5]}, "init has 1"),
        ({"init": [100]}, "init.*-90 to 90"),
        ({"init": [np.nan]}, "init"),
        ({"init": "smart"}, "init"),
        ({"init": ""}, "init"),
        ({"init": [5], "method": "esprit"}, "init"),
        ({"time_limit": -1}, "time_limit"),
        ({"time_limit": np.nan}, "time_limit"),
        ({"threads": 0}, "threads"),
        ({"threads": 10**6}, "threads"),
    ],
)
def test_unusable_arguments(options, words):
    with pytest.raises((ValueError, TypeError), match=words):
        sd.estimate(Y, **options)
    with pytest.raises((ValueError, TypeError), match=words):
        sd.estimate_batch([Y, Y], **options)


def test_more_unknowns_than_data():
    with pytest.raises(ValueError, match=r"n_sources is 4.*limit is 3.*unknowns"):
        sd.estimate(Y[:, 0], 4)


def test_dead_sensors_that_leave_too_few():
    with pytest.raises(ValueError, match=r"n_sources is 4.*all-zero rows"):
        sd.estimate(Y * np.c_[[1, 0, 1, 0, 1]], 4)


def test_the_limits_themselves_are_allowed():
    wide = [0, 1, 50, 700, 1501, 2900, 4096]
    for positions, angles in [(1024, [-3, 3]), (wide, [7]), (128, np.linspace(-60, 60, 64))]:
        data = sd.simulate(angles, positions, 8, seed=0)
        found = sd.estimate(data, len(angles), positions=positions)
        np.testing.assert_allclose(found.angles, angles, rtol=0, atol=1e-12)


CAPPED = """
import resource, numpy as np, smartdoa as sd
resource.setrlimit(resource.RLIMIT_AS, (1 << 30, 1 << 30))
resource.setrlimit(resource.RLIMIT_CPU, (20, 20))
ones = lambda *shape: np.broadcast_to(np.exp(1j * np.arange(shape[-2]))[:, None], shape)
try:
    {}
except ValueError as error:
    print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limits on a process")
@pytest.mark.parametrize(
    ("call", "words"),
    [
        ("sd.estimate(ones(1025, 2000))", "1024"),
        ("sd.estimate(ones(100, 200), 65)", "64"),
        ("sd.estimate(ones(8, 10**10), 2)", "memory"),
        ("sd.estimate(ones(16, 2 * 10**6).astype('c8'), 29)", "memory"),
        ("sd.estimate(ones(1000, 2000), 2, method='admm')", "memory"),
        ("sd.estimate_batch(ones(10**9, 8, 4), 2)", "memory"),
        ("sd.estimate_batch(ones(2000, 16, 1000).astype('c8'), 29)", "memory"),
        ("sd.admm(ones(8, 1000), 2, n_virtual=4097)", "memory"),
        ("sd.admm(ones(8, 4), 2, n_virtual=10**9 + 1)", "4097"),
        ("sd.simulate([5], 8, 10**12)", "memory"),
        ("sd.steering([5], 10**12)", "1024"),
        ("sd.operators.hankel(np.ones(10**5 + 1))", "4097"),
    ],
)
def test_past_a_limit_under_a_cap_on_memory_and_time(call, words, monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")
    output = subprocess.check_output([sys.executable, "-c", CAPPED.format(call)], text=True)
    assert "limit" in output
    assert words in output
