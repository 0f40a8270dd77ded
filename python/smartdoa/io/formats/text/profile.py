"""What a table's numbers show: the columns that are real or only rise, and a row of totals."""

from typing import NamedTuple

import numpy as np

from smartdoa.io._source import CHUNK_SAMPLES, Samples
from smartdoa.io.formats.text.table import Table

# Times and indices are among the first columns, and this many are plenty to show totals.
_MOST_JUDGED = 4096
# Fewer samples than this could rise by chance: in equal steps, and in any steps.
SHORTEST_RAMP, _SHORTEST_RISE = 4, 16
# A total may be out by this share of its usual size, from the rounding of what it adds up. A row
# of samples comes as near by chance once in some 400 columns, and it must do so in every one.
_ROUNDING = 3e-3
_FEWEST_ADDED = 3


class Profile(NamedTuple):
    """Each of the first columns, over every row but the last, which may be totals."""

    n_rows: int
    is_real: Samples
    is_zero: Samples
    least_step: Samples
    greatest_step: Samples
    total: Samples
    energy: Samples
    last_two: Samples

    def rises(self, column: int, with_last_row: bool) -> bool:
        if column >= len(self.is_real) or not self.is_real[column]:
            return False
        steps = [self.least_step[column], self.greatest_step[column]]
        if with_last_row:
            steps.append(
                float(self.last_two[-1, column].real) - float(self.last_two[0, column].real)
            )
        length = self.n_rows + with_last_row
        is_steady = np.max(steps) / 1.1 < np.min(steps)
        is_long = length >= (SHORTEST_RAMP if is_steady else _SHORTEST_RISE)
        return bool(np.min(steps) >= 0 < np.max(steps) and is_long)

    def ends_in_totals(self, columns: Samples) -> bool:
        """Whether the last row is the sum or the mean of the others, in all these columns."""
        columns = columns[columns < len(self.total)]
        if self.n_rows < _FEWEST_ADDED or len(columns) < 2:
            return False
        last, total, energy = self.last_two[-1, columns], self.total[columns], self.energy[columns]
        with np.errstate(all="ignore"):
            mean, size = total / self.n_rows, np.sqrt(energy)
            variance = energy / self.n_rows - np.abs(mean) ** 2
            spread = np.sqrt(np.where(variance > 1e-12 * energy, variance, 0))
            for statistic, tolerance in (total, _ROUNDING * size), (mean, _ROUNDING * spread):
                # A sum of zero, as of whole cycles, or a constant's mean would prove nothing.
                is_telling = (tolerance > 0) & (np.abs(statistic) > 5 * tolerance)
                if np.all(np.abs(last - statistic) <= tolerance) and is_telling.sum() >= 2:
                    return True
        return False


def profile_of(table: Table) -> Profile:
    width, n_rows = min(table.n_columns, _MOST_JUDGED), table.n_rows - 1
    last_two = table.read(max(n_rows - 1, 0), table.n_rows, 0, width)
    is_real, is_zero = last_two[-1].imag == 0, last_two[-1] == 0
    least, greatest = np.full(width, np.inf), np.full(width, -np.inf)
    total, energy = np.zeros(width, last_two.dtype), np.zeros(width)
    step = max(1, CHUNK_SAMPLES // 4 // width)
    with np.errstate(all="ignore"):
        for top in range(0, n_rows, step):
            rows = table.read(max(top - 1, 0), min(top + step, n_rows), 0, width)
            steps, rows = np.diff(rows.real, axis=0), rows[top > 0 :]
            is_real &= ~rows.imag.any(axis=0)
            is_zero &= ~rows.any(axis=0)
            least = np.minimum(least, steps.min(axis=0, initial=np.inf))
            greatest = np.maximum(greatest, steps.max(axis=0, initial=-np.inf))
            total += rows.sum(axis=0)
            energy += (np.abs(rows) ** 2).sum(axis=0)
    return Profile(n_rows, is_real, is_zero, least, greatest, total, energy, last_two)
