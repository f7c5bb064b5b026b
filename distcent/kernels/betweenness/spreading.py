"""Carry *tags* along every walk, slice by slice. This needs no factors and no α.

Each state has a tag, and offers it along its arcs. There are two sorts:

- A row of numbers, which must all be above zero; a huge one stands for "not reached". Each lane
  keeps the least that it is offered. This finds distances.
- A row of bits. It keeps every bit that it is offered. This finds who reaches whom.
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

_NO_ARC = -1


class DatedEdges(NamedTuple):
    """Consecutive slices or stages."""

    edges: Slices
    times: np.ndarray | None = None  # [edge]: its slice's number, if first changes are wanted


class _Network(NamedTuple):
    offset: np.ndarray  # slice k owns the edges offset[k]:offset[k + 1]
    source: np.ndarray
    target: np.ndarray
    is_free: np.ndarray  # [edge]: whether it is no step; empty if that does not matter
    directed: bool
    strict: bool
    step_length: float  # what a step adds to a number


class _Queue(NamedTuple):
    """The states whose arcs in this slice are yet to be followed; and those arcs, in linked lists.

    The slice's edge e is the arc 2e. If it is undirected, its arc the other way is 2e + 1.
    """

    ring: np.ndarray  # a circular buffer of states
    is_queued: np.ndarray  # [state]
    first_arc: np.ndarray  # [state]: out of it, or `_NO_ARC`; reset after each slice
    next_arc: np.ndarray  # [arc]: out of the same state


def turned_round(slices: Slices) -> Slices:
    """With time and every edge reversed. The slices' numbers are negated, to keep them rising."""
    number, offset, source, target, weight = (column[::-1] for column in slices)
    return Slices(-number, offset[0] - offset, target.copy(), source.copy(), weight)


def spread(
    runs: Iterable[DatedEdges], rule: WalkRule, tags: np.ndarray, step_length: float = 0.0
) -> np.ndarray:
    """Update the tags, of which there is one for each state, through all the runs in turn.

    Numbers are a vector with the lanes in its dtype, and grow by ``step_length`` with each step.
    Bits are a matrix of uint64. Returns by node the first of the runs' ``times`` at which a walk
    changed its tag, or `NEVER`. Under a clock that is a tag of one of its rooms, where walks
    arrive.
    """
    rows, changed_at = rule.rows, np.full(rule.rows, NEVER)
    ring, is_queued = np.empty(rows, np.int32), np.zeros(rows, bool)
    first_arc, offers = np.full(rows, _NO_ARC), tags
    if rule.strict:
        offers = numbers.empty(tags.size, tags.dtype).reshape(tags.shape)
    for edges, times in runs:
        next_arc = np.empty(2 * np.diff(edges.offset).max(initial=0), int)
        is_free = np.empty(0, bool)
        if step_length and rule.states.is_timed:
            is_free = ~rule.states.is_step(edges.source, edges.target)
        network = _Network(
            edges.offset,
            edges.source,
            edges.target,
            is_free,
            rule.directed,
            rule.strict,
            step_length,
        )
        queue = _Queue(ring, is_queued, first_arc, next_arc)
        _spread(network, tags, offers, queue, times, changed_at)
    return rule.states.least_in_rooms(changed_at)


@inner
def _spread(
    network: _Network,
    tags: np.ndarray,
    offers: np.ndarray,
    queue: _Queue,
    times: np.ndarray | None,
    changed_at: np.ndarray,
) -> None:
    """In each slice, offer tags along the arcs until none changes: Bellman–Ford with a queue.

    ``offers`` is ``tags`` itself, unless walks are strict. It is then room for the tags from before
    the slice, and each state offers its tag only once.
    """
    ring, is_queued, first_arc, next_arc = queue
    for k in range(len(network.offset) - 1):
        low, high = network.offset[k], network.offset[k + 1]
        sources, targets = network.source[low:high], network.target[low:high]
        oldest = queued = 0  # the position in the ring of the next state, and how many wait
        for arc in range(0, 2 * len(sources), 2 if network.directed else 1):
            tail, _ = _ends_of(arc, sources, targets)
            next_arc[arc], first_arc[tail] = first_arc[tail], arc
            if not is_queued[tail]:
                ring[queued], is_queued[tail] = tail, True
                queued += 1
                if network.strict:
                    _copy_tag(tags, offers, tail)

        while queued:
            tail = ring[oldest]
            oldest = oldest + 1 if oldest + 1 < len(ring) else 0
            queued -= 1
            arc, is_queued[tail] = first_arc[tail], False
            while arc != _NO_ARC:
                edge, (_, head) = low + arc // 2, _ends_of(arc, sources, targets)
                is_free = len(network.is_free) > 0 and network.is_free[edge]
                if _offer(offers, tail, tags, head, 0.0 if is_free else network.step_length):
                    if times is not None:
                        changed_at[head] = min(changed_at[head], times[edge])
                    if not network.strict and not is_queued[head] and first_arc[head] != _NO_ARC:
                        ring[(oldest + queued) % len(ring)], is_queued[head] = head, True
                        queued += 1
                arc = next_arc[arc]

        for edge in range(len(sources)):
            first_arc[sources[edge]] = first_arc[targets[edge]] = _NO_ARC


@helper
def _ends_of(arc: int, sources: np.ndarray, targets: np.ndarray) -> tuple[int, int]:
    """The tail and the head of one of a slice's arcs."""
    edge = arc // 2
    return (sources[edge], targets[edge]) if arc % 2 == 0 else (targets[edge], sources[edge])


# In these two, numba compiles only the branch for the sort of tag that it is given.


@helper
def _copy_tag(tags: np.ndarray, copies: np.ndarray, state: int) -> None:
    """``copies[state] = tags[state]``."""
    if tags.ndim == 1:
        store(copies, state, load(tags, state))
    else:
        for word in range(tags.shape[1]):
            copies[state, word] = tags[state, word]


@helper
def _offer(offers: np.ndarray, tail: int, tags: np.ndarray, head: int, length: float) -> bool:
    """Offer the tail's tag to the head, and say whether that changed the head's."""
    if tags.ndim == 1:
        offered = load(offers, tail) + length
        is_changed = any_above(load(tags, head), offered)
        if is_changed:
            store(tags, head, least_positive(load(tags, head), offered))
    else:
        new_bits = np.uint64(0)
        for word in range(tags.shape[1]):
            new_bits |= offers[tail, word] & ~tags[head, word]
            tags[head, word] |= offers[tail, word]
        is_changed = new_bits != 0
    return is_changed
