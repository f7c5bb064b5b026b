"""Some arcs of a partition, and the rows that a sweep has at their ends."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from distcent.kernels import numbers
from distcent.kernels.betweenness.partitions import Sweepable
from distcent.kernels.betweenness.stages import Stages
from distcent.kernels.betweenness.sweeper import Sweeper, finite
from distcent.kernels.betweenness.sweeps import Sweep
from distcent.kernels.factor import both_ways


class Arcs(NamedTuple):
    """An undirected edge is two arcs."""

    offset: np.ndarray  # stage k owns the arcs offset[k]:offset[k + 1]
    tail: np.ndarray
    head: np.ndarray
    weight: np.ndarray
    time: np.ndarray  # the number of its slice

    def where(self, is_kept: np.ndarray) -> "Arcs":
        kept = np.flatnonzero(is_kept)
        return Arcs(np.searchsorted(kept, self.offset), *(column[kept] for column in self[1:]))


def list_arcs(stages: Stages, directed: bool) -> Arcs:
    edges = stages.edges
    tail, head, edge = both_ways(edges.source, edges.target, np.arange(len(edges.source)), directed)
    offset = edges.offset * (1 if directed else 2)
    return Arcs(offset, tail, head, edges.weight[edge], stages.numbers[stages.slice[edge]])


def sweep_to_tails(
    sweeper: Sweeper, network: Sweepable, arcs: Sequence[Arcs], *, guarded: bool
) -> list[np.ndarray]:
    """Sweep forwards. For each partition's arcs: the weight of the walks ready to take them."""
    saved = []
    for k, some in enumerate(arcs):
        sweeper.use(network.resolvents(k))
        sweep = sweeper.unsaved(forward=True, guarded=guarded)
        saved.append(_run_saving(sweeper, sweep, some.offset, some.tail))
    return saved


def sweep_to_heads(sweeper: Sweeper, network: Sweepable, arcs: Sequence[Arcs]) -> list[np.ndarray]:
    """Sweep the live rows backwards. For each partition's arcs: the weight of the ways to go on."""
    saved = []
    for k in reversed(range(len(arcs))):
        sweeper.use(network.resolvents(k))
        sweep = sweeper.unsaved(forward=False, guarded=False, confined=True)
        saved.append(finite(_run_saving(sweeper, sweep, arcs[k].offset, arcs[k].head)))
    return saved[::-1]


def _run_saving(sweeper: Sweeper, sweep: Sweep, offset: np.ndarray, rows: np.ndarray) -> np.ndarray:
    saved = numbers.zeros(len(rows), sweeper.x.dtype)  # a sweep passes over rows that are zero
    saving = sweep._replace(
        early=sweeper.rule.strict,  # a strict walk takes no other step in the arc's own slice
        offset=offset,
        row=rows,
        item=np.zeros(len(rows), np.int32),
        slot=np.arange(len(rows)),
        saved=saved,
        kept=np.zeros(1, np.int32),
    )
    sweeper.run(saving)
    return saved
