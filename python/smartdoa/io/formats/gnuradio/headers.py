"""The headers of a File Meta Sink, and the samples that each describes."""

import math
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

from smartdoa.io._binary import Span
from smartdoa.io._errors import quoted, refusal
from smartdoa.io._timeline import MAX_MARKS
from smartdoa.io.formats.gnuradio.pmt import parse_dict

# A dictionary's first key. Older versions tag a dictionary as a plain pair.
_MAGICS = b"\x09\x07\x02\x00", b"\x07\x07\x02\x00"
_FIXED_SIZE = 149
_MAX_HEADER = 1 << 20


class Header(NamedTuple):
    item: tuple[int, bool, int]
    """GNU Radio's code for the type of number, whether it is complex, and an item's bytes."""
    rate: float | None
    time: Fraction
    carrier: float | None
    size: int
    """The header's own bytes."""
    n_bytes: int


def begins_with_header(head: bytes) -> bool:
    return head.startswith(_MAGICS) and b"strt" in head[:_FIXED_SIZE]


def detached_header(path: Path) -> Path | None:
    """The file beside this one that holds its headers, if there is one."""
    beside = path.with_name(path.name + ".hdr")
    try:
        is_header = beside.is_file() and begins_with_header(Span.whole(beside).head(_FIXED_SIZE))
    except OSError:  # It cannot be read, or the longer name is too long.
        return None
    return beside if is_header else None


def scan(path: Path) -> tuple[list[tuple[Header, Span]], list[str]]:
    """Each header that has samples, with their bytes, and a warning if the file ends badly."""
    data = Span.whole(path)
    beside = None if begins_with_header(data.head(_FIXED_SIZE)) else detached_header(path)
    headers = Span.whole(beside) if beside else data
    pieces: list[tuple[Header, Span]] = []
    fault = None
    for _ in range(MAX_MARKS):
        header = _read_header(headers)
        if header is None:
            fault = f"the header at byte {headers.offset} is cut, so what follows is left out"
            break
        headers = headers.after(header.size)
        data = data if beside else headers
        n_bytes = header.n_bytes
        is_last = not begins_with_header(headers.head(_FIXED_SIZE)) if not n_bytes else False
        if is_last and data.size:
            # The sink fills in a header's length only once its samples are written.
            n_bytes = data.size
            fault = "the flowgraph did not close it, so its last part is read to the file's end"
        elif n_bytes > data.size:
            n_bytes = data.size
            fault = f"it is cut, and lacks the last {header.n_bytes - n_bytes} bytes declared"
        if n_bytes >= header.item[2]:
            pieces.append((header, Span(path, data.offset, n_bytes)))
        if not fault and n_bytes % header.item[2]:
            raise refusal(path, f"is damaged: {n_bytes} bytes are not items of {header.item[2]}")
        data = data.after(n_bytes)
        headers = headers if beside else data
        if fault or not headers.size:
            break
    else:
        raise refusal(path, f"has more headers than the limit of {MAX_MARKS}")
    if beside and data.size and not fault:
        fault = f"its last {data.size} bytes have no header in {beside.name}, and are left out"
    if not pieces:
        raise refusal(path, f"holds no samples{f': {fault}' if fault else ''}")
    return pieces, [f"{path}: {fault}"] if fault else []


def _read_header(span: Span) -> Header | None:
    """None if the file ends within it."""
    head = span.head(4096)
    if len(head) < _FIXED_SIZE and any(magic.startswith(head[:4]) for magic in _MAGICS):
        return None
    try:
        if not begins_with_header(head):
            raise ValueError("none begins there")
        fields, at = parse_dict(head)
        size = _whole(fields, "strt", at, _MAX_HEADER)
        if size > span.size:
            return None
        head = head[:size] if size <= len(head) else span.head(size)
        extras = parse_dict(head, at)[0] if at < size else {}
        item = _whole(fields, "type", 0, 6), bool(fields.get("cplx"))
        return Header(
            (*item, _whole(fields, "size", 1, _MAX_HEADER)),
            _positive(fields.get("rx_rate")),
            _seconds(fields.get("rx_time")),
            _positive(extras.get("rx_freq")),
            size,
            _whole(fields, "bytes", 0, 2**64),
        )
    except ValueError as error:
        raise refusal(
            span.path, f"has no whole File Meta Sink header at byte {span.offset}: {error}"
        ) from None


def _whole(fields: dict[str, object], key: str, least: int, most: int) -> int:
    value = fields.get(key)
    if not isinstance(value, int) or not least <= value <= most:
        raise ValueError(f"its {key} is {quoted(value)}")
    return value


def _positive(value: object) -> float | None:
    return float(value) if isinstance(value, int | float) and 1e-6 < value < 1e15 else None


def _seconds(value: object) -> Fraction:
    """Whole seconds and a fraction, kept exact: a float of POSIX time cannot place a sample."""
    match value:
        case (int(whole), float(part)) if math.isfinite(part) and abs(part) < 2**64:
            return whole + Fraction(part)
    raise ValueError(f"its rx_time is {quoted(value)}")
