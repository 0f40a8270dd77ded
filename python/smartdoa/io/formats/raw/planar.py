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
_MORE_COHERENT = 2.5
# Samples averaged on each side of a seam: few for a modulated signal, many for a weak tone.
_SEAM_WIDTHS = 1, 8, 64
_N_CONTROLS = 16
# A seam's step over the rms step elsewhere. Gaussian steps pass this less than once in 10⁴.
_SEAM_STEP = 4.0


def is_plainly_planar(flat: Source, channels: int) -> bool:
    """`flat` is the whole file as one channel."""
    readings = _both_readings(flat, channels)
    if readings is None:
        return False
    interleaved, planar = readings
    if _is_more_coherent(planar, interleaved):
        return True
    return _has_no_period(interleaved) and _has_seams(flat, channels, interleaved.T.ravel())


def is_plainly_interleaved(flat: Source, channels: int) -> bool:
    readings = _both_readings(flat, channels)
    return readings is not None and _is_more_coherent(*readings)


def _both_readings(flat: Source, channels: int) -> tuple[Samples, Samples] | None:
    """Channels × snapshots from the middle of the capture, as interleaved and as planar."""
    length = flat.n_snapshots // channels
    if not 1 < channels <= _MOST_CHANNELS or length < _FEWEST_SNAPSHOTS:
        return None
    count = min(length, _MOST_SNAPSHOTS)
    first = (length - count) // 2
    # The middle of the file may be a seam, so the interleaved reading ends there if it can.
    early = max(length // 2 - count, 0) * channels
    interleaved = _read(flat, early, count * channels).reshape(count, channels).T
    planar = np.array([_read(flat, n * length + first, count) for n in range(channels)])
    return interleaved, planar


def _read(flat: Source, start: int, count: int) -> Samples:
    with np.errstate(invalid="ignore"):
        samples = flat.read(start, start + count)[0].astype(complex)
        return np.where(np.abs(samples) < 1e30, samples, 0)


def _is_more_coherent(reading: Samples, other: Samples) -> bool:
    noise = reading.shape[1] ** -0.5
    return _coherence(reading) > max(_COHERENT * noise, _MORE_COHERENT * _coherence(other))


def _coherence(samples: Samples) -> float:
    """The rms correlation between different channels, less each one's DC offset."""
    rows = samples - samples.mean(axis=1, keepdims=True)
    rows /= np.linalg.norm(rows, axis=1, keepdims=True).clip(min=1e-100)
    correlations = (rows @ rows.conj().T)[np.triu_indices(len(rows), 1)]
    return float(np.sqrt(np.mean(np.abs(correlations) ** 2)))


def _has_no_period(interleaved: Samples) -> bool:
    """Whether the step from the last sensor to the next snapshot is like those between sensors."""
    stream = interleaved.T.ravel()
    channels = len(interleaved)
    steps = (stream[1:] * stream[:-1].conj())[channels - 1 :].reshape(-1, channels)
    spread = np.abs(steps.mean(axis=0) - steps.mean()).max()
    return bool(spread <= _ALIKE * steps.std(axis=0).mean() / np.sqrt(len(steps)))


def _has_seams(flat: Source, channels: int, stream: Samples) -> bool:
    """Whether the samples jump at half or more of the places where a channel would begin."""
    length = flat.n_snapshots // channels
    # The strongest line, found finely enough that it turns little over the widest seam.
    size = 1 << 16
    frequency = np.abs(np.fft.fft(stream[:size], size)).argmax() / size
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
        rounding = 1e-3 * np.abs(stream).mean()
        if np.mean(np.array(steps)[:, middle] > _SEAM_STEP * usual + rounding) >= 0.5:
            return True
    return False
