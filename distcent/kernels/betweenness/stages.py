"""Cut slices into stages small enough for their rows to stay in the first-level cache.

The resolvents of a slice's connected components commute, so applying groups of components one
after another changes nothing. Each node still has one copy in each slice where it is active.
"""

import numpy as np

from distcent.kernels.activity import Activity, find_activity
from distcent.kernels.jit import inner
from distcent.kernels.slices import Slices

STAGE_COPIES = 32


def split_into_stages(slices: Slices) -> Slices:
    """The same edges with a slice for each stage. The stages of a slice share its number."""
    activity = find_activity(slices)
    stage = np.empty(len(slices.source), np.int64)
    scratch = np.empty((2, np.diff(activity.offset).max(initial=0)), np.int64)
    _assign_stages(slices.offset, activity, STAGE_COPIES, scratch[0], scratch[1], stage)
    order = np.argsort(stage, kind="stable")
    offset = np.concatenate([[0], np.cumsum(np.bincount(stage))])
    edges = slices.source[order], slices.target[order], slices.weight[order]
    return Slices(slices.edge_numbers()[offset[:-1]], offset, *edges)


@inner
def _root(parent: np.ndarray, copy: int | np.int64) -> int | np.int64:
    while parent[copy] != copy:
        parent[copy] = parent[parent[copy]]
        copy = parent[copy]
    return copy


@inner
def _assign_stages(
    edge_offset: np.ndarray,
    activity: Activity,
    enough: int,
    parent: np.ndarray,
    label: np.ndarray,
    stage: np.ndarray,
) -> None:
    current = -1
    for k in range(len(edge_offset) - 1):
        copies = range(activity.offset[k + 1] - activity.offset[k])
        edges = range(edge_offset[k], edge_offset[k + 1])
        for copy in copies:
            parent[copy], label[copy] = copy, 1  # the label counts a component's copies at first
        for edge in edges:
            first = _root(parent, np.int64(activity.source[edge]))
            second = _root(parent, np.int64(activity.target[edge]))
            if first != second:
                parent[max(first, second)] = min(first, second)
                label[min(first, second)] += label[max(first, second)]
        filled = enough
        for copy in copies:
            if parent[copy] == copy:
                if filled >= enough:
                    current, filled = current + 1, 0
                filled += label[copy]
                label[copy] = current
        for edge in edges:
            stage[edge] = label[_root(parent, np.int64(activity.source[edge]))]
