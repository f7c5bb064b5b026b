"""What a betweenness takes away: a node, a pair, a slice or a group.

The methods of computing a loss are the same for all four, and ask a `Removal` whatever differs.

    Removal   An item is             Direct removal   T and H   Two sweeps (usage)
    NODES     a node                 yes              yes       if walks never return
    PAIRS     the key of a pair      yes              yes       if walks never return
    SLICES    a slice's number       yes              no        yes
    GROUPS    an array of nodes      yes              no        no
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from distcent.kernels.betweenness.factored import FactoredSlices
from distcent.kernels.betweenness.gates import Gates, node_gates, pair_gates
from distcent.kernels.betweenness.partitions import Partitions
from distcent.kernels.betweenness.rule import WalkRule
from distcent.kernels.betweenness.stages import Stages
from distcent.kernels.betweenness.states import NO_PAIR, States
from distcent.kernels.slices import distinct


class Bins(NamedTuple):
    """Which item is credited when a walk takes each edge of one partition.

    Sums of usage have a *bin* for every node, every pair with an edge, or every non-empty slice.
    """

    present: range  # the bins that this partition can add to
    onward: np.ndarray  # [edge]: for its arc from source to target, a position in `present`
    back: np.ndarray  # [edge]: the same for the arc the other way, if the edge is undirected


@dataclass(frozen=True)
class Removal(ABC):
    name: ClassVar[str]  # part of the names of saved pieces, so it must never change
    has_gates: ClassVar[bool] = False  # whether T and H can give its loss
    # Whether walks can start or end at an item. Its `score` leaves those pairs out.
    has_own_pairs: ClassVar[bool] = False
    # How usage counts a walk: at its last arc in the slice, free or not; or if this is False, at
    # the step that leaves the node or joins the pair, with free arcs weighing nothing.
    counts_last_arc: ClassVar[bool] = False
    has_bins_by_partition: ClassVar[bool] = False  # whether no two partitions share a bin
    # Direct removal finds three totals: the loss of the pairs outside the item, that of all pairs,
    # and the number of pairs. This says which a piece holds.
    saved_totals: ClassVar[int | slice] = 0

    def __str__(self) -> str:
        return self.name

    # Direct removal.

    @abstractmethod
    def removed_edges(self, stages: Stages, states: States, item: Any) -> np.ndarray:
        """Whether each edge goes with the item."""

    def member_rows(self, states: States, item: Any) -> np.ndarray:
        """Whether each state belongs to a node that is removed."""
        return np.zeros(states.count, bool)

    def batch_identity(self, batch: np.ndarray) -> list[np.ndarray]:
        """Arrays of integers that tell a batch of items from any other, for a piece's name."""
        return [batch]

    def schedule_identity(self, ids: np.ndarray) -> list[np.ndarray]:
        """The same, for the name under which a checkpoint remembers how these were planned."""
        return [ids]

    # T and H, if `has_gates`.

    def gates(self, factored: FactoredSlices, ids: np.ndarray) -> Gates:
        raise TypeError(f"A {self} has no gates")

    # Two sweeps, if `is_lost_with_usage`. Drawn walks are counted in the same bins.

    def is_lost_with_usage(self, rule: WalkRule) -> bool:
        """Whether adding up the usage of an item's arcs counts each walk at most once."""
        return rule.never_returns

    def bins(self, partitions: Partitions, partition: int) -> Bins:
        raise TypeError(f"A {self} has no bins")

    def bin_count(self, partitions: Partitions) -> int:
        raise TypeError(f"A {self} has no bins")

    def pair_bins(self, partitions: Partitions, partition: int) -> np.ndarray:
        """For drawn walks: each edge's bin if the items are pairs, and otherwise no entries."""
        return np.empty(0, np.int32)

    def planned_bin_count(self, rule: WalkRule, items: int) -> int:
        """About `bin_count`, before any edge is read, for a job that scores this many items."""
        return items

    def bins_of(self, ids: np.ndarray, slice_numbers: np.ndarray) -> np.ndarray:
        """The bins of the items that a job scores, given the numbers of the non-empty slices."""
        raise TypeError(f"A {self} has no bins")


class _OfNodes(Removal):
    """Takes away every edge of some nodes."""

    has_own_pairs = True

    def removed_edges(self, stages: Stages, states: States, item: Any) -> np.ndarray:
        is_member = self.member_rows(states, item)
        return is_member[stages.edges.source] | is_member[stages.edges.target]

    def member_rows(self, states: States, item: Any) -> np.ndarray:
        is_member = np.zeros(states.nodes, bool)
        is_member[item] = True
        return states.by_state(is_member)


class _Nodes(_OfNodes):
    name = "node"
    has_gates = True

    def gates(self, factored: FactoredSlices, ids: np.ndarray) -> Gates:
        return node_gates(factored, ids)

    def bins(self, partitions: Partitions, partition: int) -> Bins:
        """An arc is credited to the node that it leaves. Callers leave out a walk's own source."""
        edges, states = partitions.stages(partition).edges, partitions.rule.states
        onward, back = states.owner_of(edges.source), states.owner_of(edges.target)
        return Bins(range(states.nodes), onward, back)

    def bin_count(self, partitions: Partitions) -> int:
        return partitions.rule.nodes

    def planned_bin_count(self, rule: WalkRule, items: int) -> int:
        return rule.nodes

    def bins_of(self, ids: np.ndarray, slice_numbers: np.ndarray) -> np.ndarray:
        return ids


class _Groups(_OfNodes):
    name = "group"
    saved_totals = slice(None)  # `lost` needs the other two

    def batch_identity(self, batch: np.ndarray) -> list[np.ndarray]:
        return [np.array([len(group) for group in batch]), *batch]

    def schedule_identity(self, ids: np.ndarray) -> list[np.ndarray]:
        return []  # a job has only one list of groups

    def is_lost_with_usage(self, rule: WalkRule) -> bool:
        return False  # even a shortest walk can meet several members


class _Pairs(Removal):
    name = "pair"
    has_gates = True

    def removed_edges(self, stages: Stages, states: States, item: Any) -> np.ndarray:
        return states.pair_keys(stages.edges.source, stages.edges.target) == item

    def gates(self, factored: FactoredSlices, ids: np.ndarray) -> Gates:
        return pair_gates(factored, ids)

    def bins(self, partitions: Partitions, partition: int) -> Bins:
        """A free arc joins no pair. Its key sorts first, and it is given no weight there."""
        edges, all_keys = partitions.stages(partition).edges, _all_pair_keys(partitions)
        keys = partitions.rule.states.pair_keys(edges.source, edges.target)
        pair = np.searchsorted(all_keys, keys).astype(np.int32)
        return Bins(range(len(all_keys)), pair, pair)

    def bin_count(self, partitions: Partitions) -> int:
        return len(_all_pair_keys(partitions))

    def pair_bins(self, partitions: Partitions, partition: int) -> np.ndarray:
        return partitions.derived(self.bins, partition).onward

    def bins_of(self, ids: np.ndarray, slice_numbers: np.ndarray) -> np.ndarray:
        return np.arange(len(ids))  # a job scores every pair


class _Slices(Removal):
    name = "slice"
    counts_last_arc = True
    has_bins_by_partition = True

    def removed_edges(self, stages: Stages, states: States, item: Any) -> np.ndarray:
        return (stages.numbers == item)[stages.slice]

    def is_lost_with_usage(self, rule: WalkRule) -> bool:
        return True  # a walk has only one last arc in a slice

    def bins(self, partitions: Partitions, partition: int) -> Bins:
        first, stop = partitions.slices_before[partition : partition + 2]
        slice_of_edge = partitions.stages(partition).slice
        return Bins(range(first, stop), slice_of_edge, slice_of_edge)

    def bin_count(self, partitions: Partitions) -> int:
        return int(partitions.slices_before[-1])

    def bins_of(self, ids: np.ndarray, slice_numbers: np.ndarray) -> np.ndarray:
        return np.searchsorted(slice_numbers, ids)


NODES, PAIRS, SLICES, GROUPS = _Nodes(), _Pairs(), _Slices(), _Groups()


def as_groups(groups: list[np.ndarray]) -> np.ndarray:
    """A vector with a group in each entry, which can be indexed as other items' ids are."""
    return np.fromiter(groups, object, len(groups))


def _all_pair_keys(partitions: Partitions) -> np.ndarray:
    """Of the pairs that have an edge in any partition, in order. They are gathered only once."""

    def gather(_: int) -> np.ndarray:
        states = partitions.rule.states
        runs = (partitions.stages(partition).edges for partition in range(len(partitions)))
        keys = np.concatenate([distinct(states.pair_keys(run.source, run.target)) for run in runs])
        return distinct(keys[keys != NO_PAIR])

    return partitions.cache.get("pair-keys", k=0, count=1, make=gather)
