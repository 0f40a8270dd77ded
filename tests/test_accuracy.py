"""A small, seeded part of the accuracy suite, held to the suite's own targets."""

import pytest

import accuracy
from check import median_ratio

SHARE = 0.25
TARGETED = [check for check in accuracy.checks() if check.low > 0 or check.high < float("inf")]


@pytest.mark.parametrize("check", TARGETED, ids=lambda check: check.name)
def test_target(check):
    # A rate of a few per cent needs some hundreds of trials, and so does a ratio of medians.
    is_fine = check.high <= 0.05 or check.high == 0.99 or check.summary is median_ratio
    share = 1.0 if is_fine else SHARE
    assert check.low <= check.measure(share) <= check.high
