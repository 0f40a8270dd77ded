"""The rival methods, each against something independent."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import reference
import scenes
import smartdoa as sd

pytestmark = pytest.mark.filterwarnings("ignore::smartdoa.DoaWarning")
METHODS = ["smart", "admm", "newton", "acma", "root-music", "esprit", "music"]


def first_experiment(k, seed, length=100):
    rng = np.random.default_rng(seed)
    return scenes.draw(rng, scenes.FIRST_ANGLES[:k], 5, length, None, scenes.FIRST_MODULI[:k])


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(("method", "k"), [*((method, 4) for method in METHODS), ("acma", 5)])
def test_the_first_experiment_without_noise(method, k, seed):
    scene = first_experiment(k, seed)
    found = scene.estimate(method=method)
    assert_allclose(found.angles, scene.angles, rtol=0, atol=0.005)
    assert_allclose(found.amplitudes, scenes.FIRST_MODULI[:k], rtol=1e-4)
    assert not found.flags


@pytest.mark.parametrize("seed", range(10))
def test_six_sources_on_five_sensors_are_found_in_every_scene(seed):
    scene = first_experiment(6, seed)
    assert_allclose(scene.estimate().angles, scene.angles, rtol=0, atol=1e-9)


@pytest.mark.parametrize("init", ["acma", "root-music", [-3, 2, 29]])
def test_newton_reaches_the_defaults_optimum(init):
    for seed in range(20):
        Y = sd.simulate([-2, 1, 30], 15, 30, snr_db=20, seed=seed)
        found, best = sd.estimate(Y, 3, method="newton", init=init), sd.estimate(Y, 3, model="cm")
        assert_allclose(found.angles, best.angles, atol=1e-6)
        assert found.info["search"]["status"] == "skipped"


@pytest.mark.parametrize(
    ("method", "plain"), [("root-music", reference.root_music), ("esprit", reference.esprit)]
)
@pytest.mark.parametrize(("n", "k"), [(2, 1), (3, 2), (8, 3), (15, 3), (16, 9), (33, 2), (100, 5)])
@pytest.mark.parametrize("snr_db", [-5, 10, 40])
def test_subspace_methods_match_numpy(method, plain, n, k, snr_db):
    for seed in range(4):
        Y = sd.simulate(np.linspace(-50, 55, k), n, 20, snr_db=snr_db, seed=seed)
        assert_allclose(sd.estimate(Y, k, method=method).angles, plain(Y, k), rtol=0, atol=2e-6)


@pytest.mark.parametrize(
    "positions", [np.arange(8), [0, 1, 4, 10, 12, 17], [0, 0.9137, 2.2, 3.77, 5]]
)
def test_music_is_at_the_peaks_of_the_spectrum(positions):
    Y = sd.simulate([-20, 15], positions, 50, snr_db=10, seed=0)
    noise = np.linalg.eigh(Y @ Y.conj().T)[1][:, :-2]
    for angle, truth in zip(
        sd.estimate(Y, 2, method="music", positions=positions).angles, [-20, 15], strict=True
    ):
        grid = np.linspace(truth - 2, truth + 2, 40001)
        nulls = np.linalg.norm(noise.conj().T @ reference.steering(grid, positions), axis=0)
        assert abs(angle - grid[nulls.argmin()]) < 2e-4


def test_acma_is_exact_from_its_fewest_snapshots_and_near_the_bound_from_many():
    rng = np.random.default_rng(0)
    scene = scenes.draw(rng, [-30, 5, 20], 6, 7, None)
    assert_allclose(scene.estimate(method="acma").angles, scene.angles, rtol=0, atol=2e-8)
    trials = [scenes.draw(rng, [-2, 1, 30], 15, 100, 20, 1.0) for _ in range(100)]
    error = sum(np.sum((one.estimate(method="acma").angles - one.angles) ** 2) for one in trials)
    assert error < 1.3**2 * sum(np.sum(one.bound() ** 2) for one in trials)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_counts_and_takes_any_convention_and_row_order(method):
    order = [3, 0, 7, 1, 6, 2, 5, 4]
    Y = sd.simulate([50, 100], order, 60, snr_db=25, seed=1, spacing=0.4, convention="axis")
    found = sd.estimate(Y, method=method, positions=order, spacing=0.4, convention="axis")
    assert_allclose(found.angles, [50, 100], atol=0.2)
    assert not found.flags


@pytest.mark.parametrize("method", ["root-music", "esprit", "music"])
def test_a_subspace_method_is_flagged_where_it_fails(method):
    rng = np.random.default_rng(0)
    signals = np.c_[[1, 1j]] * scenes.phasors(rng, 1, 100)
    found = scenes.observe(rng, [0, 9], signals, 8, 25).estimate(method=method)
    assert abs(found.angles - [0, 9]).max() > 1
    assert found.flags


@pytest.mark.parametrize(
    ("method", "k", "length", "positions"),
    [
        ("root-music", 5, 100, None),
        ("esprit", 3, 2, None),
        ("music", 5, 100, None),
        ("acma", 6, 100, None),
        ("acma", 5, 20, None),
        ("newton", 6, 100, None),
        ("root-music", 2, 100, [0, 1, 2, 4, 7]),
        ("esprit", 2, 100, [0, 1, 2, 4, 7]),
        ("admm", 2, 100, [0, 1, 2**0.5, 4, 7]),
    ],
)
def test_out_of_range_a_method_names_one_that_works(method, k, length, positions):
    with pytest.raises(ValueError, match=r"use method .*'smart'"):
        sd.estimate(first_experiment(6, 0, length).Y, k, method=method, positions=positions)
