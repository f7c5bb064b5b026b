"""The kind of walk that a kernel counts."""

from dataclasses import dataclass

import numpy as np

from distcent.kernels.betweenness.ends import Ends
from distcent.kernels.betweenness.states import States, TimedStates


@dataclass(frozen=True)
class WalkRule:
    """Which walks count, and for how much."""

    nodes: int
    directed: bool
    alpha: float  # 0 for the limit
    strict: bool
    chosen_ends: Ends | None = None  # None for every pair
    timed_states: TimedStates | None = None  # their arcs are always directed, and never strict

    @property
    def states(self) -> States:
        return self.timed_states or States(self.nodes, self.directed)

    @property
    def rows(self) -> int:
        """How many a sweep has: one for each state."""
        return self.states.count

    @property
    def is_source_row(self) -> np.ndarray:
        return np.append(self.ends.is_source, np.zeros(self.rows - self.nodes, bool))

    @property
    def is_target_row(self) -> np.ndarray:
        return np.append(np.zeros(self.states.first_finish, bool), self.ends.is_target)

    @property
    def ends(self) -> Ends:
        return self.chosen_ends or Ends(self.nodes)

    @property
    def is_strict_shortest(self) -> bool:
        return self.strict and not self.alpha
