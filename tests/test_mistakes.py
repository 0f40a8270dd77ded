"""What goes wrong for users most often, and the right outcome of each."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import scenes
import smartdoa as sd


def two_sources(seed=0, n=8):
    return sd.simulate([-10, 20], n, 50, snr_db=20, seed=seed)


@pytest.mark.parametrize(
    ("convention", "angle"), [("broadside", 20), ("mirrored", -20), ("axis", 70)]
)
def test_mirrored_or_shifted_angles(convention, angle):
    assert_allclose(
        sd.estimate(sd.simulate([20], 8, 9, seed=0), convention=convention).angles, [angle]
    )


def test_channel_phases_that_change_at_every_restart():
    phases = scenes.phasors(np.random.default_rng(0), 8, 1)
    with pytest.warns(sd.DoaWarning, match="poor_fit.*calibrate"):
        sd.estimate(phases * two_sources(), 2)
    gains = sd.calibrate(phases * sd.simulate([0], 8, 2000, snr_db=25, seed=1))
    found = sd.estimate(phases * two_sources(), 2, calibration=gains)
    assert_allclose(found.angles, [-10, 20], atol=0.2)
    assert not found.flags


@pytest.mark.parametrize("angles", [[20], [-10, 20]])
def test_an_inverted_channel_or_swapped_cables(angles):
    Y = sd.simulate(angles, 4, 50, snr_db=25, seed=0)
    signs, order = np.array([1, -1, 1, 1]), [2, 3, 0, 1]
    for wrong, remedy in [
        (signs[:, None] * Y, {"calibration": signs}),
        (Y[order], {"positions": order}),
    ]:
        with pytest.warns(sd.DoaWarning) as caught:
            sd.estimate(wrong, len(angles))
        assert any("poor_fit" in str(warning.message) for warning in caught)
        assert_array_equal(
            sd.estimate(wrong, len(angles), **remedy).angles, sd.estimate(Y, len(angles)).angles
        )


def test_swapped_cables_do_not_pass_for_an_echo():
    for seed in range(20):
        with pytest.warns(sd.DoaWarning, match="poor_fit"):
            sd.estimate(sd.simulate([17], 4, 60, snr_db=20, seed=seed)[[2, 3, 0, 1]])


@pytest.mark.parametrize("n_sources", [2, None])
def test_multipath(n_sources):
    rng = np.random.default_rng(0)
    scene = scenes.observe(rng, [10, 16], np.c_[[1, 1j]] * scenes.phasors(rng, 1, 100), 8, 20)
    found = scene.estimate(n_sources=n_sources)
    assert_allclose(found.angles, [10, 16], atol=0.5)
    assert not found.flags


@pytest.mark.parametrize(("n_sources", "flag"), [(1, "poor_fit"), (3, "weak_source")])
def test_a_wrong_count(n_sources, flag):
    with pytest.warns(sd.DoaWarning, match=flag):
        assert sd.estimate(two_sources(), n_sources).flags == {flag}


@pytest.mark.parametrize(("n_sources", "flag"), [(5, "poor_fit"), (7, "weak_source")])
def test_a_wrong_count_with_more_sources_than_sensors(n_sources, flag):
    scene = scenes.draw(
        np.random.default_rng(0), scenes.FIRST_ANGLES, 5, 50, 35, scenes.FIRST_MODULI
    )
    with pytest.warns(sd.DoaWarning, match=flag):
        scene.estimate(n_sources=n_sources)


def test_spacing_over_half_a_wavelength():
    with pytest.warns(sd.DoaWarning, match=r"aliased.*-20\.9°.*40\.0°"):
        assert sd.estimate(sd.simulate([40], 8, 20, spacing=1, seed=0), spacing=1).flags == {
            "aliased"
        }
    assert not sd.estimate(sd.simulate([10], 8, 20, spacing=0.7, seed=0), spacing=0.7).flags


def test_noise_only():
    noise = scenes.gaussian(np.random.default_rng(0), 8, 100)
    found = sd.estimate(noise)
    assert (found.n_sources, found.signals.shape, found.flags) == (0, (0, 100), frozenset())
    assert_allclose(found.noise_variance, np.mean(abs(noise) ** 2))
    with pytest.warns(sd.DoaWarning) as caught:
        sd.estimate(noise, 1)
    assert any("weak_source" in str(warning.message) for warning in caught)


@pytest.mark.parametrize("n_sources", [2, None])
@pytest.mark.parametrize("length", [1, 2, 5, 100])
def test_singular_matrices(length, n_sources):
    found = sd.estimate(sd.simulate([-10, 20], 8, length, seed=0).squeeze(), n_sources)
    assert_allclose(found.angles, [-10, 20], rtol=0, atol=1e-12)
    assert not found.flags


@pytest.mark.parametrize("angle", [-90, 90])
@pytest.mark.parametrize("seed", range(5))
def test_endfire(angle, seed):
    Y = sd.simulate([angle], 8, 50, snr_db=20, spacing=0.25, seed=seed)
    found = sd.estimate(Y, 1, spacing=0.25)
    assert abs(found.angles[0] - angle) < 4
    assert 0 < found.std[0] < 4


def test_endfire_at_half_a_wavelength_could_be_either_end():
    with pytest.warns(sd.DoaWarning, match="aliased"):
        assert abs(sd.estimate(sd.simulate([90], 8, 50, snr_db=20, seed=0), 1).angles[0]) > 86


def misaligned(Y):
    view = np.zeros(Y.nbytes + 1, np.uint8)[1:].view(Y.dtype).reshape(Y.shape)
    view[:] = Y
    return view


def record_field(Y):
    records = np.zeros(Y.shape, [("time", "f4"), ("iq", Y.dtype)])
    records["iq"] = Y
    return records["iq"]


def read_only(Y):
    return np.frombuffer(Y.tobytes(), Y.dtype).reshape(Y.shape)


FORMS = {
    "Fortran-ordered": np.asfortranarray,
    "strided": lambda Y: np.repeat(np.repeat(Y, 2, 0), 3, 1)[::2, ::3],
    "reversed": lambda Y: Y[::-1, ::-1].copy()[::-1, ::-1],
    "misaligned": misaligned,
    "big-endian": lambda Y: Y.astype(Y.dtype.newbyteorder(">")),
    "read-only": read_only,
    "masked": lambda Y: np.ma.array(Y, mask=False),
    "record field": record_field,
    "list": np.ndarray.tolist,
    "matrix": np.matrix,
    "long double": lambda Y: Y.astype(np.clongdouble),
}


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
@pytest.mark.parametrize("form", FORMS)
def test_any_form_of_array_gives_the_same_bits_and_is_left_alone(form, dtype):
    Y = two_sources().astype(dtype)
    given, expected = FORMS[form](Y.copy()), sd.estimate(Y.astype(complex), 2)
    assert_array_equal(sd.estimate(given, 2).signals, expected.signals)
    assert_array_equal(
        sd.estimate(FORMS[form](Y.T.copy()), 2, sensor_axis=1).signals, expected.signals
    )
    assert_array_equal(sd.admm(given, 2, max_iter=5).t, sd.admm(Y, 2, max_iter=5).t)
    assert_array_equal(np.asarray(given), Y)
