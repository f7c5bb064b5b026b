"""The walks from one source to its targets, as a series of choices with known chances.

Let Z be the backward sweep from W. A walk that waits at a node takes each arc out of it in
proportion to ``α · weight · Z[head]``, and ends there in proportion to the node's W. So all that
follows works in chances between 0 and 1, however far the weights of the walks leave float64.
"""

from typing import NamedTuple

import numpy as np

from distcent.kernels import numbers
from distcent.kernels.arithmetic import load, narrow, reciprocal
from distcent.kernels.betweenness.arcs import Arcs, list_arcs, sweep_to_heads
from distcent.kernels.betweenness.direct import Remains
from distcent.kernels.betweenness.partitions import Partitions, sweep_forward
from distcent.kernels.betweenness.removals import NODES
from distcent.kernels.betweenness.sources import Block
from distcent.kernels.betweenness.sweeper import ONE_WIDE_LANE, Sweeper
from distcent.kernels.jit import inner

_ROUNDING = 1e-12  # of a chance that is found as a difference


class Choices(NamedTuple):
    """The arcs that lead on to a target: by node, then by the state they leave, then by time."""

    pairs: float  # how many targets the source reaches
    first: np.ndarray  # [node]: its first arc; then the total. The other arrays are by arc
    head: np.ndarray  # a node
    is_free: np.ndarray
    # The first arc that a walk can take next, out of the state that this one leads to.
    # Only a state where walks end can have none. That is its node's last state, so the number is
    # then just past the node's arcs.
    onward: np.ndarray
    takes: np.ndarray  # the chance that a walk which has waited for this arc takes it
    stays: np.ndarray  # the chance that it does not
    will_pass: np.ndarray  # the chance that a walk which takes it is at the given node later on


def find_choices(partitions: Partitions, source: int, through: int | None) -> Choices:
    """The node to pass ``through`` must be neither the source nor a target.

    If there is none, `Choices.will_pass` is all ones.
    """
    rule, block = partitions.rule, Block(np.array([source], np.int32), begin=0)
    sweeper = Sweeper(partitions.resolvents(0), ONE_WIDE_LANE, wide=True)
    sweep_forward(sweeper, partitions, block)
    [pairs] = sweeper.invert(block)
    w = numbers.copied(sweeper.x)
    arcs = [_from_live_states(partitions, k, sweeper.live) for k in range(len(partitions))]
    z = np.concatenate(sweep_to_heads(sweeper, partitions, arcs))
    will_pass = np.ones(len(z))
    if through is not None:
        with partitions.cache.temporary() as cache:
            remains = Remains(partitions, NODES, through, cache, "without")
            numbers.copy_into(sweeper.x, w)
            z_without = np.concatenate(sweep_to_heads(sweeper, remains, arcs))
        _find_shares_lost(z, z_without, will_pass)
        will_pass[will_pass < _ROUNDING] = 0.0

    tail, head, weight, time = (
        np.concatenate([getattr(some, name) for some in arcs])
        for name in ("tail", "head", "weight", "time")
    )
    # The states are put in order of their nodes, and the arcs that lead to a target in order of
    # their tails. The sort is stable, so each state's arcs stay in time order.
    states, useful = rule.states, np.flatnonzero(numbers.is_positive(z))
    by_owner = np.argsort(states.owner_of(np.arange(states.count)), kind="stable")
    position = np.argsort(by_owner)  # of each state in that order
    order = useful[np.argsort(position[tail[useful]], kind="stable")]
    tail, head, weight, time = tail[order], head[order], weight[order], time[order]
    first_arc = np.searchsorted(position[tail], np.arange(states.count + 1))

    onward, (takes, stays) = np.empty(len(order), np.int64), np.empty((2, len(order)))
    _find_onward(first_arc, position[head], time, rule.least_wait, onward)
    weight = states.arc_weights(tail, head, weight, rule.alpha)
    _find_chances(first_arc, weight, z[order], w[by_owner], takes, stays)
    return Choices(
        float(pairs),
        # A node's first state is its start, which has the node's own number.
        first=np.append(first_arc[position[: rule.nodes]], len(order)),
        head=states.owner_of(head),
        is_free=~states.is_step(tail, head),
        onward=onward,
        takes=takes,
        stays=stays,
        will_pass=will_pass[order],
    )


def _from_live_states(partitions: Partitions, k: int, live: np.ndarray) -> Arcs:
    """A partition's arcs whose tails the source reaches at some time."""
    arcs = list_arcs(partitions.stages(k), partitions.rule)
    return arcs.where(live[arcs.tail])


@inner
def _find_shares_lost(whole: np.ndarray, reduced: np.ndarray, shares: np.ndarray) -> None:
    """``shares = 1 − reduced / whole``, from wide numbers."""
    for arc in range(len(whole)):
        shares[arc] = 1.0 - narrow(load(reduced, arc) * reciprocal(load(whole, arc)))


@inner
def _find_onward(
    first_arc: np.ndarray, head: np.ndarray, time: np.ndarray, least_wait: int, onward: np.ndarray
) -> None:
    """For each arc, bisect those out of its head for the first that is late enough to follow it.

    State s owns the arcs ``first_arc[s]:first_arc[s + 1]``, which are in order of ``time``, the
    number of their slice. ``least_wait`` is 1 for strict walks, and otherwise 0.
    """
    for arc in range(len(head)):
        low, high = first_arc[head[arc]], first_arc[head[arc] + 1]
        while low < high:
            middle = (low + high) // 2
            if time[middle] < time[arc] + least_wait:
                low = middle + 1
            else:
                high = middle
        onward[arc] = low


@inner
def _find_chances(
    first_arc: np.ndarray,
    weight: np.ndarray,
    z: np.ndarray,
    w: np.ndarray,
    takes: np.ndarray,
    stays: np.ndarray,
) -> None:
    """Weigh taking each arc, ``weight · z``, against its state's later arcs and ending there, w.

    Each chance is a ratio of sums, and not one less the other, so that small ones are right.
    """
    for state in range(len(w)):
        later = load(w, state)
        for arc in range(first_arc[state + 1] - 1, first_arc[state] - 1, -1):
            along = load(weight, arc) * load(z, arc)
            both = later + along
            takes[arc] = narrow(along * reciprocal(both))
            stays[arc] = narrow(later * reciprocal(both))
            later = both
