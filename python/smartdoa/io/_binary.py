"""Positioned reads of binary samples. Nothing is mapped or kept open, so memory stays flat."""

import os
import tempfile
import weakref
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from smartdoa.io._errors import refusal
from smartdoa.io._source import Samples, Source

# A frame up to this many samples is read whole, which is cheaper than a seek for each sensor.
_SMALL_FRAME = 1 << 14


@dataclass(frozen=True, slots=True)
class Span:
    """A range of bytes in a file. `owner` keeps a temporary file alive."""

    path: Path
    offset: int
    size: int
    owner: object = None

    @classmethod
    def whole(cls, path: Path) -> "Span":
        return cls(path, 0, path.stat().st_size)

    def after(self, n_bytes: int) -> "Span":
        return replace(self, offset=self.offset + n_bytes, size=self.size - n_bytes)

    def head(self, n_bytes: int) -> bytes:
        """The first bytes, or all if there are fewer."""
        return self.gather([0], min(n_bytes, self.size)).tobytes()

    def gather(self, offsets: list[int], n_bytes: int) -> Samples:
        """One row of `n_bytes` from each offset."""
        rows = np.empty((len(offsets), n_bytes), np.uint8)
        with self.path.open("rb") as file:
            for offset, row in zip(offsets, rows, strict=True):
                file.seek(self.offset + offset)
                if file.readinto(row.data) != n_bytes:
                    raise refusal(self.path, "has become shorter since it was opened")
        return rows


class _Scratch:
    """A temporary file, removed with this object by the process that made it, not by a fork."""

    def __init__(self) -> None:
        descriptor, name = tempfile.mkstemp(prefix="smartdoa-")
        os.close(descriptor)
        self.path = Path(name)
        self.remove = weakref.finalize(self, self._remove, self.path, os.getpid())

    @staticmethod
    def _remove(path: Path, maker: int) -> None:
        if os.getpid() == maker:
            path.unlink(missing_ok=True)


def spool(pieces: Iterable[bytes]) -> Span:
    """The pieces in a temporary file, which goes when the last span of it does."""
    scratch = _Scratch()
    try:
        with scratch.path.open("wb") as file:
            file.writelines(pieces)
            return Span(scratch.path, 0, file.tell(), scratch)
    except BaseException:
        scratch.remove()  # The traceback would keep it for as long as the error is kept.
        raise


@dataclass(frozen=True)
class Coding:
    """How a sample is stored: as one number or an I, Q pair, each meaning (n − zero) · scale."""

    number: np.dtype[Any]
    paired: bool = False
    zero: float = 0.0
    scale: float = 1.0

    @property
    def size(self) -> int:
        return self.number.itemsize * (2 if self.paired else 1)

    @property
    def is_complex(self) -> bool:
        return self.paired or self.number.kind == "c"

    def decode(self, rows: Samples) -> Samples:
        """Rows of bytes as rows of samples. `rows` may be overwritten."""
        numbers = rows.view(self.number).astype(working_dtype(self.number), copy=False)
        if self.zero:
            numbers -= self.zero
        if self.scale != 1:
            numbers *= self.scale
        return numbers.view(np.result_type(numbers, np.complex64)) if self.paired else numbers

    def decode_bytes(self, data: bytes | bytearray | memoryview) -> Samples:
        """A new vector of the samples in `data`, which is left as it is."""
        return self.decode(np.frombuffer(data, np.uint8).copy())


CF32 = Coding(np.dtype("<c8"))
CU8 = Coding(np.dtype("u1"), paired=True, zero=127.5, scale=1 / 127.5)


def working_dtype(stored: np.dtype[Any]) -> np.dtype[Any]:
    """Single precision where that holds every stored value, else double."""
    single, double = ("c8", "c16") if stored.kind == "c" else ("f4", "f8")
    return np.dtype(single if np.can_cast(stored, single) else double)


def iq_fields(record: np.dtype[Any]) -> tuple[str, str] | None:
    """The names of a record's I and Q, if it has just those."""
    names = {name.lower(): name for name in record.names or () if record[name].kind in "iuf"}
    for in_phase, quadrature in ("real", "imag"), ("re", "im"), ("r", "i"), ("i", "q"):
        if names.keys() == {in_phase, quadrature} and len(record.names or ()) == 2:
            return names[in_phase], names[quadrature]
    return None


def framed(span: Span, coding: Coding, n_frames: int, n_sensors: int, length: int) -> Source:
    """Samples stored as frames × sensors × `length`, the last varying fastest.

    Interleaved channels are frames of length 1; channel after channel is a single frame.
    """
    row_bytes = length * coding.size
    frame_bytes = n_sensors * row_bytes

    def read_whole_frames(start: int, stop: int) -> Samples:
        first, last = start // length, -(-stop // length)
        frames = coding.decode(span.gather([first * frame_bytes], (last - first) * frame_bytes))
        samples = frames.reshape(-1, n_sensors, length).transpose(1, 0, 2).reshape(n_sensors, -1)
        return samples[:, start - first * length : stop - first * length]

    def read_rows(start: int, stop: int) -> Samples:
        pieces = []
        for frame in range(start // length, -(-stop // length)):
            begin, end = max(start - frame * length, 0), min(stop - frame * length, length)
            origin = frame * frame_bytes + begin * coding.size
            offsets = [origin + sensor * row_bytes for sensor in range(n_sensors)]
            pieces.append(coding.decode(span.gather(offsets, (end - begin) * coding.size)))
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces, axis=1)

    whole = length == 1 or n_sensors * length <= _SMALL_FRAME
    read = read_whole_frames if whole else read_rows
    return Source(n_sensors, n_frames * length, coding.is_complex, read)
