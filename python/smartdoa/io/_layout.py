"""Which variable holds the samples, and which of its axes the sensors."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from smartdoa._arguments import MAX_PLAUSIBLE_SENSORS
from smartdoa.io._binary import working_dtype
from smartdoa.io._channels import as_complex, pair_channels
from smartdoa.io._errors import option, quoted, refusal
from smartdoa.io._iq_layout import pair_along_axis, pair_axis, pair_neighbours
from smartdoa.io._names import iq_columns
from smartdoa.io._options import Options
from smartdoa.io._source import Samples, Source

_MOST_NAMES_LISTED = 30


@dataclass(frozen=True)
class Variable:
    """A numeric array in a file that can hold several."""

    shape: tuple[int, ...]
    is_complex: bool


def open_variable(
    path: Path,
    variables: Mapping[str, Variable],
    open_named: Callable[[str, Options], Source],
    options: Options,
) -> Source:
    """The samples in a file of several arrays: one of them, or two that are named as I and Q."""
    arrays = [name for name, variable in variables.items() if math.prod(variable.shape) > 1]
    pairs = [(arrays[i], arrays[q]) for i, q in iq_columns(arrays) or []]
    is_free = options.variable is None and not any(variables[name].is_complex for name in arrays)
    if is_free and len(pairs) == 1 and variables[pairs[0][0]] == variables[pairs[0][1]]:
        i, q = (open_named(name, replace(options, iq_pairs=False)) for name in pairs[0])
        return replace(
            i,
            is_complex=True,
            read=lambda start, stop: as_complex(i.read(start, stop), q.read(start, stop)),
            layout=f"variables {quoted(pairs[0][0])} and {quoted(pairs[0][1])}: {i.layout}",
        )
    wanted = options.variable
    if wanted and wanted not in variables:
        wanted = wanted.removeprefix("/")  # HDF5's root
    name = _choose_variable(path, variables, wanted)
    source = open_named(name, options)
    return replace(source, layout=f"variable {quoted(name)}: {source.layout}")


def _choose_variable(path: Path, variables: Mapping[str, Variable], wanted: str | None) -> str:
    """`wanted`, else the only complex array, else the only real one. Scalars do not count."""
    if wanted is not None and wanted in variables:
        return wanted
    arrays = [name for name, variable in variables.items() if math.prod(variable.shape) > 1]
    if not arrays:
        raise refusal(path, "holds no numeric array (structs, cells and objects are not read)")
    if wanted is None:
        arrays = [name for name in arrays if variables[name].is_complex] or arrays
        if len(arrays) == 1:
            return arrays[0]
    names = ", ".join(name[:64] for name in arrays[:_MOST_NAMES_LISTED])
    names += ", ..." if len(arrays) > _MOST_NAMES_LISTED else ""
    cause = f"holds {len(arrays)} arrays" if wanted is None else f"has no array {quoted(wanted)}"
    raise refusal(path, f"{cause}: give {option('variable')}, one of {names}")


def arrange(
    path: Path, variable: Variable, along: Callable[[int], Source], options: Options
) -> Source:
    """An array as sensors × snapshots. `along` opens it with a given axis as the sensors."""
    shape = variable.shape
    is_paired = options.iq_pairs and not variable.is_complex and bool(shape) and 0 not in shape
    iq_axis = pair_axis(path, shape, options) if is_paired else None
    axis, layout = _choose_axis(path, shape, options, iq_axis)
    source = replace(along(axis), layout=layout)
    if iq_axis == axis:
        return pair_channels(source, path, options)
    if iq_axis is not None:
        return pair_along_axis(path, source, shape, axis, iq_axis)
    if is_paired:
        is_by_rows = source.n_sensors == 1 or (axis == 0 and len(shape) == 2)
        return pair_neighbours(path, source, is_by_rows, options)
    if options.iq_pairs:
        return source.warning(f"{path}: it is complex already, so {option('iq_pairs')} is ignored")
    return source


def _choose_axis(
    path: Path, shape: tuple[int, ...], options: Options, iq_axis: int | None
) -> tuple[int, str]:
    """The sensor axis, and a line that describes it. A vector counts as one column."""
    size = " x ".join(map(str, shape))
    if not shape or 0 in shape:
        raise refusal(
            path, f"holds no samples, only {f'an array of {size}' if shape else 'a scalar'}"
        )
    shape = as_matrix(shape)
    long_axes = [axis for axis, length in enumerate(shape) if length > 1 and axis != iq_axis]

    if options.one_channel and len(long_axes) <= 1:
        if 1 not in shape:  # Its only other axis is I and Q, which are then paired as channels.
            return iq_axis or 0, "a vector in time"
        return shape.index(1), "a vector in time"
    if options.sensor_axis is not None:
        if not -len(shape) <= options.sensor_axis < len(shape):
            raise refusal(
                path, f"is {size}: give {option('sensor_axis')} from 0 to {len(shape) - 1}"
            )
        axis = options.sensor_axis % len(shape)
    elif len(long_axes) <= 1:
        return int(np.argmax(shape)), f"a vector of {max(shape)}, read as one snapshot"
    elif len(long_axes) > 2:
        raise refusal(
            path,
            f"is {size}: give {option('sensor_axis')} from 0 to {len(shape) - 1}, "
            "and the other axes are joined as snapshots",
        )
    elif shape[long_axes[0]] <= shape[long_axes[1]]:
        axis = long_axes[0]
    elif shape[long_axes[0]] > MAX_PLAUSIBLE_SENSORS:
        axis = long_axes[1]
    else:
        raise refusal(
            path,
            f"is {size}, so either axis could be the sensors: give {option('sensor_axis')}, "
            + " or ".join(f"{axis} for {shape[axis]} sensors" for axis in long_axes),
        )
    if len(shape) > 2:
        return axis, f"{size}, axis {axis} is sensors and the others are joined as snapshots"
    return axis, f"{size}, {('rows', 'columns')[axis]} are sensors"


def as_matrix(shape: tuple[int, ...]) -> tuple[int, ...]:
    return (*shape, 1) if len(shape) == 1 else shape


def from_array(path: Path, array: Samples, options: Options) -> Source:
    """An array in memory. Its other axes are joined with the last varying fastest."""
    dtype = working_dtype(array.dtype)

    def along(axis: int) -> Source:
        moved = np.moveaxis(array.reshape(as_matrix(array.shape)), axis, 0)
        matrix = moved.reshape(len(moved), -1)
        return Source(
            n_sensors=matrix.shape[0],
            n_snapshots=matrix.shape[1],
            is_complex=dtype.kind == "c",
            read=lambda start, stop: matrix[:, start:stop].astype(dtype, order="C"),
        )

    return arrange(path, Variable(array.shape, dtype.kind == "c"), along, options)
