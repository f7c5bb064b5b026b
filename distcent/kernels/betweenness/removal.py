"""Betweenness as it is defined: sweep again without the node, pair, slice or group."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np

from distcent.kernels import numbers
from distcent.kernels.arithmetic import indicator, like, load, narrow, store
from distcent.kernels.betweenness.factored import FactoredSlices, Resolvents
from distcent.kernels.betweenness.partitions import Cache, Partitions, sweep_forward
from distcent.kernels.betweenness.sources import Block, Shard, sample_blocks, shard_blocks
from distcent.kernels.betweenness.stages import Stages
from distcent.kernels.betweenness.states import States
from distcent.kernels.betweenness.steps import Kind
from distcent.kernels.betweenness.sweeper import Sweeper, in_range
from distcent.kernels.jit import inner


def without(factored: FactoredSlices, kind: Kind, item: Any) -> FactoredSlices:
    """The item is a node, an array of them, a pair's key, or a slice's number."""
    return factored.without(_removed_edges(factored.stages, factored.rule.states, kind, item))


def _removed_edges(stages: Stages, states: States, kind: Kind, item: Any) -> np.ndarray:
    edges, _, slice_numbers, slice_of = stages
    if kind == "slice":
        return (slice_numbers == item)[slice_of]
    if kind == "pair":
        return states.pair_keys(edges.source, edges.target) == item
    is_member = _member_rows(states, kind, item)
    return is_member[edges.source] | is_member[edges.target]


def _member_rows(states: States, kind: Kind, item: Any) -> np.ndarray:
    is_member = np.zeros(states.nodes, bool)
    is_member[item if kind in ("node", "group") else []] = True
    return states.by_state(is_member)


class Remains:
    """What the removal of an item leaves of each partition."""

    def __init__(self, whole: Partitions, kind: Kind, item: Any, cache: Cache, name: str) -> None:
        self._whole, self._item, self._cache, self._name = whole, (kind, item), cache, name
        self.is_member = _member_rows(whole.rule.states, kind, item)

    def __len__(self) -> int:
        return len(self._whole)

    def resolvents(self, k: int) -> Resolvents:
        changed = self._cache.get(self._name, k, len(self), self._factor_again)
        return changed or self._whole.resolvents(k)

    def _factor_again(self, k: int) -> Resolvents | None:
        """None if the partition loses no edge."""
        factored = self._whole.factored(k)
        is_removed = _removed_edges(factored.stages, factored.rule.states, *self._item)
        return factored.without(is_removed).resolvents if is_removed.any() else None


def shard_of_losses(
    partitions: Partitions, kind: Kind, items: Sequence[Any], shard: Shard
) -> np.ndarray:
    """What a shard of the sources lose with each item. For groups, all three of `_by_source`."""
    blocks = partial(shard_blocks, partitions.sources, shard)
    totals = _by_source(partitions, kind, items, shard.width, blocks).sum(axis=2)
    return totals if kind == "group" else totals[:, 0]


def sample_losses(
    partitions: Partitions, kind: Kind, items: Sequence[Any], sources: np.ndarray, width: int
) -> np.ndarray:
    return _by_source(partitions, kind, items, width, partial(sample_blocks, sources))


def _by_source(
    partitions: Partitions,
    kind: Kind,
    items: Sequence[Any],
    width: int,
    blocks: Callable[[int], Iterable[Block]],
) -> np.ndarray:
    """For each item and source: the loss over pairs outside the item, over all, and the pairs."""

    def work(reduced: list[Remains], sweeper: Sweeper) -> np.ndarray:
        by_lane, results = sweeper.sums(2), [np.empty((len(items), 3, 0))]
        q, w = sweeper.room(len(sweeper.x)), sweeper.room(len(sweeper.x))
        for block in blocks(sweeper.width):
            sweep_forward(sweeper, partitions, block)
            numbers.copy_into(q, sweeper.x)
            reach, reached = sweeper.invert(block), sweeper.live.copy()
            numbers.copy_into(w, sweeper.x)
            results.append(np.empty((len(items), 3, len(reach))))
            for result, remains in zip(results[-1], reduced, strict=True):
                # What underflows now is under a rounding error of what did not, before the removal.
                sweep_forward(sweeper, remains, block, guarded=False)
                _compare(q, w, sweeper.x, reached, remains.is_member, by_lane)
                lost, own = numbers.to_floats(by_lane).reshape(2, -1)[:, : len(reach)]
                is_inside = remains.is_member[block.sources]
                result[:] = lost * ~is_inside, np.where(is_inside, reach, lost + own), reach
        return np.concatenate(results, axis=2)

    with partitions.cache.temporary() as cache:
        reduced = [
            Remains(partitions, kind, item, cache, f"without-{place}")
            for place, item in enumerate(items)
        ]
        return in_range(partitions.resolvents(0), width, partial(work, reduced))


@inner
def _compare(
    q: np.ndarray,
    w: np.ndarray,
    reduced: np.ndarray,
    reached: np.ndarray,
    is_member: np.ndarray,
    by_lane: np.ndarray,
) -> None:
    """The loss at the nodes outside the item, and how many of its members are reached."""
    loss = own = like(by_lane, 0.0)
    for row in range(len(q)):
        if is_member[row]:
            own += indicator(load(w, row))
        elif reached[row]:
            loss += narrow((load(q, row) - load(reduced, row)) * load(w, row))
    store(by_lane, 0, loss)
    store(by_lane, 1, own)
