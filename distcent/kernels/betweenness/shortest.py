"""`usage` for the shortest strict walks, with the steps kept apart from the counts.

A node's *label* is the fewest steps to it so far. An arc matters only to the sources for which it
ties or beats its head's label, and one comparison of 32 small integers says which. The arcs that
matter go on a tape, and the backward pass reads only that.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from distcent.kernels import numbers
from distcent.kernels.activity import ENTERED, LEFT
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
from distcent.kernels.betweenness.sweeper import Block, OutOfRange, finite
from distcent.kernels.factor import both_ways
from distcent.kernels.jit import inner
from distcent.kernels.prefetch import prefetch
from distcent.kernels.step_counts import WIDTH, lanes_below, put_fewer, step_table

_RANGE = 2.0**numbers.SAFE_EXPONENT
_LOOK_AHEAD = 4

# An arc on the tape, with the rows of its ends. `taken` has a bit for each lane that takes it, and
# `same` for each in which the head's label stays the same.
_ENTRY = np.dtype(
    [(name, np.uint32) for name in ("tail", "head", "taken", "same")] + [("arc", np.int64)]
)


class _Arcs(NamedTuple):
    """In an order in which they can be taken one by one.

    A node that is both entered and left in a stage is first copied to its *shadow*, n places later,
    and is left from there. That arc is no step, and counts in a spare bin.
    """

    tail: np.ndarray
    head: np.ndarray
    weight: np.ndarray
    bin: np.ndarray


class _Tape(NamedTuple):
    """Nodes get rows as they are reached, which keeps those in use together."""

    row: np.ndarray  # [node]: 0 until it is reached; the sources' are 1, 2, ...
    node: np.ndarray  # [row]
    steps: np.ndarray  # [row, lane]
    walks: np.ndarray  # [row]: the weight of the walks with its label; later, the adjoint of that
    entries: np.ndarray
    flow: np.ndarray  # [entry]: the weight of the walks along its arc


def strict_usage(
    factored: FactoredSlices,
    onward: np.ndarray,
    back: np.ndarray,
    bins: int,
    by_node: bool,
    blocks: Iterable[Block],
) -> np.ndarray:
    offset, arcs = _arcs_with_shadows(factored, onward, back, bins)
    size, rows = len(arcs.tail), 2 * factored.rule.nodes + 2
    if not numbers.are_within(arcs.weight, numbers.SAFE_EXPONENT):
        raise OutOfRange
    lanes = numbers.lanes(numbers.PLAIN, WIDTH)
    tape = _Tape(
        np.zeros(rows, np.uint32),
        np.empty(rows, np.uint32),
        step_table(rows),
        numbers.empty(rows, lanes),
        np.empty(size, _ENTRY),
        numbers.empty(size, lanes),
    )
    own, sums = np.zeros(bins + 1, np.uint32), np.zeros(bins + 1)
    may_underflow = arcs.weight.min() < 1
    for sources, begin in blocks:
        used, taped = _scan_forward(arcs, sources, offset[begin], may_underflow, tape)
        if taped < 0:
            raise OutOfRange
        if by_node:  # a walk does not pass through the node where it starts
            own[sources] = 1 << np.arange(len(sources))
        _scan_backward(arcs, tape, len(sources), used, taped, own, sums)
        if by_node:
            own[sources] = 0
    return finite(sums[:bins])


def _arcs_with_shadows(
    factored: FactoredSlices, onward: np.ndarray, back: np.ndarray, spare_bin: int
) -> tuple[np.ndarray, _Arcs]:
    rule, (edges, activity, *_) = factored.rule, factored.stages
    is_shadowed = factored.roles == ENTERED | LEFT
    first = np.repeat(activity.offset[:-1], np.diff(edges.offset))
    tail, head, weight = both_ways(
        first + activity.source, first + activity.target, edges.weight, rule.directed
    )
    tail, head = activity.node[tail] + rule.nodes * is_shadowed[tail], activity.node[head]
    arcs = tail, head, weight, both_ways(onward, back, onward, rule.directed)[0]
    offset = edges.offset * (2 - rule.directed)
    shadows = np.searchsorted(np.flatnonzero(is_shadowed), activity.offset)
    node, at = activity.node[is_shadowed], np.repeat(offset[:-1], np.diff(shadows))
    copying = node, node + rule.nodes, 1.0, spare_bin
    columns = (
        np.insert(old, at, new).astype(kind)
        for old, new, kind in zip(arcs, copying, ("u4", "u4", "f8", "u4"), strict=True)
    )
    return offset + shadows, _Arcs(*columns)


@inner
def _scan_forward(
    arcs: _Arcs, sources: np.ndarray, begin: int, may_underflow: bool, tape: _Tape
) -> tuple[int, int]:
    """Returns the rows and the entries in use; −1 entries if steps or counts left their range."""
    steps, count, row, arrival = tape.steps, tape.walks, tape.row, len(tape.row) - 1
    for lane in range(len(sources)):
        row[sources[lane]], tape.node[lane + 1] = lane + 1, sources[lane]
        put_fewer(steps, lane + 1, 0, 0, False)
        steps[lane + 1, lane] = 0
        store(count, lane + 1, 0.0)
        store_lane(count, lane + 1, lane, 1.0)
    least: Any = like(count, 1.0)
    shadows, used, taped, too_far = len(row) // 2 - 1, len(sources) + 1, 0, 0
    for arc in range(np.uint64(begin), np.uint64(len(arcs.tail))):
        tail, node = row[arcs.tail[arc]], arcs.head[arc]
        is_step = node < shadows
        before = row[node] * is_step  # a shadow forgets what it had
        taken = lanes_below(steps, tail, before)
        if taken:
            if not row[node]:
                row[node], tape.node[used] = used, node
                store(count, used, 0.0)
                used += 1
            put_fewer(steps, arrival, 0, tail, is_step)
            too_far |= taken & ~lanes_below(steps, arrival, 0)
            head, same = row[node], ~lanes_below(steps, arrival, before)
            put_fewer(steps, head, before, tail, is_step)
            walks = masked(load(count, tail) * arcs.weight[arc], taken)
            store(count, head, masked(load(count, head), same) + walks)
            if may_underflow:
                least = least_positive(least, walks)
            entry = tape.entries[np.uint64(taped)]
            entry.tail, entry.head, entry.taken, entry.same = tail, head, taken, same
            entry.arc = arc
            prefetch(tape.flow, taped + _LOOK_AHEAD)
            store(tape.flow, taped, walks)
            taped += 1
    return used, -1 if too_far or least_lane(least) < 1 / _RANGE else taped


@inner
def _scan_backward(
    arcs: _Arcs, tape: _Tape, sources: int, used: int, taped: int, own: np.ndarray, sums: np.ndarray
) -> None:
    """Add each arc's usage to its bin, and free the rows. An overflow leaves NaN in the sums."""
    z, entries = tape.walks, tape.entries
    for lane in range(sources):
        store_lane(z, lane + 1, lane, 0.0)
    for row in range(1, used):
        is_target = tape.node[row] < len(tape.row) // 2 - 1
        store(z, row, reciprocal(load(z, row)) * (1.0 if is_target else 0.0))
        tape.row[tape.node[row]] = 0
    for place in range(taped - 1, -1, -1):
        entry, coming = entries[np.uint64(place)], entries[np.uint64(max(place - _LOOK_AHEAD, 0))]
        prefetch(z, coming.head)
        prefetch(tape.flow, place - 2 * _LOOK_AHEAD)
        arc, onward = np.uint64(entry.arc), masked(load(z, entry.head), entry.taken)
        if ~np.int32(entry.same):
            store(z, entry.head, masked(load(z, entry.head), entry.same))
        store(z, entry.tail, load(z, entry.tail) + onward * arcs.weight[arc])
        if own[arcs.bin[arc]]:
            onward = masked(onward, ~own[arcs.bin[arc]])
        sums[arcs.bin[arc]] += total(onward * load(tape.flow, place))
