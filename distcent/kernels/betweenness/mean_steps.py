"""The mean number of steps in a walk from i to j, which is ``α·d log Q[i, j]/dα``.

The derivative ``y = α·dx/dα`` is carried beside the rows x of Q. So one pass over the slices gives
the mean, ``y/x``, and nothing is saved.
"""

from typing import NamedTuple

import numpy as np

from distcent.kernels import numbers
from distcent.kernels.arithmetic import like, load, narrow, reciprocal, store, store_lane
from distcent.kernels.betweenness.partitions import Partitions, check_for_overflow
from distcent.kernels.betweenness.sources import sample_blocks
from distcent.kernels.betweenness.sweeper import Sweeper, finite, in_range
from distcent.kernels.betweenness.sweeps import Rows, Sweep, run_sweep
from distcent.kernels.betweenness.weighing import Weighing, weigh_edges
from distcent.kernels.jit import inner, section
from distcent.kernels.resolvent import ResolventFactors
from distcent.kernels.slices import Slices


class _WeighedEdges(NamedTuple):
    edges: Slices
    weighing: Weighing  # in which free arcs weigh nothing, as they have no α
    arcs_per_edge: int
    strict: bool


def mean_steps(partitions: Partitions, sources: np.ndarray, width: int) -> np.ndarray:
    """For each source, the mean steps summed over the targets that it reaches."""
    rule = partitions.rule

    def work(values: Sweeper) -> np.ndarray:
        derivatives = Sweeper(values.resolvents, width, wide=values.is_wide)
        sums, by_block = values.zero_sums(1), []
        for block in sample_blocks(sources, values.width):
            values.start(block)
            derivatives.start(block._replace(sources=block.sources[:0]))  # at zero
            for k in range(len(partitions)):
                factored = partitions.factored(k)
                values.use(factored)
                derivatives.use(values.resolvents)
                weighing = weigh_edges(values, factored.stages.edges, steps_only=True)
                edges = _WeighedEdges(
                    factored.stages.edges, weighing, rule.arcs_per_edge, rule.strict
                )
                forward = values.unsaved(forward=True)
                least = _differentiate(
                    edges, values.factors, forward, values.rows, derivatives.rows
                )
                values.check(least)
                derivatives.check()
                check_for_overflow(values)
            x, y = finite(values.x), finite(derivatives.x)
            _sum_ratios(x, y, values.live & values.is_target, values.finishes(block), sums)
            by_block.append(numbers.to_floats(sums).ravel()[: len(block.sources)].copy())
        return np.concatenate(by_block)

    return in_range(partitions.resolvents(0), width, work)


@inner
def _sum_ratios(
    x: np.ndarray, y: np.ndarray, is_counted: np.ndarray, own_rows: np.ndarray, sums: np.ndarray
) -> None:
    """Set ``sums[0]`` to the sum of y/x over the counted rows.

    Each lane's own row is left out, by zeroing y there.
    """
    for lane in range(len(own_rows)):
        store_lane(y, own_rows[lane], lane, 0.0)
    steps = like(sums, 0.0)
    for row in range(len(x)):
        if is_counted[row]:
            steps += narrow(load(y, row) * reciprocal(load(x, row)))
    store(sums, 0, steps)


@inner
def _differentiate(
    edges: _WeighedEdges, factors: ResolventFactors, forward: Sweep, x: Rows, y: Rows
) -> float:
    """Take x and y through every stage. Returns the least value, as `run_sweep` does.

    With ``x′ = x R`` for the rows after a stage, the product rule gives::

        y′ = (y + x′ αA) R      for R = (I − αA)⁻¹, since α·dR/dα = R αA R
        y′ = y R + x αA         for strict walks, with R = I + αA

    Under a clock, A has only the steps, and R has the free arcs too. Both cases sweep one of the
    two, add ``x αA`` to y, and then sweep the other.
    """
    first, second = (y, x) if edges.strict else (x, y)
    least = 1.0
    for stage in range(len(factors.offset) - 1):
        least = min(least, run_sweep(factors, forward, stage, stage + 1, first))
        _add_one_step(edges, stage, x, y)
        least = min(least, run_sweep(factors, forward, stage, stage + 1, second))
    return least


@section
def _add_one_step(weighed: _WeighedEdges, stage: int, x: Rows, y: Rows) -> None:
    """``y += x αA``, for the edges of one stage."""
    edges, scale = weighed.edges, load(weighed.weighing.scale, 0)
    for edge in range(edges.offset[stage], edges.offset[stage + 1]):
        tail, head = edges.source[edge], edges.target[edge]
        weight = scale * load(weighed.weighing.weight, edge)
        for _ in range(weighed.arcs_per_edge):
            if x.live[tail]:
                store(y.x, head, load(y.x, head) + weight * load(x.x, tail))
                y.live[head] = True
            tail, head = head, tail
