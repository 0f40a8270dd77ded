"""Bearings in one band that come from its filter, from another band, or from the receiver.

The estimator sees one band at a time, so it cannot know these for what they are.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from smartdoa._results import Estimate

from ._rows import Report, Row
from ._spectrum import Band, Spectrum

# Each has under this share of its transmitter's amplitude. benches/live.py set these.
_RIPPLE, _IMAGE, _SKIRT = 0.3, 0.2, 0.5
_IN_THE_MIDDLE = 0.4  # the share of its power there; a transmitter of the band's own has over half
# A source under the noise, or under this share of the strongest amplitude in its band, needs an
# eigenvalue this many times the largest that noise gives. Others may be echoes, which have none.
_FAINT, _ABOVE_NOISE = 0.1, 1.4
_SAME_BEARING = 3.0  # degrees, or standard errors if that is more
# The share of a band's power at exactly 0 Hz, or that mirrors another band, which makes it suspect.
_MOSTLY = 0.8


def n_credible(result: Estimate, samples: NDArray[Any]) -> int:
    """How many of a band's sources to believe.

    A filter that cuts a transmitter's skirts leaves a ripple on its modulus, which can pass for a
    lesser source on the same bearing. And a count that errs once in a hundred bands would err in
    many a block, so a faint source must also show in the eigenvalues.
    """
    angles, std, amplitudes = result.angles, result.std, result.amplitudes
    apart = np.abs((angles[:, np.newaxis] - angles + 180) % 360 - 180)
    if result.elevations is not None:
        apart = np.hypot(apart, result.elevations[:, np.newaxis] - result.elevations)
    # Only their constant moduli can part two like sources on one bearing.
    is_lesser = amplitudes[:, np.newaxis] < (_RIPPLE if result.model == "cm" else 1) * amplitudes
    is_ripple = (is_lesser & (apart < 2 * np.minimum.outer(std, std))).any(axis=1)
    n_kept = len(angles) - int(is_ripple.sum())
    faint = max(_FAINT * amplitudes.max(), math.sqrt(result.noise_variance))
    n_strong = max(1, int(np.sum(~is_ripple & (amplitudes > faint))))

    n_sensors, n_snapshots = samples.shape
    if n_strong < n_kept < n_sensors:
        values = _eigenvalues(samples[np.newaxis])
        largest_of_noise = (1 + math.sqrt(n_sensors / n_snapshots)) ** 2
        while n_kept > n_strong:
            if values[n_kept - 1] > _ABOVE_NOISE * largest_of_noise * values[n_kept:].mean():
                break
            n_kept -= 1
    return n_kept


def drop_skirts(report: Report, bands: Sequence[Band], spectrum: Spectrum) -> None:
    """Leave out a band's lesser source if it is the skirt of a transmitter in a band nearby."""
    for here, (row, band) in enumerate(zip(report.rows, bands, strict=True)):
        if len(row.angles) < 2:
            continue
        nearby = [
            other
            for other, there in zip(report.rows, bands, strict=True)
            if other is not row and abs(there.offset - band.offset) < there.width + band.width
        ]
        for k in reversed(range(len(row.angles))):
            is_lesser = row.amplitudes[k] < max(row.amplitudes)
            is_suspect = is_lesser and any(_is_fainter_twin(row, k, other) for other in nearby)
            if is_suspect and _is_at_the_edges(spectrum, band, len(row.angles)):
                report.remove(here, k)


def _is_at_the_edges(spectrum: Spectrum, band: Band, n_sources: int) -> bool:
    """Whether the middle half of the band has little of the last of `n_sources` components."""
    if n_sources >= spectrum.bins.shape[1]:
        return False
    quarter = (band.high - band.low) // 4
    powers = []
    for inset in quarter, -band.slope // 2:
        values = _eigenvalues(spectrum.between(band.low + inset, band.high - inset))
        powers.append(values[n_sources - 1] - values[n_sources:].mean())
    return bool(powers[0] < _IN_THE_MIDDLE * powers[1])


def _eigenvalues(bins: NDArray[Any]) -> NDArray[np.float64]:
    """Of the sensors' covariance, the largest first, from stretches × sensors × bins."""
    covariance = (bins @ bins.conj().swapaxes(1, 2)).sum(axis=0, dtype=complex)
    return np.asarray(np.linalg.eigvalsh(covariance)[::-1], float)


def _is_fainter_twin(row: Row, k: int, neighbour: Row) -> bool:
    return any(
        row.amplitudes[k] < _SKIRT * amplitude
        and abs((row.angles[k] - angle + 180) % 360 - 180)
        < _SAME_BEARING * max(1.0, math.hypot(row.std[k], std))
        for angle, std, amplitude in zip(
            neighbour.angles, neighbour.std, neighbour.amplitudes, strict=True
        )
    )


def flag_receiver_faults(report: Report, bands: Sequence[Band], spectrum: Spectrum) -> None:
    """Flag a band that is a DC offset, or the IQ image of a stronger band."""
    for row, band in zip(report.rows, bands, strict=True):
        if band.low <= 0 < band.high and _is_constant(spectrum, band):
            row.flag(
                "receiver_fault",
                "the signal is constant and at the very centre of the capture, as a receiver's DC "
                "offset is. Tune a little to one side: a true carrier will stay where it is",
            )
        opposite = -band.offset / spectrum.resolution
        for other, mirror in zip(report.rows, bands, strict=True):
            if (
                mirror.low < opposite < mirror.high
                and max(row.amplitudes) < _IMAGE * max(other.amplitudes)
                and _mirrors(spectrum, band)
            ):
                row.flag(
                    "receiver_fault",
                    f"this is the IQ image of the band at {other.frequency:.9g} Hz, and no "
                    "transmitter. Correct the receiver's IQ balance",
                )


def _is_constant(spectrum: Spectrum, band: Band) -> bool:
    steady = len(spectrum.bins) * np.sum(np.abs(spectrum.bins[..., 0].mean(axis=0)) ** 2)
    # Noise is left out by taking what is typical of the band's bins from each of them.
    power = spectrum.power(band.low, band.high)
    return bool(steady > _MOSTLY * (power - np.median(power)).sum())


def _mirrors(spectrum: Spectrum, band: Band) -> bool:
    """Whether bin k is a multiple of the conjugate of bin −k, on each sensor, but for noise."""
    here = spectrum.between(band.low, band.high)
    there = spectrum.between(1 - band.high, 1 - band.low)[..., ::-1]
    explained = np.abs((here * there).sum(axis=(0, 2))) ** 2 / (np.abs(there) ** 2).sum(axis=(0, 2))
    # The power that the sensors share is the largest eigenvalue, less the noise in it.
    values = _eigenvalues(here)
    return bool(np.nansum(explained) > _MOSTLY * (values[0] - values[1:].mean()))
