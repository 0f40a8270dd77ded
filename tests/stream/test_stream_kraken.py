"""Both KrakenSDR clients, against loopback servers that follow the protocols."""

import socket
import struct
import threading
import warnings
from contextlib import closing

import numpy as np
import pytest
from live_servers import PATIENCE, capture, heimdall_frame, kraken_server, suite_frame, take

import smartdoa as sd
from test_cli import refusal

L = 500
METRES = 0.17


def heard_at(carrier, angle=20, seed=0):
    return capture(angle, L, seed, spacing=METRES * carrier / 299_792_458)


def test_heimdall_gives_the_rows_of_its_frames_in_a_file(tmp_path):
    stray = capture(-50, L)
    frames = [
        heimdall_frame(stray, 0, kind=3),
        *(heimdall_frame(heard_at(433e6, seed=i), i) for i in (1, 2, 3)),
        heimdall_frame(heard_at(433e6), 7),  # three were lost
        heimdall_frame(stray[:, :0], 8, kind=1),
        heimdall_frame(stray, 9, kind=3),
        *(heimdall_frame(heard_at(868e6, seed=i), i, carrier=868_000_000) for i in (10, 11)),
    ]
    (tmp_path / "a.iqf").write_bytes(b"".join(frames))
    options = {"block": 400, "spacing": METRES * 433e6 / 299_792_458}
    with kraken_server("kraken", frames) as (address, heard):
        found, said = take(6, address, **options)
    assert [row.start for row in found] == [0, 400, 800, 1500, 2000, 2400]
    assert [row.time for row in found] == pytest.approx([0, 0.4, 0.8, 3, 4.5, 4.9])
    np.testing.assert_allclose([row.angles for row in found], 20, atol=0.3)
    assert found == take(7, tmp_path / "a.iqf", **options)[0]
    assert "lost 3 frames" in said
    assert "calibrating" in said
    assert heard[0] == b"streaming"
    assert set(heard[1:]) == {b"IQDownload"}


@pytest.mark.parametrize("sync", [(0, 1), (1, 0)])
def test_heimdall_frames_out_of_sync_are_left_out_and_a_frame_is_a_block(sync):
    frames = [heimdall_frame(capture(angle, L), i) for i, angle in enumerate([10, 0, 30])]
    frames[1] = heimdall_frame(capture(-50, L), 1, sync=sync)
    with kraken_server("kraken", frames) as (address, _):
        found, _ = take(2, address)
    assert [(row.time, round(row.angles[0])) for row in found] == [(0, 10), (1, 30)]


@pytest.mark.parametrize("cut", [0, 2, 700, 5003])
def test_heimdall_is_connected_to_again_and_a_cut_frame_is_left_out(cut):
    first = [heimdall_frame(capture(10, L), 0), heimdall_frame(capture(-50, L), 1)[:cut]]
    restarted = [heimdall_frame(capture(30, L), 0, stamp=1_700_000_009_500)]
    with kraken_server("kraken", first, restarted) as (address, heard):
        found, said = take(2, address, block=400)
    assert [(row.time, round(row.angles[0])) for row in found] == [(0, 10), (9, 30)]
    assert heard.count(b"streaming") == 2
    assert "lost the connection" in said
    assert "connected again" in said


@pytest.mark.parametrize("zero", [128, 127.5])
def test_the_suite_with_calibration_retunes_and_a_disconnect(zero):
    stray = capture(-50, L)

    def frame(Y, **fields):
        return suite_frame(Y, zero=zero, **fields)

    first = [
        frame(stray, state=1),
        frame(heard_at(433e6)),
        frame(heard_at(433e6, seed=1), state=0x104),
        frame(stray, noise=1),
        frame(stray, retuning=1),
        frame(stray, carriers=433e6 + 2e6 * np.arange(5)),
        frame(heard_at(868e6), carriers=868e6, retunes=1),
        frame(heard_at(868e6), carriers=868e6, retunes=2),
        frame(stray, carriers=868e6, retunes=2)[:2001],
    ]
    second = [frame(heard_at(868e6, 35), carriers=868e6, retunes=2)]
    with kraken_server("kraken2", first, second) as (address, heard):
        found, said = take(5, address, block=400, spacing=METRES * 433e6 / 299_792_458)
    assert [row.start for row in found] == [0, 400, 1000, 1500, 2000]
    assert [row.time * 2.4e6 for row in found[:4]] == pytest.approx([0, 400, 2500, 3000])
    np.testing.assert_allclose([row.angles[0] for row in found], [20] * 4 + [35], atol=0.3)
    assert heard == []  # we only listen
    for words in "calibrating", "retuning", "different frequencies", "connected again":
        assert words in said


@pytest.mark.parametrize("zero", [128, 127.5])
def test_neither_of_the_suites_zeros_reads_as_a_transmitter(zero):
    Y = 0.02 * np.random.default_rng(0).standard_normal((5, 2 * 16384)).view(complex)
    Y += 0.01 * sd.steering([40], 5) * np.exp(0.6j * np.arange(16384))
    with kraken_server("kraken2", [suite_frame(Y, zero=zero)] * 2) as (address, _):
        found, _ = take(2, address, None, block=16384, bands="auto")
    assert [(row.start, round(row.angles[0])) for row in found] == [(0, 40), (16384, 40)]


def test_a_reader_that_falls_behind_drops_whole_blocks_and_counts_them(monkeypatch):
    monkeypatch.setattr("smartdoa.stream.sources._feed._MOST_BYTES", 200_000)
    n_frames, length, sent = 120, 16384, threading.Event()
    data = suite_frame(capture(20, length))

    def frames():  # many times what the sockets hold, so that they must have been read
        yield from [data] * n_frames
        sent.set()

    block = 3000  # so that blocks straddle frames
    with (
        kraken_server("kraken2", frames()) as (address, _),
        warnings.catch_warnings(record=True, action="always") as caught,
        closing(sd.stream(address, 1, block=block, method="esprit")) as rows,
    ):
        found = [next(rows)]
        assert sent.wait(PATIENCE)
        n_blocks = n_frames * length // block
        while found[-1].start < (n_blocks - 1) * block:
            found.append(next(rows))
        rows.close()
    counts = [int(str(warning.message).split()[1]) for warning in caught]
    assert sum(counts) == n_blocks - len(found) > n_blocks / 2
    assert all(row.start % block == 0 for row in found)
    assert [row.time for row in found] == pytest.approx([row.start / 2.4e6 for row in found])
    np.testing.assert_allclose([row.angles for row in found], 20, atol=0.2)


def with_field(frame, offset, form, value):
    frame = bytearray(frame)
    struct.pack_into(form, frame, offset, value)
    return bytes(frame)


HEIMDALL, SUITE = heimdall_frame(capture(0, 8), 0), suite_frame(capture(0, 8))


@pytest.mark.parametrize(
    ("scheme", "frame", "words"),
    [
        ("kraken", with_field(HEIMDALL, 64, "<I", 2**32 - 1), "limit"),
        ("kraken", with_field(HEIMDALL, 64, "<I", 2**24), "limit"),
        ("kraken", with_field(HEIMDALL, 28, "<I", 4000), "4000 channels"),
        ("kraken", with_field(HEIMDALL, 1020, "<I", 8), "version 8"),
        ("kraken", SUITE, "kraken2://"),
        ("kraken2", with_field(SUITE, 8, ">I", 2**31), "limits"),
        ("kraken2", with_field(SUITE, 4, ">I", 0), "0 channels"),
        ("kraken2", b"SSH-2.0\r\n", "MCHQ"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_absurd_header_is_refused_without_waiting_for_its_samples(scheme, frame, words):
    with kraken_server(scheme, [frame]) as (address, _):
        message = refusal(f"estimate {address}")
    assert f"{address}: " in message
    assert words in message


@pytest.mark.parametrize("scheme", ["kraken", "kraken2"])
@pytest.mark.parametrize("listens", [False, True])
def test_a_receiver_that_is_not_there_or_says_nothing(monkeypatch, scheme, listens):
    monkeypatch.setattr("smartdoa.stream.sources._network._FIRST_SECONDS", 0.1)
    with socket.socket() as port:
        port.bind(("127.0.0.1", 0))
        if listens:
            port.listen()
        address = f"{scheme}://127.0.0.1:{port.getsockname()[1]}"
        assert f"{address}: no receiver answers" in refusal(f"estimate {address}")
