"""Which pairs of nodes a betweenness is a mean over."""

from dataclasses import dataclass
from typing import Self

import numpy as np


@dataclass(frozen=True, eq=False)
class Ends:
    """The nodes where the walks that count may start, and those where they may end.

    The *chosen pairs* are those of a source and a target that are different nodes. Walks pass
    through any node.
    """

    nodes: int
    sources: np.ndarray | None = None  # distinct and in order; None for every node
    targets: np.ndarray | None = None

    @classmethod
    def of(cls, nodes: int, sources: np.ndarray | None, targets: np.ndarray | None) -> Self:
        """From distinct nodes in any order. A list of them all becomes None."""
        lists = (
            None if each is None or len(each) == nodes else np.sort(each)
            for each in (sources, targets)
        )
        return cls(nodes, *lists)

    @property
    def is_everyone(self) -> bool:
        return self.sources is None and self.targets is None

    @property
    def is_source(self) -> np.ndarray:
        return self._marked(self.sources)

    @property
    def is_target(self) -> np.ndarray:
        return self._marked(self.targets)

    def _marked(self, chosen: np.ndarray | None) -> np.ndarray:
        marks = np.zeros(self.nodes, bool)
        marks[slice(None) if chosen is None else chosen] = True
        return marks

    @property
    def most_pairs_each(self) -> int:
        """A bound on the chosen pairs that start at one source, and so on what it can lose."""
        return self.nodes - 1 if self.targets is None else len(self.targets)

    @property
    def pairs(self) -> int:
        """How many pairs are chosen. This is the divisor of an edge's loss."""
        return self.pairs_outside(np.arange(0))

    def pairs_outside(self, group: np.ndarray) -> int:
        """The chosen pairs with neither end in a group: the divisor of its ``score``."""
        is_source, is_target = self.is_source, self.is_target
        is_source[group] = is_target[group] = False
        with_itself = np.count_nonzero(is_source & is_target)
        return int(np.count_nonzero(is_source) * np.count_nonzero(is_target) - with_itself)

    def pairs_without(self, nodes: np.ndarray) -> np.ndarray:
        """The same for each of some nodes on its own."""
        is_source, is_target = self.is_source, self.is_target
        sources, targets = np.count_nonzero(is_source), np.count_nonzero(is_target)
        is_source, is_target = is_source[nodes], is_target[nodes]
        from_it = np.where(is_source, np.where(is_target, targets - 1, targets), 0)
        to_it = np.where(is_target, np.where(is_source, sources - 1, sources), 0)
        return self.pairs - from_it - to_it

    @property
    def slice_divisor(self) -> float:
        """That of a slice's loss. With all pairs chosen it is Fenu and Higham's (n − 1)(n − 2)."""
        return self.pairs * (self.nodes - 2) / self.nodes


def mean_loss(loss: np.ndarray, pairs: np.ndarray | float) -> np.ndarray:
    """A loss over its divisor, or 0 where there is no pair; clipped to [0, 1] against rounding.

    This is not for slices, whose scores can pass 1.
    """
    return np.divide(loss, pairs, out=np.zeros(loss.shape), where=np.greater(pairs, 0)).clip(0, 1)
