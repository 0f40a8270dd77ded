"""The accuracy suite: each figure that the library claims, beside its target.

Usage: make accuracy [ONLY="WORD --scale 1 --seed 0"]. Only the checks whose names hold WORD are
run. Checks on real captures need SMARTDOA_RECORDINGS.
"""

import argparse
import itertools
import os
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

import faults
import imperfect
import recorded
import reference
import scenes
import shapes
import smartdoa as sd
from check import Check
from scenes import Rng, Scene, draw, spread_angles

Maker = Callable[[Rng], Scene]


def maker(
    k: int, positions: object, length: int, snr_db: float | None, apart: float = 5.0
) -> Maker:
    return lambda rng: draw(rng, spread_angles(rng, k, apart), positions, length, snr_db)


def fixed(
    angles: object, positions: object, length: int, snr_db: float | None, moduli: object = 1.0
) -> Maker:
    return lambda rng: draw(rng, angles, positions, length, snr_db, moduli)


def squared_error(scene: Scene, angles: np.ndarray) -> float:
    return float(np.sum((angles - scene.angles) ** 2))


def efficiency() -> Iterator[Check]:
    def trial(make: Maker, rng: Rng) -> tuple[float, float]:
        scene = make(rng)
        return squared_error(scene, scene.estimate().angles), np.sum(scene.bound() ** 2)

    for name, make in {
        "experiment 3, 3° apart": fixed([-2, 1], 15, 3, 20),
        "experiment 4, L 5": fixed([-2, 1, 30], 15, 5, 20),
        "experiment 5, 15 dB": lambda rng: scenes.observe(
            rng, [-2, 1], scenes.FIFTH_SIGNALS, 15, 15
        ),
        "experiment 6, 15 dB": lambda rng: scenes.observe(
            rng, [-2, 1], scenes.SIXTH_SIGNALS, scenes.SIXTH_POSITIONS, 15
        ),
    }.items():
        yield Check(f"RMSE over bound: {name}", partial(trial, make), 4000, high=1.15)


def misses() -> Iterator[Check]:
    def trial(make: Maker, rng: Rng) -> bool:
        scene = make(rng)
        truth = reference.refined_cost(scene.Y, scene.angles, scene.signals, scene.positions)
        return scene.estimate(model="cm").cost > 1.001 * truth

    def off_grid(rng: Rng) -> Scene:
        return maker(3, np.sort(rng.uniform(0, 12, 7)), 8, 20)(rng)

    for name, make in {
        "N 15, L 3, 20 dB, 1° apart": lambda rng: draw(
            rng, rng.uniform(-50, 50) + np.r_[0, 1], 15, 3, 20
        ),
        "N 15, L 5, 15 dB, 5 sources": maker(5, 15, 5, 15, apart=3),
        "N 4, L 32, 25 dB, 3 sources": maker(3, 4, 32, 25),
        "N 15, L 8, 0 dB, 3 sources": maker(3, 15, 8, 0),
        "Golomb 0 1 4 10 12 17, L 8, 3 sources": maker(3, [0, 1, 4, 10, 12, 17], 8, 20),
        "Golomb 0 1 4 6, L 8, 3 sources": maker(3, [0, 1, 4, 6], 8, 20),
        "coprime 3 and 5, L 8, 4 sources": maker(4, [0, 3, 5, 6, 9, 10, 12], 8, 20),
        "nested 3 and 3, L 8, 4 sources": maker(4, [0, 1, 2, 3, 7, 11], 8, 20),
        "7 off-grid sensors, L 8, 3 sources": off_grid,
        "N 16, L 5, 20 dB, 6 sources": maker(6, 16, 5, 20, apart=3),
    }.items():
        yield Check(f"misses: {name}", partial(trial, make), 500, high=0.01)


FIRST = partial(fixed, scenes.FIRST_ANGLES, 5, moduli=scenes.FIRST_MODULI)


def many_sources() -> Iterator[Check]:
    def trial(make: Maker, within: float, rng: Rng) -> bool:
        scene, start = make(rng), time.perf_counter()
        found = scene.estimate().angles
        SLOWEST[0] = max(SLOWEST[0], time.perf_counter() - start)
        return abs(found - scene.angles).max() < within

    for name, make, within in [
        ("6 on 5, L 20, no noise", FIRST(20, None), 1e-6),
        ("7 on 5, L 50, no noise", maker(7, 5, 50, None, apart=12), 1e-6),
        ("5 on 4, L 50, no noise", maker(5, 4, 50, None, apart=12), 1e-6),
        ("10 on 8, L 50, no noise", maker(10, 8, 50, None, apart=8), 1e-6),
        ("6 on 5, L 100, 30 dB", FIRST(100, 30), 1.0),
    ]:
        yield Check(f"found within {within:g}°: {name}", partial(trial, make, within), 100, 0.95)


# The longest that one estimate in `many_sources` has taken, in seconds.
SLOWEST = [0.0]


def few_sources(rng: Rng, snr_db: float | None = None, least: int = 1) -> Scene:
    """Up to three sources of like strength on 6 to 8 sensors, at 5 to 15 dB unless given."""
    k, n, length = rng.integers(least, 4), rng.integers(6, 9), rng.integers(20, 101)
    snr_db = rng.uniform(5, 15) if snr_db is None else snr_db
    return draw(rng, spread_angles(rng, k, 12), n, length, snr_db, rng.uniform(1, 2, k))


def noise_only(rng: Rng) -> np.ndarray:
    return scenes.gaussian(rng, rng.integers(4, 17), rng.choice([3, 20, 100, 1000]))


def counts() -> Iterator[Check]:
    def trial(make: Maker, most: int | None, rng: Rng) -> bool:
        scene = make(rng)
        return scene.estimate(n_sources=None, max_sources=most).n_sources == len(scene.angles)

    yield Check(
        "count: noise only", lambda rng: sd.estimate(noise_only(rng)).n_sources == 0, 500, 0.95
    )
    yield Check(
        "count: 3° apart, N 15, L 3", partial(trial, fixed([-2, 1], 15, 3, 20), None), 500, 0.95
    )
    yield Check("count: 1 to 3 sources, 5 to 15 dB", partial(trial, few_sources, None), 500, 0.95)
    yield Check(
        "count: Gaussian and 16-QAM",
        partial(trial, varying("gaussian qam", 25, 0), None),
        500,
        0.95,
    )
    faint = lambda rng: draw(rng, [25], 5, rng.choice([50, 256, 4096]), rng.uniform(-5, 5))  # noqa: E731
    yield Check("count: one source at -5 to 5 dB", partial(trial, faint, None), 1000, 0.99)
    # Equal sources on orthogonal beams have the covariance of white noise.
    beams = np.degrees(np.arcsin([-0.8, -0.4, 0, 0.4, 0.8]))
    yield Check(
        "count: 5 on 5 that look white, L 64",
        partial(trial, fixed(beams, 5, 64, 30), None),
        100,
        0.9,
    )
    yield Check("count: 6 on 5, L 50, 35 dB", partial(trial, FIRST(50, 35), 7), 50, 0.9)

    def spread_out(k: int, n: int, rng: Rng) -> Scene:
        """Evenly enough that the weaker eigenvalues look like noise."""
        return draw(rng, np.degrees(np.arcsin(spread_angles(rng, k, 1.4 / k, 0.9))), n, 100, 30, 1)

    for k, n in [(5, 4), (6, 5), (8, 8)]:
        make = partial(spread_out, k, n)
        yield Check(f"count: {k} on {n} spread out, L 100", partial(trial, make, None), 100, 0.9)

    def searched(make: Maker, rng: Rng) -> bool:
        return make(rng).estimate(n_sources=None).info["search"]["status"] != "skipped"

    # A search for a crowd takes a thousand times as long as these frames should.
    for name, make in {
        "2 on 8, L 48, 6 dB": fixed([-20, 25], 8, 48, 6),
        "2 on 12, L 64, 6 dB": fixed([-20, 25], 12, 64, 6),
    }.items():
        yield Check(f"searched though plain: {name}", partial(searched, make), 500, high=0.04)


def coverage() -> Iterator[Check]:
    def trial(make: Maker, rng: Rng) -> float:
        scene = make(rng)
        found = scene.estimate()
        return np.mean(abs(found.angles - scene.angles) <= 1.96 * found.std)

    for name, make in {
        "3° apart, N 15, L 3": fixed([-2, 1], 15, 3, 20),
        "1 to 3 sources": partial(few_sources, snr_db=20),
        "Gaussian sources": varying("gaussian gaussian", 25, 0),
    }.items():
        yield Check(f"1.96 std covers: {name}", partial(trial, make), 1000, 0.92, 0.98)


def varying(waveforms: str, apart: float, gap_db: float, length: int = 50) -> Maker:
    """Two sources on eight sensors at 20 dB, the first `gap_db` above the second."""

    def make(rng: Rng) -> Scene:
        rows = [
            sd.simulate([0], 2, length, waveform=name, seed=rng)[0] for name in waveforms.split()
        ]
        signals = np.c_[[10 ** (gap_db / 20), 1]] * rows
        return scenes.observe(rng, rng.uniform(-30, 0) + np.r_[0, apart], signals, 8, 20)

    return make


def other_signals() -> Iterator[Check]:
    def trial(make: Maker, rng: Rng) -> tuple[float, float]:
        scene = make(rng)
        peer = reference.root_music(scene.Y, 2)
        return squared_error(scene, scene.estimate().angles), squared_error(scene, peer)

    def coherent(rng: Rng) -> bool:
        signals = scenes.phasors(rng, 2, 1) * scenes.phasors(rng, 1, 200)
        scene = scenes.observe(rng, rng.uniform(-20, 14) + np.r_[0, 6], signals, 8, 20)
        return abs(scene.estimate().angles - scene.angles).max() < 0.5

    kinds = ["gaussian gaussian", "qam qam", "gaussian psk", "psk qam"]
    for waveforms, apart, gap_db in itertools.product(kinds, [6, 30], [0, 15]):
        name = f"RMSE over Root-MUSIC's: {waveforms}, {apart}° and {gap_db} dB apart"
        yield Check(name, partial(trial, varying(waveforms, apart, gap_db)), 200, high=1.2)
    yield Check("found within 0.5°: coherent pair 6° apart, L 200", coherent, 200, 0.9)


def flags() -> Iterator[Check]:
    def miscounted(by: int, flag: str, rng: Rng) -> bool:
        scene = few_sources(rng, 20, least=1 if by > 0 else 2)
        return flag in scene.estimate(n_sources=len(scene.angles) + by).flags

    def uncalibrated(rng: Rng) -> bool:
        scene = few_sources(rng, 20)
        scene.Y *= scenes.phasors(rng, len(scene.Y), 1)
        return "poor_fit" in scene.estimate().flags

    def noise(rng: Rng) -> bool:
        return "weak_source" in sd.estimate(noise_only(rng), rng.integers(1, 3)).flags

    yield Check("flagged: random channel phases", uncalibrated, 300, 0.9)
    yield Check("flagged: noise only", noise, 300, 0.9)
    yield Check("flagged: one source too many", partial(miscounted, 1, "weak_source"), 300, 0.9)
    yield Check("flagged: one source too few", partial(miscounted, -1, "poor_fit"), 300, 0.9)
    for name, make in {
        "1 to 3 sources": few_sources,
        "3° apart, N 15, L 3": fixed([-2, 1], 15, 3, 20),
        "Golomb, L 8": maker(3, [0, 1, 4, 10, 12, 17], 8, 20),
        "N 4, L 1000, 3 sources": maker(3, 4, 1000, 25, apart=20),
    }.items():
        flagged = partial(lambda make, rng: bool(make(rng).estimate().flags), make)
        yield Check(f"flagged though clean: {name}", flagged, 1000, high=0.02)


def checks() -> list[Check]:
    groups = [
        efficiency(),
        misses(),
        many_sources(),
        counts(),
        coverage(),
        other_signals(),
        flags(),
        imperfect.checks(),
        faults.checks(),
        shapes.checks(),
    ]
    if folder := os.environ.get("SMARTDOA_RECORDINGS"):
        groups.append(recorded.checks(Path(folder)))
    return list(itertools.chain(*groups))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("word", nargs="?", default="")
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies the number of trials")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    print("| check | trials | measured | target |\n|---|---|---|---|")
    short = 0
    for check in (check for check in checks() if args.word in check.name):
        value = check.measure(args.scale, args.seed)
        limits = [f"≥ {check.low:.2g}"] * (check.low > 0) + [f"≤ {check.high:g}"] * (
            check.high < np.inf
        )
        met = check.low <= value <= check.high
        short += not met
        target = ", ".join(limits) + ("" if met else " **not met**")
        trials = max(1, round(args.scale * check.trials))
        print(f"| {check.name} | {trials} | {value:.3f} | {target} |", flush=True)
    if SLOWEST[0]:
        print(f"\nThe slowest scene with more sources than sensors took {SLOWEST[0]:.2f} s.")
    return 1 if short else 0


if __name__ == "__main__":
    sys.exit(main())
