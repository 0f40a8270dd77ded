"""Speed on the frames that users have: channel errors, real modulations, and no count given."""

import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
from doa_py import algorithm as peer
from doa_py.arrays import UniformLinearArray

import scenes
import smartdoa as sd
from faults import UNIT
from modulations import gmsk, qpsk
from scenes import Complex, Rng

Call = Callable[[Complex], object]
Row = tuple[str, np.ndarray | None, np.ndarray | None, float, str]
CHANNEL_ERRORS = 4
CIRCLE = {"n": 8, "radius": 0.6, **UNIT}


def frames(
    array: sd.Array,
    k: int,
    length: int,
    count: int,
    snr_db: float = 20,
    make: Callable[[Rng, int], Complex] = gmsk,
) -> list[Complex]:
    """Each has its own channel errors and angles. `snr_db` is of the sources together."""
    rng, n, out = np.random.default_rng(0), len(array), []
    for _ in range(count):
        if array.positions[:, 0].any():
            azimuths = rng.uniform(0, 360) + scenes.spread_angles(rng, k, 30, 150)
        else:
            azimuths = scenes.spread_angles(rng, k, 15 if k < 4 else 90 / k, 60)
        elevations = rng.uniform(20, 60, k) if array.elevation is None else None
        signals = np.reshape([make(rng, length) for _ in range(k)], (k, length))
        clean = (
            scenes.channel_errors(rng, n, CHANNEL_ERRORS)
            * array.steering(azimuths, elevations)
            @ signals
        )
        out.append(
            clean + np.sqrt(max(k, 1)) * 10 ** (-snr_db / 20) * scenes.gaussian(rng, n, length)
        )
    return out


def race(
    calls: Sequence[Callable[..., object]], inputs: Sequence[object], rounds: int = 5
) -> list[np.ndarray]:
    """Each call's seconds on each input: the median of rounds in which the calls take turns."""
    seconds = np.empty((len(calls), rounds, len(inputs)))
    for turn in range(rounds):
        for which, call in enumerate(calls):
            for index, value in enumerate(inputs):
                start = time.perf_counter()
                call(value)
                seconds[which, turn, index] = time.perf_counter() - start
    return list(np.median(seconds, axis=1))


def line(n: int) -> sd.Array:
    return sd.Array.line(n, 0.5, **UNIT)


def ours(array: sd.Array, count: int | None = None) -> Call:
    return lambda Y: sd.estimate(Y, count, array=array, threads=1)


def root_music(n: int, k: int) -> Call:
    array = UniformLinearArray(n, 0.5)
    return lambda Y: peer.root_music(Y, min(k, n - 1), array, 3e8)


def mean_share(name: str, seconds: Sequence[np.ndarray], target: str) -> Row:
    return (
        f"{name}: share of its mean time",
        *seconds,
        seconds[0].mean() / seconds[1].mean(),
        target,
    )


def beside_root_music() -> Iterator[Row]:
    circle, dome = sd.Array.circle(**CIRCLE), sd.Array.circle(**CIRCLE, elevation=None)
    for name, array, k, length, given, options, target in [
        ("", line(8), 2, 256, False, {}, "≤ 1, aim 0.3"),
        ("", line(15), 2, 8, False, {"make": scenes.phasors}, "≤ 0.5, aim 0.1"),
        ("", line(5), 1, 4096, False, {}, "≤ 1.5, aim 0.5"),
        (" QPSK", line(8), 2, 256, False, {"make": qpsk}, "≤ 1.5, aim 0.5"),
        (" 25 dB", line(5), 4, 256, False, {"snr_db": 25}, "≤ 5, aim 1"),
        (" 30 dB, count given", line(5), 5, 256, True, {"snr_db": 30}, "≤ 60, aim 10"),
        (" 30 dB, count given", line(5), 6, 256, True, {"snr_db": 30}, "≤ 100, aim 20"),
        (" circle, azimuth", circle, 2, 256, False, {}, "≤ 1, aim 0.3"),
        (" circle, both angles", dome, 2, 256, False, {}, "≤ 3, aim 1"),
    ]:
        inputs = frames(array, k, length, 40 if given else 300, **options)
        seconds = race([ours(array, k if given else None), root_music(len(array), k)], inputs, 3)
        yield mean_share(f"{len(array), k, length}{name} beside Root-MUSIC", seconds, target)


def tail() -> Iterator[Row]:
    call = ours(line(8))
    two, one, none = (race([call], frames(line(8), k, 256, 1000), 3)[0] for k in (2, 1, 0))
    yield "(8, 2, 256): p99 over p50", two, None, np.percentile(two, 99) / np.median(two), "≤ 5"
    yield mean_share("(8, 0, 256) beside (8, 1, 256)", [none, one], "≤ 1")


def beside_pyroomacoustics() -> Iterator[Row]:
    try:
        from pyroomacoustics.doa import MUSIC
    except ImportError:
        return
    degrees = np.radians(np.arange(360))
    for name, elevation, grid, target in [
        ("azimuth", 0.0, {}, "≤ 0.5"),
        ("both angles", None, {"dim": 3, "colatitude": degrees[:90]}, "≤ 0.05"),
    ]:
        array = sd.Array.circle(**CIRCLE, elevation=elevation)
        # Bin 1 of a transform of 4 points at 4 Hz is the array's 1 Hz.
        music = MUSIC(array.positions.T, 4, 4, c=1.0, num_src=2, azimuth=degrees, **grid)
        theirs = partial(
            lambda music, Y: music.locate_sources(np.stack([Y] * 3, 1), freq_bins=[1]), music
        )
        seconds = race([ours(array), theirs], frames(array, 2, 256, 30), 3)
        yield mean_share(
            f"circle (8, 2, 256), {name}, beside pyroomacoustics' MUSIC", seconds, target
        )


def field() -> Iterator[Row]:
    for section in (beside_root_music, tail, beside_pyroomacoustics):
        yield from section()
