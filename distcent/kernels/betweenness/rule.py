"""The kind of walk that a kernel counts, and what follows from it."""

from dataclasses import dataclass

import numpy as np

from distcent.kernels.betweenness.ends import Ends
from distcent.kernels.betweenness.states import States, TimedStates


@dataclass(frozen=True)
class WalkRule:
    """Which walks count, and for how much.

    Under a clock the rule is that of the network of states, whose arcs are always directed and
    never strict: the states themselves then keep a walk to one step a slice, if that was asked.
    Below, a walk is always one of the network that the kernels see.
    """

    nodes: int
    directed: bool  # if not, each stored edge stands for an arc in each direction
    alpha: float  # the factor for each step; 0 stands for the limit, in which only the fewest count
    strict: bool  # whether a walk takes at most one step a slice
    chosen_ends: Ends | None = None  # None for every pair
    timed_states: TimedStates | None = None  # None with no clock

    @property
    def ends(self) -> Ends:
        return self.chosen_ends or Ends(self.nodes)

    @property
    def states(self) -> States:
        return self.timed_states or States(self.nodes, self.directed)

    @property
    def rows(self) -> int:
        """How many a sweep has: one for each state."""
        return self.states.count

    @property
    def is_source_row(self) -> np.ndarray:
        """By row. Walks start in the first n states, one for each node."""
        return np.append(self.ends.is_source, np.zeros(self.rows - self.nodes, bool))

    @property
    def is_target_row(self) -> np.ndarray:
        """By row. Walks finish in the last n states, which with no clock are the first n too."""
        return np.append(np.zeros(self.states.first_finish, bool), self.ends.is_target)

    @property
    def arcs_per_edge(self) -> int:
        return 1 if self.directed else 2

    @property
    def least_wait(self) -> int:
        """The fewest slices from one step of a walk to its next."""
        return 1 if self.strict else 0

    @property
    def row_arrays(self) -> int:
        """How many arrays of rows a sweep holds. A strict one keeps those from before a stage."""
        return 2 if self.strict else 1

    @property
    def may_turn_back_in_a_slice(self) -> bool:
        """Whether a pair's two arcs in one slice may follow each other, and so are twin gates.

        `States.directed` is the user's. Under a clock this may hold though no walk does so.
        """
        return not self.states.directed and not self.strict

    @property
    def never_returns(self) -> bool:
        """Whether the walks that count meet each node at most once, as shortest ones usually do."""
        return self.alpha == 0 and not self.states.shortest_walks_return

    @property
    def is_strict_shortest(self) -> bool:
        return self.strict and self.alpha == 0
