"""Which samples of several files were taken together.

A shift of one sample between channels turns a signal's phase, and so gives a wrong angle.
"""

from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np

from smartdoa.io._errors import refusal
from smartdoa.io._source import Source
from smartdoa.io._timeline import Run

Overlap = tuple[Run, ...]
"""A run of each file, all of one length and taken at the same time."""

# Where samples are numbered, clocks are only a check, and a host's may be out by this many seconds.
_HOST_CLOCK_ERROR = 0.01
_COMPARED_SAMPLES = 4096
# Of the correlation coefficient. Noise gives about 0.02 over the samples compared.
_CLEARLY_MORE_COHERENT = 0.1


def align(
    parts: Sequence[Source], paths: Sequence[Path], rate: float | None, by_clock: bool
) -> tuple[list[Overlap], list[str]]:
    """The stretches that every part has, and a warning for any doubt or anything left out."""
    timelines = [part.timeline for part in parts]
    overlaps, warnings = _intersect(timelines, rate), []
    if not overlaps:
        firsts = [timeline[0].tick for timeline in timelines]
        raise refusal(
            paths[firsts.index(max(firsts))],
            f"begins at sample {max(firsts)} and shares none with "
            f"{paths[firsts.index(min(firsts))].name}: they are not channels of one capture",
        )

    is_counted = any(part.is_counted for part in parts)
    skew, culprit = _clock_skew(overlaps)
    is_moved = False
    if rate and skew > max(0.5 / rate, _HOST_CLOCK_ERROR if is_counted else 0):
        renumbered = _ticks_from_clocks(timelines, rate)
        is_ordered = all(a.tick + a.length <= b.tick for r in renumbered for a, b in pairwise(r))
        timed = _intersect(renumbered, rate)
        if by_clock and not is_counted and is_ordered and timed:
            # A recorder may stamp each file as it opens it. The samples then contradict the clocks.
            gain = _coherence(parts, overlaps[-1]) - _coherence(parts, timed[-1])
            is_moved = gain < _CLEARLY_MORE_COHERENT
        overlaps = timed if is_moved else overlaps
        outcome = "aligned by those times" if is_moved else "joined sample for sample all the same"
        warnings.append(
            f"{paths[culprit]}: its stored time is {skew:.6g} s from another channel's, and the "
            f"channels are {outcome}; check that they share a clock and began together"
        )

    lengths = [part.n_snapshots for part in parts]
    n_shared = sum(overlap[0].length for overlap in overlaps)
    if n_shared == max(lengths) or is_moved:
        return overlaps, warnings
    shortest = paths[lengths.index(min(lengths))]
    if all(len({run.start for run in overlap}) == 1 for overlap in overlaps):
        warnings.append(
            f"{shortest}: the channels have unequal lengths ({min(lengths)} to {max(lengths)} "
            "samples), so all are cut to this one's; check that they began together"
        )
    else:
        warnings.append(
            f"{shortest}: the channels begin apart or lost samples, so they are aligned by their "
            f"stored sample numbers, and only the {n_shared} samples that all have are read"
        )
    return overlaps, warnings


def _intersect(timelines: Sequence[Sequence[Run]], rate: float | None) -> list[Overlap]:
    overlaps = []
    places = [0] * len(timelines)
    while all(place < len(runs) for place, runs in zip(places, timelines, strict=True)):
        current = [runs[place] for place, runs in zip(places, timelines, strict=True)]
        ends = [run.tick + run.length for run in current]
        first, end = max(run.tick for run in current), min(ends)
        if first < end:
            overlaps.append(
                tuple(r.after(first - r.tick, rate)._replace(length=end - first) for r in current)
            )
        places = [place + (own == end) for place, own in zip(places, ends, strict=True)]
    return overlaps


def _clock_skew(overlaps: Sequence[Overlap]) -> tuple[float, int]:
    """The most seconds by which a part's clock leads another's, and that part."""
    worst = 0.0, 0
    for overlap in overlaps:
        clocks = [(run.clock, part) for part, run in enumerate(overlap) if run.clock is not None]
        if clocks:
            worst = max(worst, ((max(clocks)[0] - min(clocks)[0]) / 1e9, max(clocks)[1]))
    return worst


def _ticks_from_clocks(timelines: Sequence[Sequence[Run]], rate: float) -> list[list[Run]]:
    """The runs numbered by their clocks, less any that have none."""
    origin = next(run.clock for runs in timelines for run in runs if run.clock is not None)
    return [
        [
            run._replace(tick=round((run.clock - origin) * rate / 1e9))
            for run in runs
            if run.clock is not None
        ]
        for runs in timelines
    ]


def _coherence(parts: Sequence[Source], overlap: Overlap) -> float:
    """The mean size of the correlation between the first part and each of the others."""
    length = min(overlap[0].length, _COMPARED_SAMPLES)
    rows = [p.read(r.start, r.start + length)[0] for p, r in zip(parts, overlap, strict=True)]
    with np.errstate(all="ignore"):
        return float(np.nan_to_num(np.abs(np.corrcoef(rows)[0, 1:])).mean()) if length > 1 else 0.0
