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
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from smartdoa import _core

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
_CELL_HERTZ = 2400.0
_CELL_RANGE = 256, 4096
# Added to each cell's diagonal, as shares of its own power and of the strongest cell's. The first
# covers single precision's rounding; the second hides what leaks from 80 dB above.
_ROUNDING, _DYNAMIC_RANGE = 1e-5, 1e-8
# Noise from louder cells: the share from the next one, a margin on the window's leakage from the
# others, and how many roll-offs away that falls below the dynamic range. benches/live.py set them.
_SPILL_NEXT_DOOR, _SPILL_MARGIN, _SPILL_REACH = 0.5, 30.0, 20


@dataclass(frozen=True)
class Cells:
    """The spectrum in cells of `size` bins, from the lowest frequency to the highest."""

    covariances: NDArray[np.complex128]
    size: int
    n_values: float
    """The independent values of each sensor in a cell."""
    roll_off: float
    """The bins from a tone past which the window's fading cuts its leakage."""

    @classmethod
    def of(cls, spectrum: Spectrum) -> "Cells":
        n_stretches, n_sensors, length = spectrum.bins.shape
        wanted = min(
            np.clip(spectrum.rate / _CELL_HERTZ, *_CELL_RANGE), 4 * math.sqrt(n_stretches * length)
        )
        size = max(round(length / wanted), math.ceil(fewest_values(n_sensors) / n_stretches))
        half = length // 2 // size
        covariances = np.empty((2 * half, n_sensors, n_sensors), complex)
        _core.covariances(spectrum.bins, -half * size, size, covariances)
        n_values = n_stretches * size * _independence(spectrum)
        return cls(covariances, size, n_values, length / (2 * spectrum.fade))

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
        power = np.einsum("cii->c", self.covariances).real / n_sensors
        floor = np.full(n_cells, _DYNAMIC_RANGE * power.max())
        statistic, incoherent = _correlation(self.covariances, floor)
        floor += self._spill(incoherent * power)
        threshold = _threshold(n_sensors, self.n_values, _FALSE_ALARM / n_cells)
        again = (statistic > threshold) & (floor > 0.01 * power)
        statistic[again] = _correlation(self.covariances[again], floor[again])[0]

        found: NDArray[np.bool_] = statistic > threshold
        for pool in _POOLS:
            if (n_runs := n_cells // pool) == 0:
                break
            size = n_runs * pool
            runs = found[:size].reshape(n_runs, pool)  # a view, so it marks `found`
            # The cells not yet found count equally, whatever the level of their noise.
            weights = ~runs / (power + floor + np.finfo(float).tiny)[:size].reshape(runs.shape)
            parts = self.covariances[:size].reshape(n_runs, pool, -1).view(float)
            pooled = (weights[:, np.newaxis] @ parts).view(complex)
            floors = (weights * floor[:size].reshape(runs.shape)).sum(axis=1)
            evidence = _correlation(pooled.reshape(n_runs, n_sensors, n_sensors), floors)[0]
            thresholds = [
                _threshold(n_sensors, max(count, 1) * self.n_values, _FALSE_ALARM / n_runs)
                for count in range(pool + 1)
            ]
            faint = statistic[:size].reshape(runs.shape).max(axis=1) < _PLAIN * threshold
            runs[faint & (evidence > np.take(thresholds, pool - runs.sum(axis=1)))] = True
        return found

    def _spill(self, noise: NDArray[np.float64]) -> NDArray[np.float64]:
        """A bound on the noise that reaches each cell from louder ones, as at a filter's edge.

        Such noise fills only some of the cell's bins, or leaks into all of them alike. It has few
        independent values, so its sensors seem correlated unless this is added to the diagonal.
        """
        reach = min(math.ceil(_SPILL_REACH * self.roll_off / self.size), len(self) // 2)
        bins = self.size * (np.abs(np.arange(-reach, reach + 1)) - 1.0).clip(0.5)
        # The window's leakage beyond k bins is 1/(2π²k), and past its roll-off falls as k⁻⁵.
        shares = _SPILL_MARGIN / (2 * np.pi**2 * bins) * np.minimum(1, self.roll_off / bins) ** 4
        shares[max(reach - 1, 0) : reach + 2] = _SPILL_NEXT_DOOR
        around = sliding_window_view(np.pad(noise, reach, mode="wrap"), len(shares))
        return np.asarray(((around - noise[:, np.newaxis]) * shares).max(axis=1))


def fewest_values(n_sensors: int) -> int:
    """The fewest values of each sensor that the test of their correlation needs."""
    return max(16, 3 * n_sensors)


def is_occupied(samples: NDArray[Any]) -> bool:
    """The same test, of one channel's sensors × snapshots. Too few snapshots pass."""
    n_sensors, n_snapshots = samples.shape
    if n_snapshots < fewest_values(n_sensors):
        return True
    covariance = np.asarray(samples @ samples.conj().T, complex)
    statistic = _correlation(covariance[np.newaxis], 0.0)[0][0]
    return bool(statistic > _threshold(n_sensors, n_snapshots, _FALSE_ALARM))


def _correlation(
    covariances: NDArray[np.complex128], floor: float | NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """−ln det of each correlation matrix, and the share of its power that no sensors share."""
    # Elimination on all the matrices at once. LAPACK takes them in turn, at five times the cost.
    rest = covariances.transpose(1, 2, 0).copy()
    diagonal = np.einsum("iic->ic", rest)
    diagonal *= 1 + _ROUNDING
    diagonal += floor + np.finfo(float).tiny
    shares = []
    for power in diagonal.real.copy():
        pivot = np.maximum(rest[0, 0].real, _ROUNDING * power)
        shares.append(pivot / power)
        rest[1:, 1:] -= rest[1:, :1] * (rest[0, 1:] * (1 / pivot))
        rest = rest[1:, 1:]
    return -np.log(shares).sum(axis=0), np.min(shares, axis=0)


@lru_cache(maxsize=256)
def _threshold(n_sensors: int, n_values: float, chance: float) -> float:
    j = np.arange(1, n_sensors)
    mean, variance = (np.sum((n_sensors - j) / (n_values - j) ** power) for power in (1, 2))
    return float(_core.gamma_threshold(mean**2 / variance, chance) * variance / mean)


def _independence(spectrum: Spectrum) -> float:
    """Fading ties neighbouring bins together: this is (Σw²)² / (L Σw⁴) for the window w."""
    faded = 2 * spectrum.fade / spectrum.length
    return (1 - faded * 5 / 8) ** 2 / (1 - faded * 93 / 128)
