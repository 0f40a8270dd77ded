"""Sensors' places in space, and their positions along a line."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from smartdoa.io._errors import option, refusal

# Of the mean spacing. At half a wavelength, this far off the line is under 2° of phase.
_OFF_LINE_TOLERANCE = 0.01


def known_points(path: Path, points: NDArray[np.float64] | None) -> NDArray[np.float64] | None:
    """A copy of the points, or None if no sensor has one. A geometry with holes is refused."""
    if points is None or np.isnan(points).all():
        return None
    if np.isnan(points).any():
        sensor = int(np.isnan(points).any(axis=1).argmax())
        raise refusal(
            path,
            f"its geometry gives sensor {sensor} no one place: "
            f"give {option('positions')} and {option('spacing')}",
        )
    return points.copy()


def along_line(path: Path, points: NDArray[np.float64]) -> NDArray[np.float64]:
    """Positions in metres, which grow with the coordinate that changes most along the line."""
    centred = points - points.mean(axis=0)
    direction = np.linalg.svd(centred, full_matrices=False)[2][0]
    direction *= np.sign(direction[np.abs(direction).round(9).argmax()])
    positions: NDArray[np.float64] = points @ direction
    off_line = np.linalg.norm(centred - np.outer(centred @ direction, direction), axis=1).max()
    if off_line > _OFF_LINE_TOLERANCE * np.ptp(positions) / max(len(points) - 1, 1):
        raise refusal(
            path,
            f"its sensors are not on a line (one is {off_line:.3g} m off it), "
            "so they have no positions along one: use the recording's geometry_m",
        )
    return positions
