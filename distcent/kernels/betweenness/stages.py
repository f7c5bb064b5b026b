"""Regroup the connected components of slices into *stages*, whose rows fit the first-level cache.

Components that share no node commute. So a large slice may be taken a few components at a time,
and the events of many small slices side by side. Each node keeps its copies, in their order.
"""

from typing import Any, NamedTuple

import numpy as np

from distcent.kernels.activity import Activity, find_activity
from distcent.kernels.betweenness.states import States
from distcent.kernels.jit import helper, inner
from distcent.kernels.resolvent import join_offsets
from distcent.kernels.slices import Slices, join_slices

STAGE_COPIES = 32


class Staging(NamedTuple):
    """How components are put into stages. That decides the order of the sources, too."""

    copies: int = STAGE_COPIES  # a stage with this many is full
    is_packed: bool = True  # slices share stages, and the first stage is empty; or else neither


class Stages(NamedTuple):
    edges: Slices  # a stage has the number of its first edge's slice
    activity: Activity
    numbers: np.ndarray  # of the non-empty slices
    slice: np.ndarray  # [edge]: a position in `numbers`

    @property
    def length(self) -> int:
        return len(self.edges.number)

    @property
    def is_packed(self) -> bool:
        """Always, but for release 0.1's checkpoints."""
        return bool(self.edges.offset[1] == 0)


def build_stages(slices: Slices, staging: Staging, states: States | None = None) -> Stages:
    """All the ``states`` of a node count as that node, so that they too keep their order."""
    by_node = slices
    if states:
        by_node = slices._replace(
            source=states.owner_of(slices.source), target=states.owner_of(slices.target)
        )
    copies, edges = find_activity(by_node), len(slices.source)
    stage = np.empty(edges, np.int64)
    by_copy = np.empty((3, np.diff(copies.offset).max(initial=0)), np.int64)
    latest = np.zeros(1 + copies.node.max(initial=0), np.int64)
    filled, following = np.zeros(edges + 2, np.int64), np.arange(edges + 2)
    _assign_stages(slices.offset, copies, staging, by_copy, latest, filled, following, stage)
    order = np.argsort(stage, kind="stable")
    offset = np.append(0, np.cumsum(np.bincount(stage if staging.is_packed else stage - 1)))
    position = np.repeat(np.arange(len(slices.number), dtype=np.int32), np.diff(slices.offset))[
        order
    ]
    staged = Slices(slices.number[position[offset[:-1]]], offset, *(c[order] for c in slices[2:]))
    return Stages(staged, find_activity(staged), slices.number, position)


def join_stages(runs: list[Stages]) -> Stages:
    offsets, *columns = zip(*(run.activity for run in runs), strict=True)
    before = np.cumsum([0, *(len(run.numbers) for run in runs[:-1])]).tolist()
    return Stages(
        join_slices([run.edges for run in runs]),
        Activity(join_offsets(offsets), *map(np.concatenate, columns)),
        np.concatenate([run.numbers for run in runs]),
        np.concatenate([run.slice + count for run, count in zip(runs, before, strict=True)]),
    )


@helper
def _root(parent: np.ndarray, member: Any) -> Any:
    while parent[member] != member:
        parent[member] = parent[parent[member]]
        member = parent[member]
    return member


@inner
def _assign_stages(
    edge_offset: np.ndarray,
    activity: Activity,
    staging: Staging,
    by_copy: np.ndarray,
    latest: np.ndarray,
    filled: np.ndarray,
    following: np.ndarray,
    stage: np.ndarray,
) -> None:
    """Each component takes the first stage that has room and follows its nodes' ``latest``."""
    parent, size, place = by_copy[0], by_copy[1], by_copy[2]
    last = 0
    for k in range(len(edge_offset) - 1):
        node = activity.node[activity.offset[k] : activity.offset[k + 1]]
        for copy in range(len(node)):
            parent[copy], size[copy] = copy, 1
            place[copy] = latest[node[copy]] if staging.is_packed else last
        for edge in range(edge_offset[k], edge_offset[k + 1]):
            one = _root(parent, np.int64(activity.source[edge]))
            other = _root(parent, np.int64(activity.target[edge]))
            if one != other:
                one, other = min(one, other), max(one, other)
                parent[other], place[one] = one, max(place[one], place[other])
                size[one] += size[other]
        for copy in range(len(node)):
            if parent[copy] == copy:
                chosen = place[copy] = _root(following, place[copy] + 1)
                filled[chosen] += size[copy]
                following[chosen] += filled[chosen] >= staging.copies
                last = max(last, chosen)
            place[copy] = latest[node[copy]] = place[parent[copy]]  # a parent comes earlier
        for edge in range(edge_offset[k], edge_offset[k + 1]):
            stage[edge] = place[activity.source[edge]]
