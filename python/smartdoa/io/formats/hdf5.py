"""HDF5 through h5py: plain files, and MATLAB's version 7.3, which stores its axes reversed."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from smartdoa._extras import require
from smartdoa.io._archive import check_expansion
from smartdoa.io._binary import iq_fields, working_dtype
from smartdoa.io._channels import as_complex
from smartdoa.io._errors import parsing, quoted, refusal
from smartdoa.io._layout import Variable, arrange, as_matrix, from_array, open_variable
from smartdoa.io._options import Options
from smartdoa.io._source import Samples, Source

MAGIC = b"\x89HDF\r\n\x1a\n"

_MAX_OBJECTS = 1 << 16


def open_hdf5(path: Path, options: Options, is_matlab: bool = False) -> Source:
    h5py = require("h5py", "io")
    what = "a version 7.3 MAT-file" if is_matlab else "an HDF5 file"

    def open_dataset(name: str, options: Options) -> Source:
        dataset, variable = file[name], variables[name]
        is_streamed = not is_matlab or len(variable.shape) == 2
        _check_storage(path, name, dataset, is_streamed)
        if not is_streamed:
            return from_array(path, _numbers(dataset[()]).T, options)
        shape = as_matrix(variable.shape)

        def along(axis: int) -> Source:
            others = shape[:axis] + shape[axis + 1 :]

            def read(start: int, stop: int) -> Samples:
                with parsing(path, what), h5py.File(path, "r") as opened:
                    pieces = [
                        _read_slab(opened[name], slab, axis, is_matlab)
                        for slab in _slabs(others, start, stop)
                    ]
                samples = np.concatenate(pieces, axis=1)
                if samples.shape != (shape[axis], stop - start):
                    raise refusal(path, "has changed since it was opened")
                return samples

            return Source(shape[axis], math.prod(others), variable.is_complex, read)

        return arrange(path, variable, along, options)

    with parsing(path, what), h5py.File(path, "r") as file:
        variables = {
            name: Variable(item.shape[:: -1 if is_matlab else 1], item.dtype.kind in "cV")
            for name, item in _datasets(path, file, is_matlab)
            if _is_numeric(item)
        }
        return open_variable(path, variables, open_dataset, options)


def _datasets(path: Path, file: Any, top_only: bool) -> Iterator[tuple[str, Any]]:
    """Links are not followed, since they could read other files."""
    h5py = require("h5py", "io")
    groups, seen, count = [("", file)], {file}, 0
    for prefix, group in groups:
        for name in group:
            if (count := count + 1) > _MAX_OBJECTS:
                raise refusal(path, f"has more objects than the limit of {_MAX_OBJECTS}")
            if isinstance(name, str) and isinstance(group.get(name, getlink=True), h5py.HardLink):
                item = group[name]
                if isinstance(item, h5py.Dataset):
                    yield prefix + name, item
                elif isinstance(item, h5py.Group) and not top_only and item not in seen:
                    seen.add(item)
                    groups.append((f"{prefix}{name}/", item))


def _is_numeric(dataset: Any) -> bool:
    if dataset.shape is None or dataset.external or dataset.is_virtual:
        return False
    matlab_class = dataset.attrs.get("MATLAB_class")
    if matlab_class in (b"char", b"logical", "char", "logical"):
        return False
    if "MATLAB_empty" in dataset.attrs or "MATLAB_object_decode" in dataset.attrs:
        return False
    return dataset.dtype.kind in "iufc" or iq_fields(dataset.dtype) is not None


def _check_storage(path: Path, name: str, dataset: Any, is_streamed: bool) -> None:
    """HDF5 unpacks a whole chunk for any part of it, and reads zeros where there is no storage."""
    if dataset.chunks is None:
        is_written = dataset.id.get_storage_size() >= dataset.nbytes
    else:
        counts = (-(-n // chunk) for n, chunk in zip(dataset.shape, dataset.chunks, strict=True))
        is_written = dataset.id.get_num_chunks() >= math.prod(counts)
    held = math.prod(dataset.chunks or ())
    if not (is_streamed and is_written):
        held = max(held, math.prod(dataset.shape))
    stored = min(dataset.id.get_storage_size(), path.stat().st_size)
    check_expansion(path, stored, held * dataset.dtype.itemsize)
    if not is_written:
        raise refusal(path, f"is falsely sized: part of {quoted(name)} was never written")


def _slabs(shape: tuple[int, ...], start: int, stop: int) -> Iterator[tuple[slice, ...]]:
    """The few boxes that hold elements `start` to `stop` of an array, its last axis fastest."""
    inner = math.prod(shape[1:])
    while start < stop:
        outer, within = divmod(start, inner)
        if n_whole := 0 if within else (stop - start) // inner:
            yield slice(outer, outer + n_whole), *(slice(None) for _ in shape[1:])
            start += n_whole * inner
        else:
            count = min(inner - within, stop - start)
            for slab in _slabs(shape[1:], within, within + count):
                yield slice(outer, outer + 1), *slab
            start += count


def _read_slab(dataset: Any, slab: tuple[slice, ...], axis: int, is_reversed: bool) -> Samples:
    key = (*slab[:axis], slice(None), *slab[axis:])[: dataset.ndim]
    block = dataset[key[::-1]].T if is_reversed else dataset[key]
    block = np.moveaxis(_numbers(block).reshape(as_matrix(block.shape)), axis, 0)
    return block.reshape(len(block), -1)


def _numbers(stored: Samples) -> Samples:
    if fields := iq_fields(stored.dtype):
        return as_complex(*(_numbers(stored[name]) for name in fields))
    return stored.astype(working_dtype(stored.dtype), copy=False)
