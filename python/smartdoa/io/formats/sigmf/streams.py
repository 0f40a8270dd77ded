"""Several SigMF recordings as one: side by side by their channel index, or in time by offset."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from smartdoa.io._channels import not_one_channel, stack
from smartdoa.io._errors import quoted, refusal
from smartdoa.io._options import Options
from smartdoa.io._source import Source, chain
from smartdoa.io._timeline import Mark, join_marks, same_frequency


class Stream(NamedTuple):
    path: Path
    """What messages name."""
    place: int | None
    """The place in the array of its first channel, if that is stored."""
    source: Source


def join_streams(streams: Sequence[Stream], is_one_array: bool, options: Options) -> Source:
    if len(streams) == 1:
        return streams[0].source
    if all(s.place is None and s.source.n_sensors > 1 for s in streams) and _are_parts(streams):
        return _in_time(streams).source
    if not is_one_array:
        streams = _loose(streams, options)

    places: dict[int, list[Stream]] = defaultdict(list)
    n_before = 0
    for stream in streams:
        places[n_before if stream.place is None else stream.place].append(stream)
        n_before += stream.source.n_sensors
    for place, sharing in places.items():
        if len(sharing) > 1 and not _are_parts(sharing):
            raise refusal(
                sharing[1].path,
                f"has the same spatial:channel_index, {place}, as {quoted(sharing[0].path.name)}",
            )
    indices = sorted(places)
    ordered = [_in_time(places[index]) for index in indices]
    if len(ordered) == 1:
        return ordered[0].source

    sources = [stream.source for stream in ordered]
    source = stack(sources, [stream.path for stream in ordered], options, by_clock=True)
    for index, stream, following in zip(indices, ordered, indices[1:], strict=False):
        if following > index + stream.source.n_sensors and source.points is None:
            source = source.warning(
                f"{stream.path}: no recording has the next spatial:channel_index, "
                f"{index + stream.source.n_sensors}, so the array has a hole: give its positions"
            )
            break
    order = ", ".join(stream.path.name for stream in ordered)
    what = "a collection" if is_one_array else "one array"
    return replace(source, layout=f"{what}, in the order {order} ({sources[0].layout})")


def _loose(streams: Sequence[Stream], options: Options) -> Sequence[Stream]:
    """Recordings that were given one by one. With no index of their own, each is one sensor."""
    first, *others = streams
    is_shared = first.place is not None and all(s.place == first.place for s in others)
    if is_shared and not _are_parts(streams):
        source = first.source.warning(
            f"{first.path}: every recording has spatial:channel_index {first.place}, so they are "
            "taken in the order given"
        )
        streams = [s._replace(place=None) for s in (first._replace(source=source), *others)]
    for path, place, source in streams:
        if place is None and source.n_sensors > (2 if options.iq_pairs else 1):
            raise not_one_channel(path, source)
    return streams


def _ticks(stream: Stream) -> tuple[int, int]:
    runs = stream.source.timeline
    return runs[0].tick, runs[-1].tick + runs[-1].length


def _are_parts(streams: Sequence[Stream]) -> bool:
    """Whether these are one recording split over files, as their sample numbers would show."""
    first = streams[0].source
    return all(
        (source.n_sensors, source.is_complex) == (first.n_sensors, first.is_complex)
        and same_frequency(source.sample_rate, first.sample_rate)
        for _, _, source in streams
    ) and all(a[1] <= b[0] for a, b in pairwise(sorted(map(_ticks, streams))))


def _in_time(streams: Sequence[Stream]) -> Stream:
    if len(streams) == 1:
        return streams[0]
    streams = sorted(streams, key=_ticks)
    parts = [stream.source for stream in streams]
    marks, n_breaks = [], 0
    for part in parts:
        for run in part.timeline:
            n_breaks += run.start > 0  # Within a part, the runs are apart for a reason.
            marks.append(Mark(run.length, run.carrier, run.tick, run.clock, kind=n_breaks))
    source = replace(
        chain([part.n_snapshots for part in parts], parts.__getitem__),
        layout=f"{parts[0].layout}, split over {len(parts)} files",
        runs=join_marks(marks, parts[0].sample_rate),
        is_counted=True,
        warnings=tuple(warning for part in parts for warning in part.warnings),
    )
    return streams[0]._replace(source=source)
