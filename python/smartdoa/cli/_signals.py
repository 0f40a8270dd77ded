"""Ctrl-C and `kill`: both unwind the command, and neither cuts a row in two."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

# As a shell reports them: 128 and the signal's number.
INTERRUPTED, PIPE_CLOSED, TERMINATED = 130, 141, 143


@contextmanager
def _handling(numbers: list[signal.Signals], handler: Any) -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = {number: signal.signal(number, handler) for number in numbers}
    try:
        yield
    finally:
        for number, earlier in previous.items():
            signal.signal(number, earlier)


@contextmanager
def exit_on_sigterm() -> Iterator[None]:
    """Unwind on a plain `kill`, so that unfinished output files are removed."""
    with _handling([signal.SIGTERM], lambda *_: sys.exit(TERMINATED)):
        yield


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Put a signal off until the block ends. A second one is for a reader that has stalled."""
    caught: list[int] = []

    def put_off(number: int, _: object) -> None:
        if caught:
            signal.signal(number, signal.SIG_DFL)
            signal.raise_signal(number)
        caught.append(number)

    numbers = [each for each in (signal.SIGINT, signal.SIGTERM) if callable(signal.getsignal(each))]
    with _handling(numbers, put_off):
        yield
    if caught:
        signal.raise_signal(caught[0])
