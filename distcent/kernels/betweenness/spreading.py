"""Carry labels along every walk, slice by slice. This needs no factors and no α.

A node's *label* is either a row of numbers, of which each lane keeps the least that it is offered;
or a row of bits, which keeps every bit that it is offered.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from distcent.kernels import numbers
from distcent.kernels.arithmetic import any_above, least_positive, load, store
from distcent.kernels.betweenness.rule import WalkRule
from distcent.kernels.jit import helper, inner
from distcent.kernels.slices import Slices

NEVER = np.int64(np.iinfo(np.int64).max)  # later than any slice


class TimedEdges(NamedTuple):
    """Consecutive slices or stages."""

    edges: Slices
    times: np.ndarray | None = None  # [edge]: its slice's number, if first changes are wanted


class _Queue(NamedTuple):
    """The nodes whose arcs in this slice are still to be followed."""

    ring: np.ndarray
    is_queued: np.ndarray  # [node]
    first_arc: np.ndarray  # [node]: or −1. Edge e of the slice is arc 2e, and backwards 2e + 1
    next_arc: np.ndarray  # [arc]: from the same node


def turned_round(slices: Slices) -> Slices:
    """With time and every edge reversed. The slices' numbers are negated."""
    number, offset, source, target, weight = (column[::-1] for column in slices)
    return Slices(-number, offset[0] - offset, target.copy(), source.copy(), weight)


def spread(
    runs: Iterable[TimedEdges], rule: WalkRule, labels: np.ndarray, step: float = 0.0
) -> np.ndarray:
    """Update the labels, one a row. Returns when a walk first changed each node's, or `NEVER`.

    Numbers are an array of lanes, and grow by ``step`` a step. Bits are a matrix of uint64.
    """
    nodes, changed_at = rule.rows, np.full(rule.rows, NEVER)
    by_node = np.empty(nodes, np.int32), np.zeros(nodes, bool), np.full(nodes, -1)
    before = labels
    if rule.strict:
        before = numbers.empty(labels.size, labels.dtype).reshape(labels.shape)
    for edges, times in runs:
        queue = _Queue(*by_node, np.empty(2 * np.diff(edges.offset).max(initial=0), int))
        network = edges.offset, edges.source, edges.target, rule.directed, rule.strict
        is_free = np.empty(0, bool)
        if step and rule.states.is_timed:
            is_free = ~rule.states.is_step(edges.source, edges.target)
        _correct_labels(*network, step, is_free, before, labels, queue, times, changed_at)
    return rule.states.least_in_rooms(changed_at)


@inner
def _correct_labels(
    offset: np.ndarray,
    source: np.ndarray,
    target: np.ndarray,
    directed: bool,
    strict: bool,
    step: float,
    is_free: np.ndarray,
    before: np.ndarray,
    labels: np.ndarray,
    queue: _Queue,
    times: np.ndarray | None,
    changed_at: np.ndarray,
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
                    _copy_label(before, labels, tail)
        while waiting:
            tail = ring[front]
            front, waiting = front + 1 if front + 1 < len(ring) else 0, waiting - 1
            arc, is_queued[tail] = first_arc[tail], False
            while arc >= 0:
                head = tails[arc >> 1] if arc & 1 else heads[arc >> 1]
                edge = offset[k] + (arc >> 1)
                length = 0.0 if len(is_free) and is_free[edge] else step
                if _offer(labels, head, before, tail, length):
                    if times is not None:
                        changed_at[head] = min(changed_at[head], times[edge])
                    if not strict and not is_queued[head] and first_arc[head] >= 0:
                        ring[(front + waiting) % len(ring)], is_queued[head] = head, True
                        waiting += 1
                arc = next_arc[arc]
        for edge in range(len(tails)):
            first_arc[tails[edge]] = first_arc[heads[edge]] = -1


# Numba compiles only the branch for the labels' number of dimensions.


@helper
def _copy_label(copies: np.ndarray, labels: np.ndarray, node: int) -> None:
    if labels.ndim == 1:
        store(copies, node, load(labels, node))
    else:
        for word in range(labels.shape[1]):
            copies[node, word] = labels[node, word]


@helper
def _offer(labels: np.ndarray, head: int, offers: np.ndarray, tail: int, step: float) -> bool:
    """Offer the tail's label to the head, and say whether that changed the head's."""
    if labels.ndim == 1:
        offered = load(offers, tail) + step
        is_changed = any_above(load(labels, head), offered)
        if is_changed:
            store(labels, head, least_positive(load(labels, head), offered))
    else:
        new_bits = np.uint64(0)
        for word in range(labels.shape[1]):
            new_bits |= offers[tail, word] & ~labels[head, word]
            labels[head, word] |= offers[tail, word]
        is_changed = new_bits != 0
    return is_changed
