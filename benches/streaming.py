"""Send 5 channels at 2.4 MS/s through the command: its memory, and its speed over real time.

    python benches/streaming.py [--gigabytes 2] [--block 16384] [--dtype cf32]
    python benches/streaming.py --live [--seconds 600] [--block 262144] [--dtype cf32]

The first writes a recording of two sources to a temporary folder. It is read back from the page
cache where that holds it, so the figure is the estimator's, not the disk's.

The second pipes sixteen FM transmitters to `--bands auto --track`, as fast as it takes them. They
are replaced every ten seconds, so that tracks are born and die. It needs Linux, for /proc.
"""

import argparse
import json
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

N_CHANNELS, SAMPLE_RATE, ANGLES, SNR_DB = 5, 2.4e6, (-10.0, 25.0), 15
BYTES_A_SAMPLE = {"cf32": 8, "ci16": 4, "cu8": 2}
PIECE = 1 << 18


def encoded(Y: np.ndarray, dtype: str) -> bytes:
    parts = np.ascontiguousarray(Y.T, dtype=np.complex64).view(np.float32)
    if dtype == "ci16":
        parts = np.round(parts * 4096).astype("<i2")
    elif dtype == "cu8":
        parts = np.round(parts * 32 + 127.5).clip(0, 255).astype("u1")
    return parts.tobytes()


def write(path: Path, n_snapshots: int, dtype: str) -> None:
    import smartdoa as sd

    with path.open("wb") as stream:
        for start in range(0, n_snapshots, PIECE):
            length = min(PIECE, n_snapshots - start)
            Y = sd.simulate(ANGLES, N_CHANNELS, length, snr_db=SNR_DB, seed=start)
            stream.write(encoded(Y, dtype))


def follow_a_pipe(seconds: float, block: int, dtype: str) -> None:
    import live

    scenes = [live.crowd(np.random.default_rng(seed), PIECE)[0] for seed in range(8)]
    pieces = [encoded(Y * 0.7 / Y.std(), dtype) for Y in scenes]
    n_pieces = round(seconds * SAMPLE_RATE / PIECE)
    command = [sys.executable, "-m", "smartdoa", "estimate", "-", "--bands", "auto", "--track"]
    command += f"--dtype {dtype} --channels {N_CHANNELS} --sample-rate {SAMPLE_RATE}".split()
    command += f"--frequency {live.CARRIER} --circle {live.RADIUS} --block {block}".split()

    def megabytes(field: str) -> float:
        status = Path(f"/proc/{process.pid}/status").read_text()
        return int(status.partition(f"{field}:")[2].split()[0]) * 1024 / 1e6

    resident = []
    with tempfile.TemporaryFile("w+") as output:
        began = time.perf_counter()
        pipes = {"stdin": subprocess.PIPE, "stdout": output}
        with subprocess.Popen([*command, "--output-format", "csv"], **pipes) as process:
            for i in range(n_pieces):
                process.stdin.write(pieces[int(i * PIECE / SAMPLE_RATE / 10) % len(pieces)])
                resident.append(megabytes("VmRSS"))
            peak = megabytes("VmHWM")
            process.stdin.close()
            _, status, usage = os.wait4(process.pid, 0)
        elapsed = time.perf_counter() - began
        if status:
            sys.exit("the command failed")
        output.seek(0)
        n_bearings = sum(1 for _ in output) - 1

    duration, n_blocks = n_pieces * PIECE / SAMPLE_RATE, n_pieces * PIECE // block
    tenths = [np.median(part) for part in np.array_split(resident, 10)]
    print(f"stream            {duration:.0f} s of {dtype}, in blocks of {block} snapshots")
    print(f"bearings a block  {n_bearings / n_blocks:.2f} of 16")
    print(f"wall time         {elapsed:.1f} s with start-up, on {os.cpu_count()} cores")
    print(f"processor time    {usage.ru_utime + usage.ru_stime:.1f} s")
    print(f"real-time factor  {duration / elapsed:.2f} (1 or more keeps up)")
    print(f"peak resident     {peak:.0f} MB")
    print(f"by tenths of it   {' '.join(f'{size:.0f}' for size in tenths)} MB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--gigabytes", type=float, default=2.0)
    parser.add_argument("--block", type=int)
    parser.add_argument("--live", action="store_true")
    parser.add_argument("--seconds", type=float, default=600.0)
    parser.add_argument("--dtype", choices=BYTES_A_SAMPLE, default="cf32")
    args = parser.parse_args()
    if args.live:
        follow_a_pipe(args.seconds, args.block or PIECE, args.dtype)
        return
    args.block = args.block or 16384
    n_snapshots = int(args.gigabytes * 1e9) // (N_CHANNELS * BYTES_A_SAMPLE[args.dtype])

    with tempfile.TemporaryDirectory() as folder:
        recording, output = Path(folder, "recording.iq"), Path(folder, "rows.json")
        # A child's peak memory starts from its parent's, so the parent must stay small.
        writer = multiprocessing.Process(target=write, args=(recording, n_snapshots, args.dtype))
        writer.start()
        writer.join()
        if writer.exitcode:
            sys.exit("the recording could not be written")

        command = [sys.executable, "-m", "smartdoa", "estimate", str(recording), "-o", str(output)]
        command += f"-k 2 --format raw --dtype {args.dtype} --channels {N_CHANNELS}".split()
        command += f"--sample-rate {SAMPLE_RATE} --block {args.block}".split()
        began = time.perf_counter()
        with subprocess.Popen(command) as process:
            _, status, usage = os.wait4(process.pid, 0)
        elapsed = time.perf_counter() - began
        if status:
            sys.exit("the command failed")
        rows = [json.loads(line) for line in output.read_text().splitlines()]

    duration = len(rows) * args.block / SAMPLE_RATE
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    error = np.abs(np.array([row["angles"] for row in rows]) - ANGLES).max()
    print(f"recording         {args.gigabytes:g} GB of {args.dtype}, {duration:.2f} s")
    print(f"blocks            {len(rows)} of {args.block} snapshots")
    print(f"flagged blocks    {sum(bool(row['flags']) for row in rows)}")
    print(f"worst error       {error:.3f} deg")
    print(f"wall time         {elapsed:.2f} s with start-up, on {os.cpu_count()} cores")
    print(f"real-time factor  {duration / elapsed:.2f} (1 or more keeps up)")
    print(f"peak resident     {peak / 1e6:.0f} MB")


if __name__ == "__main__":
    main()
