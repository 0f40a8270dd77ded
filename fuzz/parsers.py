"""Fuzz the readers with atheris.

    pip install atheris
    python fuzz/parsers.py -max_total_time=600 -timeout=10
    FORMATS=gnuradio,wav python fuzz/parsers.py -max_total_time=60

Any bytes must give a recording whose ranges agree with the whole, or a one-line ValueError
that names the file. An input is a byte for the format, a byte for the options, then the file.
For SigMF it is the metadata of one or two recordings, parted by a NUL, over a fixed dataset.
"""

import io
import json
import os
import struct
import sys
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path

import atheris
import numpy as np
import scipy.io
import soundfile

with atheris.instrument_imports(include=["smartdoa.io"]):
    from smartdoa._flags import DoaWarning
    from smartdoa.io import Recording, load
    from smartdoa.io.formats import matlab
    from smartdoa.io.formats.text import lines, survey, wide

FORMATS = os.environ.get("FORMATS", "text,wide,kraken,raw,gnuradio,wav,sigmf,mat,npy").split(",")
STORED = Path(__file__).parents[1] / "tests/io/stored"
TEXT_SEEDS = (
    " (1.5+2e-3j)  (3+-4j)\n (nan+infj)  (-1-1j)\n",
    "Title\r\n\r\ntime;I0;Q0;I1;Q1\r\n0,1;1,5;-2;3;4\r\n0,2;1.234,5;6;7;8\r\n",
    'sep=,\n,0,1\n0,"1,5 + 2i",3i\n1,(1.5,-2),4\n',
    "# note\ndate\tch1\tch0\tnote\n2024-03-01 10:00\t1\t2\tok\n2024-03-02 10:00\t3\t4\n",
    "0,1,2,3\n1,5,6,7\n2,-8,9,1\n3,2,2,2\n4,1,1,0\n",
    "n,ant-1,ant0,0.5m\n1st,1.5,2,3\n2nd,4,5.5,6\n3rd,1,1,2\nTotal,6.5,8.5,11\nThe end\n",
    "".join(f"ant{row};" + "1,5+2j;-3e2-4j;" * 40 + "\n" for row in range(3)),
    ",".join(map(str, range(90))) + "\n" + ("0.25,-1.5," * 45 + "\n") * 2,
)


def options_for(format: str, bits: int) -> dict[str, object]:
    if format == "text":
        return {
            "decimal": (None, None, ".", ",")[bits & 3],
            "sensor_axis": (None, None, 0, 1)[bits >> 2 & 3],
            "encoding": (None, None, "cp1252", "utf-16")[bits >> 4 & 3],
            "iq_pairs": bool(bits & 64),
        }
    options: dict[str, object] = {"remove_mean": bool(bits & 64)}
    if bits & 128:
        options |= {"sample_rate": 1e3, "offset": 100.0, "bandwidth": 300.0}
    if format == "raw":
        dtype = ("cf32", "cf64", "ci16", "ci8", "cu8")[bits % 5]
        return options | {"dtype": dtype, "channels": 1 + (bits >> 2 & 7), "planar": bits & 32}
    if format in ("mat", "npy"):
        options["sensor_axis"] = (None, 0, 1, 2)[bits >> 2 & 3]
    if format == "gnuradio":
        options["channels"] = (None, None, 1, 2)[bits >> 2 & 3]
    return options | {"iq_pairs": bits & 1, "use_channels": [1, 0] if bits & 2 else None}


def shrink_buffers(is_small: bool) -> None:
    """Make a few hundred bytes take the paths of long lines and large variables."""
    lines._PIECE, wide._LONGEST_CELL = (128, 24) if is_small else (1 << 16, 4096)
    survey._FEWEST_IN_LONG_ROW, survey._SURVEYED = (4, 256) if is_small else (64, 1 << 17)
    matlab._MOST_BYTES_LOADED = 0


def write_files(folder: Path, format: str, content: bytes) -> list[Path]:
    if format not in ("sigmf", "kraken"):
        parts, suffix = [content], ""
    elif format == "sigmf":
        parts, suffix = content.split(b"\0", 1), ".sigmf-meta"
    else:
        parts, suffix = content.split(b"NEXT", 1), ".iqf"
    paths = [folder / f"input{number}{suffix}" for number in range(len(parts))]
    for path, part in zip(paths, parts, strict=True):
        path.write_bytes(part)
    return paths


def check(folder: Path, data: bytes) -> None:
    if len(data) < 2:
        return
    format = FORMATS[data[0] % len(FORMATS)]
    shrink_buffers(format == "wide")
    format = "text" if format == "wide" else format
    paths = write_files(folder, format, data[2:])
    try:
        check_recording(load(paths, format=format, **options_for(format, data[1])))
    except (ValueError, FileNotFoundError) as error:
        if not str(error).startswith(f"{folder}/input") or len(str(error).splitlines()) != 1:
            raise


def check_recording(recording: Recording) -> None:
    samples = recording.samples
    assert samples.shape == recording.shape
    assert samples.size > 0
    assert np.iscomplexobj(samples) == recording.is_complex
    start = recording.n_snapshots // 3
    np.testing.assert_array_equal(recording.read(start, 2 * start), samples[:, start : 2 * start])
    segments = recording.segments
    assert [0, *(s.stop for s in segments)] == [*(s.start for s in segments), recording.n_snapshots]
    assert all(segment.start < segment.stop for segment in segments)
    times = [segment.time or 0.0 for segment in segments]
    assert times == sorted(times)
    assert recording.geometry_m is None or len(recording.geometry_m) == recording.n_sensors


def kraken_frame(frame_type: int, bits: int, counter: int = 0) -> bytes:
    header = bytearray(1024)
    fields = {0: 0x2BF7B95A, 4: frame_type, 28: 2, 56: 1000, 64: 4, 100: bits, 236: 1, 1020: 7}
    for offset, value in (fields | {72: 900 * counter, 84: counter}).items():
        struct.pack_into("<I", header, offset, value)
    return bytes(header) + bytes(range(2 * bits))


def sigmf_metadata(index: int, offset: int) -> bytes:
    info = {"core:datatype": "ci16_le", "core:sample_rate": 1000, "core:offset": offset}
    captures = [
        {"core:sample_start": offset, "core:datetime": f"2026-01-01T00:00:00.0{index}Z"},
        {"core:sample_start": 90, "core:global_index": 99, "core:frequency": 1e9},
    ]
    captures[0]["spatial:element_geometry"] = [{"point": [0, index, 0]}]
    info |= {"spatial:channel_index": index, "core:collection": "all"}
    return json.dumps({"global": info, "captures": captures}).encode()


def written(save: Callable[..., object], *args: object, **keywords: object) -> bytes:
    stream = io.BytesIO()
    save(stream, *args, **keywords)
    return stream.getvalue()


def seeds_of(format: str) -> list[bytes]:
    values = np.arange(48.0).reshape(12, 4) / 50
    if format in ("text", "wide"):
        return [text.encode(code) for text in TEXT_SEEDS for code in ("utf-8", "utf-16")]
    if format == "kraken":
        first, second = kraken_frame(0, 32, 1), kraken_frame(0, 8, 5)
        return [kraken_frame(3, 32) + second, first + bytes(50) + second, second + b"NEXT" + first]
    if format == "gnuradio":
        return [(STORED / name).read_bytes() for name in ("inline.dat", "shorts.dat")]
    if format == "wav":
        auxi = b"auxi$\0\0\0" + struct.pack("<8H16xI", 2026, 1, 4, 1, 0, 0, 2, 5, 10**8)
        return [
            written(soundfile.write, values, 8000, format=kind) + auxi for kind in ("WAV", "RF64")
        ]
    if format == "sigmf":
        return [
            sigmf_metadata(1, n) + b"\0" + sigmf_metadata(m, 0)
            for n, m in ((0, 0), (7, 0), (80, 1))
        ]
    if format == "mat":
        return [written(scipy.io.savemat, {"x": 1j * values}, do_compression=z) for z in (0, 1)]
    if format == "npy":
        return [written(np.save, values.reshape(shape)) for shape in ((4, 12), (3, 8, 2), (48,))]
    return [np.sin(np.arange(n), dtype="<f4").tobytes() for n in (200, 1024)]


def main() -> None:
    warnings.simplefilter("error")
    warnings.simplefilter("ignore", DoaWarning)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "corpus").mkdir()
        for number in 0, 1:
            np.arange(400, dtype="<i2").tofile(folder / f"input{number}.sigmf-data")
        for code, format in enumerate(FORMATS):
            for number, seed in enumerate(seeds_of(format)):
                (folder / f"corpus/{format}{number}").write_bytes(bytes([code, 0]) + seed)
        atheris.Setup([*sys.argv, str(folder / "corpus")], lambda data: check(folder, data))
        atheris.Fuzz()


if __name__ == "__main__":
    main()
