"""The dot products of saved rows, against the same sums scaled down to fit in float64."""

import numpy as np
import pytest

from distcent.kernels.betweenness.products import add_products, prepare_products
from distcent.kernels.numbers import from_floats, to_log10


@pytest.mark.parametrize("width", [1, 8, 32])
def test_a_triangle_of_wide_products_is_added_to_its_table(width):
    """Its columns have every height up to 11, so some entries go in fours and some singly."""
    rng, height = np.random.default_rng(width), 11
    column, row = np.tril_indices(height)
    saved = 10.0 ** rng.uniform(280, 281, (2 * height, width))
    saved[2] = 0.0
    spare = np.ones(4)  # after the patch, and not to be touched
    table = from_floats(np.r_[np.zeros(len(row)), spare])

    products, _ = prepare_products(table, from_floats(saved), items=1)
    products.patches[0] = (0, 1, 1, 1, height, height, 0, height, width)
    add_products(products, 1)
    add_products(products, 1)

    scaled = saved / 1e280
    with np.errstate(divide="ignore"):
        expected = np.log10(2 * (scaled[row] * scaled[height + column]).sum(axis=1)) + 560
    np.testing.assert_allclose(to_log10(table), np.r_[expected, np.log10(spare)], rtol=1e-14)
