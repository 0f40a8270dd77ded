"""Arrays from a Python iterable. One is taken only when the rows before it have been used."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from smartdoa import _arguments
from smartdoa.io._errors import option

from .._blocks import Piece
from ._feed import Link, LiveSource, Pieces
from ._options import live_options
from ._source import Facts, Notify


class ArraySource(LiveSource):
    """Without a block's length, each array is a block."""

    is_one_piece = False

    def __init__(self, arrays: Iterable[Any], reading: dict[str, Any], notify: Notify) -> None:
        reading = dict(reading)
        self._axis = reading.pop("sensor_axis", None)
        for name in "format", "dtype", "channels":
            if reading.get(name) is not None:
                raise ValueError(f"{option(name)} is for bytes, and does not apply to arrays")
        # One array is a whole recording, and not a series of sensors.
        self._arrays: Any = [arrays] if getattr(arrays, "ndim", None) == 2 else arrays
        super().__init__(self._pieces_of, live_options(reading), notify, reads_ahead=False)

    def default_block(self, facts: Facts, is_followed: bool) -> int | None:
        return None

    def cut(self, block: int | None, hop: int | None, *, across_gaps: bool) -> None:
        super().cut(block, hop, across_gaps=across_gaps)
        self._cutter.each_piece = block is None

    def _pieces_of(self, _: Link) -> Pieces:
        for array in self._arrays:
            if np.ndim(array) == 2 and np.size(array) == 0:
                continue
            y, transposed = _arguments.samples(array, self._axis, False, "each array of source")
            # A copy, since a driver fills the same buffer again.
            yield Piece(np.array(y.T if transposed else y, order="C"))
