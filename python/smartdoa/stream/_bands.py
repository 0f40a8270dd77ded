"""From occupied cells to bands: one for each transmitter, or for those that share a channel.

1. Runs of occupied cells are cut into parts at their deep valleys.
2. Parts of one transmitter are joined again: the tones of FSK, the lines of a modulating tone,
   and the ragged ends of a skirt. They come from one direction, and their sum has a steadier
   modulus than each alone, which tells them from two transmitters on one mast.
3. Each band is widened into the free spectrum beside it, since a filter that cuts a transmitter's
   skirts makes its modulus vary.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ._occupancy import Cells
from ._spectrum import LEAST_SLOPE, LEAST_WIDTH, Band, Spectrum, fft

MOST_BANDS = 128
_MOST_PARTS = 512
# The scenes of benches/live.py set these.
_VALLEY = 10 ** (8 / 10)  # how far the power must fall and rise again, for two parts
_CLEAR = 10.0  # a part's power over the noise, in its own beam, above which its modulus is tested
_MISMATCH = 0.02  # the share by which two signatures of one transmitter differ, beside noise
_SECOND_SOURCE = 0.03  # the share of a part's power that shows a second transmitter in it
_NEAR_HERTZ = 3500.0  # gaps this narrow occur within a voice channel
# Making the modulus constant takes nothing from a sideband of FM, a fifth to a half from an
# independent transmitter, and everything from a sideband of AM.
_INDEPENDENT = 0.1, 0.75

Group = list["_Part"]


@dataclass(frozen=True, eq=False)
class _Part:
    """Cells `low` up to `high`, and what their covariance says."""

    low: int
    high: int
    power: float
    snr: float
    signatures: NDArray[np.complex128]
    """Sensors × transmitters, orthonormal, the strongest first."""
    error: float
    """The share of the first signature that is expected to be noise."""

    def shares_a_transmitter(self, weaker: "_Part", n_signatures: int | None = 1) -> bool:
        inside = weaker.signatures[:, 0].conj() @ self.signatures[:, :n_signatures]
        allowed = min(_MISMATCH + 3 * (self.error + weaker.error), 0.5)
        return bool(1 - np.vdot(inside, inside).real < allowed)


def find_bands(spectrum: Spectrum) -> list[Band]:
    """The occupied bands, by ascending frequency; the strongest, if there are too many."""
    cells = Cells.of(spectrum)
    parts = _describe(cells, list(_cut(cells.occupied(), cells.shared_power())))
    groups = _join(spectrum, cells, parts)
    groups = sorted(groups, key=lambda group: -max(part.power for part in group))[:MOST_BANDS]
    spans: list[tuple[int, int]] = []
    for low, high in sorted(_bins(cells, group) for group in groups):
        if spans and low < spans[-1][1]:
            spans[-1] = spans[-1][0], max(high, spans[-1][1])
        else:
            spans.append((low, high))
    gaps = [spectrum.length, *(after[0] - before[1] for before, after in pairwise(spans))]
    return [
        _widened(spectrum, *span, room)
        for span, room in zip(spans, pairwise([*gaps, spectrum.length]), strict=False)
    ]


def given_band(spectrum: Spectrum, offset: float, width: float) -> Band:
    """The band that a user asked for: flat across `width`, and gone a tenth of it further out."""
    low = math.floor((offset - width / 2) / spectrum.resolution)
    high = math.ceil((offset + width / 2) / spectrum.resolution)
    return Band(low, high, max(LEAST_SLOPE, (high - low) // 10), offset, width)


def _cut(occupied: NDArray[np.bool_], power: NDArray[np.float64]) -> Iterator[tuple[int, int]]:
    """Each run of occupied cells, cut wherever a valley lies between two peaks."""
    edges = np.flatnonzero(np.diff(occupied, prepend=False, append=False))
    for low, high in edges.reshape(-1, 2).tolist():
        peak, valley, bottom = 0.0, math.inf, low
        for cell, level in enumerate(power[low:high].tolist(), low):
            if min(peak, level) > _VALLEY * valley:
                yield low, bottom
                low, peak, valley = bottom, level, math.inf
            elif level > peak:
                peak, valley = level, math.inf
            elif level < valley:
                valley, bottom = level, cell
        yield low, high


def _describe(cells: Cells, spans: list[tuple[int, int]]) -> list[_Part]:
    """The parts, the strongest first."""
    if not spans:
        return []
    covariances = np.array([cells.covariances[low:high].sum(axis=0) for low, high in spans])
    all_values, all_vectors = np.linalg.eigh(covariances)
    parts = []
    for (low, high), values, vectors in zip(spans, all_values.tolist(), all_vectors, strict=True):
        strongest = values[-1]
        noise = max(values[(len(values) - 1) // 2], 1e-9 * strongest)
        snr = max(strongest / noise - 1, 1e-3)
        rank = 1 + sum(value > max(_SECOND_SOURCE * strongest, 3 * noise) for value in values[:-1])
        error = (len(values) - 1) * (snr + 1) / ((high - low) * cells.n_values * snr**2)
        parts.append(_Part(low, high, strongest - noise, snr, vectors[:, ::-1][:, :rank], error))
    return sorted(parts, key=lambda part: -part.power)[:_MOST_PARTS]


def _join(spectrum: Spectrum, cells: Cells, parts: list[_Part]) -> list[Group]:
    near = max(3, min(_NEAR_HERTZ / spectrum.resolution / cells.size, len(cells) / 64))

    chains: list[Group] = []
    for part in sorted((part for part in parts if part.snr > _CLEAR), key=lambda part: part.low):
        for chain in reversed(chains):
            last = chain[-1]
            reach = max(4 * (last.high - last.low), 4 * (part.high - part.low), len(cells) / 24)
            if part.low - last.high <= reach and last.shares_a_transmitter(part):
                chain.append(part)
                break
        else:
            chains.append([part])
    groups = [group for chain in chains for group in _transmitters(spectrum, cells, chain, parts)]

    # A faint part may be the next line of a comb, or a piece of a skirt.
    for part in (part for part in parts if part.snr <= _CLEAR):
        for group in groups:
            low, high = _extent(group)
            gap = max(low - part.high, part.low - high)
            if gap <= max(near, (high - low) / 2) and any(
                member.shares_a_transmitter(part, None if gap <= near else 1) for member in group
            ):
                group.append(part)
                break
        else:
            groups.append([part])

    # Where two transmitters overlap, the valley between them is no place to cut.
    joined: list[Group] = []
    for group in sorted(groups, key=_extent):
        if joined and _extent(group)[0] - _extent(joined[-1])[1] <= near:
            weaker, stronger = sorted(map(_strongest, (joined[-1], group)), key=lambda p: p.power)
            if stronger.signatures.shape[1] > 1 and stronger.shares_a_transmitter(weaker, None):
                joined[-1] += group
                continue
        joined.append(group)
    return joined


def _transmitters(
    spectrum: Spectrum, cells: Cells, chain: Group, parts: list[_Part]
) -> list[Group]:
    """A chain of parts from one direction, cut at its widest gaps until each is one transmitter."""
    if len(chain) == 1:
        return [chain]
    gaps = [after.low - before.high for before, after in pairwise(chain)]
    low, high = chain[0].low - 2 * max(gaps) - 2, chain[-1].high + 2 * max(gaps) + 2
    strongest = _strongest(chain)
    faint = [
        part
        for part in parts
        if part.snr <= _CLEAR and low < part.high and part.low < high
        if strongest.shares_a_transmitter(part)
    ]
    losses = _losses(spectrum, cells, chain + faint)
    if not any(
        _INDEPENDENT[0] < loss - 0.5 / part.snr < _INDEPENDENT[1]  # noise loses half too
        for part, loss in zip(chain, losses, strict=False)
    ):
        return [chain]
    # Of equal gaps, the one nearest the middle, so that a long comb takes few steps.
    cut = 1 + max(range(len(gaps)), key=lambda i: (gaps[i], -abs(2 * i + 1 - len(gaps))))
    return [
        group
        for side in (chain[:cut], chain[cut:])
        for group in _transmitters(spectrum, cells, side, parts)
    ]


def _losses(spectrum: Spectrum, cells: Cells, group: Group) -> list[float]:
    """The share of its amplitude that each part loses when the sum is given a constant modulus."""
    low, high = _bins(cells, group)
    length = fft().next_fast_len(2 * (high - low))
    beam = _strongest(group).signatures[:, 0].conj().astype(spectrum.bins.dtype)
    bins = np.zeros((len(spectrum.bins), length), spectrum.bins.dtype)
    places = []
    for part in group:
        first, last = _bins(cells, [part])
        places.append(slice(first - low, last - low))
        bins[:, places[-1]] = beam @ spectrum.between(first, last)
    waveform = fft().ifft(bins)
    modulus = np.abs(waveform)
    # The faded ends keep their own modulus, and so count for neither answer.
    steady = np.s_[:, (fade := spectrum.fade * length // spectrum.length) : length - fade]
    waveform[steady] *= modulus[steady].mean() / np.maximum(modulus[steady], 1e-30)
    kept = fft().fft(waveform, overwrite_x=True)
    return [
        1 - float((np.vdot(bins[:, at], kept[:, at]) / np.vdot(bins[:, at], bins[:, at])).real)
        for at in places
    ]


def _widened(spectrum: Spectrum, low: int, high: int, room: Sequence[int]) -> Band:
    """The band for occupied bins `low` up to `high`, with `room` free bins below and above."""
    power = spectrum.power(low, high)
    centre = low + float(power @ np.arange(high - low) / power.sum())

    width = high - low
    slope = max(LEAST_SLOPE, min(max(min(room) // 2, width // 16), width // 5))
    slope -= slope % 4 ** max(0, (slope.bit_length() - 3) // 2)  # few sizes, so few to design
    wanted = max(width // 4, (LEAST_WIDTH + 1 - width) // 2)
    below, above = (max(min(wanted, free // 2, free - slope), -slope // 2) for free in room)
    lacking = max(0, (LEAST_WIDTH + 1 - width - below - above) // 2)
    low, high = low - below - lacking, high + above + lacking
    hertz = spectrum.resolution
    return Band(low, high, slope, centre * hertz, min((high - low) * hertz, spectrum.rate))


def _strongest(group: Group) -> _Part:
    return max(group, key=lambda part: part.power)


def _extent(group: Group) -> tuple[int, int]:
    return min(part.low for part in group), max(part.high for part in group)


def _bins(cells: Cells, group: Group) -> tuple[int, int]:
    low, high = _extent(group)
    return cells.first_bin(low), cells.first_bin(high)
