"""What is removed, as a list of steps in time order for each *item*: a node, or a pair of nodes.

A pair's steps are its arcs. A node's are passages through its copies, and only those are listed
that some walk through the node could not otherwise be caught at.
"""

from typing import Literal, NamedTuple

import numpy as np

from distcent.kernels import numbers
from distcent.kernels.activity import ENTERED, LEFT, Activity
from distcent.kernels.betweenness.factored import FactoredSlices
from distcent.kernels.betweenness.rule import WalkRule
from distcent.kernels.betweenness.states import States
from distcent.kernels.factor import both_ways
from distcent.kernels.jit import inner
from distcent.kernels.slices import Slices

Kind = Literal["node", "pair", "slice", "group"]


class RemovedSteps(NamedTuple):
    offset: np.ndarray  # stage k owns the steps offset[k]:offset[k + 1]
    item: np.ndarray  # [step]: a position among the chosen
    rank: np.ndarray  # [step]: how many of its item's come before it
    tail: np.ndarray  # [step]: the node where walks arrive to take it
    head: np.ndarray  # [step]: the node that they go on from
    size: np.ndarray  # [item]: its number of steps
    start: np.ndarray  # [item]: where its triangle starts; then the total
    paired: int  # 1 if steps come in twos that can follow each other either way, else 0


def triangle_starts(size: np.ndarray, paired: int = 0) -> np.ndarray:
    """Entry (k, l) of an item, for k ≤ l + paired, is at ``start + l(l + 1)/2 + l·paired + k``."""
    return np.append(0, np.cumsum(size * (size + 1) // 2 + paired * size))


def ranks(member: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """How often each of ``count`` values occurs, and how many of its kind precede each member."""
    size, rank = np.zeros(count, np.int64), np.empty(len(member), np.int32)
    _count(member, size, rank)
    return size, rank


@inner
def _count(member: np.ndarray, size: np.ndarray, rank: np.ndarray) -> None:
    for position in range(len(member)):
        rank[position] = size[member[position]]
        size[member[position]] += 1


def needed_copies(
    edges: Slices, activity: Activity, roles: np.ndarray, rule: WalkRule
) -> tuple[np.ndarray, ...]:
    """The copies at which, and those just before which, to catch every walk that meets a node."""
    if rule.states.is_timed:
        roles = _roles_in_relaying(edges, activity, rule.states)
        some = np.flatnonzero(roles)
        at, before = _turning_copies(activity.node[some], roles[some], strict=False)
        is_finish = activity.node[some[at]] >= rule.states.first_finish
        return some[at][(roles[some[at]] & LEFT > 0) | is_finish], before
    return _turning_copies(activity.node, roles, rule.strict)


def _roles_in_relaying(edges: Slices, activity: Activity, states: States) -> np.ndarray:
    """A walk that starts or finishes at a node is caught in that very state.

    Any other leaves it by a step, after some arc in that does not come from the node's start.
    """
    first_copy = np.repeat(activity.offset[:-1], np.diff(edges.offset))
    is_start = edges.source < states.nodes
    leaves = is_start | states.is_step(edges.source, edges.target)
    relaying = np.zeros(len(activity.node), np.uint8)
    relaying[(first_copy + activity.target)[~is_start]] = ENTERED
    relaying[(first_copy + activity.source)[leaves]] |= LEFT
    return relaying


def _turning_copies(node: np.ndarray, roles: np.ndarray, strict: bool) -> tuple[np.ndarray, ...]:
    """A walk can wait, so only an edge out that follows an edge in needs a copy.

    The start of time counts as an edge in, and its end as an edge out.
    """
    if not strict and (roles == ENTERED | LEFT).all():
        return np.arange(len(node)), np.arange(0)
    size, rank = ranks(node, 1 + node.max(initial=0))
    place = (np.cumsum(size) - size)[node] + rank
    in_order = np.empty(len(node), np.uint8)
    in_order[place] = roles
    turns = (roles & LEFT > 0) & ((rank == 0) | (in_order[place - 1] & ENTERED > 0))
    ends = (roles & ENTERED > 0) & (rank == size[node] - 1)
    if strict:
        return np.flatnonzero(ends), np.flatnonzero(turns)
    # Within one copy, the edges in come before the edges out.
    turns &= (rank == 0) | (in_order[place - 1] == ENTERED)
    return np.flatnonzero(turns | ends | (roles == ENTERED | LEFT)), np.arange(0)


def removed_steps(
    factored: FactoredSlices, kind: Kind, chosen: np.ndarray
) -> tuple[RemovedSteps, np.ndarray]:
    """For some nodes, or keys of pairs, in order; and what each step adds to T's diagonal."""
    rule, (edges, activity, *_) = factored.rule, factored.stages
    states = rule.states
    paired = int(kind == "pair" and not states.directed and not rule.strict)
    if kind == "node":
        position = np.full(rule.nodes, -1, np.int32)
        position[chosen] = np.arange(len(chosen))
        position = states.by_state(position)
        at, before = (
            copies[position[activity.node[copies]] >= 0]
            for copies in needed_copies(edges, activity, factored.roles, rule)
        )
        offset, tail = np.searchsorted(at, activity.offset), activity.node[at]
        if len(before):  # at the end of the stage before, which is why the first stage is empty
            stage = np.searchsorted(activity.offset, np.append(at, before), side="right") - 1
            stage[len(at) :] -= 1
            order = np.argsort(stage, kind="stable")
            offset = np.searchsorted(stage[order], np.arange(len(activity.offset)))
            tail = np.append(tail, activity.node[before])[order]
        head, item = tail, position[tail]
        diagonal = numbers.from_floats(np.ones(len(tail) * rule.strict))
    else:
        keys, pair = factored.pairs
        position = np.full(len(keys), -1, np.int32)
        position[np.searchsorted(keys, chosen)] = np.arange(len(chosen))
        at = np.flatnonzero(position[pair] >= 0)
        tail, head, edge = both_ways(edges.source[at], edges.target[at], at, rule.directed)
        offset, item = np.searchsorted(edge, edges.offset), position[pair[edge]]
        weight = states.arc_weights(tail, head, edges.weight[edge], rule.alpha)
        diagonal = numbers.reciprocals(weight)
    size, rank = ranks(item, len(chosen))
    start = triangle_starts(size, paired)
    return RemovedSteps(offset, item, rank, tail, head, size, start, paired), diagonal
