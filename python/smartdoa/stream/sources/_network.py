"""Addresses, exact reads from a stream of bytes, and a TCP client that connects again."""

import socket
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple
from urllib.parse import urlsplit

import numpy as np

from .._blocks import Piece
from ._feed import POLL_SECONDS, Link, Pieces

# How long a receiver may take to answer at first. Heimdall closes its port between clients.
_FIRST_SECONDS = 5.0
_CONNECT_SECONDS = 1.0
_RETRY_SECONDS = 0.2
_PEEK_BYTES = 1024
# A receiver that loses power closes nothing, so silence this long counts as a loss.
_SILENT_SECONDS = 20.0


class Address(NamedTuple):
    host: str
    port: int


class Cut(EOFError):
    """The bytes ended inside a frame, or before it."""


def address_of(url: str, default_port: int | None) -> Address:
    scheme = url.partition(":")[0]
    try:
        parts = urlsplit(url)
        port = default_port if parts.port is None else parts.port
        is_bare = parts.path in ("", "/") and not (parts.query or parts.fragment or parts.username)
        if parts.hostname and port and is_bare and parts.hostname != "*":
            parts.hostname.encode("idna")
            return Address(parts.hostname, port)
    except ValueError:
        pass
    form = "HOST[:PORT]" if default_port else "HOST:PORT"
    raise ValueError(
        f"the source is not an address: write {scheme}://{form}, with a port from 1 to 65535"
    )


class Bytes:
    """`read` fills some of a buffer and returns how much; 0 is the end."""

    def __init__(self, read: Callable[[memoryview], int]) -> None:
        self._read = read
        self._ahead = memoryview(b"")

    def some(self, most: int) -> memoryview:
        """Whatever is there, waiting only if nothing is. Empty at the end."""
        if not self._ahead:
            buffer = np.empty(most, np.uint8).data
            return buffer[: self._read(buffer)]
        data, self._ahead = self._ahead[:most], self._ahead[most:]
        return data

    def exactly(self, n_bytes: int) -> memoryview:
        buffer = np.empty(n_bytes, np.uint8).data  # takes memory only as it fills
        filled = min(len(self._ahead), n_bytes)
        buffer[:filled], self._ahead = self._ahead[:filled], self._ahead[filled:]
        while filled < n_bytes:
            if not (n_read := self._read(buffer[filled:])):
                raise Cut
            filled += n_read
        return buffer

    def peek(self, n_bytes: int) -> bytes:
        """At least this many of the next bytes, which stay to be read. Fewer at the end."""
        head = b""
        while len(head) < n_bytes and len(more := self.some(_PEEK_BYTES)):
            head += more
        self.put_back(head)
        return head

    def put_back(self, data: bytes | memoryview) -> None:
        self._ahead = memoryview(b"".join((data, self._ahead)))


def from_server(
    address: Address, link: Link, talk: Callable[[socket.socket, Bytes], Iterator[Piece]]
) -> Pieces:
    """The pieces of `talk`, on one connection after another. Only the first must succeed."""
    deadline = time.monotonic() + _FIRST_SECONDS
    was_heard, is_lost = False, False

    def receive(connection: socket.socket, buffer: memoryview) -> int:
        nonlocal was_heard, is_lost
        give_up = time.monotonic() + _SILENT_SECONDS if was_heard else deadline + _FIRST_SECONDS
        while time.monotonic() < give_up:
            link.wait()
            try:
                n_read = connection.recv_into(buffer)
            except TimeoutError:
                continue
            if n_read and is_lost:
                link.notify("connected again")
            was_heard, is_lost = was_heard or n_read > 0, is_lost and not n_read
            return n_read
        raise TimeoutError("it sends nothing")

    while True:
        try:
            with socket.create_connection(address, _CONNECT_SECONDS) as connection:
                connection.settimeout(POLL_SECONDS)
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                yield from talk(connection, Bytes(partial(receive, connection)))
        except (OSError, Cut) as error:
            cause = getattr(error, "strerror", None) or str(error) or "it closed the connection"
            is_unknown = isinstance(error, socket.gaierror)
            if not was_heard and (is_unknown or time.monotonic() > deadline):
                raise ConnectionError(
                    f"no receiver answers there ({cause}): check the address, that its server "
                    "runs, and that no other program is using it"
                ) from None
            if was_heard and not is_lost:
                is_lost = True
                link.notify(f"lost the connection ({cause}), and will keep trying to connect")
        link.wait(_RETRY_SECONDS)
