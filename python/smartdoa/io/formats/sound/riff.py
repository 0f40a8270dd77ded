"""A WAV file's chunks: where its samples really end, and what an SDR program noted.

The size of the samples is stored in 32 bits, and recorders get it wrong in three ways. They let
it wrap past 4 GiB, leave a placeholder when they write to a pipe, or never update it if they
crash. libsndfile believes it, and would read a part of the file without a word.
"""

import re
import struct
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from smartdoa.io._binary import Span
from smartdoa.io._errors import refusal

# The least and the most: programs round these down to whole frames, or take off their header.
_PLACEHOLDERS = (0x7FFEF000, 0x80000000), (0xFFFFF000, 0xFFFFFFFF), (2**63 - 1, 2**64 - 1)
_MAX_CHUNKS = 1000
_MAX_NOTE = 1 << 16
_CHUNK_NAME = re.compile(rb"[A-Za-z0-9_][A-Za-z0-9_ ]{3}")
# Taggers append these with no regard for the RIFF structure.
_TAGS = b"ID3", b"TAG", b"APETAGEX"
_MOST_PADDING = 4096


class Riff(NamedTuple):
    data: Span
    is_resized: bool
    """Whether `data` has another size than the header declares."""
    is_big_endian: bool
    carrier: float | None
    clock: int | None
    warnings: tuple[str, ...]


def is_riff(head: bytes) -> bool:
    return head[:4] in (b"RIFF", b"RIFX", b"RF64", b"BW64") and head[8:12] == b"WAVE"


def read_riff(path: Path) -> Riff:
    whole = Span.whole(path)
    order = ">" if whole.head(4) == b"RIFX" else "<"
    chunks, _ = _walk(whole.after(12), order)
    if b"data" not in chunks:
        raise refusal(path, "is cut, damaged or not a WAV file (it has no data chunk)")
    declared, rest = chunks[b"data"].size, whole.after(chunks[b"data"].offset)
    if b"ds64" in chunks and chunks[b"ds64"].size >= 16:  # RF64 keeps the size here, in 64 bits.
        declared = int.from_bytes(chunks[b"ds64"].head(16)[8:], "little")
    size, doubt = _true_size(rest, declared, order)
    chunks = _walk(rest.after(min(size + size % 2, rest.size)), order)[0] | chunks
    note = chunks[b"auxi"].head(_MAX_NOTE) if b"auxi" in chunks else b""
    return Riff(
        replace(rest, size=size),
        size != declared,
        order == ">",
        *_read_auxi(note),
        (f"{path}: {doubt}",) if doubt else (),
    )


def _walk(rest: Span, order: str) -> tuple[dict[bytes, Span], Span]:
    """The whole chunks up to and with the samples, and the bytes from where that stopped."""
    chunks = {}
    for _ in range(_MAX_CHUNKS):
        if rest.size < 8:
            break
        name, size = struct.unpack(f"{order}4sI", rest.head(8))
        if name != b"data" and 8 + size > rest.size:
            break
        chunks[name] = replace(rest.after(8), size=size)
        if name == b"data":
            break
        rest = rest.after(min(8 + size + size % 2, rest.size))
    return chunks, rest


def _true_size(rest: Span, declared: int, order: str) -> tuple[int, str | None]:
    """The bytes of samples among those after the data chunk's header, and any doubt about it."""
    if declared <= rest.size:
        # A wrapped size is short by a multiple of 2³², which is no guess if only chunks follow.
        for size in declared, declared + (rest.size - declared) // 2**32 * 2**32:
            if _is_trailer(rest.after(size), size % 2, order):
                return size, None
    if any(least <= declared <= most for least, most in _PLACEHOLDERS):
        return rest.size, None
    if declared > rest.size:
        raise refusal(
            rest.path,
            f"is cut or falsely sized: its header declares {declared} bytes of samples, "
            f"but {rest.size} follow",
        )
    return rest.size, (
        f"its header gives the size of the samples as {declared} bytes, but {rest.size} follow and "
        "all are read; the recorder may have stopped without closing it"
    )


def _is_trailer(tail: Span, n_padding: int, order: str) -> bool:
    """Whether these bytes are what may follow the samples, and so are not more samples."""
    if tail.size <= _MOST_PADDING and not tail.head(tail.size).strip(b"\0"):
        return True
    for skipped in {0, n_padding}:  # Not every writer pads a chunk to an even size.
        rest = tail.after(skipped)
        head = rest.head(8)
        if head.startswith(_TAGS) and rest.size < 2**32:
            return True
        if len(head) == 8 and _CHUNK_NAME.fullmatch(head[:4]):
            # By chance, samples can look like one chunk's header, but not end where chunks do.
            chunks, end = _walk(rest, order)
            if chunks and (end.size <= _MOST_PADDING or end.head(8).startswith(_TAGS)):
                return True
            if head[:4] == b"LIST":
                return True
    return False


def _read_auxi(note: bytes) -> tuple[float | None, int | None]:
    """The carrier and the start in POSIX nanoseconds, from either form of the auxi chunk."""
    text = note.replace(b"\0", b"")
    if b"<?xml" in text[:16] or b"<SDR" in text[:16]:  # SDR Console's, in UTF-16
        carrier, seconds = (
            int(found[1]) if (found := re.search(name + rb'="(\d{1,15})"', text)) else 0
            for name in (b"RadioCenterFreq", b"UTCSeconds")
        )
        return float(carrier) or None, seconds * 10**9 or None
    if len(note) < 36:
        return None, None
    # Two Windows SYSTEMTIMEs, the start and the stop, and then the carrier.
    year, month, _, day, hour, minute, second, ms, carrier = struct.unpack_from("<8H16xI", note)
    clock = None
    with suppress(ValueError):
        start = datetime(year, month, day, hour, minute, second, tzinfo=UTC)
        clock = int(start.timestamp()) * 10**9 + ms * 10**6
    return float(carrier) or None, clock
