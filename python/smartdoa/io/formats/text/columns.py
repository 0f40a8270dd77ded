"""Which of a table's columns are samples, and which of those are I and Q."""

import re
from itertools import takewhile
from pathlib import Path

import numpy as np

from smartdoa.io._errors import option, quoted, refusal
from smartdoa.io._names import (
    iq_columns,
    names_notes,
    names_samples,
    names_sensor_labels,
    names_time,
)
from smartdoa.io._options import Options
from smartdoa.io._source import Samples
from smartdoa.io.formats.text.profile import SHORTEST_RAMP, Profile
from smartdoa.io.formats.text.table import Table

_MEASUREMENT = re.compile(r"[-+]?[0-9]+[.,][0-9]+ ?[^\W\d]+")


def named_columns(path: Path, table: Table, profile: Profile) -> tuple[Samples, list[str]]:
    """The columns that are not named as times or indices, and a warning if words are left out."""
    warnings = [
        f"{path}: column {column + 1} holds words, not numbers, and is left out"
        for column, (name, cell) in table.labels.items()
        if (column or _MEASUREMENT.fullmatch(cell)) and not (names_time(name) or names_notes(name))
    ][:1]
    names, is_kept = table.names, np.ones(table.n_columns, bool)
    for column, name in enumerate(names):
        is_real = column >= len(profile.is_real) or profile.is_real[column]
        is_kept[column] = not (is_real and names_time(name))
    if len(names) > 1 and profile.is_real[0]:
        is_labels = not names[0] or (names_sensor_labels(names[0]) and names.count(names[0]) == 1)
        is_kept[0] &= not is_labels
    if not is_kept.any():
        raise refusal(path, "has only time or index columns, and no samples")
    return np.flatnonzero(is_kept), warnings


def count_rising(
    table: Table, profile: Profile, columns: Samples, with_last_row: bool, options: Options
) -> int:
    """How many of `columns`, from the first, rise as a time does and are not named as samples."""

    def is_time(column: int) -> bool:
        is_named = bool(table.names) and names_samples(table.names[column], table.names)
        return not is_named and profile.rises(column, with_last_row)

    count = sum(1 for _ in takewhile(is_time, columns))
    if options.iq_pairs and count and (len(columns) - count) % 2:
        count -= 1  # A slow tone's I can rise too, and without it a Q would be left alone.
    return count if count < len(columns) else 0


def real_among_complex(path: Path, table: Table, profile: Profile, columns: Samples) -> list[str]:
    judged = columns[columns < len(profile.is_real)]
    odd = judged[profile.is_real[judged] & ~profile.is_zero[judged]]
    is_tall = table.n_rows >= SHORTEST_RAMP and (table.names or table.n_rows > len(columns))
    if is_tall and odd.size and not profile.is_real.all():
        return [f"{path}: column {odd[0] + 1} is real among complex ones; remove it if not samples"]
    return []


def iq_pairs(path: Path, table: Table, names: list[str], width: int, options: Options) -> Samples:
    """Rows of a sensor's I and Q: by name, else as neighbours if that was asked for."""
    if table.is_complex and options.iq_pairs:
        raise refusal(path, f"already holds complex numbers: drop {option('iq_pairs')}")
    named = [] if table.is_complex else iq_columns(names)
    if named is None:
        raise refusal(path, f"has an I or Q column without its partner, among {quoted(names[:32])}")
    if named or not options.iq_pairs:
        return np.array(named, int).reshape(-1, 2)
    if width % 2:
        raise refusal(
            path,
            f"has {width} columns, but {option('iq_pairs')} needs an even number: "
            "if one is a time or index, name it 'time' in a header row",
        )
    return np.arange(width).reshape(-1, 2)
