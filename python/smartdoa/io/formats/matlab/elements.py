"""The element tags of a level 5 MAT-file, checked before SciPy sees them.

SciPy cannot tell which variables are complex without loading them all, and it trusts the sizes
and type codes in the tags: a false one exhausts memory or crashes the interpreter.
"""

import math
import struct
import zlib
from dataclasses import dataclass, replace
from pathlib import Path

from smartdoa.io._archive import check_expansion
from smartdoa.io._binary import Span
from smartdoa.io._errors import parsing, refusal
from smartdoa.io._layout import Variable

HEADER_SIZE = 128

_MATRIX, _COMPRESSED = 14, 15
_NUMBER_SIZES = {1: 1, 2: 1, 3: 2, 4: 2, 5: 4, 6: 4, 7: 4, 9: 8, 12: 8, 13: 8}
_NUMERIC_CLASSES = range(6, 16)
_COMPLEX_FLAG, _LOGICAL_FLAG = 0x800, 0x200
# Enough, packed or not, for an array's flags, dimensions and name.
_PREAMBLE = 2048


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


def checked_bytes(path: Path, element: Element) -> bytes:
    """The element unpacked, once its values are known to be as many as its shape declares."""
    check_expansion(path, element.span.size, element.size)
    with parsing(path, "a MAT-file"):
        if element.compressed:
            unpacker, packed = zlib.decompressobj(), element.span.after(8)
            data = unpacker.decompress(packed.head(packed.size), element.size + 8)
            if not unpacker.eof:
                raise ValueError("a compressed variable does not end where it should")
        else:
            data = element.span.head(element.size)
        at = element.values_at
        for _ in range(2 if element.variable.is_complex else 1):
            kind, values, at = _field(data, at, element.order)
            if len(values) != math.prod(element.variable.shape) * _NUMBER_SIZES.get(kind, -1):
                raise ValueError("a variable's values do not match its shape")
    return data


def _describe(span: Span, compressed: bool, order: str) -> tuple[str, Element] | None:
    head = span.head(_PREAMBLE)
    if compressed:
        head = zlib.decompressobj().decompress(head[8:], _PREAMBLE)
    kind, size, _, _, flags = struct.unpack_from(f"{order}5I", head)
    if kind != _MATRIX or flags & 0xFF not in _NUMERIC_CLASSES or flags & _LOGICAL_FLAG:
        return None
    _, dimensions, at = _field(head, 24, order)
    _, name, at = _field(head, at, order)
    shape = struct.unpack(f"{order}{len(dimensions) // 4}I", dimensions)
    variable = Variable(shape, bool(flags & _COMPLEX_FLAG))
    element = Element(variable, span, compressed, order, 8 + size, at)
    # The array with no name is MATLAB's own workspace for function handles.
    return (bytes(name).decode("latin-1"), element) if name else None


def _field(data: bytes, at: int, order: str) -> tuple[int, memoryview, int]:
    """The type and contents of the field at `at`, and where the next begins."""
    kind, size = struct.unpack_from(f"{order}II", data, at)
    if kind >> 16:  # Up to four bytes share their eight with a short tag.
        kind, size, start, end = kind & 0xFFFF, kind >> 16, at + 4, at + 8
    else:
        start, end = at + 8, at + 8 + size + -size % 8
    if start + size > min(end, len(data)):
        raise ValueError("a field declares more bytes than there are")
    return kind, memoryview(data)[start : start + size], end
