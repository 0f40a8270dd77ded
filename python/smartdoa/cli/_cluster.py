"""The blocks on a Dask cluster. Workers read their own ranges, and only rows come back."""

import logging
from collections import deque
from collections.abc import Iterator
from concurrent.futures import CancelledError
from functools import partial
from itertools import islice
from typing import Any

from .._extras import require
from ..stream._analysis import Analysis
from ..stream._pipeline import Batches
from ..stream._rows import Report
from ..stream.sources import Job
from ._messages import FileProblem, note, release_notes

# Enough queued work to hide the round trips, without a task for every batch of the whole file.
_TASKS_PER_THREAD = 3
_CONNECT_SECONDS = 5


def run_on(address: str, jobs: Iterator[Job], analysis: Analysis) -> Batches:
    """Each batch's reports, in order. Dask runs a lost worker's batches again on another."""
    distributed = require("distributed", "dask")
    level = logging.root.manager.disable
    logging.disable()  # Dask logs a traceback for each error that it then raises
    try:
        with _connect(distributed, address) as client:
            yield from _run(client, jobs, analysis)
    except distributed.KilledWorker:
        raise FileProblem(
            address, "workers keep dying on one batch: try a smaller --block"
        ) from None
    except (CancelledError, distributed.comm.CommClosedError):
        raise FileProblem(address, "the scheduler was lost before the last block") from None
    finally:
        logging.disable(level)


def _connect(distributed: Any, address: str) -> Any:
    try:
        # A Client that fails on the address itself hangs as it is collected.
        distributed.comm.get_address_host_port(address)
    except ValueError:
        raise FileProblem(address, "--scheduler needs an address like tcp://host:8786") from None
    try:
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise FileProblem(address, f"no Dask scheduler answers there ({error})") from None


def _run(client: Any, jobs: Iterator[Job], analysis: Analysis) -> Batches:
    if not client.nthreads():
        release_notes()
        note("waiting for a worker to join the cluster")
    pending: deque[Any] = deque()
    while True:
        room = _TASKS_PER_THREAD * max(1, sum(client.nthreads().values())) - len(pending)
        for job in islice(jobs, max(0, room)):
            pending.append(client.submit(partial(_analyse, job, analysis), pure=False))
        if not pending:
            return
        try:
            reports = pending.popleft().result()
        except (FileNotFoundError, PermissionError) as error:
            raise FileProblem(
                error.filename or "the recording",
                f"a worker cannot read it ({error.strerror or error}): all need it at this path",
            ) from None
        yield reports


def _analyse(job: Job, analysis: Analysis) -> list[Report]:
    return analysis(job.read())
