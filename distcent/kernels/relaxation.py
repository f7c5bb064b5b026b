"""The iteration ``x ← Wx + v`` on wide numbers, with a bound on every entry's relative error.

Let ``W`` and ``v`` be non-negative, and let x come from m steps that began at zero. Then
``x ≤ Σ_{l<m} Wˡv``, so ``(I − W)⁻¹x ≤ m·x*``. If the next step raises no entry by more than a
share ε, the error ``(I − W)⁻¹(Wx + v − x)`` is at most ``ε·m·x*``, entry by entry. An entry that is
still zero and about to be reached fails that test, however far down a path it lies.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from distcent.kernels.arithmetic import indicator, load, store, total
from distcent.kernels.jit import inner
from distcent.kernels.numbers import from_floats


class Links(NamedTuple):
    """A sparse matrix by rows, with wide entries."""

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
) -> Links:
    """``αA``, from distinct edges."""
    matrix = sparse.csr_array((weight, (tail, head)), shape=(size, size))
    matrix = matrix if directed else matrix + matrix.T
    wide = from_floats(matrix.data)
    _scale(wide, alpha)
    return Links(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32), wide)


@inner
def _scale(values: np.ndarray, factor: float) -> None:
    for entry in range(len(values)):
        store(values, entry, load(values, entry) * factor)


@inner
def relax(links: Links, v: np.ndarray, x: np.ndarray, y: np.ndarray) -> None:
    """``y ← Wx + v``. When ``y`` is ``x`` this is Gauss–Seidel, and the bound still holds."""
    for row in range(len(y)):
        value = load(v, row)
        for arc in range(np.uint64(links.offset[row]), np.uint64(links.offset[row + 1])):
            value += load(links.weight, arc) * load(x, links.column[arc])
        store(y, row, value)


@inner
def has_settled(before: np.ndarray, after: np.ndarray, steps: int, tol: float) -> bool:
    """Whether ``after``, the result of step ``steps``, is within ``tol`` of the limit."""
    allowed = 1 + tol / steps
    for row in range(len(after)):
        if total(indicator(load(after, row) - load(before, row) * allowed)):
            return False
    return True
