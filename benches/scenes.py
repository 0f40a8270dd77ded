"""Random scenes with their truth, and the fixed scenes of the paper's experiments."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

import smartdoa as sd

Complex = NDArray[np.complex128]
Real = NDArray[np.float64]
Rng = np.random.Generator

FIRST_ANGLES = np.array([-70.0, -40, -15, 10, 30, 50])
FIRST_MODULI = np.sqrt([2.0, 8, 1, 3, 4, 7])
FIFTH_SIGNALS = np.c_[[1.79, 2.62]] * np.exp(
    1j * np.array([[-2.4, -1.52, 1.9], [-1.45, -1.58, 1.22]])
)
SIXTH_POSITIONS = np.array([0, 1, 2, 4, 5, 6, 7, 8, 9, 14])
SIXTH_SIGNALS = np.c_[[0.54, 1.3]] * np.exp(
    1j * np.array([[-0.63, 0.7, 2.45, 2.54, 0.83], [2.32, -1.38, 1.52, 0.61, -0.36]])
)

BLUETOOTH_SPACING = 0.408
# What MUSIC reads from each capture alone, by the angle in the capture's name.
BLUETOOTH = {60: 58.1, 45: 49.2, 30: 34.0, 0: 2.8, -30: -29.9, -45: -44.1, -60: -50.5}


@dataclass
class Scene:
    Y: Complex
    angles: Real
    signals: Complex
    positions: Real
    noise_variance: float

    def estimate(self, **options: object) -> sd.Estimate:
        """The estimate, with the true count unless `n_sources` says otherwise."""
        options = {"n_sources": len(self.angles), "positions": self.positions, **options}
        return sd.estimate(self.Y, **options)

    def bound(self, model: str = "cm") -> Real:
        return sd.crb(
            self.angles, self.signals, self.noise_variance, positions=self.positions, model=model
        )


def gaussian(rng: Rng, *shape: int) -> Complex:
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def phasors(rng: Rng, *shape: int) -> Complex:
    return np.exp(2j * np.pi * rng.random(shape))


def observe(
    rng: Rng, angles: ArrayLike, signals: Complex, positions: ArrayLike, snr_db: float | None
) -> Scene:
    """Add noise. As in the paper, SNR is the clean data's energy over the noise's."""
    positions = np.arange(positions) if np.ndim(positions) == 0 else np.asarray(positions)
    X = sd.steering(angles, positions) @ signals
    variance = 0.0 if snr_db is None else np.mean(abs(X) ** 2) / 10 ** (snr_db / 10)
    Y = X + np.sqrt(variance) * gaussian(rng, *X.shape)
    return Scene(Y, np.asarray(angles, float), signals, positions, variance)


def spread_angles(rng: Rng, k: int, apart: float, reach: float = 60.0) -> Real:
    """Uniform over the ascending angles within `±reach` that are at least `apart`."""
    return np.sort(rng.uniform(-reach, reach - apart * (k - 1), k)) + apart * np.arange(k)


def draw(
    rng: Rng,
    angles: ArrayLike,
    positions: ArrayLike,
    n_snapshots: int,
    snr_db: float | None,
    moduli: ArrayLike | None = None,
) -> Scene:
    """Random phases, and moduli uniform from 0.5 to 3 unless given."""
    k = len(angles)
    moduli = rng.uniform(0.5, 3, k) if moduli is None else np.broadcast_to(moduli, k)
    return observe(rng, angles, moduli[:, None] * phasors(rng, k, n_snapshots), positions, snr_db)


def bluetooth_capture(folder: Path, angle: int) -> Complex:
    name = f"{'minus' if angle < 0 else 'plus'}{abs(angle):02}.npz"
    with np.load(folder / "bluetooth" / name) as capture:
        return capture["Y"]


def bluetooth_mixture(rng: Rng, folder: Path, angles: ArrayLike, n_snapshots: int) -> Complex:
    """Real captures at unit power, summed with the random phases that modulation would give."""
    total = np.zeros((4, n_snapshots), complex)
    for angle in angles:
        Y = bluetooth_capture(folder, angle)
        chosen = Y[:, rng.choice(Y.shape[1], n_snapshots, replace=False)]
        total += chosen / np.sqrt(np.mean(abs(Y) ** 2)) * phasors(rng, n_snapshots)
    return total


def turn(degrees: ArrayLike) -> Real:
    """The same angles, from −180 to 180."""
    return (np.asarray(degrees) + 180) % 360 - 180


def arc(
    azimuth: ArrayLike, elevation: ArrayLike, other_azimuth: ArrayLike, other_elevation: ArrayLike
) -> Real:
    """The degrees between two directions."""
    a, b, across = (
        np.radians(elevation),
        np.radians(other_elevation),
        np.radians(np.subtract(azimuth, other_azimuth)),
    )
    half = np.sin((a - b) / 2) ** 2 + np.cos(a) * np.cos(b) * np.sin(across / 2) ** 2
    return np.degrees(2 * np.arcsin(np.sqrt(half.clip(0, 1))))


def channel_errors(rng: Rng, n: int, degrees: float) -> Complex:
    """Each channel's gain, as a column: `degrees` rms of phase, and a tenth as many decibels."""
    phases, decibels = degrees * rng.standard_normal((2, n, 1))
    return np.exp(1j * np.radians(phases)) * 10 ** (0.1 * decibels / 20)
