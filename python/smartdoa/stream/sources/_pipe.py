"""Standard input, a named pipe or a file object: raw IQ, or KrakenSDR frames."""

import os
import select
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from smartdoa.io._detect import _by_magic
from smartdoa.io._errors import option
from smartdoa.io._options import Options
from smartdoa.io.formats.kraken import SYNC_WORD
from smartdoa.io.formats.raw import DTYPE_BY_SUFFIX

from .._blocks import Piece
from ._feed import POLL_SECONDS, Link, Pieces
from ._heimdall import HeimdallFrames
from ._network import Bytes, Cut
from ._raw import RawSamples

# Large reads matter: each one waits its turn for the interpreter.
_READ_BYTES = 1 << 20
_MAGIC_BYTES = 12


def from_pipe(source: Any, options: Options, link: Link) -> Pieces:
    """`source` is "-", a path or a file object."""
    named = DTYPE_BY_SUFFIX.get(Path(source).suffix.lower()) if isinstance(source, str) else None
    with _reader(source, link) as read:
        data = Bytes(read)
        head = data.peek(_MAGIC_BYTES)
        found = options.format or _by_magic(head) or "raw"
        if found == "kraken":
            yield from _frames(data, options, link)
        elif found != "raw":
            raise ValueError(
                f"the source looks like {found}, which needs a file: save it, and give its name"
            )
        elif head:
            yield from _snapshots(data, RawSamples(options.dtype or named, options.channels), link)


def _snapshots(data: Bytes, raw: RawSamples, link: Link) -> Iterator[Piece]:
    while len(chunk := data.some(_READ_BYTES)):
        yield from map(Piece, raw.decode(chunk))
    if raw.n_held:
        link.notify(
            f"the last sample is cut, so {raw.n_held} bytes are left out; if the capture ended "
            f"cleanly, check {option('channels')} and {option('dtype')}"
        )


def _frames(data: Bytes, options: Options, link: Link) -> Iterator[Piece]:
    frames = HeimdallFrames(options, link)
    try:
        while head := data.peek(len(SYNC_WORD)):
            if head[0] == 0:  # Heimdall's recorder pads each frame with zeros
                chunk = data.some(_READ_BYTES)
                used = np.flatnonzero(np.frombuffer(chunk, np.uint8))
                data.put_back(chunk[used[0] :] if used.size else b"")
            elif piece := frames.read(data):
                yield piece._replace(is_frame=False)
    except Cut:
        link.notify("the last frame is cut, so it is left out")


@contextmanager
def _reader(source: Any, link: Link) -> Iterator[Callable[[memoryview], int]]:
    """A function that fills some of a buffer, as soon as there is anything to read."""
    if not isinstance(source, str):
        yield partial(_read_object, source)
    elif source != "-":
        # Without O_NONBLOCK, opening would wait for a writer and could not be stopped.
        descriptor = os.open(source, os.O_RDONLY | getattr(os, "O_NONBLOCK", 0))
        try:
            yield _descriptor_reader(descriptor, link)
        finally:
            os.close(descriptor)
    elif sys.stdin is None or sys.stdin.isatty():
        raise ValueError("the source is standard input, and nothing is piped to it")
    else:
        try:
            read = _descriptor_reader(sys.stdin.fileno(), link)
        except OSError:  # a stand-in with no descriptor
            read = partial(_read_object, sys.stdin.buffer)
        yield read


def _read_object(file: Any, buffer: memoryview) -> int:
    data = getattr(file, "read1", file.read)(len(buffer))
    if not isinstance(data, bytes | bytearray):
        raise TypeError("source must be opened in binary mode, and be one that blocks")
    buffer[: len(data)] = data
    return len(data)


def _descriptor_reader(descriptor: int, link: Link) -> Callable[[memoryview], int]:
    if sys.platform == "linux":
        import fcntl

        with suppress(OSError):  # it is no pipe, or the system allows none so large
            fcntl.fcntl(descriptor, fcntl.F_SETPIPE_SZ, _READ_BYTES)
    file = open(descriptor, "rb", buffering=0, closefd=False)  # noqa: SIM115

    def read(buffer: memoryview) -> int:
        while True:
            link.wait()
            # Windows can only wait on sockets, so there the read itself waits.
            is_ready = os.name == "nt" or select.select([file], [], [], POLL_SECONDS)[0]
            if is_ready and (n_read := file.readinto(buffer)) is not None:
                return n_read

    return read
