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
    partition: np.ndarray  # no walk from the node starts before this partition,
    stage: np.ndarray  # or before this stage of it


class Shard(NamedTuple):
    """Every ``of``-th block of ``width`` right-hand sides, from block ``first``."""

    first: int
    of: int
    width: int


class Block(NamedTuple):
    sources: np.ndarray  # one a lane
    begin: int  # no walk from them starts before this stage
    partition: int = 0  # of this partition

    def first_stage(self, partition: int) -> int:
        """Where a sweep may begin, in the block's own partition or a later one."""
        return self.begin if partition == self.partition else 0


def shard_blocks(sources: Sources, shard: Shard, width: int) -> Iterator[Block]:
    """The shard's sources, ``width`` at a time."""
    mine = np.arange(len(sources.node)) // shard.width % shard.of == shard.first
    node, partition, stage = (column[mine] for column in sources)
    lows = np.arange(0, len(node), width)
    if not len(lows):
        return
    first_partitions = np.minimum.reduceat(partition, lows).tolist()
    first_stages = np.minimum.reduceat(stage, lows).tolist()
    for low, begin, first in zip(lows.tolist(), first_stages, first_partitions, strict=True):
        yield Block(node[low : low + width].astype(np.int32), begin, first)


def sample_blocks(sources: np.ndarray, width: int) -> Iterator[Block]:
    for low in range(0, len(sources), width):
        yield Block(sources[low : low + width].astype(np.int32), 0)


def order_sources(latest_first: Iterable[Slices], rule: WalkRule) -> tuple[np.ndarray, np.ndarray]:
    """From the runs of staged edges: the sources in order, and the place of each one's first edge.

    A checkpoint's shards rest on this order. It is that of the first edges, so that a block can
    skip what comes before. The scan for shortest walks pays for every arc that any source of a
    block takes. There the order is by the number of walks, since sources with about as many tend
    to meet the same hubs at the same times.
    """
    first_edge, edges_seen = np.zeros(rule.rows, np.int64), 0
    walks = from_floats(np.ones(rule.nodes if rule.is_strict_shortest else 0))
    for edges in latest_first:
        edges_seen += len(edges.source)
        from_the_end = np.arange(len(edges.source)) - edges_seen
        for end in [edges.source] if rule.directed else [edges.source, edges.target]:
            np.minimum.at(first_edge, end, from_the_end)
        if rule.is_strict_shortest:
            _count_walks(edges.source, edges.target, rule.directed, walks)
    first_edge[~rule.is_source_row] = 0
    nodes = np.argsort(first_edge, kind="stable")[: np.count_nonzero(first_edge)]
    if rule.is_strict_shortest:
        nodes = nodes[np.argsort(-to_log10(walks)[nodes], kind="stable")]
    return nodes, first_edge[nodes] + edges_seen


@inner
def _count_walks(source: np.ndarray, target: np.ndarray, directed: bool, walks: np.ndarray) -> None:
    """From each node, as if the edges came one at a time."""
    for edge in range(len(source) - 1, -1, -1):
        store(walks, source[edge], load(walks, source[edge]) + load(walks, target[edge]))
        if not directed:
            store(walks, target[edge], load(walks, source[edge]))
