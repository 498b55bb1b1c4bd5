"""Records that kernels receive as one pointer."""

import pickle

import numba
import numpy as np
import pytest

from turnsp.arrays import Ints, Shorts, Singles, on_cache_lines
from turnsp.structs import ROW, Struct, largest_difference


class Inner(Struct):
    numbers: Ints
    scale: float


class Outer(Struct):
    inner: Inner
    is_on: bool
    rows: Singles


@numba.njit
def double_and_add(outer):
    total = largest_difference(outer.rows, 1, outer.rows, 0) * outer.is_on
    for at in range(len(outer.inner.numbers)):
        outer.inner.numbers[at] *= 2
        total += outer.inner.numbers[at] * outer.inner.scale
    return total


def test_a_kernel_reads_and_writes_through_nested_records():
    rows = np.random.default_rng(0).normal(size=(2, ROW)).astype(np.float32)
    outer = Outer(Inner(np.array([1, -2, 7], np.int32), -0.25), True, rows.ravel())
    copy = pickle.loads(pickle.dumps(outer))
    assert double_and_add(outer) == pytest.approx((rows[1] - rows[0]).max() - 3)
    assert outer.inner.numbers.tolist() == [2, -4, 14]
    assert double_and_add(copy) == pytest.approx((rows[1] - rows[0]).max() - 3)


@pytest.mark.parametrize(
    "numbers", [np.zeros(3), np.zeros((2, 2), np.int32), np.zeros(6, np.int32)[::2]]
)
def test_an_array_that_a_kernel_would_misread_is_refused(numbers):
    with pytest.raises(TypeError, match=r"Inner\.numbers"):
        Inner(numbers, 1.0)


class Rough(Struct):
    rows: Shorts


@numba.njit
def first_row_over_second(rough):
    return largest_difference(rough.rows, 0, rough.rows, 1)


@pytest.mark.parametrize("offset", range(3))
def test_rows_of_whole_numbers_compare_the_same_wherever_they_lie(offset):
    values = np.random.default_rng(offset).integers(0, 32_000, 2 * ROW + offset, np.int16)[offset:]
    aligned, expected = on_cache_lines(values), (values[:ROW] - values[ROW:]).max()
    assert aligned.ctypes.data % 64 == 0
    assert first_row_over_second(Rough(values)) == first_row_over_second(Rough(aligned)) == expected
