"""A source that sends when it likes: a thread reads it, and cuts its blocks into a queue."""

import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from itertools import chain

from .._blocks import Blocks, Cutter, Piece, check_size
from ._options import LiveOptions, apply_options
from ._source import Facts, Notify, Source, check_sensors

Pieces = Generator[Piece, None, None]

# A reader waits no longer than this before it looks whether it should stop.
POLL_SECONDS = 0.1
# The queue holds this many bytes, or one batch if that is more. If the sender will not wait, the
# oldest blocks then go; so do any older than this, since a late bearing is of little use.
_MOST_BYTES = 1 << 26
_MOST_SECONDS = 5.0
_SECONDS_BETWEEN_NOTICES = 5.0


class Stopped(Exception):
    """The source was closed while its reader waited."""


class Link:
    """A reader's tie to the rest: where it says what happened, and learns that it should stop."""

    def __init__(self, notify: Notify) -> None:
        self.notify = notify
        self.stop = threading.Event()
        self._counts: dict[str, int] = {}
        self._last_said: dict[str, float] = {}

    def wait(self, seconds: float = 0.0) -> None:
        if self.stop.wait(seconds):
            raise Stopped

    def count(self, notice: str, more: int = 1) -> None:
        """Say `notice` with the number since it was last said, at most every few seconds."""
        self._counts[notice] = self._counts.get(notice, 0) + more
        if time.monotonic() - self._last_said.get(notice, -1e9) >= _SECONDS_BETWEEN_NOTICES:
            self._last_said[notice] = time.monotonic()
            self.notify(notice.format(self._counts.pop(notice)))

    def flush(self) -> None:
        while self._counts:
            notice, count = self._counts.popitem()
            self.notify(notice.format(count))


class LiveSource(Source):
    """With `drops`, the sender goes on whether or not we read. Otherwise it is made to wait."""

    def __init__(
        self,
        read: Callable[[Link], Pieces],
        options: LiveOptions,
        notify: Notify,
        *,
        is_endless: bool = False,
        drops: bool = False,
        reads_ahead: bool = True,
    ) -> None:
        super().__init__(notify)
        self.is_endless, self._drops, self._reads_ahead = is_endless, drops, reads_ahead
        self._link, self._drop_notices = Link(notify), Link(notify)
        self._pieces = apply_options(read(self._link), options)
        self._removes_mean = options.remove_mean
        self._is_block_default = False
        self._first: list[Piece] = []
        self._cutter = Cutter(None, None)
        self._batches: Iterator[Blocks] = iter(())
        self._thread: threading.Thread | None = None
        # The thread adds to these, under the lock of `_changed`.
        self._changed = threading.Condition()
        self._queue: deque[tuple[Blocks, float]] = deque()
        self._notices: deque[str] = deque(maxlen=100)
        self._n_bytes = self._n_said_dropped = 0
        self._end: list[Exception | None] = []

    def open(self) -> Facts:
        first = next(self._pieces, None)
        if first is None:
            raise ValueError("the source is empty: it ended before its first snapshot")
        check_sensors(len(first.samples))
        self._first = [first]
        frame_length = first.samples.shape[1] if first.is_frame else None
        return Facts(len(first.samples), first.rate, first.carrier, frame_length)

    def default_block(self, facts: Facts, is_followed: bool) -> int | None:
        self._is_block_default = True
        return super().default_block(facts, is_followed)

    def cut(self, block: int | None, hop: int | None, *, across_gaps: bool) -> None:
        check_size(len(self._first[0].samples), block or 0, block)
        self._cutter = Cutter(block, hop, across_gaps=across_gaps)
        self._cutter.may_be_short = self._is_block_default
        self._batches = self._cutter.cut(chain([self._first.pop()], self._pieces))
        if self._reads_ahead:
            self._link.notify = self._post
            self._thread = threading.Thread(target=self._read, name="smartdoa-reader", daemon=True)
            self._thread.start()

    def next(self) -> Blocks | None:
        blocks = self._take() if self._reads_ahead else next(self._batches, None)
        if blocks is not None and self._removes_mean:
            return blocks._replace(frames=blocks.frames - blocks.frames.mean(axis=2, keepdims=True))
        return blocks

    def is_ready(self) -> bool:
        # The last batch in the queue is never dropped, so this stays true until `next`.
        return bool(self._queue)

    def close(self) -> None:
        self._link.stop.set()
        if self._thread is None:
            self._pieces.close()
        else:
            with self._changed:
                self._changed.notify_all()
            self._thread.join(20 * POLL_SECONDS)
        self._link.flush()
        self._say()
        self._drop_notices.flush()

    @property
    def left_out(self) -> tuple[int, bool]:
        return self._cutter.n_left_out, self._cutter.has_left_out_midway

    def _take(self) -> Blocks | None:
        while True:
            self._say()
            with self._changed:
                self._drop_late()
                if self._queue:
                    blocks, _ = self._queue.popleft()
                    self._n_bytes -= _size(blocks)
                    self._changed.notify_all()
                    break
                if self._end and not self._notices:
                    if self._end[0] is not None:
                        raise self._end[0]
                    return None
                if not self._notices:
                    self._changed.wait(POLL_SECONDS)
        self._say()
        return blocks

    def _say(self) -> None:
        """Notices are given in the caller's thread, where its handlers and filters apply."""
        while self._notices:
            self.notify(self._notices.popleft())
        if new := self.n_dropped - self._n_said_dropped:
            self._n_said_dropped += new
            notice = "dropped {} blocks, which came faster than they could be estimated"
            self._drop_notices.count(notice, new)

    def _post(self, notice: str) -> None:
        with self._changed:
            self._notices.append(notice)
            self._changed.notify_all()

    def _read(self) -> None:
        error = None
        try:
            with closing(self._pieces):
                for blocks in self._batches:
                    self._put(blocks)
        except Stopped:
            pass
        except Exception as raised:  # raised again in the caller's thread, after the blocks
            error = raised
        with self._changed:
            self._end.append(error)
            self._changed.notify_all()

    def _put(self, blocks: Blocks) -> None:
        with self._changed:
            self._queue.append((blocks, time.monotonic()))
            self._n_bytes += _size(blocks)
            self._drop_late()
            self._changed.notify_all()
            while not self._drops and self._n_bytes > _MOST_BYTES // 2:
                self._link.wait()
                self._changed.wait(POLL_SECONDS)

    def _drop_late(self) -> None:
        oldest = time.monotonic() - _MOST_SECONDS
        while self._drops and len(self._queue) > 1:
            blocks, arrival = self._queue[0]
            if self._n_bytes <= _MOST_BYTES and arrival >= oldest:
                return
            self._queue.popleft()
            self._n_bytes -= _size(blocks)
            self.n_dropped += len(blocks.starts)


def _size(blocks: Blocks) -> int:
    """The bytes that the blocks keep alive, with something for the objects round them."""
    n_blocks, n_sensors, block = blocks.frames.shape
    n_snapshots = block + n_blocks * blocks.starts.step - min(block, blocks.starts.step)
    return int(n_sensors * n_snapshots * blocks.frames.itemsize) + 1024
