"""Bounds, spectra and calibration."""

import warnings

import numpy as np
from numpy.typing import ArrayLike, NDArray

from smartdoa import _arguments, _core
from smartdoa._array import Array, core_array
from smartdoa._flags import DoaWarning

# The default spectrum has this many points to a degree: over azimuth alone, and over both angles.
_FINE, _COARSE = 10, 1


def crb(
    angles: ArrayLike,
    signals: ArrayLike,
    noise_variance: float,
    *,
    positions: ArrayLike | None = None,
    spacing: float = 0.5,
    array: Array | None = None,
    elevations: ArrayLike | None = None,
    model: str = "cm",
    convention: str = "broadside",
) -> NDArray[np.float64]:
    """The Cramér–Rao bound on each angle's standard error, in degrees and in the order given.

    Args:
        angles: Degrees, one a source.
        signals: The sources, K × L, as seen at position 0.
        noise_variance: The noise power of one complex sample.
        positions: The sensors' positions in spacings, or their number.
        spacing: The unit of `positions`, in wavelengths.
        array: An `Array`, in place of `positions` and `spacing`.
        elevations: Degrees, one a source, for an array whose `elevation` is None. The result then
            has two rows: the bounds on the azimuths, and on the elevations.
        model: "cm", which takes each row's phases and RMS, or "arbitrary", which needs K < N.
        convention: As for `estimate`.

    The bound is infinite where the angles cannot be identified.
    """
    thetas = _arguments.vector(angles, "angles")
    sources = _arguments.numeric(signals, "signals")
    if sources.ndim == 1:
        sources = sources[np.newaxis] if len(thetas) == 1 else sources[:, np.newaxis]
    if sources.ndim != 2 or len(sources) != len(thetas):
        raise ValueError(
            f"signals must have one row for each of the {len(thetas)} angles, "
            f"got shape {sources.shape}"
        )
    sensors = core_array(array, positions, spacing, convention)
    is_free = array is not None and array.elevation is None
    if is_free != (elevations is not None):
        raise ValueError("elevations must be given if, and only if, the array's elevation is None")
    bounds = sensors.crb(
        _arguments.bearings(thetas, elevations),
        sources.T.astype(complex, order="C").ravel(),
        _arguments.number(noise_variance, "noise_variance"),
        _arguments.text(model, "model"),
    )
    return np.array(bounds).T.copy() if is_free else np.array([bound[0] for bound in bounds])


def spectrum(
    Y: ArrayLike,
    angles: ArrayLike | None = None,
    *,
    method: str = "music",
    n_sources: int | None = None,
    positions: ArrayLike | None = None,
    spacing: float = 0.5,
    array: Array | None = None,
    elevations: ArrayLike | None = None,
    convention: str = "broadside",
    sensor_axis: int | None = None,
    calibration: ArrayLike | None = None,
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """A spatial spectrum of `R = YYᴴ/L`, as `(angles, power)` on a linear scale.

    `method` is "music" (`1/‖Eₙᴴa‖²`), "capon" (`1/aᴴR⁻¹a`) or "bartlett" (`aᴴRa/N²`). MUSIC
    counts the sources unless given `n_sources`. `angles` defaults to every tenth of a degree:
    in front of a line given by `positions`, and otherwise all the way round.

    With `elevations`, `power` has a row for each. Without them, an array whose `elevation` is None
    gives the greatest power over the elevations, on a grid of whole degrees. The other arguments
    are those of `estimate`.
    """
    is_line = array is None and not _arguments.are_points(positions)
    samples = _arguments.samples(Y, sensor_axis, positions is not None or array is not None)
    sensors = core_array(array, positions, spacing, convention, calibration)
    is_free = array is not None and array.elevation is None
    if angles is None:
        reach, density = 90 if is_line else 180, _COARSE if is_free else _FINE
        azimuths = np.linspace(-reach, reach, 2 * reach * density + 1)[None if is_line else 1 :]
        angles = np.sort(sensors.angles(azimuths.tolist()))
    grid = _arguments.vector(angles, "angles")
    count = _arguments.optional_count(n_sources, "n_sources")
    if count is None and method == "music":
        counter = _core.Estimator(
            sensors, (None, None), ("music", "auto", None), (None, None), None
        )
        count = len(counter.estimate(*samples, None)[0])

    kind = _arguments.text(method, "method"), count or 0
    if elevations is None and not is_free:
        power = sensors.spectrum(samples, (grid.tolist(), None), *kind)
    else:
        rows = (
            np.arange(-90.0, 91)
            if elevations is None
            else _arguments.vector(elevations, "elevations")
        )
        _core.check_memory(100.0 * len(rows) * len(grid), "a spectrum at these angles")
        toward = _arguments.bearings(np.tile(grid, len(rows)), rows.repeat(len(grid)))
        power = sensors.spectrum(samples, toward, *kind)
        power = power.reshape(len(rows), len(grid))
        power = power.max(axis=0) if elevations is None else power
    y, transposed = samples
    if not y.any(axis=0 if transposed else 1).all():
        warnings.warn(
            "dead_sensor: a sensor gave only zeros and was left out", DoaWarning, stacklevel=2
        )
    return grid, power


def calibrate(
    Y_reference: ArrayLike,
    angle: float = 0.0,
    *,
    positions: ArrayLike | None = None,
    spacing: float = 0.5,
    array: Array | None = None,
    convention: str = "broadside",
    sensor_axis: int | None = None,
) -> NDArray[np.complex128]:
    """Each sensor's complex gain, from a capture of one strong source at `angle` degrees.

    The gains are relative to the first sensor's. Pass them to `estimate` as `calibration`. To
    measure coupling too, see `Array.calibrated`.

    Raises:
        ValueError: If no one source dominates the capture.

    Warns:
        DoaWarning: If it holds a second source, or is mostly noise.
    """
    has_positions = positions is not None or array is not None
    gains, doubt = core_array(array, positions, spacing, convention).gains(
        _arguments.samples(Y_reference, sensor_axis, has_positions, "Y_reference"),
        _arguments.number(angle, "angle"),
    )
    if doubt is not None:
        warnings.warn(doubt, DoaWarning, stacklevel=2)
    return gains
