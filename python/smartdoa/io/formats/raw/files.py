"""A raw file: its channels are interleaved sample by sample, or follow one another."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from smartdoa.io._binary import Span, framed
from smartdoa.io._errors import option, refusal
from smartdoa.io._options import RAW_DTYPES, Options
from smartdoa.io._source import Source
from smartdoa.io.formats.raw.planar import is_plainly_interleaved, is_plainly_planar
from smartdoa.io.formats.raw.samples import DTYPE_BY_SUFFIX, coding_of

# Integers misread as floats fall mostly outside this range, and measured samples never do.
_PLAUSIBLE = 1e-25, 1e20
_INSPECTED_BYTES = 1 << 14
_OTHER_BYTES = {"ci8": "cu8", "cu8": "ci8"}
# Bytes read with the wrong sign crowd at both ends of the range. The mean size of a sample, as a
# share of full scale, is 0.64 for the loudest clean tone, and passes this only in heavy clipping.
_CROWDED = 0.67
_FEWEST_JUDGED_BYTES = 256


def open_raw(path: Path, options: Options) -> Source:
    named = DTYPE_BY_SUFFIX.get(path.suffix.lower())
    dtype = RAW_DTYPES[options.dtype] if options.dtype else named
    channels = 1 if options.one_channel else options.channels
    if dtype is None or channels is None:
        needs = [f"{option('dtype')} as cf32, cf64, ci16, ci8 or cu8"] if dtype is None else []
        needs += [f"{option('channels')}, or one file a channel"] if channels is None else []
        raise refusal(path, f"has no header, so to read it as raw IQ give {', and '.join(needs)}")

    span, coding = Span.whole(path), coding_of(dtype)
    n_snapshots, left_over = divmod(span.size, channels * coding.size)
    if n_snapshots == 0:
        raise refusal(path, f"is cut: {span.size} bytes are not one {dtype} sample of each channel")
    if coding.number.kind == "c" and not _could_be_floats(span, f"<f{coding.size // 2}"):
        raise refusal(path, f"does not hold little-endian {dtype} samples: check {option('dtype')}")
    warnings = _check_sign(span, dtype, named) if dtype in _OTHER_BYTES else []
    is_planar = options.planar and channels > 1
    if left_over and is_planar:
        raise refusal(
            path,
            f"is cut: {span.size} bytes are not {channels} equal channels of {dtype}, so where "
            f"each begins is unknown; check {option('channels')} and {option('dtype')}",
        )
    if left_over:
        warnings.append(
            f"{path}: the last sample is cut, so {left_over} bytes are left out; if the capture "
            f"ended cleanly, check {option('channels')} and {option('dtype')}"
        )

    flat = framed(span, coding, n_snapshots * channels, 1, 1)
    if is_planar:
        source = framed(span, coding, 1, channels, n_snapshots)
        layout = f"{channels} channels one after another"
        if is_plainly_interleaved(flat, channels):
            warnings.append(
                f"{path}: its channels look interleaved, so angles will be wrong: "
                f"drop {option('planar')}"
            )
    else:
        source = framed(span, coding, n_snapshots, channels, 1)
        layout = "one channel" if channels == 1 else f"{channels} channels interleaved"
        if not left_over and is_plainly_planar(flat, channels):
            warnings.append(
                f"{path}: it looks like one whole channel after another, but is read as "
                f"interleaved, so angles will be wrong: give {option('planar')}"
            )
    return replace(source, layout=f"{dtype}, {layout}", warnings=tuple(warnings))


def _could_be_floats(span: Span, number: str) -> bool:
    head = span.head(_INSPECTED_BYTES)
    values = np.frombuffer(head, number, len(head) // np.dtype(number).itemsize)
    values = np.abs(values[np.isfinite(values)])
    values = values[values > 0]
    implausible = np.count_nonzero((values < _PLAUSIBLE[0]) | (values > _PLAUSIBLE[1]))
    return bool(implausible <= len(values) / 5)


def _check_sign(span: Span, dtype: str, named: str | None) -> list[str]:
    """A warning if the bytes look signed the other way, and a refusal if the name says so too."""
    # The middle of the file is past a receiver's settling.
    middle = span.after(max(span.size - _INSPECTED_BYTES, 0) // 4 * 2)
    data = middle.head(min(_INSPECTED_BYTES, middle.size // 2 * 2))
    if len(data) < _FEWEST_JUDGED_BYTES:
        return []
    size = np.abs(coding_of(dtype).decode_bytes(data).view("f4")).mean()
    other = _OTHER_BYTES[dtype]
    advice = f"give {option('dtype', other)}"
    if named == other and size > _CROWDED:
        raise refusal(span.path, f"is named as {other}, and its bytes are not {dtype}: {advice}")
    if named == other and size > 0.5:  # The other reading would be the smaller.
        return [f"{span.path}: it is named as {other} but read as {dtype}; if unsure, {advice}"]
    if size > _CROWDED:
        return [
            f"{span.path}: as {dtype}, its samples crowd at full scale, so it is badly clipped "
            f"or is {other}; if so, {advice}"
        ]
    return []
