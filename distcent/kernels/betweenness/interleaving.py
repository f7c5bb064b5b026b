"""Reorder each stage's operations so that neighbours in the list do not wait for each other.

Elimination finishes one component before the next, and each of its operations reads the row that
the last one wrote. Operations that share no row commute, so the results keep every bit.
GAIN_INTERLEAVE
"""

import numpy as np

from distcent.kernels.arithmetic import load, store
from distcent.kernels.jit import helper, inner
from distcent.kernels.resolvent import ResolventFactors

_MOST_OPERATIONS = 1024  # a larger stage would lose more by leaving the cache


def interleave(factors: ResolventFactors, rows: int) -> None:
    """Sort each stage's operations by their depth, in place."""
    spare = ResolventFactors(factors.offset, *(c[:_MOST_OPERATIONS].copy() for c in factors[1:]))
    depth, next_position = np.empty((2, _MOST_OPERATIONS + 2), np.int64)
    _sort_by_depth(factors, spare, np.zeros(rows, np.int64), depth, next_position)


@inner
def _sort_by_depth(
    factors: ResolventFactors,
    spare: ResolventFactors,
    last_use: np.ndarray,
    depth: np.ndarray,
    next_position: np.ndarray,
) -> None:
    """A stable counting sort of each stage, by way of a copy in ``spare``.

    ``next_position[d]`` first counts the operations of depth d − 1, and then says where the next
    of depth d goes.
    """
    for stage in range(len(factors.offset) - 1):
        low, count = factors.offset[stage], factors.offset[stage + 1] - factors.offset[stage]
        if count > _MOST_OPERATIONS:
            continue
        deepest = _find_depths(factors, low, count, last_use, depth)
        for level in range(deepest + 2):
            next_position[level] = 0
        for operation in range(count):
            _copy_operation(factors, low + operation, spare, operation)
            next_position[depth[operation] + 1] += 1
        next_position[1] = low
        for level in range(1, deepest):
            next_position[level + 1] += next_position[level]
        for operation in range(count):
            _copy_operation(spare, operation, factors, next_position[depth[operation]])
            next_position[depth[operation]] += 1


@helper
def _find_depths(
    factors: ResolventFactors, low: int, count: int, last_use: np.ndarray, depth: np.ndarray
) -> int:
    """An operation's *depth* is one more than that of the last to use either of its rows.

    ``last_use[row]`` is that depth plus ``low``, the stage's first position. What earlier stages
    left there is then at most ``low``, and so needs no clearing. Returns the greatest depth.
    """
    deepest = core_depth = 0
    for operation in range(count):
        target, source = factors.target[low + operation], factors.source[low + operation]
        if target < 0:  # this stands for a core, which no operation may be moved across
            core_depth = depth[operation] = deepest + 1
        else:
            depth[operation] = 1 + max(core_depth, last_use[target] - low, last_use[source] - low)
            last_use[target] = last_use[source] = low + depth[operation]
        deepest = max(deepest, depth[operation])
    return deepest


@helper
def _copy_operation(origin: ResolventFactors, old: int, copy: ResolventFactors, new: int) -> None:
    copy.target[new], copy.source[new] = origin.target[old], origin.source[old]
    store(copy.weight, new, load(origin.weight, old))
