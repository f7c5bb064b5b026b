"""Conjugate gradients for one large undirected slice, with a proof of every entry's accuracy.

``(I − αA)⁻¹`` is non-negative, so a residual with ``|r| ≤ ε·b`` in every entry leaves an error of
at most ``ε·x`` in every entry.
"""

import numpy as np

from distcent.kernels.arithmetic import (
    indicator,
    load,
    load_lane,
    narrow,
    reciprocal,
    store,
    store_lane,
    total,
)
from distcent.kernels.jit import inner
from distcent.kernels.numbers import PLAIN, WIDE, empty, lanes

_WIDTH = 8
_VECTOR = lanes(PLAIN, _WIDTH)
_LEAST_SHARE = 1e-100  # of the sum, for an entry of b: squares of residuals must not underflow
_ROUNDING = 2.0**-50  # a residual this small beside x is what elimination would leave too
_ATTEMPTS = 4
_STEPS = 500


def solve_by_gradients(
    node: np.ndarray,
    tail: np.ndarray,
    head: np.ndarray,
    weight: np.ndarray,
    alpha: float,
    tol: float,
    x: np.ndarray,
) -> bool:
    """``x ← (I − αA)⁻¹x``, or False and no change if the result cannot be proved.

    The ends of the edges are positions in ``node``.
    """
    size = -(-len(node) // _WIDTH) * _WIDTH
    work = empty(5 * size, PLAIN).reshape(5, size)
    work[:, len(node) :] = 0
    arguments = node, (tail, head, weight), alpha, tol, x
    count = x.dtype.itemsize // WIDE.itemsize
    before = x[node] if count > 1 else None
    if all(_solve(*arguments, lane, work, work.view(_VECTOR)) for lane in range(count)):
        return True
    if before is not None:
        x[node] = before
    return False


@inner
def _solve(
    node: np.ndarray,
    edges: tuple[np.ndarray, np.ndarray, np.ndarray],
    alpha: float,
    tol: float,
    x: np.ndarray,
    lane: int,
    work: np.ndarray,
    vectors: np.ndarray,
) -> bool:
    right, solution, residual, direction, image = work[0], work[1], work[2], work[3], work[4]
    scale = load_lane(x, node[0], lane)
    for row in node[1:]:
        scale += load_lane(x, row, lane)
    if not indicator(scale):
        return True
    inverse = reciprocal(scale)
    for row in range(len(node)):
        right[row] = narrow(load_lane(x, node[row], lane) * inverse)
        solution[row], residual[row] = 0.0, right[row]
        if not right[row] >= _LEAST_SHARE:
            return False
    for _ in range(_ATTEMPTS):
        for row in range(len(node)):
            direction[row] = residual[row]
        _descend(edges, alpha, tol, work, vectors)
        # The residual that the recurrence carries drifts from the true one, which is the proof.
        _multiply(edges, solution, image)
        proved = True
        for row in range(len(node)):
            residual[row] = right[row] + alpha * image[row] - solution[row]
            proved &= abs(residual[row]) <= tol * right[row] + _ROUNDING * solution[row]
        if proved:
            for row in range(len(node)):
                store_lane(x, node[row], lane, scale * solution[row])
            return True
    return False


@inner
def _multiply(
    edges: tuple[np.ndarray, np.ndarray, np.ndarray], x: np.ndarray, y: np.ndarray
) -> None:
    tail, head, weight = edges
    for row in range(len(y)):
        y[row] = 0.0
    for edge in range(len(tail)):
        one, other = np.uint32(tail[edge]), np.uint32(head[edge])
        y[one] += weight[edge] * x[other]
        y[other] += weight[edge] * x[one]


@inner
def _descend(
    edges: tuple[np.ndarray, np.ndarray, np.ndarray],
    alpha: float,
    tol: float,
    work: np.ndarray,
    vectors: np.ndarray,
) -> None:
    solution, residual, direction, image = vectors[1], vectors[2], vectors[3], vectors[4]
    sums = load(residual, 0) * 0.0
    for block in range(len(residual)):
        sums += load(residual, block) * load(residual, block)
    length = total(sums)
    for _ in range(_STEPS):
        _multiply(edges, work[3], work[4])
        sums = load(residual, 0) * 0.0
        for block in range(len(image)):
            store(image, block, load(direction, block) - alpha * load(image, block))
            sums += load(direction, block) * load(image, block)
        step = length / total(sums)
        sums = load(residual, 0) * 0.0
        for block in range(len(image)):
            store(solution, block, load(solution, block) + step * load(direction, block))
            store(residual, block, load(residual, block) - step * load(image, block))
            sums += load(residual, block) * load(residual, block)
        if _is_small(work[2], work[0], work[1], tol):
            return
        turn, length = total(sums) / length, total(sums)
        for block in range(len(image)):
            store(direction, block, load(residual, block) + turn * load(direction, block))


@inner
def _is_small(residual: np.ndarray, right: np.ndarray, solution: np.ndarray, tol: float) -> bool:
    for row in range(len(residual)):
        if abs(residual[row]) > 0.9 * tol * right[row] + _ROUNDING / 8 * abs(solution[row]):
            return False
    return True
