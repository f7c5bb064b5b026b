"""The kind of walk that a kernel counts."""

from dataclasses import dataclass


@dataclass(frozen=True)
class WalkRule:
    """Which walks count, and for how much."""

    nodes: int
    directed: bool
    alpha: float  # 0 for the limit
    strict: bool

    @property
    def is_strict_shortest(self) -> bool:
        return self.strict and not self.alpha
