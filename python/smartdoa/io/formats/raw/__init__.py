"""Raw IQ: little-endian pairs with no header."""

from smartdoa.io.formats.raw.files import open_raw
from smartdoa.io.formats.raw.samples import (
    DTYPE_BY_SUFFIX,
    decode_snapshots,
    snapshot_size,
)

__all__ = ["DTYPE_BY_SUFFIX", "decode_snapshots", "open_raw", "snapshot_size"]
