"""What is said at the end of a run, and the rows that are kept to plot."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from ..stream._pipeline import Pipeline
from ..stream._rows import Report, Row
from ..stream.sources import Source
from ._figure import MOST_BLOCKS
from ._messages import in_command_words, note


class Summary:
    def __init__(self, source: Source, pipeline: Pipeline, *, keeps_rows: bool) -> None:
        self._source, self._keeps_rows = source, keeps_rows
        self._is_cut = pipeline.block is not None
        self._has_bands = pipeline.analysis.bands is not None
        self.n_blocks = self._n_rows = 0
        self._flags: Counter[str] = Counter()
        self._causes: dict[str, str] = {}
        self._kept: list[list[Row]] = []
        self._stride = -(-(source.n_blocks or 1) // MOST_BLOCKS)
        self.whole: tuple[Any, Any, dict[str, Any]] | None = None
        """The estimate, samples and options of a run that was one estimate."""

    def add(self, reports: Iterable[Report]) -> None:
        for report in reports:
            for row in report.rows:
                self._flags.update(row.flags)
                self._causes = row.causes | self._causes
            if self._keeps_rows:
                self._keep(report)
            self.n_blocks += 1
            self._n_rows += len(report.rows)

    def _keep(self, report: Report) -> None:
        """A run of unknown length keeps every second block, then every fourth, and so on."""
        self.whole = None if self.n_blocks else report.whole
        if self.n_blocks % self._stride == 0:
            nothing = Row(report.start, [], [], [], None, [], report.time)
            self._kept.append([replace(row, causes={}) for row in report.rows] or [nothing])
        if len(self._kept) > MOST_BLOCKS:
            self._kept, self._stride = self._kept[::2], 2 * self._stride

    def plotted(self) -> list[Row]:
        return [row for rows in self._kept for row in rows]

    def say(self) -> None:
        """Each flag once, with the first cause that was given for it."""
        unit = "rows" if self._has_bands else "blocks"
        for flag, count in self._flags.most_common():
            is_one = self._n_rows == 1 and not self._is_cut
            where = "" if is_one else f" in {count} of {self._n_rows} {unit}"
            note(f"warning: {flag}{where}: {in_command_words(self._causes[flag])}")
        if self._has_bands and not self._n_rows:
            note("no band was occupied, so there are no rows")
        if n_dropped := self._source.n_dropped:
            note(f"warning: dropped {n_dropped} of {n_dropped + self.n_blocks} blocks in all")
        n_left_out, is_midway = self._source.left_out
        if is_midway:
            note(f"{n_left_out} snapshots before gaps, retunes or the end did not fill a block")
        elif n_left_out:
            note(f"the last {n_left_out} snapshots do not fill a block, and were left out")
        if 0 < len(self._kept) < self.n_blocks:
            note(f"the plot shows {len(self._kept)} of the {self.n_blocks} blocks, evenly spread")
