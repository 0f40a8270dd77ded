from typing import Any, final

import numpy as np
from numpy.typing import NDArray

_Real = NDArray[np.float64]
_Complex = NDArray[np.complex128]
_Single = NDArray[np.complex64]
_Gains = NDArray[np.float32]
_Samples = tuple[NDArray[Any], bool]
_Bearings = tuple[list[float], list[float] | None]
_Doubts = tuple[list[tuple[int, str]], list[tuple[float, float]]] | None
_Shape = tuple[
    list[list[float]], float | None, tuple[float, ...] | None, list[complex] | None, float, float
]

VERSION: str
MAX_SENSORS: int

@final
class Array:
    def __new__(
        cls,
        positions: list[float] | None,
        spacing: float,
        convention: str,
        calibration: list[complex] | None,
        shape: _Shape | None,
    ) -> Array: ...
    def azimuths(self, angles: list[float]) -> list[float]: ...
    def angles(self, azimuths: list[float]) -> list[float]: ...
    def sines(self, angles: list[float]) -> list[float]: ...
    def can_alias(self) -> bool: ...
    def steering(self, toward: _Bearings) -> _Complex: ...
    def crb(
        self, toward: _Bearings, signals: _Complex, noise_variance: float, model: str
    ) -> list[list[float]]: ...
    def spectrum(
        self, samples: _Samples, toward: _Bearings, method: str, n_sources: int
    ) -> _Real: ...
    def gains(self, samples: _Samples, angle: float) -> tuple[_Complex, str | None]: ...
    def calibrated(
        self, captures: list[_Samples], toward: _Bearings | None
    ) -> tuple[list[complex], float, list[str]]: ...

@final
class Estimator:
    def __new__(
        cls,
        array: Array,
        counts: tuple[int | None, int | None],
        names: tuple[str, str, str | None],
        limits: tuple[float | None, int | None],
        array_error: float | None,
    ) -> Estimator: ...
    def estimate(
        self, y: NDArray[Any], transposed: bool, init: _Bearings | None
    ) -> tuple[
        _Real,
        _Real,
        _Real,
        _Complex,
        bool,
        float,
        float,
        float,
        list[int],
        _Doubts,
        _Real | None,
        _Real | None,
    ]: ...
    def estimate_batch(
        self, y: NDArray[Any], transposed: bool, sizes: tuple[int, int], init: list[_Bearings]
    ) -> tuple[
        tuple[
            _Real,
            _Real,
            _Real,
            _Complex,
            list[bool],
            _Real,
            _Real,
            _Real,
            NDArray[np.uint64],
            list[_Doubts],
            _Real | None,
            _Real | None,
        ],
        NDArray[np.int64],
    ]: ...

@final
class Fourier:
    def __init__(self, length: int, is_inverse: bool) -> None: ...
    def transform(self, samples: _Single, window: _Gains, out: _Single) -> None: ...
    def cut_out(
        self, bins: _Single, channel: tuple[int, _Gains, int, int], out: _Single
    ) -> None: ...

def covariances(bins: _Single, first: int, size: int, out: _Complex) -> None: ...
def assign(gains: NDArray[np.float64]) -> tuple[list[int], list[int]]: ...
def gamma_threshold(shape: float, chance: float) -> float: ...
def admm(
    samples: _Samples,
    n_sources: int,
    layout: tuple[list[float] | None, int | None],
    penalty: tuple[bool, float | None, bool | None],
    stopping: tuple[int | None, float],
    projection: str,
    threads: int | None,
) -> tuple[_Complex, _Complex, _Real, str]: ...
def operator(name: str, a: _Complex, b: _Complex, rank: int) -> _Complex: ...
def vandermonde(t: list[complex], rank: int, array: Array) -> tuple[list[float], list[float]]: ...
def check_memory(size: float, what: str) -> None: ...
def simd_level() -> str: ...
