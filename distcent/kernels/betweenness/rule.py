"""The kind of walk that a kernel counts."""

from dataclasses import dataclass

from distcent.kernels.betweenness.ends import Ends


@dataclass(frozen=True)
class WalkRule:
    """Which walks count, and for how much."""

    nodes: int
    directed: bool
    alpha: float  # 0 for the limit
    strict: bool
    chosen_ends: Ends | None = None  # None for every pair

    @property
    def ends(self) -> Ends:
        return self.chosen_ends or Ends(self.nodes)

    @property
    def is_strict_shortest(self) -> bool:
        return self.strict and not self.alpha
