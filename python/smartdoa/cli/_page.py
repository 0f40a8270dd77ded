"""`--serve`: the live page, for as long as the command runs."""

import time
from collections.abc import Iterable
from contextlib import ExitStack
from typing import Self

from ..stream._monitor import Monitor
from ..stream._rows import Report
from ._messages import FileProblem, note, printable, release_notes


class Page:
    """Does nothing if there is no address to serve on."""

    def __init__(self, address: tuple[str, int] | None, name: str, convention: str) -> None:
        self._address = address
        self._monitor = Monitor(printable(name), convention)
        self._server = ExitStack()

    def __enter__(self) -> Self:
        if self._address is not None:
            from ..stream._server import serving  # most runs need no HTTP, and start sooner

            host, port = self._address
            try:
                url = self._server.enter_context(serving(host, port, self._monitor))
            except (OSError, TypeError, ValueError) as error:
                cause = getattr(error, "strerror", None) or error
                raise FileProblem(
                    f"{host}:{port}", f"--serve cannot listen there: {cause}"
                ) from None
            release_notes()
            note(f"the page is at {url} until Ctrl-C")
        return self

    def __exit__(self, *_: object) -> None:
        self._server.close()

    def add(self, reports: Iterable[Report], n_dropped: int) -> None:
        if self._address is not None:
            self._monitor.add(reports)
            self._monitor.n_dropped = n_dropped

    def notify(self, notice: str) -> None:
        self._monitor.notify(notice)

    def linger(self) -> None:
        """A file ends before anyone has looked, so the page stays."""
        self._monitor.has_ended = True
        if self._address is not None:
            note("the source has ended, and the page stays until Ctrl-C")
            while True:
                time.sleep(0.2)
