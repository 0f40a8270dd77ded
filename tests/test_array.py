"""`sd.Array`: its shapes and its file, against the formula for the phase."""

import copy
import json
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import smartdoa as sd
from reference import steering_in_space

pytestmark = pytest.mark.filterwarnings("error")
CARRIER = 433.92e6
WAVELENGTH = 299_792_458 / CARRIER
SOLID = np.random.default_rng(3).uniform(-0.3, 0.3, (7, 3))
# Never edit this: files like it exist on users' disks.
VERSION_1 = """{
  "format": "smartdoa-array",
  "version": 1,
  "positions": [[0.0, 0.0, 0.0], [0.1, 0.0, 0.0], [0.0, 0.1, 0.0]],
  "frequency": 1000.0,
  "wave_speed": 343.0,
  "elevation": null,
  "facing": [0.0, 0.0, -1.0],
  "heading": 12.5,
  "response": [[[1, 0], [0, 0], [0, 0]], [[0.1, 0], [0, 1], [0, 0]], [[0, 0], [0, 0], [-1, 0]]],
  "direction_error": 0.25
}
"""


@pytest.fixture
def stored(tmp_path):
    (tmp_path / "array.json").write_text(VERSION_1)
    return tmp_path / "array.json"


@pytest.mark.parametrize(
    ("array", "places"),
    [
        (sd.Array.line(3, 0.3, CARRIER), [0, 0.3j, 0.6j]),
        (sd.Array.circle(4, 0.2, CARRIER), [0.2, 0.2j, -0.2, -0.2j]),
        (sd.Array.circle(4, 0.2, CARRIER, clockwise=True), [0.2, -0.2j, -0.2, 0.2j]),
        (sd.Array.grid(2, 3, 0.25, CARRIER), np.array([0, 1, 2, 1j, 1 + 1j, 2 + 1j]) / 4),
    ],
)
def test_constructors_place_the_sensors(array, places):
    expected = np.c_[np.real(places), np.imag(places), np.zeros(len(array))]
    assert_allclose(array.positions, expected, atol=1e-15)
    assert array.wavelength == WAVELENGTH


@pytest.mark.parametrize("positions", [SOLID, SOLID * [1, 1, 0], SOLID * [0, 1, 0], SOLID + 5])
@pytest.mark.parametrize("elevation", [0, 35])
def test_steering_is_the_formula(positions, elevation):
    array = sd.Array(positions, CARRIER, elevation=elevation)
    azimuths, elevations = [-180, -100, 0, 33, 180], [-90, -20, 0, 45, 90]
    for found, size, up in [
        (array.steering(azimuths), 1, elevation),
        (array.steering(azimuths, elevations), 1, elevations),
        (array.at(2 * CARRIER).steering(azimuths), 2, elevation),
    ]:
        expected = steering_in_space(size * positions / WAVELENGTH, azimuths, up)
        assert_allclose(found, expected, rtol=0, atol=1e-12)


def test_an_array_is_immutable_and_owns_its_positions():
    positions = SOLID.copy()
    array = sd.Array(positions, CARRIER)
    positions[0] = 9
    assert_array_equal(array.positions, SOLID)
    with pytest.raises(AttributeError, match="immutable"):
        array.frequency = 1
    with pytest.raises(AttributeError, match="immutable"):
        del array.heading
    with pytest.raises(ValueError, match="read-only"):
        array.positions[0] = 0
    assert len({array, sd.Array(SOLID, CARRIER), array.at(CARRIER + 1)}) == 2


def test_it_prints_its_size_and_whether_it_can_alias():
    assert "1.5 wavelengths across, cannot alias" in repr(sd.Array.line(5, 0.375, 1, wave_speed=1))
    assert "can alias" in repr(sd.Array.grid(3, 3, 0.9, 1, wave_speed=1))


def test_the_first_version_of_the_file_opens_whole(stored):
    array = sd.Array.load(stored)
    assert (array.elevation, array.facing, array.heading) == (None, (0, 0, -1), 12.5)
    assert array.direction_error == 0.25
    ideal = steering_in_space(array.positions * 1000 / 343, [40], [-30])
    response = np.array([[1, 0, 0], [0.1, 1j, 0], [0, 0, -1]])
    assert_allclose(array.steering([40], [-30]), response @ ideal, rtol=0, atol=1e-14)


def test_saving_pickling_and_copying_lose_nothing(stored):
    for array in sd.Array.load(stored), sd.Array(SOLID, CARRIER):
        array.save(stored)
        for twin in sd.Array.load(stored), pickle.loads(pickle.dumps(array)), copy.deepcopy(array):
            assert twin == array
            assert not twin.positions.flags.writeable
            assert_array_equal(twin.steering([17], [5]), array.steering([17], [5]))
    assert list(stored.parent.iterdir()) == [stored]
    with pytest.raises(FileNotFoundError, match=r"absent.a\.json"):
        array.save(stored.parent / "absent" / "a.json")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"version": 2}, "newer smartdoa.*upgrade"),
        ({"version": "1"}, "version"),
        ({"version": 1.5}, "version"),
        ({"format": "other"}, "not an array file"),
        ({"positions": [[0, 0], [1]]}, "positions"),
        ({"positions": [[0, 0], [0.1, np.nan], [0, 0.1]]}, "position"),
        ({"frequency": "high"}, "frequency"),
        ({"wave_speed": 0}, "wave_speed"),
        ({"wave_speed": 1e-299, "frequency": 1e299}, "wave_speed / frequency"),
        ({"wave_speed": 1e-9, "positions": [[0, 0], [0, 1e299], [1, 0]]}, "position"),
        ({"elevation": 91}, "elevation"),
        ({"heading": np.inf}, "heading"),
        ({"facing": [0, 0, 0]}, "facing"),
        ({"response": [1, 2]}, "response"),
        ({"response": [[[1, 0]]]}, "response"),
        ({"response": np.ones((1, 9, 2)).tolist()}, "response"),
        ({"response": np.full((3, 3, 2), np.nan).tolist()}, "calibration"),
        ({"direction_error": -1}, "error"),
    ],
)
def test_a_damaged_or_newer_file_is_named_with_its_fault(stored, change, words):
    stored.write_text(json.dumps(json.loads(VERSION_1) | change))
    with pytest.raises(ValueError, match=rf"array\.json .*{words}"):
        sd.Array.load(stored)


def test_a_file_that_is_cut_short_lacks_a_field_or_is_huge_is_refused(stored):
    for content, words in [
        (VERSION_1[:200], "cut short"),
        ("[" * 100_000, "not JSON"),
        (VERSION_1.replace("heading", "bearing"), 'no "heading"'),
    ]:
        stored.write_text(content)
        with pytest.raises(ValueError, match=words):
            sd.Array.load(stored)
    with stored.open("wb") as stream:
        stream.truncate(65 << 20)
    with pytest.raises(ValueError, match="64 MiB"):
        sd.Array.load(stored)


def test_a_mistake_of_units_is_named():
    with pytest.raises(ValueError, match="not megahertz"):
        sd.Array.circle(5, 0.21, 433.92)
    with pytest.raises(ValueError, match="wave_speed"):
        sd.Array.circle(5, 0.05, 2000)
    with pytest.warns(sd.DoaWarning, match="hertz"):
        sd.Array.circle(5, 0.21, CARRIER).at(CARRIER / 1000)
    with pytest.warns(sd.DoaWarning, match="not centimetres") as caught:
        sd.Array.circle(5, 21, CARRIER)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: sd.Array(SOLID.T, CARRIER), "transpose"),
        (lambda: sd.Array(SOLID[:1], CARRIER), "limits of 2"),
        (lambda: sd.Array(np.ones((4, 2)), CARRIER), "position"),
        (lambda: sd.Array(SOLID, np.nan), "frequency"),
        (lambda: sd.Array(SOLID, CARRIER, facing=[1]), "facing"),
        (lambda: sd.Array.circle(5, -1, CARRIER), "radius"),
        (lambda: sd.Array.grid(10**6, 10**6, 0.3, CARRIER), "limits"),
        (lambda: sd.Array.line(4, 0.3, CARRIER, elevation=None), "elevation"),
        (lambda: sd.Array(SOLID, CARRIER).steering([1, 2, 3], [1, 2]), "elevations"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(ValueError, match=words):
        call()
