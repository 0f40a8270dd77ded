"""Delimited text: which of a table's columns are samples, and how they are arranged."""

from dataclasses import replace
from itertools import takewhile
from pathlib import Path

import numpy as np

from smartdoa.io._errors import option, quoted, refusal
from smartdoa.io._layout import from_array
from smartdoa.io._names import (
    iq_columns,
    names_sensor_labels,
    names_time,
    numbered_order,
    odd_name,
    sensor_axis_of,
)
from smartdoa.io._options import Options
from smartdoa.io._source import Samples, Source
from smartdoa.io.formats.text.lines import read_lines
from smartdoa.io.formats.text.table import Table, parse_table

# Fewer samples than this could rise by chance: in equal steps, and in any steps.
_SHORTEST_RAMP, _SHORTEST_RISE = 4, 16


def open_text(path: Path, options: Options) -> Source:
    table = parse_table(path, read_lines(path, options.encoding), options.decimal)
    kept, warnings = _sample_columns(path, table)
    values = table.values[:, kept]
    names = [table.names[column] for column in kept] if table.names else []
    left_out = len(kept) < table.values.shape[1] or bool(table.labels)
    notes = ["time, index or label columns left out"] if left_out else []

    if pairs := _pairs(path, values, names, options):
        in_phase, quadrature = map(list, zip(*pairs, strict=True))
        if unpaired := sorted(set(range(len(kept))) - {*in_phase, *quadrature}):
            listed = quoted([names[column] for column in unpaired])
            warnings.append(f"{path}: the columns {listed} are neither I nor Q, and are left out")
        paired = values[:, in_phase].astype(complex)
        paired.imag = values[:, quadrature]
        values, names = paired, [names[column] for column in in_phase] if names else []
        notes.append("columns paired as I and Q")

    if odd := odd_name(names):
        warnings.append(f"{path}: {quoted(odd)} is read as samples, though named unlike the rest")
    order = numbered_order(names)
    if order != sorted(order):
        values = values[:, order]
        notes.append("columns put in the order of their numbers")

    axis = sensor_axis_of(names)
    if left_out and names_sensor_labels(table.labels.get(0) or next(iter(table.names), "")):
        axis = 0
    # A lone column is a vector, whatever it is called.
    if options.sensor_axis is None and axis is not None and values.shape[1] > 1:
        options = replace(options, sensor_axis=axis)
        notes.insert(0, "as the header says")
    source = from_array(path, values, replace(options, iq_pairs=False))
    return replace(source, layout=", ".join([source.layout, *notes]), warnings=tuple(warnings))


def _sample_columns(path: Path, table: Table) -> tuple[list[int], list[str]]:
    """The columns that are not times or indices, and a warning for each guess."""
    values, names = table.values, table.names
    columns = list(range(values.shape[1]))
    warnings = [
        f"{path}: column {column + 1} holds words, not numbers, and is left out"
        for column, name in table.labels.items()
        if column and not names_time(name)
    ][:1]
    is_real = np.count_nonzero(values.imag, axis=0) == 0
    if names:
        columns = [n for n in columns if not (is_real[n] and names_time(names[n]))]
        is_labels = not names[0] or (names_sensor_labels(names[0]) and names.count(names[0]) == 1)
        if is_real[0] and is_labels and len(names) > 1:
            columns = [column for column in columns if column]
    rising = list(takewhile(lambda column: _rises(values[:, column]), columns))
    if 0 < len(rising) < len(columns):
        columns = columns[len(rising) :]
        warnings.append(
            f"{path}: {len(rising)} leading column(s) only rise, and are left out as time or "
            "index; name them 'time' or 'index' in a header row to confirm that"
        )
    if not columns:
        raise refusal(path, "has only time or index columns, and no samples")
    if len(values) >= _SHORTEST_RAMP and not is_real.all():
        odd = [column + 1 for column in columns if is_real[column] and values[:, column].any()]
        if odd and (names or len(values) > len(columns)):
            warnings.append(
                f"{path}: column {odd[0]} is real among complex ones; remove it if not samples"
            )
    return columns, warnings


def _rises(column: Samples) -> bool:
    if len(column) < _SHORTEST_RAMP or column.imag.any():
        return False
    with np.errstate(invalid="ignore", over="ignore"):
        steps = np.diff(column.real)
        is_steady = steps.max() < 1.1 * steps.min()
    return bool(steps.min() >= 0 < steps.max() and (is_steady or len(column) >= _SHORTEST_RISE))


def _pairs(
    path: Path, values: Samples, names: list[str], options: Options
) -> list[tuple[int, int]]:
    """The I and Q columns of each sensor: by name, else as neighbours if that was asked for."""
    if np.iscomplexobj(values) and options.iq_pairs:
        raise refusal(path, f"already holds complex numbers: drop {option('iq_pairs')}")
    if np.iscomplexobj(values):
        return []
    named = iq_columns(names)
    if named is None:
        raise refusal(path, f"has an I or Q column without its partner, among {quoted(names)}")
    if named or not options.iq_pairs:
        return named
    if (width := values.shape[1]) % 2:
        raise refusal(
            path,
            f"has {width} columns, but {option('iq_pairs')} needs an even number: "
            "if one is a time or index, name it 'time' in a header row",
        )
    return [(column, column + 1) for column in range(0, width, 2)]
