"""The types of raw sample, and their decoding, for files and live streams alike."""

import numpy as np

from smartdoa.io._binary import CF32, CU8, Coding
from smartdoa.io._options import RAW_DTYPES
from smartdoa.io._source import Samples

DTYPE_BY_SUFFIX = {
    **{f".{spelling}": dtype for spelling, dtype in RAW_DTYPES.items()},
    **dict.fromkeys((".cfile", ".c64"), "cf32"),
}
_CODINGS = {
    "cf64": Coding(np.dtype("<c16")),
    "cf32": CF32,
    "ci16": Coding(np.dtype("<i2"), paired=True, scale=2.0**-15),
    "ci8": Coding(np.dtype("i1"), paired=True, scale=2.0**-7),
    "cu8": CU8,
}


def coding_of(dtype: str) -> Coding:
    if dtype not in RAW_DTYPES:
        raise ValueError(f"dtype must be one of {', '.join(_CODINGS)}, not {dtype!r}")
    return _CODINGS[RAW_DTYPES[dtype]]


def snapshot_size(dtype: str, channels: int) -> int:
    """The bytes in one sample of every channel."""
    return channels * coding_of(dtype).size


def decode_snapshots(
    data: bytes | bytearray | memoryview, dtype: str, channels: int, *, planar: bool = False
) -> Samples:
    """Whole snapshots as a new channels × snapshots array, with integers scaled to ±1.

    The channels are interleaved sample by sample, or follow one another if `planar`.
    """
    if len(data) % snapshot_size(dtype, channels):
        raise ValueError(f"{len(data)} bytes are not whole snapshots of {channels} x {dtype}")
    samples = coding_of(dtype).decode_bytes(data)
    n_snapshots = len(samples) // channels
    if planar:
        return samples.reshape(channels, n_snapshots)
    return samples.reshape(n_snapshots, channels).T
