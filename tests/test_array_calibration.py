"""`Array.calibrated`, from references and blind."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import smartdoa as sd
from scenes import gaussian, phasors

pytestmark = pytest.mark.filterwarnings("error")
RING = sd.Array.circle(5, 0.38, 1, wave_speed=1, heading=40)


def heard(response, azimuths, rng, array=RING, elevations=None):
    """At 25 dB, through the array's true response."""
    clean = response @ sd.simulate(azimuths, array, 300, elevations, seed=rng)
    return clean + 0.056 * gaussian(rng, *clean.shape)


def miss(array, response, azimuth, rng):
    found = sd.estimate(heard(response, [azimuth], rng), 1, array=array)
    return abs((found.angles[0] - azimuth + 180) % 360 - 180)


@pytest.mark.parametrize("seed", range(3))
def test_references_measure_coupling(seed):
    rng = np.random.default_rng(seed)
    neighbours = np.roll(np.eye(5), 1, 0) + np.roll(np.eye(5), -1, 0)
    response = phasors(rng, 5, 1) * (np.eye(5) + 0.25 * phasors(rng, 5, 5) * neighbours)
    known = np.arange(-180, 180, 15)
    array = RING.calibrated([heard(response, [one], rng) for one in known], known)
    assert max(miss(array, response, one, rng) for one in (-172, -50, 8, 111)) < 0.3
    assert RING.response is None
    assert "calibrated" in repr(array)


def test_references_in_another_convention_and_at_other_heights():
    rng = np.random.default_rng(0)
    response, known, up = np.diag(phasors(rng, 5)), np.array([-120, 0, 100]), [10, 50, 30]
    captures = [heard(response, [a], rng, elevations=e) for a, e in zip(known, up, strict=True)]
    array = RING.calibrated(captures, known, up)
    assert miss(array, response, 60, rng) < 0.2
    by_compass = RING.calibrated(captures, (40 - known) % 360, up, convention="compass")
    assert_allclose(by_compass.response, array.response, atol=1e-9)
    assert_allclose(array.calibrated(captures, known, up).response, array.response, atol=1e-12)


@pytest.mark.filterwarnings("ignore::smartdoa.DoaWarning")
@pytest.mark.parametrize("together", [True, False])
def test_blind_calibration_of_wholly_random_phases(together):
    right = 0
    for rng in map(np.random.default_rng, range(20)):
        response = np.diag(phasors(rng, 5))
        unknown = rng.uniform(-180, 180) + np.array([0, 120, 240]) + rng.uniform(-30, 30, 3)
        groups = np.split((unknown + 180) % 360 - 180, 1 if together else 3)
        try:
            array = RING.calibrated([heard(response, group, rng) for group in groups])
        except ValueError:
            continue
        right += miss(array, response, rng.uniform(-180, 180), rng) < 1
    assert right >= 18


@pytest.mark.parametrize(
    ("array", "bearings", "words"),
    [
        (RING, [[10]], "not unique"),
        (RING, [[10, 100]], "not unique"),
        (RING, [[10], [10], [10]], "not unique"),
        (sd.Array.line(5, 0.4, 1, wave_speed=1), [[-40, 0, 35]], "line"),
    ],
)
def test_blind_calibration_refuses_where_the_answer_is_not_unique(array, bearings, words):
    rng = np.random.default_rng(0)
    response = np.diag(phasors(rng, 5))
    with pytest.raises(ValueError, match=words):
        array.calibrated([heard(response, group, rng, array) for group in bearings])


def test_unusable_references_are_refused_or_doubted():
    rng = np.random.default_rng(0)
    good = heard(np.eye(5), [0], rng)
    for arguments, words in [
        (([], []), "recordings"),
        (([good], [0, 90]), "azimuths"),
        (([good], None, [10]), "elevations need azimuths"),
        (([good, good[:4]], [0, 90]), "recordings"),
        (([good, gaussian(rng, 5, 300)], [0, 90]), "noise"),
        (([good * np.c_[[1, 1, 0, 1, 1]]], [0]), "sensor 2"),
        (([good * np.nan], [0]), "NaN"),
    ]:
        with pytest.raises(ValueError, match=words):
            RING.calibrated(*arguments)
    polluted = heard(np.eye(5), [90], rng) + 0.3 * heard(np.eye(5), [-60], rng)
    with pytest.warns(sd.DoaWarning, match="second source"):
        RING.calibrated([good, polluted], [0, 90])
