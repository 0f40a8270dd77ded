"""From samples as they arrive to blocks, none of which spans a gap or a retune."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from smartdoa._windows import BATCH_SAMPLES, as_blocks

from ._buffers import Buffers

# Short blocks go in smaller batches than their size allows, so that rows show sooner.
_BATCH_BLOCKS = 128
# The most samples, over all sensors, in one block of a live source.
MOST_SAMPLES = 1 << 26
_CACHED_SAMPLES = 1 << 15


class Piece(NamedTuple):
    """Sensors × snapshots, as one read, message or frame brought them. Its reader lets them go."""

    samples: NDArray[Any]
    rate: float | None = None
    carrier: float | None = None
    follows: bool = True
    """False after a gap."""
    time: float | None = None
    """After a gap, the seconds from the start of the source, if they are known."""
    is_frame: bool = False
    """The receiver's own frame, which is long enough to be a block."""


class Blocks(NamedTuple):
    """Blocks × sensors × snapshots at one carrier."""

    frames: NDArray[Any]
    starts: range
    times: list[float | None]
    rate: float | None
    carrier: float | None


def batch_size(n_sensors: int, block: int, hop: int) -> int:
    return min(max(1, BATCH_SAMPLES // (n_sensors * max(block, hop))), _BATCH_BLOCKS)


def times_of(
    starts: range, origin: int, time: float | None, rate: float | None
) -> list[float | None]:
    """The time of each start, given that of snapshot `origin`."""
    if time is None or not rate:
        return [None] * len(starts)
    return [time + (start - origin) / rate for start in starts]


class Cutter:
    """Cuts pieces into blocks. Without `block`, all of one carrier is one block."""

    def __init__(self, block: int | None, hop: int | None, *, across_gaps: bool = False) -> None:
        self._block, self._hop = block, hop or block
        self._across_gaps = across_gaps
        self._buffer: NDArray[Any] = np.empty((0, 0))
        self._buffers = Buffers()
        self._n_held = 0
        self._next = 0  # where the next block starts, and the held samples with it
        self._covered = 0  # the end of the last block, or of its hop
        self._run: Piece | None = None  # how the unbroken run began, with no samples
        self._origin = 0
        self.n_snapshots = 0
        self.n_blocks = 0
        self.n_left_out = 0
        self.has_left_out_midway = False
        self.each_piece = False
        """Without `block`, make a block of each piece instead."""
        self.may_be_short = False
        """If the source ends within its first block, make a block of what there is."""

    def cut(self, pieces: Iterable[Piece]) -> Iterator[Blocks]:
        for piece in pieces:
            if self._breaks(piece):
                yield from self._finish()
                self.has_left_out_midway = self.n_left_out > 0
                self._begin(piece)
            skipped = max(0, self._next - self.n_snapshots)
            self.n_snapshots += piece.samples.shape[1]
            if skipped < piece.samples.shape[1]:
                self._hold(piece.samples[:, skipped:])
            if self.each_piece:
                yield from self._finish()
            elif self._block is None:
                check_size(len(piece.samples), self.n_snapshots - self._next, None)
            elif self.n_snapshots - self._next >= self._block:
                yield from self._blocks(self._block, self._hop or self._block)
        if self.may_be_short and self._n_held and not self.n_blocks:
            self._block = None
        yield from self._finish()
        if self._block and not self.n_blocks:
            raise ValueError(
                f"the source ended before it filled a block: it had {self.n_snapshots} snapshots, "
                f"and block (--block) is {self._block}"
            )

    def _hold(self, samples: NDArray[Any]) -> None:
        """Interleaved samples are sorted into channels now, while they are still in the cache."""
        held, n_held = self._buffer[:, : self._n_held], self._n_held + samples.shape[1]
        if not self._n_held and samples.flags.c_contiguous:
            self._buffer = samples
        else:
            dtype = np.result_type(held, samples) if self._n_held else samples.dtype
            if n_held > self._buffer.shape[1] or dtype != self._buffer.dtype:
                # Room for the piece that ends the block, and of one size, so that it can be reused.
                spare = max(samples.shape[1], (self._block or 0) // 2)
                room = self._block + spare if self._block else 2 * n_held
                self._buffer = self._buffers.empty((len(samples), max(room, n_held)), dtype)
                if self._n_held:
                    self._buffer[:, : self._n_held] = held
            place, step = (
                self._buffer[:, self._n_held : n_held],
                _CACHED_SAMPLES // len(samples) + 1,
            )
            for at in range(0, samples.shape[1], step):
                place[:, at : at + step] = samples[:, at : at + step]
        self._n_held = n_held

    def _breaks(self, piece: Piece) -> bool:
        run = self._run
        if run is None:
            return True
        if len(piece.samples) != len(run.samples):
            raise ValueError(
                f"the source changed from {len(run.samples)} channels to {len(piece.samples)}"
            )
        retuned = (piece.rate, piece.carrier) != (run.rate, run.carrier)
        return retuned or not (piece.follows or self._across_gaps)

    def _begin(self, piece: Piece) -> None:
        time, run = piece.time, self._run
        if run is None:
            time = time or 0.0
        elif run.rate and run.time is not None:  # time never runs backwards
            time = max(time or 0.0, run.time + (self.n_snapshots - self._origin) / run.rate)
        self._run = piece._replace(samples=np.empty((len(piece.samples), 0)), time=time)
        self._origin = self._next = self._covered = self.n_snapshots

    def _finish(self) -> Iterator[Blocks]:
        if self._block is None and self._n_held:
            yield from self._blocks(*[self.n_snapshots - self._next] * 2)
        self.n_left_out += max(0, self.n_snapshots - self._covered)
        self._buffer, self._n_held = np.empty((0, 0)), 0

    def _blocks(self, block: int, hop: int) -> Iterator[Blocks]:
        assert self._run is not None
        samples, run = self._buffer[:, : self._n_held], self._run
        frames = as_blocks(samples, block, hop)
        starts = range(self._next, self._next + len(frames) * hop, hop)
        self._buffer = samples[:, len(frames) * hop :]
        self._n_held = self._buffer.shape[1]
        self._next, self._covered = starts.stop, starts[-1] + max(block, hop)
        self.n_blocks += len(starts)
        size = batch_size(len(samples), block, hop)
        for first in range(0, len(starts), size):
            some = starts[first : first + size]
            times = times_of(some, self._origin, run.time, run.rate)
            yield Blocks(frames[first : first + size], some, times, run.rate, run.carrier)


def check_size(n_sensors: int, n_snapshots: int, block: int | None) -> None:
    if n_sensors * n_snapshots > MOST_SAMPLES:
        most = MOST_SAMPLES // n_sensors
        raise ValueError(
            f"the source is past the limit of {most} snapshots at once: give block (--block)"
            if block is None
            else f"block (--block) can be at most {most} on {n_sensors} live channels, not {block}"
        )
