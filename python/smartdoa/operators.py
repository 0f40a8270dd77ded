"""The paper's operators. `x` has length 2n − 1, `t` has length n, and matrices are square."""

import math as _math

import numpy as _np
from numpy.typing import ArrayLike as _ArrayLike
from numpy.typing import NDArray as _NDArray

from smartdoa import _arguments, _core
from smartdoa._array import core_array

__all__ = [
    "block",
    "hankel",
    "hankel_adjoint",
    "project",
    "toeplitz",
    "toeplitz_adjoint",
    "vandermonde",
]

_Complex = _NDArray[_np.complex128]
_NOTHING: _Complex = _np.empty(0, complex)


def _vector(values: _ArrayLike, name: str) -> _Complex:
    return _arguments.vector(values, name, "iufc")


def _flat(matrix: _ArrayLike, name: str) -> _Complex:
    array = _arguments.numeric(matrix, name)
    if array.ndim != 2 or array.shape[0] != array.shape[1]:
        raise ValueError(f"{name} must be a square matrix, got shape {array.shape}")
    return array.astype(complex, order="C").ravel()


def _square(flat: _Complex) -> _Complex:
    return flat.reshape(_math.isqrt(flat.size), -1)


def hankel(x: _ArrayLike) -> _Complex:
    """`H(x)[i, j] = x[i + j]`."""
    return _square(_core.operator("hankel", _vector(x, "x"), _NOTHING, 0))


def hankel_adjoint(C: _ArrayLike) -> _Complex:
    """The sums of the antidiagonals, so that `⟨H(x), C⟩ = ⟨x, hankel_adjoint(C)⟩`."""
    return _core.operator("hankel_adjoint", _flat(C, "C"), _NOTHING, 0)


def toeplitz(t: _ArrayLike) -> _Complex:
    """The Hermitian Toeplitz matrix with first column `t`. `t[0].imag` is ignored."""
    return _square(_core.operator("toeplitz", _vector(t, "t"), _NOTHING, 0))


def toeplitz_adjoint(C: _ArrayLike) -> _Complex:
    """The sums of the main and lower diagonals, as the paper defines it.

    For a Hermitian C, `⟨T(t), C⟩ = Re Σ w conj(t) toeplitz_adjoint(C)` with `w = 1, 2, …, 2`,
    since all but `t[0]` stand on both sides of the diagonal.
    """
    return _core.operator("toeplitz_adjoint", _flat(C, "C"), _NOTHING, 0)


def block(x: _ArrayLike, t: _ArrayLike) -> _Complex:
    """`[[conj T(t), conj H(x)], [H(x), T(t)]]`."""
    return _square(_core.operator("block", _vector(x, "x"), _vector(t, "t"), 0))


def project(M: _ArrayLike, rank: int) -> _Complex:
    """The positive semidefinite matrix of rank at most `rank` that is nearest to `M`."""
    return _square(
        _core.operator("project", _flat(M, "M"), _NOTHING, _arguments.count(rank, "rank"))
    )


def vandermonde(
    t: _ArrayLike, rank: int, *, spacing: float = 0.5, convention: str = "broadside"
) -> tuple[_NDArray[_np.float64], _NDArray[_np.float64]]:
    """The angles in degrees, ascending, and the moduli b of `T(t) ≈ A diag(b) Aᴴ`, by ESPRIT."""
    angles, moduli = _core.vandermonde(
        _vector(t, "t").tolist(),
        _arguments.count(rank, "rank"),
        core_array(None, None, spacing, convention),
    )
    return _np.array(angles), _np.array(moduli)
