"""A table of numbers, parsed once and then kept in memory or, if large, in a temporary file."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from pathlib import Path

import numpy as np

from smartdoa.io._binary import spool
from smartdoa.io._errors import quoted, refusal
from smartdoa.io._names import could_name_column, names_sensor_labels, names_time
from smartdoa.io._options import Options
from smartdoa.io._source import Samples
from smartdoa.io.formats.text.body import Body, ComplexFound
from smartdoa.io.formats.text.cells import split_rows
from smartdoa.io.formats.text.lines import read_pieces, whole_lines
from smartdoa.io.formats.text.survey import Plan, survey
from smartdoa.io.formats.text.wide import WideBody

_MOST_BYTES_HELD = 8 << 20
# Rows up to this long are read whole, which is cheaper than a seek for each.
_SHORT_ROW = 1 << 14
_LONGEST_LABEL = 256

_Read = Callable[[int, int, int, int], Samples]


@dataclass(frozen=True)
class Table:
    n_rows: int
    n_columns: int
    is_complex: bool
    read: _Read
    """The rows from and to, and the columns from and to. The result must not be changed."""
    names: list[str]
    """One for each column of numbers, or none."""
    labels: dict[int, tuple[str, str]]
    """Each column of words or dates, by its place in the file: its name, and one of its cells."""
    notes: list[str]
    first_cells: Callable[[], Iterator[str]]
    """The first cell of each row, read afresh from the file."""


def read_table(path: Path, options: Options) -> Table:
    plan = survey(path, options)
    try:
        return _parse(path, plan)
    except ComplexFound:
        return _parse(path, replace(plan, is_complex=True))


def _parse(path: Path, plan: Plan) -> Table:
    body = WideBody(path, plan) if plan.is_wide else Body(path, plan)
    dtype = np.dtype(complex if plan.is_complex else float)
    blocks = (block.tobytes() for block in body.blocks())
    held, is_whole = _hold(blocks)
    span = None if is_whole else spool(chain([held], blocks))
    size = len(held) if span is None else span.size
    if not size:
        raise refusal(path, "holds no row of numbers, other than totals")
    row_size = body.width * dtype.itemsize

    def from_file(top: int, bottom: int, left: int, right: int) -> Samples:
        assert span is not None
        if row_size <= _SHORT_ROW:
            rows = span.gather([top * row_size], (bottom - top) * row_size)
            return rows.view(dtype).reshape(bottom - top, -1)[:, left:right]
        offsets = [row * row_size + left * dtype.itemsize for row in range(top, bottom)]
        return span.gather(offsets, (right - left) * dtype.itemsize).view(dtype)

    read = from_file if span else _from_memory(np.frombuffer(held, dtype).reshape(-1, body.width))
    header = _whole_header(path, plan, body) if plan.is_wide else plan.header and plan.header.cells
    names, labels = _assign_names(path, header or [], plan, body)
    first_cells = partial(_first_cells, path, plan, body)
    shape = size // row_size, body.width
    return Table(*shape, plan.is_complex, read, names, labels, sorted(body.notes), first_cells)


def _first_cells(path: Path, plan: Plan, body: Body) -> Iterator[str]:
    begun = plan.first_line - 1
    for piece in read_pieces(path, plan.encoding):
        starts = [line[:_LONGEST_LABEL] for line in piece.text.split("\n")]
        for row in split_rows(starts, plan.separator, piece.line):
            if row.line > begun and not (row.is_comment or body.is_summary(row)):
                yield row.cells[0]
        begun = max(begun, piece.line + len(starts) - 1)


def _hold(blocks: Iterator[bytes]) -> tuple[bytes, bool]:
    """The first blocks, and whether those are all."""
    held, size = [], 0
    for block in blocks:
        held.append(block)
        if (size := size + len(block)) > _MOST_BYTES_HELD:
            return b"".join(held), False
    return b"".join(held), True


def _from_memory(values: Samples) -> _Read:
    return lambda top, bottom, left, right: values[top:bottom, left:right]


def _whole_header(path: Path, plan: Plan, body: Body) -> list[str]:
    """The survey saw only its start."""
    if plan.header is None:
        return []
    line = plan.header.line
    pieces = (p for p in whole_lines(path, plan.encoding) if p.line + p.text.count("\n") >= line)
    piece = next(pieces)
    cells = split_rows([piece.text.split("\n")[line - piece.line]], plan.separator)[0].cells
    # R names no column for its row numbers.
    return ["", *cells] if len(cells) == _columns(plan, body)[-1] and cells[0] else cells


def _columns(plan: Plan, body: Body) -> list[int]:
    first_unseen = plan.columns[-1] + 1
    return [*plan.columns, *range(first_unseen, first_unseen + body.width - len(plan.columns))]


def _assign_names(
    path: Path, header: list[str], plan: Plan, body: Body
) -> tuple[list[str], dict[int, tuple[str, str]]]:
    named = dict(enumerate(header))
    labels = {n: (named.pop(n, ""), plan.labels.get(n, "")) for n in sorted(body.labels)}
    names = [named.pop(column, "") for column in _columns(plan, body)] if header else []
    for column, name in named.items():
        if could_name_column(name) and not (names_time(name) or names_sensor_labels(name)):
            raise refusal(path, f"column {column + 1}, {quoted(name)}, has no values")
    return names, labels
