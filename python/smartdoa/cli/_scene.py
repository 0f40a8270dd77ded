"""The demo's moving scene: FM transmitters round a circle of five antennas."""

import itertools
import time
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import smartdoa as sd

RATE, CARRIER = 320e3, 433.92e6
_BLOCK = 1 << 15
_RADIUS = 0.21
_ARRAY_ERROR = 0.03
_DEVIATION, _AUDIO_RATE = 1500.0, 4000.0


class _Transmitter(NamedTuple):
    offset: float
    level_db: float
    bearing: float
    drift: float = 0.0
    """Degrees a second."""
    swing: float = 0.0
    """The amplitude in degrees of a to and fro that takes `_SWING_SECONDS`."""
    burst: float = 0.0
    """Seconds on, and then as long off."""


_SWING_SECONDS = 30.0
_TRANSMITTERS = (
    _Transmitter(-110e3, 0, 300, drift=4),
    # Two on one channel, which meet and part again.
    _Transmitter(-41e3, -4, 115, swing=40),
    _Transmitter(-39e3, -8, 195, swing=-40),
    _Transmitter(35e3, -20, 250),
    _Transmitter(100e3, -10, 60, drift=-0.5, burst=3),
)
_NOISE_DB = -18


def array() -> sd.Array:
    return sd.Array.circle(5, _RADIUS, CARRIER, clockwise=True)


def blocks(circle: sd.Array) -> Iterator[NDArray[np.complex64]]:
    rng = np.random.default_rng(0)
    gains = 1 + _ARRAY_ERROR * rng.standard_normal((5, 2)).view(complex) / np.sqrt(2)
    for start in itertools.count(0, _BLOCK):
        now, times = start / RATE, np.arange(_BLOCK) / RATE
        Y = rng.standard_normal((5, 2 * _BLOCK)).view(complex) * 10 ** (_NOISE_DB / 20) / np.sqrt(2)
        for each in _TRANSMITTERS:
            if each.burst and now // each.burst % 2:
                continue
            bearing = each.bearing + each.drift * now
            bearing += each.swing * np.sin(2 * np.pi * now / _SWING_SECONDS)
            knots = np.arange(0, times[-1] + 1 / _AUDIO_RATE, 1 / _AUDIO_RATE)
            audio = np.interp(times, knots, rng.standard_normal(len(knots)))
            phase = 2 * np.pi * np.cumsum(each.offset + _DEVIATION * audio) / RATE
            # With a heading of 0, the azimuth is the compass bearing's negative.
            response = circle.at(CARRIER + each.offset).steering([(180 - bearing) % 360 - 180])
            Y += gains * response * (10 ** (each.level_db / 20) * np.exp(1j * phase))
        yield Y.astype(np.complex64)


def in_real_time(source: Iterable[NDArray[Any]]) -> Iterator[NDArray[Any]]:
    due = time.monotonic()
    for Y in source:
        yield Y
        due = max(due + Y.shape[1] / RATE, time.monotonic())
        time.sleep(max(0.0, due - time.monotonic()))
