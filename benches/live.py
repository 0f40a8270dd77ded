"""How well `sd.stream` finds bands and keeps identities, on scenes whose truth is known.

    python benches/live.py [--trials 100] [--seed 1000] [bands] [noise] [tracks]

The scenes are written in NumPy alone. The tests run a few trials of each.
"""

import argparse
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

import smartdoa as sd

RATE, CARRIER, LIGHT = 2.4e6, 433.92e6, 299_792_458.0
RADIUS = 0.21
_TURNS = 2 * np.pi * np.arange(5) / 5
CIRCLE = RADIUS * np.c_[np.cos(_TURNS), np.sin(_TURNS)]
Samples = NDArray[np.complex64]
Rng = np.random.Generator


def on_the_circle() -> dict[str, Any]:
    return {"array": sd.Array.circle(5, RADIUS, CARRIER)}


def response(azimuth: float, frequency: float = CARRIER) -> NDArray[np.complex128]:
    towards = np.cos(np.radians(azimuth)), np.sin(np.radians(azimuth))
    return np.exp(2j * np.pi * frequency / LIGHT * CIRCLE @ towards)[:, None]


def channel_errors(rng: Rng, degrees: float = 2.0) -> NDArray[np.complex128]:
    """Phase errors of this rms, and a tenth of a decibel for each degree."""
    gain, phase = rng.standard_normal((2, 5, 1)) * degrees
    return 10 ** (gain / 200) * np.exp(1j * np.radians(phase))


def noise(rng: Rng, n: int) -> Samples:
    return rng.standard_normal((5, 2 * n), np.float32).view(np.complex64) * np.float32(0.5**0.5)


def apart(first: Any, second: Any) -> Any:
    return np.abs((np.subtract(first, second) + 180) % 360 - 180)


def audio(rng: Rng, n: int, highest: float) -> NDArray[np.float64]:
    """Noise of rms 1/2, up to `highest` cycles a sample."""
    spectrum = rng.standard_normal(2 * (int(highest * n) + 2)).view(complex)
    sound = fft.irfft(spectrum, n)
    return sound / (2 * sound.std())


# Each gives a transmitter's instantaneous frequency in hertz, less its carrier.
MODULATIONS: dict[str, Callable[[Rng, int], Any]] = {
    "voice": lambda rng, n: 5e3 * audio(rng, n, 3e3 / RATE),
    "narrow": lambda rng, n: 2.5e3 * audio(rng, n, 3e3 / RATE),
    "tone": lambda rng, n: 5e3 * np.cos(2 * np.pi * rng.uniform(400, 3e3) / RATE * np.arange(n)),
    "high tone": lambda rng, n: (
        2e4 * np.cos(2 * np.pi * rng.uniform(4e3, 1e4) / RATE * np.arange(n))
    ),
    "wide": lambda rng, n: 3e4 * audio(rng, n, 15e3 / RATE),
    "fsk": lambda rng, n: 15e3 * rng.choice([-1, 1], n // 1000 + 1).repeat(1000)[:n],
}


class Transmitter(NamedTuple):
    offset: float
    azimuth: float
    level_db: float


def crowd(
    rng: Rng, n: int, modulation: str = "voice", spacing: float = 140e3, weakest_db: float = -5
) -> tuple[Samples, list[Transmitter]]:
    """Sixteen transmitters over 30 dB, on fifteen channels. Levels are over the whole noise."""
    offsets = (np.arange(15) - 7 + rng.uniform(0.1, 0.9)) * spacing
    azimuths = rng.uniform(-180, 180, 15)
    shared = rng.integers(15)
    offsets = np.append(offsets, offsets[shared] + rng.uniform(-500, 500))
    azimuths = np.append(azimuths, (azimuths[shared] + rng.uniform(30, 330) + 180) % 360 - 180)
    levels = weakest_db + rng.permutation(np.linspace(0, 30, 16))
    truth = list(map(Transmitter, offsets, azimuths, levels))
    errors = channel_errors(rng)
    A = np.hstack(
        [errors * response(t.azimuth, CARRIER + t.offset) * 10 ** (t.level_db / 20) for t in truth]
    )
    S = np.empty((16, n), np.complex64)
    for waveform, each in zip(S, truth, strict=True):
        turns = np.cumsum(each.offset + MODULATIONS[modulation](rng, n)) / RATE + rng.random()
        phase = (2 * np.pi * (turns % 1)).astype(np.float32)
        waveform.real, waveform.imag = np.cos(phase), np.sin(phase)
    return A.astype(np.complex64) @ S + noise(rng, n), truth


def band_rows(source: Any, **options: Any) -> list[Any]:
    facts = {"sample_rate": RATE, "frequency": CARRIER, "bands": "auto", "threads": 1}
    return list(sd.stream(source, **on_the_circle() | facts | options))


def missed_and_extra(rows: list[Any], truth: list[Transmitter]) -> tuple[int, int]:
    """A transmitter is found if a band that holds its carrier has a bearing within 3°."""
    unused = [(row, angle) for row in rows for angle in row.angles]
    n_missed = 0
    for each in truth:
        matches = [
            (apart(angle, each.azimuth), i)
            for i, (row, angle) in enumerate(unused)
            if abs(row.frequency - CARRIER - each.offset) < row.bandwidth
        ]
        if matches and min(matches)[0] <= 3:
            del unused[min(matches)[1]]
        else:
            n_missed += 1
    return n_missed, len(unused)


# Each gives the receiver's gain at a frequency in cycles a sample.
PASSBANDS: dict[str, Callable[[Any], Any]] = {
    "white": np.ones_like,
    "rolled off, and unequal": lambda f: np.exp(-((f / 0.4) ** 8)) * [[1], [2], [1], [0.7], [1]],
    "cut off sharply": lambda f: np.abs(f) < 0.123,
}


def false_alarms(rng: Rng, passband: str, n: int, n_blocks: int) -> float:
    """The share of blocks of noise that have a bearing."""
    gain = PASSBANDS[passband](fft.fftfreq(n)).astype(np.float32)
    blocks = (fft.ifft(noise(rng, n) * gain) for _ in range(n_blocks))
    return len({row.start for row in band_rows(blocks)}) / n_blocks


@dataclass(frozen=True)
class Encounter:
    """Two FM transmitters on one channel, as blocks of 1,024 at 48 kS/s."""

    turns_back: bool = False
    centre: float | None = None
    """Where they meet; anywhere by default."""
    bursts: bool = False
    offsets_apart: tuple[float, float] = (300, 1500)
    levels_apart: tuple[float, float] = (0, 6)
    n_blocks: int = 60

    def paths(self, rng: Rng) -> NDArray[np.float64]:
        centre = rng.uniform(-180, 180) if self.centre is None else self.centre
        since = np.arange(self.n_blocks) - self.n_blocks * rng.uniform(0.4, 0.6)
        speeds = rng.uniform(0.3, 1.5, (2, 1)) * [[1], [-1]]
        return centre + speeds * (np.abs(since) if self.turns_back else since)

    def blocks(self, rng: Rng, paths: NDArray[np.float64], on: NDArray[np.bool_]) -> Iterator[Any]:
        n, rate = 1024, 48e3
        offsets = rng.uniform(-2e3, 2e3) + rng.uniform(*self.offsets_apart) * np.array([0, 1])
        levels = rng.permutation([15, 15 + rng.uniform(*self.levels_apart)])
        errors = channel_errors(rng)
        sounds = [audio(rng, n * self.n_blocks, 3e3 / rate) for _ in offsets]
        S = np.exp(2j * np.pi * np.cumsum(offsets[:, None] + 2.5e3 * np.array(sounds), 1) / rate)
        for i in range(self.n_blocks):
            A = np.hstack([response(azimuth) for azimuth in paths[:, i]])
            gains = on[:, i] * 10 ** ((levels + 0.3 * rng.standard_normal(2)) / 20)
            yield errors * A * gains @ S[:, i * n : (i + 1) * n] + noise(rng, n)

    def keeps_identity(self, rng: Rng, **options: Any) -> bool:
        """Whether each has one identity, its own, in every block in which they are well apart."""
        paths = self.paths(rng)
        on = np.ones(paths.shape, bool)
        if self.bursts:  # each is on for 3 to 6 blocks, and then off for 4 to 10
            for each in on:
                length, pause = rng.integers(3, 7), rng.integers(4, 11)
                each[:] = (np.arange(self.n_blocks) + rng.integers(16)) % (length + pause) < length
        facts = {"sample_rate": 48e3, "frequency": CARRIER, "track": True, "threads": 1}
        seen: list[set[int]] = [set(), set()]
        for row in sd.stream(self.blocks(rng, paths, on), **on_the_circle() | facts | options):
            i = row.start // 1024
            if apart(*paths[:, i]) > 12:
                for k in np.flatnonzero(on[:, i]):
                    near = apart(row.angles, paths[k, i]) < 5
                    seen[k].update(np.array(row.tracks, int)[near].tolist())
        return len(seen[0]) == len(seen[1]) == 1 and seen[0] != seen[1]


CROWDS: dict[str, dict[str, Any]] = {
    **{modulation: {"modulation": modulation} for modulation in MODULATIONS},
    "voice, channels 25 kHz apart": {"spacing": 25e3},
    "voice, from -15 dB": {"weakest_db": -15},
    "voice, from +15 dB": {"weakest_db": 15},
}
ENCOUNTERS = {
    "crossing": Encounter(),
    "crossing, alike in carrier and power": Encounter(offsets_apart=(0, 0), levels_apart=(0, 0)),
    "crossing at ±180°": Encounter(centre=180),
    "turning back": Encounter(turns_back=True),
    "turning back, at equal power": Encounter(turns_back=True, levels_apart=(0, 0)),
    "turning back, on one carrier": Encounter(True, offsets_apart=(0, 0), levels_apart=(3, 6)),
    "turning back at ±180°": Encounter(turns_back=True, centre=180),
    "crossing in bursts": Encounter(bursts=True),
    "turning back in bursts": Encounter(turns_back=True, bursts=True),
}


def measure_bands(seeds: range) -> None:
    print(
        "| modulation | block | scenes with all 16 and no extra | missed | extra |\n" + "|---" * 5
    )
    cases = [(name, 65536) for name in CROWDS] + [("voice", 16384), ("voice", 262144)]
    for name, n in cases:
        scenes = (crowd(np.random.default_rng(seed), n, **CROWDS[name]) for seed in seeds)
        faults = np.array([missed_and_extra(band_rows([Y]), truth) for Y, truth in scenes])
        missed, extra = faults.sum(axis=0) / (16 * len(seeds))
        print(f"| {name} | {n:,} | {np.mean(~faults.any(1)):.0%} | {missed:.1%} | {extra:.1%} |")


def measure_noise(seeds: range) -> None:
    print("| noise alone | block | blocks | with a bearing |\n" + "|---" * 4 + "|")
    rng = np.random.default_rng(seeds.start)
    for n, n_blocks in (1024, 50 * len(seeds)), (65536, 10 * len(seeds)):
        for kind in PASSBANDS:
            print(f"| {kind} | {n:,} | {n_blocks:,} | {false_alarms(rng, kind, n, n_blocks):.2%} |")


def measure_tracks(seeds: range) -> None:
    print("| scene | identity kept | with `--bands auto` |\n" + "|---" * 3 + "|")
    for name, encounter in ENCOUNTERS.items():
        plain, banded = (
            np.mean(
                [encounter.keeps_identity(np.random.default_rng(s), bands=bands) for s in seeds]
            )
            for bands in (None, "auto")
        )
        print(f"| {name} | {plain:.0%} | {banded:.0%} |")


def main() -> None:
    parts = {"bands": measure_bands, "noise": measure_noise, "tracks": measure_tracks}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("only", nargs="*", help=", ".join(parts))
    parser.add_argument("--trials", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1000)
    args = parser.parse_args()
    for name in args.only or parts:
        parts[name](range(args.seed, args.seed + args.trials))
        print()


if __name__ == "__main__":
    main()
