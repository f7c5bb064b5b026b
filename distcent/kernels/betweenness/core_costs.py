"""The cheapest way through a large slice: eliminate, invert or iterate.

Times are seconds on one core, from the benchmark `shapes`.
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
OPERATION = 3.5e-9  # one row operation, on 32 plain lanes
ITERATED_ARC = 7e-9  # one arc in one iteration, on 32 plain lanes
FLOP = 2.4e-11  # in a matrix product
MATRIX_READ = 6e-10  # an entry of an inverse, whatever the lanes
WIDE_SLOWDOWN = 4.0

_UPDATE, _DENSE_UPDATE = 8e-8, 2e-10  # of one entry, in sparse and in dense elimination
_THINNED_ARC = 2e-7  # for each arc, to *thin* a core: to eliminate just the nodes that add no arcs
_LEAST_INVERTED = 192  # nodes; for fewer, the call to BLAS costs more than it saves
_FEWEST_ITERATIONS = 3
_DENSE_SHARE = 1 / 16  # a core is dense if every node has arcs to over this share of it
# Shrinking a core stops once each node meets one in this many others. It goes on for longer if the
# core will have wide numbers, and so no help from BLAS.
_SPARSITY, _WIDE_SPARSITY = 16.0, 6.0
_FILLING_SHARE = 0.05  # of what a core costs as it is, that may be spent on shrinking it
_BYTES_PER_UPDATE, _BYTES_PER_OPERATION = 400, 64
_POWER_ITERATIONS, _POWER_WORK = (6, 20), 2e7  # bounds on their limit; and arcs × iterations


class Workload(NamedTuple):
    """What factors will be used for."""

    vectors: float  # that pass through each slice
    bytes_per_edge: float  # that a core may take, for each edge of its slice
    tol: float = 2.0**-44  # on each entry's relative error from an iterated slice


class CorePlan(NamedTuple):
    way: Literal["eliminate", "invert", "iterate"]
    rest: Remainder  # the core, with the operations of what has been eliminated around it
    seconds: float  # for the whole workload; 0 where there was no choice to make
    iterations: float = 0.0  # that each solve is expected to take, if it iterates


def plan_core(rest: Remainder, edges: int, workload: Workload) -> CorePlan:
    """Shrink the core of a slice with so many edges for as long as that pays, and choose a way.

    Each phase costs more than the last, and is skipped if the answer is clear without it.
    """
    memory = workload.bytes_per_edge * edges
    if len(rest.core.node) < _LEAST_INVERTED:
        return CorePlan("eliminate", rest, 0.0)

    # Thin a sparse core, unless all the iterating would be over sooner than that.
    if not _is_dense(rest):
        thinning = _THINNED_ARC * len(rest.core.tail)
        may_be_sooner = _iterating_seconds(rest.core, workload, _FEWEST_ITERATIONS) < thinning
        if may_be_sooner and (plan := _iterating(rest, workload)).seconds < thinning:
            return plan
        rest = eliminate_further(rest, Limits(may_fill=False))
    if len(rest.core.node) < _LEAST_INVERTED:
        return CorePlan("eliminate", rest, 0.0)

    # Solve a dense core outright, if not even the fewest iterations could beat that.
    if _is_dense(rest):
        solving = _solving(rest, workload, memory)
        if solving.seconds < _iterating_seconds(rest.core, workload, _FEWEST_ITERATIONS):
            return solving

    # Iterating suits the core as it is. Solving suits it after some fill has made it smaller.
    iterating = _iterating(rest, workload)
    if not _is_dense(rest):
        as_it_is = min(iterating.seconds, _solving(rest, workload, math.inf).seconds)
        sparsity = _WIDE_SPARSITY if _needs_wide(rest) else _SPARSITY
        updates = min(_FILLING_SHARE * as_it_is / _UPDATE, memory / _BYTES_PER_UPDATE)
        limits = Limits(updates_per_edge=updates / len(rest.core.tail), sparsity=sparsity)
        rest = eliminate_further(rest, limits)
    return min(iterating, _solving(rest, workload, memory), key=lambda plan: plan.seconds)


def _is_dense(rest: Remainder) -> bool:
    if rest.has_filled_in:  # elimination stopped because the core had become dense
        return True
    size = len(rest.core.node)
    return bool(np.bincount(rest.core.tail, minlength=size).min() > _DENSE_SHARE * size)


def _needs_wide(rest: Remainder) -> bool:
    """Whether its weights are too far apart for a plain inverse."""
    return is_wide(narrowed(rest.core.weight, INVERSE_EXPONENT))


def inverting_seconds(size: int) -> float:
    return 2 * size**3 * FLOP


def _solving(rest: Remainder, workload: Workload, memory: float) -> CorePlan:
    """By the inverse where BLAS can serve, and else by dense elimination.

    A plan that needs more than ``memory`` bytes takes infinite time.
    """
    size, blocks = len(rest.core.node), workload.vectors / 32
    needs_wide = _needs_wide(rest)
    if needs_wide or size < _LEAST_INVERTED:
        seconds = size**3 / 3 * _DENSE_UPDATE + blocks * size**2 * OPERATION
        plan = CorePlan("eliminate", rest, seconds * (WIDE_SLOWDOWN if needs_wide else 1))
        needed = _BYTES_PER_OPERATION * size**2 if size >= _LEAST_INVERTED else 0
    else:
        # Jobs with inverses sweep 128 lanes, so four blocks of 32 share each reading of an entry.
        each_entry = 2 * 32 * FLOP + MATRIX_READ / 4
        seconds = inverting_seconds(size) + blocks * size**2 * each_entry
        plan, needed = CorePlan("invert", rest, seconds), 8 * size**2
    return plan if needed <= memory else plan._replace(seconds=math.inf)


def _iterating(rest: Remainder, workload: Workload) -> CorePlan:
    iterations = _iterations_needed(rest.core, workload.tol)
    seconds = _iterating_seconds(rest.core, workload, iterations)
    return CorePlan("iterate", rest, seconds, iterations)


def _iterating_seconds(core: Digraph, workload: Workload, iterations: float) -> float:
    # This looks only for α = 0, where every weight is wide. Other wide cores are rare.
    slowdown = WIDE_SLOWDOWN if is_wide(narrowed(core.weight[:1])) else 1.0
    return workload.vectors / 32 * iterations * len(core.tail) * ITERATED_ARC * slowdown


def _iterations_needed(core: Digraph, tol: float) -> float:
    """Enough to cross the core, and then for the error to fall to ``tol``.

    Gauss–Seidel's error falls by about ρ² each time, and a few power iterations estimate that. The
    way across is the depth of a breadth-first search from the node with the most arcs.
    """
    from scipy.sparse.csgraph import breadth_first_order  # slow to import

    weight = to_floats(core.weight).clip(1e-30, 1e30)  # enough for an estimate, and cannot overflow
    matrix = sparse.csr_array((weight, (core.tail, core.head)), shape=(len(core.node),) * 2)
    x, ratios = np.ones(len(core.node)), [1.0]
    most = np.clip(_POWER_WORK / len(weight), *_POWER_ITERATIONS)
    # If walks fade below `tol` within these iterations, there is no need to know ρ any better.
    while len(ratios) <= most and math.prod(ratios) > tol:
        x = matrix @ x
        ratios.append(float(x.max()))
        x /= ratios[-1] or 1.0
    rate = min(max(ratios[-1] * ratios[-2], tol), 1 - 1e-6)
    order, parent = breadth_first_order(matrix, int(np.diff(matrix.indptr).argmax()))
    depth, node = 0, order[-1]
    while (node := parent[node]) >= 0:
        depth += 1
    return 1 + depth + math.log(tol) / math.log(rate)
