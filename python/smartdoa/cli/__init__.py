"""The `smartdoa` command: runs a subcommand, and turns every way of ending into an exit status."""

import os
import sys
from collections.abc import Sequence
from contextlib import suppress

from . import _arguments, _calibrate, _demo, _estimate, _info
from ._messages import describe, holding_notes, note
from ._signals import INTERRUPTED, PIPE_CLOSED, exit_on_sigterm

__all__ = ["main"]

_COMMANDS = {
    "demo": _demo.run,
    "estimate": _estimate.run,
    "calibrate": _calibrate.run,
    "info": _info.run,
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command on `argv` (the process's arguments by default); return its exit status."""
    args = _arguments.parse(sys.argv[1:] if argv is None else argv)
    files = getattr(args, "files", [])
    try:
        with exit_on_sigterm(), holding_notes(files):
            _COMMANDS[args.command](args)
            sys.stdout.flush()
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:
        _discard_unwritable_output()
        return PIPE_CLOSED
    except (ValueError, TypeError, OSError, ImportError, MemoryError) as error:
        note(f"error: {describe(error, files)}")
        _discard_unwritable_output()
        return 1
    return 0


def _discard_unwritable_output() -> None:
    """Python flushes both streams again on its way out, and would report the failure there."""
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:
            with suppress(OSError), open(os.devnull, "w") as nowhere:
                os.dup2(nowhere.fileno(), stream.fileno())
