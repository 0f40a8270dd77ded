"""`track`: a transmitter keeps its identity, and no other gets it."""

import numpy as np
import pytest

import live
import smartdoa as sd
from smartdoa.stream._rows import Report, Row, Voice
from smartdoa.stream._tracks import Tracker


def identities(*blocks):
    """For blocks of (angle, frequency) pairs, a second apart."""
    tracker, found = Tracker(), []
    for i, sources in enumerate(blocks):
        ones = [1.0] * len(sources)
        report = Report(1000 * i, float(i), None, 1000.0, 1000)
        row = Row(report.start, [angle for angle, _ in sources], ones, ones, "cm", [])
        report.add(row, [Voice(frequency, 50.0, 12e3) for _, frequency in sources])
        tracker.label(report)
        found.append(row.tracks)
    return found


@pytest.mark.parametrize("name", live.ENCOUNTERS)
def test_identity_is_kept(name):
    for seed, bands in enumerate([None, None, "auto"]):
        assert live.ENCOUNTERS[name].keeps_identity(np.random.default_rng(seed), bands=bands)


def test_it_is_the_waveform_that_tells_a_turn_from_a_crossing():
    near = [abs(i - 10.3) for i in range(21)]
    turn = identities(*([(-d, 0), (d, 900)] for d in near))
    cross = identities(*([(-d, 900 * (i > 10)), (d, 900 * (i <= 10))] for i, d in enumerate(near)))
    assert (turn[0], turn[-1], cross[0], cross[-1]) == ([1, 2], [1, 2], [1, 2], [2, 1])


@pytest.mark.parametrize(("start", "low"), [(170, -180), (350, 0)])
def test_the_seam_of_either_convention(start, low):
    path = (start + 3 * np.arange(10) - low) % 360 + low
    assert identities(*([(angle, 0)] for angle in path)) == [[1]] * 10


def test_talkers_who_take_turns_on_one_channel():
    turn = [[(10, 0)], [], [], [], [], [(50, 0)], [], [], [], []]
    assert [each for each in identities(*turn * 3) if each] == [[1], [2]] * 3


def test_one_bearing_on_two_channels_is_two_transmitters():
    assert identities([(10, 0)], [(10, 25e3)], [(10, 0)]) == [[1], [2], [1]]


def test_an_identity_is_not_used_again():
    assert identities([(10, 0)], *[[]] * 150, [(10, 0)])[-1] == [2]


def test_a_source_that_stops_beside_another_does_not_hold_it_back():
    both = [[(10, 0), (12, 900)]] * 10
    one = [[(12 + 0.4 * i, 900)] for i in range(200)]
    assert identities(*both, *one)[10:] == [[2]] * 200


def test_waveforms_that_say_nothing_leave_it_to_motion():
    paths = np.linspace([-30, 30], [30, -30], 30)
    blocks = [sd.simulate(angles, 8, 64, snr_db=20, seed=i) for i, angles in enumerate(paths)]
    found = [row.tracks for row in sd.stream(blocks, 2, track=True)]
    assert found[:12] + found[18:] == [[1, 2]] * 12 + [[2, 1]] * 12
