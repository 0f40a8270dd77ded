"""What a stream yields."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

_OPTIONAL = (("elevations", "elevation_std"), ("tracks",), ("frequency", "bandwidth"))


@dataclass(eq=False)
class Row(Mapping[str, Any]):
    """The sources in one block, or in one band of it, by ascending angle.

    It is also a mapping: `dict(row)` is the command's JSON object. That leaves out the fields from
    `elevations` on where their option was not given, and they are None here.
    """

    start: int
    """The block's first snapshot, among those that the source delivered."""
    angles: list[float]
    std: list[float]
    amplitudes: list[float]
    model: str | None
    flags: list[str]
    time: float | None = None
    """Seconds from the start of the source, with its gaps; None without a sample rate."""
    array_error: float | None = None
    causes: dict[str, str] = field(default_factory=dict)
    elevations: list[float] | None = None
    elevation_std: list[float] | None = None
    tracks: list[int] | None = None
    """The identity of each angle's transmitter."""
    frequency: float | None = None
    """The band's centre in hertz; from the middle of the capture, if the carrier is unknown."""
    bandwidth: float | None = None

    def __iter__(self) -> Iterator[str]:
        absent = [names for names in _OPTIONAL if getattr(self, names[0]) is None]
        return (name for name in _NAMES if not any(name in names for names in absent))

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __getitem__(self, name: str) -> Any:
        if name not in _NAMES or (getattr(self, name) is None and name not in iter(self)):
            raise KeyError(name)
        return getattr(self, name)

    def flag(self, name: str, cause: str) -> None:
        """Add a reason for doubt."""
        self.flags = sorted({*self.flags, name})
        self.causes[name] = f"{cause}. {self.causes[name]}" if name in self.causes else cause


_NAMES = tuple(each.name for each in fields(Row))


class Voice(NamedTuple):
    """What a separated waveform says about its transmitter, apart from the direction."""

    frequency: float
    """Its mean, in hertz; in cycles a sample without a sample rate."""
    frequency_std: float
    channel_width: float


@dataclass
class Report:
    """All that came of one block. A worker sends it back, so it is small."""

    start: int
    time: float | None
    carrier: float | None
    rate: float | None
    hop: int
    rows: list[Row] = field(default_factory=list)
    voices: list[list[Voice]] = field(default_factory=list)
    """For each row and angle, if they are to be tracked."""
    levels: list[float] | None = None
    """The spectrum in decibels, if it is to be shown."""
    whole: tuple[Any, Any, dict[str, Any]] | None = None
    """If the block is the whole source: its `Estimate`, samples and options, for a plot."""

    def add(self, row: Row, voices: list[Voice]) -> None:
        self.rows.append(row)
        self.voices.append(voices)

    def remove(self, index: int, source: int) -> None:
        """Take one source out of one row."""
        row = self.rows[index]
        lists = row.angles, row.std, row.amplitudes, row.elevations, row.elevation_std
        for values in (*lists, self.voices[index]):
            if values:
                del values[source]


def json_object(row: Row) -> dict[str, Any]:
    """The row with None for each number that is not finite, since JSON has no such numbers."""
    return {name: _finite(value) for name, value in row.items()}


def _finite(value: Any) -> Any:
    if isinstance(value, list):
        return [_finite(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
