"""The chance that a pair's walk takes each edge, from two sweeps, summed by slice, node or pair.

That is the loss from removing them whenever a walk can be counted only once:

- For slice q, count its last step there: ``Q − Q̂ = Q[1..q] · αA_q · Q[q + 1..M]``.
- A shortest walk never returns, so it leaves a node, or joins a pair, at most once.
"""

from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from distcent.kernels.activity import Activity
from distcent.kernels.arithmetic import like, load, narrow, store
from distcent.kernels.betweenness import shortest
from distcent.kernels.betweenness.factored import FactoredSlices
from distcent.kernels.betweenness.steps import Kind
from distcent.kernels.betweenness.sweeper import (
    Block,
    OutOfRange,
    Shard,
    Sweeper,
    finite,
    in_range,
    sample_blocks,
    shard_blocks,
)
from distcent.kernels.betweenness.sweeps import Rows, Sweep, run_sweep
from distcent.kernels.jit import inner
from distcent.kernels.numbers import to_floats
from distcent.kernels.resolvent import ResolventFactors
from distcent.kernels.slices import Slices

_LAST_LEVEL_CACHE = 2**24  # it serves rows that are saved in order, as these are


def shard_of_usage(factored: FactoredSlices, kind: Kind, shard: Shard) -> np.ndarray:
    """What a shard of the sources would lose with each non-empty slice, node or pair."""
    rule = factored.rule
    if rule.strict and not rule.alpha and shard.width == shortest.WIDTH:
        with suppress(OutOfRange):
            blocks = shard_blocks(factored, shard, shard.width)
            return shortest.strict_usage(factored, *_bins(factored, kind), kind == "node", blocks)

    def work(sweeper: Sweeper) -> np.ndarray:
        return _Usage(sweeper, kind).by_lane(shard_blocks(factored, shard, sweeper.width)).sum(1)

    return in_range(factored, shard.width, work)


def sample_usage(
    factored: FactoredSlices, kind: Kind, sources: np.ndarray, width: int
) -> np.ndarray:
    """The sum over the sources of what each would lose, and the sum of squares."""

    def work(sweeper: Sweeper) -> np.ndarray:
        usage = _Usage(sweeper, kind)
        sums = np.zeros((2, usage.count))
        for block in sample_blocks(sources, sweeper.width):
            losses = usage.by_lane([block])
            sums += losses.sum(1), (losses**2).sum(1)
        return sums

    return in_range(factored, width, work)


def _bins(factored: FactoredSlices, kind: Kind) -> tuple[np.ndarray, np.ndarray, int]:
    """Where each edge counts, where it counts when taken backwards, and the number of places."""
    edges, _, numbers, slice_of = factored.stages
    if kind == "node":
        return edges.source, edges.target, factored.rule.nodes
    if kind == "slice":
        return slice_of, slice_of, len(numbers)
    pair = factored.pairs[1].astype(np.int32)
    return pair, pair, len(factored.pairs[0])


class _Usage:
    def __init__(self, sweeper: Sweeper, kind: Kind) -> None:
        self._sweeper, self._kind, factored = sweeper, kind, sweeper.factored
        self._alpha = sweeper.alpha
        self._onward, self._back, self.count = _bins(factored, kind)
        copies = np.arange(len(factored.stages.activity.node))
        self._u = sweeper.saving_copies(copies, early=factored.rule.strict)
        self._u = self._u._replace(cached_bytes=_LAST_LEVEL_CACHE)

    def by_lane(self, blocks: Iterable[Block]) -> np.ndarray:
        """A row for each bin and a column for each lane, summed over the blocks."""
        sweeper, rule = self._sweeper, self._sweeper.factored.rule
        sums = sweeper.sums(self.count)
        table = to_floats(sums).reshape(self.count, sweeper.width)
        network = *sweeper.factored.stages[:2], self._alpha, rule.directed
        backward = sweeper.unsaved(forward=False, guarded=False, confined=True)
        may_go_on = self._kind != "slice" and not rule.strict
        for block in blocks:
            sweeper.forward(block, self._u)
            sweeper.invert(block)
            # A walk does not pass through the node where it starts.
            own = block.sources, np.arange(len(block.sources))
            so_far = table[own] if self._kind == "node" else None
            bins = self._onward, self._back, sums
            sweep = sweeper.factors, backward, block.begin, sweeper.rows
            _add_usage(*network, *sweep, self._u, may_go_on, *bins)
            sweeper.check()
            if so_far is not None:
                table[own] = so_far
        return finite(table)


@inner
def _add_usage(
    edges: Slices,
    activity: Activity,
    alpha: np.ndarray,
    directed: bool,
    factors: ResolventFactors,
    backward: Sweep,
    begin: int,
    z: Rows,
    u: Sweep,
    may_go_on: bool,
    onward: np.ndarray,
    back: np.ndarray,
    sums: np.ndarray,
) -> None:
    """If ``may_go_on``, count the walks that take more steps in the same slice, too."""
    scale = load(alpha, 0)
    for k in range(len(edges.number) - 1, begin - 1, -1):
        for turn in range(2):
            if turn != may_go_on:
                run_sweep(factors, backward, k, k + 1, z)
                continue
            first, walks, place = activity.offset[k], like(z.x, 0.0), np.uint32(0)
            for edge in range(np.uint64(edges.offset[k]), np.uint64(edges.offset[k + 1])):
                weight, here = scale * edges.weight[edge], np.uint32(onward[edge])
                tail, head = np.uint32(edges.source[edge]), np.uint32(edges.target[edge])
                copy = activity.source[edge]
                for _ in range(1 if directed else 2):
                    if u.kept[tail]:
                        if here != place:
                            store(sums, place, load(sums, place) + narrow(walks))
                            walks, place = like(z.x, 0.0), here
                        walks += weight * load(u.saved, first + copy) * load(z.x, head)
                    tail, head = head, tail
                    copy, here = activity.target[edge], np.uint32(back[edge])
            store(sums, place, load(sums, place) + narrow(walks))
        for copy in range(activity.offset[k], activity.offset[k + 1]):
            u.kept[activity.node[copy]] -= u.kept[activity.node[copy]] > 0
