"""Gaussian elimination of slices, seen as graphs.

Eliminating a node joins each in-neighbour to each out-neighbour, by an arc that stands for all the
walks through it. ``I − αA`` is an M-matrix, so any order is stable, and the node that adds the
fewest arcs goes next (Markowitz's rule). Forests and acyclic slices add none. Elimination stops
when what is left, the *core*, has filled in or would cost too much. All weights are wide numbers.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from distcent.kernels.activity import Activity
from distcent.kernels.arithmetic import indicator, load, narrow, store
from distcent.kernels.jit import helper, inner
from distcent.kernels.numbers import WIDE
from distcent.kernels.resolvent import ResolventFactors

# Why `eliminate_slices` returned.
DONE, GRAPH_FULL, FACTORS_FULL, SINGULAR, TOO_LARGE, TOO_COSTLY, FILLED_IN = range(7)
DENSE_SPEEDUP = 36  # updates of a dense matrix in the time of one update of the graph

_NONE = -1
_OUT, _IN = 0, 1


class Limits(NamedTuple):
    """Where elimination stops, and leaves the rest of a slice to its caller."""

    updates_per_edge: float = math.inf  # each takes some ten nanoseconds
    edges: float = math.inf  # a slice with more is not begun
    may_fill: bool = True  # or must no pivot add more arcs than it removes?
    sparsity: float = 6.0  # a core has filled in once each node meets one in this many others
    dense_from: int = 48  # a smaller core is finished as a graph


class Workspace(NamedTuple):
    """One slice as a graph. Arcs of eliminated nodes stay in the lists."""

    ends: np.ndarray  # [arc, side]: its tail and its head
    following: np.ndarray  # [arc, side]: the next arc out of its tail, and into its head
    weight: np.ndarray  # [arc]
    collision: np.ndarray  # [arc]: the next arc in its hash bucket
    bucket: np.ndarray  # the hash table of arcs by their ends
    first: np.ndarray  # [node, side]: its first arc out, and in
    degree: np.ndarray  # [node, side]
    loop: np.ndarray  # [node]: the weight of the walks back to it through eliminated nodes
    cost: np.ndarray  # [node]: its place in the queue, or negative once eliminated
    neighbours: np.ndarray  # [node, 2]: before and after it among nodes of equal cost
    cheapest: np.ndarray  # [cost]: the first node of that cost
    alive: np.ndarray  # [side, position]: the pivot's arcs


def allocate_workspace(nodes: int, arcs: int) -> Workspace:
    def indices(*shape: int) -> np.ndarray:
        return np.empty(shape, np.int32)

    return Workspace(
        *(indices(arcs, 2), indices(arcs, 2), np.empty(arcs, WIDE), indices(arcs)),
        *(indices(2 * arcs), indices(nodes, 2), indices(nodes, 2), np.empty(nodes, WIDE)),
        *(indices(nodes), indices(nodes, 2), indices(nodes + 1), indices(2, nodes)),
    )


@helper
def _add_arc(graph: Workspace, arc: int, tail: int, head: int, weight: Any) -> None:
    """Store an arc, and link it into its tail's list of arcs out and its head's list of arcs in."""
    for side in range(2):
        end = head if side else tail
        graph.ends[arc, side] = end
        graph.following[arc, side] = graph.first[end, side]
        graph.first[end, side] = arc
        graph.degree[end, side] += 1
    store(graph.weight, arc, weight)


@helper
def _enqueue(degree: Any, costs: Any, cheapest: Any, neighbours: Any, node: Any) -> int:
    """Queue a node by its cost as a pivot, which it returns: √(arcs out × arcs in).

    ``cheapest[cost]`` starts a list of the nodes with that cost, doubly linked by ``neighbours``.
    """
    cost = int(math.sqrt(float(degree[node, _OUT]) * degree[node, _IN]))
    after = cheapest[cost]
    costs[node], cheapest[cost] = cost, node
    neighbours[node, 0], neighbours[node, 1] = _NONE, after
    if after != _NONE:
        neighbours[after, 0] = node
    return cost


@helper
def _dequeue(costs: Any, cheapest: Any, neighbours: Any, node: Any) -> None:
    """Unlink a node from the list that `_enqueue` put it in."""
    before, after = neighbours[node, 0], neighbours[node, 1]
    if before == _NONE:
        cheapest[costs[node]] = after
    else:
        neighbours[before, 1] = after
    if after != _NONE:
        neighbours[after, 0] = before
    costs[node] = _NONE


@helper
def _bucket_of(tail: int, head: int, buckets: int) -> int:
    """Multiplicative hashing: the product's high bits, modulo a power of two."""
    return ((tail * 0x1F123BB5 + head) * 0x2545F4914F6CDD1D >> 32) & (buckets - 1)


@helper
def _rehash(ends: Any, cost: Any, bucket: Any, collision: Any, arcs: int) -> int:
    """Put the arcs between queued nodes into a larger hash table. Returns its number of buckets.

    ``bucket`` has each bucket's first arc, and ``collision`` each arc's next.
    """
    buckets: Any = np.int64(1)
    while buckets <= arcs:
        buckets *= 2
    for place in range(buckets):
        bucket[place] = _NONE
    for arc in range(arcs):
        tail, head = ends[arc, _OUT], ends[arc, _IN]
        if cost[tail] != _NONE and cost[head] != _NONE:
            place = _bucket_of(tail, head, buckets)
            collision[arc], bucket[place] = bucket[place], arc
    return buckets


@helper
def _add_walks(graph: Workspace, arcs: int, buckets: int, tail: int, head: int, weight: Any) -> int:
    """Add weight to the arc from tail to head, creating it if need be. Returns the arc count."""
    if tail == head:
        store(graph.loop, tail, load(graph.loop, tail) + weight)
        return arcs
    if buckets:
        place = _bucket_of(tail, head, buckets)
        arc = graph.bucket[place]
        while arc != _NONE:
            if graph.ends[arc, _OUT] == tail and graph.ends[arc, _IN] == head:
                store(graph.weight, arc, load(graph.weight, arc) + weight)
                return arcs
            arc = graph.collision[arc]
        graph.collision[arcs], graph.bucket[place] = graph.bucket[place], arcs
    _add_arc(graph, arcs, tail, head, weight)
    return arcs + 1


@helper
def _emit(factors: ResolventFactors, operation: int, target: int, source: int, weight: Any) -> None:
    """Write the operation ``x[target] += weight · x[source]`` at a position in the list."""
    factors.target[operation], factors.source[operation] = target, source
    store(factors.weight, operation, weight)


@helper
def _eliminate(
    graph: Workspace,
    name: np.ndarray,
    arcs: int,
    factors: ResolventFactors,
    ahead: int,
    limits: Limits,
    budget: float,
) -> tuple[int, int, int, int]:
    """Eliminate a graph whose nodes are the rows ``name``, as far as the limits allow.

    Forward substitution is written from ``ahead``. Back substitution comes in reverse order, so it
    is stacked at the end of the arrays. Returns the outcome, where those two end, and the arcs.
    """
    degree, costs, cheapest, neighbours = graph.degree, graph.cost, graph.cheapest, graph.neighbours
    ends, alive = graph.ends, graph.alive
    for node in range(len(name)):
        _enqueue(degree, costs, cheapest, neighbours, np.int32(node))
    behind, cost = len(factors.target), 0
    buckets: Any = np.int64(0)
    for remaining in range(len(name), 0, -1):
        while cheapest[cost] == _NONE:
            cost += 1
        pivot = cheapest[cost]
        outs, ins = np.int64(degree[pivot, _OUT]), np.int64(degree[pivot, _IN])
        loop, outcome = load(graph.loop, pivot), DONE
        budget -= outs * ins if outs * ins > 1 else 0
        if remaining >= limits.dense_from and limits.sparsity * cost >= remaining:
            outcome = FILLED_IN
        elif budget < 0 or (outs * ins > outs + ins and not limits.may_fill):
            outcome = TOO_COSTLY
        elif arcs + outs * ins > len(graph.collision):
            outcome = GRAPH_FULL
        elif ahead + outs + ins + 1 > behind:
            outcome = FACTORS_FULL
        elif not narrow(loop) < 1:
            outcome = SINGULAR
        if outcome != DONE:
            return outcome, ahead, behind, arcs

        _dequeue(costs, cheapest, neighbours, pivot)
        for side in range(2):
            count, arc = 0, graph.first[pivot, side]
            while arc != _NONE:
                if costs[ends[arc, 1 - side]] != _NONE:
                    alive[side, count] = arc
                    count += 1
                arc = graph.following[arc, side]
        scale = 1 / (1 - narrow(loop))
        if indicator(loop):
            _emit(factors, ahead, name[pivot], name[pivot], loop * scale)
            ahead += 1
        for position in range(ins):
            arc = alive[_IN, position]
            _emit(factors, ahead, name[ends[arc, _OUT]], name[pivot], load(graph.weight, arc))
            ahead += 1
        for position in range(outs):
            arc = alive[_OUT, position]
            head, onward = ends[arc, _IN], load(graph.weight, arc) * scale
            behind -= 1
            _emit(factors, behind, name[pivot], name[head], onward)
            for other in range(ins):
                entering = alive[_IN, other]
                tail = ends[entering, _OUT]
                if tail != head and arcs >= buckets:  # a forest never needs the table
                    buckets = _rehash(ends, costs, graph.bucket, graph.collision, arcs)
                through = load(graph.weight, entering) * onward
                arcs = _add_walks(graph, arcs, buckets, tail, head, through)

        for is_requeuing in range(2):
            for side in range(2):
                for position in range(ins if side else outs):
                    neighbour = ends[alive[side, position], 1 - side]
                    if is_requeuing:
                        _dequeue(costs, cheapest, neighbours, neighbour)
                        cost = min(cost, _enqueue(degree, costs, cheapest, neighbours, neighbour))
                    else:
                        degree[neighbour, 1 - side] -= 1
    return DONE, ahead, behind, arcs


@inner
def eliminate_slices(
    first: int,
    edge_offset: np.ndarray,
    activity: Activity,
    weight: np.ndarray,
    directed: bool,
    limits: Limits,
    graph: Workspace,
    factors: ResolventFactors,
) -> tuple[int, int, int, int, int]:
    """Write the operations of slices from ``first`` until one stops; ``offset`` gets their ends.

    Returns that slice, and what `_eliminate` does.
    """
    room, used = len(factors.target), np.int64(0)
    for k in range(first, len(edge_offset) - 1):
        low, high = edge_offset[k], edge_offset[k + 1]
        name = activity.node[activity.offset[k] : activity.offset[k + 1]]
        if high - low > limits.edges:
            return k, TOO_LARGE, used, room, 0  # type: ignore[return-value]
        if (
            directed
            and high - low == 1
            and activity.source[low] != activity.target[low]
            and used < room
        ):
            # Most slices of a log taken at its own resolution.
            tail, head = name[activity.source[low]], name[activity.target[low]]
            _emit(factors, used, tail, head, load(weight, low))  # type: ignore[arg-type]
            used += 1
        elif high > low:
            for node in range(len(name)):
                graph.first[node, _OUT] = graph.first[node, _IN] = graph.cheapest[node] = _NONE
                graph.degree[node, _OUT] = graph.degree[node, _IN] = 0
                store(graph.loop, node, 0.0)
            arcs: Any = np.int64(0)
            for edge in range(low, high):
                tail, head = activity.source[edge], activity.target[edge]
                for _ in range(1 if directed else 2):
                    arcs = _add_walks(graph, arcs, arcs * 0, tail, head, load(weight, edge))
                    tail, head = head, tail
            budget = limits.updates_per_edge * (high - low)
            ahead: Any = used
            outcome, ahead, behind, arcs = _eliminate(
                graph, name, arcs, factors, ahead, limits, budget
            )
            if outcome != DONE:
                return k, outcome, ahead, behind, arcs
            for operation in range(behind, room):
                onward = load(factors.weight, operation)
                _emit(factors, ahead, factors.target[operation], factors.source[operation], onward)
                ahead += 1
            used = ahead
        factors.offset[k + 1] = used
    return len(edge_offset) - 1, DONE, used, room, 0  # type: ignore[return-value]


@inner
def eliminate_dense(matrix: np.ndarray, size: int) -> bool:
    """Overwrite a core's weights with those of its operations. False if it is singular.

    It goes a row at a time, so that the row stays in cache.
    """
    for row in range(size):
        here = row * size
        for pivot in range(row):
            entering = load(matrix, here + pivot)
            if indicator(entering):
                for column in range(pivot + 1, size):
                    through = entering * load(matrix, pivot * size + column)
                    store(matrix, here + column, load(matrix, here + column) + through)
        loop = narrow(load(matrix, here + row))
        if not loop < 1:
            return False
        for column in range(row, size):
            store(matrix, here + column, load(matrix, here + column) * (1 / (1 - loop)))
    return True
