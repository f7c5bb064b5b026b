"""Conjugate gradients for one large undirected slice, with a proof of every entry's accuracy.

``(I − αA)⁻¹`` is non-negative, so a residual with ``|r| ≤ ε·b`` in every entry leaves an error of
at most ``ε·x`` in every entry. And for a positive x, ``αAx ≤ (1 − δ)x`` shows that
``αρ(A) ≤ 1 − δ``, so α needs no other check.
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
_RUNS = 8
_ATTEMPTS = 4
_MOST_ITERATIONS = 500

EdgeList = tuple[np.ndarray, np.ndarray, np.ndarray]  # tails, heads and weights


def solve_by_cg(
    node: np.ndarray,
    tail: np.ndarray,
    head: np.ndarray,
    weight: np.ndarray,
    alpha: float,
    tol: float,
    x: np.ndarray,
) -> float:
    """``x ← (I − αA)⁻¹x``, where the ends of the edges are positions in ``node``.

    Returns δ, or a negligible positive number if none was found; or 0, with no change to x, if the
    solution cannot be proved.
    """
    if alpha * _LEAST_SHARE > 1:
        return 0.0  # the weights are so small that their products with x could underflow
    size = -(-len(node) // _WIDTH) * _WIDTH
    work = empty(5 * size, PLAIN).reshape(5, size)
    work[:, len(node) :] = 0
    arguments = node, (tail, head, weight), alpha, tol, x
    count = x.dtype.itemsize // WIDE.itemsize
    before = x[node] if count > 1 else None
    margin = 1.0
    for lane in range(count):
        margin = margin and min(margin, _solve(*arguments, lane, work, work.view(_VECTOR)))
    if not margin and before is not None:
        x[node] = before
    return margin


@inner
def _solve(
    node: np.ndarray,
    edges: EdgeList,
    alpha: float,
    tol: float,
    x: np.ndarray,
    lane: int,
    work: np.ndarray,
    vectors: np.ndarray,
) -> float:
    """Replace one lane of x, at the rows ``node``, by ``(I − αA)⁻¹ x``, each entry to ``tol``.

    The lane is scaled to add up to 1, so that plain numbers serve. Its true residual is checked
    entry by entry. Returns the least ``((I − αA)y)[i] / y[i]`` of the solution y, which is above 0;
    or 0 if nothing was proved, and x is then unchanged. ``work`` and ``vectors`` are the same five
    vectors, as floats and as blocks of lanes.
    """
    right, solution, residual, direction, image = work[0], work[1], work[2], work[3], work[4]
    scale = load_lane(x, node[0], lane)
    for row in node[1:]:
        scale += load_lane(x, row, lane)
    if not indicator(scale):
        return _LEAST_SHARE  # a lane that has not started, and proves nothing
    inverse = reciprocal(scale)
    for row in range(len(node)):
        right[row] = narrow(load_lane(x, node[row], lane) * inverse)
        solution[row], residual[row] = 0.0, right[row]
        if not right[row] >= _LEAST_SHARE:
            return 0.0
    for _ in range(_ATTEMPTS):
        for row in range(len(node)):
            direction[row] = residual[row]
        _descend(edges, alpha, tol, work, vectors)
        # The residual that the recurrence carries drifts from the true one, which is the proof.
        _multiply(edges, solution, image)
        proved, margin = True, 1.0
        for row in range(len(node)):
            residual[row] = right[row] + alpha * image[row] - solution[row]
            proved &= solution[row] > 0
            proved &= abs(residual[row]) <= tol * right[row] + _ROUNDING * solution[row]
            margin = min(margin, (right[row] - residual[row]) / solution[row])
        if proved:
            for row in range(len(node)):
                store_lane(x, node[row], lane, scale * solution[row])
            return max(margin, _LEAST_SHARE)
    return 0.0


@inner
def _multiply(edges: EdgeList, x: np.ndarray, y: np.ndarray) -> None:
    """``y = Ax`` for undirected edges. Several runs of them are taken in turn."""
    for row in range(len(y)):
        y[row] = 0.0
    # A hub's edges are adjacent, and each sum would wait for the last: take several runs in turn.
    length = len(edges[0]) // _RUNS
    for place in range(length):
        for run in range(_RUNS):
            _add_edge(edges, np.uint64(place + run * length), x, y)
    for edge in range(_RUNS * length, len(edges[0])):
        _add_edge(edges, np.uint64(edge), x, y)


@inner
def _add_edge(edges: EdgeList, edge: np.uint64, x: np.ndarray, y: np.ndarray) -> None:
    """Add one undirected edge's two terms of ``Ax`` to y."""
    one, other, weight = np.uint32(edges[0][edge]), np.uint32(edges[1][edge]), edges[2][edge]
    y[one] += weight * x[other]
    y[other] += weight * x[one]


@inner
def _descend(
    edges: EdgeList,
    alpha: float,
    tol: float,
    work: np.ndarray,
    vectors: np.ndarray,
) -> None:
    """Conjugate gradients on ``I − αA``, from the residual and direction that `_solve` has set."""
    solution, residual, direction, image = vectors[1], vectors[2], vectors[3], vectors[4]
    sums = load(residual, 0) * 0.0
    for block in range(len(residual)):
        sums += load(residual, block) * load(residual, block)
    length = total(sums)
    for _ in range(_MOST_ITERATIONS):
        _multiply(edges, work[3], work[4])
        sums = load(residual, 0) * 0.0
        for block in range(len(image)):
            store(image, block, load(direction, block) - alpha * load(image, block))
            sums += load(direction, block) * load(image, block)
        stride = length / total(sums)
        sums = load(residual, 0) * 0.0
        for block in range(len(image)):
            store(solution, block, load(solution, block) + stride * load(direction, block))
            store(residual, block, load(residual, block) - stride * load(image, block))
            sums += load(residual, block) * load(residual, block)
        if _is_small(work[2], work[0], work[1], tol):
            return
        turn, length = total(sums) / length, total(sums)
        for block in range(len(image)):
            store(direction, block, load(residual, block) + turn * load(direction, block))


@inner
def _is_small(residual: np.ndarray, right: np.ndarray, solution: np.ndarray, tol: float) -> bool:
    """Whether every entry of the residual is a little within what `_solve` will ask of it."""
    for row in range(len(residual)):
        if abs(residual[row]) > 0.9 * tol * right[row] + _ROUNDING / 8 * abs(solution[row]):
            return False
    return True
