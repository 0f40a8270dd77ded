"""`sd.stream`: bearings from a file or a live receiver, block by block.

The command, its Dask workers and Python all go through these modules:

    sources → _blocks → _analysis (_spectrum, _occupancy, _bands, _ghosts) → _tracks → rows
"""

import sys
from types import ModuleType
from typing import Any

from smartdoa.stream._rows import Row
from smartdoa.stream._stream import stream

__all__ = ["Row", "stream"]


class _Callable(ModuleType):
    """Importing a package binds its name in the parent, so the package itself must be the call."""

    __wrapped__ = staticmethod(stream)  # for inspect.signature

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return stream(*args, **kwargs)


sys.modules[__name__].__class__ = _Callable
__doc__ = f"{stream.__doc__}\n{__doc__}"  # so that help(sd.stream) tells of the call
