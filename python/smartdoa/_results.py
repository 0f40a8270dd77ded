"""What an estimate returns."""

import operator
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self, SupportsIndex, overload

import numpy as np
from numpy.typing import NDArray

from smartdoa._flags import Causes

_STAGES = ("admm", "refine", "search")
_STATUSES = ("skipped", "converged", "max_iter", "time_limit", "stalled", "failed")
MODELS = ("cm", "arbitrary")


Twins = tuple[tuple[float, float], ...]


class Info(Mapping[str, dict[str, Any]]):
    """Each stage's status and iterations, decoded only when read."""

    __slots__ = ("_codes",)

    def __init__(self, codes: Sequence[int] | NDArray[np.integer[Any]]) -> None:
        self._codes = codes

    def __getitem__(self, stage: str) -> dict[str, Any]:
        if stage not in _STAGES:
            raise KeyError(stage)
        at = 2 * _STAGES.index(stage)
        return {"status": _STATUSES[self._codes[at]], "iterations": int(self._codes[at + 1])}

    def __iter__(self) -> Iterator[str]:
        return iter(_STAGES)

    def __len__(self) -> int:
        return len(_STAGES)

    def __repr__(self) -> str:
        return repr(dict(self))

    def __reduce__(self) -> tuple[type, tuple[list[int]]]:
        return Info, ([int(code) for code in self._codes],)


class Frozen:
    """Keeps a result's arrays read-only through pickling, and versions what is stored."""

    _FORMAT = 1

    def __getstate__(self) -> dict[str, Any]:
        return {"format": self._FORMAT, "fields": vars(self)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["format"] > self._FORMAT:
            raise ValueError("this result was saved by a newer smartdoa; upgrade to open it")
        for value in state["fields"].values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
        vars(self).update(state["fields"])
        self.__post_init__()

    def __post_init__(self) -> None:
        """Gives a value to each field that an earlier release did not have."""


@dataclass(frozen=True, eq=False, repr=False)
class Estimate(Frozen):
    """The sources found in one frame, by ascending angle."""

    angles: NDArray[np.float64]
    """Degrees, in `convention`."""
    std: NDArray[np.float64]
    """Each angle's standard error in degrees, allowing for the noise and for `array_error`."""
    amplitudes: NDArray[np.float64]
    """Each source's modulus, or its RMS under the arbitrary model, in `Y`'s units."""
    signals: NDArray[np.complex128]
    """The separated sources, K × L, in `Y`'s units, as seen at position 0."""
    n_sources: int
    model: str
    """The model that was fitted: "cm" or "arbitrary"."""
    cost: float
    """`‖Y − A S‖²` over the live sensors, after calibration."""
    noise_variance: float
    """The noise power of one complex sample."""
    flags: frozenset[str]
    """Reasons for doubt; empty when no test found one."""
    info: Mapping[str, dict[str, Any]]
    """The "status" and "iterations" of the stages "admm", "refine" and "search"."""
    convention: str
    array_error: float = 0.0
    """The rms error of the steering vectors, as a share. It is 0 where the data show none."""
    causes: Mapping[str, str] = field(default_factory=Causes)
    """For each flag, a sentence on this frame: which sensor, twin or artefact, and what to do."""
    twins: Twins = ()
    """Pairs of a reported angle and another that fits as well."""
    elevations: NDArray[np.float64] | None = None
    """Degrees above the x–y plane, if the array's `elevation` is None."""
    elevation_std: NDArray[np.float64] | None = None

    def __post_init__(self) -> None:
        if "causes" not in vars(self):
            vars(self)["causes"] = Causes.in_general(self.flags)

    def __repr__(self) -> str:
        plural = "" if self.n_sources == 1 else "s"
        lines = [
            f"Estimate: {self.n_sources} source{plural}, model {self.model}, "
            f"noise variance {self.noise_variance:.3g}"
            + (f", array error {self.array_error:.2g}" if self.array_error > 0 else "")
        ]
        columns = [("angle (deg)", 13, ".3f", self.angles), ("std (deg)", 12, ".3g", self.std)]
        if self.elevations is not None and self.elevation_std is not None:
            columns.append(("elevation", 12, ".3f", self.elevations))
            columns.append(("std (deg)", 12, ".3g", self.elevation_std))
        columns.append(("amplitude", 12, ".4g", self.amplitudes))
        if self.n_sources:
            lines.append("".join(f"{name:>{width}}" for name, width, *_ in columns))
        for i in range(len(self.angles)):
            lines.append("".join(f"{x[i]:{width}{form}}" for _, width, form, x in columns))
        lines.append(f"flags: {', '.join(sorted(self.flags)) or 'none'}")
        return "\n".join(lines)


@dataclass(frozen=True, eq=False, repr=False)
class BatchEstimate(Frozen):
    """The fields of `Estimate` with a leading frame axis, padded with NaN where counts differ.

    `batch[i]` is frame i's `Estimate`.
    """

    angles: NDArray[np.float64]
    std: NDArray[np.float64]
    amplitudes: NDArray[np.float64]
    signals: NDArray[np.complex128]
    n_sources: NDArray[np.int64]
    model: tuple[str, ...]
    cost: NDArray[np.float64]
    noise_variance: NDArray[np.float64]
    flags: tuple[frozenset[str], ...]
    info: tuple[Mapping[str, dict[str, Any]], ...]
    convention: str
    array_error: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))
    causes: tuple[Mapping[str, str], ...] = ()
    twins: tuple[Twins, ...] = ()
    elevations: NDArray[np.float64] | None = None
    elevation_std: NDArray[np.float64] | None = None

    def __post_init__(self) -> None:
        if len(self.causes) != len(self) or "array_error" not in vars(self):
            vars(self).update(
                array_error=np.broadcast_to(0.0, len(self)),
                causes=tuple(map(Causes.in_general, self.flags)),
                twins=((),) * len(self),
            )

    def __len__(self) -> int:
        return len(self.flags)

    @overload
    def __getitem__(self, frame: SupportsIndex) -> Estimate: ...
    @overload
    def __getitem__(self, frame: slice) -> Self: ...
    def __getitem__(self, frame: SupportsIndex | slice) -> Estimate | Self:
        if isinstance(frame, slice):
            fields = {name: value for name, value in vars(self).items() if value is not None}
            del fields["convention"]
            return replace(self, **{name: value[frame] for name, value in fields.items()})
        i = operator.index(frame)
        n_sources = int(self.n_sources[i])
        kept = slice(None if "invalid_input" in self.flags[i] else n_sources)
        return Estimate(
            self.angles[i, kept],
            self.std[i, kept],
            self.amplitudes[i, kept],
            self.signals[i, kept],
            n_sources,
            self.model[i],
            float(self.cost[i]),
            float(self.noise_variance[i]),
            self.flags[i],
            self.info[i],
            self.convention,
            float(self.array_error[i]),
            self.causes[i],
            self.twins[i],
            None if self.elevations is None else self.elevations[i, kept],
            None if self.elevation_std is None else self.elevation_std[i, kept],
        )

    def __iter__(self) -> Iterator[Estimate]:
        return map(self.__getitem__, range(len(self)))

    def __repr__(self) -> str:
        return (
            f"BatchEstimate: {len(self)} frames, {sum(map(bool, self.flags))} flagged\n"
            f"angles (deg):\n{np.array2string(self.angles, precision=3, threshold=40)}"
        )
