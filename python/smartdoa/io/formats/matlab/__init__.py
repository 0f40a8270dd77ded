"""MAT-files: versions 5 to 7, and 7.3, which is HDF5."""

import io
import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from smartdoa._extras import require
from smartdoa.io._binary import Span, framed
from smartdoa.io._channels import as_complex
from smartdoa.io._errors import parsing, refusal
from smartdoa.io._layout import arrange, from_array, open_variable
from smartdoa.io._options import Options
from smartdoa.io._source import Source
from smartdoa.io.formats.hdf5 import open_hdf5
from smartdoa.io.formats.matlab.elements import (
    HEADER_SIZE,
    Element,
    numeric_elements,
    unpacked,
    value_spans,
)

_BYTE_ORDERS = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}
_HDF5_VERSIONS = b"\x00\x02IM", b"\x02\x00MI"
# SciPy loads a whole variable, at some four times its size, so a larger one is read by range.
_MOST_BYTES_LOADED = 8 << 20


def open_mat(path: Path, options: Options) -> Source:
    header = Span.whole(path).head(HEADER_SIZE)
    if header[124:] in _HDF5_VERSIONS:
        return open_hdf5(path, options, is_matlab=True)
    if header[124:] not in _BYTE_ORDERS:
        raise refusal(path, "is cut, or not a MAT-file of version 5 to 7.3: save it with -v7")
    scipy_io = require("scipy.io", "io")
    elements = numeric_elements(path, _BYTE_ORDERS[header[124:]])

    def open_element(name: str, options: Options) -> Source:
        element = elements[name]
        if element.size > _MOST_BYTES_LOADED and len(element.variable.shape) == 2:
            return arrange(path, element.variable, lambda n: _by_range(path, element, n), options)
        span = unpacked(path, element)
        value_spans(path, element, span)
        with parsing(path, "a MAT-file"), np.errstate(invalid="ignore"):
            array = scipy_io.loadmat(io.BytesIO(header + span.head(span.size)))[name]
        return from_array(path, array, options)

    variables = {name: element.variable for name, element in elements.items()}
    return open_variable(path, variables, open_element, options)


def _by_range(path: Path, element: Element, axis: int) -> Source:
    """A matrix is stored by columns, with all its real parts before the imaginary ones."""
    shape = element.variable.shape
    framing = math.prod(shape[axis + 1 :]), shape[axis], math.prod(shape[:axis])
    real, *imaginary = (
        framed(span, coding, *framing)
        for span, coding in value_spans(path, element, unpacked(path, element))
    )
    if not imaginary:
        return real
    return replace(
        real,
        is_complex=True,
        read=lambda start, stop: as_complex(real.read(start, stop), imaginary[0].read(start, stop)),
    )
