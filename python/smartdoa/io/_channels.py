"""From a file's channels to the array's sensors: stacking, pairing and choosing."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from smartdoa.io._alignment import align
from smartdoa.io._errors import option, refusal
from smartdoa.io._options import Options
from smartdoa.io._source import Samples, Source, chain, excerpt
from smartdoa.io._timeline import Run, same_frequency


def one_file_a_sensor(paths: Sequence[Path], parts: Sequence[Source], options: Options) -> Source:
    if options.channels not in (None, 1, len(paths)):
        raise refusal(
            paths[0], f"is one of {len(paths)} files, each one channel: drop {option('channels')}"
        )
    for path, part in zip(paths, parts, strict=True):
        if part.n_sensors != 1:
            raise not_one_channel(path, part)
    names = ", ".join(path.name for path in paths)
    layout = f"one file a sensor, in the order {names} ({parts[0].layout})"
    return replace(stack(parts, paths, options), layout=layout)


def not_one_channel(path: Path, part: Source) -> ValueError:
    is_pair = part.n_sensors == 2 and not part.is_complex
    return refusal(
        path,
        f"has {part.n_sensors} channels, but several files are one channel each: give one file at "
        "a time" + (f", or {option('iq_pairs')} if they are I and Q" if is_pair else ""),
    )


def stack(
    parts: Sequence[Source], paths: Sequence[Path], options: Options, *, by_clock: bool = False
) -> Source:
    """`parts` as the sensors of one array, over the samples that all have. `paths` name them.

    `by_clock` says that their clocks may be fine enough to align them.
    """
    for part, path in zip(parts, paths, strict=True):
        if part.is_complex != parts[0].is_complex:
            raise refusal(path, f"cannot be joined to {paths[0].name}: only one is complex")
    rate = options.sample_rate or _agreed("sample_rate", [p.sample_rate for p in parts], paths)
    overlaps, warnings = align(parts, paths, rate, by_clock)
    # One carrier that is given replaces the files', but cannot stand for several retunes.
    is_replaced = options.frequency and all(len(part.carriers) < 2 for part in parts)
    timed = next((n for n, part in enumerate(parts) if part.sample_rate), 0)
    runs, start = [], 0
    for overlap in overlaps:
        carriers = [run.carrier for run in overlap]
        carrier = None if is_replaced else _agreed("frequency", carriers, paths)
        clock = next((run.clock for run in overlap if run.clock is not None), None)
        runs.append(overlap[timed]._replace(start=start, carrier=carrier, clock=clock))
        start += overlap[0].length

    def open_overlap(index: int) -> Source:
        return _side_by_side(parts, overlaps[index])

    points = None
    if any(part.points is not None for part in parts):
        points = np.concatenate(
            [np.full((p.n_sensors, 3), np.nan) if p.points is None else p.points for p in parts]
        )
    return replace(
        chain([run.length for run in runs], open_overlap),
        sample_rate=rate,
        runs=tuple(runs),
        points=points,
        warnings=(*(warning for part in parts for warning in part.warnings), *warnings),
    )


def _side_by_side(parts: Sequence[Source], overlap: Sequence[Run]) -> Source:
    pieces = [excerpt(p, run.start, run.length) for p, run in zip(parts, overlap, strict=True)]
    return Source(
        n_sensors=sum(part.n_sensors for part in parts),
        n_snapshots=overlap[0].length,
        is_complex=parts[0].is_complex,
        read=lambda start, stop: np.concatenate([piece.read(start, stop) for piece in pieces]),
    )


def _agreed(name: str, values: Sequence[float | None], paths: Sequence[Path]) -> float | None:
    """The rate or carrier of the files that store one. `name` is the option that replaces it."""
    known = [(value, path) for value, path in zip(values, paths, strict=True) if value]
    for value, path in known:
        if not same_frequency(value, known[0][0]):
            what = "carrier" if name == "frequency" else "sample rate"
            raise refusal(
                path,
                f"has a {what} of {value:.12g} Hz, but {known[0][1].name} has {known[0][0]:.12g} "
                f"Hz: they are not channels of one capture, or else give {option(name)}",
            )
    return known[0][0] if known else None


def pair_channels(source: Source, path: Path, options: Options) -> Source:
    """Real channels 0, 1, 2, 3, … as I, Q, I, Q, … An odd one at the end can only be a spare."""
    n_pairs, n_spare = divmod(source.n_sensors, 2)
    if source.is_complex or not n_pairs or (n_spare and options.use_channels is None):
        found = "complex samples" if source.is_complex else f"{source.n_sensors} channels"
        raise refusal(
            path, f"has {found}, which cannot be I and Q pairs: drop {option('iq_pairs')}"
        )

    def read(start: int, stop: int) -> Samples:
        samples = source.read(start, stop)
        return as_complex(samples[0 : 2 * n_pairs : 2], samples[1::2])

    return replace(
        source,
        n_sensors=n_pairs,
        is_complex=True,
        read=read,
        layout=f"{source.layout}, paired as I and Q",
        points=None if source.points is None else source.points[0 : 2 * n_pairs : 2],
    )


def as_complex(in_phase: Samples, quadrature: Samples) -> Samples:
    """Unlike I + jQ, this lets no infinity in one part spoil the other."""
    samples = np.empty(in_phase.shape, np.result_type(in_phase, quadrature, np.complex64))
    samples.real, samples.imag = in_phase, quadrature
    return samples


def choose_channels(source: Source, path: Path, options: Options) -> Source:
    """The channels of `use_channels`, in its order."""
    if options.use_channels is None:
        return source
    chosen = list(options.use_channels)
    if max(chosen) >= source.n_sensors:
        paired = " once I and Q are paired" if options.iq_pairs else ""
        raise refusal(
            path,
            f"has {source.n_sensors} channels{paired}, so {option('use_channels')} takes 0 to "
            f"{source.n_sensors - 1}, not {max(chosen)}",
        )
    return replace(
        source,
        n_sensors=len(chosen),
        read=lambda start, stop: source.read(start, stop)[chosen],
        layout=f"{source.layout}; using channels {','.join(map(str, chosen))}",
        points=None if source.points is None else source.points[chosen],
    )
