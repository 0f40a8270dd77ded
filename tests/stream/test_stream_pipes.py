"""Pipes, file objects and arrays give the rows that the same samples give in a file."""

import io
import os
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from live_servers import capture, heimdall_frame, interleaved, next_row, started, take

import smartdoa as sd
from smartdoa.cli import main
from test_cli import refusal, rows, run, strict_json, write_sigmf

RAW = {"dtype": "cf32", "channels": 5}
Y = np.hstack([capture(angle, 1000, seed) for seed, angle in enumerate([-30, 0, 20, 45])])
pytestmark = pytest.mark.filterwarnings("ignore::smartdoa.DoaWarning")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a.iq").write_bytes(interleaved(Y))


class Trickle:
    """A binary file that gives a few bytes at a time."""

    def __init__(self, data, sizes):
        self._data, self._sizes, self._turn = io.BytesIO(data), sizes, 0

    def read(self, most):
        self._turn += 1
        return self._data.read(min(most, self._sizes[self._turn % len(self._sizes)]))


def through_a_pipe(data, name="pipe"):
    if not os.path.exists(name):
        os.mkfifo(name)

    def write():
        with suppress(BrokenPipeError):
            Path(name).write_bytes(data)

    threading.Thread(target=write, daemon=True).start()
    return name


def test_the_name_stays_a_function_once_the_package_is_imported():
    import smartdoa.stream
    from smartdoa import stream

    for call in sd.stream, smartdoa.stream, stream:
        assert [round(row.angles[0]) for row in call(Y, 1, block=1000)] == [-30, 0, 20, 45]


def test_python_yields_the_commands_rows():
    found = list(sd.stream("a.iq", block=500, hop=400, sample_rate=1e3, track=True, **RAW))
    line = "a.iq --dtype cf32 --channels 5 --block 500 --hop 400 --sample-rate 1e3 --track"
    assert list(map(dict, found)) == rows(line)
    assert (found[1].time, found[1]["start"], found[1].frequency) == (0.4, 400, None)
    assert "frequency" not in found[1]


@settings(max_examples=25)
@given(
    block=st.integers(20, 900),
    hop=st.integers(60, 1200),
    sizes=st.lists(st.integers(1, 9000), min_size=1, max_size=5).filter(lambda s: sum(s) > 500),
)
def test_any_way_of_arriving_gives_the_same_rows(block, hop, sizes):
    options = {"block": block, "hop": hop, "sample_rate": 1e3, "method": "esprit"}
    expected = list(sd.stream("a.iq", 1, **options, **RAW))
    assert [row.start for row in expected] == list(range(0, 4001 - block, hop))
    assert list(sd.stream(Trickle(interleaved(Y), sizes), 1, **options, **RAW)) == expected
    arrays = np.split(Y, np.cumsum(sizes) // 10, axis=1)
    assert list(sd.stream(arrays, 1, **options)) == expected


@pytest.mark.parametrize(
    "options",
    [
        "",
        "--track",
        "--block 700 --hop 300 --track",
        "--block 1000 --use-channels 3,2,1",
        "--block 1000 --sample-rate 1e6 --frequency 1e9 --bands auto",
    ],
)
@pytest.mark.parametrize("dtype", ["cf32", "cu8"])
def test_a_named_pipe_gives_the_files_rows(options, dtype):
    if dtype == "cu8":
        codes = np.frombuffer(interleaved(Y), "<f4") * 127.5 + 127.5
        codes.round().astype("u1").tofile("a.iq")
    options += f" --dtype {dtype} --channels 5"
    expected = rows(f"a.iq {options}")
    assert expected
    assert rows(f"{through_a_pipe(Path('a.iq').read_bytes())} {options}") == expected


def test_one_channel_of_a_stream_is_filtered_as_a_files_is():
    tones = np.exp(2j * np.pi * np.outer([-0.21, -0.2, 0.1], np.arange(20000)))
    wide = sd.steering([-10, 40, 25], 5) @ tones + 0.1 * capture(0, 20000) * capture(9, 20000, 1)
    Path("a.iq").write_bytes(interleaved(wide))
    options = {"sample_rate": 1e6, "offset": -2e5, "bandwidth": 5e4, "block": 300, **RAW}
    expected = list(sd.stream("a.iq", 2, **options))
    found = list(sd.stream(Trickle(interleaved(wide), [777, 30001]), 2, **options))
    assert [(row.start, row.time) for row in found] == [(row.start, row.time) for row in expected]
    np.testing.assert_allclose([r.angles for r in found], [r.angles for r in expected], atol=1e-3)
    np.testing.assert_allclose(found[-1].angles, [-10, 40], atol=0.2)


def test_kraken_frames_on_a_pipe():
    kinds = {0: 0, 1: 3, 2: 0, 30: 0}
    frames = [heimdall_frame(capture(20, 1000, i), i, kind=kind) for i, kind in kinds.items()]
    data = bytes(5000).join(frames)  # as Heimdall's recorder pads them
    Path("a.iqf").write_bytes(data)
    expected = rows("a.iqf -k 1 --block 400")
    assert [row["time"] for row in expected] == pytest.approx([0, 0.4, 2, 2.4, 30, 30.4])
    assert rows(f"{through_a_pipe(data)} -k 1 --block 400") == expected
    assert "600 snapshots before gaps" in run("estimate a.iqf -k 1 --block 400").err


def test_each_carrier_of_a_file_has_its_own_wavelength_and_blocks():
    carriers = [433_000_000, 433_000_000, 868_000_000]
    captures = [capture(20, 500, spacing=0.17 * f / 299_792_458) for f in carriers]
    frames = [heimdall_frame(captures[i], i, carrier=carriers[i]) for i in range(3)]
    Path("a.iqf").write_bytes(b"".join(frames))
    for options, starts in ("--block 300", [0, 300, 600, 1000]), ("", [0, 1000]):
        for geometry in "--spacing-m 0.17", "--spacing 0.24554":
            found = rows(f"a.iqf -k 1 {geometry} {options}")
            assert [row["start"] for row in found] == starts
            np.testing.assert_allclose([row["angles"] for row in found], 20, atol=0.2)
    assert "retuned to 868000000 Hz" in take(9, "a.iqf", block=500, calibration=np.ones(5))[1]


def test_python_uses_the_geometry_in_a_file():
    metres = [0, 0.4, 1, 1.4, 2]
    Y = sd.simulate([-10, 25], metres, 60, spacing=1, snr_db=30, seed=0)
    write_sigmf("a", Y, carrier=299792458, metres=metres)
    for source in "a.sigmf-meta", sd.io.load("a.sigmf-meta"):
        (row,) = sd.stream(source, 2)
        np.testing.assert_allclose(row.angles, [-10, 25], atol=0.1)


def test_an_array_is_not_taken_before_the_row_of_the_last_and_may_be_reused():
    taken, buffer = [], np.empty((5, 500), np.complex64)

    def driver():
        for start in range(0, 4000, 500):
            taken.append(start)
            buffer[:] = Y[:, start : start + 500]
            yield buffer

    for i, row in enumerate(sd.stream(driver(), 1, block=1000)):
        assert len(taken) == 2 * (i + 1)
        assert row.angles == sd.estimate(Y[:, row.start : row.start + 1000], 1).angles.tolist()
    assert [row.start for row in sd.stream(driver(), 1)] == list(range(0, 4000, 500))


def test_the_mean_of_each_live_block_can_be_removed():
    found, _ = take(4, [Y + 3], block=1000, remove_mean=True)
    np.testing.assert_allclose([row.angles[0] for row in found], [-30, 0, 20, 45], atol=0.2)


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_each_row_comes_with_its_block_and_a_signal_ends_with_whole_rows(stop):
    line = "estimate - --dtype cf32 --channels 5 -k 1 --block 1000 --output-format json"
    with started(*line.split(), "--plot", "a.png", stdin=subprocess.PIPE) as process:
        for i, angle in enumerate([-30, 0, 20]):
            process.stdin.write(interleaved(Y[:, 1000 * i : 1000 * (i + 1)]))
            process.stdin.flush()
            assert next_row(process)["angles"] == [pytest.approx(angle, abs=0.2)]
        process.stdin.write(bytes(1001))
        process.stdin.flush()
        process.send_signal(stop)
        assert process.wait() == 128 + stop
        assert process.stdout.read() == b""
        assert b"Traceback" not in process.stderr.read()
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")


def test_ctrl_c_finishes_a_live_runs_output_file():
    line = "estimate - --dtype cf32 --channels 5 -k 1 --block 1000 -o rows.json"
    with started(*line.split(), stdin=subprocess.PIPE) as process:
        process.stdin.write(interleaved(Y[:, :1000]))
        process.stdin.flush()
        while not any(path.stat().st_size for path in Path().glob("*.partial")):
            assert process.poll() is None
        process.send_signal(signal.SIGINT)
        assert process.wait() == 130
    assert [row["start"] for row in strict_json(Path("rows.json").read_text())] == [0]
    assert sorted(os.listdir()) == ["a.iq", "rows.json"]


def test_a_signal_during_a_write_waits_for_its_end(monkeypatch):
    class Interrupted(io.StringIO):
        def write(self, text):
            super().write(text[:10])
            signal.raise_signal(signal.SIGINT)
            return super().write(text[10:])

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    monkeypatch.setattr(sys, "stdout", out := Interrupted())
    try:
        line = "estimate a.iq --dtype cf32 --channels 5 -k 1 --block 1000 --output-format json"
        assert main(line.split()) == 130
    finally:
        signal.signal(signal.SIGINT, previous)
    assert len(strict_json(out.getvalue())) == 4


def test_standard_input_is_never_overwritten():
    line = "estimate - --dtype cf32 --channels 5 -o a.iq"
    with open("a.iq") as file, started(*line.split(), stdin=file) as process:
        assert b"is the input" in process.stderr.read()
    assert Path("a.iq").read_bytes() == interleaved(Y)


def test_a_cut_end_is_said():
    data = interleaved(Y)[:-13]
    status, _, err = run(f"estimate {through_a_pipe(data)} --dtype cf32 --channels 5 --block 1000")
    assert status == 0
    assert "27 bytes are left out" in err
    assert "last 999 snapshots" in err


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (b"", "--dtype cf32 --channels 5", "is empty"),
        (bytes(800), "", "--dtype"),
        (bytes(800), "--dtype cf32", "--channels"),
        (bytes(800), "--dtype cf32 --channels 1", "two or more"),
        (bytes(800), "--dtype cf32 --channels 5 --block 21", "20 snapshots"),
        (bytes(800), "--dtype cf32 --channels 5 --block 1e9", "at most"),
        (bytes(800), "--dtype cf32 --channels 5 --use-channels 0,5", "0 to 4"),
        (bytes(800), "--dtype cf32 --channels 5 --bands auto", "--sample-rate"),
        (bytes(800), "--dtype cf32 --channels 5 --offset 1 --bandwidth 1", "--sample-rate"),
        (b"\x93NUMPY" + bytes(800), "--dtype cf32 --channels 5", "needs a file"),
        (np.arange(-999, 999, dtype="<i2").tobytes(), "--dtype cf32 --channels 3", "check --dtype"),
        (None, "--dtype cf32 --channels 5 --planar", "--planar applies only to files"),
        (None, "--format wav", "needs a file"),
        (None, "a.iq", "only source"),
        (None, "--block 9 --scheduler tcp://127.0.0.1:1", "needs a file"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_pipe_that_cannot_be_read_is_refused(data, options, words):
    os.mkfifo("pipe")
    if data is not None:
        through_a_pipe(data)
    message = refusal(f"estimate pipe {options}")
    assert words in message
    assert "(--" not in message


@pytest.mark.parametrize(
    ("source", "options", "words"),
    [
        (Y, {"hop": 5}, "hop needs block"),
        (Y, {"block": 0}, "block"),
        (Y, {"method": "guess"}, "method"),
        (Y, {"colour": 1}, "colour"),
        (Y, {"bands": "1:2:3"}, "bands"),
        (Y, {"dtype": "cf32"}, "arrays"),
        (7, {}, "source"),
        ("udp://127.0.0.1:1", {}, "kraken2://"),
        ("zmq+sub://127.0.0.1", RAW, "HOST:PORT"),
        ("kraken://127.0.0.1:99999", {}, "port"),
    ],
)
def test_a_bad_argument_is_refused_by_the_call(source, options, words):
    with pytest.raises((ValueError, TypeError), match=words):
        sd.stream(source, **options)


@pytest.mark.parametrize(
    ("arrays", "words"),
    [([Y, Y[:4]], "from 5 channels to 4"), ([Y.real], "complex"), ([], "empty"), ([Y.T], "axis")],
)
def test_bad_arrays_are_refused(arrays, words):
    with pytest.raises((ValueError, TypeError), match=words):
        list(sd.stream(arrays, 1, block=1000))
