"""Betweenness as it is defined: sweep again without the node, or without the slice."""

import numpy as np

from distcent.kernels.arithmetic import like, load, narrow, store
from distcent.kernels.betweenness.factored import Chain
from distcent.kernels.betweenness.sweeper import OutOfRange, Share, Sweeper, in_range
from distcent.kernels.factor import factor
from distcent.kernels.jit import inner
from distcent.kernels.numbers import is_wide, to_floats
from distcent.kernels.resolvent import ResolventFactors
from distcent.kernels.slices import Slices

_NO_NODE = -1


def losses_without_nodes(chain: Chain, nodes: np.ndarray, share: Share) -> np.ndarray:
    """What a share of the sources lose with each node, leaving out that node's own pairs."""
    return _losses(chain, [(_without_node(chain, node), node) for node in nodes.tolist()], share)


def losses_without_slices(chain: Chain, numbers: np.ndarray, share: Share) -> np.ndarray:
    """What a share of the sources lose with each of the slices."""
    return _losses(chain, [(_without_slice(chain, number), _NO_NODE) for number in numbers], share)


def _without_node(chain: Chain, node: int) -> ResolventFactors:
    number, offset, source, target, weight = chain.slices
    kept = (source != node) & (target != node)
    offset = offset - np.searchsorted(np.flatnonzero(~kept), offset)
    slices = Slices(number, offset, source[kept], target[kept], weight[kept])
    activity = chain.activity._replace(
        source=chain.activity.source[kept], target=chain.activity.target[kept]
    )
    return factor(slices, chain.alpha, directed=chain.directed, activity=activity)


def _without_slice(chain: Chain, number: int) -> ResolventFactors:
    factors = chain.factors
    low, high = factors.offset[np.searchsorted(chain.slices.number, [number, number + 1])]
    offset = factors.offset - (factors.offset.clip(low, high) - low)
    return ResolventFactors(
        offset, *(np.delete(column, slice(low, high)) for column in factors[1:])
    )


def _losses(chain: Chain, removals: list[tuple[ResolventFactors, int]], share: Share) -> np.ndarray:
    def work(sweeper: Sweeper) -> np.ndarray:
        all_factors = [factors for factors, _ in removals]
        if is_wide(sweeper.x):
            all_factors = [factors.widened() for factors in all_factors]
        elif any(is_wide(factors.weight) for factors in all_factors):
            raise OutOfRange
        guarded = [(factors, factors.underflow_floor()) for factors in all_factors]
        q, w, by_lane = sweeper.room(chain.nodes), sweeper.room(chain.nodes), sweeper.sums(1)
        losses = np.zeros(len(removals))
        for block in sweeper.blocks(share):
            sweeper.forward(block)
            q[:] = sweeper.x
            sweeper.invert(block)
            w[:] = sweeper.x
            for position, (_, node) in enumerate(removals):
                sweeper.forward(block, factors=guarded[position])
                _compare(q, w, sweeper.x, node, by_lane)
                lost = to_floats(by_lane).ravel()[: len(block.sources)]
                losses[position] += lost[block.sources != node].sum()
        return losses

    return in_range(chain, share.width, work)


@inner
def _compare(
    q: np.ndarray, w: np.ndarray, reduced: np.ndarray, node: int, by_lane: np.ndarray
) -> None:
    loss = like(by_lane, 0.0)
    for row in range(len(q)):
        if row != node:
            loss += narrow((load(q, row) - load(reduced, row)) * load(w, row))
    store(by_lane, 0, loss)
