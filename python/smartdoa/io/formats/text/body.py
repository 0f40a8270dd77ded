"""The rows of a table, from the first that holds samples to the end of the file."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from smartdoa.io._errors import quoted, refusal
from smartdoa.io._source import Samples
from smartdoa.io.formats.text.cells import Row, is_comment, split_rows
from smartdoa.io.formats.text.checks import check_not_cut, not_a_number, resembles_number, too_short
from smartdoa.io.formats.text.fast import parse_clean
from smartdoa.io.formats.text.labels import (
    could_be_label,
    is_date,
    is_label,
    is_wording,
    names_summary,
)
from smartdoa.io.formats.text.lines import Piece, whole_lines
from smartdoa.io.formats.text.numbers import is_number, parse_number
from smartdoa.io.formats.text.survey import Plan, decimal_of

_LAST_LINES = 50
_RULE = re.compile(r"[-=_*]{3,}")


class ComplexFound(Exception):
    """A table that began with real numbers has a complex one, and must be read again."""


class Body:
    """One pass over a table whose lines are short enough to hold. It notes what it skips."""

    def __init__(self, path: Path, plan: Plan) -> None:
        self.path, self.plan = path, plan
        self.width = len(plan.columns)
        self.labels = set(plan.labels)
        self.notes: set[str] = set()
        self._footer: Row | None = None

    def blocks(self) -> Iterator[Samples]:
        """The numbers, some rows at a time."""
        before = ""
        for piece in whole_lines(self.path, self.plan.encoding):
            if piece.line < self.plan.first_line:
                lines = piece.text.split("\n")[self.plan.first_line - piece.line :]
                piece = piece._replace(line=self.plan.first_line, text="\n".join(lines))
            values = self._parse_quickly(piece.text)
            values = self._parse_slowly(piece) if values is None else values
            if piece.ends_file and len(values):
                self._check_ending(before, piece)
            before = piece.text
            yield values

    def _parse_quickly(self, text: str) -> Samples | None:
        parsed = None if self._footer else parse_clean(text, self.plan, self.plan.columns)
        if parsed is None:
            return None
        values, others = parsed
        for column, cells in others.items():
            distinct = {cell.strip() for cell in set(cells)} - {""}
            if distinct and column not in self.labels:
                return None
            is_free = column in self.plan.free
            if is_free and all(cell[0] in "0123456789-" for cell in distinct):
                continue
            if column in self.plan.times and all(map(is_date, distinct)):
                continue
            if any(is_comment(cell) or self._is_summary(column, cell) for cell in distinct):
                return None
            if not is_free and not all(map(could_be_label, distinct)):
                return None
        return values

    def _parse_slowly(self, piece: Piece) -> Samples:
        rows = split_rows(piece.text.split("\n"), self.plan.separator, piece.line)
        rows = [row for row in rows if not row.is_comment and self._holds_samples(row)]
        columns = self.plan.columns
        self.settle_decimal([(row.line, row.cells[column]) for row in rows for column in columns])
        numbers = [self.number(row, column) for row in rows for column in columns]
        return self.as_array(numbers).reshape(len(rows), len(columns))

    def _holds_samples(self, row: Row) -> bool:
        """False for totals or a closing note. A row with too few numbers or too many is refused."""
        columns = self.plan.columns
        if self.is_summary(row):
            return False
        filled = [cell for cell in row.cells if cell]
        if 2 * len(filled) <= len(columns) and self._is_note(row, filled):
            self._footer = self._footer or row
            self.notes.add("a closing note left out")
            return False
        # Words among the samples may be a failed row, or may part two captures.
        for faulty in filter(None, (self._footer, row)):
            if len(faulty.cells) <= columns[-1]:
                raise too_short(self.path, faulty, columns[-1] + 1)
        if self._footer:
            raise not_a_number(self.path, self._footer, columns[0])
        if len(row.cells) > len(columns):
            for column in sorted(set(range(len(row.cells))) - set(columns)):
                self.check_label(row, column)
        return True

    def _is_note(self, row: Row, filled: list[str]) -> bool:
        if len(filled) == 1 and _RULE.fullmatch(filled[0]):
            return True
        is_cut_row = bool(self.labels) and not any(char.isspace() for char in filled[0])
        is_prose = is_label(filled[0]) and not resembles_number(filled[0])
        return is_prose and not is_date(filled[0]) and not (is_cut_row and filled[0][-1].isdigit())

    def is_summary(self, row: Row) -> bool:
        first = next(column for column, cell in enumerate(row.cells) if cell)
        is_leading = first <= self.plan.columns[0] or first not in self.plan.columns
        columns = {first} if is_leading else set()
        columns |= {column for column in self.labels if column < len(row.cells)}
        if found := any(self._is_summary(column, row.cells[column]) for column in columns):
            self.notes.add("totals left out")
        return found

    def _is_summary(self, column: int, cell: str) -> bool:
        """Among times, any word names a summary, whatever its language or encoding."""
        if column == 0 and column in self.plan.times:
            return is_wording(cell)
        return column <= self.plan.columns[0] and names_summary(cell)

    def check_label(self, row: Row, column: int, first_column: int = 0) -> None:
        cell = row.cells[column - first_column]
        if not cell or column in self.plan.free:
            return
        if column in self.plan.named_rows and cell.isdigit():
            return
        if is_number(cell):
            raise refusal(
                self.path,
                f"line {row.line} has a number in column {column + 1}, {quoted(cell)}, where other "
                "rows have none: a cell is missing, damaged or extra",
            )
        if not (could_be_label if column in self.labels else is_label)(cell):
            raise not_a_number(self.path, row, column - first_column, first_column)
        self.labels.add(column)

    def settle_decimal(self, cells: list[tuple[int, str]]) -> None:
        if self.plan.decimal is None:
            decimal = decimal_of(self.path, cells, self.plan.separator)
            self.plan = replace(self.plan, decimal=decimal)

    def number(self, row: Row, column: int, first_column: int = 0) -> float | complex:
        number = parse_number(row.cells[column], self.plan.decimal or ".")
        if number is None:
            raise not_a_number(self.path, row, column, first_column)
        return number

    def as_array(self, numbers: list[float | complex]) -> Samples:
        try:
            return np.array(numbers, complex if self.plan.is_complex else float)
        except TypeError:
            raise ComplexFound from None

    def _check_ending(self, before: str, last: Piece) -> None:
        lines = [*before.rsplit("\n", _LAST_LINES)[-_LAST_LINES:], last.text]
        columns = self.plan.columns
        cells = [
            row.cells[column]
            for row in split_rows(lines, self.plan.separator)
            if not row.is_comment and len(row.cells) > columns[-1]
            for column in columns
        ]
        check_not_cut(self.path, last.line, [cell for cell in cells if is_number(cell)])
