"""The fewest steps from a few sources to every node, straight from the slices."""

from typing import NamedTuple

import numpy as np

from distcent.kernels import numbers
from distcent.kernels.arithmetic import any_above, least_positive, load, store
from distcent.kernels.betweenness.sweeper import sample_blocks
from distcent.kernels.jit import inner
from distcent.kernels.slices import Slices

_AT_SOURCE, _UNREACHED = 1.0, 2.0**60  # `least_positive` would pass over a zero


class _Queue(NamedTuple):
    """The nodes whose arcs in this slice are still to be followed."""

    ring: np.ndarray
    is_queued: np.ndarray  # [node]
    first_arc: np.ndarray  # [node]: or −1. Edge e of the slice is arc 2e, and backwards 2e + 1
    next_arc: np.ndarray  # [arc]: from the same node


def start(nodes: int, sources: np.ndarray, width: int) -> list[np.ndarray]:
    """For each block of sources, a row for each node."""
    blocks = []
    for some, _ in sample_blocks(sources, width):
        steps = numbers.empty(nodes, numbers.lanes(numbers.PLAIN, width))
        numbers.to_floats(steps).fill(_UNREACHED)
        numbers.to_floats(steps)[some, np.arange(len(some))] = _AT_SOURCE
        blocks.append(steps)
    return blocks


def advance(
    slices: Slices, directed: bool, strict: bool, blocks: list[np.ndarray]
) -> list[np.ndarray]:
    """The rows after one more run of slices."""
    blocks, nodes = list(map(numbers.copied, blocks)), len(blocks[0])
    arcs = 2 * np.diff(slices.offset).max(initial=0)
    queue = _Queue(
        np.empty(nodes, np.int32), np.zeros(nodes, bool), np.full(nodes, -1), np.empty(arcs, int)
    )
    for steps in blocks:
        before = numbers.empty(nodes, steps.dtype) if strict else steps
        _correct_labels(*slices[1:4], directed, strict, before, steps, queue)
    return blocks


def totals(blocks: list[np.ndarray]) -> tuple[float, int]:
    """The fewest steps summed over the sources' reachable pairs, and the number of those."""
    counts = np.concatenate([numbers.to_floats(steps) for steps in blocks])
    counts = counts[(counts > _AT_SOURCE) & (counts < _UNREACHED)]
    return float(counts.sum() - _AT_SOURCE * len(counts)), len(counts)


@inner
def _correct_labels(
    offset: np.ndarray,
    source: np.ndarray,
    target: np.ndarray,
    directed: bool,
    strict: bool,
    before: np.ndarray,
    steps: np.ndarray,
    queue: _Queue,
) -> None:
    """Bellman–Ford with a queue, slice by slice. Unless ``strict``, ``before`` is ``steps``."""
    ring, is_queued, first_arc, next_arc = queue
    for k in range(len(offset) - 1):
        tails, heads = source[offset[k] : offset[k + 1]], target[offset[k] : offset[k + 1]]
        front = waiting = 0
        for arc in range(0, 2 * len(tails), 1 + directed):
            tail = heads[arc >> 1] if arc & 1 else tails[arc >> 1]
            next_arc[arc], first_arc[tail] = first_arc[tail], arc
            if not is_queued[tail]:
                ring[waiting], is_queued[tail] = tail, True
                waiting += 1
                if strict:
                    store(before, tail, load(steps, tail))
        while waiting:
            tail = ring[front]
            front, waiting = front + 1 if front + 1 < len(ring) else 0, waiting - 1
            arc, onward, is_queued[tail] = first_arc[tail], load(before, tail) + 1.0, False
            while arc >= 0:
                head = tails[arc >> 1] if arc & 1 else heads[arc >> 1]
                if any_above(load(steps, head), onward):
                    store(steps, head, least_positive(load(steps, head), onward))
                    if not strict and not is_queued[head] and first_arc[head] >= 0:
                        ring[(front + waiting) % len(ring)], is_queued[head] = head, True
                        waiting += 1
                arc = next_arc[arc]
        for edge in range(len(tails)):
            first_arc[tails[edge]] = first_arc[heads[edge]] = -1
