"""The array form of a run of time slices."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np


class Slices(NamedTuple):
    """The non-empty slices of a stretch of time, as one edge list with offsets.

    Within a slice the edges are distinct and sorted by source, then target. There are no
    self-loops, and an undirected edge stands once, with ``source < target``.
    """

    number: np.ndarray  # int64, increasing: each slice's place on the time axis
    offset: np.ndarray  # int64, from 0: slice k owns the edges offset[k]:offset[k + 1]
    source: np.ndarray  # int32
    target: np.ndarray  # int32
    weight: np.ndarray  # float64, positive and finite; ones when unweighted

    def between(self, first: int, stop: int) -> "Slices":
        """The slices numbered from ``first`` up to but excluding ``stop``."""
        low, high = np.searchsorted(self.number, [first, stop])
        edges = slice(self.offset[low], self.offset[high])
        return Slices(
            self.number[low:high],
            self.offset[low : high + 1] - self.offset[low],
            self.source[edges],
            self.target[edges],
            self.weight[edges],
        )

    def edge_numbers(self) -> np.ndarray:
        """The slice number of every edge."""
        return np.repeat(self.number, np.diff(self.offset))


def join_slices(runs: Sequence[Slices]) -> Slices:
    """Join one or more runs that follow each other in time."""
    if len(runs) == 1:
        return runs[0]
    sizes = np.concatenate([[0], *(np.diff(run.offset) for run in runs)])
    return Slices(
        np.concatenate([run.number for run in runs]),
        np.cumsum(sizes),
        np.concatenate([run.source for run in runs]),
        np.concatenate([run.target for run in runs]),
        np.concatenate([run.weight for run in runs]),
    )


def slices_from_edges(
    number: np.ndarray,
    source: np.ndarray,
    target: np.ndarray,
    weight: np.ndarray | None = None,
    *,
    directed: bool,
) -> Slices:
    """Sort edges given in any order into slices.

    Self-loops and zero weights are dropped. Repeats count once, or add up when weighted.
    """
    kept = source != target if weight is None else (source != target) & (weight > 0)
    number, source, target = number[kept], source[kept], target[kept]
    if not directed:
        source, target = np.minimum(source, target), np.maximum(source, target)
    pair = source.astype(np.int64) << 32 | target
    # Sorting by weight too makes the rounding of a sum independent of the order of the rows.
    order = np.lexsort((pair, number) if weight is None else (weight[kept], pair, number))
    number, pair = number[order].astype(np.int64), pair[order]
    is_new = np.ones(len(pair), bool)
    is_new[1:] = (number[1:] != number[:-1]) | (pair[1:] != pair[:-1])
    starts = np.flatnonzero(is_new)
    if weight is None or not len(starts):
        total = np.ones(len(starts))
    else:
        total = np.add.reduceat(weight[kept][order].astype(np.float64), starts)
    number, pair = number[starts], pair[starts]
    firsts = np.flatnonzero(np.diff(number, prepend=-1))
    return Slices(
        number[firsts],
        np.append(firsts, len(number)),
        (pair >> 32).astype(np.int32),
        (pair & 0xFFFFFFFF).astype(np.int32),
        total,
    )
