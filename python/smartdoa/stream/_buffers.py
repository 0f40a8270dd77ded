"""Large arrays whose memory is used again, block after block.

If each block's were freed, smaller and longer-lived things would settle in the holes, and the heap
would keep growing to fit the next block.
"""

import math
import weakref
from collections import deque
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

_RECYCLED_BYTES = range(1 << 20, 1 << 25)
_MOST_SPARE = 8


class Buffers:
    """Any thread may take an array, and let it go."""

    def __init__(self) -> None:
        self._spare: deque[NDArray[np.uint8]] = deque(maxlen=_MOST_SPARE)

    def __reduce__(self) -> tuple[Any, ...]:
        return Buffers, ()

    def empty(self, shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
        """As `np.empty`. The memory comes back when the array and all its views are gone."""
        n_bytes = math.prod(shape) * np.dtype(dtype).itemsize
        if n_bytes not in _RECYCLED_BYTES:
            return np.empty(shape, dtype)
        try:
            while len(memory := self._spare.pop()) != n_bytes:
                pass
        except IndexError:
            memory = np.empty(n_bytes, np.uint8)
        # Every view refers to this array, since what is behind it is no array.
        owner = np.frombuffer(memory.data, dtype)
        weakref.finalize(owner, self._spare.append, memory)
        return owner.reshape(shape)
