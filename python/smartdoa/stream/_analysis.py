"""From blocks to reports. No block depends on another, so any thread or worker may take any."""

import cmath
import math
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

import smartdoa as sd

from . import _ghosts
from ._bands import find_bands, given_band
from ._blocks import Blocks
from ._buffers import Buffers
from ._occupancy import fewest_values, is_occupied
from ._rows import Report, Row, Voice
from ._spectrum import LEAST_WIDTH, Band, Channel, Spectrum, stretch_for
from ._tuning import Tuning

Bands = Literal["auto"] | tuple[tuple[float, float], ...]

BAD_BLOCK = "the block holds NaN, infinity or too few live sensors, or could not be read"
# One wavelength stands for a whole band. That fails once the band's rms spread in hertz, times the
# seconds that a wave takes to cross the array, passes this: 45° of phase from end to end.
_WIDEST = 1 / 8
# A band this far below the carrier, as a share of it, has no wavelength worth the name.
_LEAST_SCALE = 0.01
_FEWEST_CELLS = 16
_SPECTRUM_POINTS = 512
_SPECTRUM_SNAPSHOTS = 1 << 14
# A waveform's frequency is measured on this many pieces, whose scatter gives its error.
_PIECES = 8


@dataclass(frozen=True)
class Analysis:
    tuning: Tuning
    bands: Bands | None = None
    with_voices: bool = False
    with_levels: bool = False
    is_whole: bool = False
    """The block is all there is, so bad samples are an error, and the result is kept to plot."""
    buffers: Buffers = field(default_factory=Buffers, compare=False)

    def __call__(self, blocks: Blocks) -> list[Report]:
        carrier = self.tuning.carrier(blocks.carrier)
        reports = [
            Report(start, time, carrier, blocks.rate, blocks.starts.step)
            for start, time in zip(blocks.starts, blocks.times, strict=True)
        ]
        with np.errstate(all="ignore"):  # a block may hold NaN or infinity, and is flagged for it
            if self.bands is None:
                self._in_one_band(reports, blocks.frames)
            else:
                for report, Y in zip(reports, blocks.frames, strict=True):
                    self._by_band(report, Y, self.bands)
        return reports

    def _in_one_band(self, reports: list[Report], frames: NDArray[Any]) -> None:
        scale = self.tuning.scale(reports[0].carrier)
        estimator = self.tuning.estimator(scale)
        if self.is_whole:
            results = [estimator._solve(frames[0])]
            reports[0].whole = results[0], frames[0], self.tuning.options(scale)
        else:
            results = list(estimator._solve_batch(frames))
        for report, result, Y in zip(reports, results, frames, strict=True):
            self._add(report, result, Channel(Y, report.rate or 1.0, 0.0), 0.0)
        last = frames[-1][:, :_SPECTRUM_SNAPSHOTS]
        if self.with_levels and last.shape[1] >= 16 and np.isfinite(last).all():
            reports[-1].levels = Spectrum.of(last, 1.0).levels(_SPECTRUM_POINTS)

    def _by_band(self, report: Report, Y: NDArray[Any], wanted: Bands) -> None:
        assert report.rate is not None
        if Y.shape[1] < (least := shortest_block(wanted, len(Y), report.rate)):
            raise ValueError(too_short(least, Y.shape[1]))
        longest = stretch_for(report.rate)
        if wanted != "auto":
            narrowest = min(width for _, width in wanted)
            longest = max(longest, math.ceil(4 * LEAST_WIDTH * report.rate / narrowest))
        spectrum = Spectrum.of(Y, report.rate, longest, self.buffers)
        if not spectrum.is_usable:
            if self.is_whole:
                raise ValueError("Y holds NaN, infinity or too few live sensors")
            row = Row(report.start, [], [], [], None, [], report.time, frequency=math.nan)
            row.bandwidth = math.nan
            if self.tuning.has_elevations:
                row.elevations, row.elevation_std = [], []
            row.flag("invalid_input", BAD_BLOCK)
            report.add(row, [])
            return

        if wanted == "auto":
            bands = find_bands(spectrum)
        else:
            bands = [given_band(spectrum, offset, width) for offset, width in wanted]
        found: list[Band] = []
        for band in bands:
            scale = self.tuning.scale(report.carrier, band.offset)
            channel = spectrum.channel(band)
            if scale < _LEAST_SCALE or not (wanted == "auto" or is_occupied(channel.samples)):
                continue
            result = self._in_channel(channel.samples, scale)
            if result.n_sources:
                row = self._add(report, result, channel, band.offset)
                row.frequency, row.bandwidth = (report.carrier or 0) + band.offset, band.width
                found.append(band)
        _ghosts.drop_skirts(report, found, spectrum)
        _ghosts.flag_receiver_faults(report, found, spectrum)
        if self.with_levels:
            report.levels = spectrum.levels(_SPECTRUM_POINTS)

    def _in_channel(self, samples: NDArray[Any], scale: float) -> sd.Estimate:
        result = _solve(self.tuning.estimator(scale), samples)
        fits = "poor_fit" not in result.flags
        while result.n_sources > 1 and not self.tuning.has_count:
            if (count := _ghosts.n_credible(result, samples)) == result.n_sources:
                break
            result = _solve(self.tuning.estimator(scale, count), samples)
        if fits and "poor_fit" in result.flags:  # a refit misses what was left out on purpose
            causes = {flag: cause for flag, cause in result.causes.items() if flag != "poor_fit"}
            return replace(result, flags=frozenset(causes), causes=causes)
        return result

    def _add(self, report: Report, result: sd.Estimate, channel: Channel, centre: float) -> Row:
        """Add a result's row. `centre` is the frequency it was estimated at, from the carrier."""
        row = _row(result, report.start, report.time)
        voices = []
        if row.angles:
            if self.with_voices:
                voices = _voices(result.signals, channel, centre, report.carrier or 0.0)
            if report.carrier and report.rate:
                _doubt_a_wide_band(row, result, channel, centre, self.tuning.delay(report.carrier))
        report.add(row, voices)
        return row


def shortest_block(bands: Bands, n_sensors: int, rate: float) -> int:
    """The fewest snapshots in which these bands can be found or cut out."""
    if bands == "auto":
        return _FEWEST_CELLS * fewest_values(n_sensors)
    return math.ceil(min(LEAST_WIDTH / 2 * rate / min(width for _, width in bands), 2.0**62))


def too_short(least: int, block: int) -> str:
    return f"bands (--bands) like these need {least} snapshots or more in a block, not {block}"


def _solve(estimator: sd.Estimator, Y: NDArray[Any]) -> sd.Estimate:
    try:
        return estimator._solve(Y)
    except ValueError:  # a batch flags bad samples, and raises again for a bad option
        return estimator._solve_batch(Y[np.newaxis])[0]


def _row(result: sd.Estimate, start: int, time: float | None) -> Row:
    """A bad block has no sources and no model, and only its flag tells it from a silent one."""
    is_valid = "invalid_input" not in result.flags
    kept = slice(result.n_sources if is_valid else 0)
    flags = sorted(result.flags)
    row = Row(
        start,
        result.angles[kept].tolist(),
        result.std[kept].tolist(),
        result.amplitudes[kept].tolist(),
        result.model if is_valid else None,
        flags,
        time,
        result.array_error if is_valid else None,
        dict(result.causes) if is_valid else dict.fromkeys(flags, BAD_BLOCK),
    )
    if result.elevations is not None and result.elevation_std is not None:
        row.elevations = result.elevations[kept].tolist()
        row.elevation_std = result.elevation_std[kept].tolist()
    return row


def _voices(signals: NDArray[Any], channel: Channel, centre: float, carrier: float) -> list[Voice]:
    """Each waveform's mean frequency, from the turn of its phase between snapshots."""
    n_sources, n_snapshots = signals.shape
    length = (n_snapshots - 1) // _PIECES
    if length == 0:
        return [Voice(carrier + centre, channel.rate, channel.rate)] * n_sources
    earlier = signals[:, : _PIECES * length].reshape(n_sources, _PIECES, 1, length)
    later = signals[:, 1 : _PIECES * length + 1].reshape(n_sources, _PIECES, length, 1)
    hertz = channel.rate / (2 * math.pi)  # for each radian a snapshot
    # No transmitter is steadier than a small share of what the block resolves.
    least = 0.05 * channel.rate / n_snapshots
    voices = []
    for turns in (earlier.conj() @ later).reshape(n_sources, _PIECES).tolist():
        total = sum(turns) or 1.0
        offset = math.remainder(channel.offset + cmath.phase(total) * hertz - centre, channel.rate)
        error = math.hypot(*((turn / total).imag for turn in turns)) * hertz
        std = min(channel.rate, 2 * error + least)
        voices.append(Voice(carrier + centre + offset, std, channel.rate))
    return voices


def _doubt_a_wide_band(
    row: Row, result: sd.Estimate, channel: Channel, centre: float, delay: float
) -> None:
    if channel.rate / 2 * delay <= _WIDEST or result.signals.shape[1] < 2:
        return
    power = np.abs(np.fft.fft(result.signals[:, : 4 * _SPECTRUM_SNAPSHOTS])) ** 2
    away = np.fft.fftfreq(power.shape[1]) + (channel.offset - centre) / channel.rate
    away = ((away + 0.5) % 1 - 0.5) * channel.rate
    spread = math.sqrt(float((power @ away**2).sum() / power.sum()))
    if spread * delay > _WIDEST:
        row.flag(
            "poor_fit",
            f"the band is too wide for the array: its signals lie {spread:.3g} Hz rms from the "
            f"frequency used, and one wavelength serves only {_WIDEST / delay:.3g} Hz. Keep a "
            "narrower band, or part the carriers with bands (--bands); broadband sound needs a "
            "broadband method",
        )
