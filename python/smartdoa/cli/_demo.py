"""`smartdoa demo`: a simulated scene, set beside the truth or followed on the live page."""

import warnings
from argparse import Namespace
from contextlib import closing

import numpy as np

import smartdoa as sd

from ..stream._pipeline import Pipeline, Plan
from ..stream.sources import open_source
from . import _scene
from ._messages import note
from ._page import Page

_ANGLES = (-20.0, 10.0, 13.0)
_N_SENSORS, _N_SNAPSHOTS, _SNR_DB = 10, 16, 20


def run(args: Namespace) -> None:
    if args.serve is None:
        _compare()
    else:
        _serve(args.serve)


def _serve(address: tuple[str, int]) -> None:
    plan = Plan.checked(None, None, "auto", track=True, show=True)
    reading = {"sample_rate": _scene.RATE, "frequency": _scene.CARRIER}
    array = _scene.array()
    source = open_source(_scene.in_real_time(_scene.blocks(array)), reading, note)
    with closing(source), Page(address, "A simulated scene on a circle of five", "compass") as page:
        options = {"array": array, "convention": "compass", "threads": 1}
        for reports in Pipeline(source, source.open(), plan, options, is_assumed=False).run():
            page.add(reports, 0)


def _compare() -> None:
    Y = sd.simulate(_ANGLES, _N_SENSORS, _N_SNAPSHOTS, snr_db=_SNR_DB, seed=0)
    result = sd.estimate(Y, len(_ANGLES))
    with warnings.catch_warnings(action="ignore", category=sd.DoaWarning):
        rival = sd.estimate(Y, len(_ANGLES), method="root-music")

    print(
        f"{len(_ANGLES)} constant-modulus sources, {_N_SENSORS} sensors half a wavelength apart, "
        f"{_N_SNAPSHOTS} snapshots, {_SNR_DB} dB SNR.\nOne draw of the noise; angles in degrees:\n"
    )
    print(f"{'true':>9}{'SMART':>10}{'std':>8}{'Root-MUSIC':>13}")
    for true, angle, std, other in zip(
        _ANGLES, result.angles, result.std, rival.angles, strict=True
    ):
        print(f"{true:9.2f}{angle:10.2f}{std:8.2f}{other:13.2f}")
    ours, theirs = (np.sqrt(np.mean((fit.angles - _ANGLES) ** 2)) for fit in (result, rival))
    print(f"{'RMS error':>9}{ours:10.2f}{theirs:21.2f}")
    print("\nFor a recording of your own: smartdoa estimate FILE")
    print("For a moving scene on a live page: smartdoa demo --serve 8000")
