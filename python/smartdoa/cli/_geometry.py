"""From the options and what the file stores to the library's `positions` and `spacing`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ._messages import FileProblem, name_of, note
from ._values import numbers, positive

if TYPE_CHECKING:
    from ..io import Recording

_SPEED_OF_LIGHT = 299_792_458.0
_DEFAULT_SPACING = 0.5
# An array this short, in wavelengths, is far more likely sound taken at the speed of light.
_LEAST_APERTURE = 1e-3
# Stored coordinates are rounded. Within this share of a step they are taken to be on a grid, which
# the uniform-array methods and ADMM need; the phase error is under 0.2° at half a wavelength.
_GRID_TOLERANCE = 1e-3
_MOST_STEPS_IN_A_GAP = 8


def add_options(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("the array (default: as the file says, or uniform)")
    spacing = group.add_mutually_exclusive_group().add_argument
    spacing("--spacing", type=positive, metavar="S", help="in wavelengths (default: 0.5)")
    spacing("--spacing-m", type=positive, metavar="M", help="in metres; needs the carrier")
    add = group.add_argument
    add("--positions", type=numbers, metavar="0,1,4,6", help="of the sensors, in spacings")
    add("--wave-speed", type=positive, metavar="C", help="in m/s (default: light; air is 343)")
    add(
        "--convention",
        choices=("broadside", "mirrored", "axis"),
        default="broadside",
        help="how angles are measured (default: broadside)",
    )


def geometry(args: Namespace, recording: Recording) -> dict[str, Any]:
    """The `positions`, `spacing`, `convention` and `sensor_axis` arguments. Says what it chose."""
    name = name_of(args.files)
    positions, spacing, metres = args.positions, args.spacing, args.spacing_m
    if positions is not None and len(positions) != recording.n_sensors:
        raise FileProblem(
            name, f"has {recording.n_sensors} sensors, but --positions lists {len(positions)}"
        )
    origin = ""
    if (positions, spacing, metres) == (None, None, None) and recording.positions_m is not None:
        positions, metres = _on_grid(recording.positions_m, name)
        origin = ", from the file"

    if metres is not None:
        carrier = recording.carrier
        if not carrier:
            raise FileProblem(name, "a geometry in metres needs the carrier: pass --frequency")
        spacing = metres * carrier / (args.wave_speed or _SPEED_OF_LIGHT)
        aperture = spacing * (recording.n_sensors - 1 if positions is None else np.ptp(positions))
        if args.wave_speed is None and aperture < _LEAST_APERTURE:
            raise FileProblem(
                name,
                f"at {carrier:g} Hz and the speed of light the array is {aperture:.2g} wavelengths "
                "long: pass --wave-speed (343 in air, 1500 in water)",
            )
    elif args.wave_speed is not None:
        raise FileProblem(name, "--wave-speed needs a geometry in metres: pass --spacing-m")
    elif spacing is None:
        spacing, origin = _DEFAULT_SPACING, " (assumed)"

    shape = "uniform" if positions is None else "at " + ",".join(f"{x:g}" for x in positions)
    note(f"array {shape}, spacing {spacing:.4g} wavelengths{origin}; {args.convention} angles")
    return {
        "positions": positions,
        "spacing": spacing,
        "convention": args.convention,
        "sensor_axis": 0,
    }


def _on_grid(metres: NDArray[np.float64], name: str) -> tuple[list[float], float]:
    """Positions in steps, whole where they can be, and the step in metres."""
    gaps = np.diff(np.sort(metres))
    if gaps.size == 0 or not gaps.min() > 0:
        raise FileProblem(name, "its geometry has no distinct positions: pass --positions")
    offsets = metres - metres.min()
    for steps in range(1, _MOST_STEPS_IN_A_GAP + 1):
        whole = np.round(offsets * steps / gaps.min())
        step = float(offsets @ whole / (whole @ whole))
        if np.abs(offsets / step - whole).max() < _GRID_TOLERANCE:
            return whole.tolist(), step
    return (offsets / gaps.min()).tolist(), float(gaps.min())
