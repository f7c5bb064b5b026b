"""The walks from one source to its targets, as a series of choices with known chances.

Let Z be the backward sweep from W. A walk that waits at a node takes each arc out of it in
proportion to ``αw · Z[head]``, and ends there in proportion to the node's W. So all that follows
works in chances between 0 and 1, however far the weights of the walks leave float64.
"""

from typing import NamedTuple

import numpy as np

from distcent.kernels import numbers
from distcent.kernels.arithmetic import load, narrow, reciprocal
from distcent.kernels.betweenness.arcs import Arcs, list_arcs, sweep_to_heads
from distcent.kernels.betweenness.partitions import Partitions, sweep_forward
from distcent.kernels.betweenness.removal import Remains
from distcent.kernels.betweenness.sources import Block
from distcent.kernels.betweenness.sweeper import Sweeper
from distcent.kernels.jit import inner

WIDTH = 2  # plain lanes, which is one wide one

_ROUNDING = 1e-12  # of a chance that is found as a difference


class Choices(NamedTuple):
    """The arcs that lead on to a target: by node, then by the state they leave, then by time."""

    pairs: float  # the targets that the source reaches
    first: np.ndarray  # [node]: its first arc; then the total
    head: np.ndarray  # a node
    is_free: np.ndarray
    onward: np.ndarray  # the first arc out of its head that a walk can take next
    takes: np.ndarray  # the chance that a walk which has waited for this arc takes it
    stays: np.ndarray  # the chance that it does not
    will_pass: np.ndarray  # the chance that a walk which takes it goes on through the given node


def find_choices(partitions: Partitions, source: int, through: int | None) -> Choices:
    rule, block = partitions.rule, Block(np.array([source], np.int32), 0)
    sweeper = Sweeper(partitions.resolvents(0), WIDTH, wide=True)
    sweep_forward(sweeper, partitions, block)
    [pairs] = sweeper.invert(block)
    w = numbers.copied(sweeper.x)
    arcs = [_from_live_nodes(partitions, k, sweeper.live) for k in range(len(partitions))]
    z = np.concatenate(sweep_to_heads(sweeper, partitions, arcs))
    will_pass = np.ones(len(z))
    if through is not None:
        with partitions.cache.temporary() as cache:
            remains = Remains(partitions, "node", through, cache, "without")
            numbers.copy_into(sweeper.x, w)
            z_without = np.concatenate(sweep_to_heads(sweeper, remains, arcs))
        _find_shares_lost(z, z_without, will_pass)
        will_pass[will_pass < _ROUNDING] = 0.0

    tail, head, weight, time = (np.concatenate(c) for c in zip(*(a[1:] for a in arcs), strict=True))
    states, useful = rule.states, np.flatnonzero(numbers.is_positive(z))
    by_owner = np.argsort(states.owner_of(np.arange(states.count)), kind="stable")
    place = np.argsort(by_owner)  # [state]
    order = useful[np.argsort(place[tail[useful]], kind="stable")]  # stages keep the time order
    tail, head, weight, time = tail[order], head[order], weight[order], time[order]
    first = np.searchsorted(place[tail], np.arange(states.count + 1))
    onward, (takes, stays) = np.empty(len(order), np.int64), np.empty((2, len(order)))
    _find_onward(first, place[head], time, 1 if rule.strict else 0, onward)
    weight = states.arc_weights(tail, head, weight, rule.alpha)
    _find_chances(first, weight, z[order], w[by_owner], takes, stays)
    by_node = np.append(first[place[: rule.nodes]], len(order))  # a node's start comes first
    arcs_out = by_node, states.owner_of(head), ~states.is_step(tail, head), onward
    return Choices(float(pairs), *arcs_out, takes, stays, will_pass[order])


def _from_live_nodes(partitions: Partitions, k: int, live: np.ndarray) -> Arcs:
    arcs = list_arcs(partitions.stages(k), partitions.rule.directed)
    return arcs.where(live[arcs.tail] > 0)


@inner
def _find_shares_lost(whole: np.ndarray, reduced: np.ndarray, shares: np.ndarray) -> None:
    for arc in range(len(whole)):
        shares[arc] = 1.0 - narrow(load(reduced, arc) * reciprocal(load(whole, arc)))


@inner
def _find_onward(
    first: np.ndarray, head: np.ndarray, time: np.ndarray, least_wait: int, onward: np.ndarray
) -> None:
    """A binary search among the arcs out of each head."""
    for arc in range(len(head)):
        low, high = first[head[arc]], first[head[arc] + 1]
        while low < high:
            middle = (low + high) // 2
            if time[middle] < time[arc] + least_wait:
                low = middle + 1
            else:
                high = middle
        onward[arc] = low


@inner
def _find_chances(
    first: np.ndarray,
    steps: np.ndarray,
    z: np.ndarray,
    w: np.ndarray,
    takes: np.ndarray,
    stays: np.ndarray,
) -> None:
    """Each chance is a ratio of sums, and not one less the other, so that small ones are right."""
    for node in range(len(w)):
        later = load(w, node)
        for arc in range(first[node + 1] - 1, first[node] - 1, -1):
            along = load(steps, arc) * load(z, arc)
            both = later + along
            takes[arc] = narrow(along * reciprocal(both))
            stays[arc] = narrow(later * reciprocal(both))
            later = both
