"""KrakenSDR's Heimdall firmware, which sends one frame for each request.

`streaming` asks for the first frame and `IQDownload` for each later one. The server compares a
whole read with the word, so two requests in flight would end the connection.
"""

import socket
from collections.abc import Iterator

import numpy as np

from smartdoa.io._options import Options
from smartdoa.io.formats.kraken import HEADER_SIZE, SYNC_WORD, FrameHeader, parse_header

from .._blocks import Piece
from ._feed import Link, Pieces
from ._network import Address, Bytes, from_server

# Over twelve times the default frame of 5 × 1,048,576 samples.
_MOST_BYTES = 1 << 29


def from_heimdall(address: Address, options: Options, link: Link) -> Pieces:
    frames = HeimdallFrames(options, link)

    def talk(connection: socket.socket, data: Bytes) -> Iterator[Piece]:
        frames.interrupt()
        connection.sendall(b"streaming")
        while True:
            if piece := frames.read(data):
                yield piece
            connection.sendall(b"IQDownload")

    return from_server(address, link, talk)


class HeimdallFrames:
    """Turns frames into pieces, and times the gaps between them as the file reader does."""

    def __init__(self, options: Options, link: Link) -> None:
        self._rate, self._link = options.sample_rate, link
        self._last: FrameHeader | None = None  # of any type
        self._last_used: FrameHeader | None = None
        self._is_interrupted = False
        self._time = 0.0  # at the end of the last frame used
        self._anchor: tuple[int | None, float] = None, 0.0  # the clock and time at the last gap

    def interrupt(self) -> None:
        """What comes next may be from a receiver that was started again."""
        self._is_interrupted = True

    def read(self, data: Bytes) -> Piece | None:
        """The next frame, or None if it is not one to estimate from."""
        header = _header(data)
        payload = data.exactly(header.payload_size)
        if self._last is not None and (lost := header.frames_since(self._last) - 1) > 0:
            self._link.count("lost {} frames, which the receiver dropped before we asked", lost)
        self._last = header
        if not (header.is_data and header.is_in_sync) or header.noise_source:
            self._link.count("left out {} frames in which the receiver was calibrating")
            self.interrupt()
            return None
        if header.overdrive:
            self._link.count("the ADC was overdriven in {} frames: lower the gain")

        rate = self._rate or float(header.sample_rate) or None
        earlier, self._last_used = self._last_used, header
        follows = earlier is not None and not self._is_interrupted and header.follows(earlier)
        if not follows:
            if earlier is not None and rate:
                self._time += self._pause(earlier, header, rate)
            self._anchor = header.clock, self._time
        time, self._is_interrupted = self._time, False
        self._time += header.length / rate if rate else 0.0
        samples = header.coding.decode(np.frombuffer(payload, np.uint8))
        samples = samples.reshape(header.n_channels, header.length)
        return Piece(samples, rate, float(header.carrier) or None, follows, time, is_frame=True)

    def _pause(self, earlier: FrameHeader, header: FrameHeader, rate: float) -> float:
        """By the stamps if they move on, since lost frames can be of any length."""
        clock, time = self._anchor
        if clock is not None and header.clock is not None:
            by_clock = round((time + (header.clock - clock) / 1e9 - self._time) * rate)
            if by_clock > 0:
                return by_clock / rate
        return max(header.frames_since(earlier) - 1, 0) * header.length / rate


def _header(data: Bytes) -> FrameHeader:
    # The sync word is judged alone, since a server of another kind may never send a whole header.
    if not SYNC_WORD.startswith(data.peek(len(SYNC_WORD))[: len(SYNC_WORD)]):
        raise ValueError(
            "the source sent no KrakenSDR sync word where a frame is due; for the KrakenSDR "
            "suite, use kraken2://"
        )
    head = bytes(data.exactly(HEADER_SIZE))
    try:
        header = parse_header(head)
    except ValueError as error:
        raise ValueError(f"the source sent a frame that {error}") from None
    if header.payload_size > _MOST_BYTES:
        raise ValueError(
            f"the source sent a frame that declares {header.payload_size} bytes, past the limit of "
            f"{_MOST_BYTES}"
        )
    return header
