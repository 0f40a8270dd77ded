"""The routines that stand in for SciPy's, against SciPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import fft, optimize, special

from smartdoa import _core
from smartdoa.stream._spectrum import fast_length, transform


def test_the_assignment_is_the_best():
    rng = np.random.default_rng(0)
    for shape in rng.integers(0, 12, (500, 2)):
        gains = (rng.random(shape) * rng.integers(2, size=shape)).T
        rows, columns = _core.assign(gains)
        assert len(set(rows)) == len(set(columns)) == min(shape)
        best = optimize.linear_sum_assignment(gains, maximize=True)
        assert_allclose(gains[rows, columns].sum(), gains[best].sum(), atol=1e-12)
    with pytest.raises(ValueError, match="finite"):
        _core.assign(np.full((2, 2), np.nan))


@pytest.mark.parametrize("shape", [1, 2.5, 10, 120, 2016, 5e5])
def test_the_gamma_threshold(shape):
    for chance in 1e-2, 1e-5, 1e-9:
        expected = special.gammainccinv(shape, chance)
        assert_allclose(_core.gamma_threshold(shape, chance), expected, rtol=1e-7)


def test_fast_lengths():
    for least in [*range(1, 700), 65537]:
        assert fast_length(least) == fft.next_fast_len(least)
        assert fast_length(least, (2, 3, 5)) == fft.next_fast_len(least, real=True)


def test_the_transform_and_its_inverse():
    rows = np.random.default_rng(0).standard_normal((3, 154), np.float32).view(np.complex64)
    assert_allclose(transform(rows), fft.fft(rows, norm="ortho"), atol=2e-6)
    assert_allclose(transform(rows, is_inverse=True), fft.ifft(rows, norm="ortho"), atol=2e-6)
