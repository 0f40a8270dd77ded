"""The drop-in modules, against doa-py itself and against covariances built from their formula."""

import inspect
import subprocess
import sys

import numpy as np
import pytest
from doa_py import algorithm as theirs
from doa_py.arrays import Array, UniformCircularArray, UniformLinearArray

import smartdoa as sd
from smartdoa.compat import doa_py as ours
from smartdoa.compat import matlab

FREQUENCY = 2e7
WAVELENGTH = 3e8 / FREQUENCY
ANGLES = np.array([-35.0, 10.0, 40.0])


def received(array, seed=0, n_snapshots=200, noise=0.05):
    """Zero-mean constant-modulus sources through doa-py's own steering vectors."""
    rng = np.random.default_rng(seed)
    signals = np.exp(2j * np.pi * rng.random((3, n_snapshots)))
    Y = array.steering_vector(FREQUENCY, ANGLES) @ signals
    return Y + noise * (rng.standard_normal(Y.shape) + 1j * rng.standard_normal(Y.shape))


def line(y):
    return Array(np.zeros(len(y)), np.array(y) * WAVELENGTH, np.zeros(len(y)))


@pytest.mark.parametrize("name", ["root_music", "esprit", "music", "uca_rb_music", "uca_esprit"])
def test_signatures_are_doa_pys(name):
    def shape(function):
        return [(p.name, p.default) for p in inspect.signature(function).parameters.values()]

    assert shape(getattr(ours, name)) == shape(getattr(theirs, name))
    assert shape(ours.smart) == shape(theirs.root_music)


@pytest.mark.parametrize("name", ["root_music", "esprit", "smart"])
@pytest.mark.parametrize(("n_sensors", "spacing"), [(8, 0.5), (15, 0.5), (10, 0.3)])
@pytest.mark.parametrize("seed", range(3))
def test_angles_agree_with_doa_py(name, n_sensors, spacing, seed):
    array = UniformLinearArray(n_sensors, spacing * WAVELENGTH)
    Y = received(array, seed)
    peer = getattr(theirs, name, theirs.root_music)
    angles = getattr(ours, name)(Y, 3, array, FREQUENCY)
    np.testing.assert_allclose(angles, peer(Y, 3, array, FREQUENCY), rtol=0, atol=0.03)
    np.testing.assert_allclose(angles, ANGLES, atol=0.2)
    radians = getattr(ours, name)(Y, 3, array, FREQUENCY, unit="rad")
    np.testing.assert_allclose(radians, np.radians(angles))
    assert angles.flags.writeable


@pytest.mark.parametrize(
    ("grid", "unit"),
    [
        (np.arange(-90, 90.5, 0.5), "deg"),
        (np.arange(360.0, 0, -3), "deg"),
        (np.linspace(-1, 1, 50), "rad"),
        (np.array([np.arange(-60.0, 60), np.full(120, 20.0)]), "deg"),
        (np.array([12.0]), "deg"),
    ],
)
@pytest.mark.parametrize("y", [0.5 * np.arange(8), [1.5, -0.5, 0, 2.5, 0.2]])
def test_music_spectrum_is_doa_pys(grid, unit, y):
    array = line(y)
    Y = received(array)
    Y -= Y.mean(axis=1, keepdims=True)
    expected = theirs.music(Y, 3, array, FREQUENCY, grid, unit)
    spectrum = ours.music(Y, 3, array, FREQUENCY, grid, unit)
    assert spectrum.shape == expected.shape
    np.testing.assert_allclose(spectrum, expected, rtol=1e-10)


@pytest.mark.parametrize("y", [[0, 0.5, 2, 3], [3.5, 3, 2.5, 2, 1.5, 1]])
def test_smart_takes_sparse_and_reversed_arrays(y):
    array = line(y)
    angles = ours.smart(received(array, noise=0.01), 3, array, FREQUENCY)
    np.testing.assert_allclose(angles, ANGLES, rtol=0, atol=0.03)


def test_a_carrier_at_zero_hertz_is_kept():
    array = UniformLinearArray(8, WAVELENGTH / 2)
    Y = array.steering_vector(FREQUENCY, np.array([25.0])) * np.ones(20)
    np.testing.assert_allclose(ours.esprit(Y, 1, array, FREQUENCY), [25], rtol=0, atol=1e-12)


def test_doa_py_refusals():
    array = UniformLinearArray(8, WAVELENGTH / 2)
    Y = received(array)
    with pytest.raises(ValueError, match="8 antennas"):
        ours.root_music(Y.T, 3, array, FREQUENCY)
    with pytest.raises(ValueError, match="line"):
        ours.root_music(Y, 3, UniformCircularArray(8, WAVELENGTH), FREQUENCY)
    with pytest.raises(ValueError, match="unit"):
        ours.root_music(Y, 3, array, FREQUENCY, unit="degrees")
    with pytest.raises(ValueError, match="signal_fre"):
        ours.root_music(Y, 3, array, 0)
    with pytest.raises(TypeError, match="array_position"):
        ours.root_music(Y, 3, 8, FREQUENCY)


def test_doa_py_is_not_imported():
    code = "import sys, smartdoa.compat.doa_py; sys.exit('doa_py' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def sensorcov(n_sensors, angles, noise, spacing=0.5):
    A = np.exp(2j * np.pi * spacing * np.outer(np.arange(n_sensors), np.sin(np.radians(angles))))
    return A @ A.conj().T + noise * np.eye(n_sensors)


def musicdoa_angles(*args, **keywords):
    return np.sort(matlab.musicdoa(*args, **keywords)[0])


FINDERS = [matlab.rootmusicdoa, matlab.espritdoa, musicdoa_angles]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("find", FINDERS)
@pytest.mark.parametrize("noise", [0, 0.3, 30])
@pytest.mark.parametrize("scale", [1e-20, 1, 1e20])
def test_an_exact_covariance_gives_its_angles_without_warnings(find, noise, scale):
    R = scale * sensorcov(10, [0, -25, 30], noise)
    np.testing.assert_allclose(find(R, 3), [-25, 0, 30], rtol=0, atol=1e-5)


@pytest.mark.parametrize("find", FINDERS)
def test_element_spacing_as_a_pair_or_a_keyword(find):
    R = sensorcov(10, [10, 40], 0.3, spacing=0.4)
    np.testing.assert_allclose(find(R, 2, "ElementSpacing", 0.4), [10, 40], rtol=0, atol=2e-6)
    np.testing.assert_allclose(find(R, 2, elementspacing=0.4), [10, 40], rtol=0, atol=2e-6)


@pytest.mark.parametrize("find", FINDERS)
def test_a_real_covariance_and_one_that_is_not_quite_hermitian(find):
    R = sensorcov(6, [-20, 20], 0.1).real
    skew = np.triu(np.ones((6, 6)), 1)
    np.testing.assert_allclose(find(R + skew - skew.T, 2), [-20, 20], rtol=0, atol=2e-6)


@pytest.mark.parametrize(
    ("find", "method"), [(matlab.rootmusicdoa, "root-music"), (matlab.espritdoa, "esprit")]
)
def test_a_sample_covariance_gives_what_its_samples_give(find, method):
    Y = sd.simulate([10, 40], 8, 50, snr_db=10, seed=1)
    expected = sd.estimate(Y, 2, method=method).angles
    np.testing.assert_allclose(find(Y @ Y.conj().T / 50, 2), expected, rtol=0, atol=1e-12)


def test_musicdoa_returns_the_spectrum_on_its_scan():
    R = sensorcov(8, [10.3, 40.1], 0.1)
    scan = np.arange(0, 60, 0.25)
    angles, spectrum, scanned = matlab.musicdoa(R, 2, "ScanAngles", scan)
    noise = np.linalg.eigh(R)[1][:, :6]
    a = np.exp(1j * np.pi * np.outer(np.arange(8), np.sin(np.radians(scan))))
    np.testing.assert_allclose(spectrum, 1 / np.linalg.norm(noise.conj().T @ a, axis=0), rtol=1e-10)
    np.testing.assert_array_equal(scanned, scan)
    np.testing.assert_array_equal(angles, [10.25, 40])
    assert spectrum[scan == angles[0]] > spectrum[scan == angles[1]]
    np.testing.assert_array_equal(matlab.musicdoa(R, 2)[2], np.arange(-90, 91))


@pytest.mark.parametrize(
    ("angles", "spacing"), [([-12.4, 0.4, 85], 0.5), ([-85, 20.4], 0.5), ([0, 90], 0.25)]
)
def test_musicdoa_near_endfire(angles, spacing):
    R = sensorcov(11, angles, 0.3, spacing)
    found = musicdoa_angles(R, len(angles), ElementSpacing=spacing)
    np.testing.assert_array_equal(found, np.round(angles))


def test_musicdoa_pads_missing_peaks():
    with pytest.warns(sd.DoaWarning, match="1 of 2 peaks"):
        angles = musicdoa_angles(sensorcov(8, [10, 40], 0.1), 2, ScanAngles=np.arange(5, 15))
    np.testing.assert_array_equal(angles, [10, np.nan])


def test_aliasing_is_still_reported():
    with pytest.warns(sd.DoaWarning, match=r"aliased.*-20\.9"):
        matlab.rootmusicdoa(sensorcov(8, [40], 0.1, spacing=1), 1, ElementSpacing=1)


@pytest.mark.parametrize(
    ("R", "cause"),
    [
        (np.ones((4, 9)), "square"),
        (np.full((4, 4), np.nan), "NaN"),
        (np.zeros((4, 4)), "not zero"),
        (np.diag([1, 1, 1, -1]), "positive semidefinite"),
    ],
)
@pytest.mark.parametrize("find", FINDERS)
def test_what_is_not_a_covariance_is_refused(find, R, cause):
    with pytest.raises(ValueError, match=cause):
        find(R, 1)


def test_bad_options_are_refused():
    R = sensorcov(8, [10], 0.1)
    with pytest.raises(TypeError, match="ElementSpacing"):
        matlab.rootmusicdoa(R, 1, "Spacing", 0.4)
    with pytest.raises(TypeError, match="pairs"):
        matlab.rootmusicdoa(R, 1, 0.4)
    with pytest.raises(ValueError, match="RowWeighting"):
        matlab.espritdoa(R, 1, "RowWeighting", 2)


SHAPES = {
    "circle": UniformCircularArray(9, 0.6 * WAVELENGTH),
    "solid": Array(*np.random.default_rng(4).uniform(-0.5, 0.5, (3, 9)) * WAVELENGTH),
}
TOWARD = np.array([[-140.0, 20, 110], [25, 60, 40]])


def from_above(array, toward=TOWARD):
    rng = np.random.default_rng(1)
    Y = array.steering_vector(FREQUENCY, toward) @ np.exp(2j * np.pi * rng.random((3, 200)))
    Y += 0.01 * rng.standard_normal((len(Y), 400)).view(complex)
    return Y - Y.mean(axis=1, keepdims=True)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(
    ("grid", "unit"),
    [
        (np.arange(0.0, 400, 7), "deg"),
        (np.random.default_rng(0).uniform(-7, 7, (2, 99)), "rad"),
        (np.array([12.0]), "deg"),
    ],
)
def test_music_off_the_line_is_doa_pys(shape, grid, unit):
    call = (from_above(SHAPES[shape]), 3, SHAPES[shape], FREQUENCY, grid, unit)
    np.testing.assert_allclose(ours.music(*call), theirs.music(*call), rtol=1e-8, strict=True)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.filterwarnings("ignore:not_constant_modulus")
def test_both_angles_come_back_with_doa_pys_signs(shape):
    array = SHAPES[shape]
    call = (from_above(array), 3, array, FREQUENCY)
    np.testing.assert_allclose(ours.uca_esprit(*call), TOWARD, atol=0.1)
    np.testing.assert_allclose(ours.uca_esprit(*call, "rad"), np.radians(ours.uca_esprit(*call)))
    level = ours.smart(from_above(array, TOWARD[0]), 3, array, FREQUENCY)
    np.testing.assert_allclose(level, TOWARD[0], atol=0.1)
    with pytest.raises(ValueError, match="line"):
        ours.uca_esprit(call[0], 3, UniformLinearArray(9, WAVELENGTH / 2), FREQUENCY)


def test_uca_rb_music_peaks_where_doa_pys_does():
    array = UniformCircularArray(16, 0.6 * WAVELENGTH)
    azimuths, elevations = np.arange(-180.0, 180, 5), np.arange(0.0, 90, 5)
    for spectrum in (ours.uca_rb_music, theirs.uca_rb_music):
        power = spectrum(from_above(array), 3, array, FREQUENCY, azimuths, elevations)
        i, j = np.unravel_index(np.sort(np.argsort(power, axis=None)[-3:]), (72, 18))
        assert power.shape == (72, 18)
        np.testing.assert_array_equal([azimuths[i], elevations[j]], TOWARD)
    assert ours.uca_rb_music(from_above(array), 3, array, FREQUENCY, [5], [9]).shape == (1, 1)
