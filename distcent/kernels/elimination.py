"""Gaussian elimination of one slice, seen as a graph.

Eliminating a node joins each in-neighbour to each out-neighbour, by an arc that stands for all the
walks through it. ``I − αA`` is an M-matrix, so any order is stable, and the node that adds the
fewest arcs goes next (Markowitz's rule). Forests and acyclic slices add none. What is left once the
graph has filled in is eliminated as a dense matrix.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from distcent.kernels.arithmetic import holds_wide, indicator, load, narrow, store
from distcent.kernels.jit import inline, inner
from distcent.kernels.resolvent import ResolventFactors

# Outcomes. Any other is the number of operations in the factors so far.
GRAPH_FULL, FACTORS_FULL, NEEDS_RANGE, SINGULAR, TOO_COSTLY = -1, -2, -3, -4, -5

_NONE = -1
_OUT, _IN = 0, 1
_SAFE_RANGE = 2.0**500  # the product of two weights within it is a normal float64
_DENSE_FROM_SIZE = 24
_DENSE_ENTRIES_PER_ARC = 4
_DENSE_SPEEDUP = 36  # updates of a dense matrix in the time of one update of the graph


class Graph(NamedTuple):
    """Scratch space, reused from slice to slice. Arcs of eliminated nodes stay in the lists."""

    ends: np.ndarray  # [arc, side]: its tail and its head
    following: np.ndarray  # [arc, side]: the next arc out of its tail, and into its head
    weight: np.ndarray  # [arc]
    chain: np.ndarray  # [arc]: the next arc in its hash bucket
    bucket: np.ndarray  # the hash table of arcs by their ends
    first: np.ndarray  # [node, side]: its first arc out, and in
    degree: np.ndarray  # [node, side]
    loop: np.ndarray  # [node]: the weight of the walks back to it through eliminated nodes
    cost: np.ndarray  # [node]: its place in the queue, or _NONE once eliminated
    neighbours: np.ndarray  # [node, 2]: before and after it among nodes of equal cost
    cheapest: np.ndarray  # [cost]: the first node of that cost
    alive: np.ndarray  # [side, position]: the pivot's arcs
    dense: np.ndarray


def allocate_graph(nodes: int, arcs: int, kind: np.dtype) -> Graph:
    def indices(*shape: int) -> np.ndarray:
        return np.empty(shape, np.int32)

    return Graph(
        *(indices(arcs, 2), indices(arcs, 2), np.empty(arcs, kind), indices(arcs)),
        *(indices(2 * arcs), indices(nodes, 2), indices(nodes, 2), np.empty(nodes, kind)),
        *(indices(nodes), indices(nodes, 2), indices(nodes + 1), indices(2, nodes)),
        np.empty(_DENSE_ENTRIES_PER_ARC * arcs, kind),
    )


@inner
def clear_graph(graph: Graph, nodes: int) -> None:
    for node in range(nodes):
        graph.first[node, _OUT] = graph.first[node, _IN] = graph.cheapest[node] = _NONE
        graph.degree[node, _OUT] = graph.degree[node, _IN] = 0
        store(graph.loop, node, 0.0)


@inline
def add_arc(graph: Graph, arc: int, tail: int, head: int, weight: Any) -> None:
    for side in (_OUT, _IN):
        end = head if side else tail
        graph.ends[arc, side] = end
        graph.following[arc, side] = graph.first[end, side]
        graph.first[end, side] = arc
        graph.degree[end, side] += 1
    store(graph.weight, arc, weight)


@inline
def _enqueue(graph: Graph, node: int | np.int64) -> int:
    cost = int(math.sqrt(float(graph.degree[node, _OUT]) * graph.degree[node, _IN]))
    after = graph.cheapest[cost]
    graph.cost[node], graph.cheapest[cost] = cost, node
    graph.neighbours[node, 0], graph.neighbours[node, 1] = _NONE, after
    if after != _NONE:
        graph.neighbours[after, 0] = node
    return cost


@inline
def _dequeue(graph: Graph, node: int) -> None:
    before, after = graph.neighbours[node, 0], graph.neighbours[node, 1]
    if before == _NONE:
        graph.cheapest[graph.cost[node]] = after
    else:
        graph.neighbours[before, 1] = after
    if after != _NONE:
        graph.neighbours[after, 0] = before
    graph.cost[node] = _NONE


@inline
def _gather_alive(graph: Graph, node: int, side: int) -> None:
    count, arc = 0, graph.first[node, side]
    while arc != _NONE:
        if graph.cost[graph.ends[arc, 1 - side]] != _NONE:
            graph.alive[side, count] = arc
            count += 1
        arc = graph.following[arc, side]


@inner
def _bucket_of(tail: int, head: int, buckets: int) -> int:
    return ((tail * 0x1F123BB5 + head) * 0x2545F4914F6CDD1D >> 32) & (buckets - 1)


@inner
def _rehash(graph: Graph, arcs: int, needed: int) -> int:
    buckets = 1
    while buckets < needed:
        buckets *= 2
    for bucket in range(buckets):
        graph.bucket[bucket] = _NONE
    for arc in range(arcs):
        tail, head = graph.ends[arc, _OUT], graph.ends[arc, _IN]
        if graph.cost[tail] != _NONE and graph.cost[head] != _NONE:
            bucket = _bucket_of(tail, head, buckets)
            graph.chain[arc], graph.bucket[bucket] = graph.bucket[bucket], arc
    return buckets


@inline
def _add_walks(graph: Graph, arcs: int, buckets: int, tail: int, head: int, weight: Any) -> int:
    """Add weight to the arc from tail to head, creating it if need be. Returns the arc count."""
    if tail == head:
        store(graph.loop, tail, load(graph.loop, tail) + weight)
        return arcs
    bucket = _bucket_of(tail, head, buckets)
    arc = graph.bucket[bucket]
    while arc != _NONE:
        if graph.ends[arc, _OUT] == tail and graph.ends[arc, _IN] == head:
            store(graph.weight, arc, load(graph.weight, arc) + weight)
            return arcs
        arc = graph.chain[arc]
    add_arc(graph, arcs, tail, head, weight)
    graph.chain[arcs], graph.bucket[bucket] = graph.bucket[bucket], arcs
    return arcs + 1


@inline
def emit(factors: ResolventFactors, step: int, target: int, source: int, weight: Any) -> bool:
    """Write one operation, and say whether its weight is safely within the factors' range."""
    factors.target[step], factors.source[step] = target, source
    store(factors.weight, step, weight)
    return holds_wide(factors.weight) or 1 / _SAFE_RANGE <= narrow(weight) <= _SAFE_RANGE


@inner
def eliminate(
    graph: Graph, name: np.ndarray, arcs: int, factors: ResolventFactors, ahead: int, budget: float
) -> int:
    """Append the operations of a graph, whose nodes are the rows ``name``, at ``ahead``.

    Forward substitution is written in place. Back substitution comes in reverse order, so it is
    stacked at the end of the factors' arrays and then moved down.
    """
    for node in range(len(name)):
        _enqueue(graph, node)
    room = behind = len(factors.target)
    buckets, cost, in_range = 0, 0, True
    for remaining in range(len(name), 0, -1):
        while graph.cheapest[cost] == _NONE:
            cost += 1
        if remaining >= _DENSE_FROM_SIZE and _DENSE_SPEEDUP * cost**2 >= remaining**2:
            if float(remaining) ** 3 / (3 * _DENSE_SPEEDUP) > budget:
                return TOO_COSTLY
            if remaining**2 > len(graph.dense):
                return GRAPH_FULL
            if ahead + remaining**2 > behind:
                return FACTORS_FULL
            ahead = _eliminate_dense(graph, name, arcs, factors, ahead) if in_range else ahead
            if ahead < 0:
                return ahead
            break
        pivot = graph.cheapest[cost]
        _dequeue(graph, pivot)
        for side in (_OUT, _IN):
            _gather_alive(graph, pivot, side)
        outs, ins = np.int64(graph.degree[pivot, _OUT]), np.int64(graph.degree[pivot, _IN])
        if arcs + outs * ins > len(graph.chain):
            return GRAPH_FULL
        if ahead + outs + ins + 1 > behind:
            return FACTORS_FULL
        if outs * ins > 1:
            budget -= outs * ins
            if budget < 0:
                return TOO_COSTLY

        loop = load(graph.loop, pivot)
        if not narrow(loop) < 1:
            return SINGULAR if in_range else NEEDS_RANGE
        scale = 1 / (1 - narrow(loop))
        if indicator(loop):
            in_range &= emit(factors, ahead, name[pivot], name[pivot], loop * scale)
            ahead += 1
        for position in range(ins):
            arc = graph.alive[_IN, position]
            tail = graph.ends[arc, _OUT]
            in_range &= emit(factors, ahead, name[tail], name[pivot], load(graph.weight, arc))
            ahead += 1
        for position in range(outs):
            arc = graph.alive[_OUT, position]
            head = graph.ends[arc, _IN]
            onward = load(graph.weight, arc) * scale
            behind -= 1
            in_range &= emit(factors, behind, name[pivot], name[head], onward)
            for other in range(ins):
                entering = graph.alive[_IN, other]
                tail = graph.ends[entering, _OUT]
                if tail != head and arcs >= buckets:  # a forest never needs the table
                    buckets = _rehash(graph, arcs, arcs + 1)
                through = load(graph.weight, entering) * onward
                arcs = _add_walks(graph, arcs, buckets, tail, head, through)

        for side in (_OUT, _IN):
            for position in range(ins if side else outs):
                node = graph.ends[graph.alive[side, position], 1 - side]
                graph.degree[node, 1 - side] -= 1
        for side in (_OUT, _IN):
            for position in range(ins if side else outs):
                node = graph.ends[graph.alive[side, position], 1 - side]
                _dequeue(graph, node)
                cost = min(cost, _enqueue(graph, np.int64(node)))

    for step in range(behind, room):
        emit(factors, ahead, factors.target[step], factors.source[step], load(factors.weight, step))
        ahead += 1
    return ahead if in_range else NEEDS_RANGE


@inner
def _eliminate_dense(
    graph: Graph, name: np.ndarray, arcs: int, factors: ResolventFactors, ahead: int
) -> int:
    """Solve for all the nodes that remain, a row at a time so that the row stays in cache."""
    matrix, member, place = graph.dense, graph.alive[0], graph.alive[1]
    size = 0
    for node in range(len(name)):
        if graph.cost[node] != _NONE:
            member[size], place[node] = node, size
            size += 1
    for entry in range(size * size):
        store(matrix, entry, 0.0)
    for row in range(size):
        store(matrix, row * size + row, load(graph.loop, member[row]))
        member[row] = name[member[row]]
    for arc in range(arcs):
        tail, head = graph.ends[arc, _OUT], graph.ends[arc, _IN]
        if graph.cost[tail] != _NONE and graph.cost[head] != _NONE:
            if not indicator(load(graph.weight, arc)):  # underflowed, and would pass for no arc
                return NEEDS_RANGE
            store(matrix, place[tail] * size + place[head], load(graph.weight, arc))

    in_range = True
    for row in range(size):
        here = row * size
        for pivot in range(row):
            entering = load(matrix, here + pivot)
            if indicator(entering):
                in_range &= emit(factors, ahead, member[row], member[pivot], entering)
                ahead += 1
                for column in range(pivot + 1, size):
                    through = entering * load(matrix, pivot * size + column)
                    store(matrix, here + column, load(matrix, here + column) + through)
        loop = load(matrix, here + row)
        if not narrow(loop) < 1:
            return SINGULAR if in_range else NEEDS_RANGE
        scale = 1 / (1 - narrow(loop))
        if indicator(loop):
            in_range &= emit(factors, ahead, member[row], member[row], loop * scale)
            ahead += 1
        for column in range(row + 1, size):
            onward = load(matrix, here + column) * scale
            store(matrix, here + column, onward)
            if indicator(onward):  # only checked here: the next operation overwrites it
                in_range &= emit(factors, ahead, 0, 0, onward)
    for row in range(size - 1, -1, -1):
        for column in range(row + 1, size):
            onward = load(matrix, row * size + column)
            if indicator(onward):
                emit(factors, ahead, member[row], member[column], onward)
                ahead += 1
    return ahead if in_range else NEEDS_RANGE
