"""MAT-files: versions 5 to 7 through SciPy, and 7.3, which is HDF5, through h5py."""

import io
import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from smartdoa._extras import require
from smartdoa.io._archive import check_expansion
from smartdoa.io._binary import Span, working_dtype
from smartdoa.io._errors import parsing, quoted, refusal
from smartdoa.io._layout import Variable, choose_axis, choose_variable, from_array
from smartdoa.io._options import Options
from smartdoa.io._source import Samples, Source
from smartdoa.io.formats.matlab.elements import HEADER_SIZE, checked_bytes, numeric_elements

_BYTE_ORDERS = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}
_HDF5_VERSIONS = b"\x00\x02IM", b"\x02\x00MI"
_HDF5 = "a version 7.3 MAT-file"


def open_mat(path: Path, options: Options) -> Source:
    header = Span.whole(path).head(HEADER_SIZE)
    if header[124:] in _HDF5_VERSIONS:
        name, source = _open_hdf5(path, options)
    elif header[124:] in _BYTE_ORDERS:
        name, source = _open_level5(path, header, options)
    else:
        raise refusal(path, "is cut, or not a MAT-file of version 5 to 7.3: save it with -v7")
    return replace(source, layout=f"variable {quoted(name)}: {source.layout}")


def _open_level5(path: Path, header: bytes, options: Options) -> tuple[str, Source]:
    scipy_io = require("scipy.io", "io")
    elements = numeric_elements(path, _BYTE_ORDERS[header[124:]])
    variables = {name: element.variable for name, element in elements.items()}
    name = choose_variable(path, variables, options.variable)
    choose_axis(path, variables[name].shape, options)  # Refuse before the long read, not after.
    alone = io.BytesIO(header + checked_bytes(path, elements[name]))
    with parsing(path, "a MAT-file"), np.errstate(invalid="ignore"):
        array = scipy_io.loadmat(alone)[name]
    return name, from_array(path, array, options)


def _open_hdf5(path: Path, options: Options) -> tuple[str, Source]:
    h5py = require("h5py", "io")
    with parsing(path, _HDF5), h5py.File(path, "r") as file:
        # Links and external or virtual storage would read other files; MATLAB writes none.
        items = {n: file[n] for n in file if isinstance(file.get(n, getlink=True), h5py.HardLink)}
        variables = {
            name: Variable(item.shape[::-1], item.dtype.kind in "cV")
            for name, item in items.items()
            if isinstance(item, h5py.Dataset) and _is_numeric(item)
        }
        name = choose_variable(path, variables, options.variable)
        shape, dataset = variables[name].shape, items[name]
        axis, layout = choose_axis(path, shape, options)
        stored = min(dataset.id.get_storage_size(), path.stat().st_size)
        largest = max(math.prod(shape), math.prod(dataset.chunks or ()))
        check_expansion(path, stored, largest * dataset.dtype.itemsize)
        if not _is_written(dataset):
            raise refusal(path, f"is falsely sized: part of {quoted(name)} was never written")
        if len(shape) != 2:
            return name, from_array(path, _numbers(dataset[()]).T, options)

    def read(start: int, stop: int) -> Samples:
        # MATLAB stores by columns, so HDF5 shows the axes reversed.
        with parsing(path, _HDF5), h5py.File(path, "r") as file:
            block = file[name][start:stop].T if axis == 0 else file[name][:, start:stop]
        if block.shape != (shape[axis], stop - start):
            raise refusal(path, "has changed since it was opened")
        return _numbers(block)

    return name, Source(shape[axis], shape[1 - axis], variables[name].is_complex, read, layout)


def _is_numeric(dataset: Any) -> bool:
    if dataset.shape is None or dataset.external or dataset.is_virtual:
        return False
    matlab_class = dataset.attrs.get("MATLAB_class")
    if matlab_class in (b"char", b"logical", "char", "logical"):
        return False
    if "MATLAB_empty" in dataset.attrs or "MATLAB_object_decode" in dataset.attrs:
        return False
    if dataset.dtype.names == ("real", "imag"):
        return all(dataset.dtype[part].kind in "iuf" for part in ("real", "imag"))
    return dataset.dtype.kind in "iufc"


def _is_written(dataset: Any) -> bool:
    """HDF5 would read zeros wherever a dataset has no storage."""
    if dataset.chunks is None:
        return bool(dataset.id.get_storage_size() >= dataset.nbytes)
    counts = (-(-n // chunk) for n, chunk in zip(dataset.shape, dataset.chunks, strict=True))
    return bool(dataset.id.get_num_chunks() >= math.prod(counts))


def _numbers(stored: Samples) -> Samples:
    if stored.dtype.names is None:
        return stored.astype(working_dtype(stored.dtype), copy=False)
    samples = np.empty(stored.shape, np.result_type(working_dtype(stored.dtype[0]), np.complex64))
    samples.real, samples.imag = stored["real"], stored["imag"]
    return samples
