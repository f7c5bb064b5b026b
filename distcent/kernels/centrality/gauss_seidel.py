"""The iteration ``x ← Wx + v`` with a bound on every entry's relative error.

Let ``W`` and ``v`` be non-negative, and let x come from m iterations that began at zero. Then
``x ≤ Σ_{l<m} Wˡv``, so ``(I − W)⁻¹x ≤ m·x*``. If the next iteration raises no entry by more than a
share ε, the error ``(I − W)⁻¹(Wx + v − x)`` is at most ``ε·m·x*``, entry by entry. An entry that is
still zero and about to be reached fails that test, however far down a path it lies.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from distcent.kernels.arithmetic import any_above, like, load, store
from distcent.kernels.jit import inner
from distcent.kernels.numbers import WIDE
from distcent.kernels.prefetch import prefetch

MOST_STEPS = 10**6  # of an iteration, beyond the longest path that it may have to follow

_ARCS_AHEAD = 12


class Links(NamedTuple):
    """A sparse matrix by rows."""

    offset: np.ndarray
    column: np.ndarray
    weight: np.ndarray


def link_matrix(
    size: int,
    tail: np.ndarray,
    head: np.ndarray,
    weight: np.ndarray,
    alpha: float,
    directed: bool,
    waits: tuple[np.ndarray, np.ndarray] | None = None,
) -> Links:
    """``αA`` from distinct edges, plus ones in the rows and columns of ``waits``."""
    matrix = sparse.csr_array((weight, (tail, head)), shape=(size, size))
    matrix = matrix if directed else matrix + matrix.T
    if waits:
        matrix -= sparse.csr_array((np.ones(len(waits[0])), waits), shape=matrix.shape)
    wide = np.empty(matrix.nnz, WIDE)
    _weigh(matrix.data, alpha, wide)
    return Links(matrix.indptr.astype(np.int64), matrix.indices.astype(np.uint32), wide)


@inner
def _weigh(entries: np.ndarray, alpha: float, wide: np.ndarray) -> None:
    """A negative entry marks a wait. α times a weight may be beyond float64."""
    for position, entry in enumerate(entries):
        store(wide, position, like(wide, alpha) * entry if entry > 0 else like(wide, 1.0))


@inner
def add_at(into: np.ndarray, rows: np.ndarray, values: np.ndarray) -> None:
    """``into[rows] += values``, for plain or wide numbers."""
    for position, row in enumerate(rows):
        store(into, row, load(into, row) + load(values, position))


@inner
def relax(links: Links, v: np.ndarray, x: np.ndarray, y: np.ndarray) -> None:
    """``y ← Wx + v``. When ``y`` is ``x`` this is Gauss–Seidel, and the bound still holds."""
    for row in range(len(y)):
        value = load(v, row)
        for arc in range(np.uint64(links.offset[row]), np.uint64(links.offset[row + 1])):
            value += load(links.weight, arc) * load(x, links.column[arc])
        store(y, row, value)


@inner
def relax_until_settled(links: Links, v: np.ndarray, x: np.ndarray, tol: float, most: int) -> bool:
    """Gauss–Seidel from ``x = v``, for up to ``most`` iterations, with `has_settled`'s test."""
    last = np.uint64(len(links.column) - 1)
    for iterations in range(2, most):
        is_settled, allowed = True, 1 + tol / iterations
        for row in range(len(x)):
            value = load(v, row)
            for arc in range(np.uint64(links.offset[row]), np.uint64(links.offset[row + 1])):
                prefetch(x, links.column[min(arc + np.uint64(_ARCS_AHEAD), last)])
                value += load(links.weight, arc) * load(x, links.column[arc])
            if is_settled and any_above(value, load(x, row) * allowed):
                is_settled = False
            store(x, row, value)
        if is_settled:
            return True
    return False


@inner
def has_settled(before: np.ndarray, after: np.ndarray, iterations: int, tol: float) -> bool:
    """Whether ``after``, the result of that many ``iterations``, is within ``tol`` of the limit."""
    allowed = 1 + tol / iterations
    for row in range(len(after)):
        if any_above(load(after, row), load(before, row) * allowed):
            return False
    return True
