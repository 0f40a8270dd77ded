"""The array file: small, versioned JSON. Every version ever written must stay readable."""

import json
import os
import uuid
from pathlib import Path
from typing import Any

import numpy as np

FORMAT = "smartdoa-array"
VERSION = 1
FIELDS = (
    *("positions", "frequency", "wave_speed", "elevation", "facing", "heading"),
    *("response", "direction_error"),
)
# Above the file of the largest calibrated array, so a recording given by mistake is not read whole.
MOST_BYTES = 64 << 20


def dumps(fields: dict[str, Any]) -> str:
    response = fields["response"]
    pairs = None if response is None else np.stack([response.real, response.imag], -1).tolist()
    stored = {"format": FORMAT, "version": VERSION, **fields}
    stored |= {"positions": fields["positions"].tolist(), "response": pairs}
    lines = (f'  "{key}": {json.dumps(value, allow_nan=False)}' for key, value in stored.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def loads(text: str | bytes, name: str) -> dict[str, Any]:
    try:
        stored = json.loads(text)
    except (ValueError, RecursionError) as error:
        place = f" (see line {error.lineno})" if isinstance(error, json.JSONDecodeError) else ""
        raise ValueError(
            f"{name} is not an array file: it is not JSON, or is cut short{place}"
        ) from None
    if not isinstance(stored, dict) or stored.get("format") != FORMAT:
        raise ValueError(f"{name} is not an array file; make one with Array.save")
    version = stored.get("version")
    if not isinstance(version, int | float) or version is True or version % 1 or version < 1:
        raise ValueError(f'{name} is a damaged array file: "version" must be a whole number')
    if version > VERSION:
        raise ValueError(
            f"{name} is a version {version} array file, from a newer smartdoa than this one, which "
            f"reads up to version {VERSION}; upgrade to open it"
        )
    if missing := [key for key in FIELDS if key not in stored]:
        raise ValueError(f'{name} is a damaged array file: it has no "{missing[0]}"')
    fields = {key: stored[key] for key in FIELDS}
    if fields["response"] is not None:
        try:
            real, imaginary = np.moveaxis(np.array(fields["response"], float), 2, 0)
            fields["response"] = np.stack([real, imaginary], -1).view(complex)[..., 0]
        except (TypeError, ValueError, OverflowError):
            raise ValueError(
                f'{name} is a damaged array file: "response" must hold [real, imaginary] pairs'
            ) from None
    return fields


def save(path: str | os.PathLike[str], fields: dict[str, Any]) -> None:
    target = Path(path).resolve()
    partial = target.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        partial.write_text(dumps(fields), encoding="utf-8")
        partial.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        partial.unlink(missing_ok=True)


def load(path: str | os.PathLike[str]) -> dict[str, Any]:
    with open(path, "rb") as stream:
        content = stream.read(MOST_BYTES + 1)
    if len(content) > MOST_BYTES:
        raise ValueError(f"{os.fspath(path)} is not an array file: it is past the limit of 64 MiB")
    return loads(content, os.fspath(path))
