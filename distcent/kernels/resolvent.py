"""Resolvents as lists of row operations, and how to apply them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from distcent.kernels.arithmetic import load, store
from distcent.kernels.jit import inline, inner
from distcent.kernels.numbers import WIDE, from_floats, is_wide, narrowed, to_wide

# α = 0 stands for the limit, and is taken as 2**−2**32. A number's exponent then counts steps, and
# a sum drops exactly those walks that have more than the fewest.
LIMIT_EXPONENT = -(2**32)


class ResolventFactors(NamedTuple):
    """``X[target] += weight · X[source]``, in order, turns ``X`` into ``(I − αA)⁻¹ X``.

    The weights are positive, so nothing cancels and tiny entries keep their relative accuracy.
    The transposed resolvent is the same list backwards, with target and source swapped.
    """

    offset: np.ndarray  # slice k owns the operations offset[k]:offset[k + 1]
    target: np.ndarray
    source: np.ndarray
    weight: np.ndarray  # plain or wide

    def widened(self) -> "ResolventFactors":
        return self._replace(weight=to_wide(self.weight))

    def narrowed(self) -> "ResolventFactors":
        """In plain numbers, if they have the range."""
        return self._replace(weight=narrowed(self.weight))


def wide_alpha(alpha: float) -> np.ndarray:
    """An array of one number."""
    return from_floats(np.array([alpha])) if alpha else np.array([(1.0, LIMIT_EXPONENT)], WIDE)


def step_weights(weight: np.ndarray, alpha: float) -> np.ndarray:
    """α times each weight, as wide numbers."""
    products = np.empty(len(weight), WIDE)
    _multiply(wide_alpha(alpha), np.require(weight, requirements=["C", "W"]), products)
    return products


@inner
def _multiply(alpha: np.ndarray, weight: np.ndarray, products: np.ndarray) -> None:
    """``products = alpha[0] · weight``, in wide numbers."""
    for edge in range(len(weight)):
        store(products, edge, load(alpha, 0) * weight[edge])


def join_offsets(offsets: Sequence[np.ndarray]) -> np.ndarray:
    return np.cumsum(np.concatenate([[0], *map(np.diff, offsets)]))


def join_factors(all_factors: Sequence[ResolventFactors]) -> ResolventFactors:
    """Join all_factors that follow each other in time. The result is wide if any of them is."""
    if len(all_factors) == 1:
        return all_factors[0]
    if any(is_wide(factors.weight) for factors in all_factors):
        all_factors = [factors.widened() for factors in all_factors]
    offsets, *operations = zip(*all_factors, strict=True)
    return ResolventFactors(join_offsets(offsets), *map(np.concatenate, operations))


def spliced(old: ResolventFactors, new: ResolventFactors, is_new: np.ndarray) -> ResolventFactors:
    """``old`` with the operations of some slices replaced. ``new`` has none for the others."""
    if is_wide(old.weight) or is_wide(new.weight):
        old, new = old.widened(), new.widened()
    counts = np.where(is_new, np.diff(new.offset), np.diff(old.offset))
    offset = np.append(0, np.cumsum(counts))
    columns = [np.empty(offset[-1], column.dtype) for column in old[1:]]
    _splice(old, new, is_new, ResolventFactors(offset, *columns))
    return ResolventFactors(offset, *columns)


@inner
def _splice(
    old: ResolventFactors, new: ResolventFactors, is_new: np.ndarray, both: ResolventFactors
) -> None:
    """Fill ``both``, whose offsets are set, taking each slice from ``new`` or ``old``."""
    for k in range(len(is_new)):
        part = new if is_new[k] else old
        shift = part.offset[k] - both.offset[k]
        for operation in range(both.offset[k], both.offset[k + 1]):
            both.target[operation], both.source[operation] = (
                part.target[operation + shift],
                part.source[operation + shift],
            )
            store(both.weight, operation, load(part.weight, operation + shift))


@inline
def apply_resolvent(factors: ResolventFactors, k: int, x: np.ndarray) -> None:
    """``x ← R_k x``: one slice of a sweep backwards in time."""
    target, source, weight = factors.target, factors.source, factors.weight
    for operation in range(np.uint64(factors.offset[k]), np.uint64(factors.offset[k + 1])):
        row = target[operation]
        store(x, row, load(x, row) + load(weight, operation) * load(x, source[operation]))


@inline
def apply_transposed(factors: ResolventFactors, k: int, x: np.ndarray) -> None:
    """``x ← R_kᵀ x``: one slice of a sweep forwards in time."""
    target, source, weight = factors.target, factors.source, factors.weight
    for signed in range(factors.offset[k + 1] - 1, factors.offset[k] - 1, -1):
        operation = np.uint64(signed)
        row = source[operation]
        store(x, row, load(x, row) + load(weight, operation) * load(x, target[operation]))
