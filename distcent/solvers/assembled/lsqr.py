"""LSQR on ``(I − B)x = v``."""

from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from distcent.runtime.run import Run
from distcent.solvers.assembled.assembly import LoadedProblem, build_system
from distcent.solvers.assembled.costs import lsqr_cost
from distcent.solvers.assembled.error_bounds import proven_scores, rescaled
from distcent.solvers.assembled.single import solve_in_one_task
from distcent.solvers.problem import Problem, Solution


def solve(problem: Problem, run: Run) -> Solution:
    return solve_in_one_task(problem, run, "lsqr", _scores, lsqr_cost(problem))


def _scores(problem: LoadedProblem, tol: float) -> np.ndarray:
    system = build_system(problem)
    krylov = partial(_lsqr, steps=5000 + 100 * len(problem.slices.number))
    return proven_scores(system, rescaled(system, krylov), tol, "lsqr")[0]


def _lsqr(matrix: sparse.csr_array, right: np.ndarray, rtol: float, steps: int) -> np.ndarray:
    # With atol or conlim set, LSQR takes an ill-conditioned system for an inconsistent one.
    system = sparse.eye_array(len(right), format="csr") - matrix
    return linalg.lsqr(system, right, atol=0, btol=rtol, conlim=0, iter_lim=steps)[0]
