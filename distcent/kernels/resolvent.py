"""Resolvents as lists of row operations, and how to apply them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from distcent.kernels.arithmetic import load, store
from distcent.kernels.jit import inline
from distcent.kernels.numbers import is_wide, to_wide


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

    def underflow_floor(self) -> float:
        """While no positive plain value is below this, no operation underflows."""
        return 0.0 if is_wide(self.weight) else 2.0**-1020 / self.weight.min(initial=1.0)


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


@inline
def apply_resolvent(factors: ResolventFactors, k: int, x: np.ndarray) -> None:
    """``x ← R_k x``: one step of a sweep backwards in time."""
    target, source, weight = factors.target, factors.source, factors.weight
    for step in range(np.uint64(factors.offset[k]), np.uint64(factors.offset[k + 1])):
        row = target[step]
        store(x, row, load(x, row) + load(weight, step) * load(x, source[step]))


@inline
def apply_transposed(factors: ResolventFactors, k: int, x: np.ndarray) -> None:
    """``x ← R_kᵀ x``: one step of a sweep forwards in time."""
    target, source, weight = factors.target, factors.source, factors.weight
    for signed in range(factors.offset[k + 1] - 1, factors.offset[k] - 1, -1):
        step = np.uint64(signed)
        row = source[step]
        store(x, row, load(x, row) + load(weight, step) * load(x, target[step]))
