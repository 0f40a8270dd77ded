"""GNU Radio's serialised values (PMTs): a type byte, then big-endian contents.

GNU Radio's own `pmt` module comes only with GNU Radio, and cannot be installed by pip.
"""

import struct

_CONSTANTS = {0x00: True, 0x01: False, 0x06: None}
_NUMBERS = {0x03: ">i", 0x04: ">d", 0x05: ">dd", 0x0B: ">Q", 0x0D: ">q"}
_SYMBOL, _PAIR, _VECTOR, _DICT, _UNIFORM_VECTOR, _TUPLE = 0x02, 0x07, 0x08, 0x09, 0x0A, 0x0C
_ELEMENT_SIZES = 1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16
_MAX_DEPTH = 32


def parse_dict(data: bytes, at: int = 0) -> tuple[dict[str, object], int]:
    """The dictionary at `at`, and where it ends.

    Raises:
        ValueError: It is cut or damaged.
    """
    try:
        items, end = _parse(data, at, 0)
    except (struct.error, IndexError):
        raise ValueError("a value is cut") from None
    if items is not None and not isinstance(items, list):
        raise ValueError("it is not a dictionary")
    pairs = (item for item in items or [] if isinstance(item, list) and item)
    return {str(key): rest[0] if rest else None for key, *rest in pairs}, end


def _parse(data: bytes, at: int, depth: int) -> tuple[object, int]:
    """A chain of pairs, which a dictionary is, becomes a list; a uniform vector is skipped."""
    if depth > _MAX_DEPTH:
        raise ValueError("its values nest too deeply")
    kind, at = data[at], at + 1
    if kind in _CONSTANTS:
        return _CONSTANTS[kind], at
    if kind in _NUMBERS:
        parts = struct.unpack_from(_NUMBERS[kind], data, at)
        end = at + struct.calcsize(_NUMBERS[kind])
        return parts[0] if len(parts) == 1 else complex(*parts), end
    if kind == _SYMBOL:
        (size,) = struct.unpack_from(">H", data, at)
        return data[at + 2 : at + 2 + size].decode(errors="replace"), at + 2 + size
    if kind == _UNIFORM_VECTOR:
        element, count, n_padding = struct.unpack_from(">BIB", data, at)
        return None, at + 6 + n_padding + count * _ELEMENT_SIZES[element & 0x7F]

    items = []
    if kind in (_VECTOR, _TUPLE):
        (count,), at = struct.unpack_from(">I", data, at), at + 4
        for _ in range(count):
            item, at = _parse(data, at, depth + 1)
            items.append(item)
        return tuple(items), at
    if kind not in (_PAIR, _DICT):
        raise ValueError(f"it has a value of unknown type {kind}")
    at -= 1
    while data[at] in (_PAIR, _DICT):
        item, at = _parse(data, at + 1, depth + 1)
        items.append(item)
    last, at = _parse(data, at, depth + 1)
    return items if last is None else [*items, last], at
