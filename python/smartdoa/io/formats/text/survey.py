"""What the start of a file shows of its table: the separator, the header and the columns."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from smartdoa.io._errors import refusal
from smartdoa.io._names import could_name_column, iq_columns, names_notes, names_time
from smartdoa.io._options import Options
from smartdoa.io.formats.text.cells import SPACE, Row, choose_separator, is_comment, split_rows
from smartdoa.io.formats.text.checks import (
    check_commas_separate,
    check_is_title,
    not_a_number,
    resembles_number,
)
from smartdoa.io.formats.text.labels import UNDECODED, is_date, is_label, names_summary
from smartdoa.io.formats.text.lines import Piece, read_pieces, whole_lines
from smartdoa.io.formats.text.numbers import (
    choose_decimal,
    is_complex,
    is_integer,
    is_number,
    parse_number,
)

# The survey takes this many characters of rows, and at least this many rows, within these limits.
_SURVEYED, _FEWEST_ROWS = 1 << 17, 12
_MAX_SURVEYED, _MAX_SURVEYED_LINES = 8 << 20, 1 << 19
# A long line with fewer cells than this at its start is not a row of numbers.
_FEWEST_IN_LONG_ROW, _MOST_IN_LONG_ROW = 64, 512
_SAMPLED_ROWS = 50
# Integer samples would not read 0, 1, 2, … for this many columns by chance.
_SHORTEST_COUNT = 4


@dataclass(frozen=True)
class Plan:
    encoding: str | None
    separator: str
    decimal: str | None
    """None while only whole numbers have been seen."""
    is_complex: bool
    is_wide: bool
    """Whether the lines are too long to hold, so that `columns` are only the first."""
    first_line: int
    columns: tuple[int, ...]
    """Where the numbers are."""
    header: Row | None
    labels: dict[int, str]
    """A cell from each column of words or dates."""
    free: frozenset[int]
    """The columns named as a time, an index or notes. They count as labels, of any form."""
    times: frozenset[int]
    """The columns of dates, times or indices."""
    named_rows: frozenset[int]
    """The columns of labels among which a whole number is only another label."""


def survey(path: Path, options: Options) -> Plan:
    rows, separator, is_wide = _first_rows(path, options)
    plain = [row for row in rows if not row.is_comment]
    columns = _numeric_columns(path, [row for row in plain if not _is_summary(row)] or plain)
    body = _find_body(plain, columns)
    above = [row for row in rows if row.line < body[0].line]
    header = _find_header(above, columns, max(len(row.cells) for row in body), separator)
    is_padded = header is not None and header not in above
    if header and is_padded and columns[0] == 0 and not is_integer(body[0].cells[0]):
        raise refusal(
            path, f"line {header.line} has one name too few, and the first column is no index"
        )
    if not header and _begins_with_numbered_header(body, columns):
        header = body.pop(0)
    free = [] if is_wide or not header else _free_columns(header, body, columns)
    numeric = columns
    if header and free:
        columns = tuple(column for column in columns if column not in free)
        body = _find_body([row for row in plain if row.line > header.line], columns)
        above = [row for row in above if row.line < body[0].line]
    first_line = body[0].line
    body = [row for row in body if len(row.cells) > columns[-1] and not _is_summary(row)] or body[
        :1
    ]
    labels = _label_columns(body, columns)
    if labels and iq_columns([row.cells[0] for row in body[:_SAMPLED_ROWS]]):
        raise refusal(path, "has I and Q in rows, but only columns are paired: transpose it")
    names = header.cells if header else []
    for row in above:
        if not row.is_comment and row.cells not in (names, names[1:]) and not _is_summary(row):
            check_is_title(path, row, numeric)

    decimal = options.decimal
    cells = [(row.line, row.cells[n]) for row in body for n in columns if n < len(row.cells)]
    if decimal is None:
        if separator == "," and not header and len(body[0].cells) > columns[-1]:
            check_commas_separate(path, body, columns)
        decimal = decimal_of(path, cells, separator)
    return Plan(
        encoding=options.encoding,
        separator=separator,
        decimal=decimal,
        is_complex=any(is_complex(cell) and is_number(cell) for _, cell in cells),
        is_wide=is_wide,
        first_line=first_line,
        columns=columns,
        header=header,
        labels=dict.fromkeys(free, "") | {column: found[0] for column, found in labels.items()},
        free=frozenset(free),
        times=frozenset(n for n, found in labels.items() if n not in free and _are_dates(found))
        | {n for n in free if names_time(names[n])},
        named_rows=frozenset(
            n for n, found in labels.items() if n < columns[0] and _are_plain_labels(found)
        ),
    )


def decimal_of(path: Path, cells: list[tuple[int, str]], separator: str) -> str | None:
    """None if no cell has a mark. `cells` have their line numbers."""
    if not any(("." in cell or "," in cell) and is_number(cell) for _, cell in cells):
        return None
    return choose_decimal(path, cells, point_is_usual=separator in (",", SPACE))


def _first_rows(path: Path, options: Options) -> tuple[list[Row], str, bool]:
    """The rows, the separator, and whether the rows are only the starts of long lines."""
    lines, clipped = _first_lines(path, read_pieces(path, options.encoding))
    separator, lines = choose_separator(lines, options.decimal)
    rows = split_rows(lines, separator)
    widths = [len(row.cells) - 1 for row in rows if row.line in clipped and not row.is_comment]
    if widths and min(widths) >= _FEWEST_IN_LONG_ROW:
        width = min(*widths, _MOST_IN_LONG_ROW)
        return [row._replace(cells=row.cells[:width]) for row in rows], separator, True
    if clipped:
        lines, _ = _first_lines(path, whole_lines(path, options.encoding))
        separator, lines = choose_separator(lines, options.decimal)
        rows = split_rows(lines, separator)
    return rows, separator, False


def _first_lines(path: Path, pieces: Iterator[Piece]) -> tuple[list[str], set[int]]:
    """The lines, and the numbers of those of which only the start was kept."""
    lines: list[str] = []
    clipped = set()
    size = row_size = n_rows = 0
    for piece in pieces:
        if piece.line in clipped:
            continue
        if piece.is_part:
            clipped.add(piece.line)
        added = piece.text.split("\n")
        lengths = [len(line) for line in added if line.strip(" \t,;") and not is_comment(line)]
        lines += added
        size, row_size, n_rows = (
            size + len(piece.text),
            row_size + sum(lengths),
            n_rows + len(lengths),
        )
        if row_size > _SURVEYED and (n_rows >= _FEWEST_ROWS or size > _MAX_SURVEYED):
            break
        if size > _MAX_SURVEYED or len(lines) > _MAX_SURVEYED_LINES:
            if n_rows >= _FEWEST_ROWS:
                break
            raise refusal(path, f"holds no table in its first {len(lines)} lines")
    return lines, clipped


def _is_summary(row: Row) -> bool:
    return names_summary(next(filter(None, row.cells), ""))


def _numeric_columns(path: Path, rows: list[Row]) -> tuple[int, ...]:
    """Where the numbers are, by a vote among the rows that hold only numbers and labels."""
    votes: Counter[tuple[int, ...]] = Counter()
    sample = rows[:: -(len(rows) // _SAMPLED_ROWS + 1)]
    for row in sample:
        if all(not cell or is_number(cell) or is_label(cell) for cell in row.cells):
            columns = tuple(n for n, cell in enumerate(row.cells) if is_number(cell))
            votes[columns] += len(columns)
    if votes.total():
        columns = votes.most_common(1)[0][0]
        # Rows labelled 1, 2, 2a, 3 would otherwise seem to have a damaged first column.
        if len(columns) > 2 and columns[0] == 0 and votes[columns[1:]]:
            full = [row for row in sample if len(row.cells) > columns[-1]]
            numbers = [row.cells[0] for row in full if is_number(row.cells[0])]
            are_unlike = not any(is_integer(row.cells[n]) for row in full for n in columns[1:3])
            if are_unlike and all(map(str.isdigit, numbers)):
                return columns[1:]
        return columns
    for row in sample:
        for column, cell in enumerate(row.cells if any(map(resembles_number, row.cells)) else []):
            if cell and not is_number(cell) and (resembles_number(cell) or not is_label(cell)):
                raise not_a_number(path, row, column)
    raise refusal(path, "holds no row of numbers")


def _find_body(rows: list[Row], columns: tuple[int, ...]) -> list[Row]:
    """The rows from the first that has all its numbers."""
    first = next(
        index
        for index, row in enumerate(rows)
        if len(row.cells) > columns[-1] and all(is_number(row.cells[n]) for n in columns)
    )
    return rows[first:]


def _free_columns(header: Row, body: list[Row], columns: tuple[int, ...]) -> list[int]:
    def is_free(column: int, name: str) -> bool:
        cells = [row.cells[column] for row in body if column < len(row.cells)]
        numbers = [cell for cell in cells if is_number(cell)]
        is_time = names_time(name) and 2 * len(numbers) > len(cells)
        return (is_time or names_notes(name)) and not any(map(is_complex, numbers))

    free = [
        column
        for column, name in enumerate(header.cells)
        if (names_time(name) or names_notes(name)) and is_free(column, name)
    ]
    return free if set(columns) - set(free) else []


def _begins_with_numbered_header(body: list[Row], columns: tuple[int, ...]) -> bool:
    """Whether the first row numbers the columns, and is too unlike the rest to be samples."""
    if len(body) == 1:
        return False
    first = body[0].cells[0]
    if is_label(first) and first[-1].isdigit() and not names_time(first):
        return False  # "ant0" labels a row of samples.
    cells = [cell for row in body[1:] for cell in row.cells[columns[0] :] if is_number(cell)]
    if _counts_columns(body[0].cells):
        return len(body[0].cells) >= _SHORTEST_COUNT or not all(map(is_integer, cells))
    # Times or positions that rise, above nothing but complex numbers.
    values = [parse_number(body[0].cells[n].replace(",", "."), ".") for n in columns]
    reals = [value for value in values if isinstance(value, float)]
    rises = len(reals) == len(values) > 2 and all(a < b for a, b in pairwise(reals))
    return rises and bool(cells) and all(map(is_complex, cells))


def _label_columns(body: list[Row], columns: tuple[int, ...]) -> dict[int, list[str]]:
    labels: dict[int, list[str]] = {}
    numeric = set(columns)
    for row in body:
        for column, cell in enumerate(row.cells if len(row.cells) > len(columns) else []):
            if column not in numeric and is_label(cell):
                labels.setdefault(column, []).append(cell)
    return labels


def _are_dates(labels: list[str]) -> bool:
    return 2 * sum(map(is_date, labels)) > len(labels)


def _are_plain_labels(labels: Iterable[str]) -> bool:
    """Whether none could be a whole number with a sign that was not decoded."""
    return not any(label.lstrip(UNDECODED).isdigit() and label[1].isdigit() for label in labels)


def _find_header(
    above: list[Row], columns: tuple[int, ...], width: int, separator: str
) -> Row | None:
    """The column names among the rows above the numbers, which may also hold titles and units."""
    headers = []
    for row in reversed(above):
        cells = row.cells
        is_one_short = len(cells) == width - 1 > 1 and is_label(cells[0])
        if is_one_short and len(cells) <= columns[-1] and all(map(could_name_column, cells)):
            cells = ["", *cells]  # R names no column for its row numbers.
        is_prose = separator == SPACE or row.is_comment or len(cells) == 1
        if len(cells) <= columns[-1] or (is_prose and len(cells) != width):
            continue
        names = [cells[column] for column in columns if cells[column]]
        are_words = 2 * sum(map(resembles_number, names)) < len(names)
        are_words |= len(names) > 1 and all(map(is_label, names))  # 0 m, 0.25 m
        are_names = not is_prose or all(map(could_name_column, names))
        if _counts_columns(cells) or (are_words and are_names and 2 * len(names) > len(columns)):
            headers.append(row._replace(cells=cells))
    return max(headers, key=_likeness_to_names, default=None)


def _likeness_to_names(row: Row) -> tuple[bool, bool, int]:
    return iq_columns(row.cells) != [], names_time(row.cells[0]), len(set(row.cells))


def _counts_columns(cells: list[str]) -> bool:
    """Whether these run 0, 1, 2, … or 1, 2, 3, …, perhaps after the name of an index."""
    cells = cells[not is_number(cells[0]) :]
    if cells != ["0"] and (len(cells) < 2 or cells[0] not in ("0", "1")):
        return False
    return all(cell == str(n) for n, cell in enumerate(cells, int(cells[0])))
