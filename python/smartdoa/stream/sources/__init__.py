"""Where samples come from: files, arrays, pipes and receivers, all behind `Source`."""

import inspect
import os
import re
import stat
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from smartdoa import io

from ._arrays import ArraySource
from ._feed import LiveSource, Pieces
from ._files import FileSource, Job
from ._heimdall import from_heimdall
from ._kraken2 import from_suite
from ._network import address_of
from ._options import live_options
from ._pipe import from_pipe
from ._source import Facts, Notify, Source
from ._zeromq import from_zeromq

__all__ = [
    "READER_OPTIONS",
    "Facts",
    "FileSource",
    "Job",
    "Notify",
    "Source",
    "is_live",
    "open_source",
]

READER_OPTIONS = tuple(inspect.signature(io.load).parameters)[1:]

_URL = re.compile(r"[a-z][a-z0-9+]+://", re.IGNORECASE)
# Each scheme's reader, default port, and whether its sender goes on when we fall behind.
_RECEIVERS: dict[str, tuple[Callable[..., Pieces], int | None, bool]] = {
    "kraken": (from_heimdall, 5000, False),
    "kraken2": (from_suite, 8091, True),
    "zmq+sub": (partial(from_zeromq, subscribe=True), None, True),
    "zmq+pull": (partial(from_zeromq, subscribe=False), None, False),
}


def is_live(name: str | os.PathLike[str]) -> bool:
    """Whether this names something that can only be read once, from start to end."""
    if name == "-" or _is_url(name):
        return True
    try:
        mode = os.stat(name).st_mode
    except (OSError, ValueError):
        return False
    return stat.S_ISFIFO(mode) or stat.S_ISSOCK(mode)


def open_source(source: Any, reading: dict[str, Any], notify: Notify) -> Source:
    """`reading` is options of `io.load`. Nothing is connected to until the source is opened."""
    if isinstance(source, io.Recording):
        if reading:
            raise ValueError(f"{min(reading)} is for io.load, and the Recording is already loaded")
        return FileSource(source, notify)
    if isinstance(source, str | os.PathLike):
        source = [source]
    if isinstance(source, list | tuple) and source and all(map(_is_name, source)):
        if not any(map(is_live, source)):
            return FileSource(io.load(source, **reading), notify)
        if len(source) > 1:
            raise ValueError("a pipe or a receiver must be the only source, with all the channels")
        return _live(os.fspath(source[0]), reading, notify)
    if hasattr(source, "read"):
        options = live_options(reading)
        return LiveSource(partial(from_pipe, source, options), options, notify, reads_ahead=False)
    if isinstance(source, Iterable) and not isinstance(source, bytes | bytearray):
        return ArraySource(source, reading, notify)
    raise TypeError(
        "source must be a file, a pipe, a receiver's address or an iterable of arrays, "
        f"not {type(source).__name__}"
    )


def _live(name: str, reading: dict[str, Any], notify: Notify) -> Source:
    options = live_options(reading)
    if not _is_url(name):
        return LiveSource(partial(from_pipe, name, options), options, notify)
    scheme = name.partition(":")[0].lower()
    if scheme not in _RECEIVERS:
        known = ", ".join(f"{each}://" for each in _RECEIVERS)
        raise ValueError(f"{scheme}:// is not a kind of source: use one of {known}")
    reader, port, drops = _RECEIVERS[scheme]
    pieces = partial(reader, address_of(name, port), options)
    return LiveSource(pieces, options, notify, is_endless=True, drops=drops)


def _is_name(value: object) -> bool:
    return isinstance(value, str | os.PathLike)


def _is_url(name: object) -> bool:
    return isinstance(name, str) and _URL.match(name) is not None
