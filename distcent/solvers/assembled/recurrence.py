"""The original method: carry the dense n × n matrix of walk counts from slice to slice.

The recurrence ``S ← (I + βS)R − I`` is used in the form ``S ← (βS + αA)R``, which subtracts
nothing. It leaves no residual to bound its error by, so it is held against a proven sparse solve.
"""

import numpy as np

from distcent.runtime.run import Run
from distcent.solvers.assembled.assembly import (
    LoadedProblem,
    active_part,
    build_system,
    diagonal_blocks,
)
from distcent.solvers.assembled.costs import Cost, recurrence_cost
from distcent.solvers.assembled.direct import direct_scores, factoring_cost
from distcent.solvers.assembled.error_bounds import not_converged
from distcent.solvers.assembled.single import solve_in_one_task
from distcent.solvers.problem import Problem, Solution


def solve(problem: Problem, run: Run) -> Solution:
    cost = recurrence_cost(problem)
    if cost.memory < run.worker_memory:
        check = factoring_cost(problem, run)
        cost = Cost(cost.seconds + check.seconds, max(cost.memory, check.memory))
    return solve_in_one_task(problem, run, "recurrence", _scores, cost)


def _scores(problem: LoadedProblem, tol: float) -> np.ndarray:
    proven, bounds = direct_scores(build_system(problem), tol / 2, "recurrence")
    with np.errstate(all="ignore"):
        scores = walk_counts(problem).sum(axis=0 if problem.receive else 1)
        error = abs(scores - proven) + bounds
        if not (error <= tol * (proven - bounds)).all():
            raise not_converged("recurrence", tol, (error / proven)[error != 0].max())
    return scores


def walk_counts(problem: LoadedProblem) -> np.ndarray:
    """S at the last slice, or Q when there is no decay."""
    counts = np.zeros((problem.nodes,) * 2) if problem.running else np.eye(problem.nodes)
    for number, beta in zip(problem.slices.number, np.append(1, problem.coupling), strict=True):
        one = problem.slices.between(number, number + 1)
        block = diagonal_blocks(
            one, np.zeros(1, int), 1, problem.nodes, problem.alpha, problem.directed
        )
        active, among = active_part(block.tocsr())
        steps = among.toarray()
        if problem.running:
            counts *= beta
            counts[np.ix_(active, active)] += steps
        counts[:, active] = counts[:, active] @ _resolvent(steps)
    return counts


def _resolvent(steps: np.ndarray) -> np.ndarray:
    """``(I − steps)⁻¹`` by halves. LAPACK's pivoting would bury small entries in rounding."""
    if len(steps) <= 1:
        return 1 / (1 - steps)
    head, tail = slice(len(steps) // 2), slice(len(steps) // 2, None)
    within = _resolvent(steps[head, head])
    leaving, entering = within @ steps[head, tail], steps[tail, head] @ within
    result = np.empty_like(steps)
    result[tail, tail] = _resolvent(steps[tail, tail] + steps[tail, head] @ leaving)
    result[head, tail] = leaving @ result[tail, tail]
    result[tail, head] = result[tail, tail] @ entering
    result[head, head] = within + result[head, tail] @ entering
    return result
