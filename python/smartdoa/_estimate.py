"""`estimate`, `estimate_batch` and `Estimator`: one path, entered in three ways."""

from collections import Counter
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from smartdoa import _arguments, _core
from smartdoa._array import Array, core_array
from smartdoa._flags import Causes, warn
from smartdoa._results import MODELS, BatchEstimate, Estimate, Info, Twins

Init = Estimate | ArrayLike | str | None
_Start = tuple[list[float], list[float] | None]
_PICKLE_VERSION = 1
_NO_DOUBTS: tuple[frozenset[str], Causes, Twins] = (frozenset(), Causes(), ())


class _Options(NamedTuple):
    """The arguments of an estimator. The first twelve are those of an unversioned pickle."""

    n_sources: Any
    positions: Any
    spacing: Any
    method: Any
    model: Any
    convention: Any
    sensor_axis: Any
    calibration: Any
    init: Any
    max_sources: Any
    time_limit: Any
    threads: Any
    array: Any = None
    array_error: Any = None


class Estimator:
    """Checks its arguments once and keeps its memory, for many frames. See `estimate`.

    It may be called from several threads at once, and no call depends on an earlier one.
    """

    __slots__ = ("_array", "_core", "_has_positions", "_init", "_options")

    def __init__(
        self,
        n_sources: int | None = None,
        *,
        positions: ArrayLike | None = None,
        spacing: float = 0.5,
        array: Array | None = None,
        array_error: float | None = None,
        method: str = "smart",
        model: str = "auto",
        convention: str = "broadside",
        sensor_axis: int | None = None,
        calibration: ArrayLike | None = None,
        init: Init = None,
        max_sources: int | None = None,
        time_limit: float | None = None,
        threads: int | None = None,
    ) -> None:
        if time_limit is not None and not _arguments.number(time_limit, "time_limit") >= 0:
            raise ValueError(f"time_limit must be zero or more seconds, got {time_limit}")
        self._array = core_array(array, positions, spacing, convention, calibration)
        self._has_positions = positions is not None or array is not None
        if not (init is None or isinstance(init, str | Estimate)):
            init = tuple(_arguments.vector(init, "init").tolist())
        options = self._options = _Options(
            _arguments.optional_count(n_sources, "n_sources"),
            _frozen_positions(positions),
            _arguments.number(spacing, "spacing"),
            _arguments.text(method, "method"),
            _arguments.text(model, "model"),
            convention,
            None if sensor_axis is None else _arguments.axis(sensor_axis),
            _frozen_gains(calibration),
            init,
            _arguments.optional_count(max_sources, "max_sources"),
            None if time_limit is None else _arguments.number(time_limit, "time_limit"),
            _arguments.optional_count(threads, "threads"),
            array,
            None if array_error is None else _arguments.number(array_error, "array_error"),
        )
        start = init if isinstance(init, str) else None
        self._core = _core.Estimator(
            self._array,
            (options.n_sources, options.max_sources),
            (method, model, start),
            (options.time_limit, options.threads),
            options.array_error,
        )
        self._init = None if init is None or start else self._start(init)

    def estimate(self, Y: ArrayLike, init: Init = None) -> Estimate:
        """Estimate one frame. `init`, such as the last frame's result, is one more start."""
        if isinstance(init, str):
            return _warned(_shared(*self._options._replace(init=init))._solve(Y))
        return _warned(self._solve(Y, init))

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickle, (_PICKLE_VERSION, self._options._asdict())

    def _solve(self, Y: ArrayLike, init: Init = None) -> Estimate:
        """`estimate`, with no warnings."""
        options = self._options
        y, transposed = _arguments.samples(Y, options.sensor_axis, self._has_positions)
        start = self._init if init is None else self._start(init)
        (
            angles,
            std,
            amplitudes,
            signals,
            arbitrary,
            cost,
            noise,
            error,
            stages,
            doubts,
            up,
            up_std,
        ) = self._core.estimate(y, transposed, start)
        flags, causes, twins = _NO_DOUBTS if doubts is None else _decoded(doubts)
        # A frozen dataclass's own constructor would take longer than a small refine.
        result = object.__new__(Estimate)
        fields = {
            "angles": angles,
            "std": std,
            "amplitudes": amplitudes,
            "signals": signals,
            "n_sources": len(angles),
            "model": MODELS[arbitrary],
            "cost": cost,
            "noise_variance": noise,
            "flags": flags,
            "info": Info(stages),
            "convention": options.convention,
            "array_error": error,
            "causes": causes,
            "twins": twins,
            "elevations": up,
            "elevation_std": up_std,
        }
        object.__setattr__(result, "__dict__", fields)
        return result

    def _solve_batch(self, frames: ArrayLike, init: Init | BatchEstimate = None) -> BatchEstimate:
        """`estimate_batch`, with no warnings."""
        options = self._options
        y, transposed = _arguments.samples(
            frames, options.sensor_axis, self._has_positions, "frames", 3
        )
        if init is None:
            starts = []
        elif isinstance(init, BatchEstimate):
            starts = [self._start(one) for one in init]
        elif not isinstance(init, Estimate) and np.ndim(init) == 2:
            starts = [self._start(row, padded=True) for row in np.asarray(init)]
        else:
            starts = [self._start(init)] * len(y)
        sizes = (y.shape[1 if transposed else 2], options.n_sources or 0)
        fields, counts = self._core.estimate_batch(y, transposed, sizes, starts)
        (
            angles,
            std,
            amplitudes,
            signals,
            arbitrary,
            cost,
            noise,
            error,
            stages,
            doubts,
            up,
            up_std,
        ) = fields
        decoded = [_NO_DOUBTS if one is None else _decoded(one) for one in doubts]
        return BatchEstimate(
            angles,
            std,
            amplitudes,
            signals,
            counts,
            tuple(map(MODELS.__getitem__, arbitrary)),
            cost,
            noise,
            tuple(one[0] for one in decoded),
            tuple(map(Info, stages.tolist())),
            options.convention,
            error,
            tuple(one[1] for one in decoded),
            tuple(one[2] for one in decoded),
            up,
            up_std,
        )

    def _start(self, init: Init, padded: bool = False) -> _Start:
        """The angles of a start, in this estimator's convention, and any elevations."""
        if not isinstance(init, Estimate):
            given = _arguments.vector(init, "init")
            # A lone NaN is a mistake, unless it is a row of a batch's padded angles.
            return (given[~np.isnan(given)] if padded or len(given) > 1 else given).tolist(), None
        if not init.n_sources:
            return [], None
        angles, array = init.angles.tolist(), self._options.array
        if init.convention != self._options.convention:
            azimuths = core_array(array, None, 0.5, init.convention).azimuths(angles)
            angles = self._array.angles([(azimuth + 180) % 360 - 180 for azimuth in azimuths])
        return angles, None if init.elevations is None else init.elevations.tolist()


def _decoded(
    doubts: tuple[list[tuple[int, str]], list[tuple[float, float]]],
) -> tuple[frozenset[str], Causes, Twins]:
    causes = Causes.from_core(doubts[0])
    return frozenset(causes), causes, tuple(doubts[1])


def _warned(result: Estimate) -> Estimate:
    if result.flags:
        for flag, cause in result.causes.items():
            warn(flag, f"{flag}: {cause}", stacklevel=3)
    return result


def _frozen_positions(positions: Any) -> Any:
    if _arguments.are_points(positions):
        return tuple(map(tuple, _arguments.points(positions).tolist()))
    return None if positions is None else tuple(_arguments.sensor_positions(positions) or ())


def _frozen_gains(gains: Any) -> Any:
    return (
        None if gains is None else tuple(_arguments.vector(gains, "calibration", "iufc").tolist())
    )


def _build(*values: Any) -> Estimator:
    """Unversioned pickles name this function."""
    return Estimator(**_Options(*values)._asdict())


def _unpickle(version: int, options: dict[str, Any]) -> Estimator:
    if version > _PICKLE_VERSION:
        raise ValueError("this Estimator was saved by a newer smartdoa; upgrade to open it")
    return Estimator(**options)


_remembered = lru_cache(maxsize=8, typed=True)(_build)


def _shared(*values: Any) -> Estimator:
    """An estimator for these arguments, in the order of `_Options`. Recent ones are reused."""
    if values[1] is not None or values[7] is not None:
        positions, gains = _frozen_positions(values[1]), _frozen_gains(values[7])
        values = (values[0], positions, *values[2:7], gains, *values[8:])
    try:
        return _remembered(*values)
    except TypeError:
        # An argument could not be hashed. Building says which, if it is wrong.
        return _build(*values)


def estimate(
    Y: ArrayLike,
    n_sources: int | None = None,
    *,
    positions: ArrayLike | None = None,
    spacing: float = 0.5,
    array: Array | None = None,
    array_error: float | None = None,
    method: str = "smart",
    model: str = "auto",
    convention: str = "broadside",
    sensor_axis: int | None = None,
    calibration: ArrayLike | None = None,
    init: Init = None,
    max_sources: int | None = None,
    time_limit: float | None = None,
    threads: int | None = None,
) -> Estimate:
    """Find the directions of the sources in `Y`.

    The default is maximum likelihood for narrowband, far-field, constant-modulus sources, with the
    noise and the array's error as two unknown variances.

    Args:
        Y: Complex baseband, sensors × snapshots. A vector is one snapshot. It is never changed.
        n_sources: From 1 to 2N − 3, or None to find it.
        positions: Each row's position in spacings, in any order. Default: 0 … N − 1.
        spacing: The unit of `positions`, in wavelengths.
        array: An `Array` of any shape, in place of `positions` and `spacing`.
        array_error: The rms error of the steering vectors, as a share: 0.1 is about 4° and 0.6 dB.
            None estimates it, a positive number is a floor, and 0 trusts the array.
        method: "smart", "admm", "newton", "acma", "root-music", "esprit" or "music".
        model: "cm", "arbitrary", or "auto", which leaves constant modulus only where the data
            reject it. Methods other than "smart" and "newton" have their own.
        convention: "broadside" (the azimuth; on a line the phase is +2π x sin θ), "mirrored" (its
            negative), "axis" (+2π x cos θ) or "compass" (the array's heading less the azimuth).
        sensor_axis: 1 if the sensors are the columns.
        calibration: One complex gain a sensor, which `Y` is divided by.
        init: An earlier `Estimate`, angles, or a method's name, as one more start for "smart"
            or "newton".
        max_sources: The most that the count may find. Default: 2N − 3, and at most 12.
        time_limit: Seconds after which the best answer so far is returned, flagged.
        threads: For long records; 1 starts none. Default: one a core.

    Raises:
        ValueError, TypeError: If an argument is unusable.

    Warns:
        DoaWarning: Once for each flag in the result.
    """
    start = init if isinstance(init, str) else None
    estimator = _shared(
        n_sources, positions, spacing, method, model, convention, sensor_axis, calibration,
        start, max_sources, time_limit, threads, array, array_error,
    )  # fmt: skip
    return _warned(estimator._solve(Y, None if start is not None else init))


def estimate_batch(
    frames: ArrayLike,
    n_sources: int | None = None,
    *,
    positions: ArrayLike | None = None,
    spacing: float = 0.5,
    array: Array | None = None,
    array_error: float | None = None,
    method: str = "smart",
    model: str = "auto",
    convention: str = "broadside",
    sensor_axis: int | None = None,
    calibration: ArrayLike | None = None,
    init: Init | BatchEstimate = None,
    max_sources: int | None = None,
    time_limit: float | None = None,
    threads: int | None = None,
) -> BatchEstimate:
    """Run `estimate` on each of frames × sensors × snapshots, in parallel.

    Each result has the bits that its frame would give alone. A frame with unusable samples gets
    NaN and the flag "invalid_input". `sensor_axis` and `time_limit` apply to each frame, and
    `init` may also be a `BatchEstimate` or a row of angles for each frame.
    """
    start = init if isinstance(init, str) else None
    estimator = _shared(
        n_sources, positions, spacing, method, model, convention, sensor_axis, calibration,
        start, max_sources, time_limit, threads, array, array_error,
    )  # fmt: skip
    batch = estimator._solve_batch(frames, None if start is not None else init)
    for flag, total in sorted(Counter(flag for flags in batch.flags for flag in flags).items()):
        i = next(i for i, flags in enumerate(batch.flags) if flag in flags)
        where = f"{flag} in {total} of {len(batch)} frames, first in frame {i}"
        warn(flag, f"{where}: {batch.causes[i][flag]}", stacklevel=2)
    return batch
