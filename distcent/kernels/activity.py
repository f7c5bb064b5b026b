"""Which nodes are active in each slice. Everything else about a slice costs what its edges cost."""

from typing import NamedTuple

import numpy as np

from distcent.kernels.jit import inner
from distcent.kernels.slices import Slices

ENTERED, LEFT = 1, 2  # a copy's roles: it has an edge in, an edge out, or both


class Activity(NamedTuple):
    """The *copies* of a run of slices: one for each node in each slice where it has an edge."""

    offset: np.ndarray  # slice k owns the copies offset[k]:offset[k + 1]
    node: np.ndarray  # of each copy
    source: np.ndarray  # of each edge, as a copy counted from its slice's first
    target: np.ndarray


def find_activity(slices: Slices) -> Activity:
    nodes = 1 + max(slices.source.max(initial=0), slices.target.max(initial=0))
    offset = np.zeros(len(slices.offset), np.int64)
    node = np.empty(2 * len(slices.source), np.int32)
    ends = np.empty((2, len(slices.source)), np.int32)
    _number_copies(*slices[1:4], np.full(nodes, -1), offset, node, ends)
    return Activity(offset, node[: offset[-1]].copy(), *ends)


def copy_roles(edge_offset: np.ndarray, activity: Activity, directed: bool) -> np.ndarray:
    if not directed:
        return np.full(len(activity.node), ENTERED | LEFT, np.uint8)
    roles = np.zeros(len(activity.node), np.uint8)
    first = np.repeat(activity.offset[:-1], np.diff(edge_offset))
    roles[first + activity.target] = ENTERED
    roles[first + activity.source] |= LEFT
    return roles


def has_role(roles: np.ndarray, role: int) -> np.ndarray:
    return (roles & role) != 0


def renumbered(node: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct nodes in order, and the position of each of ``node`` among them."""
    is_present = np.zeros(1 + node.max(initial=0), bool)
    is_present[node] = True
    present, position = np.flatnonzero(is_present), np.empty(len(is_present), np.int32)
    position[present] = np.arange(len(present))
    return present.astype(np.int32), position[node]


@inner
def _number_copies(
    edge_offset: np.ndarray,
    source: np.ndarray,
    target: np.ndarray,
    latest: np.ndarray,
    offset: np.ndarray,
    node: np.ndarray,
    ends: np.ndarray,
) -> None:
    """Fill an `Activity`: its ``offset``, its ``node``, and in ``ends`` its sources and targets.

    ``latest[node]`` is that node's last copy so far, which is in this slice if it is ``first`` or
    later.
    """
    copies = np.int64(0)
    for k in range(len(edge_offset) - 1):
        first = copies
        for edge in range(np.uint64(edge_offset[k]), np.uint64(edge_offset[k + 1])):
            for side in range(2):
                end = np.uint32(target[edge] if side else source[edge])
                if latest[end] < first:
                    latest[end], node[np.uint64(copies)] = copies, end
                    copies += 1
                ends[side, edge] = latest[end] - first
        offset[k + 1] = copies
