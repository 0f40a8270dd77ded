"""The MATLAB calls return what MATLAB's do, and leave the process's warnings alone."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import smartdoa as sd
from smartdoa.compat.matlab import espritdoa, musicdoa, rootmusicdoa


def steering(angles, spacing=0.5, n_sensors=9):
    return np.exp(2j * np.pi * spacing * np.outer(range(n_sensors), np.sin(np.radians(angles))))


def covariance(angles, spacing=0.5):
    A = steering(angles, spacing)
    return A @ A.conj().T + 0.2 * np.eye(len(A))


@pytest.mark.parametrize("spacing", [0.5, 0.3])
@pytest.mark.parametrize("scan", [np.arange(-90, 91), np.arange(70, -70, -1.0)])
def test_musicdoa_gives_the_magnitude_spectrum_and_the_highest_peak_first(spacing, scan):
    R = covariance([-31.2, 5.45, 44.05], spacing)
    angles, spectrum, _ = musicdoa(R, 3, "ElementSpacing", spacing, "ScanAngles", scan)
    noise = np.linalg.eigh(R).eigenvectors[:, :-3]
    expected = 1 / np.linalg.norm(noise.conj().T @ steering(scan, spacing), axis=0)
    assert_allclose(spectrum, expected, rtol=1e-10)
    assert_array_equal(angles, [44, -31, 5])


def test_an_exact_peak_is_capped_by_machine_precision():
    assert_allclose(musicdoa(covariance([20]), 1)[1].max(), np.finfo(float).eps ** -0.5, rtol=1e-10)


@pytest.mark.parametrize("find", [rootmusicdoa, espritdoa])
def test_a_call_never_swaps_the_warning_filters(find, monkeypatch):
    R = covariance([10, 40])
    with monkeypatch.context() as patch:
        for name in "catch_warnings", "simplefilter", "filterwarnings":
            patch.delattr(warnings, name)
        filters = warnings.filters
        with ThreadPoolExecutor(4) as pool:
            found = list(pool.map(lambda _: find(R, 2), range(100)))
        assert warnings.filters is filters
    assert_allclose(found, [[10, 40]] * 100, atol=1e-5)


def test_each_frames_warning_reaches_the_caller_and_is_not_remembered():
    with warnings.catch_warnings(record=True, action="default") as caught:
        for angle in range(35, 65):
            rootmusicdoa(covariance([angle], spacing=1), 1, ElementSpacing=1)
        assert len(globals().get("__warningregistry__", {})) <= 2
    assert {(w.category, w.filename) for w in caught} == {(sd.DoaWarning, __file__)}
