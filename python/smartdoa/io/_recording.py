"""A recording on disk, read by range."""

import operator
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any
from uuid import uuid4

import numpy as np
from numpy.typing import DTypeLike, NDArray

from smartdoa.io._errors import refusal
from smartdoa.io._geometry import along_line, known_points
from smartdoa.io._open import open_files
from smartdoa.io._options import Options
from smartdoa.io._signal.baseband import select_band
from smartdoa.io._signal.mean import measure_mean, subtract_mean
from smartdoa.io._source import Samples, Source
from smartdoa.io._timeline import Segment, as_segments

# The first pickles had no version, and count as 0.
_PICKLE_VERSION = 1


@dataclass(frozen=True)
class Recipe:
    """All that another process needs to read the same samples. Equal only to its own copies."""

    paths: tuple[Path, ...] = field(compare=False)
    options: Options = field(compare=False)
    mean: Samples | None = field(compare=False)
    identity: str = field(default_factory=lambda: uuid4().hex)
    is_mean_stale: bool = False

    def process(self, stored: Source) -> Source:
        source = stored if self.mean is None else subtract_mean(stored, self.mean)
        return select_band(self.paths[0], source, self.options)


# A worker unpickles the recording for each task, and must not parse or unpack the file each time.
@lru_cache(maxsize=2)
def _reopen(recipe: Recipe) -> Source:
    stored = open_files(recipe.paths, recipe.options)[1]
    if recipe.is_mean_stale:
        recipe = replace(recipe, mean=measure_mean(stored))
    return recipe.process(stored)


class Recording:
    """Samples in a file, and what the file says about them. Made by `load`.

    Samples are read when asked for. A pickle holds the paths and options, never the samples,
    so a process that receives one reads the file itself. Threads may share a recording.

    Attributes:
        n_sensors, n_snapshots: The size of what `read` gives, after any mixing and decimation.
        is_complex: False for real samples that were loaded without a `frequency`.
        sample_rate: Snapshots a second, or None if unknown.
        carrier: The frequency in hertz that 0 Hz in the samples stands for, or None if unknown.
            A retuned recording has one in each of its `segments` instead.
        format: The format's name, as `load` takes it.
        layout: One line that says how the file was read.
    """

    def __init__(self, recipe: Recipe, format: str, source: Source) -> None:
        self.n_sensors: int = source.n_sensors
        self.n_snapshots: int = source.n_snapshots
        self.is_complex: bool = source.is_complex
        self.sample_rate: float | None = source.sample_rate
        carriers, given = source.carriers, recipe.options.frequency
        self.carrier: float | None = carriers[0] if len(carriers) == 1 else None
        if given and len(carriers) > 1:
            self.carrier = float(given) + (recipe.options.offset or 0.0)
        self.format: str = format
        self.layout: str = source.layout
        self._recipe = recipe
        self._points = source.points
        self._source: Source | None = source

    @property
    def shape(self) -> tuple[int, int]:
        """Sensors × snapshots."""
        return self.n_sensors, self.n_snapshots

    @cached_property
    def segments(self) -> tuple[Segment, ...]:
        """The runs of samples with no gap or retune, in order. A plain file has one."""
        return as_segments(self._open().timeline, self.sample_rate, self.n_snapshots)

    @property
    def geometry_m(self) -> NDArray[np.float64] | None:
        """Each sensor's x, y and z in metres, or None if the file has no geometry.

        The axes are right-handed, with x along the array's boresight and z up.

        Raises:
            ValueError: The stored geometry leaves a sensor out.
        """
        return known_points(self._recipe.paths[0], self._points)

    @property
    def positions_m(self) -> NDArray[np.float64] | None:
        """Each sensor's position along the array in metres, or None if the file has no geometry.

        Raises:
            ValueError: The stored geometry is not a line, or leaves a sensor out.
        """
        points = self.geometry_m
        return None if points is None else along_line(self._recipe.paths[0], points)

    @property
    def samples(self) -> Samples:
        """The whole recording, sensors × snapshots, read afresh."""
        return self.read()

    def read(self, start: int = 0, stop: int | None = None) -> Samples:
        """A new array equal to `samples[:, start:stop]`, for which only that range is read.

        It is single precision where that holds the file's values, and double otherwise.
        """
        start, stop, _ = slice(operator.index(start), stop).indices(self.n_snapshots)
        if start >= stop:
            return self.read(0, 1)[:, :0]
        source = self._open()
        # A file may hold NaN or infinity, and the estimator says where.
        with np.errstate(invalid="ignore", over="ignore"):
            return np.ascontiguousarray(source.read(start, stop))

    def _open(self) -> Source:
        source = self._source or _reopen(self._recipe)
        if source.n_sensors != self.n_sensors or source.n_snapshots < self.n_snapshots:
            raise refusal(self._recipe.paths[0], "has changed since it was opened: load it again")
        return source

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Samples:
        if copy is False:
            raise ValueError("a Recording is on disk, so it cannot become an array without a copy")
        return np.asarray(self.read(), dtype)

    def __getstate__(self) -> dict[str, Any]:
        # A worker gets a pickle with each task, and there can be a segment for every frame.
        state = {name: value for name, value in vars(self).items() if name != "segments"}
        return {**state, "_source": None, "version": _PICKLE_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        version = state.pop("version", 0)
        if version > _PICKLE_VERSION:
            raise ValueError(
                f"this Recording was pickled in format {version}, and only formats up to "
                f"{_PICKLE_VERSION} are known: upgrade smartdoa, or load the file again"
            )
        if version == 0:
            # Its means are in an order of channels that paid no heed to a stored index.
            old = state["_recipe"]
            state["_recipe"] = replace(
                old, options=replace(old.options), is_mean_stale=old.mean is not None
            )
        vars(self).update(state)

    def __repr__(self) -> str:
        kind = "complex" if self.is_complex else "real"
        return (
            f"<Recording of {self._recipe.paths[0].name}: {self.format}, "
            f"{self.n_sensors} sensors x {self.n_snapshots} {kind} snapshots>"
        )
