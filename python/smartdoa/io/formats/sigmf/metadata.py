"""SigMF's JSON, with each field checked as it is used, so that a fault elsewhere costs nothing."""

import json
from pathlib import Path
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from smartdoa.io._binary import Span
from smartdoa.io._errors import parsing, quoted, refusal

_MAX_BYTES = 128 << 20
_LARGEST_NUMBER = 1e30

_T = TypeVar("_T")


class Fields:
    """One JSON object. `path` is the file that messages name."""

    def __init__(self, path: Path, values: object) -> None:
        if not isinstance(values, dict):
            raise refusal(path, f"is not SigMF metadata: {quoted(values)} should be an object")
        self.path = path
        self._values: dict[str, object] = values

    def raw(self, key: str) -> object:
        return self._values.get(key)

    def get(self, key: str, kind: type[_T]) -> _T | None:
        value = self._values.get(key)
        if value is None or isinstance(value, kind):
            return value
        raise self._invalid(key)

    def number(self, key: str) -> float | None:
        value = self._values.get(key)
        return None if value is None else self._as_number(key, value)

    def count(self, key: str, default: int = 0) -> int:
        value = self.number(key)
        if value is not None and (value < 0 or not value.is_integer()):
            raise self._invalid(key)
        exact = self._values.get(key)  # A sample counter can pass the 53 bits of a float.
        return default if value is None else exact if isinstance(exact, int) else int(value)

    def section(self, key: str) -> "Fields":
        if key not in self._values:
            raise refusal(self.path, f"is not SigMF metadata: it has no {key!r} object")
        return Fields(self.path, self._values[key])

    def sections(self, key: str) -> list["Fields"]:
        return [Fields(self.path, item) for item in self.get(key, list) or []]

    def points(self, key: str) -> NDArray[np.float64] | None:
        """A list of the spatial extension's points as rows, with NaN for an unknown one."""
        rows = []
        for item in self.get(key, list) or []:
            point = item if isinstance(item, list) else Fields(self.path, item).get("point", list)
            if point is not None and len(point) != 3:
                raise self._invalid(key)
            rows.append([self._as_number(key, x) for x in point] if point else [np.nan] * 3)
        return np.array(rows) if rows else None

    def _as_number(self, key: str, value: object) -> float:
        is_number = isinstance(value, int | float) and not isinstance(value, bool)
        if is_number and isinstance(value, int | float) and abs(value) < _LARGEST_NUMBER:
            return float(value)
        raise self._invalid(key)

    def _invalid(self, key: str) -> ValueError:
        return refusal(self.path, f"has an invalid {key}: {quoted(self._values[key])}")


def parse(path: Path, span: Span) -> Fields:
    if span.size > _MAX_BYTES:
        raise refusal(path, f"has {span.size} bytes of metadata, past the limit of {_MAX_BYTES}")
    with parsing(path, "SigMF metadata"):
        return Fields(path, json.loads(span.head(span.size)))
