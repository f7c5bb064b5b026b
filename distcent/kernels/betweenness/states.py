"""What the rows of a sweep stand for: the nodes themselves, or the *states* of timed walks.

Under a clock it matters when a walk reached a node, so each node *owns* several states. An arc
between two nodes' states is a *step*, and has a factor α. One between the states of a single node
is *free*. `distcent.kernels.betweenness.timed` makes such networks.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from distcent.kernels import numbers
from distcent.kernels.resolvent import step_weights

# The types of state, in the order in which they are numbered. A walk begins in a start, waits in a
# room, and ends in a finish. An arrival or a departure is one event's own state, for when the room
# is not precise enough; `timed.py` has a diagram. A free arc leads to a later state.
TYPES = START, ARRIVAL, ROOM, DEPARTURE, FINISH = range(5)
# Slice k becomes the slices 3k + phase. All its steps are in the middle one, and free arcs lead up
# to them and on from them.
PHASES = BEFORE, DURING, AFTER = range(3)

NO_PAIR = -1  # the key of a free arc


@dataclass(frozen=True, eq=False)
class States:
    """With no clock, a node is its own only state: walks start, wait and finish there.

    In any network, the state in which a node's walks start has the node's own number.
    """

    nodes: int
    directed: bool  # whether a pair of nodes has a direction

    @property
    def count(self) -> int:
        return self.nodes

    @property
    def first_finish(self) -> int:
        """The last states are those in which walks finish: one for each node, in order."""
        return self.count - self.nodes

    @property
    def is_timed(self) -> bool:
        return False

    @property
    def shortest_walks_return(self) -> bool:
        """Whether a walk of the fewest steps can come back to a node, to pass the time."""
        return False

    def owner_of(self, states: np.ndarray) -> np.ndarray:
        """The node to which each belongs."""
        return states

    def by_state(self, by_node: np.ndarray) -> np.ndarray:
        """Each node's entry, for every state that it owns. This may be the same array."""
        return by_node

    def sum_by_node(self, by_state: np.ndarray) -> np.ndarray:
        """For each node, the sum of its states' entries."""
        return by_state

    def least_in_rooms(self, by_state: np.ndarray) -> np.ndarray:
        """For each node, the least of the integers of its rooms, such as when a walk first came."""
        return by_state

    def slice_numbers(self, numbers: np.ndarray) -> np.ndarray:
        """The slices of the user's time axis to which some of this network's slices belong."""
        return numbers

    def has_steps(self, numbers: np.ndarray) -> np.ndarray:
        """Whether each of this network's non-empty slices has steps, and not only free arcs."""
        return np.ones(len(numbers), bool)

    def is_step(self, tail: np.ndarray, head: np.ndarray) -> np.ndarray:
        return self.owner_of(tail) != self.owner_of(head)

    def arc_weights(
        self, tail: np.ndarray, head: np.ndarray, weight: np.ndarray, alpha: float
    ) -> np.ndarray:
        """As wide numbers: α times the edge's weight for a step, and the weight alone if free.

        A free arc's is 1, or a half-life's discount. Those can make ``weight`` wide already.
        """
        return step_weights(weight, alpha)

    def pair_keys(self, tail: np.ndarray, head: np.ndarray) -> np.ndarray:
        """Of the pair of nodes that each edge joins: n times its source, plus its target.

        An undirected edge is stored with its lower node first, so it needs no sorting.
        """
        return tail.astype(np.int64) * self.nodes + head


@dataclass(frozen=True, eq=False)
class TimedStates(States):
    """The states are numbered by their type, and within a type by their owner."""

    counts: np.ndarray  # [type, node]: how many such states the node owns
    limits_waits: bool  # whether the longest wait is short enough to forbid at least one wait

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle it without `_owner`, which grows with the events and would go with every task."""
        return TimedStates, (self.nodes, self.directed, self.counts, self.limits_waits)

    @cached_property
    def _owner(self) -> np.ndarray:
        """By state."""
        nodes = np.arange(self.nodes, dtype=np.int32)
        return np.repeat(np.tile(nodes, len(TYPES)), self.counts.ravel())

    @cached_property
    def count(self) -> int:
        return int(self.counts.sum())

    @property
    def is_timed(self) -> bool:
        return True

    @property
    def shortest_walks_return(self) -> bool:
        return self.limits_waits

    def owner_of(self, states: np.ndarray) -> np.ndarray:
        return self._owner[states]

    def by_state(self, by_node: np.ndarray) -> np.ndarray:
        # Kernels need rows that start on a cache line, which `take` alone would not give.
        rows = numbers.empty(self.count * by_node[:1].size, by_node.dtype)
        return by_node.take(self._owner, axis=0, out=rows.reshape(-1, *by_node.shape[1:]))

    def sum_by_node(self, by_state: np.ndarray) -> np.ndarray:
        return np.bincount(self._owner, by_state, self.nodes)

    def least_in_rooms(self, by_state: np.ndarray) -> np.ndarray:
        rooms = slice(self.counts[:ROOM].sum(), self.counts[: ROOM + 1].sum())
        least = np.full(self.nodes, np.iinfo(by_state.dtype).max)
        np.minimum.at(least, self._owner[rooms], by_state[rooms])
        return least

    def slice_numbers(self, numbers: np.ndarray) -> np.ndarray:
        return numbers // len(PHASES)

    def has_steps(self, numbers: np.ndarray) -> np.ndarray:
        return numbers % len(PHASES) == DURING

    def arc_weights(
        self, tail: np.ndarray, head: np.ndarray, weight: np.ndarray, alpha: float
    ) -> np.ndarray:
        weights, is_step = numbers.copied(numbers.to_wide(weight)), self.is_step(tail, head)
        weights[is_step] = step_weights(numbers.to_floats(weight[is_step]), alpha)
        return weights

    def pair_keys(self, tail: np.ndarray, head: np.ndarray) -> np.ndarray:
        source, target = self._owner[tail], self._owner[head]
        if not self.directed:
            source, target = np.minimum(source, target), np.maximum(source, target)
        return np.where(source == target, NO_PAIR, super().pair_keys(source, target))
