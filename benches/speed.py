"""One table of speed ratios, each measured beside its peer in the same run.

Usage: make bench [ONLY=WORD]. Only the sections whose names hold WORD are run.
"""

import subprocess
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
from doa_py import algorithm as peer
from doa_py.arrays import UniformLinearArray

import reference
import scenes
import smartdoa as sd
from field import Row, field, race
from smartdoa import _core
from smartdoa.compat import doa_py as drop_in

Call = Callable[..., object]
ANGLES = {2: [-2, 1], 3: [-2, 1, 30], 4: [-40, -2, 1, 30]}
LONG = 1 << 20
estimate = partial(sd.estimate, threads=1)


def frames(n: int, angles: Sequence[float], length: int, count: int) -> list[np.ndarray]:
    rng = np.random.default_rng(0)
    return [scenes.draw(rng, angles, n, length, 20, 1.0).Y for _ in range(count)]


def share(name: str, ours: np.ndarray, theirs: np.ndarray, target: str = "") -> Row:
    return f"{name}: share of its time", ours, theirs, np.median(ours) / np.median(theirs), target


def gain(name: str, ours: np.ndarray, theirs: np.ndarray, target: str = "") -> Row:
    return f"{name}: times faster", ours, theirs, np.median(theirs) / np.median(ours), target


def like_peer(function: Call, n: int, k: int) -> Call:
    array = UniformLinearArray(n, 0.5)
    return lambda Y: function(Y, k, array, 3e8)


def latency() -> Iterator[Row]:
    for n, angles, length, target in [
        (15, ANGLES[2], 3, 0.5),
        (15, ANGLES[3], 20, 1.0),
        (8, [-10, 20], 1024, 3.0),
    ]:
        k = len(angles)
        calls = [
            partial(estimate, n_sources=k),
            *(like_peer(f, n, k) for f in (peer.root_music, peer.esprit)),
        ]
        ours, root_music, esprit = race(calls, frames(n, angles, length, 500))
        yield share(
            f"default {n, k, length} beside doa-py Root-MUSIC", ours, root_music, f"≤ {target}"
        )
        yield share(f"default {n, k, length} beside doa-py ESPRIT", ours, esprit, "< 1")
    inputs = frames(15, ANGLES[2], 3, 2000)
    (ours,) = race([partial(estimate, n_sources=2)], inputs)
    yield "experiment 3: p99 over p50", ours, None, np.percentile(ours, 99) / np.median(ours), "≤ 4"
    (theirs,) = race([partial(reference.admm, k=2)], inputs[:40], rounds=1)
    yield gain("experiment 3 beside the NumPy ADMM to convergence", ours, theirs, "≥ 500")


def subspace() -> Iterator[Row]:
    for name in ("root_music", "esprit"):
        calls = [like_peer(getattr(module, name), 15, 3) for module in (drop_in, peer)]
        yield gain(
            f"{name} (15, 3, 20) beside doa-py's",
            *race(calls, frames(15, ANGLES[3], 20, 300)),
            "≥ 5",
        )


def iteration() -> Iterator[Row]:
    for n, k, length, target in [(15, 2, 3, 40), (31, 4, 16, 40), (15, 2, 8, 60), (15, 3, 96, 60)]:
        calls = [
            partial(sd.admm, n_sources=k, max_iter=200, tol=0, threads=1),
            partial(reference.admm, k=k, max_iter=40, tol=0),
        ]
        ours, theirs = race(calls, frames(n, ANGLES[k], length, 5), rounds=3)
        yield gain(
            f"ADMM iteration {n, k, length} beside NumPy", ours / 200, theirs / 40, f"≥ {target}"
        )


def extra_memory(dtype: str) -> float:
    """The peak resident memory that one long call adds, over the size of its input."""
    script = f"""
import numpy as np, smartdoa as sd
def peak(): return int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) * 1024
Y = np.empty((5, {LONG}), "{dtype}")
for i in range(0, {LONG}, 4096):
    Y[:, i : i + 4096] = sd.simulate([-10, 20], 5, 4096, snr_db=20, seed=i)
before = peak()
sd.estimate(Y, 2, threads=1)
print((peak() - before) / Y.nbytes)
"""
    return float(subprocess.check_output([sys.executable, "-c", script]))


def long_record() -> Iterator[Row]:
    (Y,) = frames(5, [-10, 20], LONG, 1)
    for dtype in ("complex128", "complex64"):
        whole = Y.astype(dtype)
        tenth = whole[:, : LONG // 10].copy()
        calls = [
            partial(estimate, whole, 2),
            partial(reference.root_music, whole, 2),
            partial(estimate, tenth, 2),
        ]
        ours, theirs, short = race(
            [lambda _, call=call: call() for call in calls], range(5), rounds=3
        )
        yield share(f"5 × 1,048,576 {dtype} beside NumPy Root-MUSIC", ours, theirs, "≤ 10")
        yield "the same over a tenth of it", ours, short, np.median(ours) / np.median(short), "≤ 13"
        if sys.platform == "linux":
            yield "the same: extra memory over the input", None, None, extra_memory(dtype), "≤ 2"


def growth() -> Iterator[Row]:
    sizes = [(n, 2) for n in (8, 16, 32, 64, 128, 256)] + [(16, k) for k in (1, 4, 6, 8, 12)]
    for n, k in sizes:
        calls = [partial(estimate, n_sources=k, sensor_axis=0), like_peer(peer.root_music, n, k)]
        inputs = frames(n, np.linspace(-50, 55, k), 32, 100 if n <= 32 else 5)
        yield share(
            f"default {n, k, 32} beside doa-py Root-MUSIC",
            *race(calls, inputs, rounds=1 + 2 * (n < 128)),
        )


def side_by_side(call: Call, value: object) -> None:
    """Two calls that share nothing, which gain all that the machine's second core can give."""
    other = threading.Thread(target=call, args=(value,))
    other.start()
    call(value)
    other.join()


def threads() -> Iterator[Row]:
    for name, call, value, target in [
        (
            "4,000 frames (15, 3, 20)",
            partial(sd.estimate_batch, n_sources=3),
            np.array(frames(15, ANGLES[3], 20, 4000)),
            "≥ 1.7",
        ),
        (
            "ADMM (15, 3, 512)",
            partial(sd.admm, n_sources=3, max_iter=200, tol=0),
            frames(15, ANGLES[3], 512, 1)[0],
            "≥ 1.8",
        ),
        ("5 × 1,048,576", partial(sd.estimate, n_sources=2), frames(5, [-10, 20], LONG, 1)[0], ""),
    ]:
        # The two take turns at every call, since a shared machine's speed drifts within a second.
        calls = [partial(call, threads=count) for count in (2, 1)]
        rounds = 101 if name.startswith("ADMM") else 31
        yield gain(f"{name}, two threads beside one", *race(calls, [value], rounds), target)
        if name.startswith("ADMM"):
            both, alone = race([partial(side_by_side, calls[1]), calls[1]], [value], rounds)
            yield gain(f"{name}, two independent calls at once", both / 2, alone)
            with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as busy:
                seconds = race(calls, [value], rounds)
                busy.kill()
            yield gain(f"{name}, the same with a core kept busy", *seconds, "≥ 1")


def duration(seconds: np.ndarray | None, percentile: int) -> str:
    if seconds is None or (percentile > 50 and len(seconds) < 100):
        return ""
    value = np.percentile(seconds, percentile)
    return f"{value * 1e3:.3g} ms" if value >= 999.5e-6 else f"{value * 1e6:.3g} µs"


def main() -> None:
    warnings.simplefilter("ignore", sd.DoaWarning)
    print(f"smartdoa {sd.__version__} ({_core.simd_level()}), NumPy {np.__version__}\n")
    print(
        "| case, with (N, K, L) | p50 | p99 | beside, p50 | ratio | target |\n" + "|---" * 6 + "|"
    )
    for section in (field, latency, subspace, iteration, long_record, threads, growth):
        if sys.argv[1:] and sys.argv[1] not in section.__name__:
            continue
        for name, ours, theirs, ratio, target in section():
            cells = [duration(ours, 50), duration(ours, 99), duration(theirs, 50)]
            shown = (
                f"{ratio:.0f}" if ratio >= 100 else f"{ratio:.2g}" if ratio < 1 else f"{ratio:.3g}"
            )
            print(f"| {name} | {' | '.join(cells)} | {shown} | {target} |", flush=True)


if __name__ == "__main__":
    main()
