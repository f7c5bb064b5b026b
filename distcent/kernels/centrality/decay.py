"""Decay over any length of time, as wide numbers."""

import numpy as np

from distcent.kernels.numbers import WIDE

LARGEST_HALVINGS = 2.0**56  # so that the square of a discount is still a wide number


def cumulated_halvings(halvings: np.ndarray) -> np.ndarray:
    """Entry k is ``2 ** -sum(halvings[k:])``.

    The sums are exact, in 64.64 fixed point. In float64 their rounding would grow with the whole
    span, and spoil the ratio of two discounts that are close to each other but far from the end.
    """
    backwards = halvings[::-1]
    whole = backwards.astype(np.int64)
    fraction = np.cumsum(((backwards - whole) * 2.0**64).astype(np.uint64))
    whole[1:] += fraction[1:] < fraction[:-1]  # the carries
    mantissa, exponent = np.frexp(np.exp2(fraction * -(2.0**-64)))
    discount = np.empty(len(backwards), WIDE)
    discount["mantissa"][::-1] = 2 * mantissa
    discount["exponent"][::-1] = exponent - 1 - np.cumsum(whole)
    return discount
