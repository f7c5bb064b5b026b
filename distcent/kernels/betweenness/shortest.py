"""`usage` for the shortest strict walks, with the steps kept apart from plain counts.

An arc matters only to the sources for which it ties or beats the fewest steps to its head, and one
comparison of 32 small integers says which. The arcs that matter go on a tape, and the backward
pass reads only that.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from distcent.kernels import numbers
from distcent.kernels.arithmetic import (
    lanes_below,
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

WIDTH = 32

_FAR = 2**15 - 1  # steps to a node that is not reached
_RANGE = 2.0**numbers.SAFE_EXPONENT


class _Arcs(NamedTuple):
    offset: np.ndarray  # by stage
    tail: np.ndarray
    head: np.ndarray
    weight: np.ndarray
    bin: np.ndarray


class _Labels(NamedTuple):
    steps: np.ndarray  # [node, lane]: the fewest so far; then a row of _FAR
    count: np.ndarray  # [node]: the weight of the walks with that many; later, its adjoint
    live: np.ndarray  # [node]
    own: np.ndarray  # [node]: a bit for the lane in which its arcs do not count


class _Tape(NamedTuple):
    stop: np.ndarray  # [stage]: where its entries end
    arc: np.ndarray
    flow: np.ndarray  # the weight of the walks along the arc
    taken: np.ndarray  # bits: the lanes in which they were added to the head's
    kept: np.ndarray  # bits: the lanes in which the head kept the walks that it had
    steps: np.ndarray  # [entry of this stage, lane]: on arrival


def strict_usage(
    factored: FactoredSlices,
    onward: np.ndarray,
    back: np.ndarray,
    bins: int,
    by_node: bool,
    blocks: Iterable[Block],
) -> np.ndarray:
    edges, nodes, directed = factored.stages.edges, factored.rule.nodes, factored.rule.directed
    if not numbers.are_within(edges.weight, numbers.SAFE_EXPONENT):
        raise OutOfRange
    ends = both_ways(edges.source, edges.target, edges.weight, directed)
    arcs = _Arcs(edges.offset * (2 - directed), *ends, both_ways(onward, back, onward, directed)[0])
    row, size = numbers.lanes(numbers.PLAIN, WIDTH), len(arcs.tail)

    def step_table(rows: int) -> np.ndarray:
        table = numbers.empty(rows * WIDTH, np.dtype(np.int16)).reshape(rows, WIDTH)
        table.fill(_FAR)
        return table

    flags = np.zeros(nodes, np.uint8), np.zeros(nodes, np.uint32)
    labels = _Labels(step_table(nodes + 1), numbers.zeros(nodes, row), *flags)
    tape = _Tape(
        np.empty(len(edges.number), np.int64),
        np.empty(size, np.int64),
        numbers.empty(size, row),
        *np.empty((2, size), np.uint32),
        step_table(np.diff(arcs.offset).max()),
    )
    sums = np.zeros(bins)
    for sources, begin in blocks:
        if not _scan_forward(arcs, sources, begin, labels, tape):
            raise OutOfRange
        labels.own[sources] = by_node << np.arange(len(sources))
        _scan_backward(arcs, sources, begin, labels, tape, sums)
        labels.own[sources] = 0
    return finite(sums)


@inner
def _scan_forward(arcs: _Arcs, sources: np.ndarray, begin: int, at: _Labels, tape: _Tape) -> bool:
    """False if steps or counts leave their range."""
    steps, count, far = at.steps, at.count, len(at.live)
    for lane in range(len(sources)):
        steps[sources[lane], lane], at.live[sources[lane]] = 0, 1
        store_lane(count, sources[lane], lane, 1.0)
    least: Any = like(count, 1.0)
    growth, taped, too_far = like(count, 0.0), 0, 0
    for k in range(begin, len(tape.stop)):
        first = taped
        for arc in range(np.uint64(arcs.offset[k]), np.uint64(arcs.offset[k + 1])):
            tail = np.uint32(arcs.tail[arc])
            if not at.live[tail]:
                continue
            useful = lanes_below(steps, tail, steps, arcs.head[arc])
            if useful:
                entry, arrival = np.uint64(taped), np.uint64(taped - first)
                tape.arc[entry], tape.taken[entry] = arc, useful
                store(tape.flow, entry, load(count, tail) * arcs.weight[arc])
                for lane in range(WIDTH):
                    tape.steps[arrival, lane] = min(steps[tail, lane], np.int16(_FAR - 1)) + 1
                taped += 1
        for entry in range(np.uint64(first), np.uint64(taped)):
            head, arrival = np.uint32(arcs.head[tape.arc[entry]]), entry - np.uint64(first)
            taken = tape.taken[entry] & ~lanes_below(steps, head, tape.steps, arrival)
            kept = ~lanes_below(tape.steps, arrival, steps, head)
            too_far |= taken & ~lanes_below(tape.steps, arrival, steps, far)
            tape.taken[entry], tape.kept[entry], at.live[head] = taken, kept, 1
            flow = masked(load(tape.flow, entry), taken)
            least, growth = least_positive(least, flow), growth + flow
            store(count, head, masked(load(count, head), kept) + flow)
            for lane in range(WIDTH):
                steps[head, lane] = min(steps[head, lane], tape.steps[arrival, lane])
        tape.stop[k] = taped
    return not too_far and least_lane(least) > 1 / _RANGE and total(growth) < _RANGE


@inner
def _scan_backward(
    arcs: _Arcs, sources: np.ndarray, begin: int, at: _Labels, tape: _Tape, sums: np.ndarray
) -> None:
    """Add each arc's usage to its bin, and leave the labels as they were before the block."""
    z = at.count
    for lane in range(len(sources)):
        store_lane(z, sources[lane], lane, 0.0)
    for node in range(len(z)):
        if at.live[node]:
            store(z, node, reciprocal(load(z, node)))
    for k in range(len(tape.stop) - 1, begin - 1, -1):
        first = tape.stop[k - 1] if k > begin else 0
        for signed in range(tape.stop[k] - 1, first - 1, -1):
            entry = np.uint64(signed)
            arc = np.uint64(tape.arc[entry])
            head = np.uint32(arcs.head[arc])
            onward = masked(load(z, head), tape.taken[entry])
            store(z, head, masked(load(z, head), tape.kept[entry]))
            counted = tape.taken[entry] & ~at.own[arcs.tail[arc]]
            sums[arcs.bin[arc]] += total(masked(onward * load(tape.flow, entry), counted))
            store(tape.flow, entry, onward * arcs.weight[arc])
        for entry in range(np.uint64(first), np.uint64(tape.stop[k])):
            tail = np.uint32(arcs.tail[tape.arc[entry]])
            store(z, tail, load(z, tail) + load(tape.flow, entry))
    for node in range(len(z)):
        if at.live[node]:
            at.live[node] = 0
            store(z, node, 0.0)
            for lane in range(WIDTH):
                at.steps[node, lane] = _FAR
