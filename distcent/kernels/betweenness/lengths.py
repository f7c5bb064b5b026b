"""The mean number of steps in a walk from i to j, which is ``α·d log Q[i, j]/dα``.

The derivative ``y = α·dx/dα`` is carried beside the rows x of Q, so one pass over the slices
gives it and nothing is saved.
"""

import numpy as np

from distcent.kernels import numbers
from distcent.kernels.arithmetic import like, load, narrow, reciprocal, store, store_lane
from distcent.kernels.betweenness.partitions import Partitions, check_for_overflow
from distcent.kernels.betweenness.sources import sample_blocks
from distcent.kernels.betweenness.sweeper import Sweeper, finite, in_range
from distcent.kernels.betweenness.sweeps import Rows, Sweep, run_sweep
from distcent.kernels.betweenness.weighing import Weighing, weigh_edges
from distcent.kernels.jit import inner
from distcent.kernels.resolvent import ResolventFactors
from distcent.kernels.slices import Slices


def mean_steps(partitions: Partitions, sources: np.ndarray, width: int) -> np.ndarray:
    """For each source, the mean steps summed over the targets that it reaches."""
    rule = partitions.rule

    def work(x: Sweeper) -> np.ndarray:
        y, sums, steps = Sweeper(x.resolvents, width, x.kind == numbers.WIDE), x.sums(1), []
        for block in sample_blocks(sources, x.width):
            x.start(block)
            y.start(block._replace(sources=block.sources[:0]))
            for k in range(len(partitions)):
                factored = partitions.factored(k)
                x.use(factored)
                y.use(x.resolvents)
                edges = factored.stages.edges
                weighing = weigh_edges(x, edges, steps_only=True)
                network = edges, weighing, rule.directed, rule.strict
                forward = x.unsaved(forward=True)
                x.check(_differentiate(*network, x.factors, forward, x.rows, y.rows))
                y.check()
                check_for_overflow(x)
            is_counted = (x.live > 0) & x.is_target
            _add_ratios(finite(x.x), finite(y.x), is_counted, x.finishes(block), sums)
            steps.append(numbers.to_floats(sums).ravel()[: len(block.sources)].copy())
        return np.concatenate(steps)

    return in_range(partitions.resolvents(0), width, work)


@inner
def _add_ratios(
    x: np.ndarray, y: np.ndarray, is_counted: np.ndarray, own_rows: np.ndarray, sums: np.ndarray
) -> None:
    """Set ``sums`` to the sum of y/x over the targets that each lane's source reaches."""
    for lane in range(len(own_rows)):
        store_lane(y, own_rows[lane], lane, 0.0)
    steps = like(sums, 0.0)
    for row in range(len(x)):
        if is_counted[row]:
            steps += narrow(load(y, row) * reciprocal(load(x, row)))
    store(sums, 0, steps)


@inner
def _differentiate(
    edges: Slices,
    weighing: Weighing,
    directed: bool,
    strict: bool,
    factors: ResolventFactors,
    forward: Sweep,
    x: Rows,
    y: Rows,
) -> float:
    """``α·dR/dα`` is ``R·αA·R``, or ``αA`` for strict walks. Returns what `run_sweep` does."""
    least, scale = 1.0, load(weighing.scale, 0)
    for k in range(len(edges.number)):
        for turn in range(2):
            least = min(least, run_sweep(factors, forward, k, k + 1, x if turn == strict else y))
            for edge in range(edges.offset[k], edges.offset[k + 1 - turn]):
                tail, head = edges.source[edge], edges.target[edge]
                weight = scale * load(weighing.weight, edge)
                for _ in range(1 if directed else 2):
                    if x.live[tail]:
                        store(y.x, head, load(y.x, head) + weight * load(x.x, tail))
                        y.live[head] = 1
                    tail, head = head, tail
    return least
