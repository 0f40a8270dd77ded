"""GNU Radio's File Meta Sink, with its headers among the samples or in a .hdr file beside them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np

from smartdoa.io._binary import CU8, Coding, framed
from smartdoa.io._channels import pair_channels
from smartdoa.io._errors import option, refusal
from smartdoa.io._options import MAX_CHANNELS, Options
from smartdoa.io._source import Source, chain
from smartdoa.io._timeline import Mark, join_marks, same_frequency
from smartdoa.io.formats.gnuradio.headers import Header, begins_with_header, detached_header, scan

__all__ = ["begins_with_header", "detached_header", "open_gnuradio"]

# By the sink's code for each: byte, short, int, long, long long, float, double.
_NUMBERS = "i1", "<i2", "<i4", "<i4", "<i8", "<f4", "<f8"
_DEFAULT_SEGMENT = 1_000_000
# A radio's clock starts at 0 unless it is set. Past this, in 2001, it must have been.
_EARLIEST_POSIX_TIME = 10**9


def open_gnuradio(path: Path, options: Options) -> Source:
    pieces, warnings = scan(path)
    headers = [header for header, _ in pieces]
    first = headers[0]
    if any(h.item != first.item or not same_frequency(h.rate, first.rate) for h in headers):
        raise refusal(path, "changes its type of sample or its sample rate midway: split it there")
    coding, item_size = _coding(first, options), first.item[2]
    n_channels, left_over = divmod(item_size, coding.size)
    if left_over or n_channels > MAX_CHANNELS:
        raise refusal(
            path, f"is mislabelled: its header gives items of {item_size} bytes, of another type"
        )

    lengths = [span.size // item_size for _, span in pieces]
    rate = _true_rate(headers, lengths)
    kind = "complex" if coding.is_complex else "real"
    source = replace(
        chain(lengths, lambda n: framed(pieces[n][1], coding, lengths[n], n_channels, 1)),
        layout=f"{kind} {coding.number.name} in vectors of {n_channels}, {len(pieces)} header(s)",
        sample_rate=options.sample_rate or rate,
        runs=join_marks(_marks(headers, lengths, rate, options), options.sample_rate or rate),
        is_counted=rate is not None,
        warnings=tuple(warnings),
    )
    if options.channels not in (None, n_channels) and not options.one_channel:
        source = _deinterleave(path, source, options.channels or 1)
    return pair_channels(source, path, options) if options.iq_pairs else source


def _coding(header: Header, options: Options) -> Coding:
    """Integers are scaled to ±1. The header does not say whether bytes are signed."""
    code, is_complex, _ = header.item
    number = np.dtype(_NUMBERS[code])
    if number.itemsize == 1 and options.dtype == "cu8":
        return replace(CU8, paired=is_complex)
    scale = 2.0 ** (1 - 8 * number.itemsize) if number.kind == "i" else 1.0
    return Coding(number, paired=is_complex, scale=scale)


def _true_rate(headers: Sequence[Header], lengths: Sequence[int]) -> float | None:
    """With no tags, the sink applies its relative rate to the times but not to rx_rate."""
    is_untagged = headers[0].time == 0 and lengths[0] == _DEFAULT_SEGMENT
    if is_untagged and len(headers) > 1 and 1e-6 < headers[1].time < 1e9:
        implied = float(_DEFAULT_SEGMENT / headers[1].time)
        if not same_frequency(implied, headers[0].rate):
            return implied
    return headers[0].rate


def _marks(
    headers: Sequence[Header], lengths: Sequence[int], rate: float | None, options: Options
) -> Iterator[Mark]:
    """Only a time from the radio can show a gap.

    The sink repeats the last header's time when another tag begins a header, and after that adds
    to the stale time, so both of those mean that the samples run on.
    """
    for index, (header, length) in enumerate(zip(headers, lengths, strict=True)):
        is_new = rate is not None
        if rate and index:
            step = float(header.time - headers[index - 1].time)
            rates = rate, options.sample_rate or rate
            is_new = step != 0 and all(abs(step * r - lengths[index - 1]) >= 0.5 for r in rates)
        if not (rate and is_new):
            yield Mark(length, header.carrier)
            continue
        clock = round(header.time * 10**9) if header.time > _EARLIEST_POSIX_TIME else None
        yield Mark(length, header.carrier, round(header.time * Fraction(rate)), clock)


def _deinterleave(path: Path, stream: Source, n_channels: int) -> Source:
    """A stream of single items, into which the flowgraph interleaved the channels."""
    if stream.n_sensors > 1 or stream.n_snapshots < n_channels:
        raise refusal(
            path,
            f"holds {stream.n_snapshots} vectors of {stream.n_sensors}, not {n_channels} "
            f"channels: drop {option('channels')}",
        )
    if len(stream.runs) > 1:
        raise refusal(
            path,
            "has a gap or retune, after which the order of interleaved channels is unknown: "
            "record vectors, or one file a channel",
        )
    length = stream.n_snapshots // n_channels
    return replace(
        stream,
        n_sensors=n_channels,
        n_snapshots=length,
        read=lambda a, b: stream.read(a * n_channels, b * n_channels).reshape(-1, n_channels).T,
        layout=f"{stream.layout}, {n_channels} channels interleaved",
        runs=(stream.runs[0]._replace(length=length),),
    )
