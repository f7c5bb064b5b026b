"""Betweenness as it is defined: sweep again without the item, and add up ``(Q − Q′) / Q``."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

from distcent.kernels import numbers
from distcent.kernels.arithmetic import indicator, like, load, narrow, store
from distcent.kernels.betweenness.factored import FactoredSlices, Resolvents
from distcent.kernels.betweenness.partitions import Cache, Partitions, sweep_forward
from distcent.kernels.betweenness.removals import Removal
from distcent.kernels.betweenness.sources import Block, Shard, sample_blocks, shard_blocks
from distcent.kernels.betweenness.sweeper import Sweeper, in_range
from distcent.kernels.jit import inner


def without(factored: FactoredSlices, removal: Removal, item: Any) -> FactoredSlices:
    return factored.without(removal.removed_edges(factored.stages, factored.rule.states, item))


class Remains:
    """The resolvents that the removal of an item leaves of each partition.

    Each is made when it is first needed, and kept in ``cache`` under ``name``.
    """

    def __init__(
        self, whole: Partitions, removal: Removal, item: Any, cache: Cache, name: str
    ) -> None:
        self._whole, self._removal, self._item = whole, removal, item
        self._cache, self._name = cache, name
        self.is_member = removal.member_rows(whole.rule.states, item)

    def __len__(self) -> int:
        return len(self._whole)

    def resolvents(self, k: int) -> Resolvents:
        changed = self._cache.get(self._name, k, len(self), self._factor_again)
        return changed or self._whole.resolvents(k)

    def _factor_again(self, k: int) -> Resolvents | None:
        """None if the partition loses no edge."""
        factored = self._whole.factored(k)
        is_removed = self._removal.removed_edges(factored.stages, factored.rule.states, self._item)
        return factored.without(is_removed).resolvents if is_removed.any() else None


def shard_of_losses(
    partitions: Partitions, removal: Removal, items: np.ndarray, shard: Shard
) -> np.ndarray:
    """By item: the totals of `sample_losses` over a shard; those that its pieces hold."""
    blocks = partial(shard_blocks, partitions.sources, shard)
    totals = _by_source(partitions, removal, items, shard.width, blocks).sum(axis=2)
    return totals[:, removal.saved_totals]


def sample_losses(
    partitions: Partitions, removal: Removal, items: np.ndarray, sources: np.ndarray, width: int
) -> np.ndarray:
    """An array ``[item, total, source]``, with three totals over the source's reachable pairs.

    0. The loss of the pairs that have neither end in the item.
    1. The loss of all the pairs. One with an end in the item loses 1.
    2. The number of pairs.
    """
    return _by_source(partitions, removal, items, width, partial(sample_blocks, sources))


def _by_source(
    partitions: Partitions,
    removal: Removal,
    items: np.ndarray,
    width: int,
    blocks: Callable[[int], Iterable[Block]],
) -> np.ndarray:
    """As `sample_losses`, for the blocks that ``blocks`` makes for a number of lanes.

    The items share each block's one sweep of the whole network.
    """

    def work(by_item: list[Remains], sweeper: Sweeper) -> np.ndarray:
        by_lane, results = sweeper.zero_sums(2), [np.empty((len(items), 3, 0))]
        q, w = sweeper.empty_rows(len(sweeper.x)), sweeper.empty_rows(len(sweeper.x))
        for block in blocks(sweeper.width):
            sweep_forward(sweeper, partitions, block)
            numbers.copy_into(q, sweeper.x)
            reach, is_reached = sweeper.invert(block), sweeper.live.copy()
            numbers.copy_into(w, sweeper.x)
            results.append(np.empty((len(items), 3, len(reach))))
            for totals, remains in zip(results[-1], by_item, strict=True):
                # Q did not underflow, so whatever does so in Q′ is under a rounding error of Q.
                sweep_forward(sweeper, remains, block, guarded=False)
                _compare(q, w, sweeper.x, is_reached, remains.is_member, by_lane)
                lost, members_reached = numbers.to_floats(by_lane).reshape(2, -1)[:, : len(reach)]
                is_member = remains.is_member[block.sources]
                totals[0] = np.where(is_member, 0.0, lost)
                totals[1] = np.where(is_member, reach, lost + members_reached)
                totals[2] = reach
        return np.concatenate(results, axis=2)

    with partitions.cache.temporary() as cache:
        by_item = [
            Remains(partitions, removal, item, cache, f"without-{position}")
            for position, item in enumerate(items)
        ]
        return in_range(partitions.resolvents(0), width, partial(work, by_item))


@inner
def _compare(
    q: np.ndarray,
    w: np.ndarray,
    reduced: np.ndarray,
    is_reached: np.ndarray,
    is_member: np.ndarray,
    by_lane: np.ndarray,
) -> None:
    """From a block's rows of Q, W and Q′, fill in two sums for each lane's source.

    ``by_lane[0]`` is ``Σ (Q − Q′) · W`` over the rows outside the item, and ``by_lane[1]`` is the
    number of the item's members among the targets that the source reaches.
    """
    loss = members = like(by_lane, 0.0)
    for row in range(len(q)):
        if is_member[row]:
            members += indicator(load(w, row))
        elif is_reached[row]:
            loss += narrow((load(q, row) - load(reduced, row)) * load(w, row))
    store(by_lane, 0, loss)
    store(by_lane, 1, members)
