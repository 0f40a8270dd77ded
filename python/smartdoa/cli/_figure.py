"""`--plot`: the estimate over a spectrum, on a line, a compass or the sky; or angles in time."""

from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import smartdoa as sd

from .._extras import require
from ._messages import FileProblem, printable
from ._rows import Row

# A figure cannot show more blocks than this, and keeping them all would grow with the recording.
MOST_BLOCKS = 10_000
_LONGEST_TITLE = 70


class _Track(NamedTuple):
    angles: NDArray[np.float64]
    std: NDArray[np.float64]
    flags: list[list[str]]
    convention: str


class Figure:
    """Made before the work starts, so that a missing library or a bad name is found early."""

    def __init__(self, path: str, title: str) -> None:
        # Not pyplot, which would look for a display.
        self._figure = require("matplotlib.figure", "plot").Figure((8, 4.8), layout="constrained")
        self._format = Path(path).suffix[1:].lower()
        if self._format not in ("png", "svg", "pdf"):
            raise FileProblem(path, "a plot's name must end in .png, .svg or .pdf")
        title = printable(title)
        if len(title) > _LONGEST_TITLE:
            title = "…" + title[-_LONGEST_TITLE:]
        self._title = title

    def draw_estimate(self, result: sd.Estimate, Y: NDArray[Any], array: dict[str, Any]) -> None:
        """`array` is `sd.spectrum`'s geometry and calibration."""
        shape, label = array.get("array"), "Bartlett spectrum"
        rows = None if result.elevations is None else np.arange(-90.0, 91)
        # Bartlett's spectrum exists for any number of sources and snapshots.
        spectrum = sd.spectrum(Y, method="bartlett", elevations=rows, **array)
        if result.convention == "axis" or shape is None:
            sd.plot.estimate(result, spectrum, label=label, ax=self._axes())
        elif rows is None:
            sd.plot.compass(result, spectrum, label=label, ax=self._axes("polar"))
        else:
            sd.plot.sky(result, spectrum, rows, label=label, ax=self._axes())

    def draw_track(self, rows: list[Row], convention: str) -> None:
        angles, std = np.full((2, len(rows), max(len(row.angles) for row in rows)), np.nan)
        for i, row in enumerate(rows):
            angles[i, : len(row.angles)], std[i, : len(row.std)] = row.angles, row.std
        track = _Track(angles, std, [row.flags for row in rows], convention)
        times = [row.start if row.time is None else row.time for row in rows]
        ax = sd.plot.track(track, times, ax=self._axes())
        if rows[0].time is None:
            ax.set_xlabel("Start of the block (snapshots)")

    def save(self, stream: IO[bytes]) -> None:
        self._figure.savefig(stream, format=self._format, dpi=150)

    def _axes(self, projection: str | None = None) -> Any:
        ax = self._figure.add_subplot(projection=projection)
        ax.set_title(self._title, parse_math=False, usetex=False)  # a $ in a name is only a $
        return ax
