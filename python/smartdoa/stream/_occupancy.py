"""Where in the spectrum something is on the air.

A transmitter reaches every sensor, and each receiver's noise is its own. So a cell of neighbouring
bins is occupied when its sensors are correlated. That needs no noise floor, and so holds for a
crowded band, a passband that is not flat, and sensors of unequal noise.

With C the sensors' correlation matrix over m bins of noise, −ln det C is a sum of exponential
variables, N − j of them with rate m − j for j = 1 … N − 1. A gamma law with the same mean and
variance sets the threshold.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from smartdoa._extras import require

from ._spectrum import Spectrum

# The chance that a block of noise has an occupied cell, at each size of cell. benches/live.py
# measures the rate of false bearings that results.
_FALSE_ALARM = 3e-4
# Cells are also tested in runs of this many, to find a transmitter that is wide and faint.
_POOLS = (4, 16)
# A run is not pooled if one of its cells passes the threshold this many times over: that cell's
# transmitter is not faint, and the rest of the run is more likely its skirt.
_PLAIN = 3.0
# A cell is about this wide in hertz, where the block allows: fine enough to part voice channels,
# and too coarse to break one into the lines of its audio.
_CELL_HERTZ = 1200.0
_CELL_RANGE = 256, 2048
# Added to each cell's diagonal, as shares of its own power and of the strongest cell's. The first
# covers single precision's rounding; the second hides what leaks from 80 dB above.
_ROUNDING, _DYNAMIC_RANGE = 1e-5, 1e-8
_CACHED_VALUES = 1 << 16


@dataclass(frozen=True)
class Cells:
    """The spectrum in cells of `size` bins, from the lowest frequency to the highest."""

    covariances: NDArray[np.complex128]
    size: int
    n_values: float
    """The independent values of each sensor in a cell."""

    @classmethod
    def of(cls, spectrum: Spectrum) -> "Cells":
        n_stretches, n_sensors, length = spectrum.bins.shape
        wanted = min(
            np.clip(spectrum.rate / _CELL_HERTZ, *_CELL_RANGE), 4 * math.sqrt(n_stretches * length)
        )
        size = max(round(length / wanted), math.ceil(fewest_values(n_sensors) / n_stretches))
        half = length // 2 // size
        step = max(1, _CACHED_VALUES // (n_stretches * n_sensors * size))
        parts = []
        for first in length - half * size, 0:  # the FFT has the negative frequencies last
            bins = spectrum.bins[..., first : first + half * size]
            # Each cell's bins move as one item, which is twice as fast as moving them singly.
            cells = bins.view(f"V{size * bins.itemsize}").transpose(1, 2, 0)
            for at in range(0, half, step):
                some = cells[:, at : at + step].copy().view(bins.dtype)
                parts.append(_covariances(some.swapaxes(0, 1)))
        covariances = np.concatenate(parts)
        return cls(covariances, size, n_stretches * size * _independence(spectrum))

    def __len__(self) -> int:
        return len(self.covariances)

    def first_bin(self, cell: int) -> int:
        return (cell - len(self) // 2) * self.size

    def shared_power(self) -> NDArray[np.float64]:
        """Each cell's power that the sensors have in common, which leaves most of the noise out."""
        rows, columns = np.triu_indices(self.covariances.shape[1], 1)
        return np.asarray(np.abs(self.covariances[:, rows, columns]).mean(axis=1))

    def occupied(self) -> NDArray[np.bool_]:
        n_cells, n_sensors, _ = self.covariances.shape
        floor = _DYNAMIC_RANGE * float(np.einsum("cii->ci", self.covariances).real.max())
        threshold = _threshold(n_sensors, self.n_values, _FALSE_ALARM / n_cells)
        evidence = _correlation(self.covariances, floor) / threshold
        found: NDArray[np.bool_] = evidence > 1
        for pool in _POOLS:
            if (n_runs := n_cells // pool) == 0:
                break
            runs = found[: n_runs * pool].reshape(n_runs, pool)  # a view, so it marks `found`
            rest = ~runs
            pooled = np.einsum(
                "rp,rpx->rx",
                rest.astype(float),
                self.covariances[: runs.size].reshape(n_runs, pool, -1).view(float),
            )
            pooled = pooled.view(complex).reshape(n_runs, n_sensors, n_sensors)
            thresholds = np.array(
                [math.inf]
                + [
                    _threshold(n_sensors, count * self.n_values, _FALSE_ALARM / n_runs)
                    for count in range(1, pool + 1)
                ]
            )
            faint = evidence[: runs.size].reshape(runs.shape).max(axis=1) < _PLAIN
            runs[faint & (_correlation(pooled, pool * floor) > thresholds[rest.sum(axis=1)])] = True
        return found


def fewest_values(n_sensors: int) -> int:
    """The fewest values of each sensor that the test of their correlation needs."""
    return max(16, 3 * n_sensors)


def is_occupied(samples: NDArray[Any]) -> bool:
    """The same test, of one channel's sensors × snapshots. Too few snapshots pass."""
    n_sensors, n_snapshots = samples.shape
    if n_snapshots < fewest_values(n_sensors):
        return True
    statistic = _correlation(_covariances(samples[np.newaxis]), 0.0)[0]
    return bool(statistic > _threshold(n_sensors, n_snapshots, _FALSE_ALARM))


def _covariances(cells: NDArray[Any]) -> NDArray[np.complex128]:
    """Cells × sensors × sensors, from cells × sensors × values."""
    n_cells, n_sensors, _ = cells.shape
    if n_sensors > 8 or not hasattr(np, "vecdot"):  # NumPy 1 has none
        return np.asarray(cells @ cells.conj().swapaxes(1, 2), complex)
    # For a few sensors, dot products over half the matrix take half the time.
    covariances = np.empty((n_cells, n_sensors, n_sensors), complex)
    for i in range(n_sensors):
        covariances[:, i:, i] = column = np.vecdot(cells[:, i : i + 1], cells[:, i:])
        covariances[:, i, i:] = column.conj()
    return covariances


def _correlation(covariances: NDArray[np.complex128], floor: float) -> NDArray[np.float64]:
    """−ln det of each correlation matrix: 0 for independent sensors, and more the less they are."""
    # Elimination on all the matrices at once. LAPACK takes them in turn, at five times the cost.
    rest = covariances.transpose(1, 2, 0).copy()
    diagonal = np.einsum("iic->ic", rest)
    diagonal *= 1 + _ROUNDING
    diagonal += floor + np.finfo(float).tiny
    powers, statistic = diagonal.real.copy(), np.zeros(len(covariances))
    for power in powers:
        pivot = np.maximum(rest[0, 0].real, _ROUNDING * power)
        statistic += np.log(power / pivot)
        rest[1:, 1:] -= rest[1:, :1] * (rest[0, 1:] * (1 / pivot))
        rest = rest[1:, 1:]
    return statistic


@lru_cache(maxsize=256)
def _threshold(n_sensors: int, n_values: float, chance: float) -> float:
    j = np.arange(1, n_sensors)
    mean, variance = (np.sum((n_sensors - j) / (n_values - j) ** power) for power in (1, 2))
    quantile = require("scipy.special", "live").gammainccinv(mean**2 / variance, chance)
    return float(quantile * variance / mean)


def _independence(spectrum: Spectrum) -> float:
    """Fading ties neighbouring bins together: this is (Σw²)² / (L Σw⁴) for the window w."""
    faded = 2 * spectrum.fade / spectrum.length
    return (1 - faded * 5 / 8) ** 2 / (1 - faded * 93 / 128)
