"""Accuracy on real captures. A mixture is a sum of them, each with a random phase a snapshot."""

import itertools
from collections.abc import Callable, Iterator
from functools import cache, partial
from operator import itemgetter
from pathlib import Path

import numpy as np

import scenes
import smartdoa as sd
from check import Check, median, pooled
from scenes import Complex, Rng, turn

HEIGHTS = ("low", "middle", "high")
RING_AZIMUTHS = (-60, -45, -30, 0, 30, 45, 60)


def bluetooth(folder: Path) -> Iterator[Check]:
    estimate = partial(sd.estimate, spacing=scenes.BLUETOOTH_SPACING)
    close = [(-60, -45), (-45, -30), (30, 45), (45, 60)]
    pairs = list(itertools.combinations(sorted(scenes.BLUETOOTH), 2))

    def located(
        choices: list[tuple[int, ...]], length: int, rng: Rng, method: str = "smart"
    ) -> bool:
        angles = choices[rng.integers(len(choices))]
        found = estimate(
            scenes.bluetooth_mixture(rng, folder, angles, length), len(angles), method=method
        )
        return abs(found.angles - [scenes.BLUETOOTH[angle] for angle in angles]).max() < 5

    def counted(choices: list[tuple[int, int]], rng: Rng) -> bool:
        angles = choices[rng.integers(len(choices))]
        return estimate(scenes.bluetooth_mixture(rng, folder, angles, 200)).n_sources == 2

    def singles(_: Rng) -> float:
        captures = [scenes.bluetooth_capture(folder, angle) for angle in scenes.BLUETOOTH]
        return np.mean([estimate(Y).n_sources == 1 for Y in captures])

    yield Check("Bluetooth: two 15° apart, within 5°", partial(located, close, 200), 200, 0.9)
    yield Check(
        "Bluetooth: the same by Root-MUSIC", partial(located, close, 200, method="root-music"), 200
    )
    yield Check(
        "Bluetooth: five on four antennas, within 5°",
        partial(located, [(-60, -30, 0, 30, 60)], 400),
        40,
        0.9,
    )
    yield Check("Bluetooth: one counts as one", singles, 1, 1.0)
    yield Check("Bluetooth: any two count as two", partial(counted, pairs), 200, 0.8)
    yield Check("Bluetooth: two 15° apart count as two", partial(counted, close), 200)


@cache
def capture(path: Path) -> dict[str, np.ndarray]:
    with np.load(path) as stored:
        return dict(stored)


def array_of(stored: dict[str, np.ndarray], **options: object) -> sd.Array:
    """With both angles free, at the mean of the carriers that a tag hops between."""
    return sd.Array(stored["positions_m"], stored["carrier_hz"].mean(), elevation=None, **options)


def ring_capture(folder: Path, height: str, azimuth: int) -> dict[str, np.ndarray]:
    return capture(
        folder / "ring" / f"{height}_{'minus' if azimuth < 0 else 'plus'}{abs(azimuth):02}.npz"
    )


def levelled(stored: dict[str, np.ndarray]) -> Complex:
    """With each packet at unit power, since a packet's power depends on its carrier."""
    Y, (_, packets) = stored["Y"], np.unique(stored["packet"], return_inverse=True)
    power = np.bincount(packets, np.mean(abs(Y) ** 2, axis=0)) / np.bincount(packets)
    return Y / np.sqrt(power[packets])


def ring_mixture(rng: Rng, captures: list[dict[str, np.ndarray]], length: int = 200) -> Complex:
    total = np.zeros((12, length), complex)
    for Y in map(levelled, captures):
        chosen = rng.choice(Y.shape[1], length, replace=Y.shape[1] < length)
        total += Y[:, chosen] * scenes.phasors(rng, length)
    return total


def ring(folder: Path) -> Iterator[Check]:
    singles = [ring_capture(folder, *place) for place in itertools.product(HEIGHTS, RING_AZIMUTHS)]
    pairs = list(itertools.combinations(RING_AZIMUTHS, 2))
    close = [pair for pair in pairs if pair[1] - pair[0] == 15]

    known: dict[object, sd.Estimate] = {}

    def alone(
        stored: dict[str, np.ndarray], count: int | None = 1, method: str = "smart"
    ) -> sd.Estimate:
        if (key := (id(stored), count, method)) not in known:
            known[key] = sd.estimate(stored["Y"], count, array=array_of(stored), method=method)
        return known[key]

    def errors(
        method: str, samples: Callable[[dict[str, np.ndarray]], Complex], _: Rng
    ) -> list[float]:
        found = [
            sd.estimate(samples(one), 1, array=array_of(one), method=method) for one in singles
        ]
        return [
            abs(x.angles[0] - one["azimuth_deg"]) for x, one in zip(found, singles, strict=True)
        ]

    def mixed(choices: list[tuple[int, int]], count: int | None, method: str, rng: Rng) -> bool:
        parts = [
            ring_capture(folder, HEIGHTS[rng.integers(3)], x)
            for x in choices[rng.integers(len(choices))]
        ]
        found = sd.estimate(
            ring_mixture(rng, parts), count, array=array_of(parts[0]), method=method
        )
        if count is None:
            return found.n_sources == 2
        return abs(found.angles - [alone(part, 1, method).angles[0] for part in parts]).max() < 3

    for name, samples, most in [
        ("packets at unit power", levelled, 2.8),
        ("as stored", itemgetter("Y"), np.inf),
    ]:
        for method, label, high in [("smart", "median error", most), ("music", "by MUSIC", np.inf)]:
            trial = partial(errors, method, samples)
            yield Check(f"ring, {name}: {label}", trial, 1, high=high, summary=median)
    yield Check(
        "ring: one counts as one",
        lambda _: np.mean([alone(one, None).n_sources == 1 for one in singles]),
        1,
        0.85,
    )
    for name, choices, least in [("any two", pairs, 0.9), ("two 15° apart", close, 0.75)]:
        yield Check(
            f"ring: {name}, within 3° of each alone",
            partial(mixed, choices, 2, "smart"),
            200,
            least,
        )
        yield Check(f"ring: {name}, the same by MUSIC", partial(mixed, choices, 2, "music"), 200)
    yield Check("ring: any two count as two", partial(mixed, pairs, None, "smart"), 200, 0.85)


def ring_calibration(folder: Path) -> Iterator[Check]:
    """Calibrated on two heights, and tried on the third."""

    @cache
    def tried() -> np.ndarray:
        rows = []
        for height in HEIGHTS:
            known = [
                ring_capture(folder, h, x) for h in HEIGHTS if h != height for x in RING_AZIMUTHS
            ]
            plain = array_of(known[0])
            calibrated = plain.calibrated(
                [one["Y"] for one in known], [one["azimuth_deg"] for one in known]
            )
            for azimuth in RING_AZIMUTHS:
                Y = ring_capture(folder, height, azimuth)["Y"]
                before, after = (sd.estimate(Y, 1, array=array) for array in (plain, calibrated))
                rows.append(
                    [abs(before.angles[0] - azimuth), abs(after.angles[0] - azimuth), after.std[0]]
                )
        return np.transpose(rows)

    name = "ring, calibrated:"
    yield Check(
        f"{name} median error over that before",
        lambda _: np.median(tried()[1]) / np.median(tried()[0]),
        1,
        high=2 / 3,
    )
    yield Check(
        f"{name} RMS error over that before",
        lambda _: np.mean(tried()[[1, 0]] ** 2, axis=1),
        1,
        high=1,
    )
    yield Check(
        f"{name} 1.96 std covers", lambda _: tried()[1] <= 1.96 * tried()[2], 1, 0.8, summary=pooled
    )


def other_arrays(folder: Path) -> Iterator[Check]:
    """The targets are 15% over the errors of a plain one-source fit."""

    def ceiling(_: Rng) -> list[float]:
        errors = []
        for stored in map(capture, sorted((folder / "ceiling").glob("*.npz"))):
            side = [0, 0, np.sign(stored["elevation_deg"])]
            found = sd.estimate(stored["Y"], 1, array=array_of(stored, facing=side))
            truth = stored["azimuth_deg"], stored["elevation_deg"]
            errors.append(scenes.arc(found.angles[0], found.elevations[0], *truth))
        return errors

    def circle(_: Rng) -> list[np.ndarray]:
        errors = []
        for _, paths in itertools.groupby(
            sorted((folder / "circle").glob("*.npz")), lambda path: path.name[:4]
        ):
            place = [capture(path) for path in paths]
            arrays = [sd.Array(one["positions_m"], one["carrier_hz"].mean()) for one in place]
            found = [
                sd.estimate(one["Y"], 1, array=array).angles[0]
                for one, array in zip(place, arrays, strict=True)
            ]
            turns = np.exp(
                1j * np.radians(np.subtract(found, [one["azimuth_deg"] for one in place]))
            )
            errors.extend(abs(np.angle(turns / turns.sum(), deg=True)))
        return errors

    def solid(axis: int, _: Rng) -> float:
        stored = capture(folder / "solid" / "pyramic.npz")
        array = array_of(stored, wave_speed=float(stored["sound_speed_mps"]))
        found = sd.estimate_batch(stored["Y"].T[::7, :, np.newaxis], 1, array=array)
        truth = stored[("azimuth_deg", "elevation_deg")[axis]][::7]
        return np.sqrt(np.mean(turn((found.angles, found.elevations)[axis][:, 0] - truth) ** 2))

    yield Check("ceiling: median error in degrees", ceiling, 1, high=1.15 * 6.8, summary=median)
    yield Check("circle: median error in degrees", circle, 1, high=1.15 * 5.1, summary=median)
    yield Check("solid: RMS error of azimuth", partial(solid, 0), 1, high=1.15 * 1.2)
    yield Check("solid: RMS error of elevation", partial(solid, 1), 1, high=1.15 * 1.8)


def checks(folder: Path) -> Iterator[Check]:
    for group in (bluetooth, ring, ring_calibration, other_arrays):
        yield from group(folder)
