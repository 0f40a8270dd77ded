"""doa-py's signatures, signs and returns. doa-py itself is not needed.

`array` is anything with an `array_position`: sensors × 3, in metres. doa-py's phase is
`−2π p·u / λ`, so on a line along y its angles are smartdoa's "mirrored" ones. Unlike doa-py, no
channel's mean is removed, since that deletes a carrier at 0 Hz and costs a snapshot.
"""

import math
from functools import lru_cache
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

import smartdoa as sd

from .. import _arguments

__all__ = ["esprit", "music", "root_music", "smart", "uca_esprit", "uca_rb_music"]

_WAVE_SPEED = 3e8  # doa-py's value; the exact one would shift every angle


class _Array(Protocol):
    @property
    def array_position(self) -> ArrayLike: ...


def smart(
    received_data: ArrayLike, num_signal: int, array: _Array, signal_fre: float, unit: str = "deg"
) -> NDArray[np.float64]:
    """Ascending angles from smartdoa's default estimator, called like `root_music`.

    On any array but a line along y they are azimuths all the way round, at elevation 0.
    """
    return _angles("smart", received_data, num_signal, array, signal_fre, unit)


def root_music(
    received_data: ArrayLike, num_signal: int, array: _Array, signal_fre: float, unit: str = "deg"
) -> NDArray[np.float64]:
    """Ascending Root-MUSIC angles of sensors × snapshots received at `signal_fre` Hz."""
    return _angles("root-music", received_data, num_signal, array, signal_fre, unit)


def esprit(
    received_data: ArrayLike, num_signal: int, array: _Array, signal_fre: float, unit: str = "deg"
) -> NDArray[np.float64]:
    """Ascending ESPRIT angles of sensors × snapshots received at `signal_fre` Hz."""
    return _angles("esprit", received_data, num_signal, array, signal_fre, unit)


def music(
    received_data: ArrayLike,
    num_signal: int,
    array: _Array,
    signal_fre: float,
    angle_grids: ArrayLike,
    unit: str = "deg",
) -> NDArray[np.float64]:
    """The MUSIC spectrum `1 / ‖Enᴴ a‖²` on a grid of azimuths, or of 2 × M azimuths, elevations."""
    samples = np.asarray(received_data)
    geometry = _geometry(samples, array, signal_fre)
    grid = np.atleast_1d(np.squeeze(_degrees(angle_grids, unit)))
    azimuths, elevations = (grid, np.zeros_like(grid)) if grid.ndim == 1 else grid.reshape(2, -1)
    if "array" in geometry:
        return np.squeeze(_music_toward(samples, num_signal, geometry, azimuths, elevations))
    # A line sees only the sine, so any grid folds into ±90°.
    sines = np.sin(np.radians(azimuths)) * np.cos(np.radians(elevations))
    folded = np.degrees(np.arcsin(sines))
    return np.squeeze(sd.spectrum(samples, folded, n_sources=num_signal, **geometry)[1])


def uca_rb_music(
    received_data: ArrayLike,
    num_signal: int,
    array: _Array,
    signal_fre: float,
    azimuth_grids: ArrayLike,
    elevation_grids: ArrayLike,
    unit: str = "deg",
) -> NDArray[np.float64]:
    """The MUSIC spectrum, azimuths × elevations.

    It is taken on the antennas and not on doa-py's phase modes, which only approximate a circle.
    So its heights differ from doa-py's, and the array may have any shape.
    """
    azimuths, elevations = np.meshgrid(azimuth_grids, elevation_grids, indexing="ij")
    pairs = np.array([azimuths.ravel(), elevations.ravel()])
    # `music` would read a lone pair as two azimuths, as doa-py's does.
    power = music(received_data, num_signal, array, signal_fre, np.c_[pairs, pairs[:, :1]], unit)
    return power[:-1].reshape(azimuths.shape)


def uca_esprit(
    received_data: ArrayLike, num_signal: int, array: _Array, signal_fre: float, unit: str = "deg"
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Ascending azimuths and their elevations, from smartdoa's default estimator and not ESPRIT.

    The array may have any shape but a line.
    """
    samples, scale = np.asarray(received_data), 1 if _is_degrees(unit) else np.pi / 180
    geometry = _geometry(samples, array, signal_fre, elevation=None)
    if "array" not in geometry:
        raise ValueError("array is a line, which cannot measure elevation: use esprit or smart")
    result = sd.estimate(samples, num_signal, **geometry)
    return scale * result.angles, scale * np.asarray(result.elevations)


def _music_toward(
    samples: NDArray[Any],
    n_sources: int,
    geometry: dict[str, Any],
    azimuths: NDArray[np.float64],
    elevations: NDArray[np.float64],
) -> NDArray[np.float64]:
    """The spectrum at pairs of angles in degrees. doa-py's grids may pass over the pole."""
    elevations = (elevations + 90) % 360 - 90
    is_over = elevations > 90
    toward = (
        ((azimuths + 180 * is_over + 180) % 360 - 180).tolist(),
        np.where(is_over, 180 - elevations, elevations).tolist(),
    )
    count = _arguments.count(n_sources, "num_signal")
    power: NDArray[np.float64] = (
        geometry["array"]
        ._core()
        .spectrum(_arguments.samples(samples, 0, True), toward, "music", count)
    )
    return power


def _angles(
    method: str, data: ArrayLike, n_sources: int, array: _Array, frequency: float, unit: str
) -> NDArray[np.float64]:
    samples = np.asarray(data)
    in_degrees = _is_degrees(unit)
    geometry = _geometry(samples, array, frequency)
    if "array" in geometry and method != "smart":
        raise ValueError(
            "array must be a line of distinct antennas along the y axis: for any other, use "
            "smart, music or uca_esprit"
        )
    angles = sd.estimate(samples, n_sources, method=method, **geometry).angles
    # An Estimate's arrays are read-only, and doa-py's callers may write to theirs.
    return angles.copy() if in_degrees else np.radians(angles)


def _degrees(angles: ArrayLike, unit: str) -> NDArray[np.float64]:
    given = np.asarray(angles, dtype=np.float64)
    return given if _is_degrees(unit) else np.degrees(given)


def _is_degrees(unit: str) -> bool:
    if unit not in ("deg", "rad"):
        raise ValueError(f'unit must be "deg" or "rad", not {unit!r}')
    return unit == "deg"


def _geometry(
    samples: NDArray[Any], array: _Array, frequency: float, elevation: float | None = 0.0
) -> dict[str, Any]:
    """The arguments of `sd.estimate` that describe a doa-py array at one frequency."""
    try:
        metres = np.asarray(array.array_position, dtype=np.float64)
    except AttributeError:
        raise TypeError(
            f"array must have an array_position, as doa-py's arrays do; got {type(array).__name__}"
        ) from None
    line = _line(metres.shape, metres.tobytes())
    if samples.shape[:1] != metres.shape[:1]:
        raise ValueError(
            f"received_data must have one row for each of the array's {len(metres)} antennas; "
            f"got shape {samples.shape}"
        )
    if not 0 < frequency < math.inf:
        raise ValueError(f"signal_fre must be a positive frequency in Hz, not {frequency!r}")
    if line is None:
        # Negated positions have doa-py's sign of phase.
        shape = sd.Array(-metres, frequency, wave_speed=_WAVE_SPEED, elevation=elevation)
        return {"array": shape, "sensor_axis": 0}
    spacing = line[1] * frequency / _WAVE_SPEED
    return {"positions": line[0], "spacing": spacing, "convention": "mirrored", "sensor_axis": 0}


# Checking the coordinates takes about as long as a small ESPRIT, so it is done once an array.
@lru_cache(maxsize=16)
def _line(
    shape: tuple[int, ...], coordinates: bytes
) -> tuple[tuple[float, ...] | None, float] | None:
    """A line along y: positions in smallest gaps (None when uniform), and that gap in metres."""
    if len(shape) != 2 or shape[0] < 2 or shape[1] != 3:
        raise ValueError(f"array_position must be antennas × 3, with two or more; got {shape}")
    x, y, z = np.frombuffer(coordinates).reshape(shape).T
    step = float(np.diff(np.sort(y)).min())
    if not (step > 0 and max(np.ptp(x), np.ptp(z)) <= 1e-9 * step):
        return None
    positions = (y - y.min()) / step
    if np.abs(positions - positions.round()).max() < 1e-9:
        positions = positions.round()
    is_uniform = np.array_equal(positions, np.arange(len(y)))
    return None if is_uniform else tuple(positions.tolist()), step
