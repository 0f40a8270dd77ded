"""When each sample was taken, and at which carrier: the gaps and retunes of a recording."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

# Frames, captures or headers in one file. Each is remembered, at a few hundred bytes.
MAX_MARKS = 1 << 20
# Synthesisers report one setting with differences of millihertz, which is far less than this.
_SAME_FREQUENCY = 1e-8
# A count of samples is exact and a host's clock is not, so only this many seconds overrule it.
_CLOCK_OVER_COUNT = 1.0


@dataclass(frozen=True)
class Segment:
    """A run of samples with no gap or retune in it.

    Attributes:
        start, stop: Its samples are `recording.read(start, stop)`.
        carrier: In hertz, or None if unknown.
        time: Seconds from the recording's first sample to this one's, gaps included; None if the
            sample rate is unknown.
        epoch: The POSIX time of its first sample, or None if the file has no clock.
    """

    start: int
    stop: int
    carrier: float | None
    time: float | None
    epoch: float | None


class Mark(NamedTuple):
    """What a file says of the next `length` samples: a frame's header, or a capture."""

    length: int
    carrier: float | None = None
    tick: int | None = None
    """The first sample's number in the receiver's stream, which counts lost samples too."""
    clock: int | None = None
    """POSIX nanoseconds at the first sample. A float would be out by several samples."""
    kind: object = None
    """Marks of unequal kinds are kept apart, as a calibration is from what follows it."""


class Run(NamedTuple):
    """A segment as the readers know it. `time` is in seconds from any origin."""

    start: int
    length: int
    carrier: float | None = None
    tick: int = 0
    time: float = 0.0
    clock: int | None = None

    def after(self, n_samples: int, rate: float | None) -> "Run":
        """What is left once the first `n_samples` are dropped."""
        seconds = n_samples / rate if rate else 0.0
        is_timed = rate or not n_samples
        return Run(
            self.start + n_samples,
            self.length - n_samples,
            self.carrier,
            self.tick + n_samples,
            self.time + seconds,
            self.clock + round(seconds * 1e9) if self.clock is not None and is_timed else None,
        )


def same_frequency(first: float | None, second: float | None) -> bool:
    if first is None or second is None:
        return first is second
    return math.isclose(first, second, rel_tol=_SAME_FREQUENCY)


def join_marks(marks: Iterable[Mark], rate: float | None, slack: float = 0.0) -> tuple[Run, ...]:
    """Merge the marks that follow on from each other. Clocks may be out by `slack` seconds."""
    runs: list[Run] = []
    kind, renumbering = None, 0
    for mark in marks:
        if not mark.length:
            continue
        if not runs:
            runs.append(Run(0, mark.length, mark.carrier, mark.tick or 0, 0.0, mark.clock))
            kind = mark.kind
            continue
        last = runs[-1]
        due = last.after(last.length, rate)
        lost = 0 if mark.tick is None else mark.tick + renumbering - due.tick
        restarted = lost < 0
        if restarted:
            renumbering, lost = renumbering - lost, 0
        due = due.after(lost, rate)._replace(start=due.start)

        late = 0.0
        if mark.clock is not None and due.clock is not None:
            late = (mark.clock - due.clock) / 1e9
        is_counted = mark.tick is not None and not restarted
        if abs(late) <= (max(slack, _CLOCK_OVER_COUNT) if is_counted else slack):
            late = 0.0
        # With no rate, nothing shows whether a second clock reading follows on from the first.
        is_unchecked = mark.clock is not None and not (rate or is_counted)
        is_alike = mark.kind == kind and same_frequency(mark.carrier, last.carrier)
        if is_alike and not (lost or restarted or late or is_unchecked):
            runs[-1] = last._replace(length=last.length + mark.length)
        else:
            clock = due.clock if mark.clock is None else mark.clock
            time = due.time + max(late, 0.0)  # A clock that was set back leaves time as it was.
            runs.append(Run(due.start, mark.length, mark.carrier, due.tick, time, clock))
        kind = mark.kind
    return tuple(runs)


def as_segments(runs: Sequence[Run], rate: float | None, n_snapshots: int) -> tuple[Segment, ...]:
    """The runs within the first `n_snapshots`, since a file may have grown after it was opened."""
    return tuple(
        Segment(
            run.start,
            min(run.start + run.length, n_snapshots),
            run.carrier,
            run.time - runs[0].time if rate else None,
            None if run.clock is None else run.clock / 10**9,
        )
        for run in runs
        if run.start < n_snapshots
    )
