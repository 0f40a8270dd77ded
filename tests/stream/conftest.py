import signal

import pytest
from live_servers import PATIENCE


@pytest.fixture(autouse=True)
def no_hang():
    """A live source waits for ever, so a test that misses its rows must be stopped."""
    previous = signal.signal(signal.SIGALRM, lambda *_: pytest.fail("no rows came"))
    signal.alarm(2 * PATIENCE)
    yield
    signal.alarm(0)
    signal.signal(signal.SIGALRM, previous)
