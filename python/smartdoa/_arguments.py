"""Arguments as users give them, checked for type and put in the form that the core reads."""

import operator
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from smartdoa import _core

# More rows than this, and fewer columns, is far more often a transposed record than an array.
MAX_PLAUSIBLE_SENSORS = 128
# Counts are cut to this before they reach the core, which refuses them by its own limits.
_HUGE = 2**62
_NATIVE = (np.dtype(np.complex128), np.dtype(np.complex64))


def count(value: object, name: str) -> int:
    """A whole number that is not negative."""
    if isinstance(value, bool | np.bool_) or not hasattr(value, "__index__") or np.ndim(value):  # type: ignore[arg-type]
        raise TypeError(f"{name} must be a whole number, got {value!r}")
    number = operator.index(value)
    if number < 0:
        raise ValueError(f"{name} must not be negative, got {number}")
    return min(number, _HUGE)


def optional_count(value: object, name: str) -> int | None:
    return None if value is None else count(value, name)


def number(value: object, name: str) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a real number, got {value!r}")
    try:
        return float(value)
    except OverflowError:
        raise ValueError(f"{name} is too large to be a real number") from None


def positive(value: object, name: str) -> float:
    if not 1e-300 < (size := number(value, name)) < 1e300:
        raise ValueError(f"{name} must be positive and finite, got {value!r}")
    return size


def text(value: object, name: str) -> str:
    if not isinstance(value, str):
        raise TypeError(f"{name} must be a string, got {value!r}")
    return value


def numeric(values: object, name: str, kinds: str = "iufc") -> NDArray[Any]:
    """An array whose dtype is of one of NumPy's `kinds`, with nothing masked."""
    if hasattr(values, "mask") and np.ma.is_masked(values):
        raise ValueError(f"{name} has masked entries; drop them, or fill them in")
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise ValueError(f"{name} is not a rectangular array: {error}") from None
    if array.dtype.kind not in kinds:
        wanted = "numbers" if "c" in kinds else "real numbers"
        raise TypeError(f"{name} must hold {wanted}, got dtype {array.dtype}")
    return array


def vector(values: object, name: str, kinds: str = "iuf") -> NDArray[Any]:
    """A number, a vector, or a single row or column, as a flat array of doubles."""
    array = numeric(values, name, kinds)
    if array.size and array.size != max(array.shape, default=1):
        raise ValueError(f"{name} must be a vector, got shape {array.shape}")
    return array.astype(complex if "c" in kinds else float).ravel()


def sensor_positions(positions: ArrayLike | None) -> list[float] | None:
    """Positions, or a sensor count that stands for `0 … N − 1`."""
    if positions is None:
        return None
    if isinstance(positions, int | np.integer):
        return [float(m) for m in range(sensor_count(positions, "positions"))]
    values: list[float] = vector(positions, "positions").tolist()
    return values


def sensor_count(value: object, name: str) -> int:
    n_sensors = count(value, name)
    if not 2 <= n_sensors <= _core.MAX_SENSORS:
        raise ValueError(
            f"{name} is {n_sensors}, outside the limits of 2 and {_core.MAX_SENSORS} sensors"
        )
    return n_sensors


def are_points(positions: ArrayLike | None) -> bool:
    """Whether positions have two or three coordinates each, and are not places along a line."""
    shape = () if positions is None else numeric(positions, "positions", "iuf").shape
    return len(shape) == 2 and shape[0] > 1 and shape[1] in (2, 3)


def points(positions: ArrayLike | None) -> NDArray[np.float64]:
    """A copy of N × 2 or N × 3 positions, as N × 3."""
    given = numeric(positions, "positions", "iuf")
    if given.ndim != 2 or given.shape[1] not in (2, 3):
        raise ValueError(
            f"positions must be N x 2 or N x 3, one row a sensor, got shape {given.shape}; "
            "transpose MATLAB's 3 x N, and for a line use Array.line"
        )
    places = np.zeros((sensor_count(len(given), "the number of positions"), 3))
    places[:, : given.shape[1]] = given
    return places


def bearings(
    angles: object, elevations: object, name: str = "angles"
) -> tuple[list[float], list[float] | None]:
    """Angles, and any elevations: one for each, or one for all."""
    across = vector(angles, name)
    if elevations is None:
        return across.tolist(), None
    up = vector(elevations, "elevations")
    if len(up) not in (1, len(across)):
        raise ValueError(f"elevations has {len(up)} values for {len(across)} {name}")
    return across.tolist(), np.broadcast_to(up, across.shape).tolist()


def samples(
    Y: object, sensor_axis: int | None, has_positions: bool, name: str = "Y", ndim: int = 2
) -> tuple[NDArray[Any], bool]:
    """`Y` as the core reads it, copied only if it must be, and whether its rows are snapshots.

    With `ndim=3`, `Y` is a stack of frames, and `sensor_axis` is an axis of each frame.
    """
    y = Y if type(Y) is np.ndarray else numeric(Y, name)
    is_vector = y.ndim == 1
    if y.ndim != ndim or not y.size:
        y = _shaped(y, sensor_axis, name, ndim)
    if y.dtype not in _NATIVE:
        y = _native(numeric(y, name), name)
    if sensor_axis is None:
        transposed = False
        rows, columns = y.shape[-2:]
        if rows > MAX_PLAUSIBLE_SENSORS and columns < rows and not (has_positions or is_vector):
            raise ValueError(
                f"{name} has {rows} rows and {columns} columns, so it looks transposed; give "
                "sensor_axis=1 if the columns are the sensors, or sensor_axis=0 if the rows are"
            )
    else:
        transposed = axis(sensor_axis) == 1
    flags = y.flags
    if flags.c_contiguous and flags.aligned:
        return y, transposed
    swapped = y.swapaxes(-1, -2)
    if swapped.flags.c_contiguous and flags.aligned:
        return swapped, not transposed
    _core.check_memory(y.nbytes, f"a contiguous copy of {name}")
    return y.copy(order="C"), transposed


def axis(sensor_axis: object) -> int:
    if isinstance(sensor_axis, int | np.integer) and -2 <= sensor_axis <= 1:
        return int(sensor_axis) % 2
    raise ValueError(f"sensor_axis must be 0 or 1, got {sensor_axis!r}")


def _shaped(y: NDArray[Any], sensor_axis: int | None, name: str, ndim: int) -> NDArray[Any]:
    if ndim == 2 and y.ndim == 1 and y.size:
        return y[np.newaxis] if sensor_axis is not None and axis(sensor_axis) else y[:, np.newaxis]
    if y.ndim == ndim == 3 and all(y.shape[1:]):
        return y
    if not y.size:
        raise ValueError(
            f"{name} is empty, with no snapshots or no sensors: its shape is {y.shape}"
        )
    if ndim == 3:
        raise ValueError(
            f"{name} must be frames x sensors x snapshots, got shape {y.shape}; "
            "use estimate for one frame"
        )
    raise ValueError(
        f"{name} must be sensors x snapshots, got shape {y.shape}; "
        "use estimate_batch for a stack of frames"
    )


def _native(y: NDArray[Any], name: str) -> NDArray[Any]:
    if y.dtype.kind != "c":
        raise TypeError(
            f"{name} is real ({y.dtype}), but must be complex baseband: form I + 1j * Q, or mix "
            "real samples down with scipy.signal.hilbert or smartdoa.io.load(..., frequency=...)"
        )
    dtype = np.dtype(np.complex64 if y.dtype.itemsize == 8 else np.complex128)
    _core.check_memory(y.size * dtype.itemsize, f"a native copy of {name}")
    return y.astype(dtype)
