"""What `estimate` returns, and what it must not depend on."""

import dataclasses
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import reference
import scenes
import smartdoa as sd

pytestmark = pytest.mark.filterwarnings("ignore::smartdoa.DoaWarning")
rngs = st.integers(0, 2**32).map(np.random.default_rng)
GEOMETRIES = [
    (np.arange(8), 0.5),
    (np.arange(7), 0.3),
    ([17, 0, 4, 1, 12, 10], 0.5),
    ([-3, -1, 0, 4, 6], 0.5),
    ([0, 2, 4, 6, 8, 10], 0.25),
    ([0.0, 0.9137, 2.2871, 3.0419, 5.7713, 7.1234], 0.45),
    (np.arange(1000, 1006), 0.5),
]


@pytest.mark.parametrize("length", [4, 21, 700])
@pytest.mark.parametrize(("positions", "spacing"), GEOMETRIES)
def test_noiseless_sources_are_recovered_whole(positions, spacing, length):
    angles, moduli = [-31.0, 4.0, 40.0], np.array([2.0, 0.7, 1.3])
    signals = moduli[:, None] * scenes.phasors(np.random.default_rng(length), 3, length)
    Y = reference.steering(angles, positions, spacing) @ signals
    found = sd.estimate(Y, 3, positions=positions, spacing=spacing)
    assert_allclose(found.angles, angles, rtol=0, atol=2e-11)
    assert_allclose(found.amplitudes, moduli, rtol=0, atol=5e-12)
    assert_allclose(found.signals, signals, rtol=0, atol=1e-9)
    assert (found.model, found.flags) == ("cm", frozenset())


@pytest.mark.parametrize("model", ["cm", "arbitrary"])
@pytest.mark.parametrize("length", [5, 60, 3000])
@pytest.mark.parametrize(("positions", "spacing"), GEOMETRIES)
def test_the_fields_agree_with_each_other(positions, spacing, length, model):
    geometry = {"positions": positions, "spacing": spacing}
    Y = 3e-4 * sd.simulate([-20, 25], n_snapshots=length, snr_db=20, seed=1, **geometry)
    found, n = sd.estimate(Y, 2, model=model, **geometry), len(Y)
    residual = Y - reference.steering(found.angles, positions, spacing) @ found.signals
    assert_allclose(found.cost, np.linalg.norm(residual) ** 2, rtol=5e-8)
    unknowns = 2 * length + 4 if model == "cm" else 4 * length + 2
    assert_allclose(found.noise_variance, 2 * found.cost / (2 * n * length - unknowns))
    assert_allclose(found.amplitudes**2, np.mean(abs(found.signals) ** 2, axis=1))
    bound = sd.crb(found.angles, found.signals, found.noise_variance, model=model, **geometry)
    assert_allclose(found.std, bound, rtol=1e-11)


@settings(max_examples=60)
@given(rngs, st.integers(-150, 150), st.sampled_from([4, 30, 400]), st.sampled_from(GEOMETRIES[:4]))
def test_scale_phase_and_order_change_nothing(rng, exponent, length, geometry):
    positions, spacing = np.asarray(geometry[0]), geometry[1]
    Y = sd.simulate([-20, 15], positions, length, snr_db=25, seed=rng, spacing=spacing)
    expected = sd.estimate(Y, 2, positions=positions, spacing=spacing)
    rows, columns, scale = rng.permutation(len(Y)), rng.permutation(length), 10.0**exponent
    changed = Y[rows][:, columns] * scale * scenes.phasors(rng, 1)
    found = sd.estimate(changed, 2, positions=positions[rows], spacing=spacing)
    assert_allclose(found.angles, expected.angles, rtol=0, atol=3e-7)
    assert_allclose(found.std, expected.std, rtol=2e-7)
    assert_allclose(found.amplitudes, expected.amplitudes * scale, rtol=1e-8)
    assert_allclose(found.cost, expected.cost * scale**2, rtol=2e-8)


@pytest.mark.parametrize("scale", [1e-310, 1e-300, 1e300, 4e307])
def test_the_ends_of_the_floating_point_range(scale):
    Y = sd.simulate([-20, 15], 8, 10, seed=0) * scale
    assert_allclose(sd.estimate(Y, 2).angles, [-20, 15], rtol=0, atol=1e-12)


@pytest.mark.parametrize("waveform", ["random-phase", "tone", "fm", "fsk", "psk", "chirp"])
def test_constant_modulus_waveforms(waveform):
    Y = sd.simulate([-5, 3, 40], 8, 2000, snr_db=15, waveform=waveform, seed=2)
    found = sd.estimate(Y)
    assert (found.model, found.flags) == ("cm", frozenset())
    assert_allclose(found.angles, [-5, 3, 40], atol=0.1)


def test_a_long_record_whose_beat_matches_the_subsets_stride():
    time = np.arange(256 * 64)
    signals = np.exp(2j * np.pi * np.outer([0, 1 / 64, 5 / 64, 11 / 32], time))
    Y = reference.steering([-50, -10, 20, 55], 4) @ signals
    assert_allclose(sd.estimate(Y, 4).angles, [-50, -10, 20, 55], rtol=0, atol=1e-12)


def test_varying_moduli_switch_the_model_unless_it_is_forced():
    Y = sd.simulate([-10, 20], 8, 100, amplitudes=[5.6, 1], snr_db=20, waveform="gaussian", seed=0)
    auto, forced, told = (sd.estimate(Y, 2, model=model) for model in ("auto", "cm", "arbitrary"))
    assert [found.model for found in (auto, forced, told)] == ["arbitrary", "cm", "arbitrary"]
    assert auto.flags == {"not_constant_modulus"}
    assert "not_constant_modulus" in forced.flags
    assert not told.flags
    assert_allclose(auto.angles, [-10, 20], atol=0.5)


def test_errors_stay_honest_for_sources_under_the_noise():
    rng = np.random.default_rng(0)
    found = [scenes.draw(rng, [-10, 30], 8, 5000, -13, 1.0).estimate() for _ in range(60)]
    scores = np.array([(one.angles - [-10, 30]) / one.std for one in found])
    assert 0.7 < np.sqrt(np.mean(scores**2)) < 1.4


@pytest.mark.parametrize("seed", [22489, 50085])
def test_a_nearly_coherent_pair_is_parted_and_not_taken_for_an_arrays_error(seed):
    found = scenes.draw(np.random.default_rng(seed), [-2, 1], 15, 3, 20, 1.0).estimate()
    assert_allclose(found.angles, [-2, 1], atol=3)


def test_max_sources_caps_the_count_and_the_rest_is_flagged():
    found = sd.estimate(sd.simulate([-30, 0, 40], 8, 50, snr_db=20, seed=0), max_sources=2)
    assert (found.n_sources, found.flags) == (2, {"more_sources", "poor_fit"})


def test_a_dead_sensor_is_left_out_as_in_a_sparse_array():
    Y = sd.simulate([-10, 20], 8, 30, snr_db=20, seed=0)
    Y[3], live = 0, [0, 1, 2, 4, 5, 6, 7]
    with pytest.warns(sd.DoaWarning, match="dead_sensor"):
        found = sd.estimate(Y, 2)
    assert_array_equal(found.angles, sd.estimate(Y[live], 2, positions=live).angles)
    assert found.flags == {"dead_sensor"}


def test_a_sidelobe_as_high_as_the_source_is_a_twin():
    positions = np.array([0, 2.0004, 4.0011, 5.9993, 8.0001]) + np.pi * 1e-5 * np.arange(5) ** 2
    Y = sd.simulate([40], positions, 20, snr_db=10, seed=0)
    assert "aliased" in sd.estimate(Y, 1, positions=positions).flags


def test_a_result_is_immutable_pickles_and_prints():
    found = sd.estimate(sd.simulate([-10, 20], 8, 30, seed=0), 2)
    for result in (found, pickle.loads(pickle.dumps(found))):
        with pytest.raises(dataclasses.FrozenInstanceError):
            result.cost = 0
        with pytest.raises(ValueError, match="read-only"):
            result.signals[0] = 0
        assert_array_equal(result.signals, found.signals)
        assert result.info["refine"]["status"] == "converged"
        assert list(result.info) == ["admm", "refine", "search"]
        assert "-10.000" in str(result)
        assert "flags: none" in str(result)


def test_a_result_from_a_newer_format_is_refused():
    state = sd.estimate(sd.simulate([5], 4, 3, seed=0)).__getstate__()
    assert state["format"] == 1
    with pytest.raises(ValueError, match="newer"):
        object.__new__(sd.Estimate).__setstate__({**state, "format": 2})


def test_a_warning_points_at_the_caller():
    Y = sd.simulate([40], 8, 5, spacing=1, seed=0)
    with pytest.warns(sd.DoaWarning) as caught:
        _ = (
            sd.estimate(Y, spacing=1),
            sd.Estimator(spacing=1).estimate(Y),
            sd.estimate_batch([Y], spacing=1),
        )
    assert [warning.filename for warning in caught] == [__file__] * 3
