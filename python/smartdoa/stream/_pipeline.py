"""The one path from a source to rows: cut blocks, analyse each, and follow the tracks."""

import math
import os
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass
from typing import Any

from smartdoa._windows import snapshot_count

from ._analysis import Analysis, Bands, shortest_block, too_short
from ._bands import MOST_BANDS
from ._rows import Report
from ._tracks import Tracker
from ._tuning import Tuning
from .sources import Facts, Source

Batches = Generator[list[Report], None, None]

# More threads than this only wait on each other for the interpreter.
_MOST_WORKERS = 4
# Cable phases change with frequency: this share is 3.6° for each wavelength of mismatch.
_RETUNE = 0.01


@dataclass(frozen=True)
class Plan:
    """What to do with any source. Made by `checked`."""

    block: int | None
    hop: int | None
    bands: Bands | None
    track: bool
    show: bool
    """Reports carry a spectrum."""

    @classmethod
    def checked(cls, block: Any, hop: Any, bands: Any, track: Any, show: bool = False) -> "Plan":
        if block is None and hop is not None:
            raise ValueError("hop needs block")
        return cls(
            None if block is None else snapshot_count("block", block),
            None if hop is None else snapshot_count("hop", hop),
            None if bands is None else parse_bands(bands),
            bool(track),
            show,
        )


class Pipeline:
    """`options` are `Estimator`'s, with the array as it is at the carrier in `facts`."""

    def __init__(
        self, source: Source, facts: Facts, plan: Plan, options: dict[str, Any], is_assumed: bool
    ) -> None:
        self._source, self._plan = source, plan
        self.block = plan.block or source.default_block(facts, plan.track or plan.show)
        self.hop = plan.hop or self.block

        gains = options.get("calibration", getattr(options.get("array"), "response", None))
        self._calibrated_at = None if gains is None else facts.carrier
        self._n_workers = 1
        if plan.bands is not None:
            # A band is too small to share among threads, so they take a batch of blocks each.
            self._n_workers = min(options.get("threads") or os.cpu_count() or 1, _MOST_WORKERS)
            options = options | {"threads": 1}
        tuning = Tuning(options, facts.n_sensors, facts.carrier, is_assumed)
        tuning.estimator(1.0)  # refuses a bad option before any block is read
        is_whole = self.block is None and source.is_one_piece
        self.analysis = Analysis(tuning, plan.bands, plan.track, plan.show, is_whole)
        if plan.bands is not None:
            _check_bands(plan.bands, facts, self.block or facts.n_snapshots)
            if tuning.carrier(facts.carrier) is None:
                source.notify(
                    "the carrier is unknown, so every band is taken to have one wavelength, and "
                    "its frequency is counted from the middle of the capture: give frequency "
                    "(--frequency)"
                )
        # A transform across a gap would smear each carrier over the band.
        source.cut(self.block, self.hop, across_gaps=self.block is None and plan.bands is None)

    def run(self, elsewhere: Callable[[], Batches] | None = None) -> Batches:
        """Each batch's reports, in order. `elsewhere` stands in for reading and analysing."""
        tracker = Tracker() if self._plan.track else None
        here = self._in_turn if self._n_workers == 1 else self._side_by_side
        with closing((elsewhere or here)()) as batches:
            for reports in batches:
                self._notice_a_retune(reports[0].carrier)
                if tracker:
                    for report in reports:
                        tracker.label(report)
                yield reports

    def _notice_a_retune(self, carrier: float | None) -> None:
        if self._calibrated_at and carrier and abs(carrier / self._calibrated_at - 1) > _RETUNE:
            self._calibrated_at = None
            self._source.notify(
                f"the receiver was retuned to {carrier:.12g} Hz, where the calibration "
                "may no longer hold"
            )

    def _in_turn(self) -> Batches:
        while (blocks := self._source.next()) is not None:
            yield self.analysis(blocks)

    def _side_by_side(self) -> Batches:
        """A report never waits for a later block: more are taken only if they are there."""
        pending: deque[Future[list[Report]]] = deque()
        pool = ThreadPoolExecutor(self._n_workers, "smartdoa-bands")
        try:
            while True:
                while not pending or (len(pending) <= self._n_workers and self._source.is_ready()):
                    if (blocks := self._source.next()) is None:
                        return
                    pending.append(pool.submit(self.analysis, blocks))
                yield pending.popleft().result()
        finally:
            pool.shutdown(wait=False, cancel_futures=True)


def parse_bands(bands: object) -> Bands:
    """From "auto", "OFFSET:WIDTH,…" or pairs of numbers."""
    if isinstance(bands, str) and bands == "auto":
        return "auto"
    pairs: Any = [part.split(":") for part in bands.split(",")] if isinstance(bands, str) else bands
    try:
        if not isinstance(pairs, Iterable):
            raise TypeError
        parsed = tuple((float(offset), float(width)) for offset, width in pairs)
    except (TypeError, ValueError, OverflowError):
        parsed = ()
    if not parsed or not all(math.isfinite(offset) and 0 < w < math.inf for offset, w in parsed):
        raise ValueError(
            "bands (--bands) must be auto, or an offset from the carrier and a positive width for "
            f"each band, in hertz, such as -200e3:25e3,150e3:12.5e3; got {str(bands)[:60]!r}"
        )
    if len(parsed) > MOST_BANDS:
        raise ValueError(f"bands (--bands) lists {len(parsed)}, past the limit of {MOST_BANDS}")
    return parsed


def _check_bands(bands: Bands, facts: Facts, block: int | None) -> None:
    if not (rate := facts.sample_rate):
        raise ValueError("bands (--bands) are in hertz, so give sample_rate (--sample-rate)")
    for offset, width in () if bands == "auto" else bands:
        if abs(offset) + width / 2 > rate / 2:
            raise ValueError(
                f"the capture spans {rate / 2:g} Hz each side of its carrier, which does not hold "
                f"a band {width:g} Hz wide at {offset:g} Hz"
            )
    if block is not None and block < (least := shortest_block(bands, facts.n_sensors, rate)):
        raise ValueError(too_short(least, block))
