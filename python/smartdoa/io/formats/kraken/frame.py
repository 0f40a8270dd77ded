"""One Heimdall frame, from a file or a socket. Nothing here reads or keeps anything.

A frame is a little-endian header of 1,024 bytes, laid out as the firmware's iq_header.h says,
and then one channel after another.
"""

import struct
from typing import NamedTuple

from smartdoa.io._binary import CF32, CU8, Coding
from smartdoa.io._source import Samples

SYNC_WORD = struct.pack("<I", 0x2BF7B95A)
HEADER_SIZE = 1024
MAX_CHANNELS = 32  # The header has room for this many gains and overdrive bits.
MAX_PAYLOAD = 1 << 31  # The firmware counts a frame's bytes in a C int.

_FIELDS = struct.Struct("<4x I 20x I 8x Q 8x Q I 4x Q 4x I 12x I I 128x I I 4x I 768x I")
_VERSION = 7
_DATA_FRAME = 0
_CODINGS = {32: CF32, 8: CU8}
# The stamp is the host's clock when a USB transfer ended, so it wanders by some milliseconds.
_STAMP_JITTER, _LONGEST_STALL = 0.05, 1.0


class FrameHeader(NamedTuple):
    frame_type: int
    n_channels: int
    carrier: int
    sample_rate: int
    length: int
    """Samples of each channel."""
    stamp: int
    """POSIX milliseconds at the frame's end, or 0."""
    counter: int
    """Counts frames of every type, modulo 2³²."""
    bits: int
    overdrive: int
    """A bit for each channel."""
    delay_sync: int
    iq_sync: int
    noise_source: int
    version: int

    @property
    def coding(self) -> Coding:
        return _CODINGS[self.bits]

    @property
    def payload_size(self) -> int:
        return self.n_channels * self.length * 2 * self.bits // 8

    @property
    def is_data(self) -> bool:
        """Whether the payload is from the antennas, and is not a calibration or a dummy."""
        return self.frame_type == _DATA_FRAME and self.payload_size > 0

    @property
    def is_in_sync(self) -> bool:
        return bool(self.delay_sync and self.iq_sync)

    @property
    def clock(self) -> int | None:
        """POSIX nanoseconds at the first sample, if the frame says."""
        if not (self.stamp and self.sample_rate):
            return None
        return self.stamp * 10**6 - self.length * 10**9 // self.sample_rate

    def frames_since(self, earlier: "FrameHeader") -> int:
        """How far the counter has moved: 1 for the next frame, and below 0 after a restart."""
        return (self.counter - earlier.counter + 2**31) % 2**32 - 2**31

    def follows(self, earlier: "FrameHeader") -> bool:
        """Whether no sample was lost between the two frames.

        Frames dropped early in the firmware are never counted, so the stamps are checked too.
        """
        if self.frames_since(earlier) not in (0, 1):  # Some writers leave the counter at 0.
            return False
        if self.clock is None or earlier.clock is None or self.stamp == earlier.stamp:
            return True
        duration = earlier.length / earlier.sample_rate
        pause = (self.clock - earlier.clock) / 1e9 - duration
        # After a stamp that was late, the next few seem early, which is no gap.
        return -duration - _LONGEST_STALL <= pause <= max(duration / 2, _STAMP_JITTER)


def parse_header(data: bytes) -> FrameHeader:
    """The header in the first 1,024 bytes, checked so that `payload_size` can be trusted.

    Raises:
        ValueError: With a message that reads on from "the frame", as "has header version 6…".
    """
    if not data.startswith(SYNC_WORD):
        raise ValueError("does not begin with KrakenSDR's sync word")
    if len(data) < HEADER_SIZE:
        raise ValueError(f"is cut: its header has {len(data)} of {HEADER_SIZE} bytes")
    header = FrameHeader(*_FIELDS.unpack_from(data))
    if header.version != _VERSION:
        raise ValueError(f"has header version {header.version}, and only {_VERSION} is known")
    if header.length and (header.bits not in _CODINGS or header.n_channels > MAX_CHANNELS):
        raise ValueError(
            f"is damaged: it declares {header.n_channels} channels of {header.bits} bits"
        )
    if header.payload_size > MAX_PAYLOAD:
        raise ValueError(
            f"is falsely sized: it declares {header.payload_size} bytes, "
            f"past the limit of {MAX_PAYLOAD}"
        )
    return header


def decode_payload(header: FrameHeader, payload: bytes | bytearray | memoryview) -> Samples:
    """A frame's samples as a new channels × length array."""
    if not 0 < header.payload_size == len(payload):
        raise ValueError(f"has {len(payload)} bytes of samples, but declares {header.payload_size}")
    return header.coding.decode_bytes(payload).reshape(header.n_channels, header.length)
