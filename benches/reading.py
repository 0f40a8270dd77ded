"""How fast each format is read, and how much memory that takes at two sizes.

    python benches/reading.py [--megabytes 30] [--only text]

Each file is written at the given size and at ten times that, and then read block by block in a
process of its own. Times are CPU seconds with the file in the page cache. Needs Linux.
"""

import argparse
import struct
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import h5py
import numpy as np
import scipy.io
import soundfile

N_SENSORS, PIECE = 4, 1 << 14
RNG = np.random.default_rng(0)
Y = 0.2 * RNG.standard_normal((N_SENSORS, 2 * PIECE)).view(complex)
IQ = np.ascontiguousarray(Y.T).view(float)
NAMES = ",".join(f"I{n},Q{n}" for n in range(N_SENSORS))

READER = """
import re, sys, time, warnings
import h5py, scipy.io, soundfile
from smartdoa.io import load
warnings.simplefilter("ignore")
start = time.process_time()
recording = load(sys.argv[1], channels=4, iq_pairs=sys.argv[1].endswith(".wav"))
for first in range(0, recording.n_snapshots, 1 << 16):
    recording.read(first, first + (1 << 16))
assert recording.n_sensors == 4 and recording.is_complex
peak = re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]
print(time.process_time() - start, int(peak) / 1000)
"""

Writer = Callable[[Path, int], None]


def repeating(piece: bytes, head: bytes = b"") -> Writer:
    def write(path: Path, size: int) -> None:
        with path.open("wb") as file:
            file.write(head)
            file.writelines([piece] * max(size // len(piece), 1))

    return write


def table(pattern: str, separator: str = ",", mark: str = ".", label: str = "") -> Writer:
    lines = (separator.join(pattern.format(x).replace(".", mark) for x in row) for row in IQ)
    head = ("time," if label else "") + NAMES + "\n"
    body = "".join(f"{label.format(n)}{line}\n" for n, line in enumerate(lines))
    return repeating(body.encode(), head.replace(",", separator).encode())


def write_rows(path: Path, size: int) -> None:
    with path.open("w") as file:
        for row in Y:
            piece = "".join(f" ({z:.18e})" for z in row)
            file.writelines([*[piece] * (size // N_SENSORS // len(piece)), "\n"])


def tiled(size: int) -> np.ndarray:
    return np.tile(Y.astype("c8"), size // (8 * Y.size))


def write_hdf5(path: Path, size: int) -> None:
    with h5py.File(path, "w") as file:
        file["Y"] = tiled(size)


def write_wav(path: Path, size: int) -> None:
    soundfile.write(path, np.tile(IQ.astype("f4"), (size // (2 * IQ.size), 1)), 48_000)


def kraken_frame() -> bytes:
    header = bytearray(1024)
    fields = {0: 0x2BF7B95A, 28: N_SENSORS, 64: PIECE, 100: 32, 236: 1, 240: 1, 1020: 7}
    for offset, value in fields.items():
        struct.pack_into("<I", header, offset, value)
    return bytes(header) + Y.astype("<c8").tobytes()


FILES: dict[str, tuple[str, Writer]] = {
    "text, I and Q columns": (".csv", table("{:.6f}")),
    "text, with timestamps": (".csv", table("{:.6f}", label="2026-03-04 10:00:00.{:06},")),
    "text, decimal commas": (".csv", table("{:.6f}", ";", ",")),
    "text, a row a sensor": (".txt", write_rows),
    "raw": (".cf32", repeating(IQ.astype("<f4").tobytes())),
    "npy": (".npy", lambda path, size: np.save(path, tiled(size))),
    "mat, version 5": (".mat", lambda path, size: scipy.io.savemat(path, {"Y": tiled(size)})),
    "h5": (".h5", write_hdf5),
    "wav": (".wav", write_wav),
    "kraken": (".iqf", repeating(kraken_frame())),
}


def measure(suffix: str, write: Writer, size: int) -> tuple[float, float]:
    """Megabytes of the file a second, and the peak memory in megabytes."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "capture" + suffix)
        write(path, size)
        output = subprocess.check_output([sys.executable, "-c", READER, path])
        seconds, peak = map(float, output.split())
        return path.stat().st_size / 1e6 / seconds, peak


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--megabytes", type=int, default=30)
    parser.add_argument("--only", default="", help="the files whose names hold this")
    args = parser.parse_args()
    small, large = args.megabytes, 10 * args.megabytes
    print(f"| file | MB/s | peak MB, {small} MB file | peak MB, {large} MB file |")
    print("|---|---|---|---|")
    for name, (suffix, write) in FILES.items():
        if args.only in name:
            _, usual = measure(suffix, write, small * 10**6)
            speed, peak = measure(suffix, write, large * 10**6)
            print(f"| {name} | {speed:.0f} | {usual:.0f} | {peak:.0f} |", flush=True)


if __name__ == "__main__":
    main()
