"""KrakenSDR: the frames of its Heimdall firmware, and the files that hold them."""

from smartdoa.io.formats.kraken.files import open_kraken
from smartdoa.io.formats.kraken.frame import (
    HEADER_SIZE,
    SYNC_WORD,
    FrameHeader,
    decode_payload,
    parse_header,
)

__all__ = [
    "HEADER_SIZE",
    "SYNC_WORD",
    "FrameHeader",
    "decode_payload",
    "open_kraken",
    "parse_header",
]
