"""Draw walks in proportion to their weight, and count the nodes that they pass through.

The share of the walks from i to j that visit r is that pair's term in the betweenness of r. One
forward sweep from i gives the weight that arrives at every copy, and so lets a walk be drawn
backwards from its end.
"""

from typing import Any, NamedTuple

import numpy as np

from distcent.kernels.activity import Activity
from distcent.kernels.arithmetic import indicator, load, load_lane, narrow, reciprocal
from distcent.kernels.betweenness.factored import Chain
from distcent.kernels.betweenness.sweeper import Sweeper, in_range
from distcent.kernels.betweenness.triangles import rank_copies
from distcent.kernels.jit import inner, kernel
from distcent.kernels.numbers import from_floats

WALKS_PER_SOURCE = 1024


class Arrivals(NamedTuple):
    """The copies in *slots*, a node's together and in time order, with the edges into each."""

    slot: np.ndarray  # [copy]
    first_slot: np.ndarray  # [node]; then the total
    node: np.ndarray  # [slot]
    first_arc: np.ndarray  # [slot]; then the total
    tail: np.ndarray  # [arc]: the slot that it comes from
    edge: np.ndarray  # [arc]


def index_arrivals(chain: Chain) -> Arrivals:
    copies, rank = rank_copies(chain.activity, chain.nodes)
    first_slot = np.concatenate([[0], np.cumsum(copies)])
    slot = first_slot[chain.activity.node]
    slot += rank
    arcs = len(chain.slices.source) * (1 if chain.directed else 2)
    index = np.int32 if 2 * arcs < 2**31 else np.int64
    node = np.repeat(np.arange(chain.nodes, dtype=np.int32), copies)
    first_arc, tail, edge = np.zeros(len(slot) + 1, index), *np.empty((2, arcs), index)
    arrivals = Arrivals(slot, first_slot, node, first_arc, tail, edge)
    _sort_arcs(chain.slices.offset, chain.activity, chain.directed, arrivals)
    return arrivals


@inner
def _sort_arcs(offset: np.ndarray, activity: Activity, directed: bool, arrivals: Arrivals) -> None:
    """A counting sort by head: count, then fill each slot's run from its end."""
    first_arc = arrivals.first_arc
    for is_filling in (False, True):
        for k in range(len(offset) - 1):
            for edge in range(offset[k], offset[k + 1]):
                tail = arrivals.slot[activity.offset[k] + activity.source[edge]]
                head = arrivals.slot[activity.offset[k] + activity.target[edge]]
                for _ in range(1 if directed else 2):
                    first_arc[head] += -1 if is_filling else 1
                    if is_filling:
                        arrivals.tail[first_arc[head]], arrivals.edge[first_arc[head]] = tail, edge
                    tail, head = head, tail
        if not is_filling:
            for slot in range(1, len(first_arc)):
                first_arc[slot] += first_arc[slot - 1]


def sample_node_losses(
    chain: Chain, arrivals: Arrivals, sources: np.ndarray, width: int, seed: int
) -> np.ndarray:
    """The sum over the sources of what each loses with each node, and the sum of squares.

    A source's loss is an unbiased estimate, and depends only on the seed and on that source.
    """

    def work(sweeper: Sweeper) -> np.ndarray:
        sums = np.zeros((2, chain.nodes))
        history = sweeper.history(arrivals.slot, len(arrivals.slot))
        weights = from_floats(np.array([chain.alpha]), sweeper.kind), chain.slices.weight
        for block in sweeper.blocks_of(sources):
            sweeper.forward(block, history, with_zeros=True)
            for lane, source in enumerate(block.sources):
                rng = np.random.default_rng([seed, source])
                loss = _draw_walks(arrivals, *weights, sweeper.x, history.saved, lane, source, rng)
                sums[0] += loss
                sums[1] += loss**2
        return sums

    return in_range(chain, width, work)


@kernel
def _draw_walks(
    arrivals: Arrivals,
    alpha: np.ndarray,
    weight: np.ndarray,
    x: np.ndarray,
    saved: np.ndarray,
    lane: int,
    source: int,
    rng: Any,
) -> np.ndarray:
    reached, count = np.empty(len(x), np.int64), 0
    for node in range(len(x)):
        if node != source and indicator(load_lane(x, node, lane)):
            reached[count] = node
            count += 1
    loss, latest_walk = np.zeros(len(x)), np.full(len(x), -1, np.int32)
    for walk in range(WALKS_PER_SOURCE if count else 0):
        # Ends are spread evenly over the reachable nodes, which lowers the variance.
        end = reached[min(int((walk + rng.random()) * count / WALKS_PER_SOURCE), count - 1)]
        latest_walk[source] = latest_walk[end] = walk
        slot = arrivals.first_slot[end + 1] - 1
        while slot >= 0:
            node = arrivals.node[slot]
            if latest_walk[node] != walk:
                latest_walk[node] = walk
                loss[node] += count / WALKS_PER_SOURCE
            draw = rng.random()
            slot = _step_back(arrivals, load(alpha, 0), weight, saved, lane, source, slot, draw)
    return loss


@inner
def _step_back(
    arrivals: Arrivals,
    alpha: Any,
    weight: np.ndarray,
    saved: np.ndarray,
    lane: int,
    source: int,
    slot: int,
    draw: float,
) -> int:
    """The slot that a walk came from, or −1 if it starts here. ``draw`` is uniform on [0, 1).

    The weight at a copy is that of the start, plus that of each edge into it or into an earlier
    copy. Laid end to end in time order, these terms are what the draw falls among.
    """
    node = arrivals.node[slot]
    first = arrivals.first_slot[node]
    unit = reciprocal(load_lane(saved, slot, lane))
    passed = narrow(unit) if node == source else 0.0
    if draw < passed:
        return -1
    low, high = first, slot
    while low < high:
        middle = (low + high) // 2
        if narrow(load_lane(saved, middle, lane) * unit) > draw:
            high = middle
        else:
            low = middle + 1
    if low > first:
        passed = narrow(load_lane(saved, low - 1, lane) * unit)
    for arc in range(arrivals.first_arc[low], arrivals.first_arc[low + 1]):
        tail = arrivals.tail[arc]
        step = alpha * weight[arrivals.edge[arc]]
        passed += narrow(step * load_lane(saved, tail, lane) * unit)
        if passed > draw:
            return tail
    return slot  # rounding left the draw beyond every term, so the walk draws again
