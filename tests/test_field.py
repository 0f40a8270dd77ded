"""What goes wrong in the field: uneven noise, imperfect arrays, faulty receivers, stale starts."""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import resample

import smartdoa as sd
from reference import steering, steering_in_space
from scenes import gaussian, phasors

pytestmark = pytest.mark.filterwarnings("ignore::smartdoa.DoaWarning")
SEEDS = range(100, 120)
SPACING = 0.4


def narrowband(rng, rows, length, share):
    """Noise of unit power that fills this share of the sample rate."""
    return resample(gaussian(rng, rows, round(share * length)), length, axis=1)


def voice(rng, length, carrier=0.0, swing=0.015):
    """FM with this carrier and rms deviation, in cycles a sample."""
    message = narrowband(rng, 1, length, 4 * swing)[0].real * np.sqrt(2)
    return np.exp(2j * np.pi * (rng.random() + np.cumsum(carrier + swing * message)))


def arriving(angles, signals, n=5):
    return steering(angles, n, SPACING) @ np.atleast_2d(signals)


def noisy(rng, Y, snr_db):
    return Y + 10 ** (-np.asarray(snr_db) / 20) * gaussian(rng, *Y.shape)


def channels(rng, n, degrees, share=0.0):
    return rng.normal(1, share, (n, 1)) * np.exp(1j * np.radians(rng.normal(0, degrees, (n, 1))))


def noisy_channel(rng, excess_db):
    return noisy(rng, arriving([20], voice(rng, 8192)), -excess_db * np.c_[[0, 0, 0, 1, 0]])


def noise_alone(rng, share):
    return narrowband(rng, 5, 4096, share)


def in_filtered_noise(rng):
    return arriving([20], voice(rng, 4096, swing=0.01)) + noise_alone(rng, 0.1)


def weak_beside_strong(rng):
    signals = [17.8 * voice(rng, 4096, 0.2, 0.0015), voice(rng, 4096, -0.1, 0.0015)]
    return noisy(rng, channels(rng, 5, 3, 0.03) * arriving([-25, 30], signals), 20)


def radar_echo(rng):
    broadcast = voice(rng, 8252, swing=0.04)
    echo = broadcast[:-60] * np.exp(0.002j * np.pi * np.arange(8192)) / 100
    return noisy(rng, channels(rng, 5, 2) * arriving([-30, 25], [broadcast[60:], echo]), 50)


def still_pair(rng, chirps):
    reflections = phasors(rng, 2, 1).repeat(chirps, axis=1)
    return noisy(rng, channels(rng, 8, 1) * arriving([-10, 20], reflections, 8), 30)


def five_carriers(rng):
    signals = [rng.uniform(0.5, 1) * voice(rng, 2048, f, 0.001) for f in np.arange(-3, 2) * 0.13]
    return noisy(rng, arriving(np.linspace(-55, 55, 5), signals), 26)


def moving(rng, sweep):
    path = 20 + sweep * np.linspace(-0.5, 0.5, 4096)
    return noisy(rng, steering(path, 5, SPACING) * voice(rng, 4096), 26)


def dropped_bits(rng):
    tone = phasors(rng, 1) * np.exp(0.44j * np.arange(18))
    return np.floor(2 * noisy(rng, arriving([25], tone, 4), 20).view(float)).view(complex)


def iq_image(rng):
    Y = arriving([25], voice(rng, 4096, 0.1))
    return noisy(rng, 1.01 * Y.real + 0.99j * Y.imag, 34)


def clipped(rng):
    Y = noisy(rng, arriving([17], voice(rng, 4096, 0.1)), 30)
    return Y.view(float).clip(-0.83, 0.83).view(complex)


def late(rng, lag):
    signal = voice(rng, 4096 + lag, 0.05)
    return noisy(rng, steering([20], 2, SPACING) * [signal[lag:], signal[:-lag]], 26)


def unplugged(rng):
    Y = arriving([-10, 25], [voice(rng, 2048), voice(rng, 2048)], 4)
    return noisy(rng, Y * np.c_[[1, 0, 1, 1]], 26)


class Case(NamedTuple):
    scene: Callable
    angles: list
    within: float
    cause: tuple[str, str] | None = None
    n_sources: int | None = None


CASES = {
    "a channel 1 dB noisier": Case(lambda rng: noisy_channel(rng, 1), [20], 1),
    "a channel 3 dB noisier": Case(lambda rng: noisy_channel(rng, 3), [20], 1),
    "a channel 10 dB noisier": Case(
        lambda rng: noisy_channel(rng, 10), [20], 1, ("bad_sensor", "sensor 3 is")
    ),
    "white noise": Case(lambda rng: noise_alone(rng, 1), [], 0),
    "noise in a quarter of the band": Case(lambda rng: noise_alone(rng, 0.25), [], 0),
    "noise in a fiftieth of the band": Case(lambda rng: noise_alone(rng, 0.02), [], 0),
    "a source in filtered noise": Case(in_filtered_noise, [20], 2),
    "weak beside strong": Case(weak_beside_strong, [-25, 30], 3),
    "weak beside strong, counted": Case(weak_beside_strong, [-25, 30], 3, n_sources=2),
    "an echo 40 dB down": Case(radar_echo, [-30, 25], 3),
    "an echo 40 dB down, counted": Case(radar_echo, [-30, 25], 3, n_sources=2),
    "a still pair, 1 chirp": Case(lambda rng: still_pair(rng, 1), [-10, 20], 2),
    "a still pair, 128 chirps": Case(lambda rng: still_pair(rng, 128), [-10, 20], 2),
    "five carriers": Case(five_carriers, [-55, -27.5, 0, 27.5, 55], 1),
    "moving 2°": Case(lambda rng: moving(rng, 2), [20], 0.2, ("moving_source", "moved")),
    "moving 5°": Case(lambda rng: moving(rng, 5), [20], 0.2, ("moving_source", "moved")),
    "moving 20°": Case(lambda rng: moving(rng, 20), [20], 1, ("moving_source", "moved")),
    "dropped bits": Case(dropped_bits, [25], 3),
    "an IQ image": Case(iq_image, [25], 0.1, ("receiver_fault", "IQ image")),
    "clipping": Case(clipped, [17], 0.1, ("receiver_fault", "clipping")),
    "1 sample late": Case(lambda rng: late(rng, 1), [20], 2, ("receiver_fault", "delay")),
    "40 samples late": Case(lambda rng: late(rng, 40), [20], 2, ("receiver_fault", "delay")),
    "an unplugged channel": Case(unplugged, [-10, 25], 0.5, ("bad_sensor", "sensor 1 carries")),
}


def is_right(found, angles, within):
    return found.n_sources == len(angles) and bool((abs(found.angles - angles) < within).all())


def assert_consistent(found):
    assert found.causes.keys() == found.flags
    advice = " ".join(found.causes.values())
    wants_more = "more sources" in advice or "raise max_sources" in advice
    assert not (wants_more and "ask for fewer" in advice), advice


@pytest.mark.parametrize("name", CASES)
def test_the_right_answer_and_its_cause_in_nine_scenes_of_ten(name):
    case, wrong = CASES[name], {}
    flag, words = case.cause or ("", "")
    for seed in SEEDS:
        Y = case.scene(np.random.default_rng(seed))
        found = sd.estimate(Y, case.n_sources, spacing=SPACING, threads=1)
        assert_consistent(found)
        if not (is_right(found, case.angles, case.within) and words in found.causes.get(flag, "")):
            wrong[seed] = found.angles.round(1).tolist(), sorted(found.flags)
    assert len(wrong) <= len(SEEDS) // 10, wrong


def test_no_two_flags_give_opposite_advice():
    seen = set()
    for rng in map(np.random.default_rng, range(150)):
        angles, k = rng.uniform(-70, 70, rng.integers(1, 5)), int(rng.integers(1, 5))
        level, error = rng.uniform(-5, 30), rng.choice([0, 0.1, 0.5])
        found = sd.estimate(
            sd.simulate(angles, 6, 30, snr_db=level, array_error=error, seed=rng), k
        )
        assert_consistent(found)
        seen |= found.flags
    assert seen >= {"poor_fit", "weak_source"}


def test_a_still_pair_is_not_told_to_ask_for_fewer():
    scenes = [still_pair(np.random.default_rng(seed), 128) for seed in SEEDS]
    flags = sd.estimate_batch(scenes, 2, spacing=SPACING, threads=1).flags
    assert sum("weak_source" in one for one in flags) <= 2


def test_calibration_does_not_turn_uneven_noise_into_a_source():
    right = 0
    for rng in map(np.random.default_rng, SEEDS):
        gains = rng.uniform(0.89, 1.12, (5, 1)) * phasors(rng, 5, 1)
        measured = sd.calibrate(noisy(rng, gains * voice(rng, 4096), 30), spacing=SPACING)
        Y = noisy(rng, gains * arriving([20], voice(rng, 8192)), 0)
        right += is_right(sd.estimate(Y, spacing=SPACING, calibration=measured, threads=1), [20], 1)
    assert right >= 18


@pytest.mark.parametrize(("wanted", "other"), [(1, 0), (1, 0.2), (1, 0.7), (1, 3), (0, 0)])
def test_calibrate_doubts_any_reference_but_one_clean_source(wanted, other):
    for rng in map(np.random.default_rng, SEEDS[:5]):
        signals = [wanted * voice(rng, 4096, 0.1), other * voice(rng, 4096)]
        Y = noisy(rng, phasors(rng, 4, 1) * arriving([0, 25], signals, 4), 26)
        with warnings.catch_warnings(action="error"):
            if wanted and not other:
                assert_allclose(abs(sd.calibrate(Y, spacing=SPACING)), 1, atol=0.01)
                continue
            with pytest.raises((ValueError, sd.DoaWarning), match="source" if wanted else "noise"):
                sd.calibrate(Y, spacing=SPACING)


def test_references_take_the_coupling_out_of_a_line():
    coupling = np.eye(5) + sum(
        0.25 / d * np.exp(3.5j - 2.5j * d) * (np.eye(5, k=d) + np.eye(5, k=-d)) for d in range(1, 5)
    )
    line, known, right = sd.Array.line(5, SPACING, 1, wave_speed=1), np.arange(-60, 61, 15), 0
    for rng in map(np.random.default_rng, SEEDS):
        *references, Y = (
            noisy(rng, coupling @ arriving([angle], voice(rng, 512)), 26) for angle in [*known, 40]
        )
        right += is_right(sd.estimate(Y, array=line.calibrated(references, known)), [40], 0.3)
    assert right >= 18
    assert not is_right(sd.estimate(Y, array=line), [40], 1)


def test_positions_may_be_a_ring_or_overlap():
    ring, overlapping = sd.Array.circle(5, 0.28, 1, wave_speed=1).positions, [*range(8), 6, 7, 8, 9]
    right = np.zeros(2)
    for rng in map(np.random.default_rng, SEEDS):
        Y = noisy(rng, steering_in_space(ring, [115]) * voice(rng, 2048), 20)
        Z = noisy(rng, steering([20], overlapping).repeat(16, axis=1), 26)
        right[0] += is_right(sd.estimate(Y, positions=ring[:, :2], spacing=1), [115], 0.2)
        right[1] += is_right(sd.estimate(Z, positions=overlapping), [20], 0.2)
    assert right.min() >= 18
    assert sd.spectrum(Y, range(360), positions=ring, spacing=1)[1].argmax() == 115


def test_a_wrong_start_does_no_harm():
    positions = [0, 1, 4, 6]
    for seed in range(40):
        Y = sd.simulate([-29, 38], positions, 3, snr_db=15, seed=seed)
        cold, warm = (sd.estimate(Y, 2, positions=positions, init=x) for x in (None, [12, 38]))
        assert warm.cost <= cold.cost * (1 + 1e-6)
        if seed == 19:
            assert_allclose(warm.angles, [-29, 38], atol=2)


@pytest.mark.parametrize(("spacing", "snr_db"), [(1, 20), (0.5, 8)])
def test_a_start_does_not_erase_a_twin(spacing, snr_db):
    estimator, aliased = sd.Estimator(2, positions=[0, 1, 4, 6], spacing=spacing), 0
    for seed in range(40):
        Y = sd.simulate([-29, 38], [0, 1, 4, 6], 3, snr_db=snr_db, spacing=spacing, seed=seed)
        if "aliased" in (cold := estimator.estimate(Y)).flags:
            aliased += 1
            assert "aliased" in estimator.estimate(Y, init=cold).flags, seed
    assert aliased


@pytest.mark.parametrize("method", ["smart", "newton"])
def test_a_silent_frame_or_a_dead_sensor_does_not_stop_the_next(method):
    estimator = sd.Estimator(method=method)
    Y = sd.simulate([-29, 38], 6, 60, snr_db=20, seed=0)
    silent = estimator.estimate(gaussian(np.random.default_rng(0), 6, 60))
    assert silent.n_sources == 0
    assert is_right(estimator.estimate(Y, init=silent), [-29, 38], 0.3)
    batch = sd.estimate_batch([Y, Y * np.c_[[1, 1, 0, 1, 1, 1]], Y], 2, method=method)
    assert_allclose(batch.angles, [[-29, 38]] * 3, atol=0.3)
    assert "sensor 2" in batch.causes[1]["dead_sensor"]


def test_array_error_is_estimated_floored_or_trusted():
    frames = [sd.simulate([-20, 25], 8, 256, snr_db=20, array_error=0.1, seed=s) for s in range(60)]
    estimated, floored, trusted = (
        sd.estimate_batch(frames, 2, array_error=error, threads=1) for error in (None, 0.3, 0)
    )

    def covered(batch):
        return np.mean(abs(batch.angles - [-20, 25]) < 1.96 * batch.std)

    assert 0.08 < np.median(estimated.array_error) < 0.12
    assert covered(trusted) < 0.3 < 0.8 < covered(estimated) < 1
    assert_allclose(floored.array_error, 0.3)
    assert (floored.std > estimated.std).all()
    assert_array_equal(trusted.array_error, 0)


@pytest.mark.parametrize("error", [-0.1, np.nan, np.inf])
def test_an_impossible_array_error_is_named(error):
    with pytest.raises(ValueError, match="array_error"):
        sd.Estimator(array_error=error)
    with pytest.raises(ValueError, match="array_error"):
        sd.simulate([0], 4, 4, array_error=error)


@pytest.mark.parametrize(
    "name", ["plus60", "plus45", "plus30", "plus00", "minus30", "minus45", "minus60"]
)
def test_a_bluetooth_capture_is_one_source_with_the_arrays_error_in_its_bar(recordings, name):
    Y = np.load(recordings / "bluetooth" / f"{name}.npz")["Y"]
    found, trusting = sd.estimate(Y, spacing=0.408), sd.estimate(Y, 1, spacing=0.408, array_error=0)
    assert is_right(found, sd.estimate(Y, 1, spacing=0.408, method="music").angles, 1)
    assert found.array_error > 0.02
    assert found.std[0] > 3 * trusting.std[0]
