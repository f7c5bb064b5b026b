"""Running a method that holds all of B, as one task."""

from collections.abc import Callable
from typing import Any

import numpy as np

from distcent.kernels.numbers import LEAST_EXPONENT, from_floats
from distcent.network import SliceReader
from distcent.runtime.run import Run
from distcent.runtime.tasks import Plan, Task
from distcent.solvers.assembled.assembly import LoadedProblem
from distcent.solvers.assembled.costs import Cost, system_memory
from distcent.solvers.problem import Problem, Solution

Scorer = Callable[[LoadedProblem, float], np.ndarray]  # the scores, to a relative error


def solve_in_one_task(
    problem: Problem, run: Run, method: str, scorer: Scorer, cost: Cost
) -> Solution:
    network, number = problem.network, problem.index[0]
    last_discount = problem.discounts(number)[-1:]
    advice = "Or use the default method, backsubstitution, which holds a few slices at a time."
    seconds, memory = cost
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
    return scorer(LoadedProblem(reader.read(), *settings), tol)
