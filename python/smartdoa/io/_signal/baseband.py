"""Mix a band down to 0 Hz, filter it and decimate.

    y[m] = Σₖ h[k] · x[mD + k] · exp(−jω(mD + k))

h is a Kaiser-windowed sinc, flat to ±bandwidth/2 and 80 dB down from ±bandwidth. Only outputs
whose taps all lie inside one segment are kept, since a transient has no constant modulus.
"""

import math
from dataclasses import replace
from functools import lru_cache
from itertools import accumulate
from pathlib import Path

import numpy as np

from smartdoa.io._errors import option, refusal
from smartdoa.io._options import Options
from smartdoa.io._source import CHUNK_SAMPLES, Samples, Source, chain

# Of the carrier, for real samples: a wider band gives more snapshots, but is less narrowband.
_DEFAULT_RELATIVE_BANDWIDTH = 0.1
# The output rate over the bandwidth. It puts the cut-off near the new Nyquist frequency,
# so that white noise stays nearly white.
_OVERSAMPLING = 1.5
# Kaiser's rules for 80 dB with some margin: the window's shape, and taps × transition width / rate.
_KAISER_BETA = 8.2
_KAISER_SPAN = 5.3
_MAX_DECIMATION = 1 << 17
# Outputs computed together: longer tiles waste less on overlap, shorter ones on a short read.
_TILE_RANGE = 128, 4096


def select_band(path: Path, source: Source, options: Options) -> Source:
    """The band that `options` ask for, at baseband; `source` itself if they ask for none."""
    if options.offset is None and options.bandwidth is None:
        if source.is_complex or options.frequency is None:
            return source
    elif not source.is_complex and (options.frequency is None or options.offset):
        raise refusal(
            path,
            f"holds real samples: give the centre of their band as {option('frequency')}, "
            f"with no {option('offset')}",
        )
    rate = source.sample_rate
    if rate is None:
        raise refusal(
            path, f"stores no sample rate, which mixing needs: give {option('sample_rate')}"
        )

    if source.is_complex:
        centre, bandwidth = _iq_band(path, rate, options.offset or 0.0, options.bandwidth)
        runs = [r._replace(carrier=r.carrier and r.carrier + centre) for r in source.timeline]
    else:
        centre = float(options.frequency or 0.0)
        runs = [run._replace(carrier=centre) for run in source.timeline]
        bandwidth = _real_band(path, rate, centre, options.bandwidth)
    if rate / (_OVERSAMPLING * bandwidth) > _MAX_DECIMATION:
        least = rate / (_OVERSAMPLING * _MAX_DECIMATION)
        raise refusal(
            path, f"at {rate:g} samples a second, {option('bandwidth')} must exceed {least:g} Hz"
        )
    return _convert(path, replace(source, runs=tuple(runs)), rate, centre, bandwidth)


def _iq_band(path: Path, rate: float, offset: float, width: float | None) -> tuple[float, float]:
    if width is None:
        raise refusal(
            path, f"give {option('bandwidth')} too, the width of the channel at that offset"
        )
    if abs(offset) + width / 2 > rate / 2:
        raise refusal(
            path,
            f"spans {rate / 2:g} Hz each side of its carrier, which does not hold "
            f"{option('bandwidth')} {width:g} at {option('offset')} {offset:g}",
        )
    return offset, width


def _real_band(path: Path, rate: float, frequency: float, width: float | None) -> float:
    if frequency >= rate / 2:
        raise refusal(
            path,
            f"holds real samples at {rate:g} a second, so {option('frequency')} must be below "
            f"{rate / 2:g} Hz, not {frequency:g}; "
            f"if the channels are I and Q, give {option('iq_pairs')}",
        )
    # Both 0 Hz and the band's mirror image about rate / 2 must fall in the stop band.
    widest = min(frequency, (rate - 2 * frequency) / 1.5)
    if width is not None and width > widest:
        raise refusal(
            path,
            f"holds real samples, so at {frequency:g} Hz {option('bandwidth')} "
            f"can be at most {widest:g} Hz, not {width:g}",
        )
    return width or min(_DEFAULT_RELATIVE_BANDWIDTH * frequency, widest)


def _convert(path: Path, source: Source, rate: float, centre: float, bandwidth: float) -> Source:
    step = max(1, round(rate / (_OVERSAMPLING * bandwidth)))
    taps = _low_pass(bandwidth / rate)
    n_phases = -(-len(taps) // step)
    runs = [run for run in source.runs if run.length // step >= n_phases]
    lengths = [run.length // step - n_phases + 1 for run in runs]
    needs = (
        f"a filter {bandwidth:g} Hz wide needs {n_phases * step}: "
        f"give a larger {option('bandwidth')}"
    )
    if not runs:
        unbroken = " between gaps" if len(source.runs) > 1 else ""
        longest = max(run.length for run in source.runs)
        raise refusal(path, f"has {longest} samples{unbroken}, but {needs}")
    if n_short := len(source.runs) - len(runs):
        source = source.warning(
            f"{path}: {n_short} segment(s) have too few samples and are left out, since {needs}"
        )
    # A real tone has half its amplitude at the negative frequency, which is filtered out.
    gain = 1 if source.is_complex else 2
    taps = gain * taps * np.exp(-2j * np.pi * centre / rate * np.arange(len(taps)))
    phases = np.pad(taps, (0, n_phases * step - len(taps))).reshape(n_phases, step)
    piece = max(1, CHUNK_SAMPLES // (source.n_sensors * max(step, n_phases)))
    tile_length = int(np.clip(piece, *_TILE_RANGE))

    def partial_sums(origin: int, first: int, last: int) -> Samples:
        """Sensors × phases × blocks: each block of `step` inputs against each row of taps."""
        samples = source.read(origin + first * step, origin + last * step)
        samples = np.ascontiguousarray(samples, np.result_type(samples, np.complex64))
        blocks = samples.reshape(source.n_sensors, -1, step).transpose(0, 2, 1)
        sums: Samples = phases.astype(samples.dtype) @ blocks
        return sums

    # Tiles lie on a fixed grid, so a sample is rounded alike whichever range asks for it.
    @lru_cache(maxsize=2)
    def tile(index: int, first: int) -> Samples:
        length = min(tile_length, lengths[index] - first)
        end = first + length + n_phases - 1
        pieces = [
            partial_sums(runs[index].start, at, min(at + piece, end))
            for at in range(first, end, piece)
        ]
        sums = np.concatenate(pieces, axis=2)
        output = sums[:, 0, :length].copy()
        for phase in range(1, n_phases):
            output += sums[:, phase, phase : phase + length]
        turns = (centre * step / rate) * np.arange(first, first + length) % 1
        output *= np.exp(-2j * np.pi * turns).astype(output.dtype)
        return output

    def open_run(index: int) -> Source:
        def read(start: int, stop: int) -> Samples:
            firsts = range(start - start % tile_length, stop, tile_length)
            return np.concatenate(
                [tile(index, at)[:, max(start - at, 0) : stop - at] for at in firsts], axis=1
            )

        return replace(source, is_complex=True, read=read)

    layout = f"{bandwidth:g} Hz around {centre:g} Hz mixed to baseband, decimated by {step}"
    return replace(
        chain(lengths, open_run),
        layout=f"{source.layout}; {layout}",
        sample_rate=rate / step,
        # An output belongs to the time of the filter's middle tap.
        runs=tuple(
            run.after(len(taps) // 2, rate)._replace(start=start, length=length)
            for run, start, length in zip(runs, accumulate([0, *lengths]), lengths, strict=False)
        ),
    )


def _low_pass(bandwidth: float) -> Samples:
    """Taps of unit gain, for a bandwidth in cycles a sample."""
    half = math.ceil(_KAISER_SPAN / bandwidth)
    cutoff = min(0.75 * bandwidth, 0.5)
    taps = np.sinc(2 * cutoff * np.arange(-half, half + 1)) * np.kaiser(2 * half + 1, _KAISER_BETA)
    return np.asarray(taps / taps.sum())
