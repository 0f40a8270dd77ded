"""Faults of real receivers and scenes, each at random levels on a random array."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

import scenes
import smartdoa as sd
from check import Check
from modulations import fm, lowpass, qpsk
from scenes import Complex, Rng, gaussian, turn

# At this frequency and a wave speed of one, a metre is a wavelength.
UNIT = {"frequency": 1.0, "wave_speed": 1.0}
ARRAYS = [
    sd.Array.line(5, 0.4, **UNIT),
    sd.Array.line(6, 0.45, **UNIT),
    sd.Array.line(8, 0.5, **UNIT),
    sd.Array.circle(5, 0.35, **UNIT),
    sd.Array.circle(8, 0.6, **UNIT),
    sd.Array.grid(2, 4, 0.45, **UNIT),
]


@dataclass
class Fault:
    """Samples, the angles that are right for them, and the flag and the words that should come."""

    Y: Complex
    angles: list[float]
    flag: str | None = None
    words: str = ""
    within: float = 2.0


class Site:
    """An array with small channel errors, and transmitters on carriers of their own."""

    def __init__(self, rng: Rng, array: sd.Array | None = None, degrees: float = 1.0) -> None:
        self.rng, self.array = rng, array or ARRAYS[rng.integers(len(ARRAYS))]
        self.n, self.length = len(self.array), int(rng.choice([2048, 4096]))
        self.gains = scenes.channel_errors(rng, self.n, degrees)
        self.angles = [rng.uniform(-40, -15), rng.uniform(20, 45)]
        self.sensor = int(rng.integers(self.n))

    def hear(self, angle: float | np.ndarray, signal: Complex | None = None) -> Complex:
        signal = (
            fm(self.rng, self.length, self.rng.uniform(0.03, 0.2)) if signal is None else signal
        )
        return self.gains * self.array.steering(angle) * signal

    def noise(self, level: float) -> Complex:
        return level * gaussian(self.rng, self.n, self.length)

    def level(self, low_db: float, high_db: float) -> float:
        return 10 ** (self.rng.uniform(low_db, high_db) / 20)


def noisy_channel(site: Site) -> Fault:
    noise, excess = site.noise(site.level(-15, 0)), site.level(1, 15)
    noise[site.sensor] *= excess
    flag = "bad_sensor" if excess > 2 else None
    return Fault(site.hear(site.angles[1]) + noise, site.angles[1:], flag, f"sensor {site.sensor} ")


def uneven_noise(site: Site) -> Fault:
    levels = 10 ** (site.rng.uniform(-1.5, 1.5, (site.n, 1)) / 20)
    return Fault(site.hear(site.angles[1]) + levels * site.noise(1), site.angles[1:])


def filtered_noise(site: Site) -> Fault:
    return Fault(lowpass(site.noise(1), site.level(-34, 0)), [])


def source_in_filtered_noise(site: Site) -> Fault:
    width = site.level(-22, -6)
    source = site.hear(site.angles[1], fm(site.rng, site.length, 0, 0.01))
    return Fault(source + lowpass(site.noise(0.7), width) / np.sqrt(width), site.angles[1:])


def weak_beside_strong(site: Site) -> Fault:
    weak = site.level(-40, -20)
    site.gains = scenes.channel_errors(site.rng, site.n, 2)
    Y = (
        site.hear(site.angles[0])
        + weak * site.hear(site.angles[1])
        + site.noise(weak * site.level(-20, -8))
    )
    return Fault(Y, site.angles, within=3)


def static_pair(site: Site) -> Fault:
    site.array, site.n, site.length = ARRAYS[2], 8, int(site.rng.choice([1, 16, 128, 1024]))
    site.gains = scenes.channel_errors(site.rng, 8, site.rng.uniform(0.5, 2))
    first, second = (site.hear(angle, scenes.phasors(site.rng, 1)) for angle in site.angles)
    return Fault(first + site.level(-6, 0) * second + site.noise(0.03), site.angles)


def as_many_as_sensors(site: Site) -> Fault:
    site.array, site.n = (ARRAYS[0], ARRAYS[3])[site.rng.integers(2)], 5
    site.gains = site.gains[:5]
    reach = 55 if site.array is ARRAYS[0] else 140
    angles = np.linspace(-reach, reach, 5) + site.rng.uniform(-3, 3, 5)
    carriers = [fm(site.rng, site.length, carrier, 0.001) for carrier in np.linspace(-0.4, 0.2, 5)]
    Y = sum(site.level(-6, 0) * site.hear(*source) for source in zip(angles, carriers, strict=True))
    return Fault(Y + site.noise(0.05), list(angles), within=3)


def moving_source(site: Site) -> Fault:
    site.gains = site.gains ** site.rng.integers(2)
    path = site.angles[1] + site.level(6, 26) * np.linspace(-0.5, 0.5, site.length)
    return Fault(site.hear(path) + site.noise(0.05), site.angles[1:], "moving_source", "moved")


def moving_beside_still(site: Site) -> Fault:
    path = site.angles[1] + site.level(6, 16) * np.linspace(-0.5, 0.5, site.length)
    Y = site.hear(site.angles[0]) + site.hear(path) + site.noise(0.05)
    return Fault(Y, site.angles, "moving_source", "moved")


def dropped_bits(site: Site) -> Fault:
    site.length = int(site.rng.choice([18, 64, 1024]))
    tone = scenes.phasors(site.rng, 1) * np.exp(
        2j * np.pi * site.rng.uniform(0.06, 0.3) * np.arange(site.length)
    )
    Y = site.rng.uniform(2, 5) * (site.hear(site.angles[1], tone) + site.noise(0.1))
    return Fault(np.floor(Y.real) + 1j * np.floor(Y.imag), site.angles[1:], within=3)


def dc_offsets(site: Site) -> Fault:
    offsets = site.level(-30, -5) * gaussian(site.rng, site.n, 1)
    return Fault(
        site.hear(site.angles[1]) + offsets + site.noise(0.05),
        site.angles[1:],
        "receiver_fault",
        "DC",
    )


def iq_image(site: Site) -> Fault:
    Y = site.hear(site.angles[1])
    Y = Y + site.level(-45, -20) * scenes.phasors(site.rng, 1) * Y.conj() + site.noise(0.02)
    return Fault(Y, site.angles[1:], "receiver_fault", "IQ image")


def unequal_images(site: Site) -> Fault:
    Y = site.hear(site.angles[1])
    Y = Y + site.level(-40, -20) * gaussian(site.rng, site.n, 1) * Y.conj() + site.noise(0.02)
    return Fault(Y, site.angles[1:], "receiver_fault", "IQ image")


def real_waveforms(site: Site, close: bool = False) -> Fault:
    """BPSK on the carrier is its own conjugate, so that a second source can pass for an image."""
    first, second = site.rng.choice([-1, 1], (2, site.length)) * scenes.phasors(site.rng, 2, 1)
    weak = 1 if close else site.level(-30, 0)
    angles = [site.angles[1] - site.rng.uniform(6, 12), site.angles[1]] if close else site.angles
    Y = site.hear(angles[0], first) + weak * site.hear(angles[1], second)
    return Fault(Y + site.noise(0.05 * weak), angles, within=3)


def saturation(site: Site) -> Fault:
    Y = (site.hear(site.angles[1]) + site.noise(0.01)) * site.rng.uniform(0.7, 2)
    return Fault(
        np.tanh(Y.real) + 1j * np.tanh(Y.imag), site.angles[1:], "receiver_fault", "clipping"
    )


def clipping(site: Site, sources: int = 1) -> Fault:
    Y = sum(map(site.hear, site.angles[-sources:])) / sources + site.noise(0.02)
    Y *= site.rng.uniform(1.15, 2)
    return Fault(
        Y.real.clip(-1, 1) + 1j * Y.imag.clip(-1, 1),
        site.angles[-sources:],
        "receiver_fault",
        "clipping",
    )


def sample_delay(site: Site) -> Fault:
    if site.rng.integers(2):
        site.array, site.n, site.sensor, site.gains = sd.Array.line(2, 0.5, **UNIT), 2, 1, 1
    lag = int(site.level(0, 44)) * site.rng.choice([-1, 1])
    signal = (fm(site.rng, site.length + 400, 0.05), qpsk(site.rng, site.length + 400))[
        site.rng.integers(2)
    ]
    Y = site.hear(site.angles[1], signal[200:-200])
    Y[site.sensor] = site.hear(site.angles[1], signal[200 - lag :][: site.length])[site.sensor]
    return Fault(
        Y + site.noise(0.05), site.angles[1:], "receiver_fault", f"sensor {site.sensor} has a delay"
    )


def unplugged_channel(site: Site) -> Fault:
    angles = site.angles[: site.rng.integers(1, 3)]
    Y, noise = sum(map(site.hear, angles)), site.noise(0.05)
    Y[site.sensor], noise[site.sensor] = 0, noise[site.sensor] * site.level(-6, 6)
    return Fault(Y + noise, angles, "bad_sensor", f"sensor {site.sensor} carries noise")


def inverted_channel(site: Site) -> Fault:
    site.array, site.n = ARRAYS[site.rng.choice([2, 4])], 8
    site.gains = (
        scenes.channel_errors(site.rng, 8, 2)
        * np.where(np.arange(8) == site.sensor, -1, 1)[:, np.newaxis]
    )
    return Fault(
        site.hear(site.angles[1]) + site.noise(0.1),
        site.angles[1:],
        "bad_sensor",
        f"sensor {site.sensor} is far",
    )


FAULTS: dict[str, Callable[[Site], Fault]] = {
    "one noisier channel": noisy_channel,
    "uneven noise": uneven_noise,
    "filtered noise alone": filtered_noise,
    "a source in filtered noise": source_in_filtered_noise,
    "a source 20 to 40 dB under another": weak_beside_strong,
    "two still reflectors": static_pair,
    "five carriers on five sensors": as_many_as_sensors,
    "a source that moves 2 to 20°": moving_source,
    "a moving source beside a still one": moving_beside_still,
    "dropped bits": dropped_bits,
    "DC offsets": dc_offsets,
    "an IQ image": iq_image,
    "unequal IQ images": unequal_images,
    "BPSK up to 30 dB under BPSK": real_waveforms,
    "two close BPSK": partial(real_waveforms, close=True),
    "soft saturation": saturation,
    "clipping": clipping,
    "clipping of two sources": partial(clipping, sources=2),
    "a channel 1 to 150 samples late": sample_delay,
    "an unplugged channel": unplugged_channel,
    "an inverted channel": inverted_channel,
}


def is_right(make: Callable[[Site], Fault], rng: Rng) -> bool:
    fault = make(site := Site(rng))
    found = sd.estimate(fault.Y, array=site.array)
    return (
        found.n_sources == len(fault.angles)
        and bool(np.all(abs(turn(found.angles - fault.angles)) < fault.within))
        and (fault.flag is None or fault.words in found.causes.get(fault.flag, ""))
    )


def checks() -> Iterator[Check]:
    for name, make in FAULTS.items():
        yield Check(f"right and named: {name}", partial(is_right, make), 200, 0.9)
