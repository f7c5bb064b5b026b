"""A run of slices with everything that a sweep over it needs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from distcent.kernels.activity import Activity, find_activity
from distcent.kernels.betweenness.stages import split_into_stages
from distcent.kernels.factor import factor
from distcent.kernels.jit import inner
from distcent.kernels.numbers import from_floats, is_wide, to_log10
from distcent.kernels.resolvent import (
    ResolventFactors,
    apply_resolvent,
    join_factors,
    join_offsets,
)
from distcent.kernels.slices import Slices, join_slices

# Below 10**270, a term that underflows to nothing cannot be amplified into one that counts.
PLAIN_GROWTH = 270


class Chain(NamedTuple):
    """Its slices are cut into stages, so several may share a number."""

    slices: Slices
    activity: Activity
    factors: ResolventFactors
    nodes: int
    alpha: float
    directed: bool

    @property
    def length(self) -> int:
        """The number of stages."""
        return len(self.slices.number)

    def growth(self) -> float:
        """log10 of the largest row sum of Q, which bounds every entry of every Q[k..l]."""
        x = from_floats(np.ones(self.nodes))
        _multiply(self.factors, x)
        return float(to_log10(x).max())

    def needs_wide(self) -> bool:
        return is_wide(self.factors.weight) or self.growth() > PLAIN_GROWTH

    def sources(self) -> tuple[np.ndarray, np.ndarray]:
        """The nodes that a walk can start from, earliest first, and the stage where each can."""
        ends = [self.slices.source] if self.directed else [self.slices.source, self.slices.target]
        edges = len(self.slices.source)
        first_edge = np.full(self.nodes, edges)
        for end in ends:
            np.minimum.at(first_edge, end, np.arange(edges))
        nodes = np.argsort(first_edge, kind="stable")[: np.count_nonzero(first_edge < edges)]
        return nodes, np.searchsorted(self.slices.offset, first_edge[nodes], side="right") - 1


def build_chain(slices: Slices, nodes: int, alpha: float, directed: bool, memory: float) -> Chain:
    slices = split_into_stages(slices)
    activity = find_activity(slices)
    factors = factor(slices, alpha, directed=directed, activity=activity, memory=memory)
    return Chain(slices, activity, factors, nodes, alpha, directed)


def join_chains(chains: Sequence[Chain]) -> Chain:
    """Join chains that follow each other in time."""
    if len(chains) == 1:
        return chains[0]
    offsets, *columns = zip(*(chain.activity for chain in chains), strict=True)
    return chains[0]._replace(
        slices=join_slices([chain.slices for chain in chains]),
        activity=Activity(join_offsets(offsets), *map(np.concatenate, columns)),
        factors=join_factors([chain.factors for chain in chains]),
    )


@inner
def _multiply(factors: ResolventFactors, x: np.ndarray) -> None:
    for k in range(len(factors.offset) - 2, -1, -1):
        apply_resolvent(factors, k, x)
