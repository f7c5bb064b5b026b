"""`usage` for the shortest strict walks, with the steps kept apart from plain counts.

An arc matters only to the sources for which it ties or beats the fewest steps to its head, and one
comparison of 32 small integers says which. The arcs that matter go on a tape, and the backward
pass reads only that. Nodes get rows as they are reached, which keeps those in use together.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from distcent.kernels import numbers
from distcent.kernels.arithmetic import (
    least_lane,
    least_positive,
    like,
    load,
    masked,
    reciprocal,
    store,
    store_lane,
    total,
)
from distcent.kernels.betweenness.factored import FactoredSlices
from distcent.kernels.betweenness.steps import ENTERED, LEFT, copy_roles
from distcent.kernels.betweenness.sweeper import Block, OutOfRange, finite
from distcent.kernels.factor import both_ways
from distcent.kernels.jit import inner
from distcent.kernels.prefetch import prefetch
from distcent.kernels.step_counts import WIDTH, lanes_below, put_fewer, step_table

_RANGE = 2.0**numbers.SAFE_EXPONENT
_LOOK_AHEAD = 4

# An arc on the tape, with the rows of its ends. `taken` has a bit for each lane in which its walks
# were added to the head's, and `kept` for each in which the head kept those that it had.
_ENTRY = np.dtype(
    [(name, np.uint32) for name in ("tail", "head", "taken", "kept", "opens", "bin")]
    + [("weight", np.float64)]
)


class _Arcs(NamedTuple):
    """The arcs of a *batch* all read the labels from before it."""

    tail: np.ndarray
    head: np.ndarray
    weight: np.ndarray
    bin: np.ndarray
    closes: np.ndarray  # whether it is the last of its batch


class _Labels(NamedTuple):
    row: np.ndarray  # [node]: 0 until it is reached; the sources' are 1, 2, ...
    node: np.ndarray  # [row]
    steps: np.ndarray  # [row]: the fewest so far; after the nodes' rows, those of a batch
    count: np.ndarray  # [row]: the weight of the walks with that many; later, its adjoint
    tape: np.ndarray
    flow: np.ndarray  # [entry]: the weight of the walks along the arc
    batch: np.ndarray  # room for a row for each arc of one


def strict_usage(
    factored: FactoredSlices,
    onward: np.ndarray,
    back: np.ndarray,
    bins: int,
    by_node: bool,
    blocks: Iterable[Block],
) -> np.ndarray:
    rule, (edges, activity, *_) = factored.rule, factored.stages
    if not numbers.are_within(edges.weight, numbers.SAFE_EXPONENT):
        raise OutOfRange
    offset = edges.offset * (2 - rule.directed)
    # Where no node is both entered and left, the order is free and each arc is its own batch.
    relaying = np.flatnonzero(copy_roles(edges.offset, activity, rule.directed) == ENTERED | LEFT)
    is_batch = np.diff(np.searchsorted(relaying, activity.offset)) > 0
    closes = np.repeat(~is_batch, np.diff(offset))
    closes[offset[1:][is_batch] - 1] = True
    ends = both_ways(edges.source, edges.target, edges.weight, rule.directed)
    arcs = _Arcs(*ends, both_ways(onward, back, onward, rule.directed)[0], closes)
    lanes, rows = numbers.lanes(numbers.PLAIN, WIDTH), rule.nodes + 1
    longest = np.diff(offset).max(where=is_batch, initial=1)
    labels = _Labels(
        *np.zeros((2, rows), np.uint32),
        step_table(rows + longest),
        numbers.empty(rows, lanes),
        np.empty(len(closes), _ENTRY),
        *(numbers.empty(size, lanes) for size in (len(closes), longest)),
    )
    sums = np.zeros(bins)
    for sources, begin in blocks:
        used, taped, is_in_range = _scan_forward(arcs, sources, offset[begin], labels)
        if not is_in_range:
            raise OutOfRange
        _scan_backward(labels, len(sources), used, taped, by_node, sums)
    return finite(sums)


@inner
def _scan_forward(
    arcs: _Arcs, sources: np.ndarray, begin: int, at: _Labels
) -> tuple[int, int, bool]:
    """Returns the rows and the entries in use, and whether steps and counts kept their range."""
    steps, count, spare = at.steps, at.count, len(at.row)
    for lane in range(len(sources)):
        at.row[sources[lane]], at.node[lane + 1] = lane + 1, sources[lane]
        put_fewer(steps, lane + 1, 0, 0, False)
        store(count, lane + 1, 0.0)
        steps[lane + 1, lane] = 0
        store_lane(count, lane + 1, lane, 1.0)
    least: Any = like(count, 1.0)
    growth, used, first, taped, too_far = like(count, 0.0), len(sources) + 1, 0, 0, 0
    for arc in range(np.uint64(begin), np.uint64(len(arcs.tail))):
        tail, node = at.row[np.uint32(arcs.tail[arc])], np.uint32(arcs.head[arc])
        useful = lanes_below(steps, tail, at.row[node])
        if useful:
            if not at.row[node]:
                at.row[node], at.node[used] = used, node
                put_fewer(steps, used, 0, 0, False)
                store(count, used, 0.0)
                used += 1
            entry = at.tape[np.uint64(taped)]
            entry.tail, entry.head, entry.taken = tail, at.row[node], useful
            entry.opens, entry.bin, entry.weight = taped == first, arcs.bin[arc], arcs.weight[arc]
            store(at.batch, taped - first, load(count, tail) * arcs.weight[arc])
            put_fewer(steps, spare + taped - first, 0, tail, True)
            taped += 1
        if taped > first and arcs.closes[arc]:
            for position in range(taped - first):
                entry, arrival = at.tape[np.uint64(first + position)], spare + position
                head = entry.head
                taken = entry.taken & ~lanes_below(steps, head, arrival)
                kept = ~lanes_below(steps, arrival, head)
                too_far |= taken & ~lanes_below(steps, arrival, 0)
                flow = masked(load(at.batch, position), taken)
                least, growth = least_positive(least, flow), growth + flow
                entry.taken, entry.kept = taken, kept
                prefetch(at.flow, first + position + _LOOK_AHEAD)
                store(at.flow, first + position, flow)
                store(count, head, masked(load(count, head), kept) + flow)
                put_fewer(steps, head, head, arrival, False)
            first = taped
    return used, taped, not too_far and least_lane(least) > 1 / _RANGE and total(growth) < _RANGE


@inner
def _scan_backward(
    at: _Labels, sources: int, used: int, taped: int, by_node: bool, sums: np.ndarray
) -> None:
    """Add each arc's usage to its bin, and forget the rows."""
    z, last = at.count, taped - 1
    for lane in range(sources):
        store_lane(z, lane + 1, lane, 0.0)
    for row in range(1, used):
        store(z, row, reciprocal(load(z, row)))
        at.row[at.node[row]] = 0
    for place in range(taped - 1, -1, -1):
        coming = at.tape[np.uint64(max(place - _LOOK_AHEAD, 0))]
        prefetch(z, coming.head)
        prefetch(z, coming.tail)
        prefetch(at.flow, place - 2 * _LOOK_AHEAD)
        entry = at.tape[np.uint64(place)]
        onward = masked(load(z, entry.head), entry.taken)
        store(z, entry.head, masked(load(z, entry.head), entry.kept))
        # A walk does not pass through the node where it starts.
        own = 1 << entry.tail - 1 if by_node and entry.tail <= sources else 0
        sums[entry.bin] += total(masked(onward * load(at.flow, place), ~own))
        store(at.batch, last - place, onward * entry.weight)
        if entry.opens:
            for position in range(last - place + 1):
                tail = at.tape[np.uint64(last - position)].tail
                store(z, tail, load(z, tail) + load(at.batch, position))
            last = place - 1
