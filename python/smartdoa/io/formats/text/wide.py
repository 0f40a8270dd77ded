"""A table with a row for each sensor, whose lines can each be as long as a recording."""

import re
from collections.abc import Iterator
from itertools import chain, groupby
from operator import attrgetter
from pathlib import Path

from smartdoa.io._errors import refusal
from smartdoa.io._source import Samples
from smartdoa.io.formats.text.body import Body
from smartdoa.io.formats.text.cells import SPACE, Row, is_comment, split_cells, split_rows
from smartdoa.io.formats.text.checks import check_not_cut, not_a_number, resembles_number
from smartdoa.io.formats.text.fast import parse_clean
from smartdoa.io.formats.text.labels import is_label
from smartdoa.io.formats.text.lines import Piece, read_pieces
from smartdoa.io.formats.text.survey import Plan

# A cell's end is looked for this far back from where a part of a line happens to stop.
_LONGEST_CELL = 4096
# Blanks that are not those within 1.5 + 2i.
_BETWEEN_WORDS = re.compile(
    r"(?<=[ijm)\"])[ \t]++(?=\S)|(?<=[^-+\s])[ \t]++(?=[^-+\s]|[-+][^\sij]++[ \t])"
)


class WideBody(Body):
    """Its plan was made from the start of each line. The cells after that must all be numbers."""

    def __init__(self, path: Path, plan: Plan) -> None:
        super().__init__(path, plan)
        self._skipped = set(range(plan.columns[-1])) - set(plan.columns)
        self.width = 0

    def blocks(self) -> Iterator[Samples]:
        """The numbers, a part of a row at a time."""
        note = None
        for line, group in groupby(self._line_parts(), attrgetter("line")):
            first = next(group)
            rows = split_rows([first.text[:_LONGEST_CELL]], self.plan.separator, line)
            if not rows and not first.text.strip(f" \t{self.plan.separator}"):
                continue
            if is_comment(first.text) or (rows and self.is_summary(rows[0])):
                continue
            if rows and not any(map(resembles_number, rows[0].cells)) and len(first.text) < 256:
                note = note or rows[0]
                self.notes.add("a closing note left out")
                continue
            if note:
                raise not_a_number(self.path, note, 0)
            count = 0
            for values in self._row(chain([first], group)):
                count += values.size
                yield values
            self.width = self.width or count
            if count != self.width:
                raise refusal(
                    self.path,
                    f"line {line} has {count} numbers, but the first row has {self.width}: "
                    "it is cut, or a cell is missing or extra",
                )

    def _line_parts(self) -> Iterator[Piece]:
        for piece in read_pieces(self.path, self.plan.encoding):
            for line, text in enumerate(piece.text.split("\n"), piece.line):
                if line >= self.plan.first_line:
                    yield piece._replace(line=line, text=text)

    def _row(self, parts: Iterator[Piece]) -> Iterator[Samples]:
        column, rest = 0, ""
        for part in parts:
            text, rest = (rest + part.text, "") if part.ends_line else self._cut(rest, part)
            is_plain = column > max(self._skipped, default=-1) and not part.ends_file
            if is_plain and (parsed := parse_clean(text, self.plan, None)):
                column += parsed[0].size
                yield parsed[0].ravel()
                continue
            row = Row(part.line, split_cells(text, self.plan.separator), False)
            yield self._parse_part(row, column, part)
            column += len(row.cells)

    def _parse_part(self, row: Row, first: int, part: Piece) -> Samples:
        end = len(row.cells)
        while part.ends_line and end and (is_label(row.cells[end - 1]) or not row.cells[end - 1]):
            end -= 1
        numeric = [n for n in range(end) if first + n not in self._skipped]
        for n in sorted(set(range(len(row.cells))) - set(numeric)):
            self.check_label(row, first + n, first)
        self.settle_decimal([(row.line, row.cells[n]) for n in numeric])
        values = self.as_array([self.number(row, n, first) for n in numeric])
        if part.ends_file and numeric:
            check_not_cut(self.path, row.line, [row.cells[n] for n in numeric])
        return values

    def _cut(self, rest: str, part: Piece) -> tuple[str, str]:
        """The whole cells so far, and what is held over. Enough is held to judge a cut ending."""
        text, separator = rest + part.text, self.plan.separator
        if len(text) < 4 * _LONGEST_CELL:
            return "", text
        between = _BETWEEN_WORDS
        if separator != SPACE:
            between = re.compile(rf"(?<=[^\s{separator}]) *+[{separator}]")
        for gap in between.finditer(text, len(text) - 2 * _LONGEST_CELL, len(text) - _LONGEST_CELL):
            cells = text[: gap.start()]
            if cells.count('"') % 2 == 0 and cells.rfind("(") <= cells.rfind(")"):
                return cells, text[gap.end() :]
        raise refusal(
            self.path,
            f"line {part.line} has a cell of over {_LONGEST_CELL} characters, or an open quote",
        )
