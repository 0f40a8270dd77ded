"""The element tags of a level 5 MAT-file, checked before SciPy sees them.

SciPy cannot tell which variables are complex without loading them all, and it trusts the sizes
and type codes in the tags: a false one exhausts memory or crashes the interpreter.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from smartdoa.io._archive import check_expansion
from smartdoa.io._binary import Coding, Span, spool
from smartdoa.io._errors import parsing, refusal
from smartdoa.io._layout import Variable

HEADER_SIZE = 128

_MATRIX, _COMPRESSED = 14, 15
_NUMBERS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_NUMBERS |= {12: "i8", 13: "u8"}
_NUMERIC_CLASSES = range(6, 16)
_COMPLEX_FLAG, _LOGICAL_FLAG = 0x800, 0x200
# Enough, packed or not, for an array's flags, dimensions and name.
_PREAMBLE = 2048
_PIECE = 1 << 20


@dataclass(frozen=True)
class Element:
    """A numeric array. `size` and `values_at` count from its matrix tag, once unpacked."""

    variable: Variable
    span: Span
    compressed: bool
    order: str
    size: int
    values_at: int


def numeric_elements(path: Path, order: str) -> dict[str, Element]:
    """The full numeric arrays at the top level, by name. `order` is the byte order."""
    elements = {}
    rest = Span.whole(path).after(HEADER_SIZE)
    while rest.size:
        with parsing(path, "a MAT-file"):
            kind, size = struct.unpack(f"{order}II", rest.head(8))
            if kind not in (_MATRIX, _COMPRESSED) or 8 + size > rest.size:
                raise refusal(
                    path,
                    f"is cut or falsely sized: the variable at byte {rest.offset} is not whole",
                )
            span = replace(rest, size=8 + size)
            if size and (found := _describe(span, kind == _COMPRESSED, order)):
                elements[found[0]] = found[1]
        rest = rest.after(8 + size)
    return elements


def unpacked(path: Path, element: Element) -> Span:
    """The element from its matrix tag on: in place, or else in a temporary file."""
    if not element.compressed:
        return element.span
    check_expansion(path, element.span.size, element.size)
    with parsing(path, "a MAT-file"):
        return spool(_inflate(element.span.after(8), element.size + 8))


def _inflate(packed: Span, most_bytes: int) -> Iterator[bytes]:
    unpacker = zlib.decompressobj()
    while not unpacker.eof:
        data = unpacker.unconsumed_tail
        if not data:
            data = packed.head(_PIECE)
            packed = packed.after(len(data))
        piece = unpacker.decompress(data, _PIECE)
        most_bytes -= len(piece)
        if most_bytes < 0 or not (data or piece or unpacker.eof):
            raise ValueError("a compressed variable does not end where it should")
        yield piece


def value_spans(path: Path, element: Element, whole: Span) -> list[tuple[Span, Coding]]:
    """The real parts and any imaginary ones, once known to be as many as the shape declares."""
    parts, at = [], element.values_at
    with parsing(path, "a MAT-file"):
        for _ in range(2 if element.variable.is_complex else 1):
            rest = whole.after(min(at, whole.size))
            kind, start, size, step = _tag(rest.head(8), element.order, rest.size)
            number = np.dtype(element.order + _NUMBERS.get(kind, "V0"))
            if not number.itemsize or size != math.prod(element.variable.shape) * number.itemsize:
                raise ValueError("a variable's values do not match its shape")
            parts.append((replace(rest.after(start), size=size), Coding(number)))
            at += step
    return parts


def _describe(span: Span, compressed: bool, order: str) -> tuple[str, Element] | None:
    head = span.head(_PREAMBLE)
    if compressed:
        head = zlib.decompressobj().decompress(head[8:], _PREAMBLE)
    kind, size, _, _, flags = struct.unpack_from(f"{order}5I", head)
    if kind != _MATRIX or flags & 0xFF not in _NUMERIC_CLASSES or flags & _LOGICAL_FLAG:
        return None
    dimensions, at = _field(head, 24, order)
    name, at = _field(head, at, order)
    shape = struct.unpack(f"{order}{len(dimensions) // 4}I", dimensions)
    variable = Variable(shape, bool(flags & _COMPLEX_FLAG))
    element = Element(variable, span, compressed, order, 8 + size, at)
    # The array with no name is MATLAB's own workspace for function handles.
    return (name.decode("latin-1"), element) if name else None


def _field(data: bytes, at: int, order: str) -> tuple[bytes, int]:
    """The contents of the field at `at`, and where the next begins."""
    _, start, size, step = _tag(data[at : at + 8], order, len(data) - at)
    return data[at + start : at + start + size], at + step


def _tag(tag: bytes, order: str, n_left: int) -> tuple[int, int, int, int]:
    """A field's type, where its contents start, their size, and where the next field starts."""
    kind, size = struct.unpack(f"{order}II", tag)
    if kind >> 16:  # Up to four bytes share their eight with a short tag.
        kind, size, start, end = kind & 0xFFFF, kind >> 16, 4, 8
    else:
        start, end = 8, 8 + size + -size % 8
    if start + size > min(end, n_left):
        raise ValueError("a field declares more bytes than there are")
    return kind, start, size, end
