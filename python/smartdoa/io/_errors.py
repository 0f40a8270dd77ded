"""One-line messages that name the file, the cause and the option that mends it."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from smartdoa._flags import DoaWarning


def refusal(path: Path, cause: str) -> ValueError:
    """The error for a file that cannot be read. File contents may be quoted in `cause`."""
    printable = "".join(char if char.isprintable() else " " for char in cause)
    return ValueError(f"{path}: {printable}")


def warn(message: str, stacklevel: int) -> None:
    """Like `warnings.warn`, which would remember each different message for ever."""
    caller = sys._getframe(1)
    for _ in range(stacklevel - 1):
        caller = caller.f_back or caller
    module = caller.f_globals.get("__name__", "<string>")
    warnings.warn_explicit(message, DoaWarning, caller.f_code.co_filename, caller.f_lineno, module)


def option(name: str, value: str | None = None) -> str:
    """An option as the library and the command spell it."""
    flag = "--" + name.replace("_", "-")
    return f"{name} ({flag})" if value is None else f"{name}={value!r} ({flag} {value})"


def quoted(value: object) -> str:
    """A value from a file, short enough for a message."""
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


@contextmanager
def parsing(path: Path, what: str) -> Iterator[None]:
    """Report as a refusal whatever another library raises on a damaged file."""
    try:
        yield
    except Exception as error:
        if isinstance(error, ValueError) and str(error).startswith(f"{path}: "):
            raise
        detail = str(error)[:160] or type(error).__name__
        raise refusal(path, f"is cut, damaged or not {what} ({detail})") from error
