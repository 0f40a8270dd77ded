"""The calibration file: small, versioned JSON. Every version ever written must stay readable."""

import json
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _array_file
from ._messages import FileProblem, note

_FORMAT = "smartdoa-calibration"
_VERSION = 1
# Far above the file for the largest array, so a recording given by mistake is not read whole.
_MOST_BYTES = 1 << 20
# Cable phases change with frequency; 1% is 3.6° for each wavelength of mismatch.
_CARRIER_TOLERANCE = 0.01


def dumps(
    gains: NDArray[np.complex128], angle: float, convention: str, carrier: float | None
) -> str:
    fields = {
        "format": _FORMAT,
        "version": _VERSION,
        "gains": [[gain.real, gain.imag] for gain in gains.tolist()],
        "angle": angle,
        "convention": convention,
        "carrier": carrier,
    }
    lines = (f'  "{key}": {json.dumps(value, allow_nan=False)}' for key, value in fields.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def load(path: str, n_sensors: int, carrier: float | None) -> NDArray[np.complex128]:
    """The gains in `path`, checked against the recording that they are for."""
    fields = _fields(path)
    version = fields.get("version")
    if type(version) is not int or version < 1:
        raise FileProblem(path, '"version" must be a whole number, 1 or more')
    if version > _VERSION:
        raise FileProblem(
            path,
            f"is a version {version} calibration, and this smartdoa reads up to version "
            f"{_VERSION}: upgrade smartdoa, or calibrate again",
        )
    pairs = fields.get("gains")
    if not isinstance(pairs, list) or not all(map(_is_gain, pairs)):
        raise FileProblem(
            path, '"gains" must be a list of finite, non-zero [real, imaginary] pairs'
        )
    if len(pairs) != n_sensors:
        raise FileProblem(
            path, f"has gains for {len(pairs)} sensors; the recording has {n_sensors}"
        )
    note_other_carrier(path, fields.get("carrier"), carrier)
    return np.array([complex(*pair) for pair in pairs])


def note_other_carrier(path: str, measured: Any, carrier: float | None) -> None:
    if carrier and _is_number(measured) and abs(measured / carrier - 1) > _CARRIER_TOLERANCE:
        note(f"warning: {path} was measured at {measured:g} Hz, and this is {carrier:g} Hz")


def _fields(path: str) -> dict[str, Any]:
    with open(path, "rb") as stream:
        content = stream.read(_MOST_BYTES)
    try:
        fields = json.loads(content)
    except (ValueError, RecursionError):
        raise FileProblem(path, "is not JSON, or is cut short: use smartdoa calibrate") from None
    if isinstance(fields, dict) and fields.get("format") == _array_file.FORMAT:
        raise FileProblem(path, "is an array file: pass it as --array")
    if not isinstance(fields, dict) or fields.get("format") != _FORMAT:
        raise FileProblem(path, "is not a calibration: make one with smartdoa calibrate")
    return fields


def _is_gain(pair: Any) -> bool:
    return isinstance(pair, list) and len(pair) == 2 and all(map(_is_number, pair)) and any(pair)


def _is_number(value: Any) -> bool:
    try:
        return type(value) in (int, float) and math.isfinite(value)
    except OverflowError:
        return False
