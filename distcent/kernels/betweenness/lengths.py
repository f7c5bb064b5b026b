"""The mean number of steps in a walk from i to j, which is ``α·d log Q[i, j]/dα``.

The derivative ``y = α·dx/dα`` is carried beside the rows x of Q, in wide numbers, so one pass over
the slices gives it and nothing is saved.
"""

from typing import NamedTuple

import numpy as np

from distcent.kernels import numbers
from distcent.kernels.arithmetic import load, store
from distcent.kernels.betweenness.factored import FactoredSlices
from distcent.kernels.betweenness.sweeper import Block, Sweeper, sample_blocks
from distcent.kernels.betweenness.sweeps import Rows, Sweep, run_sweep
from distcent.kernels.jit import inner
from distcent.kernels.resolvent import LIMIT_EXPONENT, ResolventFactors, wide_alpha
from distcent.kernels.slices import Slices


class Front(NamedTuple):
    """A block of sources, after some of the slices."""

    block: Block
    x: np.ndarray
    y: np.ndarray | None  # not needed at α = 0, where the exponents of x count the steps
    live: np.ndarray


def advance(
    factored: FactoredSlices, sources: np.ndarray, width: int, fronts: list[Front] | None
) -> list[Front]:
    """Take the sources through one more run of slices."""
    rule, advanced = factored.rule, []
    for position, block in enumerate(sample_blocks(sources, width)):
        x = Sweeper(factored, 2 * width, wide=True)
        y = Sweeper(factored, 2 * width, wide=True) if rule.alpha else None
        if fronts is None:
            x.start(block)
        else:
            x.x[:], x.live[:] = fronts[position].x, fronts[position].live
        forward = x.unsaved(forward=True)
        if y is None:
            x.run(forward)
        else:
            y.live[:] = x.live
            if fronts:
                y.x[:] = fronts[position].y
            network = factored.stages.edges, wide_alpha(rule.alpha), rule.directed, rule.strict
            _differentiate(*network, x.factors, forward, x.rows, y.rows)
            x.check()
            y.check()
        advanced.append(Front(block, x.x, y.x if y else None, x.live))
    return advanced


def totals(fronts: list[Front]) -> tuple[float, int]:
    """The mean steps summed over the sources' reachable pairs, and the number of those."""
    steps, pairs = 0.0, 0
    for (sources, _), x, y, _ in fronts:
        is_reached = numbers.is_positive(x)
        is_reached[sources, np.arange(len(sources))] = False
        mantissa, exponent = x["mantissa"][is_reached], x["exponent"][is_reached]
        if y is None:
            steps += np.rint(exponent / LIMIT_EXPONENT).sum()
        else:
            shift = (y["exponent"][is_reached] - exponent).astype(np.int32)
            steps += np.ldexp(y["mantissa"][is_reached] / mantissa, shift).sum()
        pairs += len(mantissa)
    return float(steps), pairs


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
) -> None:
    """``α·dR/dα`` is ``R·αA·R``, or ``αA`` for strict walks."""
    for k in range(len(edges.number)):
        for turn in range(2):
            run_sweep(factors, forward, k, k + 1, x if turn == strict else y)
            for edge in range(edges.offset[k], edges.offset[k + 1 - turn]):
                tail, head = edges.source[edge], edges.target[edge]
                weight = load(alpha, 0) * edges.weight[edge]
                for _ in range(1 if directed else 2):
                    if x.live[tail]:
                        store(y.x, head, load(y.x, head) + weight * load(x.x, tail))
                        y.live[head] = 1
                    tail, head = head, tail
