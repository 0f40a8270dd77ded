"""The kinds of value that options take."""

import argparse
import math
from collections.abc import Callable

from ..stream._analysis import Bands
from ..stream._pipeline import parse_bands


def _number(kind: str, accepts: Callable[[float], bool]) -> Callable[[str], float]:
    def convert(text: str) -> float:
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not (math.isfinite(value) and accepts(value)):
            raise argparse.ArgumentTypeError(f"{text!r} is not {kind}")
        return value

    return convert


finite = _number("a number", lambda _: True)
positive = _number("a positive number", lambda value: value > 0)
not_negative = _number("a number, 0 or more", lambda value: value >= 0)
_whole = _number("a whole number, 1 or more", lambda value: 1 <= value < 2**53 and value % 1 == 0)


def count(text: str) -> int:
    return int(_whole(text))


def numbers(text: str) -> list[float]:
    return [finite(part) for part in text.split(",")]


def bands(text: str) -> Bands:
    try:
        return parse_bands(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error).removeprefix("bands (--bands) ")) from None


def address(text: str) -> tuple[str, int]:
    """[HOST:]PORT, on loopback unless the host is given."""
    host, _, port = text.rpartition(":")
    if not (port.isascii() and port.isdecimal() and len(port) < 6 and int(port) < 65536):
        raise argparse.ArgumentTypeError(f"{text!r} is not PORT or HOST:PORT, such as 8000")
    return host.removeprefix("[").removesuffix("]") or "127.0.0.1", int(port)
