"""The *gates* of nodes and pairs: the rows and columns of their T and H.

A walk that uses an item must pass through at least one of its gates, so closing them all removes
the item. A pair's gates are its arcs. A node's are some of its copies. As few are listed as will
do, because an item's cost grows with the square of their number.
"""

from typing import NamedTuple

import numpy as np

from distcent.kernels import numbers
from distcent.kernels.activity import ENTERED, LEFT, Activity, has_role
from distcent.kernels.betweenness.factored import FactoredSlices
from distcent.kernels.betweenness.packing import table_starts
from distcent.kernels.betweenness.rule import WalkRule
from distcent.kernels.betweenness.states import States
from distcent.kernels.factor import both_ways
from distcent.kernels.jit import inner
from distcent.kernels.slices import Slices

_NOT_CHOSEN = -1


class Gates(NamedTuple):
    """Those of all the chosen items, in time order.

    In a stage a node has at most one gate, and a pair's lie together, as its edges do.
    """

    offset: np.ndarray  # stage k owns the gates offset[k]:offset[k + 1]
    item: np.ndarray  # [gate]: its item's position among the chosen
    rank: np.ndarray  # [gate]: how many of its item's come before it; its row and column in T
    tail: np.ndarray  # [gate]: the state in which a walk comes to it
    head: np.ndarray  # [gate]: the state from which the walk goes on; for a node, the same
    size: np.ndarray  # [item]: its number of gates
    table_start: np.ndarray  # [item]: where its packed table starts; then the total
    subdiagonals: int  # 1 if gates come in twins, either of which a walk can take first; else 0
    diagonal: np.ndarray  # [gate]: what T's diagonal has besides walks; wide, and empty for nothing
    # Unless these hold, a walk may take steps of the gate's own stage before it, and after it.
    is_reached_before_stage: bool
    is_left_after_stage: bool


class GateCopies(NamedTuple):
    """Two lists of copies. Only strict walks need the second."""

    at: np.ndarray  # the gate is the copy itself, or for strict walks the moment just after it
    before: np.ndarray  # the gate is the moment just before the copy


def node_gates(factored: FactoredSlices, nodes: np.ndarray) -> Gates:
    """The nodes must be distinct and sorted."""
    rule, activity = factored.rule, factored.stages.activity
    item_of_node = np.full(rule.nodes, _NOT_CHOSEN, np.int32)
    item_of_node[nodes] = np.arange(len(nodes))
    item_of_state = rule.states.by_state(item_of_node)
    at, before = (
        copies[item_of_state[activity.node[copies]] != _NOT_CHOSEN]
        for copies in gate_copies(factored.stages.edges, activity, factored.roles, rule)
    )
    offset, state = np.searchsorted(at, activity.offset), activity.node[at]
    if len(before):
        # The moment before a stage is the end of the one before. Stage 0 is kept empty for this.
        stage = np.searchsorted(activity.offset, np.append(at, before), side="right") - 1
        stage[len(at) :] -= 1
        order = np.argsort(stage, kind="stable")
        offset = np.searchsorted(stage[order], np.arange(len(activity.offset)))
        state = np.append(state, activity.node[before])[order]
    item = item_of_state[state]
    size, rank = ranks(item, len(nodes))
    return Gates(
        offset,
        item,
        rank,
        tail=state,
        head=state,
        size=size,
        table_start=table_starts(size, 0),
        subdiagonals=0,
        # A strict gate's only walk to itself has no step and crosses no stage, so no sweep finds
        # it.
        diagonal=numbers.from_floats(np.ones(len(state) if rule.strict else 0)),
        is_reached_before_stage=False,
        is_left_after_stage=rule.strict,
    )


def pair_gates(factored: FactoredSlices, keys: np.ndarray) -> Gates:
    """The keys must be sorted, and of pairs that have an edge. An undirected edge is two gates."""
    rule, edges = factored.rule, factored.stages.edges
    all_keys, pair_of_edge = factored.pairs
    item_of_pair = np.full(len(all_keys), _NOT_CHOSEN, np.int32)
    item_of_pair[np.searchsorted(all_keys, keys)] = np.arange(len(keys))
    chosen = np.flatnonzero(item_of_pair[pair_of_edge] != _NOT_CHOSEN)
    tail, head, edge = both_ways(edges.source[chosen], edges.target[chosen], chosen, rule.directed)
    item = item_of_pair[pair_of_edge[edge]]
    size, rank = ranks(item, len(keys))
    subdiagonals = 1 if rule.may_turn_back_in_a_slice else 0
    weight = rule.states.arc_weights(tail, head, edges.weight[edge], rule.alpha)
    return Gates(
        np.searchsorted(edge, edges.offset),
        item,
        rank,
        tail,
        head,
        size,
        table_start=table_starts(size, subdiagonals),
        subdiagonals=subdiagonals,
        diagonal=numbers.reciprocals(weight),  # from Woodbury's identity
        is_reached_before_stage=rule.strict,
        is_left_after_stage=rule.strict,
    )


def gate_copies(edges: Slices, activity: Activity, roles: np.ndarray, rule: WalkRule) -> GateCopies:
    """Enough copies that every walk which meets a node passes through one of that node's.

    ``roles`` says of each copy whether it has an edge in, an edge out, or both.
    """
    if rule.states.is_timed:
        return _timed_gate_copies(edges, activity, rule.states)
    return _turning_copies(activity.node, roles, strict=rule.strict)


def _turning_copies(node: np.ndarray, roles: np.ndarray, *, strict: bool) -> GateCopies:
    """Where a node turns from having edges in to having edges out.

    A walk that comes in and later goes out waits at the node in between, so it passes such a turn.
    For the walks that start or end at the node, the start of time counts as an edge in, and the
    end of time as an edge out.
    """
    has_both = roles == ENTERED | LEFT
    if not strict and has_both.all():
        return GateCopies(at=np.arange(len(node)), before=np.arange(0))
    previous, is_last = _previous_roles(node, roles)
    is_last_way_in = is_last & has_role(roles, ENTERED)
    if strict:
        turns = has_role(roles, LEFT) & has_role(previous, ENTERED)
        return GateCopies(at=np.flatnonzero(is_last_way_in), before=np.flatnonzero(turns))
    # A copy with both roles is a turn in itself, so the copy after it need not be one.
    turns = has_both | (has_role(roles, LEFT) & (previous == ENTERED))
    return GateCopies(at=np.flatnonzero(turns | is_last_way_in), before=np.arange(0))


def _previous_roles(node: np.ndarray, roles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each copy: the roles of its node's copy before it, and whether it is the node's last.

    What comes before a node's first copy is the start of time, which counts as `ENTERED`.
    """
    size, rank = ranks(node, 1 + node.max(initial=0))
    place = (np.cumsum(size) - size)[node] + rank  # in order of node, and then of time
    shifted = np.zeros(len(node) + 1, np.uint8)
    shifted[place + 1] = roles
    return np.where(rank == 0, np.uint8(ENTERED), shifted[place]), rank == size[node] - 1


def _timed_gate_copies(edges: Slices, activity: Activity, states: States) -> GateCopies:
    """Under a clock, a walk that starts or finishes at a node passes its start or its finish.

    Any other walk that meets the node leaves one of its states by a step, having entered that state
    by an arc that is not from the node's start: a step, or a free arc from where it arrived. So
    here a copy is entered by any arc but a start's, and is left by a step or by a start's arc.
    """
    first_copy = np.repeat(activity.offset[:-1], np.diff(edges.offset))
    is_from_start = edges.source < states.nodes
    is_way_out = is_from_start | states.is_step(edges.source, edges.target)
    roles = np.zeros(len(activity.node), np.uint8)
    roles[(first_copy + activity.target)[~is_from_start]] = ENTERED
    roles[(first_copy + activity.source)[is_way_out]] |= LEFT

    with_roles = np.flatnonzero(roles)
    turns = _turning_copies(activity.node[with_roles], roles[with_roles], strict=False)
    at = with_roles[turns.at]
    # Walks end only in a finish, so no other state needs a gate for the end of time.
    is_needed = has_role(roles[at], LEFT) | (activity.node[at] >= states.first_finish)
    return GateCopies(at[is_needed], turns.before)


def ranks(values: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """For values below ``count``: how often each occurs, and how many equals precede each entry."""
    size, rank = np.zeros(count, np.int64), np.empty(len(values), np.int32)
    _count(values, size, rank)
    return size, rank


@inner
def _count(values: np.ndarray, size: np.ndarray, rank: np.ndarray) -> None:
    """Fill in both results of `ranks`. ``size`` starts at zero."""
    for position in range(len(values)):
        rank[position] = size[values[position]]
        size[values[position]] += 1
