"""The options of `io.load`, as they apply to samples that can be read only once."""

from collections.abc import Generator, Iterable
from contextlib import closing
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from smartdoa.io._errors import option
from smartdoa.io._options import Options
from smartdoa.io._signal.baseband import select_band
from smartdoa.io._source import Source as Stored

from .._blocks import Piece

_FOR_FILES_ONLY = "variable", "sensor_axis", "iq_pairs", "encoding", "decimal", "planar"
_MOST_CHANNELS = 1024
# Stands for the source in the messages of the readers' filter.
_NAME = Path("the stream")


@dataclass(frozen=True)
class LiveOptions(Options):
    remove_mean: bool = False


def live_options(reading: dict[str, Any]) -> LiveOptions:
    """`reading`, checked. What needs a whole file is refused."""
    given = {name: v for name, v in reading.items() if v is not None and v is not False}
    known = {each.name for each in fields(LiveOptions)}
    for name in given:
        if name in _FOR_FILES_ONLY or name not in known:
            raise ValueError(f"{option(name)} applies only to files")
    if isinstance(given.get("use_channels"), Iterable):
        given["use_channels"] = tuple(given["use_channels"])
    options = LiveOptions(**given)
    if options.format not in (None, "raw", "kraken"):
        raise ValueError(
            f"{option('format', options.format)} needs a file: a stream is raw IQ or Kraken frames"
        )
    if (options.channels or 0) > _MOST_CHANNELS:
        raise ValueError(f"{option('channels')} can be at most {_MOST_CHANNELS} on a stream")
    return options


def apply_options(
    pieces: Generator[Piece, None, None], options: Options
) -> Generator[Piece, None, None]:
    """The pieces with the channels, rate, carrier and band that the options ask for."""
    band = None if options.offset is None and options.bandwidth is None else _Band(options)
    replaced: list[float | None] = []
    with closing(pieces):
        for piece in pieces:
            # A carrier that is given replaces the receiver's first, and not those it is retuned to.
            replaced = replaced or [piece.carrier]
            given = options.frequency if piece.carrier in replaced else None
            piece = piece._replace(
                samples=_chosen(piece.samples, options),
                rate=options.sample_rate or piece.rate,
                carrier=given or piece.carrier,
            )
            yield from [piece] if band is None else band.filter(piece)


def _chosen(samples: NDArray[Any], options: Options) -> NDArray[Any]:
    if options.use_channels is None:
        return samples
    if max(options.use_channels) >= len(samples):
        raise ValueError(
            f"the source has {len(samples)} channels, so {option('use_channels')} takes 0 to "
            f"{len(samples) - 1}, not {max(options.use_channels)}"
        )
    return samples[list(options.use_channels)]


class _Band:
    """The readers' mixer and filter, run on each piece with the end of the one before."""

    def __init__(self, options: Options) -> None:
        self._options = options
        self._run: Piece | None = None  # the samples not yet used, and how their run began
        self._n_used = 0

    def filter(self, piece: Piece) -> Iterable[Piece]:
        run = self._run
        like = run is not None and (run.rate, run.carrier) == (piece.rate, piece.carrier)
        if run is not None and like and piece.follows and len(run.samples) == len(piece.samples):
            run = run._replace(samples=np.concatenate([run.samples, piece.samples], axis=1))
        else:
            run, self._n_used = piece._replace(follows=False, is_frame=False), 0
            self._step, self._least = self._measure(run)
        self._run = run
        if run.samples.shape[1] < self._least:
            return []

        band = self._select(run, run.samples.shape[1])
        offset = self._options.offset or 0.0
        turns = offset / (run.rate or 1.0) * self._n_used % 1  # keeps the mixer's phase unbroken
        with np.errstate(invalid="ignore", over="ignore"):
            samples = band.read(0, band.n_snapshots) * complex(np.exp(-2j * np.pi * turns))
        n_used = band.n_snapshots * self._step
        self._n_used += n_used
        self._run = run._replace(samples=run.samples[:, n_used:], follows=True, time=None)
        carrier = run.carrier and run.carrier + offset
        return [run._replace(samples=samples, rate=band.sample_rate, carrier=carrier)]

    def _measure(self, piece: Piece) -> tuple[int, int]:
        """The decimation, and the snapshots that the first output needs."""
        band = self._select(piece, n_snapshots := 1 << 40)
        step = round((piece.rate or 1.0) / (band.sample_rate or 1.0))
        return step, (n_snapshots // step - band.n_snapshots + 1) * step

    def _select(self, piece: Piece, n_snapshots: int) -> Stored:
        samples = piece.samples
        stored = Stored(len(samples), n_snapshots, True, lambda start, stop: samples[:, start:stop])
        return select_band(_NAME, replace(stored, sample_rate=piece.rate), self._options)
