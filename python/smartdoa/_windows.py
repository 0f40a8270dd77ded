"""A stretch of a recording as a batch of blocks, for streams and for Dask alike."""

import operator
from typing import Any

from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

# Samples sent to `estimate_batch` at once. More keep more cores busy; fewer need less memory,
# since overlapping blocks are copied out, and give their results sooner.
BATCH_SAMPLES = 1 << 21


def snapshot_count(name: str, value: int) -> int:
    """A block's length or hop, checked."""
    try:
        count = operator.index(value)
    except TypeError:
        raise TypeError(f"{name} must be a whole number of snapshots, not {value!r}") from None
    if count < 1:
        raise ValueError(f"{name} must be at least 1, not {count}")
    return count


def as_blocks(samples: NDArray[Any], block: int, hop: int) -> NDArray[Any]:
    """A blocks × sensors × snapshots view of sensors × snapshots. A short last part is left out."""
    windows = sliding_window_view(samples, block, axis=1)
    return windows[:, ::hop].swapaxes(0, 1)
