"""Clean lines through NumPy's parser. Anything doubtful is left to be read cell by cell."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from smartdoa.io._source import Samples
from smartdoa.io.formats.text.cells import SPACE
from smartdoa.io.formats.text.survey import Plan

_LABEL = "U40"


def parse_clean(
    text: str, plan: Plan, columns: Sequence[int] | None
) -> tuple[Samples, dict[int, list[str]]] | None:
    """The numbers in `columns`, or in all if that is None, and the other columns' cells."""
    spelt = _as_numpy_spells_it(text, plan)
    lines = list(filter(str.strip, (spelt or "").split("\n")))
    if not lines:
        return None
    number = "c16" if plan.is_complex else "f8"
    try:
        width = _load(lines[:1], _LABEL, plan, 2).shape[1] if columns else 0
        if columns is None or len(columns) == width == columns[-1] + 1:
            values = _load(lines, number, plan, 2)
            return (values, {}) if len(values) == len(lines) else None
        if width <= columns[-1]:
            return None
        # A record of fields has the parser check each line's length, as a choice of columns won't.
        numeric, fields = set(columns), []
        for is_numeric, group in groupby(range(width), numeric.__contains__):
            run = list(group)
            numbers = [(str(run[0]), number, (len(run),))]
            fields += numbers if is_numeric else [(str(n), _LABEL, (1,)) for n in run]
        records = _load(lines, fields, plan, 1)
    except ValueError:
        return None
    if len(records) != len(lines):  # An open quote has swallowed lines.
        return None
    values = np.hstack([records[name] for name, kind, _ in fields if kind == number])
    return values, {int(n): records[n][:, 0].tolist() for n, kind, _ in fields if kind == _LABEL}


def _load(lines: list[str], dtype: object, plan: Plan, ndmin: int) -> Samples:
    settings = {"dtype": dtype, "ndmin": ndmin, "comments": None, "quotechar": '"'}
    delimiter = None if plan.separator == SPACE else plan.separator
    values: Samples = np.loadtxt(lines, delimiter=delimiter, **settings)  # type: ignore[call-overload]
    return values


def _as_numpy_spells_it(text: str, plan: Plan) -> str | None:
    if plan.separator == SPACE and (not text.isascii() or "\v" in text or "\f" in text):
        return None  # NumPy would split at spaces that here only group thousands.
    if plan.decimal is None and "." in text:
        return None
    if plan.decimal == ",":
        if plan.separator == ",":
            return None
        text = text.replace(".", "/").replace(",", ".")  # Dates stay dates; 1.234 is refused.
    if plan.is_complex:
        text += "\n"
        if "i" in text:
            for after in {plan.separator, "\n", "\t", ")"}:
                text = text.replace("i" + after, "j" + after)
        if "(" in text and text.count("(") != text.count("j)"):
            return None  # (1.5) is a spreadsheet's −1.5, and NumPy would drop the brackets.
    return text
