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
        """From distinct nodes in any order. Naming them all is the same as naming none."""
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
        """The most pairs that one source can be in."""
        return self.nodes - 1 if self.targets is None else len(self.targets)

    @property
    def pairs(self) -> int:
        """The divisor of an edge's loss."""
        return self.pairs_outside(np.arange(0))

    def pairs_outside(self, group: np.ndarray) -> int:
        """The divisor of a group's loss."""
        is_source, is_target = self.is_source, self.is_target
        is_source[group] = is_target[group] = False
        return int(is_source.sum() * is_target.sum() - (is_source & is_target).sum())

    def pairs_without(self, nodes: np.ndarray) -> np.ndarray:
        """The divisor of each node's loss."""
        is_source, is_target = self.is_source, self.is_target
        as_source = is_source[nodes] * (is_target.sum() - is_target[nodes])
        as_target = is_target[nodes] * (is_source.sum() - is_source[nodes])
        return self.pairs - as_source - as_target

    @property
    def slice_divisor(self) -> float:
        """For every pair this is (n − 1)(n − 2), as Fenu and Higham have it."""
        return self.pairs * (self.nodes - 2) / self.nodes


def mean_loss(loss: np.ndarray, pairs: np.ndarray | float) -> np.ndarray:
    """A score, which is 0 where there is no pair to divide by."""
    return np.divide(loss, pairs, out=np.zeros(loss.shape), where=np.greater(pairs, 0)).clip(0, 1)
