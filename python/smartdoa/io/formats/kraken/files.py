"""Files of Heimdall frames: many frames in one file, or a series of files with one in each."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from smartdoa.io._binary import Span, framed
from smartdoa.io._channels import one_file_a_sensor
from smartdoa.io._errors import refusal
from smartdoa.io._options import Options
from smartdoa.io._source import Source, chain
from smartdoa.io._timeline import MAX_MARKS, Mark, join_marks
from smartdoa.io.formats.kraken.frame import (
    HEADER_SIZE,
    MAX_CHANNELS,
    SYNC_WORD,
    FrameHeader,
    parse_header,
)

# Heimdall's recorder saves its whole receive buffer, which ends in this many unused zeros.
_PADDING = 1 << 18


class _Frame(NamedTuple):
    header: FrameHeader
    payload: Span


class _File(NamedTuple):
    path: Path
    frames: list[_Frame]
    """Whole frames of every type."""
    cut: Span
    """The bytes of a last frame that is not whole."""


def open_kraken(paths: Sequence[Path], options: Options) -> Source:
    files = [_scan(path) for path in paths]
    firsts = [file.frames[0].header for file in files if file.frames]
    if len(firsts) > 1 and {(h.n_channels, h.counter) for h in firsts} == {(1, firsts[0].counter)}:
        return one_file_a_sensor(paths, [_join([file], options) for file in files], options)
    return _join(_in_time_order(files), options)


def _scan(path: Path) -> _File:
    frames: list[_Frame] = []
    rest = Span.whole(path)
    while rest.size:
        head = rest.head(HEADER_SIZE)
        if frames and head[0] == 0:
            padding = rest.head(_PADDING)
            is_all_zero = padding == bytes(len(padding))  # Far quicker than stripping.
            rest = rest.after(len(padding) - (0 if is_all_zero else len(padding.lstrip(b"\0"))))
            continue
        if not SYNC_WORD.startswith(head[:4]):
            raise refusal(
                path, f"has no KrakenSDR sync word at byte {rest.offset}, where a frame is due"
            )
        if len(head) < HEADER_SIZE:
            break
        try:
            header = parse_header(head)
        except ValueError as error:
            raise refusal(path, f"the frame at byte {rest.offset} {error}") from None
        payload = rest.after(HEADER_SIZE)
        if header.payload_size > payload.size:
            break
        if len(frames) == MAX_MARKS:
            raise refusal(path, f"has more frames than the limit of {MAX_MARKS}: split it")
        frames.append(_Frame(header, payload))
        rest = payload.after(header.payload_size)
    return _File(path, frames, rest)


def _in_time_order(files: list[_File]) -> list[_File]:
    """By each file's first stamp and then its counter. Names only settle a tie."""
    whole = [file for file in files if file.frames]
    has_stamps = all(file.frames[0].header.stamp for file in whole)

    def place(file: _File) -> tuple[int, int]:
        header = file.frames[0].header
        return header.stamp if has_stamps else 0, header.frames_since(whole[0].frames[0].header)

    return sorted(whole, key=place) + [file for file in files if not file.frames]


def _join(files: list[_File], options: Options) -> Source:
    path = files[0].path
    frames = [frame for file in files for frame in file.frames if frame.header.is_data]
    n_frames = sum(len(file.frames) for file in files)
    cuts = [file.cut for file in files if file.cut.size]
    if not frames and cuts:
        raise refusal(
            cuts[0].path,
            f"is cut or falsely sized: the frame at byte {cuts[0].offset} is not whole",
        )
    if not frames:
        raise refusal(
            path, f"has no data frame among its {n_frames}, only calibration or dummy ones"
        )
    headers = [frame.header for frame in frames]
    first = headers[0]
    for header, payload in frames:
        if (header.n_channels, header.sample_rate) != (first.n_channels, first.sample_rate):
            raise refusal(
                payload.path,
                "the recording changes its channel count or sample rate at byte "
                f"{payload.offset - HEADER_SIZE}: split it there",
            )

    def open_frame(index: int) -> Source:
        header, payload = frames[index]
        return framed(payload, header.coding, 1, header.n_channels, header.length)

    rate = options.sample_rate or float(first.sample_rate) or None
    series = f" in {len(files)} files" if len(files) > 1 else ""
    return replace(
        chain([header.length for header in headers], open_frame),
        layout=f"{len(frames)} data frames of {n_frames}{series}, channel after channel in each",
        sample_rate=rate,
        runs=join_marks(_marks(headers, rate), rate),
        warnings=(
            *_receiver_faults(path, headers),
            *(
                f"{cut.path}: the last frame is cut, so its {cut.size} bytes are left out"
                for cut in cuts
            ),
        ),
    )


def _marks(headers: list[FrameHeader], rate: float | None) -> Iterator[Mark]:
    """A gap is timed by the stamps if they move on, since lost frames can be of any length."""
    tick = anchor_tick = n_gaps = 0
    anchor = previous = headers[0]
    for index, header in enumerate(headers):
        if index and not header.follows(previous):
            lost = max(header.frames_since(previous) - 1, 0) * header.length
            if rate and header.clock is not None and anchor.clock is not None:
                by_clock = anchor_tick + round((header.clock - anchor.clock) * rate / 1e9) - tick
                lost = by_clock if by_clock > 0 else lost
            tick += lost
            anchor, anchor_tick, n_gaps = header, tick, n_gaps + 1
        clock = header.clock if header is anchor else None
        carrier = float(header.carrier) or None
        yield Mark(header.length, carrier, tick, clock, kind=(n_gaps, header.is_in_sync))
        tick, previous = tick + header.length, header


def _receiver_faults(path: Path, headers: list[FrameHeader]) -> Iterator[str]:
    if lost := sum(not header.is_in_sync for header in headers):
        yield (
            f"{path}: the receiver had lost sync in {lost} of {len(headers)} data frames, "
            "so their bearings are unreliable; let it finish calibrating before recording"
        )
    if overdriven := [header.overdrive for header in headers if header.overdrive]:
        channels = [str(n) for n in range(MAX_CHANNELS) if any(f >> n & 1 for f in overdriven)]
        yield (
            f"{path}: ADC overdrive in {len(overdriven)} of {len(headers)} data frames "
            f"(channels {', '.join(channels)}); lower the gain"
        )
