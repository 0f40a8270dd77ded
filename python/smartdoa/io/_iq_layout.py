"""Where a real array keeps its I and Q: along the sensors, along time, or on an axis of two."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from smartdoa.io._channels import as_complex, pair_channels
from smartdoa.io._errors import option, refusal
from smartdoa.io._options import Options
from smartdoa.io._source import Samples, Source

_MOST_JUDGED_ROWS, _FEWEST_JUDGED, _MOST_JUDGED = 128, 64, 4096
# The size of a correlation's imaginary part that shows phases between rows. Over the fewest
# snapshots judged, noise gives about 0.09.
_PHASED = 0.25
_CIRCULAR = 0.1
# The ratio of powers within which channels are alike.
_ALIKE = 1.5
# In nats a value. The two readings tie for a tone whose rows are I and Q, up to sampling error.
_LIKELIER = 0.15


def pair_axis(path: Path, shape: tuple[int, ...], options: Options) -> int | None:
    """The axis of two that holds I and Q, in an array with more than sensors and time."""
    long_axes = [axis for axis, length in enumerate(shape) if length > 1]
    named = None if options.sensor_axis is None else options.sensor_axis % len(shape)
    pairs = [axis for axis in long_axes if shape[axis] == 2 and axis != named]
    if not pairs or len(long_axes) < (2 if options.one_channel else 3):
        return None
    if len(pairs) > 1 and pairs[-1] != long_axes[-1]:
        raise refusal(
            path, f"has two axes that could be I and Q: give {option('sensor_axis')} for the other"
        )
    return pairs[-1]


def pair_along_axis(
    path: Path, source: Source, shape: tuple[int, ...], sensor_axis: int, axis: int
) -> Source:
    """`source` joins the axes other than the sensors', so I and Q alternate or are its halves."""
    joined = [n for n, length in enumerate(shape) if length > 1 and n != sensor_axis]
    half = source.n_snapshots // 2
    if axis == joined[-1]:
        return _pair_in_time(source)
    if axis != joined[0]:
        raise refusal(path, f"has I and Q on axis {axis}, between two axes of time: move it last")
    return _paired(
        source, lambda a, b: as_complex(source.read(a, b), source.read(half + a, half + b))
    )


def pair_neighbours(path: Path, source: Source, is_by_rows: bool, options: Options) -> Source:
    """Neighbouring sensors as I and Q, unless it is plainly neighbouring columns that are."""
    if is_by_rows and source.n_snapshots % 2 == 0:
        is_odd = source.n_sensors % 2 and (source.n_sensors == 1 or options.use_channels is None)
        if is_odd or source.n_snapshots == 2:
            return _pair_in_time(source)
        verdict = _columns_are_pairs(source)
        if verdict is not False:
            taken, other = ("columns", "rows") if verdict else ("rows", "columns")
            source = source.warning(
                f"{path}: neighbouring {taken} are taken as I and Q, but it could be the {other}; "
                "to settle it, save it as complex or with a row for each snapshot"
            )
        if verdict:
            return _pair_in_time(source)
    return pair_channels(source, path, options)


def _pair_in_time(source: Source) -> Source:
    def read(start: int, stop: int) -> Samples:
        samples = source.read(2 * start, 2 * stop)
        return as_complex(samples[:, 0::2], samples[:, 1::2])

    return _paired(source, read)


def _paired(source: Source, read: Callable[[int, int], Samples]) -> Source:
    return replace(
        source,
        n_snapshots=source.n_snapshots // 2,
        is_complex=True,
        read=read,
        layout=f"{source.layout}, with I and Q paired within each sensor",
    )


def _columns_are_pairs(source: Source) -> bool | None:
    """Whether that reading is the likelier Gaussian; None if the samples cannot tell."""
    length = min(source.n_snapshots, _MOST_JUDGED)
    n_rows = source.n_sensors // 2 * 2
    if n_rows > _MOST_JUDGED_ROWS or length < 2 * max(_FEWEST_JUDGED, n_rows):
        return False
    with np.errstate(all="ignore"):
        values = source.read(0, length)[:n_rows].astype(float)
        values /= np.sqrt(2 * np.mean(values**2))
    if not np.isfinite(values).all():
        return False
    by_columns, columns_pseudo = _moments(values[:, 0::2] + 1j * values[:, 1::2])
    by_rows, rows_pseudo = _moments(values[0::2] + 1j * values[1::2])
    if _entropy(by_rows) - _entropy(by_columns) < _LIKELIER:
        return False
    if np.abs(by_columns.imag).max() < _PHASED:
        # Rows of I and Q that hold BPSK or a carrier pair well by columns too, with unequal powers.
        powers = by_columns.diagonal().real
        return None if powers.max() < _ALIKE * powers.min() else False
    # A tone near a quarter of the rate, in rows, is the same numbers as quarter turns, in columns.
    return None if rows_pseudo < _CIRCULAR < columns_pseudo - rows_pseudo else True


def _moments(samples: Samples) -> tuple[Samples, float]:
    """The covariance, and the size of the pseudo-covariance, which is 0 for circular signals."""
    length = samples.shape[1]
    return samples @ samples.conj().T / length, float(np.abs(samples @ samples.T).max() / length)


def _entropy(covariance: Samples) -> float:
    """In nats a real value, less a constant. The floor keeps noiseless samples comparable."""
    return float(np.log(np.linalg.eigvalsh(covariance).clip(min=1e-6)).mean() / 2)
