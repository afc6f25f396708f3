"""The kernels of the plate checks give what their NumPy references give."""

import numpy as np
import pytest

from helpers import random_dots
from preview_kernels.cpu import plate_checks as fast
from preview_kernels.reference import plate_checks as plain


def plane(seed, shape):
    noise = np.random.default_rng(seed).random(shape) < (0.03, 0.4, 0.9)[seed % 3]
    return np.packbits(noise ^ random_dots(seed, shape) > 0, axis=1)


@pytest.mark.parametrize("block", [(1, 1), (3, 3), (5, 2), (8, 8)])
def test_block_sums(block):
    arguments = plane(1, (200, 400)), np.array([0, 7, 25]), 25, *block
    np.testing.assert_array_equal(fast.block_sums(*arguments), plain.block_sums(*arguments))


@pytest.mark.parametrize("block", [(1, 1), (2, 4), (4, 2), (8, 8), (32, 64)])
def test_block_counts(block):
    for bits in (plane(2, (128, 1056))[:, 4:], np.full((64, 4), 255, np.uint8)):
        np.testing.assert_array_equal(
            fast.block_counts(bits, *block), plain.block_counts(bits, *block)
        )


@pytest.mark.parametrize("max_area_px", [1, 2, 3, 7, 30])
@pytest.mark.parametrize("seed", range(3))
def test_specks(max_area_px, seed):
    bits, margin = plane(seed, (150, 8 * (40 + seed))), max(8, max_area_px + 2)
    rows, columns = (
        np.pad(np.arange(size - 2 * margin) // 9, margin, constant_values=-1)
        for size in (len(bits), 8 * bits.shape[1])
    )
    actual, expected = np.zeros((2, 2, 2, 20, 40), np.int32)
    fast.specks(bits, max_area_px, rows, columns, actual)
    plain.specks(bits, max_area_px, rows, columns, expected)
    np.testing.assert_array_equal(actual, expected)
    assert expected.any(axis=(1, 2, 3)).all()
