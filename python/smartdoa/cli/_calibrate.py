"""`smartdoa calibrate`: each channel's gain, from one source at a known angle."""

from argparse import ArgumentParser, Namespace

import numpy as np

import smartdoa as sd

from . import _calibration_file, _recording
from ._files import check_outputs, whole_file
from ._geometry import geometry
from ._messages import note
from ._values import finite

# Noise is long averaged out by then, and memory stays small for a reference of any length.
_MOST_SAMPLES = 1 << 22


def add_options(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--angle", type=finite, required=True, metavar="A", help="the source's angle in degrees")
    add("-o", "--output", required=True, metavar="FILE", help="the JSON file to write")


def run(args: Namespace) -> None:
    recording = _recording.load_baseband(args)
    check_outputs([args.output], _recording.files(args))
    array = geometry(args, recording)
    n_used = min(recording.n_snapshots, _MOST_SAMPLES // recording.n_sensors)
    if n_used < recording.n_snapshots:
        note(f"using the first {n_used} snapshots")
    with whole_file(args.output) as stream:
        gains = sd.calibrate(recording.read(0, n_used), args.angle, **array)
        stream.write(_calibration_file.dumps(gains, args.angle, args.convention, recording.carrier))
    note("gains/dB: " + " ".join(f"{x:z.1f}" for x in 20 * np.log10(np.abs(gains))))
    note("phases/deg: " + " ".join(f"{x:z.1f}" for x in np.angle(gains, deg=True)))
