"""From a text file's bytes to its lines, a piece at a time so that memory stays flat."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from smartdoa.io._binary import Span
from smartdoa.io._errors import option, quoted, refusal

_MAX_BYTES = 2 << 30
# A line held whole, as a header is. A row of numbers can be of any length.
_MAX_LINE = 32 << 20
_PIECE = 1 << 16

# UTF-32 comes first, since its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_CONTROL = bytes([*range(0x09, 0x0E), *range(0x20, 0x100)])
_TYPOGRAPHY = {"\ufeff": "", "\u200b": "", "−": "-", "–": "-"}
_TYPOGRAPHY |= {chr(ord(plain) + 0xFEE0): plain for plain in "0123456789+-."}  # full width
_TYPESET = re.compile(f"[{''.join(_TYPOGRAPHY)}]")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")
_COLOUR = re.compile(r"\x1b\[[0-9;]{0,32}m")
# A tenth of random bytes are control characters.
_MOST_CONTROLS = 0.02


class Piece(NamedTuple):
    """Whole lines, with no line end after the last; or else a part of one long line."""

    line: int
    """The number of the first."""
    text: str
    is_part: bool = False
    ends_line: bool = True
    ends_file: bool = False
    """Whether this is what follows the file's last line end, which is usually nothing."""


def read_pieces(path: Path, encoding: str | None) -> Iterator[Piece]:
    line, rest, is_within = 1, "", False
    for text in _decode(path, encoding):
        rest += text
        if is_within:
            part, line_end, rest = rest.partition("\n")
            yield Piece(line, part, is_part=True, ends_line=bool(line_end))
            line, is_within = line + len(line_end), not line_end
        whole, line_end, rest = rest.rpartition("\n")
        if line_end:
            yield Piece(line, whole)
            line += whole.count("\n") + 1
        if len(rest) > _PIECE:
            yield Piece(line, rest, is_part=True, ends_line=False)
            rest, is_within = "", True
    yield Piece(line, rest, is_part=is_within, ends_file=True)


def whole_lines(path: Path, encoding: str | None) -> Iterator[Piece]:
    """The pieces, with each long line put together."""
    parts: list[str] = []
    for piece in read_pieces(path, encoding):
        parts.append(piece.text)
        if sum(map(len, parts)) > _MAX_LINE:
            raise refusal(
                path,
                f"line {piece.line} is not a row of numbers, and passes {_MAX_LINE} characters",
            )
        if piece.ends_line:
            yield piece._replace(text="".join(parts), is_part=False)
            parts = []


def _decode(path: Path, encoding: str | None) -> Iterator[str]:
    span = Span.whole(path)
    if span.size > _MAX_BYTES:
        raise refusal(
            path, f"has {span.size} bytes, past the limit of {_MAX_BYTES} for text: use .npy"
        )
    marked = _marked_encoding(span.head(4096))
    try:
        name = codecs.lookup(encoding).name if encoding else marked
        if name in ("utf-16", "utf-32") and marked != name:
            name = marked if marked and marked.startswith(name) else f"{name}-le"
        # Numbers are ASCII in every code page. A byte that is not UTF-8 is harmless in a title or
        # a label, and in a number it is refused.
        with path.open(encoding=name or "utf-8", errors="strict" if name else "replace") as file:
            following = file.read(_PIECE)
            while text := following:
                following = file.read(_PIECE)
                # A run of this character is DOS's end of file.
                yield _plain(path, text if following.strip("\x1a") else text.rstrip("\x1a"))
    except LookupError:
        raise refusal(path, f"{option('encoding')} {quoted(encoding)} is not known") from None
    except UnicodeError:
        raise refusal(
            path, f"is cut, or not {encoding or marked} text: check {option('encoding')}"
        ) from None


def _plain(path: Path, text: str) -> str:
    if n_controls := len(text.encode(errors="replace").translate(None, _NOT_CONTROL)):
        if n_controls > _MOST_CONTROLS * len(text) and _CONTROL.search(_COLOUR.sub("", text)):
            raise refusal(
                path, f"is not text: check {option('format')}, or give {option('encoding')}"
            )
        # A stray one is harmless in a label, and in a number it is refused.
        text = _CONTROL.sub("␀", _COLOUR.sub("", text))
    return text if text.isascii() else _TYPESET.sub(lambda found: _TYPOGRAPHY[found[0]], text)


def _marked_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    # With no mark, UTF-16 still shows as a zero beside each ASCII character.
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
