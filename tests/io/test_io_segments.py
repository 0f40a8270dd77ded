"""Order, alignment, gaps and retunes, as SigMF stores them."""

import json
import pickle
import tarfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from io_writers import noise, plane_wave, quiet_load, refused, spans, tone, wideband, write_sigmf
from numpy.testing import assert_allclose, assert_array_equal

from smartdoa._flags import DoaWarning
from smartdoa.io import Segment, load

Y = noise(3, 3000).astype("c8")
NEW_YEAR = 1_767_225_600
POINTS = [[0, 0, 0], [0.1, 0.2, 0], [0, 0.4, 0.3]]


def at(seconds):
    return {"core_datetime": f"2026-01-01T00:{seconds}Z"}


def test_a_plain_file_is_one_segment(tmp_path):
    np.save(tmp_path / "y.npy", Y)
    assert load(tmp_path / "y.npy").segments == (Segment(0, 3000, None, None, None),)
    timed = load(tmp_path / "y.npy", sample_rate=10, frequency=1e9)
    assert timed.segments == (Segment(0, 3000, 1e9, 0.0, None),)


@pytest.mark.parametrize(
    ("second", "third", "expected"),
    [
        ({}, {}, [(0, 3000, 0)]),
        (at("00:01"), at("00:02.000"), [(0, 3000, 0)]),
        (at("00:00"), at("00:00"), [(0, 3000, 0)]),
        (at("00:01.004"), at("00:01.998"), [(0, 3000, 0)]),
        (at("01:00"), {}, [(0, 1000, 0), (1000, 3000, 60)]),
        ({}, at("00:02.005"), [(0, 2000, 0), (2000, 3000, 2.005)]),
        ({"core_global_index": 1020}, {}, [(0, 1000, 0), (1000, 3000, 1.02)]),
        ({"core_global_index": 1000} | at("00:01.2"), {}, [(0, 3000, 0)]),
        ({"core_global_index": 0} | at("00:09"), {}, [(0, 1000, 0), (1000, 3000, 9)]),
        ({"spatial_calibration": {}}, {}, [(0, 1000, 0), (1000, 2000, 1), (2000, 3000, 2)]),
    ],
    ids=[
        *[
            "none",
            "on-time",
            "copied",
            "jitter",
            "burst",
            "pause",
            "lost",
            "counted",
            "restart",
            "calibration",
        ]
    ],
)
@pytest.mark.filterwarnings("ignore:.*calibration signal")
def test_only_a_true_gap_parts_the_captures(tmp_path, second, third, expected):
    recording = load(write_sigmf(tmp_path / "y", Y, {0: at("00:00"), 1000: second, 2000: third}))
    assert_allclose(spans(recording, "time"), expected)
    epochs = [segment.epoch - NEW_YEAR for segment in recording.segments]
    assert_allclose(epochs, [time for *_, time in expected], atol=1e-6)
    assert_array_equal(recording.samples, Y)
    assert pickle.loads(pickle.dumps(recording)).segments == recording.segments


def test_times_follow_the_rate_that_is_given(tmp_path):
    captures = {0: {}, 1000: {"core_global_index": 5000}}
    path = write_sigmf(tmp_path / "y", Y, captures, core_sample_rate=None)
    assert spans(load(path), "time") == [(0, 1000, None), (1000, 3000, None)]
    assert spans(load(path, sample_rate=100), "time") == [(0, 1000, 0), (1000, 3000, 50)]


def test_a_time_that_cannot_be_read_is_warned_of(tmp_path):
    with pytest.warns(DoaWarning, match="not an ISO 8601 time"):
        load(write_sigmf(tmp_path / "y", Y, {0: {"core_datetime": "noon"}}))


@pytest.mark.parametrize("frequency", [None, 433e6, 868e6])
def test_each_segment_keeps_its_own_carrier(tmp_path, frequency):
    tunings = {0: 433e6, 500: 433e6 + 0.003, 1000: 868e6, 2000: None}
    captures = {start: {"core_frequency": carrier} for start, carrier in tunings.items()}
    with pytest.warns(DoaWarning, match="carrier changes from 433000000 to 868000000"):
        recording = load(write_sigmf(tmp_path / "y", Y, captures), frequency=frequency)
    expected = [(0, 1000, 433e6), (1000, 2000, 868e6), (2000, 3000, frequency)]
    assert spans(recording, "carrier") == expected


def test_channels_need_the_same_carrier_only_roughly_or_if_none_is_given(tmp_path):
    def channels(step):
        captures = [{0: {"core_frequency": 433e6 + step * n}} for n in range(3)]
        return [write_sigmf(tmp_path / f"c{n}", Y[n], captures[n]) for n in range(3)]

    assert quiet_load(channels(0.003)).carrier == 433e6
    refused(channels(1e6), r"not channels of one capture, or else give frequency \(--frequency\)")
    assert quiet_load(channels(1e6), frequency=434e6).carrier == 434e6


@pytest.mark.filterwarnings("ignore:.*carrier changes")
def test_no_filter_runs_across_a_gap(tmp_path):
    bursts = [tone(1200, 0.1), 5 * tone(20, 0.1), -2 * tone(900, 0.1)]
    captures = {0: at("00:00") | {"core_frequency": 1e6}, 1200: at("00:05")}
    captures[1220] = at("00:10") | {"core_frequency": 2e6}
    path = write_sigmf(tmp_path / "y", np.concatenate(bursts), captures)
    with pytest.warns(DoaWarning, match="1 segment.* left out"):
        recording = load(path, offset=100, bandwidth=100)
    first, second = recording.segments
    assert (first.carrier, second.carrier) == (1e6 + 100, 2e6 + 100)
    assert (first.time, second.time, second.stop) == (0, 10, recording.n_snapshots)
    assert_allclose(recording.read(first.start, first.stop), 1, atol=1e-3)
    assert_allclose(recording.read(second.start, second.stop), -2, atol=1e-3)


@pytest.fixture
def named(tmp_path):
    """Recordings whose names sort against their places, and their collection."""
    names = ["west", "middle", "east"]
    for index, name in enumerate(names):
        write_sigmf(
            tmp_path / name, Y[index], {0: {}}, core_collection="all", spatial_channel_index=index
        )
    collection = {"core:streams": [{"name": name} for name in names]}
    collection["spatial:element_geometry"] = [{"point": point} for point in POINTS]
    (tmp_path / "all.sigmf-collection").write_text(json.dumps({"collection": collection}))
    return tmp_path


@pytest.mark.parametrize("pattern", ["*-meta", "*-data", "*-collection", "*"])
def test_a_stored_index_and_collection_order_and_place_the_files(named, pattern):
    recording = quiet_load(sorted(named.glob(pattern)))
    assert_array_equal(recording.samples, Y)
    assert_array_equal(recording.geometry_m, POINTS)


def test_a_collection_orders_recordings_that_store_no_index(named):
    for path in named.glob("*-meta"):
        path.write_text(path.read_text().replace("spatial:channel_index", "unused"))
    assert_array_equal(quiet_load(sorted(named.glob("*-meta"))).samples, Y)


def test_some_of_an_array_keeps_its_places(named):
    ends = [named / "east.sigmf-meta", named / "west.sigmf-meta"]
    assert_array_equal(quiet_load(ends).geometry_m, POINTS[::2])
    chosen = quiet_load(named / "all.sigmf-collection", use_channels=[2, 1])
    assert_array_equal(chosen.geometry_m, POINTS[:0:-1])
    (named / "all.sigmf-collection").unlink()
    with pytest.warns(DoaWarning) as caught:
        assert load(ends).geometry_m is None
    assert ["not beside it" in str(caught[0].message), "a hole" in str(caught[1].message)] == [
        True
    ] * 2


def test_an_archive_with_indices_needs_no_collection(named):
    with tarfile.open(named / "y.sigmf", "w") as archive:
        for path in sorted(named.glob("*.sigmf-[md]*")):
            archive.add(path, path.name)
    assert_array_equal(quiet_load(named / "y.sigmf").samples, Y)


def test_two_recordings_cannot_be_one_channel(tmp_path):
    def indexed(*places):
        return [
            write_sigmf(tmp_path / name, row, {0: {}}, spatial_channel_index=place)
            for name, row, place in zip("abc", Y, places, strict=True)
        ]

    refused(indexed(0, 1, 1), "the same spatial:channel_index, 1")
    with pytest.warns(DoaWarning, match="every recording has spatial:channel_index 0"):
        assert_array_equal(load(indexed(0, 0, 0)).samples, Y)


def test_only_an_index_makes_one_array_of_multichannel_recordings(tmp_path):
    refused([write_sigmf(tmp_path / name, Y, {0: {}}) for name in "ab"], "one channel each")
    paths = [
        write_sigmf(tmp_path / "a", Y[2], {0: {}}, spatial_channel_index=2),
        write_sigmf(tmp_path / "b", Y[:2], {0: {}}, spatial_channel_index=0),
    ]
    assert_array_equal(quiet_load(paths).samples, Y)


def test_one_channels_rate_times_them_all(tmp_path):
    captures = {0: {}, 1000: {"core_global_index": 4000}}
    paths = [
        write_sigmf(tmp_path / name, Y[0], captures, core_sample_rate=rate)
        for name, rate in [("a", None), ("b", 1000)]
    ]
    assert spans(quiet_load(paths), "time") == [(0, 1000, 0), (1000, 3000, 4)]


@pytest.mark.parametrize("origin", [0, 2**60 + 1])
@pytest.mark.parametrize("is_absolute", [True, False])
def test_channels_that_begin_apart_are_aligned(tmp_path, origin, is_absolute):
    paths = []
    for sensor, first in enumerate([0, 20, 7]):
        captures = {(origin + first) * is_absolute: {}}
        samples = Y[sensor, first : first + 2000]
        paths.append(
            write_sigmf(tmp_path / f"c{sensor}", samples, captures, core_offset=origin + first)
        )
    with pytest.warns(DoaWarning, match="only the 1980 samples that all have"):
        assert_array_equal(load(paths).samples, Y[:, 20:2000])


@settings(max_examples=60)
@given(st.lists(st.sets(st.integers(0, 29), max_size=6), min_size=2, max_size=3))
@pytest.mark.filterwarnings("ignore::smartdoa.DoaWarning")
def test_whatever_each_channel_lost_the_rest_is_read_at_its_true_time(tmp_path_factory, losses):
    paths = []
    for sensor, lost in enumerate(losses):
        kept = sorted(set(range(30)) - lost)
        captures = {start: {"core_global_index": index} for start, index in enumerate(kept)}
        paths.append(
            write_sigmf(tmp_path_factory.getbasetemp() / f"c{sensor}", Y[sensor, kept], captures)
        )
    shared = np.array(sorted(set(range(30)).difference(*losses)))
    recording = load(paths)
    assert_array_equal(recording.samples, Y[: len(losses), shared])
    starts = [0, *np.flatnonzero(np.diff(shared) > 1) + 1]
    assert [segment.start for segment in recording.segments] == starts
    assert_allclose([s.time for s in recording.segments], (shared[starts] - shared[0]) / 1000)


def test_channels_with_no_sample_in_common_are_refused(tmp_path):
    paths = [write_sigmf(tmp_path / f"c{n}", Y[n], {0: {}}, core_offset=5000 * n) for n in (0, 1)]
    refused(paths, "begins at sample 5000 and shares none")


@pytest.mark.parametrize("channels", [slice(3), 0])
def test_a_recording_split_over_files_is_joined_by_offset(tmp_path, channels):
    info = {"spatial_channel_index": 0} if channels == 0 else {}
    paths = [
        write_sigmf(
            tmp_path / name,
            Y[channels, first : first + 1000],
            {offset: {}},
            core_offset=offset,
            **info,
        )
        for name, first, offset in [("a", 1000, 1000), ("b", 2000, 9000), ("c", 0, 0)]
    ]
    recording = quiet_load(paths)
    assert_array_equal(recording.samples, np.atleast_2d(Y[channels]))
    assert spans(recording, "time") == [(0, 2000, 0), (2000, 3000, 9)]


@pytest.mark.parametrize(("late", "outcome"), [(20, "aligned by those times"), (0, "all the same")])
def test_times_align_channels_unless_the_samples_contradict_them(tmp_path, late, outcome):
    samples = plane_wave(20, wideband(3000), 2).astype("c8")
    paths = [
        write_sigmf(tmp_path / "a", samples[0], {0: at("00:00.000000000")}, core_sample_rate=2e7),
        write_sigmf(
            tmp_path / "b", samples[1, late:], {0: at("00:00.000001")}, core_sample_rate=2e7
        ),
    ]
    with pytest.warns(DoaWarning, match=f"1e-06 s from another channel's.*{outcome}"):
        assert_array_equal(load(paths).samples, samples[:, late:])
