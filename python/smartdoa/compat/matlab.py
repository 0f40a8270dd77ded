"""The calls of MATLAB's Phased Array System Toolbox: a covariance in, broadside degrees out.

Options are name-value pairs or keywords, in any case: `rootmusicdoa(R, 2, "ElementSpacing", 0.4)`
is `rootmusicdoa(R, 2, ElementSpacing=0.4)`. A covariance has lost the moduli, so only the subspace
methods are here.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

import smartdoa as sd

from .._flags import warn

__all__ = ["espritdoa", "musicdoa", "rootmusicdoa"]

# The other flags are statistical tests, which need the snapshots or their number.
_GEOMETRIC_FLAGS = ("aliased", "dead_sensor")
# Lets a covariance rounded to a few digits through, but not a square matrix of samples.
_NEGATIVE_EIGENVALUE_LIMIT = 1e-2


def rootmusicdoa(R: ArrayLike, nsig: int, *pairs: Any, **keywords: Any) -> NDArray[np.float64]:
    """Root-MUSIC angles on a uniform array, ascending. Option: `ElementSpacing` (0.5)."""
    options = _options(pairs, keywords, ElementSpacing=0.5)
    return _angles("root-music", R, nsig, options["ElementSpacing"])


def espritdoa(R: ArrayLike, nsig: int, *pairs: Any, **keywords: Any) -> NDArray[np.float64]:
    """ESPRIT angles, ascending. Options: `ElementSpacing` (0.5), `RowWeighting` (1)."""
    options = _options(pairs, keywords, ElementSpacing=0.5, RowWeighting=1)
    if options["RowWeighting"] != 1:
        raise ValueError(f"RowWeighting can only be 1, not {options['RowWeighting']!r}")
    return _angles("esprit", R, nsig, options["ElementSpacing"])


def musicdoa(
    covmat: ArrayLike, nsig: int, *pairs: Any, **keywords: Any
) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.float64]]:
    """The angles of the `nsig` highest peaks, highest first; the spectrum `1 / ‖Enᴴ a‖`; the scan.

    Options: `ElementSpacing` (0.5) and `ScanAngles` (−90 to 90 in steps of 1). Where the scan
    holds fewer than `nsig` peaks, the rest are NaN.
    """
    options = _options(pairs, keywords, ElementSpacing=0.5, ScanAngles=np.arange(-90, 91))
    scan = np.array(options["ScanAngles"], dtype=np.float64).ravel()
    _, power = sd.spectrum(_factor(covmat), scan, n_sources=nsig, spacing=options["ElementSpacing"])
    peaks = _peaks(scan, power)[:nsig]
    if len(peaks) < nsig:
        advice = f"the spectrum has {len(peaks)} of {nsig} peaks: widen or refine ScanAngles"
        warn("missing_peaks", advice, stacklevel=2)
    # MATLAB adds ε under the root, which caps the peak of an exact covariance at 6.7e7.
    spectrum = 1 / np.sqrt(1 / power + np.finfo(float).eps)
    return np.append(peaks, np.full(nsig - len(peaks), np.nan)), spectrum, scan


def _angles(method: str, R: ArrayLike, nsig: int, spacing: float) -> NDArray[np.float64]:
    estimator = sd.Estimator(nsig, spacing=spacing, method=method, sensor_axis=0)
    result = estimator._solve(_factor(R))  # not `estimate`: no warning filter is safe in threads
    for flag in _GEOMETRIC_FLAGS:
        if flag in result.causes:
            warn(flag, f"{flag}: {result.causes[flag]}", stacklevel=3)
    return result.angles.copy()


def _factor(covariance: ArrayLike) -> NDArray[np.complex128]:
    """Snapshots whose covariance is a multiple of this one's Hermitian part."""
    R = np.asarray(covariance, dtype=np.complex128)
    if R.ndim != 2 or R.shape[0] != R.shape[1] or R.size == 0:
        raise ValueError(
            f"the covariance must be square, not of shape {R.shape}: give samples to sd.estimate"
        )
    if not np.isfinite(R).all():
        raise ValueError("the covariance holds NaN or infinity")
    values, vectors = np.linalg.eigh(R / 2 + R.conj().T / 2)
    if values[-1] <= 0 or values[0] < -_NEGATIVE_EIGENVALUE_LIMIT * values[-1]:
        raise ValueError(
            f"the covariance must be positive semidefinite and not zero; its eigenvalues run from "
            f"{values[0]:.3g} to {values[-1]:.3g}"
        )
    F = vectors * np.sqrt(values.clip(min=0))  # R = F Fᴴ
    F[R.diagonal() == 0] = 0  # rounding must not revive a dead sensor
    # F alone can be real, or Hermitian, and either is refused as samples. [F, jF] never is.
    return np.hstack([F, 1j * F])


def _peaks(scan: NDArray[np.float64], power: NDArray[np.float64]) -> NDArray[np.float64]:
    """The angles of the local maxima, highest first. An end of the scan counts only at endfire."""
    angles, first = np.unique(scan, return_index=True)
    heights = power[first]
    before, after = np.where(np.abs(angles[[0, -1]]) == 90, -np.inf, np.inf)
    padded = np.concatenate([[before], heights, [after]])
    peaks = np.flatnonzero((heights > padded[:-2]) & (heights >= padded[2:]))
    # At half a wavelength ±90° are one direction: count it once, and not at all where it is only
    # the skirt of a peak near the other end.
    if len(angles) > 2 and np.isclose(heights[0], heights[-1], rtol=1e-9, atol=0):
        is_skirt = heights[0] < max(heights[1], heights[-2])
        peaks = peaks[(peaks > 0) & ~(is_skirt & (peaks == len(angles) - 1))]
    return angles[peaks[np.argsort(-heights[peaks], kind="stable")]]


def _options(pairs: tuple[Any, ...], keywords: dict[str, Any], **defaults: Any) -> dict[str, Any]:
    if len(pairs) % 2:
        raise TypeError('options come in pairs, such as "ElementSpacing", 0.4')
    names = {name.lower(): name for name in defaults}
    for name, value in [*zip(pairs[::2], pairs[1::2], strict=True), *keywords.items()]:
        if str(name).lower() not in names:
            raise TypeError(f"unknown option {name!r}: the options are {', '.join(defaults)}")
        defaults[names[name.lower()]] = value
    return defaults
