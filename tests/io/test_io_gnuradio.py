"""The File Meta Sink: files that GNU Radio wrote, and others laid out as it does."""

import shutil
import struct
from pathlib import Path

import numpy as np
import pytest
from io_writers import noise, quiet_load, raw_bytes, refused, spans, write
from numpy.testing import assert_allclose, assert_array_equal

from smartdoa._flags import DoaWarning
from smartdoa.io import Segment, load

STORED = Path(__file__).parent / "stored"
RAMP = (np.arange(300) * (1 - 0.5j)).reshape(-1, 3).T
Y = noise(4, 100).astype("c8")


def part(samples, dtype="cf32", time=0.0, n_bytes=None, rate=1000.0):
    data = raw_bytes(np.atleast_2d(samples), dtype)
    fields = {
        "strt": struct.pack(">BQ", 11, 150),
        "bytes": struct.pack(">BQ", 11, len(data) if n_bytes is None else n_bytes),
        "cplx": b"\0",
        "type": struct.pack(">Bi", 3, {"cf32": 5, "ci16": 1, "ci8": 0}[dtype]),
        "size": struct.pack(">Bi", 3, len(data) // samples.shape[-1]),
        "rx_time": struct.pack(">BIBQBd", 12, 2, 11, int(time), 4, time % 1),
        "rx_rate": struct.pack(">Bd", 4, rate),
        "version": struct.pack(">Bi", 3, 0),
    }
    entries = (
        b"\t\7\2\0" + bytes([len(key)]) + key.encode() + value for key, value in fields.items()
    )
    return b"".join(entries) + b"\6\6" + data


def test_the_writer_here_writes_what_gnu_radio_does():
    shorts = (np.arange(80) / 2**15).view(complex)
    assert (STORED / "shorts.dat").read_bytes().startswith(part(shorts, "ci16"))


@pytest.mark.parametrize("name", ["inline.dat", "detached.dat", "detached.dat*"])
def test_tags_give_gaps_and_retunes_and_no_others(name):
    with pytest.warns(DoaWarning, match="carrier changes"):
        recording = load(sorted(STORED.glob(name)))
    assert (recording.format, recording.sample_rate) == ("gnuradio", 1000)
    assert_array_equal(recording.samples, RAMP)
    assert recording.segments == (
        Segment(0, 60, 433e6, 0, 1_700_000_000.25),
        Segment(60, 85, 433e6, 5.25, 1_700_000_005.5),
        Segment(85, 100, 868e6, pytest.approx(5.275), pytest.approx(1_700_000_005.525, abs=1e-6)),
    )


def test_untagged_headers_are_one_segment_with_no_clock():
    recording = quiet_load(STORED / "shorts.dat")
    assert_array_equal(recording.samples, [(np.arange(200) / 2**15).view(complex)])
    assert recording.segments == (Segment(0, 100, None, 0, None),)


@pytest.mark.parametrize(("dtype", "name"), [("cf32", "cfile"), ("ci16", "sc16"), ("ci8", "bin")])
def test_a_file_a_channel_whatever_it_is_called(tmp_path, dtype, name):
    paths = [write(tmp_path / f"ch{n}.{name}", part(row, dtype)) for n, row in enumerate(Y)]
    assert_allclose(quiet_load(paths).samples, Y, atol=0.006)
    refused(paths[0], "File Meta Sink header", format="raw", dtype=dtype, channels=1)


def test_an_overflow_in_one_channel_is_taken_out_of_all(tmp_path):
    whole = write(tmp_path / "a.dat", part(Y[0], time=7.0))
    broken = write(tmp_path / "b.dat", part(Y[1, :30], time=7.0), part(Y[1, 42:], time=7.042))
    with pytest.warns(DoaWarning, match="only the 88 samples"):
        recording = load([whole, broken])
    assert_array_equal(recording.samples, np.delete(Y[:2], np.s_[30:42], axis=1))
    assert_allclose(spans(recording, "time"), [(0, 30, 0), (30, 88, 0.042)])


def test_interleaved_items_need_their_count_and_no_gap(tmp_path):
    stream = Y.T.ravel()
    path = write(tmp_path / "y.cfile", part(stream[:150]), part(stream[150:], time=0.15))
    assert_array_equal(quiet_load(path, channels=4).samples, Y)
    write(path, part(stream[:150]), part(stream[150:], time=9.0))
    refused(path, "order of interleaved channels is unknown", channels=4)
    refused(write(path, part(Y)), r"drop channels \(--channels\)", channels=2)


def test_a_relative_rate_shows_in_the_times(tmp_path):
    path = write(tmp_path / "y.dat", part(np.ones(10**6), "ci16"), part(Y[0], "ci16", time=4000.0))
    recording = quiet_load(path)
    assert (recording.sample_rate, len(recording.segments)) == (250, 1)


@pytest.mark.parametrize(
    ("last", "length", "cause"),
    [
        (part(Y[:, 60:], time=0.06, n_bytes=0), 100, "did not close it"),
        (part(Y[:, 60:], time=0.06)[:-40], 98, "lacks the last 40 bytes"),
        (part(Y[:, 60:], time=0.06)[:80], 60, "header at byte 2070 is cut"),
    ],
    ids=["unclosed", "cut", "cut header"],
)
def test_a_bad_ending_is_read_as_far_as_it_goes(tmp_path, last, length, cause):
    with pytest.warns(DoaWarning, match=cause):
        recording = load(write(tmp_path / "y.dat", part(Y[:, :60]), last))
    assert_array_equal(recording.samples, Y[:, :length])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (part(Y, n_bytes=320), "no whole File Meta Sink header at byte 470"),
        (part(Y, n_bytes=321), "321 bytes are not items of 32"),
        (part(Y) + part(Y[:2]), "changes its type"),
        (part(Y) + part(Y, rate=5.0), "sample rate midway"),
        (part(Y).replace(b"type\3\0\0\0\5", b"type\3\0\0\0\11"), "its type is 9"),
        (part(Y[0]).replace(b"type\3\0\0\0\5", b"type\3\0\0\0\6"), "mislabelled"),
        (part(Y)[:150], "holds no samples"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_damaged_file_is_refused(tmp_path, content, cause):
    refused(write(tmp_path / "y.dat", content), cause)


def test_headers_alone_point_to_their_samples(tmp_path):
    refused(Path(shutil.copy(STORED / "detached.dat.hdr", tmp_path)), "give the samples")
