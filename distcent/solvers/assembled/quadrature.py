"""Nonsymmetric block Lanczos, with paired Gauss and anti-Gauss rules.

The paper runs the process once for each node's bilinear form ``uᵀ(I − B)⁻¹v``. All of them share
v, so here one run serves every node: each rule is kept as coefficients in the right Lanczos basis,
which any u can then be applied to. As in the paper, a dense second column guards against breakdown,
the run ends when the two rules agree, and the answer is their mean.
"""

from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import LinAlgError, qr, solve_banded

from distcent.runtime.run import Run
from distcent.solvers.assembled.assembly import LoadedProblem, build_system
from distcent.solvers.assembled.costs import quadrature_cost
from distcent.solvers.assembled.error_bounds import proven_scores, rescaled
from distcent.solvers.assembled.single import solve_in_one_task
from distcent.solvers.problem import Problem, Solution

_BAND = 3  # of a block tridiagonal matrix with 2 × 2 blocks
_BREAKDOWN = 1e-13
_ATTEMPTS = 3


class _Step(NamedTuple):
    basis: np.ndarray  # the new right block
    below: np.ndarray  # its coupling to the block before; at first, the start's coordinates
    above: np.ndarray
    diagonal: np.ndarray


def solve(problem: Problem, run: Run) -> Solution:
    return solve_in_one_task(problem, run, "quadrature", _scores, quadrature_cost(problem))


def _scores(problem: LoadedProblem, tol: float) -> np.ndarray:
    system = build_system(problem)
    steps = 500 + 20 * len(problem.slices.number)
    krylov = partial(_restarted, steps=steps, rng=np.random.default_rng(0))
    return proven_scores(system, rescaled(system, krylov), tol, "quadrature")[0]


def _restarted(
    matrix: sparse.csr_array, right: np.ndarray, rtol: float, steps: int, rng: np.random.Generator
) -> np.ndarray:
    """After a breakdown, go on from the residual with other dense columns."""
    x, residual = np.zeros_like(right), right
    for _ in range(_ATTEMPTS):
        if (size := np.linalg.norm(residual)) <= rtol:
            break
        dense, other = rng.random((2, len(right))) / np.sqrt(len(right))
        start = np.column_stack([residual / size, dense])
        process = partial(_lanczos, matrix, start, start + np.outer(other, [1, 0]))
        coefficients = _paired_rules(islice(process(), steps), steps, rtol / size)
        # Running the process again costs less than the memory to keep its basis.
        for pair, step in zip(size * coefficients.reshape(-1, 2), process(), strict=False):
            x += step.basis @ pair
        residual = right - x + matrix @ x
    return x


def _lanczos(matrix: sparse.csr_array, right: np.ndarray, left: np.ndarray) -> Iterator[_Step]:
    """Biorthogonal blocks of two columns, until the process breaks down."""
    transposed = matrix.T.tocsr()
    right_before = left_before = np.zeros_like(right)
    while True:
        (right, right_factor), (left, left_factor) = (
            qr(block, mode="economic", check_finite=False) for block in (right, left)
        )
        overlap = np.nan_to_num(left.T @ right, posinf=0, neginf=0)  # overflow is a breakdown
        turn_left, cosines, turn_right = np.linalg.svd(overlap)
        if not cosines[-1] > _BREAKDOWN:
            yield _Step(right, right_factor, np.zeros((2, 2)), np.zeros((2, 2)))
            return
        left = left @ (turn_left / cosines @ turn_right)  # the right block stays orthonormal
        below, above = right_factor, left_factor.T @ overlap
        right_next = matrix @ right - right_before @ above
        left_next = transposed @ left - left_before @ below.T
        diagonal = left.T @ right_next
        yield _Step(right, below, above, diagonal)
        right_before, right = right, right_next - right @ diagonal
        left_before, left = left, left_next - left @ diagonal.T


def _paired_rules(process: Iterator[_Step], steps: int, rtol: float) -> np.ndarray:
    """The mean of the two rules at the step where they agree best, or first agree to ``rtol``."""
    band = np.zeros((2 * _BAND + 1, 2 * steps))  # I − J
    start = np.zeros(2 * steps)
    best, least_gap = start[:0], np.inf
    for k, step in enumerate(process):
        _place(band, k, k, np.eye(2) - step.diagonal)
        if k == 0:
            start[:2] = step.below[:, 0]
            continue
        try:
            gauss = _apply_rule(band, start, k)
            _couple(band, k, step, np.sqrt(2))
            anti_gauss = _apply_rule(band, start, k + 1)
        except LinAlgError:
            break
        _couple(band, k, step, 1.0)
        # Near a breakdown the rules agree by accident, but the residual is not small.
        residual, gauss = step.below @ gauss[-2:], np.append(gauss, [0, 0])
        gap = float(np.linalg.norm(gauss - anti_gauss) + np.linalg.norm(residual))
        if gap < least_gap:
            best, least_gap = (gauss + anti_gauss) / 2, gap
        if gap <= rtol:
            break
    return best


def _apply_rule(band: np.ndarray, start: np.ndarray, blocks: int) -> np.ndarray:
    size = 2 * blocks
    return solve_banded((_BAND, _BAND), band[:, :size], start[:size], check_finite=False)


def _couple(band: np.ndarray, k: int, step: _Step, factor: float) -> None:
    _place(band, k, k - 1, -factor * step.below)
    _place(band, k - 1, k, -factor * step.above)


def _place(band: np.ndarray, block_row: int, block_column: int, block: np.ndarray) -> None:
    row, column = 2 * block_row + np.array([[0], [1]]), 2 * block_column + np.array([0, 1])
    band[_BAND + row - column, column] = block
