"""WAV as recorders leave it, and every other container that soundfile writes."""

import os
import shutil
import struct
import subprocess
import sys

import numpy as np
import pytest
import soundfile
from io_writers import interleave, noise, quiet_load, raw_bytes, refused, write
from numpy.testing import assert_allclose, assert_array_equal

from smartdoa._flags import DoaWarning
from smartdoa.io import load

Y = noise(2, 3000)
DATA = raw_bytes(Y, "ci16")
STEP = 0.71 / 2**15
LOSSY = {"MP3", "OGG"}
CONTAINERS = sorted(soundfile.available_formats().keys() - {"RAW"})


def chunk(name, body):
    return struct.pack("<4sI", name, len(body)) + body + bytes(len(body) % 2)


def header(size, before=b""):
    form = chunk(b"fmt ", struct.pack("<HHIIHH", 1, 4, 48_000, 384_000, 8, 16))
    total = (size + 36 + len(before)) % 2**32
    return (
        struct.pack("<4sI4s", b"RIFF", total, b"WAVE")
        + form
        + before
        + struct.pack("<4sI", b"data", size)
    )


def in_container(folder, container):
    path = folder / f"y.{container.lower()}"
    is_mono = container in ("HTK", "SDS", "SVX", "WVE", "XI")
    soundfile.write(path, interleave(Y)[:, : 1 if is_mono else 2], 8000, format=container)
    return path


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.filterwarnings("ignore:.*is lossy")
def test_every_container_reads_as_soundfile_reads_it(tmp_path, container):
    path = in_container(tmp_path, container)
    expected = soundfile.read(path, always_2d=True)[0].T
    assert_allclose(load(path).samples, expected, atol=1e-6)
    if container not in LOSSY:
        assert_array_equal(load(path).read(1234, 1300), expected[:, 1234:1300])


@pytest.mark.parametrize("container", ["AIFF", "AU", "CAF", "FLAC", "NIST", "RF64", "VOC", "W64"])
def test_a_container_is_known_by_its_contents_and_refused_if_cut(tmp_path, container):
    data = in_container(tmp_path, container).read_bytes()
    assert quiet_load(write(tmp_path / "capture", data)).shape == (2, 3000)
    assert quiet_load(write(tmp_path / "capture.wav", data)).shape == (2, 3000)
    refused(write(tmp_path / "capture", data[:-1000]), "is cut")


@pytest.mark.parametrize("endian", ["LITTLE", "BIG"])
@pytest.mark.parametrize("subtype", ["PCM_U8", "PCM_24", "PCM_32", "DOUBLE", "ULAW", "ALAW"])
def test_every_plain_coding_of_wav_is_read(tmp_path, subtype, endian):
    soundfile.write(tmp_path / "y.wav", interleave(Y)[:2999, :3], 8000, subtype, endian)
    assert_array_equal(
        quiet_load(tmp_path / "y.wav").samples, soundfile.read(tmp_path / "y.wav")[0].T
    )


@pytest.mark.parametrize("subtype", ["IMA_ADPCM", "GSM610"])
def test_a_lossy_coding_is_warned_of(tmp_path, subtype):
    soundfile.write(tmp_path / "y.wav", Y[0].real, 8000, subtype)
    with pytest.warns(DoaWarning, match="does not keep the phases"):
        recording = load(tmp_path / "y.wav")
    assert_array_equal(recording.read(700, 900), recording.samples[:, 700:900])


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such a name")
@pytest.mark.parametrize("container", ["WAV", "FLAC"])
def test_a_name_need_not_be_utf8(tmp_path, container):
    path = in_container(tmp_path, container).rename(tmp_path / os.fsdecode(b"caf\xe9"))
    assert quiet_load(path).samples.shape == (2, 3000)


@pytest.mark.parametrize("size", [0x7FFFF000, 0x7FFFEFF8, 0x7FFFFFFF, 0x80000000, 0xFFFFFFFF])
def test_a_placeholder_size_is_read_to_the_end(tmp_path, size):
    path = write(tmp_path / "y.wav", header(size), DATA, b"\1\2\3")
    assert_allclose(quiet_load(path, iq_pairs=True).samples, Y, atol=STEP)


@pytest.mark.parametrize("size", [0, 8000])
def test_a_size_that_was_not_updated_is_overruled_with_a_warning(tmp_path, size):
    with pytest.warns(DoaWarning, match=f"as {size} bytes, but 24000 follow"):
        recording = load(write(tmp_path / "y.wav", header(size), DATA), iq_pairs=True)
    assert_allclose(recording.samples, Y, atol=STEP)


@pytest.mark.parametrize(
    "trailer",
    [chunk(b"LIST", b"INFOx") + chunk(b"id3 ", DATA), b"TAG" + b"x" * 125, bytes(512)],
    ids=["chunks", "tag", "padding"],
)
def test_what_follows_the_samples_is_not_samples(tmp_path, trailer):
    path = write(tmp_path / "y.wav", header(len(DATA)), DATA, trailer)
    assert_allclose(quiet_load(path, iq_pairs=True).samples, Y, atol=STEP)


@pytest.mark.skipif(sys.platform != "linux", reason="needs sparse files")
@pytest.mark.parametrize(
    ("size", "stored", "trailer"),
    [
        (2**32 + 800_000, 800_000, b""),
        (2**33 + 800_000, 800_000, chunk(b"LIST", b"INFO")),
        (2**32, 0, b""),
        (3 << 30, 0x7FFFF000, b""),
        (3 << 30, 0x80000000, b""),
        (5 << 30, 0xFFFFFFFF, b""),
    ],
)
def test_a_recording_past_its_stored_size_is_read_to_its_last_sample(
    tmp_path, size, stored, trailer
):
    with (tmp_path / "y.wav").open("wb") as file:
        file.write(header(stored))
        file.seek(44 + size - len(DATA))
        file.write(DATA + trailer)
    recording = quiet_load(tmp_path / "y.wav", iq_pairs=True)
    assert recording.n_snapshots == size // 8
    assert_allclose(recording.read(-3000), Y, atol=STEP)
    (tmp_path / "y.wav").unlink()


@pytest.mark.skipif(not shutil.which("sox"), reason="needs sox")
@pytest.mark.parametrize("kind", ["wav", "au", "aiff", "flac", "w64"])
@pytest.mark.parametrize("n_channels", [3, 4])
def test_what_sox_writes_to_a_pipe(tmp_path, kind, n_channels):
    command = f"sox -t s16 -L -r 48000 -c {n_channels} - -t {kind} -".split()
    path = write(tmp_path / "y", subprocess.run(command, input=DATA, capture_output=True).stdout)
    if kind in ("flac", "w64"):
        refused(path, "pipe")
    else:
        expected = np.frombuffer(DATA, "<i2").reshape(-1, n_channels).T / 2**15
        assert_array_equal(quiet_load(path).samples, expected)


BINARY = struct.pack("<8H16xI", 2026, 1, 4, 1, 0, 0, 2, 500, 433_920_000).ljust(164, b"\0")
XML = '<?xml version="1.0"?><Definition RadioCenterFreq="5800000000" UTCSeconds="1767225602"/>'


@pytest.mark.parametrize(
    ("note", "carrier", "epoch"),
    [
        (BINARY, 433_920_000, 1_767_225_602.5),
        (bytes(32) + BINARY[32:], 433_920_000, None),
        (XML.encode("utf-16-le"), 5.8e9, 1_767_225_602),
        (bytes(164), None, None),
        (b"odd", None, None),
    ],
    ids=["binary", "no time", "xml", "blank", "short"],
)
def test_an_auxi_chunk_gives_the_carrier_and_the_start(tmp_path, note, carrier, epoch):
    auxi = chunk(b"auxi", note)
    for pieces in (header(len(DATA), auxi), DATA), (header(len(DATA)), DATA, auxi):
        recording = quiet_load(write(tmp_path / "y.wav", *pieces), iq_pairs=True)
        assert (recording.carrier, recording.segments[0].epoch) == (carrier, epoch)
        assert_allclose(recording.samples, Y, atol=STEP)


def test_a_spare_last_channel_does_not_stop_pairing(tmp_path):
    soundfile.write(tmp_path / "y.wav", np.c_[interleave(Y), np.zeros(3000)], 8000, "DOUBLE")
    refused(tmp_path / "y.wav", "5 channels, which cannot be I and Q", iq_pairs=True)
    recording = quiet_load(tmp_path / "y.wav", iq_pairs=True, use_channels=[1, 0])
    assert_array_equal(recording.samples, Y[::-1])
