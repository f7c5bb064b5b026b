"""Quick looks at an assembled sparse matrix, given as CSR arrays, before it is solved."""

import numpy as np

from distcent.kernels.jit import kernel

_PASSES = 16


@kernel
def rough_solution(
    indptr: np.ndarray, indices: np.ndarray, data: np.ndarray, start: np.ndarray, block: int
) -> np.ndarray:
    """A lower bound on ``(I − B)⁻¹ start``: a few Gauss-Seidel passes a block, last block first."""
    x = np.zeros(len(start))
    for first in range(len(start) - block, -1, -block):
        for _ in range(_PASSES):
            for row in range(first, first + block):
                total = start[row]
                for entry in range(indptr[row], indptr[row + 1]):
                    total += data[entry] * x[indices[entry]]
                x[row] = total
    return x


@kernel
def factor_columns(indptr: np.ndarray, indices: np.ndarray, most: int) -> np.ndarray:
    """The entries below the diagonal in each column of a symmetric pattern's triangular factor.

    Row i of the factor is the part of the elimination tree between i and its neighbours. Counting
    ends early once there are more than ``most`` entries.
    """
    size = len(indptr) - 1
    parent, seen_by = np.full(size, -1), np.arange(size)
    counts, total = np.zeros(size, np.int64), 0
    for row in range(size):
        for entry in range(indptr[row], indptr[row + 1]):
            column = np.int64(indices[entry])
            while column < row and seen_by[column] != row:
                seen_by[column] = row
                counts[column] += 1
                total += 1
                if parent[column] < 0:
                    parent[column] = row
                column = parent[column]
        if total > most:
            break
    return counts
