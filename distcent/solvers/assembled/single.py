"""Running a method that holds all of B, as one task."""

from collections.abc import Callable
from typing import Any

import numpy as np

from distcent.kernels.numbers import LEAST_EXPONENT, from_floats
from distcent.network import SliceReader
from distcent.runtime.run import Run
from distcent.runtime.tasks import Plan, Task
from distcent.solvers.assembled.assembly import BYTES_PER_ENTRY, Walks
from distcent.solvers.problem import Problem, Solution

Scorer = Callable[[Walks, float], np.ndarray]  # the scores, to a relative error

_BYTES_PER_UNKNOWN = 8 * 32  # vectors of the solver and of the error bound


def system_size(problem: Problem) -> tuple[int, int]:
    """The rows and the entries of B, without its empty slices."""
    number, offset = problem.index
    unknowns = len(number) * problem.network.n_nodes
    return unknowns, unknowns + int(offset[-1] - offset[0]) * (2 - problem.network.directed)


def system_memory(problem: Problem) -> int:
    unknowns, entries = system_size(problem)
    return _BYTES_PER_UNKNOWN * unknowns + BYTES_PER_ENTRY * entries


def solve_in_one_task(
    problem: Problem, run: Run, method: str, scorer: Scorer, *, seconds: float, memory: int = 0
) -> Solution:
    """``memory`` is what the method needs beyond B and its vectors."""
    network, number = problem.network, problem.index[0]
    last_discount = problem.discounts(number)[-1:]
    advice = "Or use the default method, backsubstitution, which holds a few slices at a time."
    run.begin(Plan(method, 1, seconds, system_memory(problem) + memory, 0, seconds, advice))
    if not len(number):
        return Solution(np.full(network.n_nodes, 0.0 if problem.running else 1.0))
    coupling = np.exp(-(problem.decay or 0.0) * network.axis.elapsed(number[:-1], number[1:]))
    reader = network.reader(problem.first, problem.stop)
    settings = (problem.alpha, coupling, network.directed, problem.receive, problem.running)
    arguments = scorer, problem.tol, reader, network.n_nodes, *settings
    (scores,) = run.compute([Task(method, _score, *arguments, seconds=seconds, save=True)])
    if not problem.running:
        return Solution(scores)
    # The wait after the last edge may be too long for float64.
    faded, powers = from_floats(scores * last_discount["mantissa"]), last_discount["exponent"]
    faded["exponent"][faded["exponent"] > LEAST_EXPONENT] += powers
    return Solution(faded)


def _score(scorer: Scorer, tol: float, reader: SliceReader, *settings: Any) -> np.ndarray:
    return scorer(Walks(reader.read(), *settings), tol)
