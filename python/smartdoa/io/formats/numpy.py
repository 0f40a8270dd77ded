"""NumPy's .npy and .npz. Only the header goes through NumPy, so nothing is ever unpickled."""

import io
import math
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy

from smartdoa.io._archive import zip_members
from smartdoa.io._binary import Coding, Span, framed, iq_fields
from smartdoa.io._errors import parsing, quoted, refusal
from smartdoa.io._layout import Variable, arrange, as_matrix, from_array, open_variable
from smartdoa.io._options import Options
from smartdoa.io._source import Source

_MAX_HEADER = 1 << 14


@dataclass(frozen=True)
class _Header:
    shape: tuple[int, ...]
    fortran_order: bool
    dtype: np.dtype[Any]
    size: int

    @property
    def coding(self) -> Coding | None:
        """None unless the elements are numbers, or records of just an I and a Q."""
        if self.dtype.kind in "iufc":
            return Coding(self.dtype)
        if fields := iq_fields(self.dtype):
            part = self.dtype[0]
            if self.dtype == np.dtype([(name, part) for name in fields]):
                return Coding(part, paired=True)
        return None


def open_npy(path: Path, options: Options) -> Source:
    return _open_array(path, Span.whole(path), options)


def open_npz(path: Path, options: Options) -> Source:
    members = zip_members(path)
    variables = {}
    with parsing(path, "a NumPy archive"), zipfile.ZipFile(path) as archive:
        for name in members:
            if name.endswith(".npy"):
                with archive.open(name) as member:
                    header = _parse_header(path, member.read(_MAX_HEADER))
                if coding := header.coding:
                    variables[name.removesuffix(".npy")] = Variable(header.shape, coding.is_complex)

    def open_member(name: str, options: Options) -> Source:
        return _open_array(path, members[f"{name}.npy"](), options)

    return open_variable(path, variables, open_member, options)


def _parse_header(path: Path, head: bytes) -> _Header:
    stream = io.BytesIO(head)
    with parsing(path, "a NumPy array"):
        major, _ = npy.read_magic(stream)
        parse = npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0
        shape, fortran_order, dtype = parse(stream)
    if any(length < 0 for length in shape):
        raise refusal(path, f"is damaged: its header declares the shape {quoted(shape)}")
    return _Header(shape, fortran_order, dtype, stream.tell())


def _open_array(path: Path, span: Span, options: Options) -> Source:
    header = _parse_header(path, span.head(_MAX_HEADER))
    coding, data = header.coding, span.after(header.size)
    if coding is None:
        found = "pickled objects" if header.dtype.hasobject else quoted(header.dtype)
        raise refusal(path, f"holds {found}, which are never loaded: save a plain numeric array")
    declared = math.prod(header.shape) * coding.size
    if declared != data.size:
        raise refusal(
            path,
            f"is cut or falsely sized: its header declares {quoted(header.shape)} samples, "
            f"{declared} bytes, but {data.size} follow",
        )

    if header.fortran_order and len(header.shape) > 2 and declared:
        # Its snapshots are scattered through the file, so no range can be read on its own.
        samples = coding.decode(data.gather([0], data.size))
        return from_array(path, samples.reshape(header.shape, order="F"), options)

    def along(axis: int) -> Source:
        shape = as_matrix(header.shape)
        if header.fortran_order:
            shape, axis = shape[::-1], 1 - axis
        return framed(
            data, coding, math.prod(shape[:axis]), shape[axis], math.prod(shape[axis + 1 :])
        )

    return arrange(path, Variable(header.shape, coding.is_complex), along, options)
