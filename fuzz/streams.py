"""Fuzz the readers of live sources with atheris: pipes, both KrakenSDR servers and ZeroMQ.

    pip install atheris
    python fuzz/streams.py -max_total_time=600 -timeout=10

Any bytes must give whole blocks whose starts and times never run backwards, or a one-line
ValueError. An input is a byte for the source, a byte for the options, then what is sent. ZeroMQ's
messages are parted by `BETWEEN`, and an empty one stands for a lost connection.
"""

import io
import math
import struct
import sys
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import atheris
import numpy as np

with atheris.instrument_imports(include=["smartdoa.stream", "smartdoa.io.formats"]):
    from smartdoa.stream._blocks import Cutter, Piece
    from smartdoa.stream.sources._feed import Link
    from smartdoa.stream.sources._gnuradio import Messages
    from smartdoa.stream.sources._kraken2 import SuiteFrames
    from smartdoa.stream.sources._network import Bytes, Cut
    from smartdoa.stream.sources._options import LiveOptions, apply_options
    from smartdoa.stream.sources._pipe import from_pipe

BETWEEN = b"~~"


def suite(data: bytes, options: LiveOptions, link: Link) -> Iterator[Piece]:
    file, frames = io.BytesIO(data), SuiteFrames(options, link)
    stream = Bytes(lambda buffer: file.readinto(buffer[:37]))
    with suppress(Cut):
        while True:
            if piece := frames.read(stream):
                yield piece


def zeromq(data: bytes, options: LiveOptions, link: Link) -> Iterator[Piece]:
    messages = Messages(options, link, may_lose=options.channels == 3)
    for message in data.split(BETWEEN):
        if not message:
            messages.reconnect()
        yield from messages.read(memoryview(message))


def pipe(data: bytes, options: LiveOptions, link: Link) -> Iterator[Piece]:
    return from_pipe(io.BytesIO(data), options, link)


def check(data: bytes) -> None:
    if len(data) < 2:
        return
    read, bits = (pipe, suite, zeromq)[data[0] % 3], data[1]
    band = {"offset": 100.0, "bandwidth": 400.0} if bits & 0xC0 == 0xC0 else {}
    options = LiveOptions(
        dtype=("cf32", "ci16", "cu8", "cf64")[bits & 3],
        channels=2 + (bits >> 2 & 1),
        sample_rate=1e3 if bits & 8 or band else None,
        use_channels=(1, 0) if bits & 16 else None,
        **band,
    )
    block, hop = (3, 5) if bits & 32 else (4, 2)
    pieces = apply_options(read(data[2:], options, Link(str)), options)
    start, time = -1, 0.0
    try:
        for blocks in Cutter(block, hop).cut(pieces):
            assert blocks.frames.dtype.kind == "c"
            assert blocks.frames.shape[::2] == (len(blocks.starts), block)
            assert blocks.carrier is None or 0 < blocks.carrier < math.inf
            assert blocks.starts[0] > start
            start = blocks.starts[-1]
            for later in filter(lambda each: each is not None, blocks.times):
                assert time * (1 - 1e-12) <= later < math.inf
                time = later
    except ValueError as error:
        # One of our own refusals, and not a complaint of NumPy's that escaped.
        last = error.__traceback__
        while last.tb_next:
            last = last.tb_next
        code = last.tb_frame.f_code
        line = Path(code.co_filename).read_text().splitlines()[last.tb_lineno - 1]
        if "smartdoa" not in code.co_filename or "raise" not in line or "\n" in str(error):
            raise


def seeds() -> Iterator[bytes]:
    samples = np.arange(1, 49, dtype="<f4").tobytes()
    yield b"\0\0" + samples
    frames = []
    for counter, kind in (0, 0), (1, 3), (5, 0):
        header = bytearray(1024)
        fields = {0: 0x2BF7B95A, 4: kind, 28: 2, 56: 1000, 64: 12, 72: 9000 * counter, 84: counter}
        for offset, value in (fields | {100: 32, 236: 1, 240: 1, 1020: 7}).items():
            struct.pack_into("<I", header, offset, value)
        frames.append(bytes(header) + samples)
    yield b"\0\0" + b"".join(frames)
    header = b"MCHQ" + struct.pack(">7I", 2, 48, 4, 0, 0, 0, 0) + struct.pack("<4f", 1e8, 9, 1e8, 9)
    yield b"\1\0" + (header + samples) * 2
    yield b"\2\0" + BETWEEN.join([samples[:40], samples[40:]])
    values = {
        b"rx_freq": b"\4" + struct.pack(">d", 1e8),
        b"rx_rate": b"\3" + struct.pack(">i", 1000),
        b"rx_time": b"\x0c\0\0\0\2\x0b" + struct.pack(">QBd", 9, 4, 0.5),
        b"another": b"\x09\x07\x02\0\1k\x0a\x08\0\0\0\1\1\0abcd\x06",
    }
    for step in 12, 24, 30:
        messages = []
        for first in range(step, 7 * step, step):
            tags = (
                struct.pack("<Q", first + 1) + b"\2\0\7" + k + v + b"\1" for k, v in values.items()
            )
            messages.append(struct.pack("<HBQQ", 0x5FF0, 1, first, 4) + b"".join(tags) + samples)
        yield b"\2\0" + BETWEEN.join(messages)


def main() -> None:
    warnings.simplefilter("error")
    with tempfile.TemporaryDirectory() as corpus:
        for number, seed in enumerate(seeds()):
            Path(corpus, str(number)).write_bytes(seed)
        atheris.Setup([*sys.argv, corpus], check)
        atheris.Fuzz()


if __name__ == "__main__":
    main()
