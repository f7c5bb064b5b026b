"""Draw walks in proportion to their weight, and note the nodes or pairs that they use.

The share of the walks from i to j that visit r is that pair's term in the betweenness of r. One
forward sweep from i gives the weight that arrives at every copy, and so lets a walk be drawn
backwards from its end.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from distcent.kernels.activity import Activity
from distcent.kernels.arithmetic import indicator, load, load_lane, narrow, reciprocal
from distcent.kernels.betweenness.factored import FactoredSlices
from distcent.kernels.betweenness.steps import Kind, ranks
from distcent.kernels.betweenness.sweeper import Sweeper, finite, in_range, sample_blocks
from distcent.kernels.jit import helper, inner, kernel


class Arrivals(NamedTuple):
    """The copies in *slots*, a node's together and in time order, with the edges into each."""

    slot: np.ndarray  # [copy]
    first_slot: np.ndarray  # [node]; then the total
    node: np.ndarray  # [slot]
    first_arc: np.ndarray  # [slot]; then the total
    tail: np.ndarray  # [arc]: the slot that it comes from
    edge: np.ndarray  # [arc]


def index_arrivals(factored: FactoredSlices) -> Arrivals:
    rule, (edges, activity, *_) = factored.rule, factored.stages
    copies, rank = ranks(activity.node, rule.nodes)
    first_slot = np.concatenate([[0], np.cumsum(copies)])
    slot = first_slot[activity.node]
    slot += rank
    arcs = len(edges.source) * (1 if rule.directed else 2)
    index = np.int32 if 2 * arcs < 2**31 else np.int64
    node = np.repeat(np.arange(rule.nodes, dtype=np.int32), copies)
    first_arc, tail, edge = np.zeros(len(slot) + 1, index), *np.empty((2, arcs), index)
    arrivals = Arrivals(slot, first_slot, node, first_arc, tail, edge)
    _sort_arcs(edges.offset, activity, rule.directed, arrivals)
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


class _Steps(NamedTuple):
    """What drawing needs besides the rows."""

    arrivals: Arrivals
    alpha: np.ndarray
    weight: np.ndarray  # [edge]
    strict: bool
    pair: np.ndarray  # [edge]; empty to note nodes


def sample_walk_losses(
    factored: FactoredSlices,
    arrivals: Arrivals,
    kind: Kind,
    sources: np.ndarray,
    width: int,
    seed: int,
    walks: int,
) -> np.ndarray:
    """The sum over the sources of what each loses with each node or pair, and the sum of squares.

    A source's loss is an unbiased estimate, and depends only on the seed and on that source.
    """

    def work(sweeper: Sweeper) -> np.ndarray:
        sums = np.zeros((2, len(sweeper.x) if kind == "node" else len(factored.pairs[0])))
        for loss, *_ in _draw(sweeper, arrivals, kind, sources, seed, walks):
            sums[0] += loss
            sums[1] += loss**2
        return sums

    return in_range(factored, width, work)


def sample_walks(
    factored: FactoredSlices,
    arrivals: Arrivals,
    sources: np.ndarray,
    width: int,
    seed: int,
    walks: int,
) -> tuple[np.ndarray, ...]:
    """Some walks from each source: their distinct nodes, how many each has, and their weights."""

    def work(sweeper: Sweeper) -> tuple[np.ndarray, ...]:
        drawn = [
            (members, sizes, np.full(walks, weight))
            for _, members, sizes, weight in _draw(sweeper, arrivals, "group", sources, seed, walks)
        ]
        return tuple(map(np.concatenate, zip(*drawn, strict=True)))

    return in_range(factored, width, work)


def _draw(
    sweeper: Sweeper, arrivals: Arrivals, kind: Kind, sources: np.ndarray, seed: int, walks: int
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray, float]]:
    factored = sweeper.factored
    keys, pair = factored.pairs if kind == "pair" else (sweeper.x, np.empty(0, np.int64))
    steps = _Steps(
        arrivals, sweeper.alpha, factored.stages.edges.weight, factored.rule.strict, pair
    )
    u = sweeper.saving_copies(arrivals.slot)
    for block in sample_blocks(sources, sweeper.width):
        sweeper.start(block)
        sweeper.live.fill(1)  # so that zeros are saved too
        sweeper.run(u)
        rows = finite(sweeper.x), u.saved
        for lane, source in enumerate(block.sources.tolist()):
            rng = np.random.default_rng([seed, source])
            yield _draw_walks(steps, *rows, lane, source, rng, walks, len(keys), kind == "group")


@kernel
def _draw_walks(
    steps: _Steps,
    x: np.ndarray,
    saved: np.ndarray,
    lane: int,
    source: int,
    rng: Any,
    walks: int,
    items: int,
    is_listing: bool,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """Each item's loss; if ``is_listing``, the walks' nodes and sizes; and a walk's weight."""
    reached, count = np.empty(len(x), np.int64), 0
    for node in range(len(x)):
        if node != source and indicator(load_lane(x, node, lane)):
            reached[count] = node
            count += 1
    loss, latest_walk = np.zeros(items), np.full(items, -1, np.int32)
    members, sizes, listed = np.empty(0, np.int32), np.zeros(walks, np.int64), 0
    for walk in range(walks if count else 0):
        # Ends are spread evenly over the reachable nodes, which lowers the variance.
        end = reached[min(int((walk + rng.random()) * count / walks), count - 1)]
        if is_listing:
            if len(members) < listed + items:
                members = np.concatenate((members, np.empty(listed + items, np.int32)))
            members[listed], members[listed + 1] = source, end
        if not len(steps.pair):
            latest_walk[source] = latest_walk[end] = walk
        noting = latest_walk, walk, loss, count / walks, members[listed + 2 * is_listing :]
        met = _draw_walk(steps, saved, lane, source, end, rng, *noting)
        if is_listing:
            listed, sizes[walk] = listed + 2 + met, 2 + met
    return loss, members[:listed].copy(), sizes, count / walks


@inner
def _draw_walk(
    steps: _Steps,
    saved: np.ndarray,
    lane: int,
    source: int,
    end: int,
    rng: Any,
    latest_walk: np.ndarray,
    walk: int,
    loss: np.ndarray,
    weight: float,
    members: np.ndarray,
) -> int:
    """Add ``weight`` to the loss of each item met, list it if there is room, and count them.

    This is apart from its caller, where every step would pay for counting references.
    """
    arrivals, alpha, met = steps.arrivals, load(steps.alpha, 0), 0
    slot = arrivals.first_slot[end + 1] - 1
    while slot >= 0:
        slot, arc = _step_back(steps, alpha, saved, lane, source, slot, rng.random())
        if arc < 0:
            continue
        item = (
            steps.pair[arrivals.edge[arc]] if len(steps.pair) else arrivals.node[arrivals.tail[arc]]
        )
        if latest_walk[item] != walk:
            latest_walk[item] = walk
            loss[item] += weight
            if met < len(members):
                members[met] = item
            met += 1
    return met


@helper
def _step_back(
    steps: _Steps, alpha: Any, saved: np.ndarray, lane: int, source: int, slot: int, draw: float
) -> tuple[int, int]:
    """The slot that a walk came from and the arc that it took, or −1 for either if there is none.

    The weight at a copy is that of the start, plus that of each edge into it or into an earlier
    copy. Laid end to end in time order, these terms are what the draw, on [0, 1), falls among.
    """
    arrivals = steps.arrivals
    node = arrivals.node[slot]
    first = arrivals.first_slot[node]
    unit = reciprocal(load_lane(saved, slot, lane))
    passed = narrow(unit) if node == source else 0.0
    if draw < passed:
        return -1, -1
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
        tail, step = np.int64(arrivals.tail[arc]), alpha * steps.weight[arrivals.edge[arc]]
        if steps.strict and tail == arrivals.first_slot[arrivals.node[tail]]:
            passed += narrow(step * unit) if arrivals.node[tail] == source else 0.0
            tail = np.int64(-1)
        else:
            tail -= steps.strict  # a strict step leaves with the weight from before its slice
            passed += narrow(step * load_lane(saved, tail, lane) * unit)
        if passed > draw:
            return tail, arc  # type: ignore[return-value]
    return slot, -1  # rounding left the draw beyond every term, so the walk draws again
