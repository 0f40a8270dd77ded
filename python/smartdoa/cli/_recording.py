"""Opening the recording that the command line names."""

from __future__ import annotations

import json
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import smartdoa as sd

from ._messages import FileProblem, name_of, note
from ._values import count, finite, positive

if TYPE_CHECKING:
    from ..io import Recording

_READER_OPTIONS = (
    "format variable sensor_axis channels dtype sample_rate frequency offset bandwidth iq_pairs "
    "remove_mean encoding decimal planar use_channels"
)


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="a recording, or a file a channel")
    add = parser.add_argument_group("reading the file").add_argument
    add("--format", help="npy, npz, mat, h5, sigmf, raw, kraken, gnuradio, wav, audio or text")
    add("--variable", metavar="NAME", help="the array to read from a .mat, .npz or HDF5 file")
    add("--sensor-axis", type=int, metavar="AXIS", help="0: a row a sensor; 1: a column a sensor")
    add("--channels", type=_channel_count, metavar="N", help="how many channels a raw file has")
    add("--dtype", help="a raw file's sample type: cf32, cf64, ci16, ci8 or cu8")
    add("--planar", action="store_true", help="a raw file has one whole channel after another")
    add("--use-channels", type=_channel_list, metavar="0,1,3", help="the ones to keep, in order")
    add("--sample-rate", type=positive, metavar="HZ", help="where the file does not say")
    add("--frequency", type=positive, metavar="HZ", help="the carrier; mixes real samples down")
    add("--offset", type=finite, metavar="HZ", help="a channel's distance from the centre")
    add("--bandwidth", type=positive, metavar="HZ", help="the width to keep")
    add("--iq-pairs", action="store_true", help="real columns or channels are I, Q, I, Q, ...")
    add("--remove-mean", action="store_true", help="subtract each channel's mean")
    add("--encoding", help="a text file's encoding")
    add("--decimal", metavar="MARK", help="a text file's decimal mark")


def _channel_count(text: str) -> int:
    if "," in text:
        raise ArgumentTypeError(f"{text!r} is not a count: pick channels with --use-channels")
    return count(text)


def _channel_list(text: str) -> list[int]:
    parts = [part.strip() for part in text.split(",")]
    if not all(part.isdecimal() for part in parts) or len(set(map(int, parts))) < len(parts):
        raise ArgumentTypeError(f"{text!r} is not a list of different channels, such as 0,1,3")
    return [int(part) for part in parts]


def load(args: Namespace) -> Recording:
    options = {name: getattr(args, name) for name in _READER_OPTIONS.split()}
    return sd.io.load(args.files, **options)


def load_baseband(args: Namespace) -> Recording:
    """The recording, if it is one that angles can come from. Says how it was read."""
    recording, name = load(args), name_of(args.files)
    if not recording.is_complex:
        raise FileProblem(
            name,
            "holds real samples: pass --frequency to mix them to baseband, or --iq-pairs if the "
            "channels are I and Q",
        )
    if recording.n_sensors < 2:
        raise FileProblem(
            name,
            "was read as one sensor, and a direction needs two or more: give a file for each "
            "channel, or pass --channels or --sensor-axis",
        )
    note(f"{name}: {recording.layout}")
    return recording


def files(args: Namespace) -> list[str]:
    """Every file of a recording that has been opened: those named, and those that they imply."""
    implied = [f"{name}.hdr" for name in args.files]
    for path in map(Path, args.files):
        stems = [path.with_suffix("")] if path.suffix in (".sigmf-meta", ".sigmf-data") else []
        if path.suffix == ".sigmf-collection":
            for stream in _sigmf_field(path, "collection", "core:streams") or []:
                listed = stream[0] if isinstance(stream, list) else stream["name"]
                name = Path(listed.removesuffix(".sigmf-meta"))
                stems += [path.parent / name, path.parent / name.name]
        for stem in stems:
            implied += [f"{stem}.sigmf-meta", f"{stem}.sigmf-data"]
            meta = Path(f"{stem}.sigmf-meta")
            if dataset := _sigmf_field(meta, "global", "core:dataset"):
                implied.append(str(stem.parent / dataset))
            if collection := _sigmf_field(meta, "global", "core:collection"):
                base = Path(str(collection)).name.removesuffix(".sigmf-collection")
                implied.append(str(stem.parent / f"{base}.sigmf-collection"))
    return [*args.files, *implied]


def _sigmf_field(path: Path, section: str, name: str) -> Any:
    try:
        return json.loads(path.read_bytes())[section][name]
    except (OSError, ValueError, LookupError, TypeError):
        return None
