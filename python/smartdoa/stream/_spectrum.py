"""A block's Fourier transform, and the channels cut out of it.

The block is transformed once, in stretches short enough to stay in the cache. A channel is the
inverse transform of its own bins, which mixes, filters and decimates in one step. Each stretch
fades in and out, so that a strong transmitter does not leak across the band, and the faded ends,
which have no constant modulus, are left out of the channel.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from itertools import count
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from smartdoa import _core

from ._buffers import Buffers

_STRETCHES = 1 << 14, 1 << 15, 1 << 16
_BIN_HERTZ = 200.0
# The fewest bins in a channel's flat part, and in each slope of its filter. A slope of s bins
# rings for about 1/s of the stretch at each end.
LEAST_WIDTH, LEAST_SLOPE = 32, 8
_KAISER_BETA = 4.0
# The FFT is fast at products of these.
_PRIMES = 2, 3, 5, 7, 11


class Band(NamedTuple):
    """Bins `low` up to `high` pass unchanged, and the gain falls to nothing over `slope` more."""

    low: int
    high: int
    slope: int
    offset: float
    """Hertz from the carrier."""
    width: float
    """Hertz."""


class Channel(NamedTuple):
    """One band's samples. 0 Hz in them stands for `offset` hertz from the carrier."""

    samples: NDArray[Any]
    rate: float
    offset: float


@dataclass(frozen=True)
class Spectrum:
    bins: NDArray[Any]
    """Stretches × sensors × bins, in the FFT's order. A tone's bin holds about its amplitude."""
    rate: float
    fade: int
    """The samples that were faded at each end of a stretch."""
    unit: float
    """What the samples were divided by."""

    @classmethod
    def of(
        cls,
        Y: NDArray[Any],
        rate: float,
        longest: int | None = None,
        buffers: Buffers | None = None,
    ) -> "Spectrum":
        n_sensors, n_snapshots = Y.shape
        n_stretches, length = stretches(n_snapshots, longest or stretch_for(rate))
        fade = length // (32 if length > 8192 else 12)
        unit = 1.0
        if Y.dtype != np.complex64:
            Y, unit = _in_single_precision(Y)
        parts = Y[:, : n_stretches * length].reshape(n_sensors, n_stretches, length).swapaxes(0, 1)
        if not (parts.flags.aligned and parts.strides[2] == parts.itemsize):
            parts = parts.copy()
        bins = (buffers or Buffers()).empty(parts.shape, np.complex64)
        _fourier(length, False).transform(parts, _window(length, fade), bins)
        return cls(bins, rate, fade, unit)

    @property
    def length(self) -> int:
        return int(self.bins.shape[2])

    @property
    def resolution(self) -> float:
        """Hertz from one bin to the next."""
        return self.rate / self.length

    @property
    def is_usable(self) -> bool:
        """Whether all is finite, and two sensors are live. One bad sample spoils every bin."""
        some = self.bins[..., :: max(1, self.length // 64)]
        power = (some.real**2 + some.imag**2).sum(axis=(0, 2))
        # A sum over every bin must not overflow either.
        is_finite = np.isfinite(power * self.length).all()
        return bool(is_finite and np.count_nonzero(power) > 1)

    def between(self, low: int, high: int) -> NDArray[Any]:
        """Bins `low` up to `high`, counted from the carrier's, so negative below it."""
        if 0 <= low < high <= self.length or -self.length <= low < high < 0:
            return self.bins[..., low:high]
        return self.bins.take(np.arange(low, high), axis=2, mode="wrap")

    def channel(self, band: Band) -> Channel:
        """The band's samples, at the lowest rate that holds it."""
        slope = band.slope
        length = fast_length(band.high - band.low + slope, _PRIMES[:3])
        if length >= self.length:
            return Channel(self._cut_out(0, self.length, 0, 0), self.rate, 0.0)
        first = (band.low + band.high - length - slope) // 2
        # Centred on 0 Hz, a carrier would look like a receiver's DC offset, and a pair of carriers
        # like a signal and its IQ image. So the band sits an eighth of the rate higher.
        zero = (length + slope) // 2 - length // 8
        samples = self._cut_out(first, length, slope, zero)
        return Channel(samples, length * self.resolution, (first + zero) * self.resolution)

    def _cut_out(self, first: int, length: int, slope: int, zero: int) -> NDArray[Any]:
        """The inverse transform of `length` bins and one more slope, less the unsteady ends.

        The two slopes alias onto each other, and their squares sum to 1, so noise stays white.
        """
        n_stretches, n_sensors, _ = self.bins.shape
        ringing = -(-length // slope) if slope else 0
        cut = -(-self.fade * length // self.length) + ringing
        samples = np.empty((n_sensors, n_stretches * (length - 2 * cut)), np.complex64)
        _fourier(length, True).cut_out(self.bins, (first, _slope(slope), zero, cut), samples)
        return samples if self.unit == 1 else samples.astype(complex) * self.unit

    def power(self, low: int, high: int) -> NDArray[Any]:
        """Of each of the bins `between`, summed over the stretches and sensors."""
        bins = self.between(low, high)
        parts = bins.view(bins.real.dtype)
        squares = np.einsum("snk,snk->k", parts, parts)
        return np.asarray(squares[::2] + squares[1::2])

    def levels(self, n_points: int) -> list[float]:
        """Each sensor's mean power in decibels, in up to `n_points` steps across the band."""
        power = np.fft.fftshift(self.power(0, self.length)) / math.prod(self.bins.shape[:2])
        edges = np.linspace(0, self.length, min(n_points, self.length), endpoint=False)
        starts = edges.astype(int)
        mean = np.add.reduceat(power.astype(float), starts) / np.diff(starts, append=self.length)
        levels: list[float] = (10 * np.log10(mean * self.length / len(mean) + 1e-30)).tolist()
        return [round(level + 20 * math.log10(self.unit), 1) for level in levels]


def transform(rows: NDArray[np.complex64], is_inverse: bool = False) -> NDArray[np.complex64]:
    """The unitary transform of each row. NumPy's is far slower in single precision."""
    length, out = rows.shape[1], np.empty_like(rows)
    scale = np.full(length, length**-0.5, np.float32)
    _fourier(length, is_inverse).transform(rows[np.newaxis], scale, out[np.newaxis])
    return out


@lru_cache(maxsize=4096)
def fast_length(least: int, primes: tuple[int, ...] = _PRIMES) -> int:
    """The first length from `least` on that the FFT is fast at."""
    return next(length for length in count(least) if _is_product(length, primes))


def _is_product(length: int, primes: tuple[int, ...]) -> bool:
    """Whether `length` has no other prime factor, and so divides a high power of their product."""
    return pow(math.prod(primes), length.bit_length(), length) == 0


def stretch_for(rate: float) -> int:
    """The longest stretch of a block. Shorter ones are faster, and longer ones resolve more."""
    return next((length for length in _STRETCHES if rate / length <= _BIN_HERTZ), _STRETCHES[-1])


@lru_cache(maxsize=8)
def stretches(n_snapshots: int, longest: int) -> tuple[int, int]:
    """How many stretches a block is cut into, and their length, which the FFT is fast at."""
    n_stretches = -(-n_snapshots // longest)
    length = n_snapshots // n_stretches
    while not _is_product(length, _PRIMES):
        length -= 1
    return n_stretches, length


def _in_single_precision(Y: NDArray[Any]) -> tuple[NDArray[np.complex64], float]:
    """`Y` over a power of two that keeps its squares in range, and that power."""
    greatest = max(np.abs(Y.real).max(), np.abs(Y.imag).max())
    unit = math.ldexp(1, max(math.frexp(greatest)[1] - 1, -1022))
    return (Y * (1 / unit)).astype(np.complex64), unit


@lru_cache(maxsize=128)
def _fourier(length: int, is_inverse: bool) -> _core.Fourier:
    return _core.Fourier(length, is_inverse)


@lru_cache(maxsize=4)
def _window(length: int, fade: int) -> NDArray[np.float32]:
    """The halves of Hann's window with a flat top between, scaled so that a tone keeps its size."""
    rising = np.hanning(2 * fade + 2)[1 : fade + 1]
    window = np.concatenate([rising, np.ones(length - 2 * fade), rising[::-1]])
    return np.asarray(window / length, np.float32)


@lru_cache(maxsize=256)
def _slope(n_bins: int) -> NDArray[np.float32]:
    """The rising half of the Kaiser–Bessel-derived window."""
    area = np.cumsum(np.kaiser(n_bins + 1, _KAISER_BETA))
    return np.asarray(np.sqrt(area[:-1] / area[-1]), np.float32)
