"""`bands`: each occupied channel is found, cut out, and estimated at its own wavelength."""

import csv
import itertools

import numpy as np
import pytest
import scipy.io.wavfile
from hypothesis import given, settings
from hypothesis import strategies as st

import live
import smartdoa as sd
from smartdoa.stream._occupancy import Cells, _correlation, _threshold
from smartdoa.stream._spectrum import Band, Spectrum
from test_cli import refusal, rows, run

RATE, CARRIER, N = 1e6, 1e9, 16384
T = np.arange(N) / RATE


def hiss(n_sensors=5, n=N, seed=0):
    return np.random.default_rng(seed).standard_normal((n_sensors, 2 * n)).view(complex) / 2**0.5


def voice(offset, seed):
    sound = live.audio(np.random.default_rng(seed), N, 3e3 / RATE)
    return np.exp(2j * np.pi * np.cumsum(offset + 4e3 * sound) / RATE)


def found(Y, n_sources=None, **options):
    options = {"sample_rate": RATE, "frequency": CARRIER, "bands": "auto"} | options
    return list(sd.stream([Y], n_sources, **options))


def summary(rows):
    """Each band's offset to the nearest 5 kHz, and its angles to the nearest degree."""
    return [(5 * round((r.frequency - CARRIER) / 5e3), np.round(r.angles).tolist()) for r in rows]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("bands", ["auto", "-91e3:40e3,111e3:40e3,300e3:40e3"])
def test_carriers_far_apart_are_each_read_at_their_own_wavelength(bands):
    Y = 0.05 * hiss(8, 1000)
    for angle, share in (30, -0.091), (60, 0.111):
        tone = np.exp(2j * np.pi * share * np.arange(1000))
        Y += sd.steering([angle], 8, spacing=0.5 * (1 + share)) * tone
    np.save("a.npy", Y)
    line = "a.npy --sample-rate 1e6 --frequency 1e6"
    low, high = rows(f"{line} --bands {bands}")
    np.testing.assert_allclose(low["angles"] + high["angles"], [30, 60], atol=0.1)
    np.testing.assert_allclose([low["frequency"], high["frequency"]], [909e3, 1111e3], atol=100)
    np.testing.assert_allclose(low["amplitudes"] + high["amplitudes"], 1, atol=0.01)
    assert "--bands" in rows(line)[0]["causes"]["poor_fit"]


@pytest.mark.parametrize(
    "kind", ["voice", "tone", "voice, channels 25 kHz apart", "voice, from +15 dB"]
)
def test_sixteen_transmitters_over_30_db(kind):
    for seed in range(3):
        Y, truth = live.crowd(np.random.default_rng(seed), 65536, **live.CROWDS[kind])
        assert live.missed_and_extra(live.band_rows([Y]), truth) == (0, 0)


@pytest.mark.parametrize("kind", live.PASSBANDS)
def test_noise_alone_seldom_gives_a_bearing(kind):
    assert live.false_alarms(np.random.default_rng(0), kind, 1024, 200) < 0.01


@pytest.mark.parametrize(("n_sensors", "n_values"), [(2, 16), (5, 16), (5, 64), (12, 36)])
def test_the_threshold_has_its_stated_false_alarm_rate(n_sensors, n_values):
    cells = hiss(20000, n_sensors * n_values).reshape(-1, n_sensors, n_values)
    covariances = (cells @ cells.conj().swapaxes(1, 2)).astype(complex)
    passed = _correlation(covariances, 0.0)[0] > _threshold(n_sensors, n_values, 0.01)
    assert passed.mean() == pytest.approx(0.01, rel=0.25)


@settings(max_examples=40)
@given(st.integers(-2000, 1700), st.integers(32, 300), st.integers(8, 32), st.floats(0, 1))
def test_a_channel_passes_a_tone_unchanged(low, width, slope, place):
    frequency = low + 2 + place * (width - 5)
    spectrum = Spectrum.of(np.exp(2j * np.pi * frequency / 4096 * np.arange(4096))[None], 4096.0)
    channel = spectrum.channel(Band(low, low + width, slope, 0, 0))
    np.testing.assert_allclose(abs(channel.samples), 1, atol=0.02)
    turn = np.vdot(channel.samples[0, :-1], channel.samples[0, 1:])
    expected = np.exp(2j * np.pi * (frequency - channel.offset) / channel.rate)
    assert abs(np.angle(turn / expected)) < 0.01


@pytest.mark.parametrize(("n_sensors", "length"), [(2, 4096), (5, 50_001), (11, 33_000)])
@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
def test_the_transform_and_its_cells_match_numpy(n_sensors, length, dtype):
    Y = np.random.default_rng(length).standard_normal((length, 2 * n_sensors)).view(complex).T
    spectrum = Spectrum.of(Y.astype(dtype), 2.4e6)
    n_stretches, _, n = spectrum.bins.shape
    rising = np.sin(np.pi * np.arange(1, spectrum.fade + 1) / (2 * spectrum.fade + 1)) ** 2
    window = np.r_[rising, np.ones(n - 2 * spectrum.fade), rising[::-1]]
    stretches = Y[:, : n_stretches * n].reshape(n_sensors, n_stretches, n)
    expected = np.fft.fft(stretches * window, norm="forward").swapaxes(0, 1) / spectrum.unit
    np.testing.assert_allclose(spectrum.bins, expected, atol=1e-6 * abs(expected).max())
    cells = Cells.of(spectrum)
    for cell in 0, len(cells) // 2 - 1, len(cells) // 2, len(cells) - 1:
        bins = expected[..., cells.first_bin(cell) + np.arange(cells.size)]
        covariance = np.einsum("sik,sjk->ij", bins, bins.conj())
        np.testing.assert_allclose(
            cells.covariances[cell], covariance, atol=1e-6 * abs(covariance).max()
        )


@pytest.mark.parametrize("scale", [1e-120, 1e-15, 1e25, 1e120])
def test_doubles_of_any_size_give_the_same_bands(scale):
    Y = np.asarray(sd.steering([25], 5) * voice(100e3, 0) + 0.1 * hiss(), complex)
    (plain,), (scaled,) = found(Y), found(scale * Y)
    assert scaled.angles == pytest.approx(plain.angles, abs=1e-4)
    assert np.divide(scaled.amplitudes, scale) == pytest.approx(plain.amplitudes, rel=1e-5)


def test_a_channels_noise_is_white():
    channel = Spectrum.of(hiss(64), 1.0).channel(Band(-300, 100, 80, 0, 0))
    power = (abs(np.fft.fft(channel.samples)) ** 2).mean(axis=0)
    eighths = [part.mean() for part in np.array_split(power, 8)]
    np.testing.assert_allclose(eighths, power.mean(), rtol=0.06)


@pytest.mark.parametrize(
    "waveform",
    [
        voice(100e3, 0),
        np.exp(2j * np.pi * 100e3 * T + 3j * np.sin(2 * np.pi * 12e3 * T)),  # separate lines
        np.exp(2j * np.pi * np.cumsum(100e3 + 20e3 * np.sign(np.sin(2e3 * np.pi * T))) / RATE),
    ],
    ids=["voice", "tone", "fsk"],
)
def test_a_transmitter_is_one_band_wide_enough_to_keep_its_modulus(waveform):
    (row,) = found(sd.steering([25], 5) * waveform + 0.1 * hiss())
    assert (summary([row]), row.model, row.flags) == ([(100, [25])], "cm", [])


@pytest.mark.parametrize("weaker", [1, 0.1])
def test_two_transmitters_on_one_mast_are_two_bands(weaker):
    Y = sd.steering([25], 5) * (voice(100e3, 0) + weaker * voice(150e3, 1)) + 0.05 * hiss()
    assert summary(found(Y)) == [(100, [25]), (150, [25])]


def test_a_wide_transmitter_far_below_the_noise():
    sweep = np.exp(2j * np.pi * np.cumsum(np.linspace(-300e3, -200e3, N)) / RATE)
    (row,) = found(0.1 * sd.steering([-35], 5) * sweep + hiss())
    assert row.angles == [pytest.approx(-35, abs=3)]


@pytest.mark.parametrize("offset", [-497e3, 497e3])
def test_a_transmitter_on_the_edge_of_the_capture_is_found_once(offset):
    (row,) = found(sd.steering([25], 5) * voice(offset, 0) + 0.1 * hiss())
    assert (row.frequency - CARRIER, row.model) == (pytest.approx(offset, abs=500), "cm")


def test_a_scene_with_no_noise():
    Y = sd.steering([-20, 40], 5) @ np.array([voice(-200e3, 0), np.exp(2j * np.pi * 123456 * T)])
    assert summary(found(Y)) == [(-200, [-20]), (125, [40])]


def test_a_dc_offset_and_an_iq_image_are_flagged():
    Y = sd.steering([25], 5) * voice(100e3, 0) + 0.05 * hiss()
    image, offset, true = found(Y + 0.03 * Y.conj() + 0.1)
    assert "IQ image" in image.causes["receiver_fault"]
    assert "DC offset" in offset.causes["receiver_fault"]
    assert true.flags == []
    mirrored = found(Y + 0.03 * sd.steering([-25], 5) * voice(-100e3, 1))
    assert [row.flags for row in mirrored] == [[], []]


def test_an_empty_band_has_no_row_even_with_the_count_given():
    Y = sd.steering([25], 5) * voice(100e3, 0) + hiss()
    (row,) = found(Y, 1, bands=[(-200e3, 25e3), (100e3, 25e3)])
    assert (row.frequency, row.bandwidth, round(row.angles[0])) == (CARRIER + 100e3, 25e3, 25)


def test_without_a_carrier_frequencies_are_offsets():
    with pytest.warns(sd.DoaWarning, match="carrier is unknown"):
        (row,) = found(sd.steering([25], 5) * voice(-100e3, 0) + hiss(), frequency=None)
    assert row.frequency == pytest.approx(-100e3, abs=1e3)


@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e38])
def test_a_bad_block_is_one_flagged_row(bad):
    Y = (sd.steering([25], 5) * voice(100e3, 0) + hiss()).astype(np.complex64)
    Y[2, 5000:5100], Y[:, 8192:12288] = bad, 0
    np.save("a.npy", Y)
    line = "a.npy --sample-rate 1e6 --frequency 1e9 --block 4096 --bands auto --track"
    lines = rows(line)
    assert [row["flags"] for row in lines] == [[], ["invalid_input"], ["invalid_input"], []]
    assert [row["tracks"] for row in lines] == [[1], [], [], [1]]
    assert lines[1]["frequency"] is None
    assert rows(f"{line} --threads 1") == lines


def test_new_columns_come_only_with_their_options():
    np.save("a.npy", sd.steering([25], 5) * voice(100e3, 0) + hiss())
    old = ["start", "time", "source", "angle", "std", "amplitude", "model", "flags"]
    added = {"--track": ["track"], "--bands auto": ["frequency", "bandwidth"]}
    for options in itertools.chain(*(itertools.combinations(added, n) for n in range(3))):
        line = f"estimate a.npy --sample-rate 1e6 --frequency 1e9 --block {N} {' '.join(options)}"
        header, values = csv.reader(run(f"{line} --output-format csv").out.splitlines())
        assert header == old + [name for option in options for name in added[option]]
        assert len(values) == len(header) == len(run(line).out.splitlines()[0].split())


def test_broadband_sound_is_flagged():
    rng, hertz = np.random.default_rng(0), np.fft.rfftfreq(32000, 1 / 16000)
    lead = 0.25 * np.arange(4)[:, None] * np.sin(np.radians(40)) / 343
    sound = np.fft.irfft(
        np.fft.rfft(rng.standard_normal(32000)) * np.exp(2j * np.pi * lead * hertz)
    )
    scipy.io.wavfile.write("a.wav", 16000, (4000 * sound.T).astype(np.int16))
    line = "a.wav --frequency 600 --spacing-m 0.25 --wave-speed 343 --bandwidth"
    assert "too wide for the array" in run(f"estimate {line} 400").err
    assert "poor_fit" in rows(f"{line} 400")[0]["flags"]
    assert "too wide for the array" not in run(f"estimate {line} 40").err


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--bands auto", "--sample-rate"),
        ("--sample-rate 1e6 --bands 100e3", "positive width"),
        ("--sample-rate 1e6 --bands 100e3:-5", "positive width"),
        ("--sample-rate 1e6 --bands nan:5", "positive width"),
        ("--sample-rate 1e6 --bands -490e3:25e3", "does not hold"),
        ("--sample-rate 1e6 --bands 0:100", "160000 snapshots"),
        ("--sample-rate 1e6 --bands auto --block 100", "256 snapshots"),
        ("--sample-rate 1e6 --bands " + ",".join(["0:1e4"] * 129), "limit of 128"),
    ],
    ids=lambda value: value[:40],
)
def test_bands_that_cannot_be_had(options, words):
    np.save("a.npy", hiss())
    assert words in refusal(f"estimate a.npy {options}")
