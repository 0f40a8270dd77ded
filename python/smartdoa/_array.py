"""`Array`: sensors anywhere in space, in metres and hertz."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Iterable
from functools import cached_property
from typing import Any, NoReturn, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from smartdoa import _arguments, _array_file, _core
from smartdoa._flags import DoaWarning

SPEED_OF_LIGHT = 299_792_458.0
# Sizes in wavelengths that are far more often a mistake of units than an array.
_IMPOSSIBLY_SMALL = 1e-4
_SUSPICIOUSLY_SMALL = 0.02
_SUSPICIOUSLY_SPARSE = 4.0


class Array:
    """An array of any shape. It is immutable, and can be hashed, pickled and saved.

    The phase at `p` is `+2π p·u / λ`, where `u = (cos el cos az, cos el sin az, sin el)` points
    towards the source.

    Args:
        positions: Metres, one row a sensor: N × 2 or N × 3. Sensors may share a position.
        frequency: The carrier, in hertz.
        wave_speed: In metres a second. Sound in air is 343.
        elevation: The sources' elevation in degrees, or None to estimate it.
        facing: A vector towards the sources' side, where the shape cannot tell two sides apart.
            Default: the first of +z, +x and +y that decides.
        heading: The compass bearing of +x, for `convention="compass"`.
    """

    positions: NDArray[np.float64]
    frequency: float
    wave_speed: float
    elevation: float | None
    facing: tuple[float, ...] | None
    heading: float
    response: NDArray[np.complex128] | None
    """From `calibrated`: the matrix that turns ideal steering vectors into this array's."""
    direction_error: float
    """From `calibrated`: the rms error in degrees that was left. No `std` is under it."""

    def __init__(
        self,
        positions: ArrayLike,
        frequency: float,
        *,
        wave_speed: float = SPEED_OF_LIGHT,
        elevation: float | None = 0.0,
        facing: ArrayLike | None = None,
        heading: float = 0.0,
    ) -> None:
        self._set(positions, frequency, wave_speed, elevation, facing, heading, None, 0.0)
        self._warn_of_units()

    @classmethod
    def line(cls, n: int, spacing: float, frequency: float, **options: Any) -> Self:
        """`n` sensors `spacing` metres apart along +y, the first at the origin."""
        y = np.arange(_arguments.sensor_count(n, "n")) * _arguments.positive(spacing, "spacing")
        return cls(np.c_[np.zeros_like(y), y], frequency, **options)

    @classmethod
    def circle(
        cls, n: int, radius: float, frequency: float, *, clockwise: bool = False, **options: Any
    ) -> Self:
        """`n` sensors round a circle of `radius` metres in the x–y plane, the first on +x."""
        turns = np.linspace(0, -1 if clockwise else 1, _arguments.sensor_count(n, "n"), False)
        places = _arguments.positive(radius, "radius") * np.exp(2j * np.pi * turns)
        return cls(np.c_[places.real, places.imag], frequency, **options)

    @classmethod
    def grid(
        cls, rows: int, columns: int, spacing: float, frequency: float, **options: Any
    ) -> Self:
        """A grid in the x–y plane, the first sensor at the origin and x varying fastest."""
        rows, columns = _arguments.count(rows, "rows"), _arguments.count(columns, "columns")
        y, x = np.divmod(
            np.arange(_arguments.sensor_count(rows * columns, "rows × columns")), columns
        )
        return cls(np.c_[x, y] * _arguments.positive(spacing, "spacing"), frequency, **options)

    @property
    def wavelength(self) -> float:
        """In metres."""
        return self.wave_speed / self.frequency

    def __len__(self) -> int:
        return len(self.positions)

    def at(self, frequency: float) -> Self:
        """The same array at another carrier. A calibration is kept, but holds only near its own."""
        array = self._with(frequency=frequency)
        array._warn_of_units()
        return array

    def steering(
        self, azimuths: ArrayLike, elevations: ArrayLike | None = None
    ) -> NDArray[np.complex128]:
        """The steering vectors, sensors × sources, with any calibration.

        Azimuths are degrees anticlockwise from +x. Elevations default to the array's, or to 0.
        """
        vectors = self._core().steering(_arguments.bearings(azimuths, elevations, "azimuths"))
        return vectors.reshape(-1, len(self)).T

    def calibrated(
        self,
        recordings: Iterable[ArrayLike],
        azimuths: ArrayLike | None = None,
        elevations: ArrayLike | None = None,
        *,
        convention: str = "broadside",
    ) -> Self:
        """This array with its response measured. Any earlier calibration is replaced.

        With `azimuths`, each recording holds one source at its azimuth. That measures the channels'
        gains, and with enough references their coupling too. Where `elevations` are not given they
        are the array's, or are estimated if that is None.

        Without `azimuths` it is blind: the recordings hold three or more constant-modulus
        transmitters between them, at unknown bearings, and the gains are measured.

        Raises:
            ValueError: If a recording is unusable, or a blind answer is not unique.

        Warns:
            DoaWarning: If a reference holds a second source, or is mostly noise.
        """
        if isinstance(recordings, np.ndarray) and recordings.ndim == 2:
            recordings = [recordings]
        if azimuths is None and elevations is not None:
            raise ValueError("elevations need azimuths; leave both out to calibrate blind")
        captures = [
            _arguments.samples(Y, None, True, f"recordings[{i}]") for i, Y in enumerate(recordings)
        ]
        toward = None if azimuths is None else _arguments.bearings(azimuths, elevations, "azimuths")
        response, error, doubts = self._core(convention).calibrated(captures, toward)
        for doubt in doubts:
            warnings.warn(doubt, DoaWarning, stacklevel=2)
        return self._with(response=np.reshape(response, (len(self), -1)), direction_error=error)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the array, with any calibration, as JSON. The file is whole or not written."""
        _array_file.save(path, self._fields())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read what `save` wrote, in this or any earlier version."""
        fields = _array_file.load(path)
        try:
            return cls._restore(fields)
        except (TypeError, ValueError) as error:
            raise ValueError(f"{os.fspath(path)} is a damaged array file: {error}") from None

    def __repr__(self) -> str:
        try:
            aliasing = "can alias" if self._core().can_alias() else "cannot alias"
        except ValueError:
            aliasing = "too large to search"
        elevation = "estimated" if self.elevation is None else f"{self.elevation:g}°"
        return (
            f"Array: {len(self)} sensors at {self.frequency:.7g} Hz, {self._distances.max():.3g} "
            f"wavelengths across, {aliasing}, elevation {elevation}"
            + ("" if self.response is None else f", calibrated to {self.direction_error:.2g}°")
        )

    def __setattr__(self, name: str, value: object = None) -> NoReturn:
        raise AttributeError(f"an Array is immutable, so {name} cannot be changed")

    __delattr__ = __setattr__

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Array) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickle, (_array_file.dumps(self._fields()),)

    def _set(
        self,
        positions: ArrayLike,
        frequency: float,
        wave_speed: float,
        elevation: float | None,
        facing: ArrayLike | None,
        heading: float,
        response: ArrayLike | None,
        direction_error: float,
    ) -> None:
        places = _arguments.points(positions)
        matrix = (
            None if response is None else _arguments.numeric(response, "response").astype(complex)
        )
        if matrix is not None and matrix.shape != (len(places),) * 2:
            raise ValueError(f"response must be {len(places)} x {len(places)}, got {matrix.shape}")
        for values in (places, matrix):
            if values is not None:
                values.flags.writeable = False
        side = None if facing is None else _arguments.vector(facing, "facing").tolist()
        if side is not None and len(side) not in (2, 3):
            raise ValueError(f"facing must be a vector of 2 or 3 numbers, got {len(side)}")
        vars(self).update(
            positions=places,
            frequency=_arguments.positive(frequency, "frequency"),
            wave_speed=_arguments.positive(wave_speed, "wave_speed"),
            elevation=None if elevation is None else _arguments.number(elevation, "elevation"),
            facing=None if side is None else (*side, 0.0)[:3],
            heading=_arguments.number(heading, "heading"),
            response=matrix,
            direction_error=_arguments.number(direction_error, "direction_error"),
        )
        _arguments.positive(self.wavelength, "wave_speed / frequency")
        if 0 < self._distances.max() < _IMPOSSIBLY_SMALL:
            raise ValueError(self._too_small())
        self._core("compass")

    def _fields(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _array_file.FIELDS}

    @classmethod
    def _restore(cls, fields: dict[str, Any]) -> Self:
        array = object.__new__(cls)
        array._set(**fields)
        return array

    def _with(self, **changes: Any) -> Self:
        return self._restore(self._fields() | changes)

    def _core(
        self, convention: str = "broadside", gains: list[complex] | None = None
    ) -> _core.Array:
        response = None if self.response is None else self.response.ravel().tolist()
        with np.errstate(over="ignore"):  # the core refuses positions that are not finite
            places = (self.positions / self.wavelength).tolist()
        shape = (places, self.elevation, self.facing, response, self.direction_error, self.heading)
        return _core.Array(None, 0.5, _arguments.text(convention, "convention"), gains, shape)

    @cached_property
    def _key(self) -> tuple[object, ...]:
        return tuple(
            x.tobytes() if isinstance(x, np.ndarray) else x for x in self._fields().values()
        )

    @cached_property
    def _distances(self) -> NDArray[np.float64]:
        """Between the sensors, in wavelengths."""
        with np.errstate(over="ignore", invalid="ignore"):
            apart = np.linalg.norm(self.positions[:, np.newaxis] - self.positions, axis=-1)
            distances: NDArray[np.float64] = apart / self.wavelength
        return distances

    def _too_small(self) -> str:
        return (
            f"at frequency {self.frequency:g} Hz the array is only {self._distances.max():.2g} "
            "wavelengths across. Give the frequency in hertz, not megahertz, and for sound give "
            "wave_speed (343 in air, 1500 in water)"
        )

    def _warn_of_units(self) -> None:
        nearest = self._distances[self._distances > 0].min()
        level = _level_of_caller()
        if self._distances.max() < _SUSPICIOUSLY_SMALL:
            warnings.warn(self._too_small(), DoaWarning, stacklevel=level)
        elif nearest > _SUSPICIOUSLY_SPARSE:
            warnings.warn(
                f"even the nearest sensors are {nearest:.3g} wavelengths apart, so many directions "
                "will look alike. Give positions in metres, not centimetres or millimetres",
                DoaWarning,
                stacklevel=level,
            )


def _level_of_caller() -> int:
    """The `stacklevel` of the nearest caller outside this file, however many constructors ran."""
    level = 1
    while sys._getframe(level).f_globals is globals():
        level += 1
    return level


def _unpickle(text: str) -> Array:
    return Array._restore(_array_file.loads(text, "this pickle"))


def core_array(
    array: Array | None,
    positions: ArrayLike | None,
    spacing: float,
    convention: str,
    calibration: ArrayLike | None = None,
) -> _core.Array:
    """The core's array for these arguments of `estimate`."""
    gains = (
        None
        if calibration is None
        else _arguments.vector(calibration, "calibration", "iufc").tolist()
    )
    if array is None and _arguments.are_points(positions):
        wavelengths = _arguments.points(positions) * _arguments.positive(spacing, "spacing")
        array, positions = Array(wavelengths, 1.0, wave_speed=1.0), None
    elif array is None:
        places, unit = _arguments.sensor_positions(positions), _arguments.number(spacing, "spacing")
        return _core.Array(places, unit, _arguments.text(convention, "convention"), gains, None)
    elif not isinstance(array, Array):
        raise TypeError(f"array must be a smartdoa.Array, got {type(array).__name__}")
    elif positions is not None or spacing != 0.5:
        raise ValueError("array takes the place of positions and spacing; give only one of them")
    return array._core(convention, gains)
