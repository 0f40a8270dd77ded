"""Everything said on standard error: one line each, in the command's own words."""

import re
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from .._flags import DoaWarning

# The readers spell an option both ways: sensor_axis (--sensor-axis), format='wav' (--format wav).
_BOTH_SPELLINGS = re.compile(r"\b\w+(?:='\w+')? \((--[a-z-]+(?: \w+)?)\)")
# The estimator's arguments. These are not ordinary words, so are replaced wherever they stand;
_NAMES = "n_sources|max_sources|sensor_axis|time_limit|array_error"
# these only where they start a message or come with a value.
_WORDS = "positions|spacing|method|model|convention|calibration|threads|angle"
_ASSIGNED = re.compile(rf"\b({_NAMES}|{_WORDS}) ?= ?'?([\w-]+)'?")
_QUOTED = re.compile(r"\b(method|model) '([\w-]+)'(?: or '([\w-]+)')?")
# A warning starts with its flag and a colon, and one flag is also an argument's name.
_NAMED = re.compile(rf"^({_NAMES}|{_WORDS})(?= )|(?<!^)\b({_NAMES})\b")
_PHRASES = (
    (re.compile(r"\bY(?:_reference)?\b"), "the recording"),
    (re.compile(r"give angles as init, or "), ""),  # the command has no such option
)

_held: ContextVar[list[str] | None] = ContextVar("held", default=None)


class FileProblem(ValueError):
    """A mistake to do with one file, already in the command's words."""

    def __init__(self, path: str, cause: str) -> None:
        super().__init__(f"{path}: {cause}")


def note(text: str) -> None:
    if (held := _held.get()) is not None:
        held.append(text)
    else:
        print(f"smartdoa: {printable(text)}", file=sys.stderr)


def release_notes() -> None:
    """Say what was held back, and from now on say each note at once."""
    held = _held.get() or []
    _held.set(None)
    for text in held:
        note(text)


@contextmanager
def holding_notes(files: Sequence[str]) -> Iterator[None]:
    """Hold notes and warnings back until there are results, so that a refusal is one line alone."""

    def show(message: Warning | str, *_: object, **__: object) -> None:
        note(f"warning: {in_command_words(str(message), files)}")

    _held.set([])
    try:
        with warnings.catch_warnings(action="default", category=DoaWarning):
            warnings.showwarning = show
            yield
        release_notes()
    finally:
        _held.set(None)


def printable(text: str) -> str:
    """`text` on one line, with anything that a terminal would act on spelled out."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def name_of(files: Sequence[str]) -> str:
    return files[0] if len(files) == 1 else f"{files[0]} and {len(files) - 1} more"


def describe(error: Exception, files: Sequence[str]) -> str:
    """The file and the cause."""
    if isinstance(error, FileProblem):
        return str(error)
    if isinstance(error, OSError) and error.strerror:
        if not error.filename:
            return error.strerror
        message = f"{error.filename}: {error.strerror}"
        return _from_reader(message, files) or message
    if named := _from_reader(str(error), files):
        return named
    if isinstance(error, MemoryError):
        cause = "out of memory: estimate it in parts with --block, or use a smaller block"
    else:
        cause = in_command_words(str(error))
    return f"{name_of(files)}: {cause}" if files else cause


def in_command_words(message: str, files: Sequence[str] = ()) -> str:
    """A library's message, with options in place of its Python arguments."""
    if named := _from_reader(message, files):
        return named
    text = _BOTH_SPELLINGS.sub(r"\1", message)
    text = _ASSIGNED.sub(lambda match: _option(match[1], match[2]), text)
    text = _QUOTED.sub(lambda match: _option(*filter(None, match.groups())), text)
    text = _NAMED.sub(lambda match: _option(match[1] or match[2]), text)
    for pattern, phrase in _PHRASES:
        text = pattern.sub(phrase, text)
    return text


def _from_reader(message: str, files: Sequence[str]) -> str | None:
    """A reader's message starts with the file. It may quote the file too, so little is changed."""
    for file in files:
        path = str(Path(file).absolute())
        if message.startswith((f"{path}: ", f"{path}/")):
            return file + _BOTH_SPELLINGS.sub(r"\1", message.removeprefix(path))
    return None


def _option(name: str, *values: str) -> str:
    option = "-k" if name == "n_sources" else "--" + name.replace("_", "-")
    return f"{option} {' or '.join(values)}".rstrip()
