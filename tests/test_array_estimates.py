"""Estimates, bounds and spectra on arrays that are not lines."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal

import smartdoa as sd
from reference import steering_in_space, toward
from scenes import gaussian, phasors

pytestmark = pytest.mark.filterwarnings("ignore::smartdoa.DoaWarning")
rngs = st.integers(0, 2**32).map(np.random.default_rng)
SHAPES = {
    "circle of 5": sd.Array.circle(5, 0.38, 1, wave_speed=1).positions,
    "circle of 8": sd.Array.circle(8, 0.55, 1, wave_speed=1).positions,
    "grid": sd.Array.grid(4, 4, 0.42, 1, wave_speed=1).positions,
    "L": 0.4 * np.c_[[0, 1, 2, 3, 0, 0, 0], [0, 0, 0, 0, 1, 2, 3], [0] * 7],
    "solid": np.random.default_rng(3).uniform(-0.5, 0.5, (8, 3)),
}
shapes = st.sampled_from(list(SHAPES))


def array_of(shape, **options):
    """An array whose metres are wavelengths."""
    return sd.Array(SHAPES[shape] if isinstance(shape, str) else shape, 1, wave_speed=1, **options)


def apart(a, b):
    return abs((np.subtract(a, b) + 180) % 360 - 180)


def worst_miss(found, truth):
    assert len(found) == len(truth)
    return apart(np.c_[found], truth).min(axis=0).max()


@pytest.mark.parametrize("elevation", [0, 30, None])
@pytest.mark.parametrize("shape", SHAPES)
def test_noiseless_sources_are_recovered_whole(shape, elevation):
    azimuths, up = [-150, 20, 95], [15, 60, 35] if elevation is None else elevation
    signals = np.c_[[2, 0.7, 1.3]] * phasors(np.random.default_rng(0), 3, 30)
    Y = steering_in_space(SHAPES[shape], azimuths, up) @ signals
    found = sd.estimate(Y, array=array_of(shape, elevation=elevation))
    assert_allclose(found.angles, azimuths, rtol=0, atol=1e-10)
    assert_allclose(found.signals, signals, rtol=0, atol=1e-10)
    assert not found.flags
    if elevation is None:
        assert_allclose(found.elevations, up, rtol=0, atol=1e-10)
    else:
        assert found.elevations is found.elevation_std is None


def test_a_line_as_an_array_reads_as_it_does_by_its_spacing():
    Y = sd.simulate([-20, 33], 6, 40, snr_db=15, spacing=0.4, seed=0)
    for method in "smart", "admm", "root-music", "esprit":
        found = sd.estimate(Y, 2, array=sd.Array.line(6, 0.4, 1, wave_speed=1), method=method)
        assert_allclose(found.angles, sd.estimate(Y, 2, spacing=0.4, method=method).angles, 1e-9)


@pytest.mark.parametrize(
    ("convention", "expected"),
    [("broadside", [-130, 70]), ("mirrored", [-70, 130]), ("compass", [155, 315])],
)
def test_conventions(convention, expected):
    array = array_of("circle of 5", heading=25)
    Y = sd.simulate([-130, 70], array, 20, seed=0)
    assert_allclose(
        sd.estimate(Y, array=array, convention=convention).angles, expected, rtol=0, atol=1e-10
    )
    again = sd.simulate(expected, array, 20, seed=0, convention=convention)
    assert_allclose(sd.estimate(again, array=array).angles, [-130, 70], rtol=0, atol=1e-10)
    start = sd.estimate(Y, array=array, convention=convention)
    warm = sd.estimate(Y, array=array, method="newton", init=start)
    assert_allclose(warm.angles, [-130, 70], rtol=0, atol=1e-10)


@pytest.mark.parametrize(
    ("axes", "facing", "expected"),
    [
        ([0, 1, 2], None, (130, 25)),
        ([0, 1, 2], [0, 0, -1], (130, -25)),
        ([2, 0, 1], None, (50, -25)),
        ([2, 0, 1], [-1, 0.2], (130, -25)),
        ([0, 2, 1], None, (130, -25)),
        ([0, 2, 1], [0, -3, 0], (-130, -25)),
    ],
)
def test_facing_picks_the_side_of_a_plane(axes, facing, expected):
    array = array_of(SHAPES["grid"][:, axes], elevation=None, facing=facing)
    found = sd.estimate(sd.simulate([130], array, 10, [-25], seed=0), array=array)
    assert_allclose([*found.angles, *found.elevations], expected, rtol=0, atol=1e-10)
    assert not found.flags


@pytest.mark.parametrize("shape", ["circle of 5", "solid"])
def test_sources_at_the_seam_and_near_the_pole(shape):
    for seed, azimuth in enumerate([180, -180, 179.99, -179.99] * 2):
        Y = sd.simulate([azimuth, 60], array_of(shape), 50, snr_db=30, seed=seed)
        found = sd.estimate(Y, array=array_of(shape))
        assert worst_miss(found.angles, [azimuth, 60]) < 4 * found.std.max() < 1
        assert abs(found.angles).max() <= 180
    array = array_of(shape, elevation=None)
    for seed, elevation in enumerate([85, 89, 89.9, 90] * 2):
        Y = sd.simulate([70], array, 50, [elevation], snr_db=30, seed=seed)
        found = sd.estimate(Y, array=array)
        miss = np.linalg.norm(toward(found.angles, found.elevations) - toward([70], elevation))
        assert (found.n_sources, found.flags) == (1, frozenset())
        assert np.degrees(miss) < 0.3
        assert found.elevations[0] <= 90


def test_six_sources_on_a_circle_of_five():
    array, right = array_of("circle of 5"), 0
    for rng in map(np.random.default_rng, range(20)):
        truth = np.arange(-150, 180, 60) + rng.uniform(-15, 15, 6)
        found = sd.estimate(sd.simulate(truth, array, 100, snr_db=30, seed=rng), 6, array=array)
        right += worst_miss(found.angles, truth) < 1
    assert right >= 18


def test_a_grating_lobe_is_flagged_with_its_twin():
    array = sd.Array.grid(3, 3, 0.8, 1, wave_speed=1)
    azimuth = np.degrees(np.arccos(1 / 1.6))  # it and 180° less it differ by a whole turn along x
    found = sd.estimate(sd.simulate([azimuth], array, 40, snr_db=25, seed=0), array=array)
    ((reported, twin),) = found.twins
    assert found.flags == {"aliased"}
    assert_allclose(sorted([reported, twin]), [azimuth, 180 - azimuth], atol=0.2)
    assert f"may be {twin:.1f}°" in found.causes["aliased"]


def test_sensors_may_share_a_position():
    array = array_of(SHAPES["circle of 5"][[0, 1, 2, 3, 4, 0, 2]])
    found = sd.estimate(sd.simulate([-100, 40], array, 20, seed=0), array=array)
    assert_allclose(found.angles, [-100, 40], rtol=0, atol=1e-10)


@settings(max_examples=30)
@given(rngs, shapes, st.floats(-180, 180), st.sampled_from([20, None]))
def test_rotating_the_array_rotates_the_answer(rng, shape, turn, elevation):
    array, (c, s, _) = array_of(shape, elevation=elevation), toward(turn)
    turned = array_of(SHAPES[shape] @ [[c, s, 0], [-s, c, 0], [0, 0, 1]], elevation=elevation)
    Y = sd.simulate(rng.uniform(-180, 100) + np.array([0, 70]), array, 30, 20, snr_db=20, seed=rng)
    before, after = (sd.estimate(Y, array=one) for one in (array, turned))
    assert before.n_sources == 2
    assert worst_miss(after.angles, before.angles + turn) < 1e-3 * before.std.min()
    assert_allclose(np.sort(after.std), np.sort(before.std), rtol=1e-4)


@settings(max_examples=30)
@given(rngs, shapes, st.sampled_from([20, None]))
def test_reordering_or_moving_the_sensors_changes_nothing(rng, shape, elevation):
    array, order = array_of(shape, elevation=elevation), rng.permutation(len(SHAPES[shape]))
    moved = array_of(SHAPES[shape][order] + rng.uniform(-9, 9, 3), elevation=elevation)
    Y = sd.simulate([-100, 35], array, 30, 20, snr_db=20, seed=rng)
    before, after = sd.estimate(Y, array=array), sd.estimate(Y[order], array=moved)
    assert_allclose(after.angles, before.angles, atol=1e-3 * before.std.min())
    assert_allclose(after.std, before.std, rtol=1e-4)


@settings(max_examples=150)
@given(st.data(), st.integers(2, 6), st.sampled_from([None, 1, 2]), st.sampled_from([0, 50, None]))
def test_any_finite_input_gives_finite_angles_or_a_clear_error(data, n, k, elevation):
    positions = data.draw(arrays(float, (n, 3), elements=st.floats(-1, 1)))
    samples = st.complex_numbers(allow_nan=False, allow_infinity=False)
    Y = data.draw(arrays(complex, (n, data.draw(st.integers(1, 8))), elements=samples))
    try:
        found = sd.estimate(Y, k, array=array_of(positions, elevation=elevation))
    except ValueError as error:
        named = [word in str(error) for word in ("Y", "position", "n_sources", "elevation", "freq")]
        assert any(named), error  # noqa: PT017
        return
    assert (abs(found.angles) <= 180).all()
    assert (found.std >= 0).all()
    assert elevation is not None or (abs(found.elevations) <= 90).all()


@pytest.mark.parametrize("model", ["cm", "arbitrary"])
@pytest.mark.parametrize("is_free", [False, True])
@pytest.mark.parametrize("shape", ["circle of 5", "solid"])
def test_the_bound_is_the_inverse_of_a_numerical_fisher_matrix(shape, is_free, model):
    signals = np.c_[[1, 0.6]] * phasors(np.random.default_rng(0), 2, 4)
    moduli = abs(signals[:, :1] if model == "cm" else signals)
    truth = np.r_[-120, 40, 30, 30, np.angle(signals).ravel(), moduli.ravel()]

    def mean(p):
        sources = p[12:].reshape(2, -1) * np.exp(1j * p[4:12].reshape(2, 4))
        return (steering_in_space(SHAPES[shape], p[:2], p[2:4]) @ sources).ravel()

    steps = 1e-5 * np.delete(np.eye(len(truth)), [] if is_free else [2, 3], axis=0)
    J = np.array([mean(truth + step) - mean(truth - step) for step in steps]) / 2e-5
    expected = np.sqrt(np.linalg.inv(2 / 0.1 * (J.conj() @ J.T).real).diagonal())
    array, up = array_of(shape, elevation=None if is_free else 30), [30, 30] if is_free else None
    bound = sd.crb([-120, 40], signals, 0.1, array=array, elevations=up, model=model)
    assert_allclose(bound, expected[:4].reshape(2, 2) if is_free else expected[:2], rtol=1e-7)


@pytest.mark.parametrize("method", ["music", "capon", "bartlett"])
def test_spectra_are_their_formulas(method):
    Y = sd.simulate([-100, 35], array_of("solid"), 60, [-20, 40], snr_db=10, seed=0)
    R = Y @ Y.conj().T / 60
    noise = np.linalg.eigh(R).eigenvectors[:, :-2]
    form = {"music": noise @ noise.conj().T, "capon": np.linalg.inv(R), "bartlett": R / 64}[method]

    def formula(azimuths, elevation):
        A = steering_in_space(SHAPES["solid"], azimuths, elevation)
        return np.sum(A.conj() * (form @ A), axis=0).real ** (1 if method == "bartlett" else -1)

    options = {"method": method, "n_sources": 2}
    grid, power = sd.spectrum(Y, array=array_of("solid", elevation=40), **options)
    assert_allclose(grid, np.arange(-1799, 1801) / 10, atol=1e-9)
    assert_allclose(power, formula(grid, 40), rtol=1e-10)
    free, grid = array_of("solid", elevation=None), grid[::100]
    rows = sd.spectrum(Y, grid, array=free, elevations=[-20, 40], **options)[1]
    assert_allclose(rows, [formula(grid, -20), formula(grid, 40)], rtol=1e-10)
    highest = np.max([formula(grid, elevation) for elevation in range(-90, 91)], axis=0)
    assert_allclose(sd.spectrum(Y, grid, array=free, **options)[1], highest, rtol=1e-10)


def test_a_batch_has_each_frames_own_result():
    array = array_of("circle of 8", elevation=None)
    frames = [sd.simulate([-70, 99][:k], array, 30, 40, snr_db=20, seed=k) for k in (1, 2)]
    frames += [gaussian(np.random.default_rng(0), 8, 30), np.full((8, 30), np.nan)]
    batch = sd.estimate_batch(frames, array=array)
    assert batch.n_sources.tolist() == [1, 2, 0, 0]
    assert batch.flags[3] == {"invalid_input"}
    assert_array_equal(np.isnan(batch.elevations), np.isnan(batch.angles))
    for frame, found in zip(frames[:3], batch[:3], strict=True):
        alone = sd.Estimator(array=array).estimate(frame)
        for name in "angles", "std", "elevations", "elevation_std", "signals", "array_error":
            assert_array_equal(getattr(found, name), getattr(alone, name))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        *(({"method": name}, "line.*'smart'") for name in ("admm", "root-music", "esprit")),
        ({"convention": "axis"}, "axis"),
        ({"spacing": 0.4}, "only one"),
        ({"positions": range(5)}, "only one"),
        ({"array": array_of("grid")}, "16"),
    ],
)
def test_refusals(options, words):
    array = array_of("circle of 5")
    with pytest.raises(ValueError, match=words):
        sd.estimate(sd.simulate([5], array, 9, seed=0), 1, **{"array": array} | options)
