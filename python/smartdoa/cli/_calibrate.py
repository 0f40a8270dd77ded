"""`smartdoa calibrate`: gains from one reference, or an array file from several or from none."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from typing import Any

import numpy as np
from numpy.typing import NDArray

import smartdoa as sd

from .. import _array_file
from . import _calibration_file, _recording
from ._files import check_outputs, whole_file
from ._geometry import geometry, line_as_array
from ._messages import FileProblem, name_of, note
from ._values import numbers

# Noise is long averaged out by then, and memory stays small for references of any length.
_MOST_SAMPLES = 1 << 22


def add_options(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--angle",
        type=numbers,
        metavar="A[,B,...]",
        help="each reference's angle in degrees, in the order of the files (default: blind)",
    )
    add("-o", "--output", required=True, metavar="FILE", help="the JSON file to write")


def run(args: Namespace) -> None:
    parts = [Namespace(**vars(args) | {"files": files}) for files in _references(args)]
    recordings = [_recording.load_baseband(part) for part in parts]
    inputs = [name for part in parts for name in _recording.files(part)]
    check_outputs([args.output], inputs + [args.array] * (args.array is not None))
    first = recordings[0]
    for part, recording in zip(parts, recordings, strict=True):
        _calibration_file.note_other_carrier(name_of(part.files), recording.carrier, first.carrier)
    described = geometry(parts[0], first)
    captures = [_read(recording, _MOST_SAMPLES // len(parts)) for recording in recordings]
    with whole_file(args.output) as stream:
        if args.angle is not None and len(args.angle) == 1:
            stream.write(_gains_file(args, captures[0], described, first.carrier))
            return
        array = described.get("array") or line_as_array(
            args, first, described["positions"], described["spacing"]
        )
        array = array.calibrated(captures, args.angle, convention=args.convention)
        stream.write(_array_file.dumps(array._fields()))
    note(f"bearings should now be good to about {array.direction_error:.2g}°; use it as --array")


def _references(args: Namespace) -> list[list[str]]:
    """The files of each capture. A capture may be one file, or one for each channel."""
    files, count = args.files, len(args.angle or ())
    if not count:
        count = len(files) if len(files) > 1 and _has_channels(args) else 1
    if len(files) % count:
        raise FileProblem(
            name_of(files), f"--angle lists {count} references, but there are {len(files)} files"
        )
    size = len(files) // count
    return [files[start : start + size] for start in range(0, len(files), size)]


def _has_channels(args: Namespace) -> bool:
    """Whether the first file is a whole capture, and not one channel of it."""
    try:
        return _recording.load(Namespace(**vars(args) | {"files": args.files[:1]})).n_sensors > 1
    except ValueError:
        return False


def _read(recording: sd.io.Recording, most_samples: int) -> NDArray[Any]:
    n_used = min(recording.n_snapshots, max(most_samples // recording.n_sensors, 1))
    if n_used < recording.n_snapshots:
        note(f"using the first {n_used} snapshots")
    return recording.read(0, n_used)


def _gains_file(
    args: Namespace, capture: NDArray[Any], described: dict[str, Any], carrier: float | None
) -> str:
    gains = sd.calibrate(capture, args.angle[0], **described)
    note("gains/dB: " + " ".join(f"{x:z.1f}" for x in 20 * np.log10(np.abs(gains))))
    note("phases/deg: " + " ".join(f"{x:z.1f}" for x in np.angle(gains, deg=True)))
    return _calibration_file.dumps(gains, args.angle[0], args.convention, carrier)
