"""The flags of an estimate, their causes, and the warning that goes with each."""

import sys
import warnings
from collections.abc import Iterable
from typing import Any, NoReturn


class DoaWarning(UserWarning):
    """An estimate or a recording needs a second look. The message says what to do."""


# What each flag means on any frame, in the order of the core's flag bits.
ADVICE = {
    "poor_fit": (
        "the model leaves structure in the data, so the angles may be wrong. Try more sources; "
        "check positions, spacing, sensor_axis and row order; or calibrate the array"
    ),
    "weak_source": (
        "the data do not support every source, so an angle may be noise. Ask for fewer sources, "
        "let the count be found, or give more snapshots"
    ),
    "not_constant_modulus": (
        "the sources' moduli vary. If the result's model is 'arbitrary' the angles allow for "
        "that, and model='arbitrary' silences this; if it is 'cm', use method='smart' with "
        "model='auto'"
    ),
    "aliased": (
        "another direction fits as well as one reported. Check spacing, and keep some sensors "
        "under half a wavelength apart, or rule the twin out by other means"
    ),
    "dead_sensor": "a sensor gave only zeros and was left out. Check its cable and channel",
    "time_limit": "time ran out, and this is the best answer so far. Raise time_limit",
    "not_converged": (
        "the last stage stopped at its iteration limit. Check the number of sources, or use "
        "method='smart' if you chose another"
    ),
    "invalid_input": (
        "a frame could not be used (NaN, infinity, too few live sensors or a covariance), and "
        "its results are NaN. Pass that frame to estimate() to see the cause"
    ),
    "more_sources": "the count stopped at its limit with more to find. Raise max_sources",
    "bad_sensor": (
        "one channel is much noisier than the rest, carries no signal, or is far off the model. "
        "Check its antenna and cable"
    ),
    "moving_source": "a source moved, and its mean direction is reported. Use shorter frames",
    "receiver_fault": (
        "the data hold an IQ image, clipping, a DC offset or a delay between channels. "
        "Check the receiver"
    ),
}
_FLAGS = tuple(ADVICE)


class Causes(dict[str, str]):
    """For each flag, a sentence on this frame. It cannot be changed."""

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        raise TypeError("a result's causes cannot be changed")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[type, tuple[dict[str, str]]]:
        return Causes, (dict(self),)

    @classmethod
    def in_general(cls, flags: Iterable[str]) -> "Causes":
        """For a result that was stored with flags and no causes."""
        return cls((flag, ADVICE[flag]) for flag in sorted(flags))

    @classmethod
    def from_core(cls, causes: Iterable[tuple[int, str]]) -> "Causes":
        sentences: dict[str, list[str]] = {}
        for bit, sentence in causes:
            sentences.setdefault(_FLAGS[bit.bit_length() - 1], []).append(sentence)
        return cls((flag, "; and ".join(sentences[flag])) for flag in sorted(sentences))


# Python's record of the warnings that it has shown, for each line of the caller and each flag.
_shown: dict[tuple[str, int, str], dict[Any, Any]] = {}


def warn(flag: str, message: str, stacklevel: int) -> None:
    """`warnings.warn`, with all messages of one flag counted as the same warning.

    A cause names angles and levels. Python would show each new wording, and remember it for ever.
    """
    frame = sys._getframe(1)
    for _ in range(stacklevel - 1):
        frame = frame.f_back or frame
    filename, line = frame.f_code.co_filename, frame.f_lineno
    registry: dict[Any, Any] = {
        (message, *key[1:]) if isinstance(key, tuple) else key: value
        for key, value in _shown.get((filename, line, flag), {}).items()
    }
    module = frame.f_globals.get("__name__", "<string>")
    warnings.warn_explicit(message, DoaWarning, filename, line, module, registry)
    _shown[filename, line, flag] = registry
