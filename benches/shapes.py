"""Accuracy off the line, and of calibration."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

import reference
import scenes
import smartdoa as sd
from check import Check, pooled
from faults import UNIT
from modulations import MODULATIONS, fm
from scenes import Complex, Real, Rng, gaussian, turn

SHAPES = {
    "circle of 5": sd.Array.circle(5, 0.35, **UNIT).positions,
    "circle of 8": sd.Array.circle(8, 0.6, **UNIT).positions,
    "4 × 4 grid": sd.Array.grid(4, 4, 0.45, **UNIT).positions,
    "L shape": 0.45 * np.array([[3, 0], [2, 0], [1, 0], [0, 0], [0, 1], [0, 2], [0, 3]]),
    "cube": 0.4 * np.array(list(itertools.product((0, 1), repeat=3))),
}


@dataclass
class Sky:
    """Sources round an array, with their elevations if those are to be estimated."""

    array: sd.Array
    azimuths: Real
    elevations: Real | None
    signals: Complex
    Y: Complex

    def errors(self, found: sd.Estimate) -> tuple[Real, Real]:
        """Each angle's error and its `std`, with the sources matched as well as they can be."""
        truth, angles, std = [self.azimuths], [found.angles], [found.std]
        if self.elevations is not None:
            truth, angles, std = (
                [*truth, self.elevations],
                [*angles, found.elevations],
                [*std, found.elevation_std],
            )
        orders = map(list, itertools.permutations(range(len(self.azimuths))))
        order = min(orders, key=lambda order: np.sum(turn(np.array(angles)[:, order] - truth) ** 2))
        return turn(np.array(angles)[:, order] - truth), np.array(std)[:, order]


def sky(
    rng: Rng,
    shape: str,
    free: bool,
    azimuths: Real,
    signals: Complex,
    noise: float,
    degrees: float = 0,
) -> Sky:
    array = sd.Array(SHAPES[shape], **UNIT, elevation=None if free else 0.0)
    elevations = rng.uniform(30, 50) + rng.uniform(-5, 5, len(azimuths)) if free else None
    clean = (
        scenes.channel_errors(rng, len(array), degrees)
        * array.steering(azimuths, elevations)
        @ signals
    )
    return Sky(
        array, turn(azimuths), elevations, signals, clean + noise * gaussian(rng, *clean.shape)
    )


def at_the_bound() -> Iterator[Check]:
    noise = 0.07

    def pair(shape: str, free: bool, rng: Rng) -> Sky:
        """Half a beamwidth apart, at 26 dB, in 10 snapshots."""
        across = np.ptp(SHAPES[shape], axis=0).max()
        azimuths = rng.uniform(-180, 180) + np.r_[0, np.degrees(0.5 / max(across, 1))]
        return sky(rng, shape, free, azimuths, scenes.phasors(rng, 2, 10), noise)

    def squares(shape: str, free: bool, rng: Rng) -> tuple[float, float]:
        scene = pair(shape, free, rng)
        bound = sd.crb(
            scene.azimuths, scene.signals, noise**2, array=scene.array, elevations=scene.elevations
        )
        return np.sum(scene.errors(sd.estimate(scene.Y, 2, array=scene.array))[0] ** 2), np.sum(
            bound**2
        )

    def missed(shape: str, free: bool, rng: Rng) -> bool:
        """Whether the fit costs more than an independent one that starts at the truth."""
        scene = pair(shape, free, rng)
        found = sd.estimate(scene.Y, 2, array=scene.array, model="cm")
        truth = scene.azimuths, scene.elevations, scene.signals, scene.array.positions
        return found.cost > 1.001 * reference.refined_cost_in_space(scene.Y, *truth)

    for shape, free in itertools.product(SHAPES, (False, True)):
        name = f"{shape}, {'both angles' if free else 'azimuth'}"
        yield Check(f"RMSE over bound: {name}", partial(squares, shape, free), 1000, high=1.15)
        yield Check(f"misses: {name}", partial(missed, shape, free), 500, high=0.01)


def with_errors() -> Iterator[Check]:
    def ordinary(shape: str, free: bool, rng: Rng) -> Sky:
        k = rng.integers(1, 3 if free and shape == "circle of 5" else 4)
        make, length = MODULATIONS[rng.choice(list(MODULATIONS))], rng.choice([16, 64, 256, 1024])
        signals = np.array([make(rng, length) for _ in range(k)])
        azimuths = rng.uniform(0, 360) + scenes.spread_angles(rng, k, 45, 157)
        return sky(rng, shape, free, azimuths, signals, 0.1, rng.choice([2, 5, 10]))

    def covered(shape: str, free: bool, rng: Rng) -> np.ndarray:
        scene = ordinary(shape, free, rng)
        errors, std = scene.errors(sd.estimate(scene.Y, len(scene.azimuths), array=scene.array))
        return (abs(errors) <= 1.96 * std).ravel()

    def counted(shape: str, free: bool, rng: Rng) -> bool:
        scene = ordinary(shape, free, rng)
        return sd.estimate(scene.Y, array=scene.array).n_sources == len(scene.azimuths)

    for shape, free in itertools.product(SHAPES, (False, True)):
        name = f"ordinary {shape}, {'both angles' if free else 'azimuth'}"
        yield Check(
            f"{name}: 1.96 std covers", partial(covered, shape, free), 300, 0.8, 0.99, pooled
        )
        yield Check(f"{name}: count", partial(counted, shape, free), 400, 0.95)


def is_parted_on_a_circle(rng: Rng) -> np.ndarray:
    """A tenth of a beam apart, where the errors can merge two arbitrary signals into one."""
    azimuths = rng.uniform(0, 360) + np.r_[0, rng.uniform(6, 12)]
    signals = np.array([MODULATIONS["GMSK"](rng, 1024) for _ in azimuths])
    scene = sky(rng, "circle of 5", False, azimuths, signals, 0.15, 2)
    errors, std = scene.errors(sd.estimate(scene.Y, 2, array=scene.array))
    return (abs(errors) <= 1.96 * std) & (std < 3)


def six_on_five(count: int | None, rng: Rng) -> bool:
    azimuths = rng.uniform(0, 360) + scenes.spread_angles(rng, 6, 20, 170)
    scene = sky(rng, "circle of 5", False, azimuths, scenes.phasors(rng, 6, 100), np.sqrt(6e-3))
    found = sd.estimate(scene.Y, count, array=scene.array)
    return found.n_sources == 6 and abs(scene.errors(found)[0]).max() < 1


def coupled(array: sd.Array, reach: float, rng: Rng) -> float:
    """The error after references every 15°. Coupling is −12 dB, and falls with distance."""
    apart = np.linalg.norm(array.positions[:, np.newaxis] - array.positions, axis=-1)
    nearest = apart[apart > 0].min()
    mutual = (
        0.25
        * nearest
        / np.maximum(apart, nearest)
        * np.exp(-2j * np.pi * apart)
        * scenes.phasors(rng, 1)
    )
    response = scenes.channel_errors(rng, len(array), 10) * np.where(apart > 0, mutual, 1)

    def capture(azimuth: float) -> Complex:
        return response @ array.steering(azimuth) * fm(rng, 1024) + 0.05 * gaussian(
            rng, len(array), 1024
        )

    references, azimuth = np.arange(-reach, reach + 1, 15), rng.uniform(-reach, reach)
    calibrated = array.calibrated([capture(reference) for reference in references], references)
    return abs(turn(sd.estimate(capture(azimuth), 1, array=calibrated).angles[0] - azimuth))


def blind(rng: Rng) -> bool:
    array, gains = sd.Array(SHAPES["circle of 5"], **UNIT), scenes.phasors(rng, 5, 1)

    def capture(azimuths: Real) -> Complex:
        signals = np.array([MODULATIONS["GMSK"](rng, 1024) for _ in azimuths])
        return gains * array.steering(azimuths) @ signals + 0.056 * gaussian(rng, 5, 1024)

    azimuth = rng.uniform(-180, 180, 1)
    try:
        calibrated = array.calibrated(
            [capture(rng.uniform(0, 360) + scenes.spread_angles(rng, 3, 30, 165))]
        )
    except ValueError:
        return False
    return abs(turn(sd.estimate(capture(azimuth), 1, array=calibrated).angles - azimuth))[0] < 1


def checks() -> Iterator[Check]:
    yield from at_the_bound()
    yield from with_errors()
    name = "6 to 12° apart on a circle of 5, 2° errors: covered, with a std under 3°"
    yield Check(name, is_parted_on_a_circle, 400, 0.9, summary=pooled)
    for count, word in [(6, "given"), (None, "found")]:
        name = f"within 1°: 6 on a circle of 5, L 100, 30 dB, count {word}"
        yield Check(name, partial(six_on_five, count), 100, 0.9)
    for name, array, reach in [
        ("line", sd.Array.line(5, 0.4, **UNIT), 60),
        ("circle", sd.Array.circle(5, 0.35, **UNIT), 180),
    ]:
        yield Check(
            f"coupled {name}, calibrated: greatest error",
            partial(coupled, array, reach),
            40,
            high=0.3,
            summary=max,
        )
    yield Check("calibrated blind: a new source within 1°", blind, 200, 0.9)
