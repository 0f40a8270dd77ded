"""The faults that a table can have, and their messages."""

import re
from collections.abc import Sequence
from pathlib import Path

from smartdoa.io._errors import option, quoted, refusal
from smartdoa.io.formats.text.cells import Row
from smartdoa.io.formats.text.labels import UNDECODED, is_date, is_missing
from smartdoa.io.formats.text.numbers import is_complex, is_integer, is_number

_STARTS_AS_NUMBER = re.compile(r"\W{0,3}[0-9]")
_COMPLEX = re.compile(r"[0-9][-+][0-9.]{1,30}+[ij]\b")
# This many numbers would not all have the same length unless written in a fixed format.
_FIXED_FORM = 30


def resembles_number(cell: str) -> bool:
    if is_number(cell) or is_missing(cell):
        return True
    return bool(_STARTS_AS_NUMBER.match(cell)) and not is_date(cell) and UNDECODED * 2 not in cell


def check_is_title(path: Path, row: Row, columns: Sequence[int]) -> None:
    """Refuse a damaged first row of samples, which would otherwise be skipped as a title."""
    cells = {column: row.cells[column] for column in columns if column < len(row.cells)}
    count = sum(map(resembles_number, cells.values()))
    if len(cells) == len(columns) and 2 * count >= len(cells):
        faults = (column for column in columns if not is_number(cells[column]))
        raise not_a_number(path, row, next(faults, columns[0]))
    is_bare = count and all(map(is_number, row.cells))
    if 2 * count > max(len(cells), 2) or is_bare or any(map(_COMPLEX.search, row.cells)):
        raise too_short(path, row, columns[-1] + 1)


def check_commas_separate(path: Path, body: list[Row], columns: Sequence[int]) -> None:
    """Refuse -1,5 and -1,5,2,25, which may be numbers with decimal commas and no quotes."""
    wholes = [row.cells[column] for row in body for column in columns[0::2]]
    fractions = [row.cells[column] for row in body for column in columns[1::2]]
    if len(columns) % 2 or not all(map(str.isdigit, fractions)):
        return
    signed = sum(cell.startswith("-") for cell in wholes)
    if all(map(is_integer, wholes)) and (len(columns) == 2 or signed >= 3):
        raise refusal(
            path,
            f"line {body[0].line}: {quoted(f'{wholes[0]},{fractions[0]}')} could be one number or "
            f"two: give {option('decimal')} as '.' or ','",
        )


def check_not_cut(path: Path, line: int, numbers: list[str]) -> None:
    """Refuse a file whose last number lacks the imaginary part or digits that the others have."""
    *before, last = numbers
    forms = {_form(cell) for cell in before}
    if len(before) > 1 and all(map(is_complex, before)):
        is_cut = not is_complex(last)
    else:
        is_fixed = len(before) >= _FIXED_FORM and len(forms) == 1
        is_cut = is_fixed and len(_form(last)) < len(forms.pop())
    if is_cut:
        raise refusal(
            path,
            f"is cut: line {line} stops at {quoted(last)}, short of the other numbers' form; "
            "if that is whole, end the line",
        )


def _form(cell: str) -> str:
    """What follows the whole part, with every digit and sign alike."""
    return re.sub(r"[-+0-9]", "0", cell.lstrip("+-0123456789"))


def too_short(path: Path, row: Row, width: int) -> ValueError:
    return refusal(
        path,
        f"line {row.line} ends at column {len(row.cells)} with {quoted(row.cells[-1])}, but other "
        f"rows reach {width}: it is cut, or is a note that needs a leading #",
    )


def not_a_number(path: Path, row: Row, column: int, first_column: int = 0) -> ValueError:
    """`first_column` is where `row` begins, if it is a part of a line."""
    cell = row.cells[column]
    if not cell:
        cause = "the cell is empty"
    elif is_number(cell):
        cause = f"{quoted(cell)} has the other decimal mark: check {option('decimal')}"
    elif is_number(cell.strip("()") if cell.startswith("(") else cell.removesuffix("-")):
        cause = f"{quoted(cell)} is not a number: save negative numbers with a minus in front"
    elif UNDECODED in cell:
        cause = f"{quoted(cell)} is not a number in UTF-8: give {option('encoding')}"
    else:
        cause = f"{quoted(cell)} is not a number (a title or note needs a leading #)"
    return refusal(path, f"line {row.line}, column {first_column + column + 1}: {cause}")
