"""Reorder each stage's operations so that neighbours in the list do not wait for each other.

Elimination finishes one component before the next, and each of its operations reads the row that
the last one wrote. Operations that share no row commute, so the results keep every bit.
"""

import numpy as np

from distcent.kernels.arithmetic import load, store
from distcent.kernels.jit import inner
from distcent.kernels.resolvent import ResolventFactors

_MOST_OPERATIONS = 1024  # a larger stage would lose more by leaving the cache


def interleave(factors: ResolventFactors, nodes: int) -> None:
    """In place."""
    held = ResolventFactors(factors.offset, *(c[:_MOST_OPERATIONS].copy() for c in factors[1:]))
    depth, place = np.empty((2, _MOST_OPERATIONS + 2), np.int64)
    _sort_by_depth(factors, held, np.zeros(nodes, np.int64), depth, place)


@inner
def _sort_by_depth(
    factors: ResolventFactors,
    held: ResolventFactors,
    latest: np.ndarray,
    depth: np.ndarray,
    place: np.ndarray,
) -> None:
    """An operation's depth is one more than that of the last to use either of its rows."""
    for k in range(len(factors.offset) - 1):
        low, count = factors.offset[k], factors.offset[k + 1] - factors.offset[k]
        if count > _MOST_OPERATIONS:
            continue
        deepest = floor = 0
        for step in range(count):
            target, source = factors.target[low + step], factors.source[low + step]
            held.target[step], held.source[step] = target, source
            store(held.weight, step, load(factors.weight, low + step))
            if target < 0:  # a core, which nothing may pass
                floor = depth[step] = deepest + 1
            else:
                depth[step] = 1 + max(floor, latest[target] - low, latest[source] - low)
                latest[target] = latest[source] = low + depth[step]
            place[step + 2] = 0
            place[depth[step] + 1] += 1
            deepest = max(deepest, depth[step])
        place[1] = low
        for level in range(1, deepest):
            place[level + 1] += place[level]
        for step in range(count):
            new = place[depth[step]]
            place[depth[step]] += 1
            factors.target[new], factors.source[new] = held.target[step], held.source[step]
            store(factors.weight, new, load(held.weight, step))
