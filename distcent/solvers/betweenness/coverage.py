"""The greedy choice of the nodes that meet the most walks, from those of a sample of sources.

A sampled source stands for many, but its own node and its first few steps are on its walks alone.
Counted in full, they would look like the best nodes in the network. So the walks that start at a
node, and those of the one source that needs it most, stand only for themselves.
"""

import heapq
from typing import NamedTuple

import numpy as np
from scipy import sparse

from distcent.solvers.betweenness.sampling import Sample


class DrawnWalks(NamedTuple):
    """The same number from each source of a sample, in the sample's order."""

    nodes: np.ndarray  # the distinct nodes of each walk, end to end
    sizes: np.ndarray  # [walk]: how many it has
    pairs: np.ndarray  # [walk]: how many of its source's reachable pairs it stands for


def cover(
    walks: DrawnWalks, sample: Sample, reach: np.ndarray, size: int, is_candidate: np.ndarray
) -> np.ndarray:
    """``size`` nodes in the order chosen. ``reach`` is about how many targets each one reaches."""
    gains = _Gains(walks, sample, reach)
    bounds = gains.upper_bounds()
    # Gains only fall, so a node whose gain is still the greatest once it is renewed is the best.
    # Of equals, and once every walk is met, the node with the highest first bound is the best
    # guess.
    order = np.argsort(-bounds, kind="stable")
    order = order[is_candidate[order]]
    queue = [(-bounds[node], position) for position, node in enumerate(order.tolist())]
    chosen: list[int] = []
    while len(chosen) < size:
        _, position = heapq.heappop(queue)
        renewed = -gains.of(order[position]), position
        if queue and renewed > queue[0]:
            heapq.heappush(queue, renewed)
        else:
            chosen.append(order[position])
            gains.remove(order[position])
    return np.array(chosen)


class _Gains:
    """How many more reachable pairs' worth of walks each node would meet."""

    def __init__(self, walks: DrawnWalks, sample: Sample, reach: np.ndarray) -> None:
        self._sample, count = sample, len(walks.sizes)
        entries = (
            np.ones(len(walks.nodes), np.int8),
            walks.nodes,
            np.append(0, walks.sizes.cumsum()),
        )
        self._by_node = sparse.csr_array(entries, shape=(count, len(reach))).T.tocsr()  # its walks
        walks_per_source = count // len(sample.sources)
        self._source = np.arange(count) // walks_per_source  # [walk]: a position in the sample
        self._pairs_left = walks.pairs.copy()  # [walk]: 0 once a chosen node meets it
        self._total = self._total_left = self._weighted(self._pairs_left).sum()
        self._unsampled_reach = reach.copy()
        self._unsampled_reach[sample.sources] = 0.0

    def upper_bounds(self) -> np.ndarray:
        """Of every node's gain at once, from counting each of its walks in full."""
        return self._by_node @ self._weighted(self._pairs_left) + self._unsampled_reach

    def of(self, node: int) -> float:
        """What the node meets of each sampled source's walks, and of those that each stands for.

        A source stands for no others if it is the node itself, or the one that would add most.
        """
        met, (sources, weight) = self._walks_of(node), self._sample
        by_source = np.bincount(self._source[met], self._pairs_left[met], len(sources))
        for_others = np.where(sources == node, 0.0, by_source * (weight - 1))
        # A node that was not sampled also meets all its own walks, of which we have none. The
        # chosen nodes are taken to have met the same share of those as of the drawn walks.
        own = self._unsampled_reach[node] * max(self._total_left / self._total, 0.0)
        return float(by_source.sum() + for_others.sum() - for_others.max() + own)

    def remove(self, node: int) -> None:
        """Once it is chosen, the walks that it meets count no more."""
        met = self._walks_of(node)
        self._total_left -= self._pairs_left[met] @ self._sample.weight[self._source[met]]
        self._pairs_left[met] = 0.0

    def _walks_of(self, node: int) -> np.ndarray:
        low, high = self._by_node.indptr[node : node + 2]
        return self._by_node.indices[low:high]

    def _weighted(self, by_walk: np.ndarray) -> np.ndarray:
        return by_walk * self._sample.weight[self._source]
