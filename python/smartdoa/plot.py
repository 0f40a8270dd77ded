"""Matplotlib views of the results. Needs the `plot` extra.

Each function draws on `ax`, or on a new figure's axes, and returns the axes.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._extras import require

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from . import Estimate

__all__ = ["compass", "constellations", "estimate", "residuals", "sky", "track"]

# Okabe and Ito's palette, without the yellow that vanishes on white. Markers differ as well.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")
_GREY = "#666666"
_ANGLE_LABELS = {
    "broadside": "Angle from broadside (°)",
    "mirrored": "Angle from broadside, mirrored (°)",
    "axis": "Angle from the array axis (°)",
}
_AZIMUTH_LABELS = {
    "broadside": "Azimuth, anticlockwise from +x (°)",
    "mirrored": "Azimuth, clockwise from +x (°)",
    "compass": "Compass bearing (°)",
}
_ESTIMATE_STYLE: dict[str, Any] = {
    "fmt": "o",
    "markersize": 5,
    "capsize": 4,
    "color": _COLOURS[1],
    "label": "Estimate ± 2 standard errors",
}
_LEVEL_LABEL = "Level below the peak (dB)"
# The level axis shows at least the first range, and a noiseless spectrum's nulls stop at the other.
_LEAST_RANGE_DB, _MOST_RANGE_DB = 20.0, 80.0
# More points than this only make a constellation slower to draw.
_MOST_POINTS = 2000


class _Track(Protocol):
    @property
    def angles(self) -> NDArray[np.float64]: ...
    @property
    def std(self) -> NDArray[np.float64]: ...
    @property
    def flags(self) -> Sequence[Collection[str]]: ...
    @property
    def convention(self) -> str: ...


class _Solution(Protocol):
    @property
    def history(self) -> NDArray[np.float64]: ...


def estimate(
    result: Estimate,
    spectrum: tuple[ArrayLike, ArrayLike] | None = None,
    *,
    label: str = "Spectrum",
    polar: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """Each source at its angle and level, with bars of two standard errors.

    `spectrum` is what `sd.spectrum` returns, in the same convention as `result`; it is drawn
    behind the sources under the name `label`. Polar axes given as `ax` imply `polar`. The plot
    spans the front of a line, or the whole circle if the angles or the spectrum go further.
    """
    _check_one(result)
    if polar and ax is not None and ax.name != "polar":
        raise ValueError('polar=True needs an ax made with projection="polar"')
    low, high = _span(result.convention, result.angles, () if spectrum is None else spectrum[0])
    polar = polar or (ax is not None and ax.name == "polar")
    if polar and high - low == 360:
        return compass(result, spectrum, label=label, ax=ax)
    ax = _axes(ax, "polar" if polar else None)
    _draw_levels(ax, result, spectrum, label, (low, high))
    if polar:
        _label_half_disc(ax, result.convention)
    else:
        ax.set(xlabel=_angle_label(result.convention, (low, high)), ylabel=_LEVEL_LABEL)
    return _finish(ax, 0.1 if polar else 0)


def compass(
    result: Estimate,
    spectrum: tuple[ArrayLike, ArrayLike] | None = None,
    *,
    label: str = "Spectrum",
    ax: Axes | None = None,
) -> Axes:
    """The whole circle from above: each source's azimuth and level, with two standard errors.

    North is at the top for the convention "compass", and otherwise +x is to the right. The other
    arguments are those of `estimate`.
    """
    _check_one(result)
    if ax is not None and ax.name != "polar":
        raise ValueError('a compass needs an ax made with projection="polar"')
    span = _whole_circle(result.convention)
    disc: Any = _axes(ax, "polar")
    _draw_levels(disc, result, spectrum, label, span)
    ticks = np.arange(0, 360, 30)
    named = ticks if result.convention == "compass" else 180 - (180 - ticks) % 360
    disc.set_xlim(0, 2 * np.pi)
    disc.set_xticks(np.radians(ticks), [f"{tick}°".replace("-", "−") for tick in named])
    disc.set_theta_zero_location("N" if result.convention == "compass" else "E")
    disc.set_theta_direction(1 if result.convention == "broadside" else -1)
    floor = disc.get_ylim()[0]
    rings = np.arange(0, floor, 10 * (floor // 40))
    disc.set_yticks(rings, [f"{ring:z.0f} dB".replace("-", "−") for ring in rings], color=_GREY)
    disc.set_rlabel_position(_clear_of(result.angles))
    disc.set_xlabel(_AZIMUTH_LABELS[result.convention])
    return _finish(disc)


def sky(
    result: Estimate,
    spectrum: tuple[ArrayLike, ArrayLike] | None = None,
    elevations: ArrayLike | None = None,
    *,
    label: str = "Spectrum",
    ax: Axes | None = None,
) -> Axes:
    """Each source's azimuth and elevation, with bars of two standard errors in both.

    `spectrum` is what `sd.spectrum(..., elevations=elevations)` returns. It is drawn as a map.
    """
    _check_one(result)
    if result.elevations is None or result.elevation_std is None:
        raise ValueError("result has no elevations: give its Array elevation=None, or use compass")
    if ax is not None and ax.name == "polar":
        raise ValueError("the sky needs an ax that is not polar")
    span = _whole_circle(result.convention)
    grid, power = np.empty((2, 0)) if spectrum is None else map(np.asarray, spectrum)
    rows = np.asarray(() if elevations is None else elevations, dtype=np.float64).ravel()
    if spectrum is not None and power.shape != (len(rows), len(grid)):
        raise ValueError("spectrum must have a row for each of elevations: give both the same ones")
    ax = _axes(ax)
    if spectrum is not None:
        across, up, levels = np.argsort(grid), np.argsort(rows), _decibels(power, 10)
        mesh = ax.pcolormesh(
            grid[across], rows[up], levels[np.ix_(up, across)], cmap="Blues", rasterized=True
        )
        bar = ax.figure.colorbar(mesh, ax=ax)
        bar.set_label(f"{label} (dB)", parse_math=False, usetex=False)
    if len(result.angles):
        ax.errorbar(
            result.angles,
            result.elevations,
            xerr=_reach(result.std),
            yerr=_reach(result.elevation_std),
            **_ESTIMATE_STYLE,
        )
    lowest = -90 if min(result.elevations.min(initial=0), rows.min(initial=0)) < 0 else 0
    ax.set(xticks=np.arange(span[0], span[1] + 1, 60), yticks=np.arange(lowest, 91, 30))
    ax.set(xlim=span, ylim=(lowest, 90))
    ax.set(xlabel=_AZIMUTH_LABELS[result.convention], ylabel="Elevation (°)")
    return _finish(ax)


def constellations(result: Estimate, *, ax: Axes | None = None) -> Axes:
    """The separated signals in the complex plane. A long record is thinned evenly."""
    _check_one(result)
    ax = _axes(ax)
    for k, (angle, signal) in enumerate(zip(result.angles, result.signals, strict=True)):
        points = signal[:: max(1, -(-len(signal) // _MOST_POINTS))]
        ax.plot(points.real, points.imag, **_dots(k), label=f"Source at {angle:.1f}°")
    ax.set(xlabel="In-phase (units of the samples)", ylabel="Quadrature (units of the samples)")
    reach = 1.1 * (np.nan_to_num(np.abs(result.signals)).max(initial=0) or 1)
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    ax.locator_params(nbins=5)
    return _finish(ax)


def track(batch: _Track, times: ArrayLike | None = None, *, ax: Axes | None = None) -> Axes:
    """A `BatchEstimate`'s angles against `times` in seconds, or against the frame number.

    Sources are not matched from frame to frame, so all share one colour. Flagged frames are
    crosses, and a flagged frame with no angles is a tick along the bottom.
    """
    if np.ndim(batch.angles) != 2:
        raise TypeError("batch must be a BatchEstimate: use sd.plot.estimate for one Estimate")
    n_frames = len(batch.angles)
    when = np.arange(n_frames) if times is None else np.asarray(times, dtype=np.float64)
    if when.shape != (n_frames,):
        raise ValueError(f"times must have one entry for each of {n_frames} frames: {when.shape}")
    ax = _axes(ax)
    x = np.broadcast_to(when[:, None], batch.angles.shape)
    found = np.isfinite(batch.angles)
    flagged = np.array([bool(flags) for flags in batch.flags], dtype=bool)

    if (good := found & ~flagged[:, None]).any():
        ax.errorbar(
            x[good],
            batch.angles[good],
            yerr=np.nan_to_num(2 * batch.std[good]).clip(max=90),
            **_dots(0),
            elinewidth=0.6,
            label="Estimate ± 2 standard errors",
        )
    if (doubtful := found & flagged[:, None]).any():
        ax.plot(x[doubtful], batch.angles[doubtful], "x", color=_COLOURS[1], label="Flagged")
    if (lost := flagged & ~found.any(axis=1)).any():
        ax.plot(
            when[lost],
            np.full(lost.sum(), 0.03),
            "k|",
            markersize=10,
            transform=ax.get_xaxis_transform(),
            label="No estimate",
        )
    angle_label = _angle_label(batch.convention, _span(batch.convention, batch.angles))
    ax.set(xlabel="Frame" if times is None else "Time (s)", ylabel=angle_label)
    return _finish(ax)


def residuals(solution: _Solution, *, ax: Axes | None = None) -> Axes:
    """The primal and dual residuals of an `sd.admm` result at each iteration."""
    ax = _axes(ax)
    primal, dual = solution.history.T
    iterations = np.arange(1, len(primal) + 1)
    ax.plot(iterations, primal, color=_COLOURS[0], label="Primal")
    ax.plot(iterations, dual, color=_COLOURS[1], linestyle="--", label="Dual")
    ax.set_yscale("log", nonpositive="mask")
    ax.set(xlabel="Iteration", ylabel="Residual (units of the samples)")
    return _finish(ax)


def _check_one(result: Estimate) -> None:
    if np.ndim(result.angles) != 1:
        raise TypeError("result must be one Estimate: pass batch[i], or use sd.plot.track")


def _whole_circle(convention: str) -> tuple[int, int]:
    if convention == "axis":
        raise ValueError('the convention "axis" covers half a circle: use sd.plot.estimate')
    return (0, 360) if convention == "compass" else (-180, 180)


def _span(convention: str, *angles: ArrayLike) -> tuple[int, int]:
    """The front of a line if that holds all these angles, and otherwise the whole circle."""
    if convention == "axis":
        return 0, 180
    is_behind = any((np.abs(np.asarray(some)) > 90).any() for some in angles)
    return _whole_circle(convention) if is_behind or convention == "compass" else (-90, 90)


def _angle_label(convention: str, span: tuple[int, int]) -> str:
    return (_AZIMUTH_LABELS if span[1] - span[0] == 360 else _ANGLE_LABELS)[convention]


def _reach(std: NDArray[np.float64]) -> NDArray[np.float64]:
    """Two standard errors, and at most half a turn."""
    return np.nan_to_num(2 * std).clip(max=180)


def _clear_of(angles: NDArray[np.float64]) -> float:
    """The place between a compass's spokes that is furthest from every source."""
    places = np.arange(15, 360, 30)
    apart = np.abs((places[:, None] - angles + 180) % 360 - 180)
    return float(places[apart.min(axis=1, initial=180).argmax()])


def _draw_levels(
    ax: Axes,
    result: Estimate,
    spectrum: tuple[ArrayLike, ArrayLike] | None,
    label: str,
    span: tuple[int, int],
) -> None:
    """The sources and the spectrum in decibels, against an angle from `span[0]` to `span[1]`."""
    (low, high), is_polar = span, ax.name == "polar"
    unit, is_whole = np.pi / 180 if is_polar else 1.0, high - low == 360
    levels = _decibels(result.amplitudes, 20)
    floor = min(-_LEAST_RANGE_DB, levels.min(initial=0) - 5)
    if spectrum is not None:
        grid, power = np.asarray(spectrum[0]), _decibels(spectrum[1], 10)
        if power.shape != grid.shape:
            raise ValueError("spectrum must have one level an angle: use sd.plot.sky for rows")
        if is_whole and not is_polar:
            grid = np.where((grid < low) | (grid > high), (grid - low) % 360 + low, grid)
            grid, power = np.sort(grid), power[np.argsort(grid)]
        floor = min(floor, power.min() - 2)
        ax.plot(grid * unit, power, color=_GREY, linewidth=1.2, label=label)
    if len(levels):
        angles, reach = result.angles, _reach(result.std)
        bars = np.array([reach, reach])
        if not (is_polar and is_whole):
            bars = np.minimum(bars, [angles - low, high - angles]).clip(min=0)
        ax.vlines(angles * unit, floor, levels, color=_COLOURS[1], linewidth=1)
        ax.errorbar(angles * unit, levels, xerr=bars * unit, **_ESTIMATE_STYLE)
    ax.set_xlim(low * unit, high * unit)
    ax.set_xticks(np.arange(low, high + 1, (high - low) // 6) * unit)
    ax.set_ylim(floor, -0.08 * floor)


def _axes(ax: Axes | None, projection: str | None = None) -> Axes:
    if ax is None:
        figure = require("matplotlib.pyplot", "plot").figure(layout="constrained")
        ax = figure.add_subplot(projection=projection)
    return ax


def _decibels(values: ArrayLike, per_decade: int) -> NDArray[np.float64]:
    """Levels below the largest value, cut off at the deepest level that is drawn."""
    finite = np.nan_to_num(np.asarray(values, dtype=np.float64))
    ratios = finite / (finite.max(initial=0) or 1)
    return np.asarray(per_decade * np.log10(ratios.clip(min=10 ** (-_MOST_RANGE_DB / per_decade))))


def _dots(k: int) -> dict[str, Any]:
    colour, marker = _COLOURS[k % len(_COLOURS)], _MARKERS[k % len(_MARKERS)]
    return {"color": colour, "marker": marker, "markersize": 3.5, "linestyle": "none"}


def _label_half_disc(ax: Any, convention: str) -> None:
    """Turn polar axes so that the array lies along the bottom, its positions rising rightwards."""
    ax.set_theta_zero_location("E" if convention == "axis" else "N")
    ax.set_theta_direction(-1 if convention == "broadside" else 1)
    floor = ax.get_ylim()[0]
    ax.set_yticks(np.arange(0, floor, 10 * (floor // 50)))  # at most five fit along a radius
    # Matplotlib centres a half disc in a square, and would leave the labels far from it.
    ax.set_xlabel(_ANGLE_LABELS[convention])
    ax.xaxis.set_label_coords(0.5, 0.9)
    ax.set_ylabel(_LEVEL_LABEL, rotation=0, ha="center")
    ax.yaxis.set_label_coords(0.5, 0.12)


def _finish(ax: Axes, bottom: float = 0) -> Axes:
    """Add a light grid, and a legend under the drawing, which starts at the height `bottom`."""
    ax.grid(alpha=0.3)
    if ax.get_legend_handles_labels()[0]:
        legend = ax.legend(
            loc="upper center",
            bbox_to_anchor=(0.5, bottom),
            borderaxespad=0.5 if bottom else 4,
            ncols=3,
            frameon=False,
        )
        for text in legend.get_texts():
            text.set(parse_math=False, usetex=False)  # a $ in a label is only a $
    return ax
