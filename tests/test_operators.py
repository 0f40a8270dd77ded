"""The paper's operators and its equivalence theorem, as properties."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import least_squares

import reference
import smartdoa as sd
from scenes import gaussian, phasors, spread_angles
from smartdoa import operators as op

EPS = np.finfo(float).eps
rngs = st.integers(0, 2**32).map(np.random.default_rng)
orders = st.integers(1, 20)


def lapack_projection(M, rank):
    values, vectors = np.linalg.eigh(M)
    kept = np.where(np.arange(len(M)) >= len(M) - rank, values.clip(0), 0)
    return (vectors * kept) @ vectors.conj().T


def cm_scene(rng, k, n):
    angles, moduli = spread_angles(rng, k, 20), rng.uniform(0.5, 3, k)
    signals = moduli[:, None] * phasors(rng, k, 6)
    A = reference.steering(angles, 2 * n - 1)
    return angles, moduli, A, signals, A[:n] @ moduli


@given(rngs, orders)
def test_hankel_is_adjoint_to_its_adjoint(rng, n):
    x, C = gaussian(rng, 2 * n - 1), gaussian(rng, n, n)
    assert_allclose(np.vdot(op.hankel(x), C), np.vdot(x, op.hankel_adjoint(C)), rtol=0, atol=1e-12)
    assert op.hankel(x)[n - 1, n // 2] == x[n - 1 + n // 2]


@given(rngs, orders)
def test_toeplitz_is_adjoint_to_its_adjoint(rng, n):
    t, C = gaussian(rng, n), gaussian(rng, n, n)
    t[0], C = t[0].real, C + C.conj().T
    weights = np.r_[1, np.full(n - 1, 2)]
    expected = np.vdot(weights * t, op.toeplitz_adjoint(C)).real
    assert_allclose(np.vdot(op.toeplitz(t), C), expected, rtol=0, atol=1e-12)
    assert_allclose(op.toeplitz(t)[:, 0], t)
    assert_allclose(op.toeplitz_adjoint(np.asfortranarray(C)), op.toeplitz_adjoint(C))


@given(rngs, st.integers(1, 4), st.integers(5, 9))
def test_constant_modulus_blocks_are_psd_of_rank_k(rng, k, n):
    _, _, A, signals, t = cm_scene(rng, k, n)
    for x in (A @ signals).T:
        values = np.linalg.eigvalsh(op.block(x, t))
        assert abs(values[:-k]).max() < 100 * n * EPS * values[-1]
        assert values[-k] > 1e-3


def distance_from_the_set(X, t, k):
    """How far the worst snapshot's block is from being positive semidefinite of rank k."""
    blocks = [op.block(x, t) for x in X.T]
    return max(np.linalg.norm(M - lapack_projection(M, k)) / np.linalg.norm(M) for M in blocks)


@settings(max_examples=15)
@given(rngs, st.integers(1, 3))
def test_blocks_that_meet_the_constraints_come_from_constant_modulus_sources(rng, k):
    # The solver only finds a point of the set near noise, which has no sources to give it. That
    # it is in the set, and what it is made of, are both checked with LAPACK.
    result = sd.admm(gaussian(rng, 9, 3), k, tol=1e-11, max_iter=4000, rho=3, projection="exact")
    assume(distance_from_the_set(result.X, result.t, k) < 1e-10)
    U = np.linalg.eigh(op.toeplitz(result.t)).eigenvectors[:, -k:]
    nodes = np.linalg.eigvals(np.linalg.lstsq(U[:-1], U[1:])[0])
    A = nodes ** np.arange(9)[:, None]
    moduli, signals = np.linalg.lstsq(A[:5], result.t)[0], np.linalg.lstsq(A, result.X)[0]
    assert_allclose(abs(nodes), 1, rtol=0, atol=1e-11)
    assert_allclose(A @ signals, result.X, rtol=0, atol=1e-9)
    assert_allclose(abs(signals), np.c_[moduli].repeat(3, axis=1), rtol=0, atol=1e-9)


@settings(max_examples=20)
@given(rngs, st.integers(1, 4), st.integers(5, 7), st.sampled_from([0.5, 0.8, 1.25, 2]))
def test_no_t_at_all_admits_sources_whose_moduli_vary(rng, k, n, factor):
    _, _, A, signals, _ = cm_scene(rng, k, n)
    signals[rng.integers(k), 0] *= factor
    X = A @ signals
    own = [A[:n] @ abs(column) for column in signals.T]
    for snapshot in 0, 1:
        assert distance_from_the_set(X[:, [snapshot]], own[snapshot], k) < 100 * EPS
    # Each snapshot is in the set alone. A search over every t finds none that serves both,
    # though from the same start it does for two snapshots of equal moduli.
    blend = rng.uniform()
    start = blend * own[0] + (1 - blend) * own[1]

    def outside(parts, X):
        blocks = [op.block(x, parts.view(complex)) for x in X.T]
        return np.ravel([M - lapack_projection(M, k) for M in blocks]).view(float)

    def least(X):
        return np.linalg.norm(least_squares(outside, start.view(float), args=[X], method="lm").fun)

    assert least(X[:, 1:3]) < 1e-9
    assert least(X[:, :2]) > 0.1 * abs(abs(signals[:, 0]) - abs(signals[:, 1])).max()


@settings(max_examples=25)
@given(rngs, st.integers(1, 3), st.sampled_from(["exact", "tracked"]))
def test_the_t_of_noiseless_data_holds_the_true_angles_and_moduli(rng, k, projection):
    angles, moduli, A, signals, t = cm_scene(rng, k, 8)
    result = sd.admm(A @ signals, k, noiseless=True, tol=1e-11, projection=projection)
    assert result.status == "converged"
    assert_allclose(result.t, t, rtol=0, atol=1e-8)
    assert_allclose(op.vandermonde(result.t, k), (angles, moduli), rtol=0, atol=1e-8)


@given(rngs, st.integers(1, 40), st.integers(0, 6), st.sampled_from([1e-150, 1.0, 1e150]))
def test_projection_is_idempotent_and_agrees_with_lapack(rng, n, rank, scale):
    M = gaussian(rng, n, n)
    M += M.conj().T
    Q = op.project(M * scale, rank)
    assert_allclose(Q / scale, lapack_projection(M, rank), rtol=0, atol=2e-12)
    assert_allclose(op.project(Q, rank) / scale, Q / scale, rtol=0, atol=200 * n * EPS)


@pytest.mark.parametrize("n", [1, 2, 7, 16, 33, 130, 200])
def test_projection_of_structured_matrices(n):
    rng = np.random.default_rng(n)
    unitary = np.linalg.qr(gaussian(rng, n, n))[0]
    clustered = (unitary * (np.arange(n) % 3 - 1 + 1e-13 * np.arange(n))) @ unitary.conj().T
    neighbours = np.eye(n, k=1) + np.eye(n, k=-1)
    for M in [np.zeros((n, n)), np.eye(n), -np.eye(n), np.ones((n, n)), neighbours, clustered]:
        # At full rank the projection is unique, whatever the ties.
        assert_allclose(op.project(M, n), lapack_projection(M, n), rtol=0, atol=100 * n * EPS)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: op.hankel([1, 2]), "odd"),
        (lambda: op.toeplitz([]), "t has 0"),
        (lambda: op.hankel_adjoint(np.ones((2, 8))), "square"),
        (lambda: op.block([1, 2, 3], [1]), "match t"),
        (lambda: op.project([[np.nan]], 1), "NaN"),
        (lambda: op.vandermonde([2, 1], 2), "rank"),
        (lambda: op.vandermonde([0, 0], 1), "zeros"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(ValueError, match=words):
        call()
