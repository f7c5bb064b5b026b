"""The entries of an adjacency matrix, whether it comes from Python or from a file."""

from typing import Any

import numpy as np
from scipy import sparse

_ROUNDING = 1e-6  # relative: about what single precision, or printing, leaves of an entry


def matrix_entries(matrix: Any, *, square: bool = True) -> sparse.coo_array | None:
    """The non-zero entries as a copy in float64, or None if this is no matrix of real numbers.

    The diagonal of a ``square`` one holds self-loops, which are only counted, so they become 1.
    """
    try:
        matrix = matrix if sparse.issparse(matrix) else np.asarray(matrix)
        if matrix.ndim != 2 or matrix.dtype.kind not in "biuf":
            return None
        if square and matrix.shape[0] != matrix.shape[1]:
            return None
        entries = sparse.coo_array(matrix.astype(np.float64))
    except ValueError:
        return None
    entries.sum_duplicates()
    entries.eliminate_zeros()
    if square:
        entries.data[entries.row == entries.col] = 1
    return entries


def upper_half(entries: sparse.coo_array) -> sparse.coo_array | None:
    """Each edge of a matrix once, or None unless it is symmetric up to rounding."""
    upper, lower = sparse.triu(entries, 1, "csr"), sparse.triu(entries.T, 1, "csr")
    gap, size = lower - upper, abs(upper).maximum(abs(lower))
    noise = 4 * np.finfo(float).eps * size.data[np.isfinite(size.data)].max(initial=0)
    if ((abs(gap) - _ROUNDING * size).data > noise).any():
        return None
    return sparse.coo_array(sparse.triu(entries, 0, "csr") + gap / 2)
