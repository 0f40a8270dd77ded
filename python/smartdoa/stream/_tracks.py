"""Identities that last from block to block.

Each track predicts where its transmitter is, by a Kalman filter on the angle, and remembers its
frequency and power. Every pairing of a track with a new bearing gets a likelihood, and the best
assignment overall is taken. Motion alone cannot tell two sources that cross from two that meet and
turn back; the waveforms can.

Time is counted in hops, so that nothing here depends on the sample rate.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from smartdoa import _core

from ._rows import Report, Voice

# A track that is not heard is kept for the longer of these, and the oldest go past the limit.
_LIFE_HOPS, _LIFE_SECONDS = 100, 30.0
_MOST_TRACKS = 512

# Motion, in degrees and hops. The scenes of benches/live.py set these.
_FIRST_SPEED = 3.0  # the spread of a new track's unknown speed
_LEAST_ACCELERATION, _AGILITY = 0.02, 0.1  # the speed changes by this, and by this share of itself
_MANOEUVRE = 0.15  # the chance that a source has not kept its course
_JOLT = 1.5  # how far even a still source may seem to jump, as when its echoes change
_MOST_DOUBT = 4.0  # the most that ignorance of the speed widens the search for a silent track
# Two bearings this many standard errors apart are pushed from each other, which looks like a turn.
# The closer they are, the less they steer their tracks.
_CROWDED = 10.0
_STD_RANGE = 0.05, 20.0
_GATE = 4.0  # in standard deviations

# A trait's mean and variance follow about this many blocks. Its errors have Student's law, so one
# odd block, such as the end of a burst, does not cost a track its identity.
_MEMORY = 16
_DEGREES_OF_FREEDOM = 6
_FIRST_POWER_STD, _LEAST_POWER_STD = 1.5, 0.25  # in decibels
# A new transmitter's traits are taken to be spread evenly over the channel and over these ranges,
# and a known one may jump anywhere in them with the chance `_JUMP`.
_POWER_RANGE, _ELEVATION_RANGE = 40.0, 90.0
_JUMP = 1e-3
_BIRTH = 1e-5  # the density of new transmitters over angle, for each degree


class _Bearing(NamedTuple):
    angle: float
    variance: float
    crowding: float
    """The variance that a close neighbour in its row may add."""
    voice: Voice
    traits: list[tuple[float, float, float, float]]
    """For each trait: its value, its likely and its least standard deviation, and its range."""


@dataclass
class _Trait:
    """A quantity that stays much the same: frequency, power or elevation."""

    mean: float
    variance: float
    count: int = 1

    def odds(self, value: float, least_std: float, extent: float) -> float:
        """The value's density under this track, over its density for a new transmitter."""
        variance = max(self.variance * (1 + 1 / self.count), least_std**2)
        z2 = (value - self.mean) ** 2 / variance
        shape = math.pow(1 + z2 / _DEGREES_OF_FREEDOM, -(_DEGREES_OF_FREEDOM + 1) / 2)
        return max(1.0, extent / math.sqrt(2 * math.pi * variance)) * shape + _JUMP

    def update(self, value: float, least_std: float) -> None:
        most = 3 * max(math.sqrt(self.variance), least_std)
        error = min(max(value - self.mean, -most), most)
        self.count = min(self.count + 1, _MEMORY)
        self.mean += error / self.count
        self.variance += (error**2 * (1 - 1 / self.count) - self.variance) / (self.count + 1)


class _Track:
    def __init__(self, identity: int, bearing: _Bearing, now: float) -> None:
        self.identity = identity
        self.angle, self.speed = bearing.angle, 0.0
        self.pace = 0.0  # the highest speed of late, which a turn does not take away
        self.covariance = bearing.variance, 0.0, _FIRST_SPEED**2
        self.traits = [_Trait(value, std**2) for value, std, _, _ in bearing.traits]
        self.width = bearing.voice.channel_width
        self.updated = self.heard = now
        self.alone = now  # when it last had no close neighbour
        self.n_hits = 1

    def predict(self, now: float) -> tuple[float, tuple[float, float, float]]:
        """The angle, and the covariance of the angle and the speed."""
        t = now - self.updated
        aa, av, vv = self.covariance
        q = (_LEAST_ACCELERATION + _AGILITY * self.pace) ** 2
        return self.angle + self.speed * t, (
            aa + 2 * av * t + vv * t**2 + q * t**3 / 3,
            av + vv * t + q * t**2 / 2,
            vv + q * t,
        )

    def density(self, bearing: _Bearing, now: float) -> float:
        """Of the bearing's angle: the source has kept its course, or gone anywhere in reach."""
        angle, (variance, _, _) = self.predict(now)
        travel = self.pace * (now - self.updated)
        variance = min(variance, self.covariance[0] + (_MOST_DOUBT + travel / 4) ** 2)
        variance += bearing.variance
        on_course = _normal(_turn(bearing.angle - angle), variance)
        astray = _normal(
            _turn(bearing.angle - self.angle), variance + travel**2 + _JOLT**2 + bearing.crowding
        )
        return (1 - _MANOEUVRE) * on_course + _MANOEUVRE * astray

    def odds(self, bearing: _Bearing, now: float) -> float:
        """That the bearing is this track's, against its being a new transmitter's."""
        density = self.density(bearing, now)
        # A track heard once may have been a mistake, and one long silent may be gone.
        odds = density / _BIRTH * min(1.0, self.n_hits / 5) / math.sqrt(max(1.0, now - self.heard))
        for trait, (value, _, least, extent) in zip(self.traits, bearing.traits, strict=True):
            odds *= trait.odds(value, least, extent)
        return odds

    def update(self, bearing: _Bearing, now: float) -> None:
        angle, (aa, av, vv) = self.predict(now)
        error = _turn(bearing.angle - angle)
        variance = bearing.variance + (bearing.crowding if self.n_hits > 2 else 0.0)
        if error**2 > 9 * (aa + variance):  # it changed course, so start afresh from here
            t = max(now - self.updated, 1.0)
            aa, av, vv = aa + error**2, av + error**2 / t, vv + (error / t) ** 2
        total = aa + variance
        self.angle = angle + error * aa / total
        self.speed += error * av / total
        self.pace = max(abs(self.speed), self.pace * (1 - 1 / _MEMORY))
        self.covariance = aa - aa**2 / total, av - aa * av / total, vv - av**2 / total
        # Each of a close pair has some of the other in its waveform, so a brief meeting is skipped.
        if not bearing.crowding or self.n_hits < _MEMORY / 2 or now - self.alone > _MEMORY * 2:
            for trait, (value, _, least, _) in zip(self.traits, bearing.traits, strict=True):
                trait.update(value, least)
        if not bearing.crowding:
            self.alone = now
        self.width = bearing.voice.channel_width
        self.updated = self.heard = now
        self.n_hits += 1


class Tracker:
    """Gives each angle its identity. Identities count from 1, and are never used again."""

    def __init__(self) -> None:
        self._rate: float | None = None
        self._life = float(_LIFE_HOPS)
        self._hop: float | None = None  # in seconds, or in snapshots without a sample rate
        self._tracks: list[_Track] = []
        self._n_identities = 0

    def label(self, report: Report) -> None:
        if self._hop is None or report.rate != self._rate:
            self._rate, self._tracks = report.rate, []
            self._hop = report.hop / (report.rate or 1)
            self._life = max(_LIFE_HOPS, _LIFE_SECONDS / self._hop if report.rate else 0)
        now = (report.start if report.time is None else report.time) / self._hop
        alive = [track for track in self._tracks if now - track.heard <= self._life]
        if len(alive) > _MOST_TRACKS:
            alive = sorted(alive, key=lambda track: -track.heard)[:_MOST_TRACKS]
        self._tracks = alive
        identities = iter(self._identify(_bearings(report), now))
        for row in report.rows:
            row.tracks = [next(identities) for _ in row.angles]

    def _identify(self, bearings: list[_Bearing], now: float) -> list[int]:
        tracks = self._tracks
        gains = self._gains(bearings, now)
        pairs = zip(*_core.assign(gains), strict=True)
        chosen = {b: t for b, t in pairs if gains[b, t] > 0}
        # An established track that was heard in the last block and has no bearing in this one.
        missing = [
            t
            for t, track in enumerate(tracks)
            if track.n_hits > 2 and now - track.heard < 1.5 and t not in chosen.values()
        ]
        identities = []
        for b, bearing in enumerate(bearings):
            if b not in chosen:
                self._n_identities += 1
                tracks.append(_Track(self._n_identities, bearing, now))
                identities.append(self._n_identities)
                continue
            track = tracks[chosen[b]]
            identities.append(track.identity)
            hidden = [tracks[t] for t in missing if _overlap(tracks[t], track, bearing, now)]
            if hidden:
                # Sources too close to part read as one, whose waveform is neither's. All coast.
                for each in (track, *hidden):
                    each.heard = now
                if now - track.updated < self._life / 2:
                    continue
                missing = [t for t in missing if tracks[t] not in hidden]
                for each in hidden:
                    each.heard = now - 2
            track.update(bearing, now)
        return identities

    def _gains(self, bearings: list[_Bearing], now: float) -> NDArray[np.float64]:
        """Bearings × tracks: the log odds of each pairing, or 0 where a new track is likelier."""
        gains = np.zeros((len(bearings), len(self._tracks)))
        heard = np.array([(b.voice.frequency, b.voice.channel_width) for b in bearings])
        known = np.array([(track.traits[0].mean, track.width) for track in self._tracks])
        if gains.size:
            apart = np.abs(heard[:, :1] - known[:, 0])
            for b, t in np.argwhere(apart <= (heard[:, 1:] + known[:, 1]) / 2).tolist():
                gains[b, t] = math.log(max(1.0, self._tracks[t].odds(bearings[b], now)))
        return gains


def _overlap(missing: _Track, found: _Track, bearing: _Bearing, now: float) -> bool:
    """Whether the bearing given to `found` may hold the missing track's transmitter too."""
    apart = abs(missing.traits[0].mean - bearing.voice.frequency)
    return apart <= bearing.voice.channel_width / 2 and missing.density(bearing, now) > 0


def _bearings(report: Report) -> list[_Bearing]:
    bearings = []
    for row, voices in zip(report.rows, report.voices, strict=True):
        for k, voice in enumerate(voices):
            power = 20 * math.log10(max(row.amplitudes[k], 1e-300))
            traits = [
                (
                    voice.frequency,
                    voice.frequency_std,
                    voice.frequency_std / 4,
                    voice.channel_width,
                ),
                (power, _FIRST_POWER_STD, _LEAST_POWER_STD, _POWER_RANGE),
            ]
            if row.elevations is not None and row.elevation_std is not None:
                std = _usable(row.elevation_std[k])
                traits.append((row.elevations[k], max(std, 3.0), max(std, 1.0), _ELEVATION_RANGE))
            angle, std = row.angles[k], _usable(row.std[k])
            others = (abs(_turn(angle - other)) for j, other in enumerate(row.angles) if j != k)
            crowding = max(0.0, _CROWDED * min(std, 1.0) - min(others, default=math.inf))
            bearings.append(_Bearing(angle, std**2, crowding**2, voice, traits))
    return bearings


def _usable(std: float) -> float:
    return min(max(std, _STD_RANGE[0]), _STD_RANGE[1]) if std == std else _STD_RANGE[1]


def _turn(degrees: float) -> float:
    """The same rotation, the short way round."""
    return (degrees + 180) % 360 - 180


def _normal(error: float, variance: float) -> float:
    if error**2 > _GATE**2 * variance:
        return 0.0
    return math.exp(-(error**2) / (2 * variance)) / math.sqrt(2 * math.pi * variance)
