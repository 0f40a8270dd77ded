"""A progress bar on a terminal: tqdm's where it is installed, or else a plain count."""

import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

# `with step(n):` clears the bar, lets n blocks' rows be written, and draws the bar below them.
Step = Callable[[int], AbstractContextManager[None]]


def progress(n_blocks: int | None) -> AbstractContextManager[Step]:
    """None is for a single estimate or a live source, which have no progress to show."""
    if n_blocks is None or not sys.stderr.isatty():
        return nullcontext(lambda _: nullcontext())
    try:
        from tqdm import tqdm
    except ImportError:
        return _count(n_blocks)
    return _bar(tqdm(total=n_blocks, unit="block", leave=False, file=sys.stderr))


@contextmanager
def _bar(bar: Any) -> Iterator[Step]:
    @contextmanager
    def step(n_done: int) -> Iterator[None]:
        bar.update(n_done)
        bar.clear()
        yield
        bar.refresh()

    with bar:
        yield step


@contextmanager
def _count(n_blocks: int) -> Iterator[Step]:
    total_done = 0
    width = len(f"{n_blocks}/{n_blocks} blocks")

    def draw(text: str) -> None:
        print(f"\r{text:{width}}\r", end="", file=sys.stderr, flush=True)

    @contextmanager
    def step(n_done: int) -> Iterator[None]:
        nonlocal total_done
        total_done += n_done
        draw("")
        yield
        draw(f"{total_done}/{n_blocks} blocks")

    draw(f"0/{n_blocks} blocks")
    try:
        yield step
    finally:
        draw("")
