"""Steering vectors and simulated scenes."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from smartdoa import _arguments, _core
from smartdoa._array import Array, core_array

_Complex = NDArray[np.complex128]
_Shape = tuple[int, int]
# Samples a symbol for FSK, and a period of the message for FM.
_SYMBOL = 4
_MESSAGE = 16


def _turns(rng: np.random.Generator, frequency: NDArray[np.float64]) -> _Complex:
    """Unit phasors from a random phase, at `frequency` cycles a sample."""
    cycles = rng.random((len(frequency), 1)) + np.cumsum(frequency, axis=1)
    phasors: _Complex = np.exp(2j * np.pi * cycles)
    return phasors


def _carriers(rng: np.random.Generator, shape: _Shape) -> NDArray[np.float64]:
    """A frequency for each source in a band of its own, so that no two are coherent."""
    bands = rng.permutation(shape[0]) + rng.uniform(0.25, 0.75, shape[0])
    return np.broadcast_to((bands / shape[0] - 0.5)[:, np.newaxis], shape)


def _fm(rng: np.random.Generator, shape: _Shape) -> _Complex:
    knots = rng.standard_normal((shape[0], shape[1] // _MESSAGE + 2))
    time = np.arange(shape[1]) / _MESSAGE
    message = np.array([np.interp(time, np.arange(len(row)), row) for row in knots])
    return _turns(rng, _carriers(rng, shape) + 0.05 * message)


def _fsk(rng: np.random.Generator, shape: _Shape) -> _Complex:
    bits = rng.choice([-1.0, 1.0], (shape[0], shape[1] // _SYMBOL + 1))
    return _turns(
        rng, _carriers(rng, shape) + bits.repeat(_SYMBOL, 1)[:, : shape[1]] / (2 * _SYMBOL)
    )


def _chirp(rng: np.random.Generator, shape: _Shape) -> _Complex:
    sweep = rng.uniform(-0.25, 0.25, (shape[0], 1)) * np.linspace(-1, 1, shape[1])
    return _turns(rng, _carriers(rng, shape) + sweep)


def _gaussian(rng: np.random.Generator, shape: _Shape) -> _Complex:
    pairs = rng.standard_normal((*shape, 2)) / np.sqrt(2)
    return np.asarray(pairs).view(np.complex128)[..., 0]


def _qam(rng: np.random.Generator, shape: _Shape) -> _Complex:
    i, q = rng.choice([-3, -1, 1, 3], (2, *shape))
    symbols: _Complex = (i + 1j * q) / np.sqrt(10) * _turns(rng, np.zeros((shape[0], 1)))
    return symbols


_WAVEFORMS: dict[str, Callable[[np.random.Generator, _Shape], _Complex]] = {
    "random-phase": lambda rng, shape: np.exp(2j * np.pi * rng.random(shape)),
    "tone": lambda rng, shape: _turns(rng, _carriers(rng, shape)),
    "fm": _fm,
    "fsk": _fsk,
    "psk": lambda rng, shape: _turns(rng, rng.integers(4, size=shape) / 4),
    "chirp": _chirp,
    "gaussian": _gaussian,
    "qam": _qam,
}


def steering(
    angles: ArrayLike,
    positions: ArrayLike | Array,
    *,
    spacing: float = 0.5,
    convention: str = "broadside",
    elevations: ArrayLike | None = None,
) -> _Complex:
    """`A[m, k] = exp(j 2π spacing positions[m] sin θ_k)`, sensors × angles.

    `angles` are degrees in `convention`. `positions` is a vector, a number of sensors, or an
    `Array`, whose own elevation is the default of `elevations`.
    """
    if positions is None:
        raise TypeError("positions must be an array or a number of sensors, got None")
    toward = _arguments.bearings(angles, elevations)
    if isinstance(positions, Array):
        sensors, n = core_array(positions, None, spacing, convention), len(positions)
    elif _arguments.are_points(positions):
        sensors, n = core_array(None, positions, spacing, convention), len(np.asarray(positions))
    else:
        places = _arguments.sensor_positions(positions) or []
        sensors, n = core_array(None, places, spacing, convention), len(places)
        if elevations is None and convention != "compass":
            return np.exp(2j * np.pi * spacing * np.outer(places, sensors.sines(toward[0])))
    return sensors.steering(toward).reshape(-1, n).T


def simulate(
    angles: ArrayLike,
    positions: ArrayLike | Array,
    n_snapshots: int,
    elevations: ArrayLike | None = None,
    *,
    array_error: float | None = None,
    amplitudes: ArrayLike | None = None,
    snr_db: float | None = None,
    waveform: str = "random-phase",
    seed: int | np.random.Generator | None = None,
    spacing: float = 0.5,
    convention: str = "broadside",
) -> _Complex:
    """Snapshots `Y = A diag(amplitudes) S + E`, sensors × `n_snapshots`.

    Args:
        angles: Degrees, one a source.
        positions: The sensors' positions in spacings, their number, or an `Array`.
        n_snapshots: L.
        elevations: Degrees, one a source. Default: the array's, or 0.
        array_error: The rms of each channel's random complex gain about one. Default: none.
        amplitudes: Each source's RMS. Default: 1.
        snr_db: The sources' total power over the noise power, at one sensor. Default: no noise.
        waveform: Of constant modulus: "random-phase", "tone", "fm", "fsk", "psk" (QPSK) or
            "chirp". As counter-examples: "gaussian" or "qam" (16-QAM).
        seed: Makes the scene repeatable. The sources do not depend on `snr_db`.
        spacing: The unit of `positions`, in wavelengths.
        convention: As for `estimate`.
    """
    A = steering(angles, positions, spacing=spacing, convention=convention, elevations=elevations)
    (n, k), length = A.shape, _arguments.count(n_snapshots, "n_snapshots")
    if not (k and length):
        raise ValueError(f"angles and n_snapshots must not be empty, got {k} and {length}")
    if _arguments.text(waveform, "waveform") not in _WAVEFORMS:
        raise ValueError(
            f"waveform must be one of {', '.join(map(repr, _WAVEFORMS))}, got {waveform!r}"
        )
    moduli = np.ones(k) if amplitudes is None else _arguments.vector(amplitudes, "amplitudes")
    if len(moduli) not in (1, k) or not (np.isfinite(moduli) & (moduli >= 0)).all():
        raise ValueError(f"amplitudes must be {k} finite values, none negative, got {moduli}")
    if snr_db is not None and not _arguments.number(snr_db, "snr_db") > -1000:
        raise ValueError(f"snr_db must be a level in decibels, got {snr_db}")
    if array_error is not None and not 0 <= _arguments.number(array_error, "array_error") <= 1:
        raise ValueError(f"array_error must be a share from 0 to 1, got {array_error}")
    _core.check_memory(48.0 * (n + k) * length, "a scene of this n_snapshots")

    rng = np.random.default_rng(seed)
    Y: _Complex = (A * moduli) @ _WAVEFORMS[waveform](rng, (k, length))
    if array_error:
        Y *= 1 + array_error * _gaussian(rng, (n, 1))
    if snr_db is not None:
        level = np.hypot.reduce(np.broadcast_to(moduli, k))
        Y += level * 10 ** (-snr_db / 20) * _gaussian(rng, (n, length))
    return Y
