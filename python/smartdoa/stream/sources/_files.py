"""A recording on disk. Its blocks are read by range, so any worker can read any of them."""

from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from smartdoa._windows import as_blocks
from smartdoa.io import Recording, Segment

from .._blocks import Blocks, batch_size, times_of
from ._source import Facts, Notify, Source, check_sensors


class Job(NamedTuple):
    """Some blocks of one segment. It holds no samples, so it is cheap to send to a worker."""

    recording: Recording
    segment: Segment
    starts: range
    block: int
    is_whole: bool

    def read(self) -> Blocks:
        rate, segment = self.recording.sample_rate, self.segment
        times = times_of(self.starts, segment.start, segment.time, rate)
        return Blocks(self._frames(self.starts), self.starts, times, rate, segment.carrier)

    def _frames(self, starts: range) -> NDArray[Any]:
        """A block in a damaged part of the file is NaN."""
        try:
            samples = self.recording.read(starts[0], starts[-1] + self.block)
        except ValueError:
            if self.is_whole:
                raise
            self.recording.read(0, 1)  # raises again if the fault is the whole file's
            if len(starts) == 1:
                return np.full((1, self.recording.n_sensors, self.block), np.nan, np.complex64)
            return np.concatenate([self._frames(range(start, start + 1)) for start in starts])
        return as_blocks(samples, self.block, starts.step)


@dataclass(frozen=True)
class _Run:
    segment: Segment
    block: int
    hop: int

    @property
    def starts(self) -> range:
        return range(self.segment.start, self.segment.stop - self.block + 1, self.hop)

    @property
    def n_left_out(self) -> int:
        starts = self.starts
        covered = starts[-1] + max(self.block, self.hop) if starts else self.segment.start
        return max(0, self.segment.stop - covered)


class FileSource(Source):
    """The next batch is read while this one is estimated."""

    def __init__(self, recording: Recording, notify: Notify) -> None:
        super().__init__(notify)
        if not recording.is_complex:
            raise ValueError(
                "the recording holds real samples: give frequency to mix them to baseband, or "
                "iq_pairs if the channels are I and Q"
            )
        check_sensors(recording.n_sensors)
        self._recording = recording
        self._runs: list[_Run] = []
        self._is_whole = False
        self._reader = ThreadPoolExecutor(1, "smartdoa-reader")
        self._jobs: Iterator[Job] | None = None
        self._reading: Future[Blocks] | None = None

    def open(self) -> Facts:
        recording = self._recording
        carrier = recording.carrier or recording.segments[0].carrier
        return Facts(recording.n_sensors, recording.sample_rate, carrier, recording=recording)

    def default_block(self, facts: Facts, is_followed: bool) -> int | None:
        block = super().default_block(facts, is_followed)
        return block and min(block, max(s.stop - s.start for s in self._recording.segments))

    def cut(self, block: int | None, hop: int | None, *, across_gaps: bool) -> None:
        segments = list(self._recording.segments)
        if across_gaps:
            runs = (list(run) for _, run in groupby(segments, lambda segment: segment.carrier))
            segments = [replace(run[0], stop=run[-1].stop) for run in runs]
        lengths = [segment.stop - segment.start for segment in segments]
        if block is not None and block > max(lengths):
            between = " between gaps and retunes" if len(segments) > 1 else ""
            raise ValueError(
                f"it has {max(lengths)} snapshots{between}, fewer than block (--block) {block}"
            )
        self._is_whole = block is None
        self._runs = [
            _Run(segment, block or length, hop or block or length)
            for segment, length in zip(segments, lengths, strict=True)
        ]
        self.n_blocks = sum(len(run.starts) for run in self._runs)

    def jobs(self) -> Iterator[Job]:
        for run in self._runs:
            size, starts = batch_size(self._recording.n_sensors, run.block, run.hop), run.starts
            for first in range(0, len(starts), size):
                some = starts[first : first + size]
                yield Job(self._recording, run.segment, some, run.block, self._is_whole)

    def next(self) -> Blocks | None:
        if self._jobs is None:
            self._jobs = self.jobs()
            self._reading = self._reader.submit(next(self._jobs).read)
        if self._reading is None:
            return None
        blocks = self._reading.result()
        job = next(self._jobs, None)
        self._reading = None if job is None else self._reader.submit(job.read)
        return blocks

    def is_ready(self) -> bool:
        return self._reading is not None

    def close(self) -> None:
        self._reader.shutdown(wait=False, cancel_futures=True)

    @property
    def left_out(self) -> tuple[int, bool]:
        counts = [run.n_left_out for run in self._runs]
        return sum(counts), any(counts[:-1])
