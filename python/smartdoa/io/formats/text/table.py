"""From rows of cells to a table of numbers, under its titles and its header."""

import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from smartdoa.io._errors import option, quoted, refusal
from smartdoa.io._names import could_name_column, iq_columns, names_time
from smartdoa.io._source import Samples
from smartdoa.io.formats.text.cells import SPACE, Row, is_label, is_missing, split_rows
from smartdoa.io.formats.text.numbers import choose_decimal, is_complex, is_number, parse_number

_STARTS_AS_NUMBER = re.compile(r"\W{0,3}[0-9]")
_INTEGER = re.compile(r"[+-]?[0-9]+")
_SAMPLED_ROWS = 50
# Integer samples would not read 0, 1, 2, … for this many columns by chance.
_SHORTEST_COUNT = 4
# This many numbers would not all have the same length unless written in a fixed format.
_FIXED_FORM = 30


@dataclass(frozen=True)
class Table:
    values: Samples
    names: list[str]
    """One for each column of `values`, or none."""
    labels: dict[int, str]
    """The name, if any, of each column of words or dates, by its place in the file."""


def parse_table(path: Path, lines: list[str], decimal: str | None) -> Table:
    rows, separator = split_rows(path, lines, decimal)
    plain = [row for row in rows if not row.is_comment]
    columns = _numeric_columns(path, plain)
    body = _find_body(plain, columns)
    above = [row for row in rows if row.line < body[0].line]
    header = _find_header(above, columns, max(len(row.cells) for row in body), separator)
    if not header and _begins_with_count(body):
        header = body.pop(0).cells
    labels = _label_columns(path, body, columns)
    if labels and iq_columns([row.cells[0] for row in body[:_SAMPLED_ROWS]]):
        raise refusal(path, "has I and Q in rows, but only columns are paired: transpose it")
    if body[-1].line == len(lines) and _ends_early(body, columns):
        raise refusal(
            path,
            f"is cut: line {body[-1].line} stops at {quoted(body[-1].cells[-1])}, short of the "
            "other numbers' form; if that is whole, end the line",
        )
    for row in above:
        if not row.is_comment and row.cells not in (header, header[1:]):
            _check_is_title(path, row, columns)
    names = dict(enumerate(header))
    for column in names.keys() - {*columns, *labels}:
        if could_name_column(names[column]):
            raise refusal(path, f"column {column + 1}, {quoted(names[column])}, has no values")

    if decimal is None:
        if separator == "," and not header:
            _check_commas_separate(path, body, columns)
        cells = ((row.line, row.cells[column]) for row in body for column in columns)
        decimal = choose_decimal(path, cells, point_is_usual=separator in (",", SPACE))
    numbers = [_parse_cell(path, row, column, decimal) for row in body for column in columns]
    return Table(
        values=np.array(numbers).reshape(len(body), len(columns)),
        names=[names[column] for column in columns] if header else [],
        labels={column: names.get(column, "") for column in labels},
    )


def _numeric_columns(path: Path, rows: list[Row]) -> tuple[int, ...]:
    """Where the numbers are, by a vote among the rows that hold only numbers and labels."""
    votes: Counter[tuple[int, ...]] = Counter()
    sample = rows[:: -(len(rows) // _SAMPLED_ROWS + 1)]
    for row in sample:
        if all(not cell or is_number(cell) or is_label(cell) for cell in row.cells):
            columns = tuple(n for n, cell in enumerate(row.cells) if is_number(cell))
            votes[columns] += len(columns)
    if votes.total():
        return votes.most_common(1)[0][0]
    for row in sample:
        for column, cell in enumerate(row.cells if any(map(_resembles_number, row.cells)) else []):
            if cell and not is_number(cell) and not is_label(cell):
                raise _not_a_number(path, row, column)
    raise refusal(path, "holds no row of numbers")


def _find_body(rows: list[Row], columns: tuple[int, ...]) -> list[Row]:
    """The rows from the first that has all its numbers."""
    first = next(
        index
        for index, row in enumerate(rows)
        if len(row.cells) > columns[-1] and all(is_number(row.cells[n]) for n in columns)
    )
    return rows[first:]


def _begins_with_count(body: list[Row]) -> bool:
    """Whether the first row numbers the columns, and is too unlike the rest to be samples."""
    if len(body) == 1 or not _counts_columns(body[0].cells):
        return False
    first = body[0].cells[0]
    if is_label(first) and first[-1].isdigit() and not names_time(first):
        return False  # "ant0" labels a row of samples.
    cells = (cell for row in body for cell in row.cells if is_number(cell))
    return len(body[0].cells) >= _SHORTEST_COUNT or not all(map(_INTEGER.fullmatch, cells))


def _label_columns(path: Path, body: list[Row], columns: tuple[int, ...]) -> list[int]:
    """The columns of words or dates. A row with too few numbers or too many is refused."""
    numeric, labels = set(columns), set()
    for row in body:
        if len(row.cells) <= columns[-1]:
            raise _wrong_length(path, row, columns)
        if len(row.cells) == len(columns):
            continue
        for column, cell in enumerate(row.cells):
            if column in numeric or not cell:
                continue
            if is_number(cell):
                raise refusal(
                    path,
                    f"line {row.line} has a number in column {column + 1}, where other rows have "
                    "none: a cell is missing, damaged or extra",
                )
            if not is_label(cell):
                raise _not_a_number(path, row, column)
            labels.add(column)
    return sorted(labels)


def _find_header(
    above: list[Row], columns: tuple[int, ...], width: int, separator: str
) -> list[str]:
    """The column names among the rows above the numbers, which may also hold titles and units."""
    headers = []
    for row in reversed(above):
        cells = row.cells
        is_one_short = len(cells) == width - 1 > 1 and is_label(cells[0])
        if is_one_short and all(map(could_name_column, cells)):
            cells = ["", *cells]  # R names no column for its row numbers.
        is_prose = separator == SPACE or row.is_comment or len(cells) == 1
        if len(cells) <= columns[-1] or (is_prose and len(cells) != width):
            continue
        names = [cells[column] for column in columns if cells[column]]
        are_words = 2 * sum(map(_resembles_number, names)) < len(names)
        are_names = not is_prose or all(map(could_name_column, names))
        if _counts_columns(cells) or (are_words and are_names and 2 * len(names) > len(columns)):
            headers.append(cells)
    return max(
        headers,
        key=lambda names: (iq_columns(names) != [], names_time(names[0]), len(set(names))),
        default=[],
    )


def _counts_columns(cells: list[str]) -> bool:
    """Whether these run 0, 1, 2, … or 1, 2, 3, …, perhaps after the name of an index."""
    cells = cells[not is_number(cells[0]) :]
    if cells != ["0"] and (len(cells) < 2 or cells[0] not in ("0", "1")):
        return False
    return all(cell == str(n) for n, cell in enumerate(cells, int(cells[0])))


def _resembles_number(cell: str) -> bool:
    if is_number(cell) or is_missing(cell):
        return True
    return bool(_STARTS_AS_NUMBER.match(cell)) and not is_label(cell)


def _check_is_title(path: Path, row: Row, columns: tuple[int, ...]) -> None:
    """Refuse a damaged first row of samples, which would otherwise be skipped as a title."""
    cells = {column: row.cells[column] for column in columns if column < len(row.cells)}
    count = sum(map(_resembles_number, cells.values()))
    if len(cells) == len(columns) and 2 * count >= len(cells):
        faults = (column for column in columns if not is_number(cells[column]))
        raise _not_a_number(path, row, next(faults, columns[0]))
    if 2 * count > max(len(cells), 2) or (count and all(map(is_number, row.cells))):
        raise _wrong_length(path, row, columns)


def _check_commas_separate(path: Path, body: list[Row], columns: tuple[int, ...]) -> None:
    """Refuse -1,5 and -1,5,2,25, which may be numbers with decimal commas and no quotes."""
    wholes = [row.cells[column] for row in body for column in columns[0::2]]
    fractions = [row.cells[column] for row in body for column in columns[1::2]]
    if len(columns) % 2 or not all(map(str.isdigit, fractions)):
        return
    signed = sum(cell.startswith("-") for cell in wholes)
    if all(map(_INTEGER.fullmatch, wholes)) and (len(columns) == 2 or signed >= 3):
        raise refusal(
            path,
            f"line {body[0].line}: {quoted(f'{wholes[0]},{fractions[0]}')} could be one number or "
            f"two: give {option('decimal')} as '.' or ','",
        )


def _ends_early(body: list[Row], columns: tuple[int, ...]) -> bool:
    """Whether the last number lacks the imaginary part or the digits that the others all have."""
    *before, last = (row.cells[column] for row in body[-_SAMPLED_ROWS:] for column in columns)
    if len(before) > 1 and all(map(is_complex, before)):
        return not is_complex(last)
    forms = {_form(cell) for cell in before}
    return len(before) >= _FIXED_FORM and len(forms) == 1 and len(_form(last)) < len(forms.pop())


def _form(cell: str) -> str:
    """What follows the whole part, with every digit and sign alike."""
    return re.sub(r"[-+0-9]", "0", cell.lstrip("+-0123456789"))


def _parse_cell(path: Path, row: Row, column: int, decimal: str) -> float | complex:
    number = parse_number(row.cells[column], decimal)
    if number is None:
        raise _not_a_number(path, row, column)
    return number


def _wrong_length(path: Path, row: Row, columns: tuple[int, ...]) -> ValueError:
    return refusal(
        path,
        f"line {row.line} ends at column {len(row.cells)} with {quoted(row.cells[-1])}, but other "
        f"rows reach {columns[-1] + 1}: it is cut, or is a note that needs a leading #",
    )


def _not_a_number(path: Path, row: Row, column: int) -> ValueError:
    cell = row.cells[column]
    if not cell:
        cause = "the cell is empty"
    elif is_number(cell):
        cause = f"{quoted(cell)} has the other decimal mark: check {option('decimal')}"
    elif "\ufffd" in cell:
        cause = f"{quoted(cell)} is not a number in UTF-8: give {option('encoding')}"
    else:
        cause = f"{quoted(cell)} is not a number (a title or note needs a leading #)"
    return refusal(path, f"line {row.line}, column {column + 1}: {cause}")
