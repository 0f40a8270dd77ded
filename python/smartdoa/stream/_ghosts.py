"""Bearings in one band that come from another band, or from the receiver itself.

The estimator sees one band at a time, so it cannot know these for what they are.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ._rows import Report, Row
from ._spectrum import Band, Spectrum

# A skirt or an image has under this share of its transmitter's amplitude.
_FAINTER = 0.2
_SAME_BEARING = 3.0  # degrees, or standard errors if that is more
# The share of a band's power at exactly 0 Hz, or that mirrors another band, which makes it suspect.
_MOSTLY = 0.8


def drop_skirts(report: Report, bands: Sequence[Band]) -> None:
    """Leave out a band's lesser source if it is the skirt of a transmitter in the next band."""
    for lower, upper in pairwise(sorted(range(len(bands)), key=lambda i: bands[i].offset)):
        widths = (bands[i].high - bands[i].low for i in (lower, upper))
        if bands[upper].low - bands[lower].high > max(widths):
            continue
        for here, there in (lower, upper), (upper, lower):
            row, neighbour = report.rows[here], report.rows[there]
            for k in reversed(range(len(row.angles))):
                if row.amplitudes[k] < max(row.amplitudes) and _is_skirt(row, k, neighbour):
                    report.remove(here, k)


def _is_skirt(row: Row, k: int, neighbour: Row) -> bool:
    return any(
        row.amplitudes[k] < _FAINTER * amplitude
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
                and max(row.amplitudes) < _FAINTER * max(other.amplitudes)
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
    flat = here.swapaxes(0, 1).reshape(here.shape[1], -1)
    values = np.linalg.eigvalsh(flat @ flat.conj().T)
    return bool(np.nansum(explained) > _MOSTLY * (values[-1] - values[:-1].mean()))
