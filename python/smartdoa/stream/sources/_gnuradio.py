"""The messages of a GNU Radio ZeroMQ sink, kept aligned to the channels.

A message is some whole items, and does not say what an item is. If the flowgraph sends vectors, an
item is a snapshot. If it interleaves single samples, a message can end inside a snapshot, and a
lost one would shift every channel along by some places.

With "Pass Tags" on, a message begins with u16 0x5FF0, u8 1, the u64 number of its first item and a
u64 count of tags, all little-endian. Each tag is the u64 number of its item, then its key, value
and origin as PMTs. The item numbers show what was lost, and so keep the channels in place.
"""

import math
import struct
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

from smartdoa.io._errors import option
from smartdoa.io._options import Options
from smartdoa.io.formats.gnuradio import pmt

from .._blocks import Piece
from ._feed import Link
from ._raw import RawSamples

_MAGIC = b"\xf0\x5f\x01"
_HEADER = struct.Struct("<3x Q Q")
_ITEM = struct.Struct("<Q")
_MOST_TAGS = 1 << 16
_MOST_TAG_BYTES = 1 << 22
_USED_TAGS = "rx_freq", "rx_rate", "rx_time"
# Messages, and their bytes, that may wait for the size of an item to become plain.
_MOST_HELD, _MOST_HELD_BYTES = 16, 1 << 27
# Pairs of messages that must agree on a small item, since a regular loss can mimic one.
_SURE = 4
_REMEDY = "turn on Pass Tags in the sink, or send vectors with one sample of each channel"


class _Tag(NamedTuple):
    item: int
    key: str
    value: float


class _Message(NamedTuple):
    item: int
    tags: list[_Tag]
    payload: memoryview


class Messages:
    """`may_lose` says that the sender drops messages without a word, as PUB does."""

    def __init__(self, options: Options, link: Link, *, may_lose: bool) -> None:
        if options.format == "kraken":
            raise ValueError(f"the source carries raw IQ: drop {option('format')}")
        self._raw = RawSamples(options.dtype, options.channels)
        self._link, self._may_lose = link, may_lose
        self._given_rate = options.sample_rate
        self._rate: float | None = options.sample_rate
        self._carrier: float | None = None
        self._time = 0.0  # at the next snapshot
        self._clock: float | None = None  # the radio's time at our time 0
        self._is_tagged: bool | None = None
        self._is_ragged = False  # a message has ended inside a snapshot
        self._start_afresh()

    def _start_afresh(self) -> None:
        self._follows = self._is_ragged = False
        self._sizes: Counter[int] = Counter()  # of an item, as pairs of messages imply
        self._previous: tuple[int, int] | None = None  # a message's first item, and its bytes
        self._held: list[_Message] = []
        self._due: tuple[int, int] | None = None  # as `_previous`, of the last one decoded
        self._raw.restart()

    def reconnect(self) -> None:
        """The next message is from a new connection."""
        if self._is_ragged and not self._is_tagged:
            raise ValueError(
                "the connection was lost, and its messages end inside snapshots, so the order of "
                f"the channels is no longer known: {_REMEDY}"
            )
        self._is_tagged = None
        self._start_afresh()

    def pause(self, seconds: float) -> None:
        """There was no connection for this long, by our own clock."""
        self._time += seconds

    def read(self, data: memoryview) -> Iterator[Piece]:
        if not data:
            return
        if self._is_tagged is None:
            self._is_tagged = data[: len(_MAGIC)] == _MAGIC
        if self._is_tagged:
            yield from self._tagged(_parse(data))
            return
        if len(data) % self._raw.snapshot_size and not self._is_ragged:
            self._is_ragged = True
            cause = (
                f"the source sent a message of {len(data)} bytes, which is not whole snapshots of "
                f"{self._raw.channels} channels"
            )
            if self._may_lose:
                raise ValueError(
                    f"{cause}, so a lost message would rotate the channels unseen: check "
                    f"{option('channels')} and {option('dtype')}; if they are right, {_REMEDY}"
                )
            self._link.notify(
                f"{cause}, so the channels are in order only if this is the flowgraph's first "
                f"reader; to be sure, {_REMEDY}"
            )
        yield from self._decode(data)

    def _tagged(self, message: _Message) -> Iterator[Piece]:
        if not message.payload:
            return
        if self._previous is not None and (n_items := message.item - self._previous[0]) > 0:
            implied, rest = divmod(self._previous[1], n_items)
            self._sizes[implied] += not rest
        self._previous = message.item, len(message.payload)
        self._held.append(message)

        size = self._item_size()
        if size is None and self._due is None and message.item == 0 and not message.tags:
            size = self._raw.sample_size  # at the very start, every size gives the same place
        if size is not None:
            held, self._held = self._held, []
            for each in held:
                yield from self._place(each, size)
        elif (
            len(self._held) > _MOST_HELD
            or sum(len(each.payload) for each in self._held) > _MOST_HELD_BYTES
        ):
            sizes = [size for size, count in self._sizes.items() if count]
            found = f"{max(sizes)} bytes" if sizes else "no steady size"
            raise ValueError(
                f"the source sends items of {found}, but a sample is {self._raw.sample_size} "
                f"bytes and a snapshot {self._raw.snapshot_size}: check {option('channels')} and "
                f"{option('dtype')}"
            )

    def _item_size(self) -> int | None:
        """A loss between two messages makes items look smaller, and nothing makes them larger."""
        size = max((size for size, count in self._sizes.items() if count), default=0)
        raw, latest = self._raw, self._held[-1]
        if size > raw.sample_size or not self._sizes:
            return size if size and size % raw.snapshot_size == 0 else None
        if size < raw.sample_size and not raw.is_float:  # I and Q may be an item each
            return size if 2 * size == raw.sample_size and self._sizes[size] >= _SURE else None
        self._is_ragged |= len(latest.payload) % raw.snapshot_size > 0
        # Items may yet prove to be vectors, which is harmless if either size gives one alignment.
        is_harmless = size == raw.sample_size and latest.item % raw.channels == 0
        is_sure = self._is_ragged or self._sizes[raw.sample_size] >= _SURE
        return raw.sample_size if is_sure or is_harmless else None

    def _place(self, message: _Message, size: int) -> Iterator[Piece]:
        """Decode a message where its item number says, applying each tag at its own snapshot."""
        position, snapshot = message.item * size, self._raw.snapshot_size
        due = None if self._due is None else self._due[0] * size + self._due[1]
        if position != due:
            if due is not None and (lost := -(-position // snapshot) - due // snapshot) > 0:
                self._link.count("lost {} snapshots, which the sender dropped", lost)
                self._time += lost / self._rate if self._rate else 0.0
            self._raw.restart(position)
            self._follows = False
        self._due = message.item, len(message.payload)
        done = 0
        for tag in sorted(message.tags):
            at = min(tag.item * size // snapshot * snapshot - position, len(message.payload))
            if at > done:
                yield from self._decode(message.payload[done:at])
                done = at
            self._apply(tag)
        yield from self._decode(message.payload[done:])

    def _apply(self, tag: _Tag) -> None:
        if tag.key == "rx_freq" and tag.value >= 1:
            self._carrier = tag.value
        elif tag.key == "rx_rate" and tag.value >= 1:
            self._rate = self._given_rate or tag.value
        elif tag.key == "rx_time":
            # A radio stamps the first sample after each overflow. We allow for rounding.
            late = 0.0 if self._clock is None else tag.value - self._clock - self._time
            if abs(late) > max(0.5 / (self._rate or math.inf), 4 * math.ulp(tag.value)):
                self._follows = False
                self._time += max(late, 0.0)
            self._clock = tag.value - self._time

    def _decode(self, data: memoryview) -> Iterator[Piece]:
        for samples in self._raw.decode(data):
            yield Piece(samples, self._rate, self._carrier, self._follows, self._time)
            self._follows = True
            self._time += samples.shape[1] / self._rate if self._rate else 0.0


def _parse(data: memoryview) -> _Message:
    if data[: len(_MAGIC)] != _MAGIC or len(data) < _HEADER.size:
        raise ValueError("the source sent a message with no tag header, among others that had one")
    first, n_tags = _HEADER.unpack_from(data)
    if n_tags > _MOST_TAGS:
        raise ValueError(
            f"the source sent a message that declares {n_tags} tags; the limit is {_MOST_TAGS}"
        )
    head = bytes(data[:_MOST_TAG_BYTES]) if n_tags else b""
    tags, at = [], _HEADER.size
    try:
        for _ in range(n_tags):
            (item,) = _ITEM.unpack_from(head, at)
            key, at = pmt._parse(head, at + _ITEM.size, 0)
            value, at = pmt._parse(head, at, 0)
            _, at = pmt._parse(head, at, 0)
            if at > len(head):
                raise IndexError
            if key in _USED_TAGS and (number := _number(value)) is not None:
                tags.append(_Tag(item, str(key), number))
    except (struct.error, IndexError):
        raise ValueError(
            f"the source sent tags that are cut, or pass the limit of {_MOST_TAG_BYTES} bytes"
        ) from None
    except ValueError as error:
        raise ValueError(f"the source sent a message with a damaged tag: {error}") from None
    return _Message(first, tags, data[at:])


def _number(value: object) -> float | None:
    """A time is a pair: whole seconds, and a fraction."""
    parts: Any = value if isinstance(value, tuple | list) and len(value) == 2 else [value]
    if all(type(part) in (int, float) for part in parts) and abs(total := sum(parts)) < 1e18:
        return float(total)
    return None
