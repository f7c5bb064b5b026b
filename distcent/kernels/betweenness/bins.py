"""Which node, pair or slice is credited when a walk takes an edge."""

from typing import NamedTuple

import numpy as np

from distcent.kernels.betweenness.partitions import Partitions
from distcent.kernels.betweenness.states import NO_PAIR
from distcent.kernels.betweenness.steps import Kind
from distcent.kernels.slices import distinct


class Bins(NamedTuple):
    """Of the edges of one partition. A bin is a node, or a pair's or a slice's place among all."""

    span: range  # the bins that they can have
    onward: np.ndarray  # [edge]: a position in `span`
    back: np.ndarray  # [edge]: the same, for a step from its target to its source


def edge_bins(partitions: Partitions, k: int, kind: Kind) -> Bins:
    edges, _, _, slice_of = partitions.stages(k)
    states = partitions.rule.states
    if kind == "slice":
        return Bins(range(*partitions.slices_before[k : k + 2]), slice_of, slice_of)
    if kind == "node":
        return Bins(range(states.nodes), *map(states.owner_of, (edges.source, edges.target)))
    keys = _all_pair_keys(partitions)
    pair = np.searchsorted(keys, states.pair_keys(edges.source, edges.target)).astype(np.int32)
    return Bins(range(len(keys)), pair, pair)


def bin_count(partitions: Partitions, kind: Kind) -> int:
    if kind == "slice":
        return int(partitions.slices_before[-1])
    return len(_all_pair_keys(partitions)) if kind == "pair" else partitions.rule.nodes


def _all_pair_keys(partitions: Partitions) -> np.ndarray:
    def gather(_: int) -> np.ndarray:
        edges = (partitions.stages(k).edges for k in range(len(partitions)))
        states = partitions.rule.states
        keys = np.concatenate([distinct(states.pair_keys(e.source, e.target)) for e in edges])
        return distinct(keys[keys != NO_PAIR])

    return partitions.cache.get("pair-keys", 0, 1, gather)
