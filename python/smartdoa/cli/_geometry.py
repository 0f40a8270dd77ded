"""From the options and what the file stores to the library's description of the array."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from .._array import SPEED_OF_LIGHT, Array
from ._calibration_file import note_other_carrier
from ._messages import FileProblem, name_of, note
from ._values import finite, numbers, positive

_DEFAULT_SPACING = 0.5
# An array this short, in wavelengths, is far more likely sound taken at the speed of light.
_LEAST_APERTURE = 1e-3
# Stored coordinates are rounded. Within this share of a step they are taken to be on a grid, which
# the uniform-array methods and ADMM need; the phase error is under 0.2° at half a wavelength.
_GRID_TOLERANCE = 1e-3
_MOST_STEPS_IN_A_GAP = 8


class Described(Protocol):
    """What a recording or a stream says of its array."""

    @property
    def n_sensors(self) -> int: ...
    @property
    def carrier(self) -> float | None: ...
    @property
    def positions_m(self) -> NDArray[np.float64] | None: ...


def add_options(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("the array (default: as the file says, or uniform)")
    spacing = group.add_mutually_exclusive_group().add_argument
    spacing("--spacing", type=positive, metavar="S", help="in wavelengths (default: 0.5)")
    spacing("--spacing-m", type=positive, metavar="M", help="in metres; needs the carrier")
    spacing("--circle", type=positive, metavar="RADIUS_M", help="the first sensor on +x")
    spacing("--array", metavar="FILE", help="from Array.save or smartdoa calibrate")
    add = group.add_argument
    add("--clockwise", action="store_true", help="how the circle is numbered, as on KrakenSDR")
    add(
        "--elevation",
        type=lambda text: text if text == "free" else finite(text),
        metavar="DEG|free",
        help="of the sources; free estimates it (default: 0)",
    )
    add("--heading", type=finite, metavar="DEG", help="the compass bearing of +x (default: 0)")
    add("--positions", type=numbers, metavar="0,1,4,6", help="of the sensors, in spacings")
    add("--wave-speed", type=positive, metavar="C", help="in m/s (default: light; air is 343)")
    add(
        "--convention",
        choices=("broadside", "mirrored", "axis", "compass"),
        default="broadside",
        help="how angles are measured (default: broadside)",
    )


def geometry(args: Namespace, recording: Described) -> dict[str, Any]:
    """The arguments of `estimate` that describe the array. Says what it chose."""
    name, shared = name_of(args.files), {"convention": args.convention, "sensor_axis": 0}
    if args.clockwise and args.circle is None:
        raise FileProblem(name, "--clockwise says how a circle is numbered: pass --circle too")
    if args.heading is not None and args.convention != "compass":
        raise FileProblem(name, "--heading turns compass bearings: pass --convention compass too")
    array = _shaped(args, recording, name)
    if array is None:
        positions, spacing = _line(args, recording, name)
        if args.elevation is None and args.heading is None:
            return {"positions": positions, "spacing": spacing, **shared}
        array = line_as_array(args, recording, positions, spacing)
    note(f"{repr(array).replace('Array:', 'array of')}; {args.convention} angles")
    return {"array": array, **shared}


def line_as_array(
    args: Namespace, recording: Described, positions: list[float] | None, spacing: float
) -> Array:
    """The line along +y. With no carrier to give it a size, a wavelength is one metre."""
    speed = args.wave_speed or SPEED_OF_LIGHT
    carrier = recording.carrier or speed
    y = np.array(positions or range(recording.n_sensors)) * spacing * speed / carrier
    return Array(np.c_[np.zeros_like(y), y], carrier, **_changes(args))


def _changes(args: Namespace) -> dict[str, Any]:
    """The arguments of an `Array` that the options give."""
    given = {name: getattr(args, name) for name in ("wave_speed", "elevation", "heading")}
    return {name: None if x == "free" else x for name, x in given.items() if x is not None}


def _shaped(args: Namespace, recording: Described, name: str) -> Array | None:
    """The array, if the options or the file give one that may not be a line."""
    carrier, stored = recording.carrier, getattr(recording, "geometry_m", None)
    is_line = (args.positions, args.spacing, args.spacing_m) != (None, None, None)
    if args.array is None and args.circle is None:
        if is_line or stored is None or recording.positions_m is not None:
            return None
    elif is_line:
        raise FileProblem(name, "--positions describes a line: leave it out")
    if args.array is not None:
        array = Array.load(args.array)
        if len(array) != recording.n_sensors:
            raise FileProblem(
                args.array, f"has {len(array)} sensors; the recording has {recording.n_sensors}"
            )
        if array.response is not None:
            note_other_carrier(args.array, array.frequency, carrier)
        return array._with(**_changes(args)).at(carrier or array.frequency)
    if not carrier:
        raise FileProblem(name, "a geometry in metres needs the carrier: pass --frequency")
    if args.circle is None:
        return Array(np.asarray(stored), carrier, **_changes(args))
    n, radius = recording.n_sensors, args.circle
    return Array.circle(n, radius, carrier, clockwise=args.clockwise, **_changes(args))


def _line(args: Namespace, recording: Described, name: str) -> tuple[list[float] | None, float]:
    """A line's positions in spacings, and its spacing in wavelengths."""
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
        spacing = metres * carrier / (args.wave_speed or SPEED_OF_LIGHT)
        aperture = spacing * (recording.n_sensors - 1 if positions is None else np.ptp(positions))
        if args.wave_speed is None and aperture < _LEAST_APERTURE:
            raise FileProblem(
                name,
                f"at {carrier:g} Hz and the speed of light the array is {aperture:.2g} wavelengths "
                "long: pass --wave-speed (343 in air, 1500 in water), or give --frequency in hertz",
            )
    elif args.wave_speed is not None:
        raise FileProblem(name, "--wave-speed needs a geometry in metres: pass --spacing-m")
    elif spacing is None:
        spacing, origin = _DEFAULT_SPACING, " (assumed)"

    shape = "uniform" if positions is None else "at " + ",".join(f"{x:g}" for x in positions)
    note(f"array {shape}, spacing {spacing:.4g} wavelengths{origin}; {args.convention} angles")
    return positions, spacing


def _on_grid(metres: NDArray[np.float64], name: str) -> tuple[list[float], float]:
    """Positions in steps, whole where they can be, and the step in metres."""
    gaps = np.diff(np.unique(metres))
    if gaps.size == 0 or not gaps.min() > 0:
        raise FileProblem(name, "its geometry has no distinct positions: pass --positions")
    offsets = metres - metres.min()
    for steps in range(1, _MOST_STEPS_IN_A_GAP + 1):
        whole = np.round(offsets * steps / gaps.min())
        step = float(offsets @ whole / (whole @ whole))
        if np.abs(offsets / step - whole).max() < _GRID_TOLERANCE:
            return whole.tolist(), step
    return (offsets / gaps.min()).tolist(), float(gaps.min())
