"""The spellings of a real or complex number in text, and the choice of decimal mark."""

import re
from collections.abc import Iterable
from pathlib import Path

from smartdoa.io._errors import option, quoted, refusal

_SPACERS = "'’\u00a0\u202f"
_INTEGER = re.compile(r"[+-]?[0-9]+")
_EXPONENT = r"(?:[ed][+-]?[0-9]++)?"


def _grammar(mark: str, other: str) -> re.Pattern[str]:
    grouped = rf"[1-9][0-9]{{0,2}}(?:[{other}{_SPACERS}][0-9]{{3}})++"
    digits = rf"(?:{grouped}|[0-9]++)(?:\.[0-9]*+)?|\.[0-9]++"
    if mark == ",":  # A bare "1," would be the start of a list.
        digits = rf"(?:{grouped}|[0-9]++)(?:,[0-9]++)?"
    size = rf"(?:(?:{digits}){_EXPONENT}|inf(?:inity)?|nan)"
    unit = r"\*?(?:im|[ij])"
    return re.compile(
        # Brackets must hold an imaginary part, since (1.5) is a spreadsheet's −1.5.
        rf"(?P<open>\( *+(?=.*[ijm] *+\)$))?(?:"
        rf"(?P<real>[+-]?{size})(?: *+(?P<sign>\+-|[+-]) *+(?P<imag>{size})?{unit})?"
        rf"|(?P<alone>[+-]?{size}){unit}"
        r")(?(open) *+\))",
        re.IGNORECASE | re.ASCII,
    )


_NUMBER = {".": _grammar(".", ","), ",": _grammar(",", ".")}
_TO_PYTHON = {
    mark: str.maketrans(f"{mark}dD", ".ee", other + _SPACERS) for mark, other in (".,", ",.")
}


def is_number(cell: str) -> bool:
    """Whether `cell` is a number with either decimal mark."""
    return bool(_NUMBER["."].fullmatch(cell) or _NUMBER[","].fullmatch(cell))


def is_integer(cell: str) -> bool:
    return bool(_INTEGER.fullmatch(cell))


def is_complex(number: str) -> bool:
    """Whether a number is spelt with an imaginary part."""
    return number.lower().endswith(("i", "j", "im", ")"))


def parse_number(cell: str, decimal: str) -> float | complex | None:
    """A float or a complex, as `cell` is spelt, or None if it is not a number."""
    match = _NUMBER[decimal].fullmatch(cell)
    if match is None:
        return None
    table = _TO_PYTHON[decimal]
    if match["alone"]:
        return complex(0, float(match["alone"].translate(table)))
    real = float(match["real"].translate(table))
    if match["sign"] is None:
        return real
    imag = float((match["imag"] or "1").translate(table))
    return complex(real, imag if match["sign"] == "+" else -imag)


def choose_decimal(path: Path, cells: Iterable[tuple[int, str]], point_is_usual: bool) -> str:
    """The mark of the first cell that only one mark can read. `cells` have their line numbers.

    If there is none, 1,234 could be a thousand times either way, and the caller must say.
    """
    doubtful, any_whole = None, False
    for line, cell in cells:
        if "." not in cell and "," not in cell:
            any_whole = True
            continue
        marks = [mark for mark in ".," if _NUMBER[mark].fullmatch(cell)]
        if len(marks) == 1:
            return marks[0]
        if marks and (doubtful is None or ("," in cell and "," not in doubtful[1])):
            doubtful = line, cell
    if doubtful is None or ("," not in doubtful[1] and (point_is_usual or not any_whole)):
        return "."
    raise refusal(
        path,
        f"line {doubtful[0]}: the mark in {quoted(doubtful[1])} could be decimal or group "
        f"thousands: give {option('decimal')} as '.' or ','",
    )
