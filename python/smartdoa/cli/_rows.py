"""A row's three spellings: table, JSON and CSV."""

import json
import math
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple

from ..stream._rows import Row, json_object
from ._messages import release_notes
from ._signals import uninterrupted

__all__ = ["Layout", "Row", "Writer", "format_for"]


class _Column(NamedTuple):
    name: str
    title: str
    spec: str
    width: str
    field: str
    """The row's field. Where that is a list, each line takes its own source's entry."""


_START = _Column("start", "start", "d", ">11", "start")
_TIME = _Column("time", "time/s", ".6f", ">12", "time")
_SOURCE = (
    _Column("source", "source", "d", ">6", ""),
    _Column("angle", "angle/deg", "z.3f", ">9", "angles"),
    _Column("std", "std/deg", ".2g", ">8", "std"),
    _Column("amplitude", "amplitude", ".4g", ">10", "amplitudes"),
)
_VERDICT = (
    _Column("model", "model", "", "<9", "model"),
    _Column("flags", "flags", "", "", "flags"),
)
_ELEVATION = (
    _Column("elevation", "elev/deg", "z.3f", ">9", "elevations"),
    _Column("elevation_std", "std/deg", ".2g", ">8", "elevation_std"),
)
_TRACK = _Column("track", "track", "d", ">6", "tracks")
_BAND = (
    _Column("frequency", "frequency/Hz", "z.1f", ">14", "frequency"),
    _Column("bandwidth", "width/Hz", ".1f", ">10", "bandwidth"),
)


class Layout(NamedTuple):
    """Which columns there are."""

    blocks: bool
    times: bool
    elevations: bool
    tracks: bool
    bands: bool

    def added(self) -> list[_Column]:
        return [*_ELEVATION * self.elevations, *[_TRACK] * self.tracks, *_BAND * self.bands]


def format_for(path: str | None) -> str:
    suffix = Path(path or "").suffix.lower()
    return {".json": "json", ".jsonl": "json", ".csv": "csv"}.get(suffix, "table")


class Writer:
    """Writes rows as they come. Tables and CSV have a line a source, as the count can vary."""

    def __init__(self, stream: IO[str], form: str, layout: Layout) -> None:
        self._stream = stream
        self._lines: Callable[[Row], Iterable[str]]
        # The header waits for the first block, so that a refusal leaves the output empty.
        self._header: list[str]
        if form == "json":
            self._lines, self._header = _json_lines, []
        elif form == "csv":
            self._columns = [_START, _TIME, *_SOURCE, *_VERDICT, *layout.added()]
            self._lines = self._csv_lines
            self._header = [",".join(column.name for column in self._columns)]
        else:
            # The flags come last, since they have no fixed width.
            when = [_START, _TIME][: layout.blocks * (1 + layout.times)]
            self._columns = [*when, *_SOURCE, *layout.added(), *_VERDICT]
            self._lines = self._table_lines
            self._header = [self._aligned(column.title for column in self._columns)]

    def write(self, rows: Iterable[Row]) -> None:
        release_notes()
        lines = self._header + [line for row in rows for line in self._lines(row)]
        self._header = []
        with uninterrupted():
            self._stream.write("".join(f"{line}\n" for line in lines))
            self._stream.flush()

    def _csv_lines(self, row: Row) -> Iterator[str]:
        # Every cell is a number or one of our own words, so none needs quoting or escaping.
        for values in self._values(row):
            yield ",".join("" if value is None else str(value) for value in values)

    def _table_lines(self, row: Row) -> Iterator[str]:
        for values in self._values(row):
            yield self._aligned(
                "-" if value is None else format(value, column.spec)
                for value, column in zip(values, self._columns, strict=True)
            )

    def _values(self, row: Row) -> Iterator[list[Any]]:
        for k in range(len(row.angles)) or [None]:
            yield [_value(row, column.field, k) for column in self._columns]

    def _aligned(self, cells: Iterable[str]) -> str:
        widths = (column.width for column in self._columns)
        return "  ".join(map(format, cells, widths)).rstrip()


def _value(row: Row, field: str, source: int | None) -> Any:
    if field == "flags":
        return " ".join(row.flags)
    if not field:
        return None if source is None else source + 1
    value = getattr(row, field)
    if isinstance(value, list):
        value = None if source is None else value[source]
    return None if isinstance(value, float) and math.isnan(value) else value


def _json_lines(row: Row) -> Iterable[str]:
    return [json.dumps(json_object(row), allow_nan=False)]
