"""What needs no factors: the fewest steps from a few sources, and how far every node reaches."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from distcent.kernels import numbers
from distcent.kernels.arithmetic import any_above, least_positive, load, store
from distcent.kernels.betweenness.rule import WalkRule
from distcent.kernels.jit import inner
from distcent.kernels.slices import Slices

_AT_SOURCE, _UNREACHED = 1.0, 2.0**60  # `least_positive` would pass over a zero
_RANK_SEED = 0


class _Queue(NamedTuple):
    """The nodes whose arcs in this slice are still to be followed."""

    ring: np.ndarray
    is_queued: np.ndarray  # [node]
    first_arc: np.ndarray  # [node]: or −1. Edge e of the slice is arc 2e, and backwards 2e + 1
    next_arc: np.ndarray  # [arc]: from the same node


def fewest_steps(
    runs: Iterable[Slices], rule: WalkRule, sources: np.ndarray, width: int
) -> tuple[np.ndarray, np.ndarray]:
    """For a block of sources: the fewest steps summed over the nodes reached, and their number."""
    labels = numbers.empty(rule.nodes, numbers.lanes(numbers.PLAIN, width))
    table = numbers.to_floats(labels)
    table.fill(_UNREACHED)
    table[sources, np.arange(len(sources))] = _AT_SOURCE
    _spread_least(runs, rule, labels, step=1.0)
    is_reached = (table > _AT_SOURCE) & (table < _UNREACHED)
    pairs = is_reached.sum(axis=0)
    steps = table.sum(axis=0, where=is_reached) - _AT_SOURCE * pairs
    return steps[: len(sources)], pairs[: len(sources)]


def estimate_reach(latest_first: Iterable[Slices], rule: WalkRule, width: int) -> np.ndarray:
    """About how many other nodes each node reaches, and at least 1 (Cohen, 1997).

    In each lane every node draws an exponential rank, and learns the least rank that it reaches.
    The least of r such ranks is 1/r on average. The relative error is about 1/√(width − 2).
    """
    ranks = numbers.empty(rule.nodes, numbers.lanes(numbers.PLAIN, width))
    table = numbers.to_floats(ranks)
    np.random.default_rng(_RANK_SEED).standard_exponential(out=table)
    _spread_least(map(_reversed, latest_first), rule, ranks, step=0.0)
    with_itself = (width - 1) / table.sum(axis=1)
    return (with_itself - 1).clip(1, rule.nodes - 1)


def _reversed(slices: Slices) -> Slices:
    """With time and every edge turned round."""
    number, offset, source, target, weight = (column[::-1] for column in slices)
    return Slices(-number, offset[0] - offset, target.copy(), source.copy(), weight)


def _spread_least(runs: Iterable[Slices], rule: WalkRule, labels: np.ndarray, step: float) -> None:
    """Lower each label to the least that a walk brings to its node, adding ``step`` an arc."""
    nodes = rule.nodes
    by_node = np.empty(nodes, np.int32), np.zeros(nodes, bool), np.full(nodes, -1)
    before = numbers.empty(nodes, labels.dtype) if rule.strict else labels
    for slices in runs:
        queue = _Queue(*by_node, np.empty(2 * np.diff(slices.offset).max(initial=0), int))
        _correct_labels(*slices[1:4], rule.directed, rule.strict, step, before, labels, queue)


@inner
def _correct_labels(
    offset: np.ndarray,
    source: np.ndarray,
    target: np.ndarray,
    directed: bool,
    strict: bool,
    step: float,
    before: np.ndarray,
    labels: np.ndarray,
    queue: _Queue,
) -> None:
    """Bellman–Ford with a queue, slice by slice. Unless ``strict``, ``before`` is ``labels``."""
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
                    store(before, tail, load(labels, tail))
        while waiting:
            tail = ring[front]
            front, waiting = front + 1 if front + 1 < len(ring) else 0, waiting - 1
            arc, onward, is_queued[tail] = first_arc[tail], load(before, tail) + step, False
            while arc >= 0:
                head = tails[arc >> 1] if arc & 1 else heads[arc >> 1]
                if any_above(load(labels, head), onward):
                    store(labels, head, least_positive(load(labels, head), onward))
                    if not strict and not is_queued[head] and first_arc[head] >= 0:
                        ring[(front + waiting) % len(ring)], is_queued[head] = head, True
                        waiting += 1
                arc = next_arc[arc]
        for edge in range(len(tails)):
            first_arc[tails[edge]] = first_arc[heads[edge]] = -1
