"""From paths and options to one source: the order of the files, and the reader for each."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from smartdoa.io._channels import choose_channels, one_file_a_sensor
from smartdoa.io._detect import detect
from smartdoa.io._errors import option, refusal
from smartdoa.io._options import Options
from smartdoa.io._source import Source
from smartdoa.io.formats.gnuradio import open_gnuradio
from smartdoa.io.formats.hdf5 import open_hdf5
from smartdoa.io.formats.kraken import open_kraken
from smartdoa.io.formats.matlab import open_mat
from smartdoa.io.formats.numpy import open_npy, open_npz
from smartdoa.io.formats.raw import open_raw
from smartdoa.io.formats.sigmf import open_sigmf
from smartdoa.io.formats.sound import open_sound
from smartdoa.io.formats.text import open_text

_Reader = Callable[[Sequence[Path], Options], Source]


def _each_a_sensor(open_file: Callable[[Path, Options], Source]) -> _Reader:
    """For a format whose files do not say how they belong together."""

    def read(paths: Sequence[Path], options: Options) -> Source:
        parts = [open_file(path, options) for path in paths]
        return one_file_a_sensor(paths, parts, options) if options.one_channel else parts[0]

    return read


# Each format's reader, and the options that only some formats have a use for.
_READERS: dict[str, tuple[_Reader, set[str]]] = {
    "npy": (_each_a_sensor(open_npy), {"sensor_axis", "iq_pairs"}),
    "npz": (_each_a_sensor(open_npz), {"sensor_axis", "iq_pairs", "variable"}),
    "mat": (_each_a_sensor(open_mat), {"sensor_axis", "iq_pairs", "variable"}),
    "h5": (_each_a_sensor(open_hdf5), {"sensor_axis", "iq_pairs", "variable"}),
    "sigmf": (open_sigmf, {"iq_pairs"}),
    "raw": (_each_a_sensor(open_raw), {"channels", "dtype", "planar"}),
    "kraken": (open_kraken, set()),
    "gnuradio": (_each_a_sensor(open_gnuradio), {"channels", "dtype", "iq_pairs"}),
    "wav": (_each_a_sensor(open_sound), {"iq_pairs"}),
    "audio": (_each_a_sensor(open_sound), {"iq_pairs"}),
    "text": (_each_a_sensor(open_text), {"sensor_axis", "iq_pairs", "encoding", "decimal"}),
}
_FORMAT_OPTIONS = set().union(*(names for _, names in _READERS.values()))


def channel_order(paths: Sequence[Path]) -> tuple[Path, ...]:
    """A shell's ch1, ch10, ch2 is put in numeric order; any other order is kept.

    A format that stores each file's place overrules this.
    """
    given = set(paths)
    paths = [
        path
        for path in paths
        if not (path.suffix == ".sigmf-data" and path.with_suffix(".sigmf-meta") in given)
        and not (path.suffix == ".hdr" and path.with_suffix("") in given)
    ]
    seen = set()
    for path in paths:
        if path in seen:
            raise refusal(path, "is given twice")
        seen.add(path)

    names = [str(path) for path in paths]
    pieces = [re.split(r"([0-9]+)", name) for name in names]
    if len({tuple(split[0::2]) for split in pieces}) > 1:
        return tuple(paths)
    numbers = [tuple(map(int, split[1::2])) for split in pieces]
    n_varying = sum(len(set(column)) > 1 for column in zip(*numbers, strict=True))
    # Most locales sort with no regard to punctuation, which puts ch10.bin before ch1.bin.
    collated = sorted(names, key=lambda name: re.sub(r"[\W_]", "", name))
    if n_varying == 1 and names in (sorted(names), collated):
        return tuple(path for _, path in sorted(zip(numbers, paths, strict=True)))
    return tuple(paths)


def open_files(paths: Sequence[Path], options: Options) -> tuple[str, Source]:
    """The format, and the chosen channels as stored."""
    options = replace(options, one_channel=len(paths) > 1)
    formats = [detect(path, options) for path in paths]
    for path, format in zip(paths, formats, strict=True):
        if format != formats[0]:
            raise refusal(
                path, f"is {format}, but {paths[0].name} is {formats[0]}: give one format"
            )
    reader, used = _READERS[formats[0]]
    try:
        source = reader(paths, options)
    except MemoryError:
        raise refusal(
            paths[0], "does not fit in memory: save it as .npy, which is streamed"
        ) from None

    for name in sorted(_FORMAT_OPTIONS - used):
        if getattr(options, name) is not getattr(Options, name):
            instead = f"; {option('use_channels')} picks channels" if name == "channels" else ""
            source = source.warning(
                f"{paths[0]}: {option(name)} does not apply to {formats[0]} files, "
                f"and is ignored{instead}"
            )
    if options.sample_rate:
        source = replace(source, sample_rate=float(options.sample_rate))
    return formats[0], _set_carriers(choose_channels(source, paths[0], options), paths[0], options)


def _set_carriers(source: Source, path: Path, options: Options) -> Source:
    """A frequency given replaces the file's. One number cannot replace several, so those stay."""
    given = float(options.frequency) if options.frequency else None
    carriers = source.carriers
    if len(carriers) < 2:
        carrier = given or next(iter(carriers), None)
        return replace(source, runs=tuple(r._replace(carrier=carrier) for r in source.timeline))
    kept = f", whatever {option('frequency')} says" if given and source.is_complex else ""
    runs = tuple(run._replace(carrier=run.carrier or given) for run in source.runs)
    return replace(source, runs=runs).warning(
        f"{path}: the carrier changes from {carriers[0]:.12g} to {carriers[1]:.12g} Hz, and the "
        f"spacing in wavelengths with it; each segment keeps its own carrier{kept}, and must be "
        "estimated apart, as blocks are"
    )
