"""Fuzz the array file with atheris.

    pip install atheris
    python fuzz/array_file.py -max_total_time=600 -timeout=20

Any input must give an array that prints, steers, estimates and saves unchanged, or a one-line
ValueError that names the file. An input with an even first byte is the file itself. Otherwise it
picks values to put into a good file, which reaches the checks behind the JSON parser.
"""

import json
import math
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any

import atheris
import numpy as np

with atheris.instrument_imports(include=["smartdoa"]):
    import smartdoa as sd

ODD_VALUES = (
    *(None, True, "", "1", "a\nb", [], {}, [[]], [0, 0], [[0, 0], [0, 0]], 10**400, 2**63),
    *(0, -1, 90, -90, 1e-320, 1e-299, 1e-9, 1e9, 1e299, 1.7e308, math.inf, math.nan),
)
# Searching a wider array is slow by nature, and would pass for a hang.
WIDEST_SEARCHED = 10


def good_files(folder: Path) -> list[bytes]:
    ring = sd.Array.circle(3, 0.3, 1, wave_speed=1)
    arrays = [
        ring.calibrated([sd.simulate([0], ring, 9, seed=0)], [0]),
        sd.Array.line(2, 0.3, 4e8, elevation=20),
        sd.Array.grid(2, 2, 0.3, 4e8, elevation=None, facing=[0, 0, -1]),
    ]
    for i, array in enumerate(arrays):
        array.save(folder / f"good{i}")
    return [(folder / f"good{i}").read_bytes() for i in range(len(arrays))]


def altered(value: Any, choices: atheris.FuzzedDataProvider) -> Any:
    """`value`, with one part of it replaced."""
    if value and isinstance(value, dict | list) and choices.ConsumeIntInRange(0, 5):
        keys = list(value) if isinstance(value, dict) else list(range(len(value)))
        key, value = choices.PickValueInList(keys), value.copy()
        value[key] = altered(value[key], choices)
        return value
    if choices.ConsumeBool():
        return choices.ConsumeFloat()
    return choices.PickValueInList(list(ODD_VALUES))


def check(path: Path, good: list[bytes], data: bytes) -> None:
    content = data[1:]
    if data and data[0] % 2:
        choices = atheris.FuzzedDataProvider(content)
        fields = json.loads(choices.PickValueInList(good))
        for _ in range(choices.ConsumeIntInRange(1, 3)):
            fields = altered(fields, choices)
        content = json.dumps(fields).encode()
    path.write_bytes(content)
    try:
        array = sd.Array.load(path)
    except ValueError as error:
        if str(path) in str(error) and "\n" not in str(error):
            return
        raise
    array.save(path)
    assert sd.Array.load(path) == array
    assert np.isfinite(array.steering([-170, 20])).all()
    assert repr(array).startswith("Array: ")
    if np.ptp(array.positions, axis=0).max() < WIDEST_SEARCHED * array.wavelength:
        try:
            found = sd.estimate(sd.simulate([20], array, 4, snr_db=20, seed=0), 1, array=array)
        except ValueError:
            return
        assert np.isfinite(found.angles).all()
        assert (found.std >= 0).all()


def main() -> None:
    warnings.simplefilter("error")
    warnings.simplefilter("ignore", sd.DoaWarning)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        good, corpus = good_files(folder), folder / "corpus"
        corpus.mkdir()
        for i, content in enumerate(good):
            for mode in 0, 1:
                (corpus / f"{mode}{i}").write_bytes(bytes([mode]) + content)
        atheris.Setup([*sys.argv, str(corpus)], lambda data: check(folder / "in.json", good, data))
        atheris.Fuzz()


if __name__ == "__main__":
    main()
