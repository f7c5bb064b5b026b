"""An index of the edges into each copy, for following walks backwards through a partition."""

from typing import NamedTuple

import numpy as np

from distcent.kernels.activity import Activity, renumbered
from distcent.kernels.betweenness.partitions import Partitions
from distcent.kernels.betweenness.steps import ranks
from distcent.kernels.jit import inner


class Arrivals(NamedTuple):
    """The copies in *slots*, a node's together and in time order, with the edges into each."""

    active: np.ndarray  # the nodes that have a copy, in order
    slot: np.ndarray  # [copy]
    first_slot: np.ndarray  # [position in `active`]; then the total
    owner: np.ndarray  # [slot]: its node's position in `active`
    first_arc: np.ndarray  # [slot]; then the total
    tail: np.ndarray  # [arc]: the slot that it comes from
    edge: np.ndarray  # [arc]


def index_arrivals(partitions: Partitions, k: int) -> Arrivals:
    rule, (edges, activity, *_) = partitions.rule, partitions.stages(k)
    active, owner_of_copy = renumbered(activity.node)
    copies, rank = ranks(owner_of_copy, len(active))
    first_slot = np.concatenate([[0], np.cumsum(copies)])
    slot = first_slot[owner_of_copy]
    slot += rank
    arcs = len(edges.source) * (1 if rule.directed else 2)
    index = np.int32 if 2 * arcs < 2**31 else np.int64
    owner = np.repeat(np.arange(len(active), dtype=np.int32), copies)
    first_arc, tail, edge = np.zeros(len(slot) + 1, index), *np.empty((2, arcs), index)
    arrivals = Arrivals(active, slot, first_slot, owner, first_arc, tail, edge)
    _sort_arcs(edges.offset, activity, rule.directed, arrivals)
    return arrivals


@inner
def _sort_arcs(offset: np.ndarray, activity: Activity, directed: bool, arrivals: Arrivals) -> None:
    """A counting sort by head: count, then fill each slot's run from its end."""
    first_arc = arrivals.first_arc
    for is_filling in (False, True):
        for k in range(len(offset) - 1):
            for edge in range(offset[k], offset[k + 1]):
                tail = arrivals.slot[activity.offset[k] + activity.source[edge]]
                head = arrivals.slot[activity.offset[k] + activity.target[edge]]
                for _ in range(1 if directed else 2):
                    first_arc[head] += -1 if is_filling else 1
                    if is_filling:
                        arrivals.tail[first_arc[head]], arrivals.edge[first_arc[head]] = tail, edge
                    tail, head = head, tail
        if not is_filling:
            for slot in range(1, len(first_arc)):
                first_arc[slot] += first_arc[slot - 1]
