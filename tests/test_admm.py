"""The paper's ADMM against the NumPy reference."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import reference
import smartdoa as sd
from scenes import SIXTH_POSITIONS

CASES = {
    "odd": ([-2, 1], 15, 3, {}),
    "even": ([-20, 1, 30], 10, 11, {}),
    "sparse": ([-2, 9], SIXTH_POSITIONS, 5, {"positions": SIXTH_POSITIONS}),
    "unordered": ([-12, 9], [3, -2, 0, 1, 6], 5, {"positions": [3, -2, 0, 1, 6]}),
    "many sources": ([-70, -40, -15, 10], 5, 20, {}),
    "several pieces": ([-20, 30], 7, 150, {}),
    "fixed rho": ([-20, 30], 7, 4, {"rho": 0.3, "adaptive": False}),
    "noiseless": ([-20, 1, 30], 15, 4, {"noiseless": True}),
    "noiseless with gaps": ([-40, 1, 30, 55], 6, 12, {"noiseless": True}),
}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("case", CASES)
def test_forty_exact_iterations_match_the_reference(case, seed):
    angles, positions, length, options = CASES[case]
    snr_db = None if "noiseless" in options else 20
    Y = 37 * sd.simulate(angles, positions, length, snr_db=snr_db, seed=seed)
    t, X, residuals = reference.admm(Y, len(angles), max_iter=40, tol=0, symmetrise=True, **options)
    result = sd.admm(Y, len(angles), max_iter=40, tol=0, projection="exact", **options)
    assert (result.iterations, result.status) == (40, "max_iter")
    assert_allclose(result.t, t, rtol=0, atol=1e-12 * abs(t).max())
    assert_allclose(result.X, X, rtol=0, atol=2e-12 * abs(X).max())
    assert_allclose(result.history, residuals, rtol=0, atol=2e-12 * residuals.max())


@pytest.mark.parametrize("seed", range(11))
def test_more_sources_than_sensors_match_the_reference(seed):
    Y = sd.simulate([-70, -40, -15, 10, 30, 50], 5, 20, snr_db=20, seed=seed)
    t, X, _ = reference.admm(Y, 6, max_iter=40, tol=0, symmetrise=True)
    result = sd.admm(Y, 6, max_iter=40, tol=0, projection="exact")
    assert_allclose(result.t, t, rtol=0, atol=1e-11 * abs(t).max())
    assert_allclose(result.X, X, rtol=0, atol=1e-10 * abs(X).max())


@pytest.mark.parametrize("case", ["odd", "even", "sparse", "noiseless"])
def test_tracking_converges_to_the_exact_angles(case):
    angles, positions, length, options = CASES[case]
    k, gaps = len(angles), []
    for seed in range(15):
        snr_db = None if "noiseless" in options else 20
        Y = sd.simulate(angles, positions, length, snr_db=snr_db, seed=seed)
        results = [sd.admm(Y, k, projection=name, **options) for name in ("exact", "tracked")]
        exact, tracked = (sd.operators.vandermonde(result.t, k)[0] for result in results)
        gaps.append(abs(exact - tracked).max())
    assert np.median(gaps) < 2e-4
    assert max(gaps) < (0.05 if case == "odd" else 1e-3)  # the odd case is a pair 3° apart


def test_it_stops_when_the_reference_does():
    Y = sd.simulate([-20, 15], 9, 6, snr_db=20, seed=0)
    result = sd.admm(Y, 2, projection="exact")
    residuals = reference.admm(Y, 2, symmetrise=True)[2]
    assert (result.status, result.iterations) == ("converged", len(residuals))
    assert [result.primal_residual, result.dual_residual] == result.history[-1].tolist()


def test_a_larger_virtual_array_extrapolates_the_signal():
    whole = sd.simulate([-20, 15], 13, 6, seed=0)
    result = sd.admm(whole[:9], 2, noiseless=True, n_virtual=13, tol=1e-9)
    assert_allclose(result.X, whole, rtol=0, atol=2e-7)


@pytest.mark.parametrize("rank", [1, 3, 5])
def test_tracking_survives_a_rank_above_the_data(rank):
    result = sd.admm(np.ones((9, 3), complex), rank, max_iter=500, tol=0)
    assert_allclose(result.X[:9], 1, rtol=0, atol=1e-12)


@pytest.mark.parametrize(
    "options",
    [
        {"rho": 0},
        {"tol": -1},
        {"max_iter": 0},
        {"projection": "fast"},
        {"n_virtual": 8},
        {"n_virtual": 3},
        {"positions": [0, 1, 2.5, 3, 4]},
        {"threads": 0},
    ],
)
def test_wrong_settings_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        sd.admm(sd.simulate([5], 5, 4, seed=0), 1, **options)
