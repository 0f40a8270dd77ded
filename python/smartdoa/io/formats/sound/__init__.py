"""Multichannel WAV, through soundfile."""

import struct
from pathlib import Path

from smartdoa._extras import require
from smartdoa.io._binary import Span
from smartdoa.io._channels import pair_channels
from smartdoa.io._errors import parsing, refusal
from smartdoa.io._options import Options
from smartdoa.io._source import Samples, Source

# What recorders that write to a pipe leave in place of the length.
_UNKNOWN_SIZES = 0xFFFFFFFF, 0x7FFFFFFF, 0x7FFFF000, 0x80000000
_MAX_CHUNKS = 1000


def open_wav(path: Path, options: Options) -> Source:
    soundfile = require("soundfile", "io")
    _check_length(path)
    with parsing(path, "a WAV file"):
        info = soundfile.info(str(path))
    if info.frames == 0:
        raise refusal(path, "holds no samples")
    dtype = "float64" if info.subtype in ("PCM_32", "DOUBLE") else "float32"

    def read(start: int, stop: int) -> Samples:
        with parsing(path, "a WAV file"):
            frames: Samples = soundfile.read(
                str(path), start=start, stop=stop, dtype=dtype, always_2d=True
            )[0]
        if len(frames) != stop - start:
            raise refusal(path, "has become shorter since it was opened")
        return frames.T

    layout = f"{info.channels} channels of {info.subtype}"
    source = Source(info.channels, info.frames, False, read, layout, float(info.samplerate))
    return pair_channels(source, path, options) if options.iq_pairs else source


def _check_length(path: Path) -> None:
    """Refuse a cut file, which libsndfile would read as a shorter one without a word."""
    rest = Span.whole(path)
    order = ">" if rest.head(4) == b"RIFX" else "<"
    rest, long_size = rest.after(12), None
    for _ in range(_MAX_CHUNKS):
        if rest.size < 8:
            break
        name, size = struct.unpack(f"{order}4sI", rest.head(8))
        rest = rest.after(8)
        if name == b"ds64":  # RF64 keeps the data's size here, in 64 bits.
            long_size = int.from_bytes(rest.head(16)[8:], "little")
        if name == b"data":
            declared = long_size or (0 if size in _UNKNOWN_SIZES else size)
            if declared > rest.size:
                raise refusal(
                    path,
                    f"is cut or falsely sized: its header declares {declared} bytes of samples, "
                    f"but {rest.size} follow",
                )
            return
        rest = rest.after(size + size % 2)
    raise refusal(path, "is cut, damaged or not a WAV file (it has no data chunk)")
