"""The way in: `load`."""

import os
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from smartdoa.io._errors import warn
from smartdoa.io._open import channel_order, open_files
from smartdoa.io._options import Options
from smartdoa.io._recording import Recipe, Recording
from smartdoa.io._signal.mean import measure_mean


def load(
    path_or_paths: str | os.PathLike[str] | Iterable[str | os.PathLike[str]],
    *,
    format: str | None = None,
    variable: str | None = None,
    sensor_axis: int | None = None,
    channels: int | None = None,
    dtype: str | None = None,
    sample_rate: float | None = None,
    frequency: float | None = None,
    offset: float | None = None,
    bandwidth: float | None = None,
    iq_pairs: bool | None = None,
    remove_mean: bool = False,
    encoding: str | None = None,
    decimal: str | None = None,
    planar: bool = False,
    use_channels: Iterable[int] | None = None,
) -> Recording:
    """Open a recording, whose samples are then read by range.

    Args:
        path_or_paths: One file, or one file a channel. Names in alphabetical order that differ
            only in a number are put in numeric order; any other order is kept. Files that store
            their place, as SigMF's and a series from KrakenSDR do, are ordered by that.
        format: "npy", "npz", "mat", "h5", "sigmf", "raw", "kraken", "gnuradio", "wav", "audio"
            or "text". By default it comes from the name and the first bytes.
        variable: The array to read from a .npz, .mat or HDF5 file that has several.
        sensor_axis: The sensors' axis in an array or table: 0 for rows, 1 for columns. With more
            than two axes, the others are joined as snapshots, the last varying fastest.
        channels: How many channels a raw file holds.
        dtype: A raw file's samples: "cf32", "cf64", "ci16", "ci8" or "cu8". By default, from the
            extension.
        sample_rate: In hertz; replaces the file's.
        frequency: The carrier in hertz; replaces the file's, unless that has several. Real
            samples are mixed to baseband from it, filtered and decimated.
        offset: The centre of the channel to keep from an IQ capture, in hertz from the carrier.
        bandwidth: The width in hertz of the band to keep. For real samples it defaults to a
            tenth of `frequency`.
        iq_pairs: Take neighbouring real channels or columns as the I and Q of one sensor. In an
            array of three axes or more, an axis of two holds them.
        remove_mean: Subtract each sensor's mean over the whole file, before any mixing. This
            reads the file once, here, and also removes a signal that sits at exactly 0 Hz.
        encoding: A text file's encoding, where it has no byte-order mark and is not ASCII-based.
        decimal: A text file's decimal mark, "." or ",", where its numbers could have either.
        planar: A raw file holds one whole channel after another.
        use_channels: The channels to keep, counted from 0, in the order of the array. With
            `iq_pairs`, each pair counts as one.

    Raises:
        OSError: A file is missing or unreadable.
        ValueError: A file is damaged or ambiguous. The message names the option that it needs.

    Warns:
        DoaWarning: The samples can be read but are in doubt, or some were left out.
    """
    options = Options(
        format=format,
        variable=variable,
        sensor_axis=sensor_axis,
        channels=channels,
        dtype=dtype,
        sample_rate=sample_rate,
        frequency=frequency,
        offset=offset,
        bandwidth=bandwidth,
        iq_pairs=bool(iq_pairs),
        encoding=encoding,
        decimal=decimal,
        planar=bool(planar),
        use_channels=tuple(use_channels) if isinstance(use_channels, Iterable) else use_channels,
    )
    paths = channel_order(_absolute_paths(path_or_paths))
    found, stored = open_files(paths, options)
    with np.errstate(invalid="ignore", over="ignore"):
        recipe = Recipe(paths, options, measure_mean(stored) if remove_mean else None)
    source = recipe.process(stored)
    recording = Recording(recipe, found, source)
    for message in source.warnings:
        warn(message, stacklevel=2)
    return recording


def _absolute_paths(given: object) -> list[Path]:
    """Absolute, so that neither a change of folder nor a worker's own folder matters."""
    several = isinstance(given, Iterable) and not isinstance(given, str | bytes)
    paths = []
    for path in given if several and isinstance(given, Iterable) else [given]:
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"path_or_paths must be a path or paths, not {type(path).__name__}")
        paths.append(Path(path).absolute())
    if not paths:
        raise ValueError("path_or_paths is empty: give a file, or one file a channel")
    return paths
