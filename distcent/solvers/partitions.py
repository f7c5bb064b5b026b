"""Cut a problem into runs of block rows, in the order that information flows through them."""

from typing import NamedTuple

import numpy as np

from distcent.network import SliceReader, partition
from distcent.solvers.problem import Problem


class Partition(NamedTuple):
    first: int
    stop: int
    edges: int
    reader: SliceReader
    discount: np.ndarray  # of each of its non-empty slices; empty for the plain measures

    @property
    def name(self) -> str:
        return f"{self.first}-{self.stop}"


def choose_cuts(problem: Problem, edges: int) -> list[int]:
    """Slice numbers that bound runs of about ``edges`` edges, unless the user set their size."""
    runs = partition(
        problem.network,
        max(edges, 1),
        slices=problem.slices_per_partition,
        first=problem.first,
        stop=problem.stop,
    )
    return [first for first, _ in runs] + [problem.stop]


def partitions(problem: Problem, cuts: list[int], discount: np.ndarray) -> list[Partition]:
    number, offset = problem.index
    places = np.searchsorted(number, cuts).tolist()
    parts = [
        Partition(
            first,
            stop,
            int(offset[high] - offset[low]),
            problem.network._source.part(first, stop),
            discount[low:high],
        )
        for first, stop, low, high in zip(cuts, cuts[1:], places, places[1:], strict=False)
    ]
    return parts if problem.receive else parts[::-1]
