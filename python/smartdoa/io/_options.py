"""The options of `load`, checked once."""

import math
from dataclasses import dataclass
from numbers import Integral, Real

from smartdoa.io._errors import option

FORMATS = ("npy", "npz", "mat", "h5", "sigmf", "raw", "kraken", "gnuradio", "wav", "audio", "text")
# By each spelling: SigMF's, then those of SoapySDR and UHD.
RAW_DTYPES = {
    **{dtype: dtype for dtype in ("cf32", "cf64", "ci16", "ci8", "cu8")},
    **{"cs16": "ci16", "cs8": "ci8", "fc32": "cf32", "fc64": "cf64", "sc16": "ci16", "sc8": "ci8"},
}
MAX_CHANNELS = 65_536


@dataclass(frozen=True)
class Options:
    """See `load`. `one_channel` says that the file is one of several, each a sensor."""

    format: str | None = None
    variable: str | None = None
    sensor_axis: int | None = None
    channels: int | None = None
    dtype: str | None = None
    sample_rate: float | None = None
    frequency: float | None = None
    offset: float | None = None
    bandwidth: float | None = None
    iq_pairs: bool = False
    encoding: str | None = None
    decimal: str | None = None
    one_channel: bool = False
    planar: bool = False
    use_channels: tuple[int, ...] | None = None

    def __post_init__(self) -> None:
        for name, choices in ("format", FORMATS), ("dtype", RAW_DTYPES), ("decimal", (".", ",")):
            value = getattr(self, name)
            allowed = isinstance(value, str) and value in choices
            self._require(name, allowed, "one of " + ", ".join(map(repr, choices)))
        for name in "variable", "encoding":
            self._require(name, isinstance(getattr(self, name), str), "a name")
        for name in "sample_rate", "frequency", "bandwidth":
            value = getattr(self, name)
            self._require(name, _is_finite(value) and value > 0, "a positive number of hertz")
        self._require("offset", _is_finite(self.offset), "a number of hertz")
        self._require("sensor_axis", _is_whole(self.sensor_axis), "a whole number")
        self._require(
            "channels",
            _is_whole(self.channels) and 1 <= (self.channels or 0) <= MAX_CHANNELS,
            f"a whole number from 1 to {MAX_CHANNELS}",
        )
        chosen = self.use_channels if isinstance(self.use_channels, tuple) else ()
        self._require(
            "use_channels",
            all(_is_whole(n) and n >= 0 for n in chosen) and 0 < len(chosen) == len(set(chosen)),
            "a list of different channel numbers, counted from 0",
        )

    def _require(self, name: str, holds: bool, expected: str) -> None:
        value = getattr(self, name)
        if value is not None and not holds:
            raise ValueError(f"{option(name)} must be {expected}, not {value!r}")


def _is_finite(value: object) -> bool:
    return isinstance(value, Real) and math.isfinite(value)


def _is_whole(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)
