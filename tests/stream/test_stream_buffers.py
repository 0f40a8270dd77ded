"""A block's memory is used again, and only once nothing can read it."""

import numpy as np

from smartdoa._windows import as_blocks
from smartdoa.stream._buffers import Buffers

SHAPE = 5, 1 << 16


def address(array):
    return array.__array_interface__["data"][0]


def test_memory_comes_back_after_its_last_view():
    buffers = Buffers()
    first = buffers.empty(SHAPE, np.complex64)
    place, view = address(first), as_blocks(first[:, 10:], 100, 50)[3].real
    del first
    second = buffers.empty(SHAPE, np.complex64)
    assert address(second) != place
    del view
    other = np.empty(SHAPE, np.complex64)  # would take the place, had it been freed
    assert address(buffers.empty(SHAPE, np.complex64)) == place != address(other)


def test_another_size_gets_other_memory():
    buffers = Buffers()
    buffers.empty(SHAPE, np.complex64)
    larger = buffers.empty(SHAPE, np.complex128)
    assert (larger.shape, larger.dtype, larger.flags.writeable) == (SHAPE, np.complex128, True)
