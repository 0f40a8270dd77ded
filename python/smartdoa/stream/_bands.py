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
from ._spectrum import LEAST_SLOPE, LEAST_WIDTH, Band, Spectrum, fast_length, transform

MOST_BANDS = 128
_MOST_PARTS = 512
# The scenes of benches/live.py set these.
_VALLEY = 10 ** (8 / 10)  # how far the power must fall and rise again, for two parts
_CLEAR = 10.0  # a part's power over the noise, in its own beam, above which its modulus is tested
_MISMATCH = 0.02  # the share by which two signatures of one transmitter differ, beside noise
_SHARED = 0.3  # of a part's power: with more of its transmitter next door, the two are one band
_LINE = 4  # the most cells in a part that is one line of a modulating tone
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
    snr: float
    signatures: NDArray[np.complex128]
    """Sensors × the eigenvectors that stand above the noise, the strongest first."""
    powers: list[float]
    error: float
    """The share of the first signature that is expected to be noise."""

    @property
    def power(self) -> float:
        return self.powers[0]

    @property
    def is_shared(self) -> bool:
        return len(self.powers) > 1 and self.powers[1] > _MISMATCH * self.power

    def points_like(self, other: "_Part") -> bool:
        likeness = abs(np.vdot(other.signatures[:, 0], self.signatures[:, 0])) ** 2
        return bool(1 - likeness < self._allowance(other))

    def holds(self, other: "_Part") -> float:
        """The power here of the other part's strongest transmitter, by Capon's formula."""
        shares = np.abs(other.signatures[:, 0].conj() @ self.signatures) ** 2
        if 1 - shares.sum() > self._allowance(other):
            return 0.0
        return float(1 / (shares / self.powers).sum())

    def _allowance(self, other: "_Part") -> float:
        return min(_MISMATCH + 3 * (self.error + other.error), 0.5)


def find_bands(spectrum: Spectrum) -> list[Band]:
    """The occupied bands, by ascending frequency; the strongest, if there are too many."""
    cells = Cells.of(spectrum)
    parts = _describe(cells, list(_cut(cells.occupied(), cells.shared_power())))
    near = max(3, min(_NEAR_HERTZ / spectrum.resolution / cells.size, len(cells) / 64))
    groups = _join(spectrum, cells, parts, near)
    groups = sorted(groups, key=lambda group: -max(part.power for part in group))[:MOST_BANDS]
    groups.sort(key=_extent)
    spans = [_bins(cells, group) for group in groups]
    if len(groups) > 1 and _straddles(cells, groups[0], groups[-1], near):
        if _strongest(groups[0]).power > _strongest(groups[-1]).power:
            bottom = spans.pop()[0] - spectrum.length
            spans[0] = bottom, spans[0][1]
        else:
            top = spans.pop(0)[1] + spectrum.length
            spans[-1] = spans[-1][0], top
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
        powers = [snr * noise, *(value - noise for value in values[-2::-1] if value > 2 * noise)]
        error = (len(values) - 1) * (snr + 1) / ((high - low) * cells.n_values * snr**2)
        parts.append(_Part(low, high, snr, vectors[:, ::-1][:, : len(powers)], powers, error))
    return sorted(parts, key=lambda part: -part.power)[:_MOST_PARTS]


def _join(spectrum: Spectrum, cells: Cells, parts: list[_Part], near: float) -> list[Group]:
    chains: list[Group] = []
    for part in sorted((part for part in parts if part.snr > _CLEAR), key=lambda part: part.low):
        for chain in reversed(chains):
            last = chain[-1]
            reach = max(4 * (last.high - last.low), 4 * (part.high - part.low), len(cells) / 24)
            if part.low - last.high <= reach and last.points_like(part):
                chain.append(part)
                break
        else:
            chains.append([part])
    groups = [group for chain in chains for group in _transmitters(spectrum, cells, chain, parts)]

    # A faint part may be the next line of a comb, or a piece of a skirt.
    extents = list(map(_extent, groups))
    for part in (part for part in parts if part.snr <= _CLEAR):
        for i, (low, high) in enumerate(extents):
            is_near = max(low - part.high, part.low - high) <= max(near, (high - low) / 2)
            if is_near and any(member.points_like(part) for member in groups[i]):
                groups[i].append(part)
                extents[i] = _extent(groups[i])
                break
        else:
            groups.append([part])
            extents.append((part.low, part.high))

    # Where two transmitters share a channel, a piece of the lesser can stand out beside it.
    joined: list[Group] = []
    for group in sorted(groups, key=_extent):
        while joined and _overlap(cells, joined[-1], group, near):
            group = joined.pop() + group
        joined.append(group)
    return joined


def _overlap(cells: Cells, lower: Group, upper: Group, near: float) -> bool:
    """Whether much of the weaker group's transmitter lies within the stronger group."""
    first, second = _extent(lower), _extent(upper)
    if (gap := second[0] - first[1]) < 0:
        return True
    narrow, wide = sorted(high - low for low, high in (first, second))
    if gap > (near if 2 * narrow > wide else max(near, wide / 2)):
        return False
    stronger, weaker = _describe(cells, [first, second])
    if stronger.points_like(weaker) and not (stronger.is_shared or weaker.is_shared):
        return False  # their modulus has told them apart already
    return stronger.holds(weaker) > _SHARED * weaker.power


def _straddles(cells: Cells, lowest: Group, highest: Group, near: float) -> bool:
    """Whether one transmitter lies on the edge of the capture, and so shows at both ends."""
    gap = _extent(lowest)[0] + len(cells) - _extent(highest)[1]
    return gap <= 2 * near and _strongest(lowest).points_like(_strongest(highest))


def _transmitters(
    spectrum: Spectrum, cells: Cells, chain: Group, parts: list[_Part]
) -> list[Group]:
    """A chain of parts from one direction, cut at its widest gaps until each is one transmitter."""
    if len(chain) == 1 or _is_a_shared_comb(cells, chain):
        return [chain]
    gaps = [after.low - before.high for before, after in pairwise(chain)]
    low, high = chain[0].low - 2 * max(gaps) - 2, chain[-1].high + 2 * max(gaps) + 2
    strongest = _strongest(chain)
    faint = [
        part
        for part in parts
        if part.snr <= _CLEAR and low < part.high and part.low < high
        if strongest.points_like(part)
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


def _is_a_shared_comb(cells: Cells, chain: Group) -> bool:
    """Lines among those of a second transmitter, which would spoil the test of their modulus."""
    if sum(part.high - part.low <= _LINE for part in chain) < max(2, len(chain) / 2):
        return False
    return _describe(cells, [_extent(chain)])[0].is_shared


def _losses(spectrum: Spectrum, cells: Cells, group: Group) -> list[float]:
    """The share of its amplitude that each part loses when the sum is given a constant modulus."""
    low, high = _bins(cells, group)
    length = fast_length(2 * (high - low))
    beam = _strongest(group).signatures[:, 0].conj().astype(spectrum.bins.dtype)
    bins = np.zeros((len(spectrum.bins), length), spectrum.bins.dtype)
    places = []
    for part in group:
        first, last = _bins(cells, [part])
        places.append(slice(first - low, last - low))
        bins[:, places[-1]] = beam @ spectrum.between(first, last)
    waveform = transform(bins, is_inverse=True)
    modulus = np.abs(waveform)
    # The faded ends keep their own modulus, and so count for neither answer.
    steady = np.s_[:, (fade := spectrum.fade * length // spectrum.length) : length - fade]
    waveform[steady] *= modulus[steady].mean() / np.maximum(modulus[steady], 1e-30)
    kept = transform(waveform)
    return [
        1 - float((np.vdot(bins[:, at], kept[:, at]) / np.vdot(bins[:, at], bins[:, at])).real)
        for at in places
    ]


def _widened(spectrum: Spectrum, low: int, high: int, room: Sequence[int]) -> Band:
    """The band for occupied bins `low` up to `high`, with `room` free bins below and above."""
    power = spectrum.power(low, high)
    centre = low + float(power @ np.arange(high - low) / power.sum())

    width = high - low
    slope = max(LEAST_SLOPE, min(max(min(room) // 2, width // 16), width // 8))
    slope -= slope % 4 ** max(0, (slope.bit_length() - 3) // 2)  # few sizes, so few to design
    wanted = max(width // 8, (LEAST_WIDTH + 1 - width) // 2)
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
