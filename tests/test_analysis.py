"""Bounds, spectra, steering vectors and simulated scenes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import reference
import scenes
import smartdoa as sd

POSITIONS = [4, -1, 0, 2.3, 7]


def finite_difference_bound(model, parameters, k, variance):
    """The first `k` standard errors, from the Fisher information of a mean in white noise."""
    steps = 1e-6 * np.eye(len(parameters))
    J = np.array([(model(parameters + h) - model(parameters - h)).ravel() / 2e-6 for h in steps])
    return np.sqrt(np.diag(np.linalg.inv(2 / variance * (J.conj() @ J.T).real))[:k])


@pytest.mark.parametrize("k", [1, 2, 3, 4, 6])
def test_the_constant_modulus_bound(k):
    rng = np.random.default_rng(k)
    angles, moduli, phases = (
        np.linspace(50, -45, k),
        rng.uniform(1, 2, k),
        rng.uniform(0, 6, (k, 11)),
    )

    def signals(p):
        return p[k : 2 * k, None] * np.exp(1j * p[2 * k :].reshape(k, -1))

    def model(p):
        return reference.steering(p[:k], POSITIONS, 0.4) @ signals(p)

    truth = np.r_[angles, moduli, phases.ravel()]
    bound = sd.crb(angles, signals(truth), 0.1, positions=POSITIONS, spacing=0.4)
    assert_allclose(bound, finite_difference_bound(model, truth, k, 0.1), rtol=2e-7)


@pytest.mark.parametrize("k", [1, 2, 4])
def test_the_arbitrary_bound(k):
    angles, signals = np.linspace(50, -45, k), scenes.gaussian(np.random.default_rng(k), k, 9)

    def model(p):
        return reference.steering(p[:k], POSITIONS) @ p[k:].view(complex).reshape(k, -1)

    bound = sd.crb(angles, signals, 0.1, positions=POSITIONS, model="arbitrary")
    truth = np.r_[angles, signals.ravel().view(float)]
    assert_allclose(bound, finite_difference_bound(model, truth, k, 0.1), rtol=2e-7)


def test_the_bound_is_infinite_where_angles_cannot_be_identified():
    assert np.isinf(sd.crb([10, 10], np.ones((2, 5)), 0.1, positions=8)).all()
    assert np.isinf(sd.crb([90], np.ones((1, 5)), 0.1, positions=8)).all()
    with pytest.raises(ValueError, match="signals"):
        sd.crb([10, 20], np.ones((3, 5)), 0.1, positions=8)


def test_spectra_match_their_formulas():
    Y = 50 * sd.simulate([-20, 15], POSITIONS, 40, snr_db=15, seed=0)
    grid, R = np.linspace(-90, 90, 601), Y @ Y.conj().T / 40
    A, noise = reference.steering(grid, POSITIONS), np.linalg.eigh(R)[1][:, :3]

    def form(M):
        return np.einsum("mg,mn,ng->g", A.conj(), M, A).real

    formulas = {
        "music": 1 / form(noise @ noise.conj().T),
        "capon": 1 / form(np.linalg.inv(R)),
        "bartlett": form(R) / 25,
    }
    for method, expected in formulas.items():
        assert_allclose(
            sd.spectrum(Y, grid, method=method, positions=POSITIONS)[1], expected, rtol=1e-8
        )


def test_the_default_grid_follows_the_convention():
    angles, power = sd.spectrum(sd.simulate([20], 8, 30, snr_db=30, seed=0), convention="axis")
    assert (angles[0], angles[-1]) == (0, 180)
    assert abs(angles[power.argmax()] - 70) < 0.11


def test_steering_vectors_in_each_convention():
    expected = reference.steering([20], POSITIONS, 0.3)
    for convention, angle in [("broadside", 20), ("mirrored", -20), ("axis", 70)]:
        assert_allclose(
            sd.steering([angle], POSITIONS, spacing=0.3, convention=convention), expected
        )
    assert_allclose(sd.steering(30, 3), [[1], [1j], [-1]], rtol=0, atol=1e-14)


@pytest.mark.parametrize(
    "waveform", ["random-phase", "tone", "fm", "fsk", "psk", "chirp", "gaussian", "qam"]
)
def test_simulated_sources_have_their_power_and_noise(waveform):
    options = {"amplitudes": [1, 3], "waveform": waveform, "seed": 4}
    clean = sd.simulate([-20, 30], 6, 20000, **options)
    assert_array_equal(clean, sd.simulate([-20, 30], 6, 20000, **options))
    moduli = abs(np.linalg.lstsq(reference.steering([-20, 30], 6), clean, rcond=None)[0])
    assert_allclose(np.mean(moduli**2, axis=1), [1, 9], rtol=0.03)
    assert (np.ptp(moduli, axis=1).max() < 1e-9) == (waveform not in ("gaussian", "qam"))
    noise = sd.simulate([-20, 30], 6, 20000, snr_db=10, **options) - clean
    assert_allclose(np.mean(abs(noise) ** 2), 1, rtol=0.02)


def test_calibration_finds_the_gains_and_refuses_a_poor_reference():
    rng = np.random.default_rng(0)
    gains = rng.uniform(0.5, 2, 5) * scenes.phasors(rng, 5)
    Y = gains[:, None] * sd.simulate([25], POSITIONS, 10, seed=0)
    assert_allclose(sd.calibrate(Y, 25, positions=POSITIONS), gains / gains[0])
    with pytest.raises(ValueError, match="one dominant source"):
        sd.calibrate(sd.simulate([-30, 25], 5, 200, seed=0))
