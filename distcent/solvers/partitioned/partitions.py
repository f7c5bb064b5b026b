"""Runs of block rows, in the order that information flows through them, and what they hand on."""

from typing import NamedTuple

import numpy as np

from distcent.kernels.numbers import WIDE, from_floats, zeros
from distcent.network import SliceReader, partition
from distcent.solvers.problem import Problem

# The sweep's vector, and the second one of a running measure, as their raw words.
State = tuple[np.ndarray, np.ndarray]


def packed(x: np.ndarray, other: np.ndarray) -> State:
    return x.view(np.int64), other.view(np.int64)


def unpacked(state: State, dtype: np.dtype = WIDE) -> State:
    """Copies, which the caller may change."""
    return state[0].copy().view(dtype), state[1].copy().view(dtype)


def first_state(nodes: int, receive: bool, running: bool) -> State:
    if running and receive:
        return packed(zeros(nodes, WIDE), zeros(0, WIDE))
    return packed(from_floats(np.ones(nodes)), zeros(nodes * running, WIDE))


def scores_of(state: State, problem: Problem) -> np.ndarray:
    return state[problem.running and not problem.receive].view(WIDE)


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
            problem.network.reader(first, stop),
            discount[low:high],
        )
        for first, stop, low, high in zip(cuts, cuts[1:], places, places[1:], strict=False)
    ]
    return parts if problem.receive else parts[::-1]
