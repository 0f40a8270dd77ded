"""Accuracy on lines with channel errors, and of warm starts."""

import itertools
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

import reference
import scenes
import smartdoa as sd
from check import Check, median, median_ratio, pooled
from modulations import MODULATIONS, fm
from scenes import Rng, Scene

LINES = [
    *(np.arange(n) for n in (5, 6, 8, 12, 16)),
    *map(np.array, ([0, 1, 4, 9, 11], [0, 1, 2, 6, 10, 13], [0, 1, 2, 3, 7, 11, 15, 19])),
]
ERRORS = (2, 5, 10)
LENGTHS = (16, 64, 256, 1024, 4096)


def observe(
    rng: Rng,
    angles: Sequence[float],
    kinds: Sequence[str],
    positions: np.ndarray,
    length: int,
    degrees: float,
    snr_db: float = 20,
) -> Scene:
    """Sources of like power, each `snr_db` over the noise, on channels with `degrees` of error."""
    signals = np.array([MODULATIONS[kind](rng, length) for kind in kinds])
    clean = (
        scenes.channel_errors(rng, len(positions), degrees)
        * sd.steering(angles, positions)
        @ signals
    )
    variance = 10 ** (-snr_db / 10)
    Y = clean + np.sqrt(variance) * scenes.gaussian(rng, *clean.shape)
    return Scene(Y, np.asarray(angles, float), signals, positions, variance)


def ordinary(
    rng: Rng,
    degrees: float | None = None,
    length: int | None = None,
    kind: str | None = None,
    lines: Sequence[np.ndarray] = LINES,
) -> Scene:
    """One to three sources at least 15° apart. What is not given is drawn at random."""
    k, positions = rng.integers(1, 4), lines[rng.integers(len(lines))]
    kinds = [kind or rng.choice(list(MODULATIONS))] * k
    length, degrees = length or rng.choice(LENGTHS), degrees or rng.choice(ERRORS)
    return observe(rng, scenes.spread_angles(rng, k, 15), kinds, positions, length, degrees)


def covered(scene: Scene) -> np.ndarray:
    found = scene.estimate()
    return abs(found.angles - scene.angles) <= 1.96 * found.std


def counted(scene: Scene) -> bool:
    return scene.estimate(n_sources=None).n_sources == len(scene.angles)


def errors(scene: Scene) -> list[np.ndarray]:
    """Ours, those of the fit that trusts the array, and on a uniform line Root-MUSIC's."""
    ours, ideal = scene.estimate().angles, scene.estimate(array_error=0).angles
    uniform = scene.positions[-1] == len(scene.positions) - 1
    peer = reference.root_music(scene.Y, len(ours)) if uniform else ideal
    return [abs(angles - scene.angles) for angles in (ours, ideal, peer)]


def ordinary_arrays() -> Iterator[Check]:
    makers = {
        **{f"{degrees}° errors": partial(ordinary, degrees=degrees) for degrees in ERRORS},
        **{f"L {length}": partial(ordinary, length=length) for length in LENGTHS[::2]},
        **{kind: partial(ordinary, kind=kind) for kind in MODULATIONS},
        "5 sensors": partial(ordinary, lines=LINES[:1]),
        "sparse": partial(ordinary, lines=LINES[5:]),
    }
    for name, make in makers.items():
        yield Check(
            f"ordinary, {name}: 1.96 std covers",
            lambda rng, make=make: covered(make(rng)),
            400,
            0.8,
            0.99,
            pooled,
        )
        yield Check(
            f"ordinary, {name}: count", lambda rng, make=make: counted(make(rng)), 400, 0.95
        )
        yield Check(
            f"ordinary, {name}: median error over the better peer's",
            lambda rng, make=make: errors(make(rng)),
            400,
            high=1.1,
            summary=median_ratio,
        )

    def doubts(rng: Rng) -> bool:
        flags = ordinary(rng).estimate(n_sources=None).flags
        return bool(flags - {"not_constant_modulus", "aliased"})

    yield Check("ordinary: doubted though sound", doubts, 600, high=0.05)


def long_records() -> Iterator[Check]:
    """Errors so small, or noise so strong, that only the whole record shows the error."""

    def make(rng: Rng) -> Scene:
        degrees, snr_db = [(0.1, 22), (0.25, 7), (1, -3)][rng.integers(3)]
        angles, positions = scenes.spread_angles(rng, 2, 25), np.arange(8)
        return observe(rng, angles, ["GMSK"] * 2, positions, 16384, degrees, snr_db)

    name = "slight errors, L 16384"
    yield Check(
        f"{name}: 1.96 std covers", lambda rng: covered(make(rng)), 200, 0.85, summary=pooled
    )
    yield Check(
        f"{name}: RMSE over Root-MUSIC's",
        lambda rng: [np.sum(error**2) for error in errors(make(rng))[::2]],
        200,
        high=1.1,
    )

    def weak_is_covered(rng: Rng) -> bool:
        """Such an error of a strong source can hold more energy than all of a weak one."""
        angles, gains = (
            scenes.spread_angles(rng, 2, 30, 50),
            rng.permutation([1, 10 ** rng.uniform(1.5, 2.25)]),
        )
        signals = np.c_[gains] * [MODULATIONS["GMSK"](rng, 2048) for _ in angles]
        A = scenes.channel_errors(rng, 5, rng.choice([0.3, 1, 2])) * sd.steering(
            angles, np.arange(5)
        )
        Y = A @ signals + scenes.gaussian(rng, 5, 2048)
        return covered(Scene(Y, angles, signals, np.arange(5), 1.0))[gains.argmin()]

    yield Check(
        "slight errors, 30 to 45 dB under another: 1.96 std covers", weak_is_covered, 400, 0.88
    )


def hard_waveforms() -> Iterator[Check]:
    """Scenes in which a fit that assumes constant modulus, or parts the waveforms, is too sure."""

    def in_one_beam(
        kind: str, k: int, length: int, degrees: float, snr_db: float, rng: Rng
    ) -> np.ndarray:
        angles = rng.uniform(-40, 0) + rng.uniform(5, 8) * np.arange(k)
        return covered(observe(rng, angles, [kind] * k, np.arange(8), length, degrees, snr_db))

    for *scene, trials, least in [
        ("GMSK", 2, 8192, 0, 3, 200, 0.8),
        ("QPSK", 2, 4096, 2, 0, 200, 0.8),
        ("QPSK", 3, 256, 2, 20, 2000, 0.89),
    ]:
        name = "{1} {0} in one beam, L {2}, {3}° errors, {4} dB: 1.96 std covers".format(*scene)
        yield Check(name, partial(in_one_beam, *scene), trials, least, summary=pooled)

    def loses_the_weak(rng: Rng) -> bool:
        angles = scenes.spread_angles(rng, 2, 20)
        signals = np.array([fm(rng, 64), 0.03 * fm(rng, 64)])
        scene = scenes.observe(rng, angles, signals, 8, 60)
        scene.Y *= scenes.channel_errors(rng, 8, 3)
        return abs(scene.estimate().angles - angles).max() > 10

    yield Check("slow FM 30 dB under another, L 64: 10° out", loses_the_weak, 1000, high=0.007)


def many_sources() -> Iterator[Check]:
    def is_right(n: int, k: int, length: int, kind: str, rng: Rng) -> bool:
        angles = np.degrees(np.arcsin(scenes.spread_angles(rng, k, 1.2 / k, 0.85)))
        found = observe(rng, angles, [kind] * k, np.arange(n), length, 4, 15).estimate(
            n_sources=None
        )
        is_doubted = found.flags - {"not_constant_modulus", "aliased"}
        return found.n_sources == k and abs(found.angles - angles).max() < 4 and not is_doubted

    for n, k, length, kind, least in [
        (5, 4, 256, "QPSK", 0.95),
        (8, 6, 128, "GMSK", 0.99),
        (16, 10, 64, "GMSK", 0.97),
    ]:
        name = f"counted, within 4° and not doubted: {k} {kind} on {n}, L {length}"
        yield Check(name, partial(is_right, n, k, length, kind), 400, least)


def close_pairs() -> Iterator[Check]:
    def pair(kinds: Sequence[str], rng: Rng) -> Scene:
        # Together they are 20 dB over the noise.
        angles = rng.uniform(-30, 26) + np.r_[0, 4]
        return observe(rng, angles, rng.permutation(kinds), np.arange(8), 256, 5, snr_db=17)

    def worse(scene: Scene) -> float:
        return abs(scene.estimate().angles - scene.angles).max()

    for kinds, most in [
        (("GMSK", "GMSK"), 0.3),
        (("QPSK", "QPSK"), 0.45),
        (("GMSK", "OFDM"), 0.45),
    ]:
        name, make = f"4° apart, {' and '.join(kinds)}", partial(pair, kinds)
        yield Check(f"{name}: count", lambda rng, make=make: counted(make(rng)), 400, 0.9)
        yield Check(
            f"{name}: 1.96 std covers",
            lambda rng, make=make: covered(make(rng)),
            400,
            0.75,
            summary=pooled,
        )
        yield Check(
            f"{name}: median error of the worse",
            lambda rng, make=make: worse(make(rng)),
            1600,
            high=most,
            summary=median,
        )


def few_snapshots() -> Iterator[Check]:
    """Chance can make one of a few waveforms nearly a sum of the rest, which hides a component."""

    def make(angles: list[float], n: int, length: int, degrees: float, rng: Rng) -> Scene:
        scene = scenes.draw(rng, angles, n, length, 20, 1.0)
        scene.Y *= scenes.channel_errors(rng, n, degrees)
        return scene

    def is_lost(scene: Scene) -> bool:
        return abs(scene.estimate().angles - scene.angles).max() > 5

    for degrees, most, least in [(0, 0.001, 0.93), (4, 0.003, 0.87)]:
        name, three = (
            f"experiment 4, L 3, {degrees}° errors",
            partial(make, [-2, 1, 30], 15, 3, degrees),
        )
        yield Check(f"{name}: 5° out", lambda rng, make=three: is_lost(make(rng)), 3000, high=most)
        yield Check(f"{name}: count", lambda rng, make=three: counted(make(rng)), 1000, least)
    pair, name = partial(make, [-2, 1], 15, 5, 9), "3° apart, L 5, 9° errors"
    yield Check(
        f"{name}: 1.96 std covers", lambda rng: covered(pair(rng)), 400, 0.9, summary=pooled
    )
    yield Check(
        f"{name}: median error over the better peer's",
        lambda rng: errors(pair(rng)),
        400,
        high=1.1,
        summary=median_ratio,
    )

    def weak_is_covered(rng: Rng) -> bool:
        scene = scenes.draw(rng, [-10, 15], 8, 4, 35, [1, 0.1])
        scene.Y *= scenes.channel_errors(rng, 8, 9)
        return covered(scene)[1]

    yield Check("20 dB under another, L 4, 9° errors: 1.96 std covers", weak_is_covered, 400, 0.9)


def warm_starts() -> Iterator[Check]:
    def misled(method: str, positions: list[int], rng: Rng) -> bool:
        """Whether a random start gives a worse fit, or the same fit with fewer flags."""
        scene = scenes.draw(rng, scenes.spread_angles(rng, 2, 10), positions, 3, 15, 1.0)
        cold = scene.estimate(method=method)
        starts = (cold, scenes.spread_angles(rng, 2, 10))
        warms = [scene.estimate(method=method, init=start) for start in starts]
        same = [abs(warm.angles - cold.angles).max() < 1e-3 for warm in warms]
        return any(
            not cold.flags <= warm.flags
            if alike
            else warm.model == cold.model and warm.cost > cold.cost
            for warm, alike in zip(warms, same, strict=True)
        )

    for method, positions in itertools.product(
        ("smart", "newton"), ([0, 1, 4, 6], [0, 1, 2, 3, 4])
    ):
        yield Check(
            f"a warm start misleads {method} on {positions}",
            partial(misled, method, positions),
            300,
            high=0.01,
        )


def checks() -> Iterator[Check]:
    for group in (
        ordinary_arrays,
        long_records,
        hard_waveforms,
        many_sources,
        close_pairs,
        few_snapshots,
        warm_starts,
    ):
        yield from group()
