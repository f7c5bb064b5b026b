"""Regroup the connected components of slices into *stages*, whose rows mostly fit in cache.

Components that share no node commute. So a large slice may be taken a few components at a time,
and the events of many small slices side by side. Each node keeps its copies, in their order, so Q
is the same whether it is taken as a product over the slices or over the stages. With a stage for
each component, CollegeMsg takes 1.3 to 1.5 times as long.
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
    """How components are put into stages. Saved pieces depend on that."""

    copies: int = STAGE_COPIES  # a stage with this many takes no more; no component is ever split
    # Whether slices may share a stage, as they do in all but the oldest checkpoints. If so, stage 0
    # is left empty, to hold the gates of strict walks that come before any edge.
    mixes_slices: bool = True


class Stages(NamedTuple):
    edges: Slices  # with a stage in place of each slice, numbered as its first edge's slice is
    activity: Activity  # the copies, by stage
    numbers: np.ndarray  # of the non-empty slices
    slice: np.ndarray  # [edge]: its slice's position in `numbers`

    @property
    def length(self) -> int:
        return len(self.edges.number)

    @property
    def mixes_slices(self) -> bool:
        """As in `Staging`. Only then is the first stage empty."""
        return bool(self.edges.offset[1] == 0)


class _Components(NamedTuple):
    """A union–find of one slice's copies. A component's root is its first copy."""

    parent: np.ndarray  # [copy]: an earlier copy of its component; itself for the root
    size: np.ndarray  # [root]: its copies
    after: np.ndarray  # [root]: the stage that it must come after
    stage: np.ndarray  # [copy]: the stage that its component is given


class _Filling(NamedTuple):
    """The stages so far, which are numbered from 1."""

    latest: np.ndarray  # [node]: the last stage that it is in, or 0
    copies: np.ndarray  # [stage]: how many it has
    # [stage]: itself while it has room, and once it is full some later stage. `_root` follows these
    # to the first stage with room, and shortens the way, so that no search passes the same run of
    # full stages again and again.
    with_room: np.ndarray


def build_stages(slices: Slices, staging: Staging, states: States | None = None) -> Stages:
    """All the ``states`` of a node count as that node, so that they too keep their order.

    There must be at least one edge.
    """
    by_node = slices
    if states:
        by_node = slices._replace(
            source=states.owner_of(slices.source), target=states.owner_of(slices.target)
        )
    copies, edges = find_activity(by_node), len(slices.source)
    components = _Components(*np.empty((4, np.diff(copies.offset).max(initial=0)), np.int64))
    filling = _Filling(
        latest=np.zeros(1 + copies.node.max(initial=0), np.int64),
        copies=np.zeros(edges + 2, np.int64),
        with_room=np.arange(edges + 2),
    )
    stage = np.empty(edges, np.int64)
    _assign_stages(slices.offset, copies, staging, components, filling, stage)

    order = np.argsort(stage, kind="stable")
    offset = np.append(0, np.cumsum(np.bincount(stage if staging.mixes_slices else stage - 1)))
    slice_positions = np.arange(len(slices.number), dtype=np.int32)
    slice_of_edge = np.repeat(slice_positions, np.diff(slices.offset))[order]
    columns = slices.source[order], slices.target[order], slices.weight[order]
    staged = Slices(slices.number[slice_of_edge[offset[:-1]]], offset, *columns)
    return Stages(staged, find_activity(staged), slices.number, slice_of_edge)


def join_stages(runs: list[Stages]) -> Stages:
    """Put runs that follow each other in time end to end."""
    offsets, *columns = zip(*(run.activity for run in runs), strict=True)
    before = np.cumsum([0, *(len(run.numbers) for run in runs[:-1])]).tolist()
    return Stages(
        join_slices([run.edges for run in runs]),
        Activity(join_offsets(offsets), *map(np.concatenate, columns)),
        np.concatenate([run.numbers for run in runs]),
        np.concatenate([run.slice + count for run, count in zip(runs, before, strict=True)]),
    )


@inner
def _assign_stages(
    edge_offset: np.ndarray,
    activity: Activity,
    staging: Staging,
    components: _Components,
    filling: _Filling,
    stage_of_edge: np.ndarray,
) -> None:
    """Give each component the first stage that has room and comes after all those of its nodes.

    Unless stages mix slices, it must also come after every stage of the earlier slices.
    """
    parent, size, after, stage = components
    last_stage = 0
    for k in range(len(edge_offset) - 1):
        node = activity.node[activity.offset[k] : activity.offset[k + 1]]
        for copy in range(len(node)):
            parent[copy], size[copy] = copy, 1
            after[copy] = filling.latest[node[copy]] if staging.mixes_slices else last_stage
        for edge in range(edge_offset[k], edge_offset[k + 1]):
            _unite(components, np.int64(activity.source[edge]), np.int64(activity.target[edge]))
        for copy in range(len(node)):
            if parent[copy] == copy:
                chosen = stage[copy] = _root(filling.with_room, after[copy] + 1)
                filling.copies[chosen] += size[copy]
                if filling.copies[chosen] >= staging.copies:
                    filling.with_room[chosen] = chosen + 1
                last_stage = max(last_stage, chosen)
            else:  # its parent is an earlier copy, and so has its stage already
                stage[copy] = stage[parent[copy]]
            filling.latest[node[copy]] = stage[copy]
        for edge in range(edge_offset[k], edge_offset[k + 1]):
            stage_of_edge[edge] = stage[activity.source[edge]]


@helper
def _unite(components: _Components, one: Any, other: Any) -> None:
    """Join the components of two copies, under the earlier root."""
    one, other = _root(components.parent, one), _root(components.parent, other)
    if one != other:
        root, child = min(one, other), max(one, other)
        components.parent[child] = root
        components.size[root] += components.size[child]
        components.after[root] = max(components.after[root], components.after[child])


@helper
def _root(parent: np.ndarray, member: Any) -> Any:
    """Follow the links to one that is its own parent, and halve the path for the next time."""
    while parent[member] != member:
        parent[member] = parent[parent[member]]
        member = parent[member]
    return member
