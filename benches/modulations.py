"""Waveforms as real transmitters make them: oversampled, of unit power, and slightly off tune."""

from collections.abc import Callable

import numpy as np

from scenes import Complex, Rng, gaussian, phasors

SAMPLES_A_SYMBOL = 4
# The filters reach this many symbols either way.
SPAN = 6
MOST_OFFSET = 0.01


def lowpass(z: np.ndarray, width: float) -> Complex:
    """Keeps this share of the band, and the power that was in it."""
    return np.fft.ifft(np.fft.fft(z) * (abs(np.fft.fftfreq(z.shape[-1])) <= width / 2))


def off_tune(rng: Rng, signal: Complex) -> Complex:
    offset = rng.uniform(-MOST_OFFSET, MOST_OFFSET)
    return signal * phasors(rng, 1) * np.exp(2j * np.pi * offset * np.arange(len(signal)))


def shaped(
    rng: Rng, alphabet: list[complex], pulse: Callable[[np.ndarray], np.ndarray], length: int
) -> np.ndarray:
    """Random symbols through a pulse, which is a function of time in symbols, from any instant."""
    taps = pulse(np.arange(-SPAN, SPAN, 1 / SAMPLES_A_SYMBOL) + rng.uniform(0.01, 0.99))
    train = np.zeros(length + len(taps), np.asarray(alphabet).dtype)
    train[::SAMPLES_A_SYMBOL] = rng.choice(alphabet, len(train[::SAMPLES_A_SYMBOL]))
    return np.convolve(train, taps / np.sqrt(np.sum(taps**2) / SAMPLES_A_SYMBOL), "valid")[:length]


def gmsk(rng: Rng, length: int) -> Complex:
    def pulse(t: np.ndarray) -> np.ndarray:
        # A symbol of frequency through a Gaussian filter of BT = 0.3 is about this Gaussian.
        return np.exp(-0.5 * (t / 0.53) ** 2)

    # `shaped` leaves a pulse with the area of its square at one symbol; this sets its own area.
    frequency = shaped(rng, [-1.0, 1.0], pulse, length) / np.sqrt(2 * 0.53 * np.sqrt(np.pi))
    return off_tune(rng, np.exp(0.5j * np.pi * np.cumsum(frequency) / SAMPLES_A_SYMBOL))


def qpsk(rng: Rng, length: int, rolloff: float = 0.35) -> Complex:
    def root_raised_cosine(t: np.ndarray) -> np.ndarray:
        top = np.sin(np.pi * t * (1 - rolloff)) + 4 * rolloff * t * np.cos(
            np.pi * t * (1 + rolloff)
        )
        return top / (np.pi * t * (1 - (4 * rolloff * t) ** 2))

    return off_tune(rng, shaped(rng, [1, 1j, -1, -1j], root_raised_cosine, length))


def ofdm(rng: Rng, length: int) -> Complex:
    """52 QPSK carriers of 64, with a cyclic prefix of 16."""
    carriers = np.zeros((length // 80 + 2, 64), complex)
    carriers[:, np.r_[-26:0, 1:27]] = 1j ** rng.integers(4, size=(len(carriers), 52))
    symbols = np.fft.ifft(carriers) * 64 / np.sqrt(52)
    return off_tune(rng, np.c_[symbols[:, -16:], symbols].ravel()[rng.integers(80) :][:length])


def fm(rng: Rng, length: int, carrier: float = 0.0, deviation: float = 0.015) -> Complex:
    """Speech-like FM. The carrier and the rms deviation are in cycles a sample."""
    message = lowpass(gaussian(rng, max(length, 4096)), 4 * deviation).real
    frequency = carrier + deviation * message[:length] / message.std()
    return phasors(rng, 1) * np.exp(2j * np.pi * np.cumsum(frequency))


MODULATIONS = {"GMSK": gmsk, "QPSK": qpsk, "OFDM": ofdm}
