"""Directions of constant-modulus signals from an imperfect array of any shape.

>>> import smartdoa as sd
>>> Y = sd.simulate([-2, 1], 15, 3, snr_db=40, seed=0)
>>> sd.estimate(Y).angles.round()
array([-2.,  1.])
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from smartdoa import operators
from smartdoa._admm import AdmmResult, admm
from smartdoa._analysis import calibrate, crb, spectrum
from smartdoa._array import Array
from smartdoa._core import VERSION as _VERSION
from smartdoa._estimate import Estimator, estimate, estimate_batch
from smartdoa._flags import DoaWarning
from smartdoa._results import BatchEstimate, Estimate
from smartdoa._simulate import simulate, steering

__version__: str = _VERSION
__all__ = [
    "AdmmResult",
    "Array",
    "BatchEstimate",
    "DoaWarning",
    "Estimate",
    "Estimator",
    "admm",
    "calibrate",
    "crb",
    "estimate",
    "estimate_batch",
    "operators",
    "simulate",
    "spectrum",
    "steering",
]

if _TYPE_CHECKING:
    from smartdoa import compat as compat
    from smartdoa import dask as dask
    from smartdoa import io as io
    from smartdoa import plot as plot
    from smartdoa.stream import stream as stream
else:

    def __getattr__(name: str) -> object:
        if name in ("compat", "dask", "io", "plot", "stream"):
            return _import_module(f"smartdoa.{name}")
        raise AttributeError(f"module 'smartdoa' has no attribute {name!r}")
