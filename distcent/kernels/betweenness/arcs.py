"""Some arcs of a partition, and the rows that a sweep has at their ends."""

from typing import NamedTuple

import numpy as np

from distcent.kernels import numbers
from distcent.kernels.betweenness.stages import Stages
from distcent.kernels.betweenness.sweeper import Sweeper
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


def sweep_to_tails(sweeper: Sweeper, arcs: Arcs, *, guarded: bool) -> np.ndarray:
    """Sweep forwards. Returns, for each arc, the weight of the walks that are ready to take it."""
    sweep = sweeper.unsaved(forward=True, guarded=guarded)
    return _run_saving(sweeper, sweep, arcs.offset, arcs.tail)


def sweep_to_heads(sweeper: Sweeper, arcs: Arcs) -> np.ndarray:
    """Sweep the live rows backwards. Returns, for each arc, the weight of the ways to go on."""
    sweep = sweeper.unsaved(forward=False, guarded=False, confined=True)
    return _run_saving(sweeper, sweep, arcs.offset, arcs.head)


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
