"""The sparse direct solve of ``(I − B)x = v``.

``I − B`` is block triangular, so only its diagonal blocks are factored, by SuperLU. Factoring the
whole of it would fill each identity block with the inverse of a triangular factor.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import SuperLU, splu

from distcent.errors import ResourceError
from distcent.kernels.activity import find_activity
from distcent.kernels.centrality.assembled import factor_columns
from distcent.network import SliceReader
from distcent.runtime.run import Run
from distcent.runtime.tasks import Task
from distcent.solvers.assembled.assembly import LoadedProblem, System, active_part, build_system
from distcent.solvers.assembled.costs import BYTES_PER_FILL, Cost, lu_cost, system_memory
from distcent.solvers.assembled.error_bounds import out_of_range, proven_scores
from distcent.solvers.assembled.single import solve_in_one_task
from distcent.solvers.problem import Problem, Solution


def solve(problem: Problem, run: Run) -> Solution:
    return solve_in_one_task(problem, run, "direct", _scores, factoring_cost(problem, run))


def factoring_cost(problem: Problem, run: Run) -> Cost:
    """From the fill of two quick orderings. SuperLU's own tends to do better."""
    count, most = len(problem.index[0]), run.worker_memory // BYTES_PER_FILL
    if not count or system_memory(problem) > run.worker_memory:
        return Cost(0.0)
    reader = problem.network.reader(problem.first, problem.stop)
    ((fill, updates),) = run.compute([Task("fill", _count_fill, reader, most)])
    return lu_cost(count, fill, updates)


def _count_fill(reader: SliceReader, most: int) -> tuple[int, float]:
    slices = reader.read()
    copies = find_activity(slices)
    first = np.repeat(copies.offset[:-1], np.diff(slices.offset))
    edges = (slices.weight, (first + copies.source, first + copies.target))
    pattern = sparse.csr_array(edges, shape=(len(copies.node),) * 2)
    pattern = pattern + pattern.T
    by_degree = np.argsort(np.diff(pattern.indptr), kind="stable")
    costs = []
    for order in (by_degree, reverse_cuthill_mckee(pattern, symmetric_mode=True)):
        ordered = pattern[order][:, order]
        counts = factor_columns(ordered.indptr, ordered.indices, most)
        costs.append((int(counts.sum()), float((counts**2.0).sum())))
        most = min(most, costs[-1][0])
    return min(costs)


def _scores(problem: LoadedProblem, tol: float) -> np.ndarray:
    return direct_scores(build_system(problem), tol, "direct")[0]


def direct_scores(system: System, tol: float, method: str) -> tuple[np.ndarray, np.ndarray]:
    """The scores and bounds on their errors."""
    nodes = len(system.scored)
    blocks = [slice(first, first + nodes) for first in range(0, len(system.start), nodes)]
    try:
        factors = [_factor(system.matrix[block, block]) for block in blocks]
    except RuntimeError as error:
        if "singular" not in str(error):
            raise ResourceError(
                f"SuperLU ran out of room for the {method} method ({error}). Use the default "
                "method, backsubstitution."
            ) from error
        raise out_of_range(method, "large") from error  # α is below its limit, so inf met 0
    coupling = np.append(system.matrix.diagonal(nodes)[::nodes], 0)

    def substitute(right: np.ndarray, *_: object) -> np.ndarray:
        x, later = right.copy(), np.zeros(nodes)
        for block, (active, factor), beta in zip(
            blocks[::-1], factors[::-1], coupling[::-1], strict=True
        ):
            x[block] += beta * later
            later = x[block]
            later[active] = factor.solve(later[active])
        return x

    return proven_scores(system, substitute, tol, method)


def _factor(block: sparse.csr_array) -> tuple[np.ndarray, SuperLU]:
    active, among = active_part(block)
    matrix = sparse.eye_array(len(active), format="csc") - among.tocsc()
    # Diagonal pivots keep the factors of an M-matrix sign-definite, so that nothing cancels.
    options = {"SymmetricMode": True}
    return active, splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options)
