"""WAV and every other container that soundfile reads."""

import io
import os
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from smartdoa._extras import require
from smartdoa.io._binary import Span
from smartdoa.io._channels import pair_channels
from smartdoa.io._errors import parsing, refusal
from smartdoa.io._options import Options
from smartdoa.io._source import CHUNK_SAMPLES, Samples, Source
from smartdoa.io._timeline import Run
from smartdoa.io.formats.sound.riff import Riff, is_riff, read_riff

__all__ = ["AUDIO_SUFFIXES", "is_audio", "is_riff", "open_sound"]

AUDIO_SUFFIXES = (
    *(".aif", ".aifc", ".aiff", ".au", ".avr", ".caf", ".flac", ".htk", ".ircam", ".mat4", ".mat5"),
    *(".mp3", ".mpc2k", ".nist", ".oga", ".ogg", ".opus", ".paf", ".pvf", ".sd2", ".sds", ".sf"),
    *(".snd", ".sph", ".svx", ".8svx", ".voc", ".w64", ".wve", ".xi"),
)
# Only those long enough that raw samples will not begin with them by chance.
_MAGIC = re.compile(
    rb"fLaC[\0\x80]|OggS\0|FORM....(?:AIF[FC]|8SVX|16SV)|\.snd\0|caff\0\x01|riff\x2e\x91\xcf\x11"
    rb"|NIST_1A|Creative Voice|PVF1\n|ID3[\x02-\x04]\0",
    re.DOTALL,
)
_SAMPLE_SIZES = {"PCM_U8": 1, "ULAW": 1, "ALAW": 1, "PCM_16": 2, "PCM_24": 3, "PCM_32": 4}
_SAMPLE_SIZES |= {"FLOAT": 4, "DOUBLE": 8}
_LOSSY = re.compile(r"ADPCM|GSM|G72|VORBIS|OPUS|MPEG")
# libsndfile reads a cut file as a shorter one, and says so only in its log.
_LOGGED_CUT = re.compile(
    r"(?:data|SSND|BODY|Data Size|Data length|riff)[ :]+(\d+) \(?should be (\d+)"
    r"|[Ss]eems to be .*truncated"
)
# Or it does not say, and the length that the header declares is in the log or the header's text.
_DECLARED_LENGTH = re.compile(r"(?:Frames +:|Cols :|sample_count -i) (\d+)")
_PIPED_SIZES = range(0x7E000000, 0x80000001)
_UNKNOWN_LENGTH = 1 << 60
_WHAT = "a sound file"

_Read = Callable[[int, int], Samples]


def is_audio(head: bytes) -> bool:
    return bool(_MAGIC.match(head))


def open_sound(path: Path, options: Options) -> Source:
    soundfile = require("soundfile", "io")
    riff = read_riff(path) if is_riff(Span.whole(path).head(12)) else None
    with parsing(path, _WHAT), soundfile.SoundFile(_name(path)) as file:
        n_channels, rate, length = file.channels, file.samplerate, file.frames
        container, subtype, log = file.format, file.subtype, file.extra_info
    dtype = "float64" if subtype.endswith(("PCM_32", "ALAC_32", "DOUBLE")) else "float32"

    if riff and subtype in _SAMPLE_SIZES:
        length = riff.data.size // (n_channels * _SAMPLE_SIZES[subtype])
        read = _bare_reader(riff, n_channels, subtype, dtype)
    elif riff and riff.is_resized:
        raise refusal(path, f"has a false size in its header, and {subtype} cannot do without it")
    else:
        read = _container_reader(path, dtype)
        if not riff:
            _check_whole(path, log, length)
        if container in ("FLAC", "MP3", "OGG") and length > 0:
            read(length - 1, length)  # A compressed stream shows that it is cut only at the cut.
    if length <= 0:
        raise refusal(path, "holds no samples")

    within = "" if riff else f" in {container}"
    layout = f"{n_channels} channels of {subtype}{within}"
    source = Source(n_channels, length, False, read, layout, float(rate))
    if riff:
        run = Run(0, length, riff.carrier, clock=riff.clock)
        source = replace(source, runs=(run,), warnings=riff.warnings)
    if _LOSSY.search(subtype):
        source = source.warning(
            f"{path}: {subtype} is lossy and does not keep the phases between channels, so angles "
            "may be wrong; record as WAV or FLAC"
        )
    return pair_channels(source, path, options) if options.iq_pairs else source


def _name(path: Path) -> str | bytes:
    """soundfile cannot encode a name that is not UTF-8, and needs text on Windows."""
    return str(path) if os.name == "nt" else os.fsencode(path)


def _bare_reader(riff: Riff, n_channels: int, subtype: str, dtype: str) -> _Read:
    """The samples decoded as headerless, so that the size in the header does not matter."""
    soundfile = require("soundfile", "io")
    frame_size = n_channels * _SAMPLE_SIZES[subtype]
    coding = {"channels": n_channels, "subtype": subtype, "samplerate": 1, "format": "RAW"}
    coding["endian"] = "BIG" if riff.is_big_endian else "LITTLE"

    def read(start: int, stop: int) -> Samples:
        data = riff.data.after(start * frame_size).head((stop - start) * frame_size)
        with parsing(riff.data.path, _WHAT):
            frames: Samples = soundfile.read(
                io.BytesIO(data), dtype=dtype, always_2d=True, **coding
            )[0]
        return frames.T

    return read


def _container_reader(path: Path, dtype: str) -> _Read:
    soundfile = require("soundfile", "io")

    def read(start: int, stop: int) -> Samples:
        with parsing(path, _WHAT), soundfile.SoundFile(_name(path)) as file:
            _move_to(file, start)
            frames: Samples = file.read(stop - start, dtype, always_2d=True)
        if len(frames) != stop - start:
            raise refusal(path, "is cut, or has become shorter since it was opened")
        return frames.T

    return read


def _move_to(file: Any, start: int) -> None:
    if start and file.seekable():
        file.seek(start)
        return
    for at in range(0, start, CHUNK_SAMPLES):
        file.read(min(CHUNK_SAMPLES, start - at), "int16")


def _check_whole(path: Path, log: str, length: int) -> None:
    if length > _UNKNOWN_LENGTH or "riff : 0 " in log:  # A piped W64 repeats its header.
        raise refusal(path, "is cut, or was written to a pipe and stores no length: convert it")
    for cut in _LOGGED_CUT.finditer(log):
        declared, present = int(cut[1] or 1), int(cut[2] or 0)
        is_placeholder = declared in _PIPED_SIZES or declared == 2**32 - 1 or declared >= 2**62
        if declared > present and not is_placeholder:
            raise refusal(path, f"is cut or falsely sized ({' '.join(cut[0].split())})")
    head = Span.whole(path).head(1024).decode("latin-1")
    lengths = _DECLARED_LENGTH.findall(head if head.startswith("NIST") else log)
    if lengths and length < int(lengths[-1]) and "SSND" not in log:  # AIFF was judged above.
        raise refusal(path, f"is cut: it declares {lengths[-1]} samples, but has {length}")
