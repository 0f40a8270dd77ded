"""Each sensor's mean over a whole recording, and its removal."""

from dataclasses import replace

import numpy as np

from smartdoa.io._source import CHUNK_SAMPLES, Samples, Source


def measure_mean(source: Source) -> Samples:
    """The mean of the finite samples, so that one bad block does not spoil the rest."""
    step = max(1, CHUNK_SAMPLES // source.n_sensors)
    total, count = np.zeros(source.n_sensors), np.zeros(source.n_sensors)
    for start in range(0, source.n_snapshots, step):
        samples = source.read(start, min(start + step, source.n_snapshots))
        finite = np.isfinite(samples)
        total = total + samples.sum(axis=1, where=finite, dtype=np.result_type(samples, float))
        count += finite.sum(axis=1)
    return np.asarray(total / np.maximum(count, 1), samples.dtype)


def subtract_mean(source: Source, mean: Samples) -> Source:
    return replace(
        source,
        read=lambda start, stop: source.read(start, stop) - mean[:, None],
        layout=f"{source.layout}; mean removed",
    )
