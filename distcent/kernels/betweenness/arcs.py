"""Some arcs of a partition, and the rows that a sweep has at their ends."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from distcent.kernels import numbers
from distcent.kernels.betweenness.partitions import Sweepable
from distcent.kernels.betweenness.rule import WalkRule
from distcent.kernels.betweenness.stages import Stages
from distcent.kernels.betweenness.sweeper import Sweeper, finite
from distcent.kernels.betweenness.sweeps import Sweep
from distcent.kernels.factor import both_ways


class Arcs(NamedTuple):
    """An undirected edge is two arcs."""

    offset: np.ndarray  # stage k owns the arcs offset[k]:offset[k + 1]
    tail: np.ndarray
    head: np.ndarray
    weight: np.ndarray  # without α
    time: np.ndarray  # the number of its slice

    def where(self, is_kept: np.ndarray) -> "Arcs":
        kept = np.flatnonzero(is_kept)
        return Arcs(np.searchsorted(kept, self.offset), *(column[kept] for column in self[1:]))


def list_arcs(stages: Stages, rule: WalkRule) -> Arcs:
    edges, every_edge = stages.edges, np.arange(len(stages.edges.source))
    tail, head, edge = both_ways(edges.source, edges.target, every_edge, rule.directed)
    offset = edges.offset * rule.arcs_per_edge  # an edge's two arcs are side by side
    return Arcs(offset, tail, head, edges.weight[edge], stages.numbers[stages.slice[edge]])


def sweep_to_tails(
    sweeper: Sweeper, network: Sweepable, arcs: Sequence[Arcs], *, guarded: bool
) -> list[np.ndarray]:
    """Sweep the rows forwards, and return U at the tail of each arc, by partition.

    The rows must hold the sources. U is the weight of the walks that are ready to take the arc.
    """
    saved = []
    for k, some in enumerate(arcs):
        sweeper.use(network.resolvents(k))
        sweep = sweeper.unsaved(forward=True, guarded=guarded)
        saved.append(_run_saving(sweeper, sweep, some.offset, some.tail))
    return saved


def sweep_to_heads(sweeper: Sweeper, network: Sweepable, arcs: Sequence[Arcs]) -> list[np.ndarray]:
    """Sweep the live rows backwards, and return Z at the head of each arc, by partition.

    The rows must hold W. Z is the weight of the ways to go on after the arc.
    """
    saved = []
    for k in reversed(range(len(arcs))):
        sweeper.use(network.resolvents(k))
        sweep = sweeper.unsaved(forward=False, guarded=False, confined=True)
        saved.append(finite(_run_saving(sweeper, sweep, arcs[k].offset, arcs[k].head)))
    return saved[::-1]


def _run_saving(sweeper: Sweeper, sweep: Sweep, offset: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Run the sweep, and return the row ``rows[arc]`` as it was at each arc's stage.

    All the saves count as one item's. Those that the sweep passes over stay zero, as their rows
    were.
    """
    saved = numbers.zeros(len(rows), sweeper.x.dtype)
    saving = sweep._replace(
        saves_first=sweeper.rule.strict,  # a strict walk takes no other step in the arc's slice
        offset=offset,
        row=rows,
        item=np.zeros(len(rows), np.int32),
        slot=np.arange(len(rows)),
        saved=saved,
        saved_count=np.zeros(1, np.int32),
    )
    sweeper.run(saving)
    return saved
