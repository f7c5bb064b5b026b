"""Forecasts of the time and memory that the methods which hold all of B take.

The benchmark for the times is `python -m benchmarks.paper`, whose six tables run every method.
"""

from typing import NamedTuple

import numpy as np

from distcent.solvers.assembled.assembly import BYTES_PER_ENTRY
from distcent.solvers.problem import Problem

BYTES_PER_FILL = 40  # an entry of L and one of U, in arrays that SuperLU grows by half at a time
_BYTES_PER_FACTOR = 20_000
_BYTES_PER_UNKNOWN = 8 * 32  # vectors of the solver and of the error bound


class Cost(NamedTuple):
    seconds: float
    memory: int = 0  # bytes, beyond `system_memory`


def _system_size(problem: Problem) -> tuple[int, int, int]:
    """The blocks, the rows and the entries of B, without its empty slices."""
    blocks = len(problem.index[0])
    unknowns = blocks * problem.network.n_nodes
    arcs = problem.edges * (1 if problem.network.directed else 2)
    return blocks, unknowns, unknowns + arcs


def system_memory(problem: Problem) -> int:
    _, unknowns, entries = _system_size(problem)
    return _BYTES_PER_UNKNOWN * unknowns + BYTES_PER_ENTRY * entries


def lsqr_cost(problem: Problem) -> Cost:
    blocks, unknowns, entries = _system_size(problem)
    return Cost((500 + 50 * blocks) * (1e-8 * unknowns + 3e-9 * entries))


def quadrature_cost(problem: Problem) -> Cost:
    blocks, unknowns, entries = _system_size(problem)
    return Cost((200 + 20 * blocks) * (1e-7 * unknowns + 5e-9 * entries))


def lu_cost(blocks: int, fill: int, updates: float) -> Cost:
    return Cost(3e-10 * updates + 1e-3 * blocks, BYTES_PER_FILL * fill + _BYTES_PER_FACTOR * blocks)


def recurrence_cost(problem: Problem) -> Cost:
    nodes = problem.network.n_nodes
    active = np.minimum(2.0 * np.diff(problem.index[1]), nodes)
    seconds = float(np.sum(1e-9 * nodes**2 + 1e-10 * active**2 * (nodes + active)))
    return Cost(seconds, 8 * int(nodes**2 + 6 * nodes * active.max(initial=0)))
