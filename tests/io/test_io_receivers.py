"""Raw IQ and KrakenSDR frames, as receivers leave them."""

import numpy as np
import pytest
from io_writers import (
    kraken_frame,
    noise,
    plane_wave,
    quiet_load,
    raw_bytes,
    refused,
    spans,
    tone,
    wideband,
    write,
)
from numpy.testing import assert_allclose, assert_array_equal

import smartdoa as sd
from smartdoa._flags import DoaWarning
from smartdoa.io import load
from smartdoa.io.formats import kraken, raw

Y = noise(5, 64).astype("c8")


def test_raw_asks_for_what_it_cannot_know(tmp_path):
    path = write(tmp_path / "capture.bin", raw_bytes(Y, "cf32"))
    refused(path, r"dtype \(--dtype\).*channels \(--channels\)")
    assert_array_equal(quiet_load(path, dtype="cf32", channels=5).samples, Y)


def test_unsigned_bytes_are_centred_between_127_and_128(tmp_path):
    path = write(tmp_path / "y.cu8", bytes([0, 255, 127, 128]))
    assert_allclose(load(path, channels=1).samples, [[-1 + 1j, (-1 + 1j) / 255]], rtol=1e-7)


@pytest.mark.parametrize("dtype", ["ci16", "cu8"])
def test_integers_are_not_misread_as_floats(tmp_path, dtype):
    path = write(tmp_path / "y.cf32", raw_bytes(0.1 * Y, dtype))
    refused(path, r"check dtype \(--dtype\)", channels=5)


def test_a_bad_stretch_of_floats_still_opens(tmp_path):
    damaged = np.where(np.arange(64) < 40, np.nan, Y)
    path = write(tmp_path / "y.cf32", raw_bytes(damaged, "cf32"))
    assert_array_equal(quiet_load(path, channels=5).samples, damaged)


def test_unequal_channels_are_cut_to_the_shortest(tmp_path):
    paths = [write(tmp_path / f"{n}.cf32", Y[n, : 64 - n].tobytes()) for n in range(5)]
    with pytest.warns(DoaWarning, match=r"4\.cf32: .*unequal lengths \(60 to 64"):
        assert_array_equal(load(paths).samples, Y[:, :60])


def test_kraken_reads_data_frames_only(tmp_path):
    path = write(
        tmp_path / "y.iqf",
        kraken_frame(Y[:, :0], kind=1, sync=(0, 0)),
        kraken_frame(Y[:, :40]),
        kraken_frame(-Y, kind=3, overdrive=1),
        kraken_frame(Y[:, 40:]),
    )
    recording = quiet_load(path)
    assert_array_equal(recording.samples, Y)
    assert (recording.carrier, recording.sample_rate) == (433e6, 1.2e6)
    assert "2 data frames of 4" in recording.layout


@pytest.mark.parametrize(
    ("fault", "warning"),
    [
        ({"sync": (0, 1)}, "lost sync in 1 of 2"),
        ({"sync": (1, 0)}, "lost sync in 1 of 2"),
        ({"overdrive": 0b10010}, r"overdrive in 1 of 2 data frames \(channels 1, 4\)"),
        ({"carrier": 868e6}, "carrier changes"),
    ],
)
def test_kraken_warns_of_a_receiver_fault(tmp_path, fault, warning):
    path = write(tmp_path / "y.iqf", kraken_frame(Y), kraken_frame(Y, **fault))
    with pytest.warns(DoaWarning, match=warning):
        assert_array_equal(load(path).samples, np.hstack([Y, Y]))


@pytest.mark.parametrize(
    ("frames", "cause"),
    [
        ([kraken_frame(Y, kind=3)], "no data frame"),
        ([kraken_frame(Y, length=2**32 - 1)], "falsely sized"),
        ([kraken_frame(Y, length=60), kraken_frame(Y)], "no KrakenSDR sync word at byte 3424"),
        ([kraken_frame(Y, bits=16)], "16 bits"),
        ([kraken_frame(Y), kraken_frame(Y[:4])], "changes its channel count"),
        ([kraken_frame(Y)[:1020], b"\6\0\0\0", Y.tobytes()], "version 6"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_kraken_refuses_what_it_cannot_trust(tmp_path, frames, cause):
    refused(write(tmp_path / "y.iqf", *frames), cause)


PADDING = bytes(1 << 18)


def timed_frame(index, samples=Y, **fields):
    """Frames of one second, stamped at their ends."""
    fields = {"stamp": 1_700_000_001_000 + 1000 * index, "counter": index} | fields
    return kraken_frame(samples, rate=64, **fields)


def test_the_recorders_padding_is_skipped(tmp_path):
    alone = write(tmp_path / "one.iqf", timed_frame(0), PADDING)
    joined = write(tmp_path / "two.iqf", timed_frame(0), PADDING, timed_frame(1, -Y), PADDING[:99])
    assert_array_equal(quiet_load(alone).samples, Y)
    assert_array_equal(quiet_load(joined).samples, np.hstack([Y, -Y]))
    refused(write(alone, timed_frame(0), PADDING, b"junk"), "no KrakenSDR sync word")


@pytest.mark.parametrize("fields", [{}, {"stamp": 0}], ids=["stamped", "counted"])
@pytest.mark.parametrize("first", [0, 2**32 - 5])
def test_a_series_is_one_recording_in_its_stored_order(tmp_path, fields, first):
    for index, name in enumerate([7, 3, 11, 0, 10, 1, 2, 9, 4, 8, 5, 6]):
        frame = timed_frame(index, index * Y, counter=(first + index) % 2**32, **fields)
        write(tmp_path / f"run_{name}.iqf", frame, PADDING)
    recording = quiet_load(sorted(tmp_path.iterdir()))
    assert_array_equal(recording.samples, np.hstack([index * Y for index in range(12)]))
    assert spans(recording, "time") == [(0, 768, 0)]


def test_a_series_may_hold_a_calibration_and_end_in_a_cut_file(tmp_path):
    frames = [timed_frame(0), timed_frame(1, kind=3), timed_frame(2), timed_frame(3)[:2000]]
    paths = [write(tmp_path / f"{n}.iqf", frame) for n, frame in enumerate(frames)]
    with pytest.warns(DoaWarning, match=r"3\.iqf: the last frame is cut"):
        assert spans(load(paths), "time") == [(0, 64, 0), (64, 128, 2)]


def test_files_of_one_channel_and_one_time_are_still_sensors(tmp_path):
    paths = [write(tmp_path / f"{n}.iqf", timed_frame(0, Y[n : n + 1])) for n in range(5)]
    assert_array_equal(quiet_load(paths).samples, Y)


@pytest.mark.parametrize(
    ("later", "times"),
    [
        ([(1, {"kind": 3}), (2, {}), (30, {})], [0, 2, 30]),
        ([(1, {"stamp": 1_700_000_002_030}), (2, {"stamp": 1_700_000_002_980})], [0]),
        ([(9, {"counter": 1})], [0, 9]),
        ([(4, {"stamp": 0})], [0, 4]),
        ([(7, {"counter": 2**32 - 100})], [0, 7]),
        ([(1, {"carrier": 868e6})], [0, 1]),
        ([(1, {"sync": (0, 0)}), (2, {})], [0, 1, 2]),
    ],
    ids=["dropped", "jitter", "uncounted", "unstamped", "restart", "retune", "out of sync"],
)
@pytest.mark.filterwarnings("ignore::smartdoa.DoaWarning")
def test_frames_keep_their_true_times(tmp_path, later, times):
    frames = [timed_frame(index, **fields) for index, fields in [(0, {}), *later]]
    segments = load(write(tmp_path / "y.iqf", *frames)).segments
    assert [segment.time for segment in segments] == times
    assert [segment.epoch for segment in segments] == [1_700_000_000 + time for time in times]


def test_a_frame_decodes_without_a_file():
    frame = kraken_frame(Y, counter=9, stamp=123, overdrive=4)
    header = kraken.parse_header(frame[: kraken.HEADER_SIZE])
    assert (header.counter, header.stamp, header.overdrive, header.carrier) == (9, 123, 4, 433e6)
    assert_array_equal(kraken.decode_payload(header, frame[kraken.HEADER_SIZE :]), Y)
    for data, cause in (frame[:100], "is cut"), (frame[4:], "sync word"):
        with pytest.raises(ValueError, match=cause):
            kraken.parse_header(data)
    with pytest.raises(ValueError, match="declares 2560"):
        kraken.decode_payload(header, frame)


@pytest.mark.parametrize("dtype", ["cf64", "cf32", "ci16", "ci8", "cu8"])
def test_raw_bytes_decode_without_a_file(dtype):
    data = bytearray(raw_bytes(Y, dtype))
    assert_allclose(raw.decode_snapshots(data, dtype, 5), Y, atol=0.006)
    assert data == raw_bytes(Y, dtype)
    planar = raw_bytes(Y.reshape(1, -1), dtype)
    assert_allclose(raw.decode_snapshots(planar, dtype, 5, planar=True), Y, atol=0.006)
    with pytest.raises(ValueError, match="not whole snapshots"):
        raw.decode_snapshots(data[:-1], dtype, 5)


def test_signed_bytes_are_read_by_name_or_dtype(tmp_path):
    samples = plane_wave(20, 0.4 * wideband(2000))
    for name, dtype in ("y.cs8", None), ("y.sc8", None), ("y.iq", "ci8"), ("y.bin", "cs8"):
        path = write(tmp_path / name, raw_bytes(samples, "ci8"))
        recording = quiet_load(path, channels=4, dtype=dtype)
        assert_allclose(recording.samples, samples, atol=0.71 / 128)
        assert_allclose(sd.estimate(recording).angles, [20], atol=0.1)


@pytest.mark.parametrize(("written", "given"), [("ci8", "cu8"), ("cu8", "ci8")])
def test_bytes_of_the_other_sign_are_noticed(tmp_path, written, given):
    data = raw_bytes(plane_wave(20, 0.4 * wideband(2000)), written)
    refused(write(tmp_path / f"y.{written}", data), f"--dtype {written}", channels=4, dtype=given)
    with pytest.warns(DoaWarning, match=f"--dtype {written}"):
        load(write(tmp_path / "y.bin", data), channels=4, dtype=given)


def narrow_fm(length):
    return np.exp(1j * np.cumsum(np.random.default_rng(3).normal(0, 0.05, length)))


SIGNALS = {
    "carrier": tone(6000, 0),
    "tone": tone(6000, 0.1),
    "slow tone": tone(6000, -0.0003),
    "narrow FM": narrow_fm(6000),
    "wideband": wideband(6000),
}


@pytest.mark.parametrize("signal", SIGNALS)
@pytest.mark.parametrize(("n_sensors", "sigma"), [(2, 0.07), (4, 0.3), (5, 0), (8, 0.01)])
def test_a_planar_file_is_pointed_out_and_then_read(tmp_path, signal, n_sensors, sigma):
    samples = plane_wave(35, SIGNALS[signal], n_sensors, sigma=sigma).astype("<c8")
    path = write(tmp_path / "y.fc32", samples.tobytes())
    with pytest.warns(DoaWarning, match=r"give planar \(--planar\)"):
        load(path, channels=n_sensors)
    assert_array_equal(quiet_load(path, channels=n_sensors, planar=True).samples, samples)


@pytest.mark.parametrize("signal", SIGNALS)
@pytest.mark.parametrize("angle", [0, 30, -52])
@pytest.mark.parametrize("sigma", [0, 0.1, 3])
def test_an_interleaved_file_is_not_taken_for_planar(tmp_path, signal, angle, sigma):
    samples = plane_wave(angle, SIGNALS[signal], sigma=sigma)
    path = write(tmp_path / "y.fc32", raw_bytes(samples, "cf32"))
    assert_array_equal(quiet_load(path, channels=4).samples, samples.astype("c8"))


def test_a_planar_reading_that_cannot_be_right_is_said_to_be_wrong(tmp_path):
    data = raw_bytes(plane_wave(20, wideband(3000)), "cf32")
    with pytest.warns(DoaWarning, match=r"drop planar \(--planar\)"):
        load(write(tmp_path / "y.cf32", data), channels=4, planar=True)
    refused(
        write(tmp_path / "y.cf32", data[:-8]), "is cut.* equal channels", channels=4, planar=True
    )
