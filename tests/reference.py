"""Plain NumPy versions of the algorithms, which share no code with the product."""

import numpy as np


def admm(
    Y,
    k,
    *,
    positions=None,
    noiseless=False,
    rho=None,
    adaptive=None,
    max_iter=None,
    tol=1e-5,
    symmetrise=False,
):
    """The paper's ADMM: complex, with `eigh` batched over snapshots. Returns t, X, residuals.

    In exact arithmetic, swapping the two halves of an iterate conjugates it. Rounding breaks that,
    and the breach can double at each iteration. `symmetrise` takes it out again.
    """
    slots = np.arange(len(Y)) if positions is None else np.subtract(positions, np.min(positions))
    n, L = max((slots.max() + 1) // 2 + 1, k + 1), Y.shape[1]
    y, mask = np.zeros((L, 2 * n - 1), complex), np.zeros(2 * n - 1)
    y[:, slots], mask[slots] = Y.T, 1
    rho = rho or (1.0 if noiseless else 1 / np.sqrt(2 * n - 1 + L))
    adaptive = not noiseless if adaptive is None else adaptive

    i, j = np.indices((n, n))
    antidiagonals = ((i + j).reshape(-1, 1) == np.arange(2 * n - 1)).astype(complex)
    diagonals = ((i - j).reshape(-1, 1) == np.arange(n)).astype(complex)
    d_H, d_T = antidiagonals.sum(0).real, diagonals.sum(0).real
    M, U, residuals = *np.zeros((2, L, 2 * n, 2 * n), complex), []
    for _ in range(max_iter or (10_000 if noiseless else 3000)):
        values, vectors = np.linalg.eigh(M - U)
        V = vectors[..., -k:]
        Q = (V * np.maximum(values[:, None, -k:], 0)) @ V.conj().swapaxes(1, 2)
        if symmetrise:
            Q = (Q + np.roll(Q, n, axis=(1, 2)).conj()) / 2
        W = Q + U
        t = (W[:, :n, :n].conj() + W[:, n:, n:]).sum(0).ravel() @ diagonals / (2 * L * d_T)
        sums = W[:, n:, :n].reshape(L, -1) @ antidiagonals
        x = np.where(mask, y, sums / d_H) if noiseless else (y + rho * sums) / (mask + rho * d_H)

        t[0] = t[0].real
        T, H = np.where(i >= j, t[abs(i - j)], t[abs(i - j)].conj()), x[:, i + j]
        previous, M = M, np.empty_like(M)
        M[:, :n, :n], M[:, :n, n:], M[:, n:, :n], M[:, n:, n:] = T.conj(), H.conj(), H, T
        U = W - M
        primal, dual = np.linalg.norm(Q - M), rho * np.linalg.norm(M - previous)
        residuals.append((primal, dual))
        if max(primal, dual) < tol * np.linalg.norm(M):
            break
        if adaptive and primal > 10 * dual:
            rho, U = 2 * rho, U / 2
        elif adaptive and dual > 10 * primal:
            rho, U = rho / 2, 2 * U
    return t, x.T, np.array(residuals)


def steering(angles, positions, spacing=0.5):
    positions = np.arange(positions) if np.ndim(positions) == 0 else positions
    return np.exp(2j * np.pi * spacing * np.outer(positions, np.sin(np.radians(angles))))


def toward(azimuths, elevations=0):
    """Unit vectors, 3 × sources."""
    az, el = np.broadcast_arrays(np.radians(azimuths), np.radians(elevations))
    return np.array([np.cos(el) * np.cos(az), np.cos(el) * np.sin(az), np.sin(el)])


def steering_in_space(wavelengths, azimuths, elevations=0):
    return np.exp(2j * np.pi * wavelengths @ toward(azimuths, elevations))


def _angles(nodes):
    return np.sort(np.degrees(np.arcsin(np.angle(nodes) / np.pi)))


def root_music(Y, k):
    """On a uniform half-wavelength array, with no mean removed."""
    n = len(Y)
    noise = np.linalg.eigh(Y @ Y.conj().T)[1][:, : n - k]
    projector = noise @ noise.conj().T
    roots = np.roots([np.trace(projector, d) for d in range(n - 1, -n, -1)])
    return _angles(roots[np.argsort(abs(roots))][n - 1 - k : n - 1])


def esprit(Y, k):
    """Total least squares, on a uniform half-wavelength array."""
    signal = np.linalg.eigh(Y @ Y.conj().T)[1][:, -k:]
    V = np.linalg.svd(np.hstack([signal[:-1], signal[1:]]))[2].conj().T
    return _angles(np.linalg.eigvals(-V[:k, k:] @ np.linalg.inv(V[k:, k:])))


def refined_cost(Y, angles, signals, positions, spacing=0.5):
    """The constant-modulus cost that dense Levenberg–Marquardt reaches from this start."""
    n = len(Y)
    x = 2 * np.pi * spacing * (np.arange(n) if np.ndim(positions) == 0 else np.asarray(positions))

    def phases(sines):
        return np.outer(x, sines), [np.outer(x, np.ones(sines.size))]

    return descend(Y, np.sin(np.radians([angles])), signals, phases, reach=1)


def refined_cost_in_space(Y, azimuths, elevations, signals, positions):
    """The same for N × 3 positions in wavelengths. Without elevations, they stay at zero."""

    def phases(angles):
        a, e = angles[0], angles[1] if len(angles) > 1 else 0 * angles[0]
        towards = [np.cos(e) * np.cos(a), np.cos(e) * np.sin(a), np.sin(e)]
        east = [-towards[1], towards[0], 0 * a]
        up = [-np.sin(e) * np.cos(a), -np.sin(e) * np.sin(a), np.cos(e)]
        value, *slopes = (2 * np.pi * positions @ u for u in (towards, east, up))
        return value, slopes[: len(angles)]

    start = [azimuths] if elevations is None else [azimuths, elevations]
    return descend(Y, np.radians(start), signals, phases)


def descend(Y, directions, signals, phases, reach=np.inf):
    """`phases(directions)` gives the steering vectors' phases, and their slopes in each row."""
    (k, L), n, d = signals.shape, len(Y), directions.size

    def linearise(p):
        phase, slopes = phases(p[:d].reshape(-1, k))
        by_modulus = np.exp(1j * phase)[:, None, :] * np.exp(1j * p[d + k :].reshape(k, L)).T
        by_phase = 1j * by_modulus * p[d : d + k]
        own = by_phase[..., None] * np.eye(L)[:, None, :]
        by_direction = [slope[:, None, :] * by_phase for slope in slopes]
        J = np.concatenate([*by_direction, by_modulus, own.reshape(n, L, -1)], 2)
        return (Y - by_modulus @ p[d : d + k]).ravel(), J.reshape(n * L, -1)

    p = np.r_[directions.ravel(), abs(signals[:, 0]), np.angle(signals).ravel()]
    (r, J), damping = linearise(p), 1e-4
    for _ in range(100):
        H, g, cost = (J.conj().T @ J).real, (J.conj().T @ r).real, np.vdot(r, r).real
        step = np.linalg.solve(H + damping * np.diag(np.diag(H) + 1e-12), g)
        if step @ g < 1e-7 * cost:
            break
        trial = p + step
        trial[:d] = trial[:d].clip(-reach, reach)
        r_trial, J_trial = linearise(trial)
        if np.vdot(r_trial, r_trial).real < cost:
            p, r, J, damping = trial, r_trial, J_trial, damping / 10
        else:
            damping *= 10
    return np.vdot(r, r).real
