"""The KrakenSDR suite's data port, which sends frames unasked.

A frame is eight big-endian u32, then a little-endian f32 frequency and gain for each channel, then
pairs of unsigned bytes, one channel after another. It has no rate, count or time.
"""

import socket
import struct
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from smartdoa.io._binary import CU8, Coding
from smartdoa.io._options import Options

from .._blocks import Piece
from ._feed import Link, Pieces
from ._network import Address, Bytes, from_server

_MAGIC = b"MCHQ"
_HEADER = struct.Struct(">4x 7I")
_CALIBRATED = 4
_STALE = 0x200
_RATE = 2.4e6  # compiled into the suite
_MOST_CHANNELS, _MOST_SAMPLES = 32, 1 << 20
# Earlier versions of the suite send 0 as 128, and later ones as 127.5.
_EARLIER_CODING = Coding(np.dtype("u1"), paired=True, zero=128.0, scale=1 / 127)


class _Header(NamedTuple):
    n_channels: int
    length: int
    state: int
    noise_source: int
    retunes: int
    group: int
    retuning: int


def from_suite(address: Address, options: Options, link: Link) -> Pieces:
    frames = SuiteFrames(options, link)

    def talk(_: socket.socket, data: Bytes) -> Iterator[Piece]:
        frames.reconnect()
        while True:
            if piece := frames.read(data):
                yield piece

    return from_server(address, link, talk)


class SuiteFrames:
    """Turns frames into pieces. Time is counted in samples, and by our clock across a loss."""

    def __init__(self, options: Options, link: Link) -> None:
        self._rate, self._link = options.sample_rate or _RATE, link
        self._time: float | None = None  # from the first frame used
        self._last_arrival = 0.0
        self._is_new_connection = False
        self._retunes: int | None = None  # as of the last frame, if that was used
        self._sum = self._n_bytes = 0

    def reconnect(self) -> None:
        self._retunes, self._is_new_connection = None, True

    def read(self, data: Bytes) -> Piece | None:
        """The next frame, or None if it is not one to estimate from."""
        header = _header(data)
        carriers = np.frombuffer(data.exactly(8 * header.n_channels), "<f4")[::2]
        payload = np.frombuffer(data.exactly(2 * header.n_channels * header.length), np.uint8)

        duration, now = header.length / self._rate, time.monotonic()
        if self._is_new_connection and self._time is not None:
            self._time += max(0.0, now - self._last_arrival - duration)
        self._is_new_connection, self._last_arrival = False, now
        reason = _why_unusable(header, carriers)
        start = self._time or 0.0
        if self._time is not None or reason is None:
            self._time = start + duration
        if reason is not None:
            self._link.count("left out {} frames in which the receiver " + reason)
            self._retunes = None
            return None
        if header.state & _STALE:
            self._link.count("the receiver's calibration was stale in {} frames: calibrate again")
        follows, self._retunes = header.retunes == self._retunes, header.retunes
        samples = self._coding(payload).decode(payload).reshape(header.n_channels, header.length)
        return Piece(samples, self._rate, float(carriers[0]) or None, follows, start)

    def _coding(self, payload: NDArray[Any]) -> Coding:
        """The one whose zero is nearer the mean so far.

        The wrong zero is the same DC offset on every channel, which would read as a transmitter.
        """
        if self._n_bytes < 1 << 24:
            self._sum += int(payload.sum(dtype=np.int64))
            self._n_bytes += len(payload)
        return CU8 if self._sum / self._n_bytes < 127.75 else _EARLIER_CODING


def _header(data: Bytes) -> _Header:
    if not _MAGIC.startswith(data.peek(len(_MAGIC))[: len(_MAGIC)]):
        raise ValueError(
            "the source sent no MCHQ where a frame is due, so it is not the KrakenSDR suite"
        )
    header = _Header(*_HEADER.unpack(data.exactly(_HEADER.size)))
    if not (0 < header.n_channels <= _MOST_CHANNELS and header.length <= _MOST_SAMPLES):
        raise ValueError(
            f"the source declares a frame of {header.n_channels} channels of {header.length} "
            f"samples; the limits are 1 to {_MOST_CHANNELS} channels, and {_MOST_SAMPLES} samples"
        )
    return header


def _why_unusable(header: _Header, carriers: NDArray[Any]) -> str | None:
    if header.retuning:
        return "was retuning"
    if header.state & 0xFF != _CALIBRATED or header.noise_source:
        return "was calibrating"
    if not (0 <= carriers.min() == carriers.max() < np.inf):
        return "had its channels at different frequencies"
    return None if header.length else "sent no samples"
