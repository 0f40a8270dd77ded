"""The command on long recordings."""

import csv
import os
import pty
import signal
import subprocess
import termios
import tracemalloc
from contextlib import suppress
from pathlib import Path
from unittest.mock import ANY

import h5py
import numpy as np
import pytest

import smartdoa as sd
from test_cli import COMMAND, rows, run, strict_json, without

BLOCK = 64
RAW = "--dtype cf32 --channels 5"


def moving_source(n_blocks):
    """Five channels of a source that sweeps from −40° to 40°, and its mean angle in each block."""
    rng = np.random.default_rng(0)
    path = np.linspace(-40, 40, n_blocks * BLOCK)
    phases = np.pi * np.outer(np.arange(5), np.sin(np.radians(path)))
    Y = np.exp(1j * (phases + rng.uniform(0, 2 * np.pi, path.size)))
    Y += 0.07 * rng.standard_normal((5, 2 * path.size)).view(complex)
    return Y.astype(np.complex64), path.reshape(-1, BLOCK).mean(axis=1)


@pytest.fixture(autouse=True)
def Y(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Y = moving_source(200)[0]
    Y.T.tofile("moving.iq")
    return Y


def test_a_moving_source_is_followed():
    found = rows(f"moving.iq {RAW} -k 1 --block {BLOCK}")
    assert [row["start"] for row in found] == list(range(0, 200 * BLOCK, BLOCK))
    truth = moving_source(200)[1][:, None]
    np.testing.assert_allclose([row["angles"] for row in found], truth, atol=0.5)


def test_a_moving_source_is_followed_without_being_told_the_count():
    found = rows(f"moving.iq {RAW} --block {BLOCK}")
    strongest = [row["angles"][np.argmax(row["amplitudes"])] for row in found]
    np.testing.assert_allclose(strongest, moving_source(200)[1], atol=0.5)
    # The count is a statistical test, meant to be right in 98% of scenes or more.
    assert np.mean([len(row["angles"]) == 1 for row in found]) >= 0.98


@pytest.mark.filterwarnings("ignore::smartdoa.DoaWarning")
@pytest.mark.parametrize(("block", "hop"), [(100, 70), (40, 90), (12800, 1), (50, 20000)])
def test_each_row_is_its_own_blocks_estimate(Y, block, hop):
    found = rows(f"moving.iq {RAW} -k 1 --model cm --block {block} --hop {hop}")
    starts = range(0, Y.shape[1] - block + 1, hop)
    assert [row["start"] for row in found] == list(starts)
    alone = [sd.estimate(Y[:, s : s + block], 1, model="cm").angles for s in starts]
    np.testing.assert_allclose([row["angles"] for row in found], alone, atol=1e-9)


def test_bad_blocks_are_flagged_and_the_rest_go_on(Y):
    clean = rows(f"moving.iq {RAW} -k 1 --block {BLOCK} --sample-rate 6400")
    Y[2, 3 * BLOCK + 1] = np.nan
    Y[:, 150 * BLOCK : 151 * BLOCK] = 0
    np.hstack([Y, Y[:, :10]]).T.tofile("moving.iq")
    line = f"estimate moving.iq {RAW} -k 1 --block {BLOCK} --sample-rate 6400"

    status, out, err = run(f"{line} --output-format json --plot track.png")
    for i in (3, 150):
        clean[i] |= {"angles": [], "std": [], "amplitudes": [], "model": None}
        clean[i] |= {"flags": ["invalid_input"], "array_error": None}
        clean[i]["causes"] = {"invalid_input": ANY}
    assert (status, strict_json(out)) == (0, clean)
    assert err.count("invalid_input") == 1
    assert "invalid_input in 2 of 200 blocks" in err
    assert "last 10 snapshots" in err
    assert Path("track.png").read_bytes().startswith(b"\x89PNG")

    lines = list(csv.reader(run(f"{line} --output-format csv").out.splitlines()))
    assert lines[0] == ["start", "time", "source", "angle", "std", "amplitude", "model", "flags"]
    assert lines[4] == ["192", "0.03", "", "", "", "", "", "invalid_input"]
    assert float(lines[5][3]) == clean[4]["angles"][0]
    assert run(line).out.splitlines()[4].split() == ["192", "0.030000", *"-----", "invalid_input"]


def test_a_damaged_part_of_a_file_spoils_only_its_blocks(Y):
    pairs = np.ascontiguousarray(Y.T).view([("real", "<f4"), ("imag", "<f4")])
    with h5py.File("a.mat", "w", userblock_size=512) as file:
        data = file.create_dataset("Y", data=pairs, chunks=(2 * BLOCK, 5), compression="gzip")
        data.attrs["MATLAB_class"] = np.bytes_("single")
    with open("a.mat", "r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    clean = rows(f"a.mat -k 1 --block {BLOCK}")
    with h5py.File("a.mat", "r+") as file:
        file["Y"].id.write_direct_chunk((20 * BLOCK, 0), b"not deflated" * 100)

    found = rows(f"a.mat -k 1 --block {BLOCK}")
    assert [row["flags"] for row in found[20:22]] == [["invalid_input"]] * 2
    assert found[:20] + found[22:] == clean[:20] + clean[22:]


def test_memory_does_not_grow_with_the_recording(Y):
    def peak(copies):
        np.tile(Y.T, (copies, 1)).tofile("long.iq")
        tracemalloc.start()
        try:
            line = f"estimate long.iq {RAW} -k 1 --method esprit --block 128 -o rows.csv"
            assert run(line).status == 0
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    short, long = peak(8), peak(48)
    assert long - short < Path("long.iq").stat().st_size / 10


def start_endless(*options):
    """A run with millions of blocks to go."""
    with open("moving.iq", "ab") as stream:
        stream.truncate(200_000_000)
    line = [
        *COMMAND,
        "estimate",
        "moving.iq",
        *RAW.split(),
        "-k",
        "1",
        "--block",
        "64",
        "--hop",
        "1",
    ]
    return subprocess.Popen(
        [*line, *options],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        # A shell's background job ignores Ctrl-C, and its children inherit that.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


def test_rows_come_before_the_end_and_a_closed_pipe_is_quiet():
    with start_endless("--output-format", "json") as process:
        try:
            assert strict_json(process.stdout.readline())[0]["start"] == 0
            process.stdout.close()
            assert process.wait(60) == 141
            assert len(process.stderr.readlines()) == 2  # the layout and the array
        finally:
            process.kill()


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_run_is_quiet_and_leaves_the_old_output(stop):
    Path("rows.csv").write_text("earlier")
    with start_endless("-o", "rows.csv") as process:
        try:
            assert "array" in process.stderr.readline() + process.stderr.readline()
            process.send_signal(stop)
            assert process.wait(60) == 128 + stop
            assert process.stderr.read() == ""
        finally:
            process.kill()
    assert sorted(os.listdir()) == ["moving.iq", "rows.csv"]
    assert Path("rows.csv").read_text() == "earlier"


@pytest.mark.parametrize("command", [COMMAND, without("tqdm")], ids=["tqdm", "plain"])
def test_progress_is_shown_on_a_terminal_only(command):
    line = f"estimate moving.iq {RAW} -k 1 --block {BLOCK} --output-format json"
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    done = subprocess.run([*command, *line.split()], stdout=subprocess.PIPE, stderr=terminal)
    os.close(terminal)
    shown = b""
    with suppress(OSError), open(screen, "rb", buffering=0) as stream:
        while piece := stream.read(4096):
            shown += piece
    assert b"200/200" in shown
    piped = run(line)
    assert "200/200" not in piped.err
    assert done.stdout.decode() == piped.out
