"""Delimited text. The start of a file gives a plan, by which all of it is parsed into a table."""

from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from smartdoa.io._channels import as_complex
from smartdoa.io._errors import quoted
from smartdoa.io._layout import Variable, arrange
from smartdoa.io._names import (
    names_sensor,
    names_sensor_labels,
    numbered_order,
    odd_name,
    sensor_axis_of,
)
from smartdoa.io._options import Options
from smartdoa.io._source import Samples, Source
from smartdoa.io.formats.text.columns import (
    count_rising,
    iq_pairs,
    named_columns,
    real_among_complex,
)
from smartdoa.io.formats.text.profile import profile_of
from smartdoa.io.formats.text.table import Table, read_table


def open_text(path: Path, options: Options) -> Source:
    table = read_table(path, options)
    n_rows, kept, warnings = _find_samples(path, table, options)
    names = [table.names[column] for column in kept] if table.names else []
    left_out = len(kept) < table.n_columns or bool(table.labels)
    notes = [*(["time, index or label columns left out"] if left_out else []), *table.notes]

    # A row for each column of the result: where it is in the table, or where its I and Q are.
    parts = kept[:, None]
    if len(pairs := iq_pairs(path, table, names, len(kept), options)):
        if pairs.size < len(kept):
            listed = quoted([names[n] for n in np.setdiff1d(np.arange(len(kept)), pairs)])
            warnings.append(f"{path}: the columns {listed} are neither I nor Q, and are left out")
        parts, names = kept[pairs], [names[n] for n in pairs[:, 0]] if names else []
        notes.append("columns paired as I and Q")

    if odd := odd_name(names):
        warnings.append(f"{path}: {quoted(odd)} is read as samples, though named unlike the rest")
    if order := _new_order(path, names, "columns", notes, warnings):
        parts = parts[order]

    axis = sensor_axis_of(names)
    first_name = table.labels[0][0] if 0 in table.labels else next(iter(table.names), "")
    lists_sensors = left_out and names_sensor_labels(first_name)
    axis = 0 if lists_sensors else axis
    # A lone column is a vector, whatever it is called.
    if options.sensor_axis is None and axis is not None and len(parts) > 1:
        options = replace(options, sensor_axis=axis)
        notes.insert(0, "as the header says")
    source = _arranged(path, table, n_rows, parts, replace(options, iq_pairs=False))
    has_row_names = lists_sensors or (0 in table.labels and names_sensor(table.labels[0][1]))
    if has_row_names and source.n_sensors == n_rows and options.sensor_axis not in (1, -1):
        row_names = list(islice(table.first_cells(), n_rows))
        if order := _new_order(path, row_names, "rows", notes, warnings):
            unordered = source.read
            source = replace(source, read=lambda start, stop: unordered(start, stop)[order])
    return replace(source, layout=", ".join([source.layout, *notes]), warnings=tuple(warnings))


def _new_order(
    path: Path, names: list[str], what: str, notes: list[str], warnings: list[str]
) -> list[int]:
    """The order that the numbers in `names` give, if it is not the file's. It says what it did."""
    order = numbered_order(names)
    if order is None:
        warnings.append(
            f"{path}: the dash in {quoted(names[0])} may or may not be a minus, so the {what} "
            "are kept in the file's order; if that is reversed, the angles are mirrored"
        )
    elif order != sorted(order):
        notes.append(f"{what} put in the order of their numbers")
        return order
    return []


def _find_samples(path: Path, table: Table, options: Options) -> tuple[int, Samples, list[str]]:
    """How many rows are samples, which columns are, and a warning for each guess."""
    profile = profile_of(table)
    kept, warnings = named_columns(path, table, profile)
    has_totals = profile.ends_in_totals(kept[count_rising(table, profile, kept, False, options) :])
    if has_totals:
        warnings.append(f"{path}: the last row is the sum or mean of the others, and is left out")
    if n_rising := count_rising(table, profile, kept, not has_totals, options):
        kept = kept[n_rising:]
        warnings.append(
            f"{path}: {n_rising} leading column(s) only rise, and are left out as time or "
            "index; name them 'time' or 'index' in a header row to confirm that"
        )
    warnings += real_among_complex(path, table, profile, kept)
    return table.n_rows - has_totals, kept, warnings


def _arranged(path: Path, table: Table, n_rows: int, parts: Samples, options: Options) -> Source:
    is_complex = table.is_complex or parts.shape[1] == 2

    def cells(top: int, bottom: int, chosen: Samples) -> Samples:
        left = int(chosen.min())
        values = table.read(top, bottom, left, int(chosen.max()) + 1)
        picked = [values[:, columns - left] for columns in chosen.T]
        return as_complex(*picked) if len(picked) == 2 else picked[0]

    def along(axis: int) -> Source:
        if axis == 0:
            return Source(n_rows, len(parts), is_complex, lambda a, b: cells(0, n_rows, parts[a:b]))
        return Source(len(parts), n_rows, is_complex, lambda a, b: cells(a, b, parts).T)

    return arrange(path, Variable((n_rows, len(parts)), is_complex), along, options)
