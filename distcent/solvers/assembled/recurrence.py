"""The original method: carry the dense n × n matrix of walk counts from slice to slice.

The recurrence ``S ← (I + βS)R − I`` is used in the form ``S ← (βS + αA)R``, which subtracts
nothing. It leaves no residual to bound its error by, so it is held against a proven sparse solve.
"""

import numpy as np

from distcent.runtime.run import Run
from distcent.solvers.assembled.assembly import Walks, active_part, build_system, diagonal_blocks
from distcent.solvers.assembled.direct import direct_scores, factoring_cost
from distcent.solvers.assembled.error_bounds import not_converged
from distcent.solvers.assembled.single import solve_in_one_task
from distcent.solvers.problem import Problem, Solution


def solve(problem: Problem, run: Run) -> Solution:
    nodes = problem.network.n_nodes
    active = np.minimum(2.0 * np.diff(problem.index[1]), nodes)
    memory = 8 * int(nodes**2 + 6 * nodes * active.max(initial=0))
    seconds = float(np.sum(1e-9 * nodes**2 + 1e-10 * active**2 * (nodes + active)))
    if memory < run.worker_memory:
        check_memory, check_seconds = factoring_cost(problem, run)
        memory, seconds = max(memory, check_memory), seconds + check_seconds
    return solve_in_one_task(problem, run, "recurrence", _scores, seconds=seconds, memory=memory)


def _scores(walks: Walks, tol: float) -> np.ndarray:
    proven, bounds = direct_scores(build_system(walks), tol / 2, "recurrence")
    with np.errstate(all="ignore"):
        scores = walk_counts(walks).sum(axis=0 if walks.receive else 1)
        error = abs(scores - proven) + bounds
        if not (error <= tol * (proven - bounds)).all():
            raise not_converged("recurrence", tol, (error / proven)[error != 0].max())
    return scores


def walk_counts(walks: Walks) -> np.ndarray:
    """S at the last slice, or Q when there is no decay."""
    counts = np.zeros((walks.nodes,) * 2) if walks.running else np.eye(walks.nodes)
    for number, beta in zip(walks.slices.number, np.append(1, walks.coupling), strict=True):
        one = walks.slices.between(number, number + 1)
        block = diagonal_blocks(one, np.zeros(1, int), 1, walks.nodes, walks.alpha, walks.directed)
        active, among = active_part(block.tocsr())
        steps = among.toarray()
        if walks.running:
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
