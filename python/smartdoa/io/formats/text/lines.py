"""From a text file's bytes to its lines."""

import codecs
import re
from pathlib import Path

from smartdoa.io._errors import option, quoted, refusal

# Text is parsed whole, at some twenty times its size in memory.
_MAX_BYTES = 32 << 20
_MAX_LINES = 1 << 19

# UTF-32 comes first, since its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")
_TYPOGRAPHY = {"\ufeff": "", "\u200b": "", "−": "-", "–": "-", "\r\n": "\n", "\r": "\n"}


def read_lines(path: Path, encoding: str | None) -> list[str]:
    if (size := path.stat().st_size) > _MAX_BYTES:
        raise refusal(path, f"has {size} bytes, past the limit of {_MAX_BYTES} for text: use .npy")
    text = _decode(path, path.read_bytes(), encoding).rstrip("\x1a")  # DOS's end of file
    if _CONTROL.search(text):
        raise refusal(path, f"is not text: check {option('format')}, or give {option('encoding')}")
    for written, plain in _TYPOGRAPHY.items():
        text = text.replace(written, plain)
    if text.count("\n") > _MAX_LINES:
        raise refusal(path, f"has more lines than the limit of {_MAX_LINES} for text: use .npy")
    return text.split("\n")


def _decode(path: Path, data: bytes, encoding: str | None) -> str:
    encoding = encoding or _marked_encoding(data)
    if encoding is None:
        # Numbers are ASCII in every code page. A byte that is not UTF-8 is harmless in a title,
        # and in a number it is refused.
        return data.decode("utf-8", "replace")
    try:
        return data.decode(encoding)
    except LookupError:
        raise refusal(path, f"{option('encoding')} {quoted(encoding)} is not known") from None
    except UnicodeError:
        raise refusal(path, f"is cut, or not {encoding} text: check {option('encoding')}") from None


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # With no mark, UTF-16 still shows as a zero beside each ASCII character.
    head = data[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
