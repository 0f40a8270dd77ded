"""What the pipeline needs of any source."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from smartdoa.io import Recording

from .._blocks import Blocks

Notify = Callable[[str], None]

# The default block is the power of two nearest to this many seconds, within the range.
_BLOCK_SECONDS = 0.1
_BLOCK_POWERS = 10, 20
_BLOCK_WITH_NO_RATE = 1 << 14


@dataclass(frozen=True)
class Facts:
    """What a source is like at its start. It stands in for a `Recording` where geometry is read."""

    n_sensors: int
    sample_rate: float | None
    carrier: float | None
    frame_length: int | None = None
    """The receiver's own block, if it has one worth keeping."""
    recording: Recording | None = None

    @property
    def n_snapshots(self) -> int | None:
        return None if self.recording is None else self.recording.n_snapshots

    @property
    def positions_m(self) -> NDArray[np.float64] | None:
        """None for a geometry that is not a line, too."""
        if self.recording is None or self.geometry_m is None:
            return None
        try:
            return self.recording.positions_m
        except ValueError:
            return None

    @property
    def geometry_m(self) -> NDArray[np.float64] | None:
        return None if self.recording is None else self.recording.geometry_m


class Source(ABC):
    """Call `open`, then `cut`, then `next` until it gives None, and `close` whatever happens."""

    is_endless = False
    is_one_piece = True
    """Without a block's length, it is estimated at once."""
    n_blocks: int | None = None
    """Known after `cut`, for a file."""
    n_dropped = 0
    """Blocks that came faster than they were taken."""

    def __init__(self, notify: Notify) -> None:
        self.notify = notify

    def default_block(self, facts: Facts, is_followed: bool) -> int | None:
        """None to take all at once, which will not do for what is followed in time."""
        if not (self.is_endless or is_followed):
            return None
        if facts.frame_length or not facts.sample_rate:
            return facts.frame_length or _BLOCK_WITH_NO_RATE
        power = round(math.log2(facts.sample_rate) + math.log2(_BLOCK_SECONDS))
        return 1 << min(max(power, _BLOCK_POWERS[0]), _BLOCK_POWERS[1])

    @abstractmethod
    def open(self) -> Facts:
        """Waits for the first samples."""

    @abstractmethod
    def cut(self, block: int | None, hop: int | None, *, across_gaps: bool) -> None:
        """Set the blocks. With None, each run of samples at one carrier is a block."""

    @abstractmethod
    def next(self) -> Blocks | None:
        """Waits for the next blocks."""

    @abstractmethod
    def is_ready(self) -> bool:
        """Whether `next` would give blocks at once."""

    @abstractmethod
    def close(self) -> None: ...

    @property
    @abstractmethod
    def left_out(self) -> tuple[int, bool]:
        """The snapshots that filled no block, and whether any of them came before a gap."""


def check_sensors(n_sensors: int) -> None:
    if n_sensors < 2:
        raise ValueError("the source has one channel, and a direction needs two or more")
