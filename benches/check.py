"""One figure of the accuracy suite, with its target."""

import warnings
import zlib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

import smartdoa as sd
from scenes import Rng


@dataclass
class Check:
    """A figure is the mean of a trial's result, or for a pair of squares the root of a ratio."""

    name: str
    trial: Callable[[Rng], object]
    trials: int
    low: float = 0.0
    high: float = np.inf
    summary: Callable[[list], float] | None = None
    """What makes the figure of the trials' results, if it is neither of those."""

    def measure(self, scale: float = 1.0, seed: int = 0) -> float:
        rng = np.random.default_rng([seed, zlib.crc32(self.name.encode())])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", sd.DoaWarning)
            results = [self.trial(rng) for _ in range(max(1, round(scale * self.trials)))]
        if self.summary is not None:
            return float(self.summary(results))
        mean = np.mean(results, axis=0)
        return float(np.sqrt(mean[0] / mean[1]) if np.ndim(mean) else mean)


def median_ratio(results: list) -> float:
    """The median of the first of each trial's errors, over the least median of the others."""
    ours, *others = (np.median(np.hstack(errors)) for errors in zip(*results, strict=True))
    return ours / min(others)


def median(results: list) -> float:
    return np.median(np.hstack(results))


def pooled(results: list) -> float:
    return np.mean(np.hstack(results))
