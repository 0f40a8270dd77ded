"""What the page shows: the latest block, and the bearings of the last minutes."""

import json
import math
import threading
import time
from collections import deque
from collections.abc import Iterable
from typing import Any

from ._rows import Report, json_object

# The history keeps at most this many blocks and bearings, so its size does not grow with the run.
_MOST_BLOCKS, _MOST_BEARINGS = 600, 6000
_MOST_SECONDS_APART = 0.2
_MOST_NOTICES = 5


class Monitor:
    """One thread adds reports while others ask for the state."""

    def __init__(self, name: str, convention: str) -> None:
        self._lock = threading.Lock()
        self._fixed: dict[str, Any] = {"version": 1, "name": name, "convention": convention}
        self._latest: Report | None = None
        self._levels: list[float] | None = None
        self._history: deque[tuple[float, list[list[Any]]]] = deque()
        self._n_bearings = self._n_blocks = 0
        self._notices: deque[str] = deque(maxlen=_MOST_NOTICES)
        self._added_at = time.monotonic()
        self.n_dropped = 0
        self.has_ended = False

    def add(self, reports: Iterable[Report]) -> None:
        with self._lock:
            self._added_at = time.monotonic()
            for report in reports:
                self._latest, self._levels = report, report.levels or self._levels
                self._n_blocks += 1
                self._remember(report)

    def notify(self, notice: str) -> None:
        with self._lock:
            self._notices.append(notice)

    def state(self) -> bytes:
        with self._lock:
            latest, history = self._latest, list(self._history)
            state = self._fixed | {
                "blocks": self._n_blocks,
                "age": time.monotonic() - self._added_at,
                "dropped": self.n_dropped,
                "ended": self.has_ended,
                "notices": list(self._notices),
                "levels": self._levels,
            }
        for name in "start", "time", "carrier", "rate":
            state[name] = None if latest is None else getattr(latest, name)
        state["rows"] = [] if latest is None else [json_object(row) for row in latest.rows]
        state["history"] = history
        return json.dumps(state, separators=(",", ":")).encode()

    def _remember(self, report: Report) -> None:
        history = self._history
        when = report.start if report.time is None else report.time
        if history and report.time is not None:
            # Blocks are thinned more as the history grows, so a short recording keeps them all.
            apart = min((when - history[0][0]) / _MOST_BLOCKS, _MOST_SECONDS_APART)
            if 0 <= when - history[-1][0] < apart:
                return
        bearings = [
            [round(angle, 2), row.tracks[k] if row.tracks else None]
            for row in report.rows
            for k, angle in enumerate(row.angles)
            if math.isfinite(angle)
        ]
        history.append((when, bearings))
        self._n_bearings += len(bearings)
        while len(history) > _MOST_BLOCKS or self._n_bearings > _MOST_BEARINGS:
            self._n_bearings -= len(history.popleft()[1])
