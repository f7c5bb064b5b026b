"""A run of slices with everything that a sweep over it needs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from distcent.kernels.activity import Activity, find_activity
from distcent.kernels.arithmetic import load, store
from distcent.kernels.betweenness.stages import STAGE_COPIES, split_into_stages
from distcent.kernels.factor import factor
from distcent.kernels.jit import inner
from distcent.kernels.numbers import from_floats, is_wide, to_log10
from distcent.kernels.program import (
    Program,
    apply_resolvent,
    apply_transposed,
    join_offsets,
    join_programs,
)
from distcent.kernels.slices import Slices, join_slices
from distcent.kernels.traffic import prefetch, stream

# Below 10**270, a term that underflows to nothing cannot be amplified into one that counts.
PLAIN_GROWTH = 270

_CACHE_BYTES = 2**20
_LOOK_AHEAD = STAGE_COPIES * 3 // 2


class Chain(NamedTuple):
    """Its slices are stages (`distcent.kernels.betweenness.stages`), so several may share a number."""

    slices: Slices
    activity: Activity
    program: Program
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
        _multiply(self.program, x)
        return float(to_log10(x).max())

    def needs_wide(self) -> bool:
        return is_wide(self.program.weight) or self.growth() > PLAIN_GROWTH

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
    program = factor(slices, alpha, directed=directed, activity=activity, memory=memory)
    return Chain(slices, activity, program, nodes, alpha, directed)


def join_chains(chains: Sequence[Chain]) -> Chain:
    """Join chains that follow each other in time."""
    if len(chains) == 1:
        return chains[0]
    offsets, *columns = zip(*(chain.activity for chain in chains), strict=True)
    return chains[0]._replace(
        slices=join_slices([chain.slices for chain in chains]),
        activity=Activity(join_offsets(offsets), *map(np.concatenate, columns)),
        program=join_programs([chain.program for chain in chains]),
    )


@inner
def _multiply(program: Program, x: np.ndarray) -> None:
    for k in range(len(program.offset) - 2, -1, -1):
        apply_resolvent(program, k, x)


@inner
def _outgrows_cache(activity: Activity, first: int, stop: int, saved: np.ndarray) -> bool:
    return (activity.offset[stop] - activity.offset[first]) * saved.itemsize > _CACHE_BYTES


@inner
def _save(
    activity: Activity,
    k: int,
    x: np.ndarray,
    slot: np.ndarray,
    saved: np.ndarray,
    streaming: bool,
    ahead: int,
) -> None:
    """Keep the rows of stage k's copies, each in its slot. Those with none have a negative one."""
    for copy in range(activity.offset[k], activity.offset[k + 1]):
        prefetch(x, activity.node[np.uint64(min(max(copy + ahead, 0), len(slot) - 1))])
        place, row = slot[np.uint64(copy)], activity.node[np.uint64(copy)]
        if place >= 0 and streaming:
            stream(saved, place, x, row)
        elif place >= 0:
            store(saved, place, load(x, row))


@inner
def sweep_forward(
    program: Program,
    activity: Activity,
    first: int,
    stop: int,
    x: np.ndarray,
    slot: np.ndarray,
    saved: np.ndarray,
) -> float:
    """``xᵀ ← xᵀ Q[first..stop − 1]``, saving after each stage if there are slots.

    Returns the least positive value written, as `apply_transposed` does.
    """
    least, streaming = 1.0, _outgrows_cache(activity, first, stop, saved)
    for k in range(first, stop):
        least = min(least, apply_transposed(program, k, x))
        if len(slot):
            _save(activity, k, x, slot, saved, streaming, _LOOK_AHEAD)
    return least


@inner
def sweep_backward(
    program: Program,
    activity: Activity,
    first: int,
    stop: int,
    x: np.ndarray,
    slot: np.ndarray,
    saved: np.ndarray,
) -> None:
    """``x ← Q[first..stop − 1] x``, saving after each stage."""
    streaming = _outgrows_cache(activity, first, stop, saved)
    for k in range(stop - 1, first - 1, -1):
        apply_resolvent(program, k, x)
        _save(activity, k, x, slot, saved, streaming, -_LOOK_AHEAD)
