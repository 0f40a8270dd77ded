"""The Python way in: `stream`."""

import inspect
import warnings
from collections.abc import Generator, Iterable
from contextlib import closing
from typing import Any, Literal

import smartdoa as sd
from smartdoa._array import SPEED_OF_LIGHT
from smartdoa._flags import DoaWarning

from ._pipeline import Pipeline, Plan
from ._rows import Row
from .sources import READER_OPTIONS, Facts, Source, open_source


def stream(
    source: Any,
    n_sources: int | None = None,
    *,
    block: int | None = None,
    hop: int | None = None,
    bands: Literal["auto"] | str | Iterable[tuple[float, float]] | None = None,
    track: bool = False,
    **options: Any,
) -> Generator[Row, None, None]:
    """Yield a `Row` for each block of `source`, as soon as the block is complete.

    These are the rows of `smartdoa estimate`. Leaving the loop, or `close()`, lets the source go.

    Args:
        source: A file, or a list with one for each channel; a `Recording`; "-" for standard input;
            a named pipe or a binary file object; "zmq+sub://HOST:PORT", "zmq+pull://HOST:PORT",
            "kraken://HOST[:PORT]" or "kraken2://HOST[:PORT]"; or an iterable of sensors ×
            snapshots arrays, which follow on from each other.
        n_sources: In each block or band, or None to find it.
        block: The snapshots in a block. By default a file, a pipe or each array is one block, but
            a receiver, or a file to be tracked, is cut about ten times a second.
        hop: The snapshots from one block to the next. Default: `block`.
        bands: "auto" to find the occupied bands in each block, or `(offset, width)` pairs in hertz
            from the carrier. There is then a row for each block and occupied band.
        track: Give each angle the identity of its transmitter, in `Row.tracks`.
        options: Those of `Estimator` and of `io.load`. `spacing` is in wavelengths at the first
            carrier. Without a geometry, the file's is used, or else half a wavelength.

    Raises:
        ValueError, TypeError: An argument is unusable, or the source is not what it was said to be.
        OSError: A file cannot be read, or no receiver answers.

    Warns:
        DoaWarning: Samples were lost, dropped or left out. Flags are in the rows, and do not warn.
    """
    plan = Plan.checked(block, hop, bands, track)
    reading = {name: options.pop(name) for name in READER_OPTIONS if name in options}
    if unknown := options.keys() - inspect.signature(sd.Estimator).parameters.keys():
        raise TypeError(f"stream() got an unexpected keyword argument {min(unknown)!r}")
    options = {name: value for name, value in options.items() if value is not None}
    sd.Estimator(n_sources, **options)  # refuses a bad option now, not at the first row
    opened = open_source(source, reading, _warn)
    return _rows(opened, plan, options | {"n_sources": n_sources, "sensor_axis": 0})


def _rows(source: Source, plan: Plan, options: dict[str, Any]) -> Generator[Row, None, None]:
    with closing(source):
        facts = source.open()
        is_assumed = not options.keys() & {"array", "spacing"}
        if is_assumed and "positions" not in options and (stored := _stored_geometry(facts)):
            options, is_assumed = options | stored, False
        with closing(Pipeline(source, facts, plan, options, is_assumed).run()) as batches:
            for reports in batches:
                for report in reports:
                    yield from report.rows


def _stored_geometry(facts: Facts) -> dict[str, Any]:
    if (points := facts.geometry_m) is None:
        return {}
    if not facts.carrier:
        raise ValueError(
            "the file's geometry is in metres, which needs the carrier: give frequency"
        )
    if (metres := facts.positions_m) is None:
        return {"array": sd.Array(points, facts.carrier)}
    return {"positions": metres, "spacing": facts.carrier / SPEED_OF_LIGHT}


def _warn(message: str) -> None:
    # With no registry, a stream that runs for days does not remember every message.
    warnings.warn_explicit(message, DoaWarning, "smartdoa.stream", 0, "smartdoa.stream")
