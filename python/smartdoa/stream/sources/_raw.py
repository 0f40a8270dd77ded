"""Interleaved IQ that arrives in pieces of any length."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from smartdoa.io._errors import option
from smartdoa.io.formats.raw.files import _PLAUSIBLE
from smartdoa.io.formats.raw.samples import coding_of

_JUDGED_NUMBERS = 256, 4096


class RawSamples:
    """Holds the start of a snapshot until its end comes, so the channels never rotate."""

    def __init__(self, dtype: str | None, channels: int | None) -> None:
        if dtype is None or channels is None:
            needs = [f"{option('dtype')} as cf32, cf64, ci16, ci8 or cu8"] if dtype is None else []
            needs += [option("channels")] if channels is None else []
            raise ValueError(
                f"the source has no header, so to read it as raw IQ give {', and '.join(needs)}"
            )
        self._dtype, self._coding = dtype, coding_of(dtype)
        self.channels = channels
        self.sample_size = self._coding.size
        self.snapshot_size = channels * self.sample_size
        self._held = b""
        self._to_skip = 0
        self.is_float = self._coding.number.kind == "c"
        self._is_judged = not self.is_float

    @property
    def n_held(self) -> int:
        return len(self._held)

    def restart(self, position: int = 0) -> None:
        """The next bytes come after a gap, and are `position` bytes into the whole stream."""
        self._held, self._to_skip = b"", -position % self.snapshot_size

    def decode(self, data: memoryview) -> Iterator[NDArray[Any]]:
        """What `data` completes, as channels × snapshots, which may share its memory."""
        skipped = min(self._to_skip, len(data))
        self._to_skip -= skipped
        data = data[skipped:]
        if self._held:
            lacking = self.snapshot_size - len(self._held)
            self._held, data = self._held + data[:lacking], data[lacking:]
            if len(self._held) < self.snapshot_size:
                return
            yield self._snapshots(self._held)
        whole = len(data) - len(data) % self.snapshot_size
        self._held = bytes(data[whole:])
        if whole:
            yield self._snapshots(data[:whole])

    def _snapshots(self, data: bytes | memoryview) -> NDArray[Any]:
        samples = self._coding.decode(np.frombuffer(data, np.uint8))
        if not self._is_judged:
            self._judge(samples)
        return samples.reshape(-1, self.channels).T

    def _judge(self, samples: NDArray[Any]) -> None:
        """Refuse integers that were said to be floats, as the file reader does."""
        fewest, most = _JUDGED_NUMBERS
        values = samples[: most // 2].view(samples.real.dtype)
        values = np.abs(values[np.isfinite(values) & (values != 0)])
        if len(values) >= fewest:
            self._is_judged = True
            if np.mean((values < _PLAUSIBLE[0]) | (values > _PLAUSIBLE[1])) > 1 / 5:
                raise ValueError(
                    f"the source is not little-endian {self._dtype}: check {option('dtype')}"
                )
