"""The order of the sources, and the blocks and shards that they are dealt into."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from distcent.kernels.arithmetic import load, store
from distcent.kernels.betweenness.rule import WalkRule
from distcent.kernels.jit import inner
from distcent.kernels.numbers import from_floats, to_log10
from distcent.kernels.slices import Slices


class Sources(NamedTuple):
    """The nodes that a walk can start from, in the order in which blocks take them."""

    node: np.ndarray
    partition: np.ndarray  # no walk from the node starts before this partition
    stage: np.ndarray  # or before this stage. It is 0 if there are several partitions


class Shard(NamedTuple):
    """Every ``of``-th block of ``width`` right-hand sides, starting with block number ``first``."""

    first: int
    of: int
    width: int

    @classmethod
    def all(cls, count: int, width: int) -> list["Shard"]:
        """So many shards, which between them have every block once."""
        return [cls(first, count, width) for first in range(count)]


class Block(NamedTuple):
    """Sources that are swept together. No walk leaves them before some stage of some partition."""

    sources: np.ndarray  # one for each lane
    begin: int  # that stage
    partition: int = 0  # that partition

    def first_stage(self, partition: int) -> int:
        """Where a sweep may begin, in the block's own partition or a later one."""
        return self.begin if partition == self.partition else 0


def shard_blocks(sources: Sources, shard: Shard, width: int) -> Iterator[Block]:
    """The shard's sources, ``width`` at a time, which may be fewer than the shard's own width."""
    block_number = np.arange(len(sources.node)) // shard.width
    is_own = block_number % shard.of == shard.first
    node, partition, stage = (column[is_own] for column in sources)
    lows = np.arange(0, len(node), width)
    if not len(lows):
        return
    first_partitions = np.minimum.reduceat(partition, lows).tolist()
    first_stages = np.minimum.reduceat(stage, lows).tolist()
    for low, begin, first in zip(lows.tolist(), first_stages, first_partitions, strict=True):
        yield Block(node[low : low + width].astype(np.int32), begin, first)


def sample_blocks(sources: np.ndarray, width: int) -> Iterator[Block]:
    """Any sources, ``width`` at a time. These are swept from the very start."""
    for low in range(0, len(sources), width):
        yield Block(sources[low : low + width].astype(np.int32), 0)


def order_sources(latest_first: Iterable[Slices], rule: WalkRule) -> tuple[np.ndarray, np.ndarray]:
    """The sources that have an edge out, in order; and the position of each one's first such edge.

    The order is that of those edges, so that a block can skip the stages before its first. Shortest
    strict walks differ, since their scan pays for every arc that any source of a block takes. There
    the order is by the number of walks, as sources with about as many tend to meet the same busy
    nodes at the same times. Saved pieces rest on this order, so it must not change.

    ``latest_first`` has the edges by stage, in runs from the last to the first.
    """
    # Until the total is known, positions count back from the end. So 0 stands for no edge.
    first_edge, edges_seen = np.zeros(rule.rows, np.int64), 0
    walks = from_floats(np.ones(rule.rows if rule.is_strict_shortest else 0))
    for edges in latest_first:
        edges_seen += len(edges.source)
        from_the_end = np.arange(len(edges.source)) - edges_seen
        for tails in [edges.source] if rule.directed else [edges.source, edges.target]:
            np.minimum.at(first_edge, tails, from_the_end)
        if rule.is_strict_shortest:
            _count_walks(edges.source, edges.target, rule.directed, walks)
    first_edge[~rule.is_source_row] = 0
    nodes = np.argsort(first_edge, kind="stable")[: np.count_nonzero(first_edge)]
    if rule.is_strict_shortest:
        nodes = nodes[np.argsort(-to_log10(walks)[nodes], kind="stable")]
    return nodes, first_edge[nodes] + edges_seen


@inner
def _count_walks(source: np.ndarray, target: np.ndarray, directed: bool, walks: np.ndarray) -> None:
    """Update ``walks[node]``, the wide number of walks from it, for some earlier edges.

    The edges are taken to come one at a time. The source of each gains all its target's walks. If
    it is undirected, both ends then have that same sum.
    """
    for edge in range(len(source) - 1, -1, -1):
        store(walks, source[edge], load(walks, source[edge]) + load(walks, target[edge]))
        if not directed:
            store(walks, target[edge], load(walks, source[edge]))
