"""Whether a raw file's channels are interleaved or follow one another, judged from its samples.

The sensors of an array hear the same sources, so the right reading has coherent channels. That
settles it for a wide signal. A narrow one is coherent either way, since neighbouring samples pass
for sensors. It shows as a file that runs smoothly throughout, except where each channel begins.
"""

import numpy as np

from smartdoa.io._source import Samples, Source

_MOST_CHANNELS = 256
_FEWEST_SNAPSHOTS, _MOST_SNAPSHOTS = 64, 2048
# In units of 1 / √snapshots, which is the rms correlation of independent channels.
_COHERENT, _ALIKE = 4.0, 5.0
# Ratios of two coherences, and of a line's share of the power to a coherence.
_MORE_COHERENT, _AS_COHERENT, _MOSTLY_TONE = 2.5, 0.97, 0.85
# Samples averaged on each side of a seam: few for a modulated signal, many for a weak tone.
_SEAM_WIDTHS = 1, 8, 64
_N_CONTROLS = 16
# A seam's step over the rms step elsewhere. Gaussian steps pass this less than once in 10⁴.
_SEAM_STEP = 4.0
# Of the size of a sample. Without it, a noiseless file would be judged on its rounding.
_ROUNDING = 1e-4


def is_plainly_planar(flat: Source, channels: int) -> bool:
    """`flat` is the whole file as one channel."""
    readings = _both_readings(flat, channels)
    if readings is None:
        return False
    interleaved, planar = readings
    if _is_more_coherent(planar, interleaved):
        return True
    if not _has_no_period(interleaved):
        return False
    # Far-apart stretches of an interleaved file are coherent only if they hold a steady tone.
    frequency, share = _strongest_line(planar)
    rivals = _noise_floor(planar), _AS_COHERENT * _coherence(interleaved), share / _MOSTLY_TONE
    if _coherence(planar) > max(rivals):
        return True
    return _has_seams(flat, channels, frequency, np.abs(planar).mean())


def is_plainly_interleaved(flat: Source, channels: int) -> bool:
    readings = _both_readings(flat, channels)
    return readings is not None and _is_more_coherent(*readings)


def _both_readings(flat: Source, channels: int) -> tuple[Samples, Samples] | None:
    """One set of samples, so that a burst is in both, as interleaved and as planar channels."""
    length = flat.n_snapshots // channels
    if not 1 < channels <= _MOST_CHANNELS or length < max(_FEWEST_SNAPSHOTS, 4 * channels):
        return None
    count = min(length, _MOST_SNAPSHOTS)
    starts = [n * length + (length - count) // 2 for n in range(channels)]
    planar = np.array([_read(flat, start, count) for start in starts])
    whole = (count // channels - 1) * channels
    stretches = [
        row[-start % channels :][:whole] for start, row in zip(starts, planar, strict=True)
    ]
    return np.reshape(stretches, (-1, channels)).T, planar


def _read(flat: Source, start: int, count: int) -> Samples:
    with np.errstate(invalid="ignore"):
        samples = flat.read(start, start + count)[0].astype(complex)
        return np.where(np.abs(samples) < 1e30, samples, 0)


def _is_more_coherent(reading: Samples, other: Samples) -> bool:
    """A constant may be a receiver's offset or a carrier, so it counts only for `other`."""
    rival = max(_coherence(other), _coherence(_centred(other)))
    return _coherence(_centred(reading)) > max(_noise_floor(reading), _MORE_COHERENT * rival)


def _noise_floor(samples: Samples) -> float:
    return float(_COHERENT / np.sqrt(samples.shape[1]))


def _centred(samples: Samples) -> Samples:
    return np.asarray(samples - samples.mean(axis=1, keepdims=True))


def _coherence(samples: Samples) -> float:
    """The rms correlation between different channels."""
    rows = samples / np.linalg.norm(samples, axis=1, keepdims=True).clip(min=1e-100)
    correlations = (rows @ rows.conj().T)[np.triu_indices(len(rows), 1)]
    return float(np.sqrt(np.mean(np.abs(correlations) ** 2)))


def _strongest_line(samples: Samples) -> tuple[float, float]:
    """Its frequency in cycles a sample, and its share of the power."""
    size = 4 * samples.shape[1]
    powers = (np.abs(np.fft.fft(samples[:8], size)) ** 2).sum(axis=0)
    return float(powers.argmax() / size), float(4 * powers.max() / max(powers.sum(), 1e-200))


def _has_no_period(interleaved: Samples) -> bool:
    """Whether the step from the last sensor to the next snapshot is like those between sensors."""
    channels = len(interleaved)
    stretches = interleaved.T.reshape(channels, -1)
    steps = (stretches[:, 1:] * stretches[:, :-1].conj())[:, channels - 1 :].reshape(-1, channels)
    spread = np.abs(steps.mean(axis=0) - steps.mean()).max()
    error = np.sqrt(steps.var(axis=0).mean() / len(steps))
    return bool(spread <= _ALIKE * error + _ROUNDING * np.abs(steps).mean())


def _has_seams(flat: Source, channels: int, frequency: float, size: float) -> bool:
    """Whether the samples jump at half or more of the places where a channel would begin."""
    length = flat.n_snapshots // channels
    for width in _SEAM_WIDTHS:
        reach = (_N_CONTROLS // 2 + 1) * width
        if reach > length:
            break
        steps = []
        for seam in range(length, flat.n_snapshots, length):
            around = _read(flat, seam - reach, 2 * reach)
            around *= np.exp(-2j * np.pi * frequency * np.arange(2 * reach))
            steps.append(np.abs(np.diff(around.reshape(-1, width).mean(axis=1))))
        middle = _N_CONTROLS // 2
        usual = np.sqrt(np.mean(np.delete(steps, middle, axis=1) ** 2, axis=1))
        if np.mean(np.array(steps)[:, middle] > _SEAM_STEP * usual + _ROUNDING * size) >= 0.5:
            return True
    return False
