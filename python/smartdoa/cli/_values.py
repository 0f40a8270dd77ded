"""The kinds of value that options take."""

import argparse
import math
from collections.abc import Callable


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
_whole = _number("a whole number, 1 or more", lambda value: 1 <= value < 2**53 and value % 1 == 0)


def count(text: str) -> int:
    return int(_whole(text))


def numbers(text: str) -> list[float]:
    return [finite(part) for part in text.split(",")]
