"""What every reader returns, and how several are joined in time."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray

from smartdoa.io._timeline import Run, same_frequency

Samples = NDArray[Any]

# Samples held at once by a pass over a whole file: memory against the overhead of a read.
CHUNK_SAMPLES = 1 << 19


@dataclass(frozen=True)
class Source:
    """Samples that can be read by range, and what the file says about them."""

    n_sensors: int
    n_snapshots: int
    is_complex: bool
    read: Callable[[int, int], Samples]
    """A new sensors × snapshots array, for 0 <= start < stop <= n_snapshots."""
    layout: str = ""
    sample_rate: float | None = None
    runs: tuple[Run, ...] = ()
    """Empty if the file stores no carrier, time or gap."""
    is_counted: bool = False
    """Whether the runs' ticks are the receiver's own, and so can align channels."""
    points: NDArray[np.float64] | None = None
    """Sensors × 3, in metres; NaN for a sensor that has no single known place."""
    warnings: tuple[str, ...] = ()

    @property
    def timeline(self) -> tuple[Run, ...]:
        """The runs, which cover every sample."""
        return self.runs or (Run(0, self.n_snapshots),)

    @property
    def carriers(self) -> list[float]:
        """The lowest and the highest carrier, or one if they are alike, or none."""
        known = [run.carrier for run in self.runs if run.carrier]
        if known and not same_frequency(min(known), max(known)):
            return [min(known), max(known)]
        return known[:1]

    def warning(self, *messages: str) -> "Source":
        return replace(self, warnings=(*self.warnings, *messages))


def chain(lengths: Sequence[int], open_piece: Callable[[int], Source]) -> Source:
    """Pieces one after another, described as the first is. Each is opened only to be read."""
    starts = [0, *accumulate(lengths)]

    def read(start: int, stop: int) -> Samples:
        pieces = []
        while start < stop:
            index = bisect_right(starts, start) - 1
            end = min(stop, starts[index + 1])
            pieces.append(open_piece(index).read(start - starts[index], end - starts[index]))
            start = end
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces, axis=1)

    return replace(open_piece(0), n_snapshots=starts[-1], read=read, runs=())


def excerpt(source: Source, first: int, length: int) -> Source:
    """`length` snapshots from `first`, with no timeline."""
    return replace(
        source,
        n_snapshots=length,
        read=lambda start, stop: source.read(first + start, first + stop),
        runs=(),
    )
