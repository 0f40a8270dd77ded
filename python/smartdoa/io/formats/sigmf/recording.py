"""One SigMF recording: its datatype, its capture segments and its spatial extension.

The sigmf package interprets the datatype. The samples are read here, since the package rounds
every datatype to single precision and holds a compressed archive in memory.
"""

import cmath
import hashlib
import math
import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from smartdoa._extras import require
from smartdoa.io._binary import Coding, Span, framed
from smartdoa.io._errors import quoted, refusal
from smartdoa.io._options import MAX_CHANNELS, Options
from smartdoa.io._source import Source, chain
from smartdoa.io.formats.sigmf.captures import timeline
from smartdoa.io.formats.sigmf.metadata import Fields

_DATATYPE = re.compile(r"[cr](?:(?:f32|f64|[iu]32|[iu]16)_[lb]e|[iu]8(?:_[lb]e)?)")
_GEOMETRY = "spatial:element_geometry"
# Hashing reads the whole dataset, so a larger one would no longer open at once.
_MAX_HASHED_BYTES = 32 << 20


def open_recording(
    metadata: Fields, data: Span, first_channel: int, collection: Fields | None, options: Options
) -> Source:
    """`first_channel` is this recording's index into the geometry of the whole array."""
    path, info = metadata.path, metadata.section("global")
    captures = metadata.sections("captures") or [Fields(path, {})]
    datatype = info.get("core:datatype", str) or ""
    if not _DATATYPE.fullmatch(datatype):
        raise refusal(path, f"has an invalid core:datatype, {quoted(datatype)}: one is 'cf32_le'")
    n_channels = info.count("core:num_channels", 1)
    sample_rate = info.number("core:sample_rate")
    if not 1 <= n_channels <= MAX_CHANNELS:
        raise refusal(path, f"has core:num_channels {n_channels}, not 1 to {MAX_CHANNELS}")
    if sample_rate is not None and sample_rate <= 0:
        raise refusal(path, f"has an invalid core:sample_rate: {sample_rate:g}")

    # Indices count from core:offset, though some writers count from the dataset's start.
    offset = info.count("core:offset")
    origin = offset if captures[0].count("core:sample_start") >= offset else 0
    starts = [capture.count("core:sample_start") - origin for capture in captures]
    parts = list(_segments(info, captures, starts, data, _coding(datatype), n_channels))
    _check_hash(info, data)
    phases = [capture.number("spatial:phase_offset") or 0.0 for capture in captures]
    # Real samples can be rotated only on their way to becoming complex.
    aligned = any(phases) and (parts[0].is_complex or options.iq_pairs or options.frequency)
    if aligned:
        parts = [_align(part, phase) for part, phase in zip(parts, phases, strict=True)]

    source = chain([part.n_snapshots for part in parts], parts.__getitem__)
    sample_rate = options.sample_rate or sample_rate
    runs, untimed = timeline(captures, starts, source.n_snapshots, offset, sample_rate)
    channels = "one channel" if n_channels == 1 else f"{n_channels} channels interleaved"
    return replace(
        source,
        layout=f"{datatype}, {channels}" + (", phase offset removed" if aligned else ""),
        sample_rate=sample_rate,
        runs=runs,
        is_counted=offset > 0 or any(capture.count("core:global_index") for capture in captures),
        points=_points(captures, collection, first_channel, n_channels),
        warnings=(*untimed, *_doubts(metadata, captures, origin + source.n_snapshots)),
    )


def _coding(datatype: str) -> Coding:
    """Integers are scaled to ±1 about their middle value, as the sigmf package does."""
    described = require("sigmf.sigmffile", "io").dtype_info(datatype)
    number = np.dtype(described["component_dtype"])
    half_range = 2.0 ** (8 * number.itemsize - 1)
    return Coding(
        number,
        paired=described["is_complex"],
        zero=half_range if described["is_unsigned"] else 0.0,
        scale=1 / half_range if described["is_fixedpoint"] else 1.0,
    )


def _segments(
    info: Fields,
    captures: list[Fields],
    starts: list[int],
    data: Span,
    coding: Coding,
    n_channels: int,
) -> Iterator[Source]:
    headers = [capture.count("core:header_bytes") for capture in captures]
    n_bytes = data.size - sum(headers) - info.count("core:trailing_bytes")
    total, left_over = divmod(n_bytes, n_channels * coding.size)
    if total <= 0 or left_over:
        raise refusal(
            info.path,
            f"is cut or mislabelled: its dataset of {data.size} bytes is not a whole number "
            f"of samples of {n_channels} x {coding.size} bytes",
        )
    if starts != sorted(starts) or starts[-1] > total:
        raise refusal(
            info.path, f"is cut or damaged: its captures are not in order within {total} samples"
        )
    for header, start, stop in zip(headers, [0, *starts[1:]], [*starts[1:], total], strict=True):
        data = data.after(header)
        yield framed(data, coding, stop - start, n_channels, 1)
        data = data.after((stop - start) * n_channels * coding.size)


def _check_hash(info: Fields, data: Span) -> None:
    expected = info.get("core:sha512", str)
    if not expected or data.size > _MAX_HASHED_BYTES:
        return
    if hashlib.sha512(data.head(data.size)).hexdigest() != expected.lower():
        raise refusal(info.path, "is cut or damaged: its dataset does not match core:sha512")


def _align(source: Source, phase_offset: float) -> Source:
    rotation = cmath.exp(-1j * math.radians(phase_offset))
    return replace(source, read=lambda start, stop: source.read(start, stop) * rotation)


def _points(
    captures: list[Fields], collection: Fields | None, first: int, n_channels: int
) -> NDArray[np.float64] | None:
    """This recording's sensors. A capture's geometry comes before the collection's."""
    stated = [points for capture in captures if (points := capture.points(_GEOMETRY)) is not None]
    if not stated and collection and (points := collection.points(_GEOMETRY)) is not None:
        stated = [points]
    if not stated:
        return None
    # A geometry lists either these channels alone or the whole array.
    ours = [p if len(p) == n_channels else p[first : first + n_channels] for p in stated]
    if any(len(points) != n_channels for points in ours):
        raise refusal(captures[0].path, f"has too few points in {_GEOMETRY} for its channels")
    return np.where(np.all(np.equal(ours, ours[0]), axis=0), ours[0], np.nan)


def _doubts(metadata: Fields, captures: list[Fields], end: int) -> Iterator[str]:
    path = metadata.path
    for annotation in metadata.sections("annotations"):
        if annotation.count("core:sample_start") + annotation.count("core:sample_count") > end:
            yield f"{path}: an annotation reaches past the last sample, so the dataset may be cut"
            break
    calibrating = sum(capture.get("spatial:calibration", dict) is not None for capture in captures)
    if 0 < calibrating < len(captures):
        yield (
            f"{path}: {calibrating} of {len(captures)} captures hold a calibration signal, "
            "and are read as segments of their own; use blocks to keep them apart"
        )
    geometries = [p for capture in captures if (p := capture.points(_GEOMETRY)) is not None]
    if not all(np.array_equal(p, geometries[0], equal_nan=True) for p in geometries):
        yield f"{path}: the geometry changes between captures, so it is not used"
