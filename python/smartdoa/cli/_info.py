"""`smartdoa info`: what was found in a file."""

from __future__ import annotations

from argparse import Namespace
from datetime import UTC, datetime
from typing import TYPE_CHECKING

import numpy as np

from . import _recording
from ._messages import in_command_words, name_of, printable

if TYPE_CHECKING:
    from ..io import Recording

# Later than some systems can print, so the clock is damaged.
_YEAR_3000 = 32_503_680_000


def run(args: Namespace) -> None:
    recording = _recording.load(args)
    rate, carrier = recording.sample_rate, recording.carrier
    segments = recording.segments
    carriers = sorted({segment.carrier for segment in segments if segment.carrier})
    tuning = carrier and f"{carrier:.12g} Hz"
    if len(carriers) > 1:
        tuning = f"{len(carriers)} of them, from {carriers[0]:.12g} to {carriers[-1]:.12g} Hz"
    facts = {
        "file": name_of(args.files),
        "format": recording.format,
        "layout": recording.layout,
        "sensors": recording.n_sensors,
        "snapshots": recording.n_snapshots,
        "samples": "complex" if recording.is_complex else "real (needs --frequency or --iq-pairs)",
        "sample rate": rate and f"{rate:.12g} Hz",
        "duration": rate and f"{recording.n_snapshots / rate:.6g} s",
        "carrier": tuning,
        "positions": _positions(recording, args.files),
    }
    last = segments[-1]
    if len(segments) > 1:
        span = rate and f", over {(last.time or 0) + (last.stop - last.start) / rate:.6g} s"
        facts["segments"] = f"{len(segments)}, parted by gaps or retunes{span or ''}"
    if (epoch := segments[0].epoch) is not None and 0 <= epoch < _YEAR_3000:
        facts["start"] = datetime.fromtimestamp(epoch, UTC).isoformat(timespec="milliseconds")
    for name, value in facts.items():
        print(f"{name:<13}{'not stored' if value is None else printable(str(value))}")


def _positions(recording: Recording, files: list[str]) -> str | None:
    """Along the array if it is a line, and otherwise each sensor's x, y and z."""
    try:
        points = recording.geometry_m
    except ValueError as error:
        return f"not usable ({in_command_words(str(error), files)})"
    if points is None:
        return None
    try:
        return ", ".join(f"{x:zg}" for x in np.asarray(recording.positions_m)) + " m"
    except ValueError:
        return " ".join("({:zg}, {:zg}, {:zg})".format(*point) for point in points) + " m"
