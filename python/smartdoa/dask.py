"""The batch estimator over a Dask array, on threads or on a cluster. Needs the `dask` extra."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

import smartdoa as sd

from ._extras import require
from ._windows import BATCH_SAMPLES, as_blocks, snapshot_count

__all__ = ["estimate_blocks"]


def estimate_blocks(
    dask_array: Any,
    n_sources: int | None = None,
    block: int | None = None,
    *,
    hop: int | None = None,
    sensor_axis: int = 0,
    keep_signals: bool = False,
    **options: Any,
) -> Any:
    """Estimate every block of a long recording, lazily: `.compute()` gives a `BatchEstimate`.

    `dask_array` is sensors × snapshots (snapshots × sensors with `sensor_axis=1`). Block `i` is
    the `block` snapshots from `i * hop`; `hop` defaults to `block`, and a last part too short for
    a block is left out. Without `block`, `dask_array` is frames × sensors × snapshots.

    There is about one task a chunk. No block depends on another, so the result is that of
    `estimate_batch` whatever the chunks and workers. `options` are `estimate_batch`'s, with
    `threads=1` as the default because Dask runs the tasks side by side. The separated signals are
    about as large as the recording, so `signals` has no snapshots unless `keep_signals` is set.
    """
    delayed = require("dask", "dask").delayed
    array = require("dask.array", "dask").asarray(dask_array)
    if array.ndim != (3 if block is None else 2):
        raise ValueError(
            "dask_array must be sensors × snapshots with block=, or frames × sensors × snapshots "
            f"without; got shape {array.shape} and block={block}"
        )
    if np.isnan(array.size):
        raise ValueError("dask_array has chunks of unknown size: call its compute_chunk_sizes()")
    if array.size == 0:
        raise ValueError(f"dask_array is empty: its shape is {array.shape}")
    if array.dtype.kind != "c":
        raise ValueError(f"dask_array must be complex baseband, not {array.dtype}")
    if sensor_axis not in (0, 1):
        raise ValueError(f"sensor_axis must be 0 or 1, not {sensor_axis!r}")
    if sensor_axis == 1:
        array = array.swapaxes(-1, -2)
    options = {"threads": 1, **options}
    sd.Estimator(n_sources, **options)  # refuses a bad option here, not later on a worker

    if block is None:
        if hop is not None:
            raise ValueError("hop needs block")
        frames = array.rechunk({1: -1, 2: -1}).to_delayed().ravel()
    else:
        block = snapshot_count("block", block)
        hop = block if hop is None else snapshot_count("hop", hop)
        frames = _blocks_by_chunk(array, block, hop)
    task = delayed(_estimate_frames)
    # Opaque to Dask, which would otherwise take apart an Estimate given as `init`.
    settings = delayed({"n_sources": n_sources, "sensor_axis": 0, **options}, traverse=False)
    windows = None if block is None else (block, hop or block)
    return delayed(_join)([task(part, windows, keep_signals, settings) for part in frames])


def _blocks_by_chunk(array: Any, block: int, hop: int) -> list[list[Any]]:
    """For each task, its delayed chunk and the start of the next, where its last block ends."""
    n_snapshots = array.shape[1]
    if block > n_snapshots:
        raise ValueError(f"block is {block}, but dask_array has only {n_snapshots} snapshots")
    span = -(-max(array.chunksize[1], block) // hop) * hop  # whole hops, and at least a block
    chunks = array.rechunk({0: -1, 1: span}).to_delayed().ravel()
    n_tasks = (n_snapshots - block) // span + 1
    return [
        [chunks[i], *(after[:, : block - hop] for after in chunks[i + 1 : i + 2] if block > hop)]
        for i in range(n_tasks)
    ]


def _estimate_frames(
    data: Any, windows: tuple[int, int] | None, keep_signals: bool, settings: dict[str, Any]
) -> sd.BatchEstimate:
    frames = data if windows is None else as_blocks(np.hstack(data), *windows)
    step = max(1, BATCH_SAMPLES // frames[0].size)
    batches = []
    for first in range(0, len(frames), step):
        batch = sd.estimate_batch(frames[first : first + step], **settings)
        if not keep_signals:
            batch = dataclasses.replace(batch, signals=batch.signals[:, :, :0].copy())
        batches.append(batch)
    return _join(batches)


def _join(batches: Sequence[sd.BatchEstimate]) -> sd.BatchEstimate:
    """One batch of all the frames, in order."""
    joined: dict[str, Any] = {}
    for field in dataclasses.fields(batches[0]):
        parts = [getattr(batch, field.name) for batch in batches]
        if isinstance(parts[0], np.ndarray):
            joined[field.name] = _stack(parts)
        elif isinstance(parts[0], tuple | list):
            joined[field.name] = tuple(item for part in parts for item in part)
    return dataclasses.replace(batches[0], **joined)


def _stack(parts: list[NDArray[Any]]) -> NDArray[Any]:
    """Join along frames, padding with NaN to the largest number of sources."""
    if parts[0].ndim == 1:
        stacked = np.concatenate(parts)
    else:
        shape = (sum(map(len, parts)), max(part.shape[1] for part in parts), *parts[0].shape[2:])
        stacked = np.full(shape, np.nan, dtype=parts[0].dtype)
        first = 0
        for part in parts:
            stacked[first : first + len(part), : part.shape[1]] = part
            first += len(part)
    stacked.flags.writeable = False
    return stacked
