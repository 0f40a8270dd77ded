"""What a SigMF recording's captures say of time: its first sample, gaps and retunes."""

import re
from datetime import UTC, datetime, timedelta
from itertools import pairwise

from smartdoa.io._timeline import Mark, Run, join_marks
from smartdoa.io.formats.sigmf.metadata import Fields

_FRACTION = re.compile(r"(?<=:\d\d)[.,]([0-9]+)")
_POSIX_ORIGIN = datetime(1970, 1, 1, tzinfo=UTC)
# A time written to the second may well be exact, so fewer digits than this excuse no more error.
_FEWEST_DIGITS = 3
_LARGEST_JITTER = 1.0


def timeline(
    captures: list[Fields], starts: list[int], total: int, offset: int, rate: float | None
) -> tuple[tuple[Run, ...], list[str]]:
    """The runs, and any warning. `starts` count from the first sample, whose number is `offset`."""
    marks: list[Mark] = []
    digits, previous, unread = _FEWEST_DIGITS, None, []
    for capture, start, stop in zip(captures, starts, [*starts[1:], total], strict=True):
        clock = None
        if (written := capture.raw("core:datetime")) and written != previous:
            try:
                clock, n_digits = _nanoseconds(str(written))
                digits = max(digits, n_digits)
            except ValueError:
                unread.append(capture)
        previous = written or previous  # Some writers copy the first time to every capture.
        tick = capture.count("core:global_index", -1)
        frequency = capture.number("core:frequency")
        mark = Mark(
            stop - start,
            frequency if frequency and frequency > 0 else None,
            tick if tick >= 0 else None,
            clock,
            kind=capture.get("spatial:calibration", dict) is not None,
        )
        marks.append(mark)

    # Any samples before the first capture are taken to lead into it.
    first, lead = marks[0], starts[0]
    head = Run(0, 0, tick=offset + lead if first.tick is None else first.tick, clock=first.clock)
    head = head.after(-lead, rate)
    marks[0] = first._replace(length=first.length + lead, tick=head.tick, clock=head.clock)
    carriers = {mark.carrier for mark in marks} - {None}
    if len(carriers) == 1:
        marks = [mark._replace(carrier=min(filter(None, carriers))) for mark in marks]

    slack = max(10.0**-digits, 0.75 / rate, _jitter(marks, rate)) if rate else 0.0
    warnings = [
        f"{capture.path}: a core:datetime is not an ISO 8601 time, so a gap may go unseen"
        for capture in unread[:1]
    ]
    return join_marks(marks, rate, slack), warnings


def _nanoseconds(text: str) -> tuple[int, int]:
    """POSIX nanoseconds, which `datetime` would round to microseconds, and the digits given."""
    fraction = found[1][:9] if (found := _FRACTION.search(text)) else ""
    moment = datetime.fromisoformat(_FRACTION.sub("", text).strip().upper())
    since = moment.replace(tzinfo=moment.tzinfo or UTC) - _POSIX_ORIGIN
    return since // timedelta(seconds=1) * 10**9 + int(fraction.ljust(9, "0")), len(fraction)


def _jitter(marks: list[Mark], rate: float) -> float:
    """How far the clock wanders. A capture cannot begin before the last ended, so that shows it."""
    early = [
        before.length / rate - (after.clock - before.clock) / 1e9
        for before, after in pairwise(marks)
        if before.clock is not None and after.clock is not None
    ]
    return 2 * max((seconds for seconds in early if seconds <= _LARGEST_JITTER), default=0.0)
