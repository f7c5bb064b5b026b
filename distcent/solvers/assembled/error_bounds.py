"""Solving ``(I − B)x = v`` to a proven relative error in every score, whatever the inner solver.

``(I − B)⁻¹`` is non-negative. So if ``(I − B)z ≥ |v − (I − B)x|`` in every entry, then z bounds the
error of x in every entry. Neither x nor z has to be trusted: the inequality is checked, with room
for its own rounding.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import linalg, sparse

from distcent.errors import ConvergenceError
from distcent.kernels.centrality.assembled import rough_solution
from distcent.solvers.assembled.assembly import System

# Takes a right-hand side, the expected size of each unknown, and the residual to aim for, in
# units of that size.
Solve = Callable[[np.ndarray, np.ndarray, float], np.ndarray]

_ROUNDS = 30
_LEAST_SHARE = 1e-5
_EPSILON = np.finfo(float).eps
_UNDERFLOW = 1e-305  # more than any product can lose by underflowing
_LEAST_SCALE, _LARGEST_SCALE = 1e-285, 1e295
_USE_DEFAULT = "Use the default method, backsubstitution."


def proven_scores(
    system: System, solve: Solve, tol: float, method: str
) -> tuple[np.ndarray, np.ndarray]:
    """The scores, and bounds on their errors that are within ``tol`` of them.

    Solvers stop on a norm, which is blind to small entries. So they work in units of the size
    of each unknown: a rough lower bound at first, and then the last round's upper bound.
    """
    matrix, start, readout, scored = system
    rounding = _EPSILON * (np.diff(matrix.indptr) + 3)
    readout_rounding = _EPSILON * np.diff(readout.indptr)
    nodes = len(scored)
    lost_coupling = math.ulp(0) * (matrix.diagonal(nodes) < _UNDERFLOW)  # β may underflow too
    with np.errstate(all="ignore"):
        goal = tol / 100
        scale = rough_solution(matrix.indptr, matrix.indices, matrix.data, start, nodes)
        if not scale.max() < _LARGEST_SCALE:
            raise out_of_range(method, "large")
        if (readout @ scale)[scored].min() < _LEAST_SCALE:
            raise out_of_range(method, "small")
        scale = np.maximum(scale, _LEAST_SCALE)
        x = solve(start, scale, goal)
        reached, stalls, earlier = math.inf, 0, np.full(nodes, math.inf)
        for _ in range(_ROUNDS):
            if not abs(x).max() <= _LARGEST_SCALE:
                raise out_of_range(method, "large")
            residual = start - x + matrix @ x
            slack = abs(residual) + rounding * (start + abs(x) + matrix @ abs(x))
            slack += _UNDERFLOW
            slack[:-nodes] += lost_coupling * abs(x[nodes:])
            z = solve(slack / (slack / scale).max() + 0.1 * scale, scale, 0.02)
            margin = z - matrix @ z - rounding * (abs(z) + matrix @ abs(z))
            if not margin.min() > 0:
                break
            error = z * (slack / margin).max()
            scores = np.where(scored, readout @ x, 0.0)
            bounds = np.where(scored, readout @ error + readout_rounding * (readout @ abs(x)), 0.0)
            unproven = ~(bounds <= tol * (scores - bounds))
            if not unproven.any():
                return scores, bounds
            reached = min(reached, (bounds / abs(scores))[unproven].max())
            stalls += bool((bounds > earlier / 2)[unproven].all())
            if stalls > 1:
                break
            earlier, scale, goal = bounds, np.maximum(abs(x) + error, _LEAST_SCALE), goal / 10
            x = x + solve(residual, scale, goal)
    raise not_converged(method, tol, reached)


def not_converged(method: str, tol: float, reached: float) -> ConvergenceError:
    outcome = (
        f"It could prove {reached:.1e}: ask for a larger --tol, or use the default method."
        if reached < 1
        else f"The scores span too many orders of magnitude for it. {_USE_DEFAULT}"
    )
    return ConvergenceError(
        f"The {method} method did not reach a relative error of {tol:g} in every score. {outcome}"
    )


def out_of_range(method: str, side: str) -> ConvergenceError:
    kind = "overflow" if side == "large" else "underflow"
    return ConvergenceError(
        f"The walk counts {kind}: they are too {side} for float64, which the {method} method "
        f"works in. {_USE_DEFAULT} It has no such limit."
    )


def rescaled(
    system: System, krylov: Callable[[sparse.csr_array, np.ndarray, float], np.ndarray]
) -> Solve:
    """Give a solver of ``(I − B)x = v`` the system in units of the scale, with ``‖v‖ = 1``."""

    def solve(right: np.ndarray, scale: np.ndarray, goal: float) -> np.ndarray:
        # One unit for a whole block keeps its symmetry, and so converges far sooner, if it will do.
        blocks = scale.reshape(-1, len(system.scored))
        shares = blocks / blocks.max(axis=1, keepdims=True)
        if shares.min() > _LEAST_SHARE:
            scale, goal = scale / shares.ravel(), goal * shares.min()
        matrix = system.matrix.copy()
        matrix.data *= scale[matrix.indices] / np.repeat(scale, np.diff(matrix.indptr))
        size = linalg.norm(right / scale, check_finite=False)
        if not size > goal:
            return np.zeros_like(right)
        return scale * size * krylov(matrix, right / scale / size, max(goal / size, 1e-12))

    return solve
