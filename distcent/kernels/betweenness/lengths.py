"""The mean number of steps in a walk from i to j, which is ``α·d log Q[i, j]/dα``.

The derivative ``y = α·dx/dα`` is carried beside the rows x of Q, so one pass over the slices
gives it and nothing is saved.
"""

from typing import NamedTuple

import numpy as np

from distcent.kernels import numbers
from distcent.kernels.arithmetic import load, store
from distcent.kernels.betweenness.factored import FactoredSlices
from distcent.kernels.betweenness.sweeper import (
    Block,
    OutOfRange,
    Sweeper,
    finite,
    in_range,
    sample_blocks,
)
from distcent.kernels.betweenness.sweeps import Rows, Sweep, run_sweep, seed
from distcent.kernels.jit import inner
from distcent.kernels.resolvent import ResolventFactors
from distcent.kernels.slices import Slices


class Front(NamedTuple):
    """A block of sources, after some of the slices."""

    block: Block
    x: np.ndarray
    y: np.ndarray
    live: np.ndarray


def advance(
    factored: FactoredSlices, sources: np.ndarray, width: int, fronts: list[Front] | None
) -> list[Front]:
    """Take the sources through one more run of slices."""
    rule = factored.rule

    def work(x: Sweeper) -> list[Front]:
        is_wide, was_wide = x.kind == numbers.WIDE, bool(fronts and numbers.is_wide(fronts[0].x))
        if was_wide and not is_wide:
            raise OutOfRange
        network = factored.stages.edges, x.alpha, rule.directed, rule.strict
        earlier = _widened(fronts) if fronts and is_wide and not was_wide else fronts
        y, advanced = Sweeper(x.factored, width, is_wide), []
        for position, block in enumerate(sample_blocks(sources, x.width)):
            if earlier:
                _, x.x[:], y.x[:], x.live[:] = earlier[position]
            else:
                x.x[:] = y.x[:] = numbers.zeros(1, x.x.dtype)
                x.live.fill(0)
                seed(x.rows, block.sources)
            y.live[:] = x.live
            least = _differentiate(*network, x.factors, x.unsaved(forward=True), x.rows, y.rows)
            x.check(least)
            y.check()
            walks, steps = (numbers.copied(finite(each.x)) for each in (x, y))
            advanced.append(Front(block, walks, steps, x.live.copy()))
        return advanced

    return in_range(factored, width, work)


def _widened(fronts: list[Front]) -> list[Front]:
    """Each plain front as two wide ones."""
    halves = []
    for front in fronts:
        x, y = (np.hsplit(numbers.to_floats(rows), 2) for rows in (front.x, front.y))
        for half in range(2):
            wide = numbers.from_floats(x[half]), numbers.from_floats(y[half])
            halves.append(Front(front.block, *wide, front.live))
    return halves


def totals(fronts: list[Front]) -> np.ndarray:
    """For each source, the mean steps summed over the nodes that it reaches."""
    steps = []
    for (sources, _), x, y, _ in fronts:
        is_reached = numbers.is_positive(x)
        is_reached[sources, np.arange(len(sources))] = False
        ratios = np.zeros(is_reached.shape)
        np.divide(y["mantissa"], x["mantissa"], out=ratios, where=is_reached)
        if numbers.is_wide(x):
            shift = np.where(is_reached, y["exponent"] - x["exponent"], 0)
            ratios = np.ldexp(ratios, shift.astype(np.int32))
        steps.append(ratios.sum(axis=0)[: len(sources)])
    return np.concatenate(steps)


@inner
def _differentiate(
    edges: Slices,
    alpha: np.ndarray,
    directed: bool,
    strict: bool,
    factors: ResolventFactors,
    forward: Sweep,
    x: Rows,
    y: Rows,
) -> float:
    """``α·dR/dα`` is ``R·αA·R``, or ``αA`` for strict walks. Returns what `run_sweep` does."""
    least, scale = 1.0, load(alpha, 0)
    for k in range(len(edges.number)):
        for turn in range(2):
            least = min(least, run_sweep(factors, forward, k, k + 1, x if turn == strict else y))
            for edge in range(edges.offset[k], edges.offset[k + 1 - turn]):
                tail, head = edges.source[edge], edges.target[edge]
                weight = scale * edges.weight[edge]
                for _ in range(1 if directed else 2):
                    if x.live[tail]:
                        store(y.x, head, load(y.x, head) + weight * load(x.x, tail))
                        y.live[head] = 1
                    tail, head = head, tail
    return least
