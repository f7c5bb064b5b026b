"""The cheapest way through a large slice: eliminate, invert or iterate.

The constants are seconds on one core, from the benchmark `shapes`.
"""

import math
from typing import Literal, NamedTuple

import numpy as np
from scipy import sparse

from distcent.kernels.betweenness.cores import INVERSE_EXPONENT
from distcent.kernels.elimination import Limits
from distcent.kernels.factor import Digraph, Remainder, eliminate_further
from distcent.kernels.numbers import is_wide, narrowed, to_floats

LARGE_SLICE_EDGES = 2000  # a smaller one is always eliminated
OPERATION = 3.5e-9  # for 32 plain lanes, as is the next
ITERATED_ARC = 7e-9
FLOP, MATRIX_READ = 2.4e-11, 6e-10  # in a matrix product; for an entry, whatever the lanes
WIDE_SLOWDOWN = 4.0

_UPDATE, _DENSE_UPDATE, _THINNED_ARC = 8e-8, 2e-10, 2e-7
_LEAST_INVERTED = 192  # nodes; for fewer, the call to BLAS costs more than it saves
_ENTRIES_PER_OPERATION = 16.0  # of an inverse, that cost as much as one row operation
_FILLING_SHARE = 0.05  # of what a core costs as it is, that may be spent on shrinking it
_BYTES_PER_UPDATE, _BYTES_PER_OPERATION = 400, 64
_POWER_STEPS, _POWER_WORK = (6, 20), 2e7  # the fewest and the most, and arcs × steps


class Workload(NamedTuple):
    """What factors will be used for."""

    vectors: float  # that pass through each slice
    bytes_per_edge: float  # that a core may take, for each edge of its slice
    tol: float = 2.0**-44  # on each entry's relative error from an iterated slice


class CorePlan(NamedTuple):
    way: Literal["eliminate", "invert", "iterate"]
    rest: Remainder
    seconds: float  # for the whole workload
    steps: float = 0.0  # of an iteration


def plan_core(rest: Remainder, edges: int, workload: Workload) -> CorePlan:
    """Shrink the core of a slice for as long as that pays, and say how to solve with it."""
    memory = workload.bytes_per_edge * edges
    if len(rest.core.node) < _LEAST_INVERTED:
        return CorePlan("eliminate", rest, 0.0)
    if not _is_dense(rest):
        thinning = _THINNED_ARC * len(rest.core.tail)
        is_brief = _iterating_seconds(rest.core, workload, 3) < thinning
        if is_brief and (plan := _iterating(rest, workload)).seconds < thinning:
            return plan
        rest = eliminate_further(rest, Limits(may_fill=False))
    if len(rest.core.node) < _LEAST_INVERTED:
        return CorePlan("eliminate", rest, 0.0)
    if _is_dense(rest):
        solving = _solving(rest, workload, memory)
        if solving.seconds < _iterating_seconds(rest.core, workload, 3):
            return solving
    iterating = _iterating(rest, workload)
    if not _is_dense(rest):
        as_it_is = min(iterating.seconds, _solving(rest, workload, math.inf).seconds)
        sparsity = 6.0 if _needs_wide(rest) else _ENTRIES_PER_OPERATION
        updates = min(_FILLING_SHARE * as_it_is / _UPDATE, memory / _BYTES_PER_UPDATE)
        rest = eliminate_further(rest, Limits(updates / len(rest.core.tail), sparsity=sparsity))
    return min(iterating, _solving(rest, workload, memory), key=lambda plan: plan.seconds)


def _is_dense(rest: Remainder) -> bool:
    size = len(rest.core.node)
    return rest.has_filled_in or np.bincount(rest.core.tail, minlength=size).min() > size / 16


def _needs_wide(rest: Remainder) -> bool:
    return is_wide(narrowed(rest.core.weight, INVERSE_EXPONENT))


def inverting_seconds(size: int) -> float:
    return 2 * size**3 * FLOP


def _solving(rest: Remainder, workload: Workload, memory: float) -> CorePlan:
    size, blocks = len(rest.core.node), workload.vectors / 32
    needs_wide = _needs_wide(rest)
    if needs_wide or size < _LEAST_INVERTED:
        seconds = size**3 / 3 * _DENSE_UPDATE + blocks * size**2 * OPERATION
        plan = CorePlan("eliminate", rest, seconds * (WIDE_SLOWDOWN if needs_wide else 1))
        needed = _BYTES_PER_OPERATION * size**2 * (size >= _LEAST_INVERTED)
    else:
        seconds = inverting_seconds(size) + blocks * size**2 * (64 * FLOP + MATRIX_READ / 4)
        plan, needed = CorePlan("invert", rest, seconds), 8 * size**2
    return plan if needed <= memory else plan._replace(seconds=math.inf)


def _iterating(rest: Remainder, workload: Workload) -> CorePlan:
    steps = _iteration_steps(rest.core, workload.tol)
    return CorePlan("iterate", rest, _iterating_seconds(rest.core, workload, steps), steps)


def _iterating_seconds(core: Digraph, workload: Workload, steps: float) -> float:
    slowdown = WIDE_SLOWDOWN if is_wide(narrowed(core.weight[:1])) else 1.0
    return workload.vectors / 32 * steps * len(core.tail) * ITERATED_ARC * slowdown


def _iteration_steps(core: Digraph, tol: float) -> float:
    """Enough to cross the core, and then for the error to fall at Gauss–Seidel's rate of ρ²."""
    from scipy.sparse.csgraph import breadth_first_order  # slow to import

    weight = to_floats(core.weight).clip(1e-30, 1e30)
    matrix = sparse.csr_array((weight, (core.tail, core.head)), shape=(len(core.node),) * 2)
    x, growth = np.ones(len(core.node)), [1.0]
    most = np.clip(_POWER_WORK / len(weight), *_POWER_STEPS)
    while len(growth) <= most and math.prod(growth) > tol:
        x = matrix @ x
        growth.append(float(x.max()))
        x /= growth[-1] or 1.0
    rate = min(max(growth[-1] * growth[-2], tol), 1 - 1e-6)
    order, parent = breadth_first_order(matrix, int(np.diff(matrix.indptr).argmax()))
    depth, node = 0, order[-1]
    while (node := parent[node]) >= 0:
        depth += 1
    return 1 + depth + math.log(tol) / math.log(rate)
