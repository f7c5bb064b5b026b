"""Betweenness as it is defined: sweep again without the node, pair, slice or group."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from distcent.kernels import numbers
from distcent.kernels.arithmetic import indicator, like, load, narrow, store
from distcent.kernels.betweenness.factored import FactoredSlices, pair_keys
from distcent.kernels.betweenness.steps import Kind
from distcent.kernels.betweenness.sweeper import (
    Block,
    Shard,
    Sweeper,
    in_range,
    sample_blocks,
    shard_blocks,
)
from distcent.kernels.jit import inner


def without(factored: FactoredSlices, kind: Kind, item: Any) -> FactoredSlices:
    """The item is a node, an array of them, a pair's key, or a slice's number."""
    edges, _, slice_numbers, slice_of = factored.stages
    if kind == "slice":
        return factored.without(slice_of == np.searchsorted(slice_numbers, item))
    if kind == "pair":
        return factored.without(pair_keys(edges, factored.rule.nodes) == item)
    is_member = _members(factored, kind, item)
    return factored.without(is_member[edges.source] | is_member[edges.target])


def _members(factored: FactoredSlices, kind: Kind, item: Any) -> np.ndarray:
    is_member = np.zeros(factored.rule.nodes, bool)
    is_member[item if kind in ("node", "group") else []] = True
    return is_member


def shard_of_losses(
    factored: FactoredSlices, kind: Kind, items: Sequence[Any], shard: Shard
) -> np.ndarray:
    """What a shard of the sources lose with each item. For groups, all three of `_by_source`."""
    totals = _by_source(
        factored, kind, items, shard.width, lambda width: shard_blocks(factored, shard, width)
    ).sum(axis=2)
    return totals if kind == "group" else totals[:, 0]


def sample_losses(
    factored: FactoredSlices, kind: Kind, items: Sequence[Any], sources: np.ndarray, width: int
) -> np.ndarray:
    return _by_source(factored, kind, items, width, lambda width: sample_blocks(sources, width))


def _by_source(
    factored: FactoredSlices,
    kind: Kind,
    items: Sequence[Any],
    width: int,
    blocks: Callable[[int], Iterable[Block]],
) -> np.ndarray:
    """For each item and source: the loss over pairs outside the item, over all, and the pairs."""
    reduced = [(without(factored, kind, item), _members(factored, kind, item)) for item in items]

    def work(sweeper: Sweeper) -> np.ndarray:
        by_lane, results = sweeper.sums(2), [np.empty((len(items), 3, 0))]
        for block in blocks(sweeper.width):
            sweeper.use(factored)
            sweeper.forward(block)
            q = numbers.copied(sweeper.x)
            reach = sweeper.invert(block)
            w, reached = numbers.copied(sweeper.x), sweeper.live.copy()
            results.append(np.empty((len(items), 3, len(reach))))
            for result, (remains, is_member) in zip(results[-1], reduced, strict=True):
                sweeper.use(remains)
                # What underflows now is under a rounding error of what did not, before the removal.
                sweeper.forward(block, sweeper.unsaved(forward=True, guarded=False))
                _compare(q, w, sweeper.x, reached, is_member, by_lane)
                lost, own = numbers.to_floats(by_lane).reshape(2, -1)[:, : len(reach)]
                is_inside = is_member[block.sources]
                result[:] = lost * ~is_inside, np.where(is_inside, reach, lost + own), reach
        return np.concatenate(results, axis=2)

    return in_range(factored, width, work)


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
