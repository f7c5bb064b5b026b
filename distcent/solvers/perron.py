"""The spectral radius of a product of non-negative matrices, held against 1."""

import math

import numpy as np
from scipy import sparse
from scipy.linalg import eigvalsh_tridiagonal

from distcent.errors import ConvergenceError
from distcent.kernels.brackets import Bracket, Product, krylov_bracket, walks_converge

_LANCZOS_STEPS = 200_000
_ROUNDING = 2e-14  # of a Krylov method
_SUM_ROUNDING = 2e-15  # of sums of positive terms


def symmetric_radius(matrix: sparse.csr_array, metric: Product, least_diagonal: float) -> Bracket:
    """Of ``matrix · metric``, both symmetric and the second positive definite.

    Lanczos in the metric's inner product, never restarted, since restarts stall on clustered
    eigenvalues. It goes only as far as it takes to tell the radius from 1.
    """
    vector = np.ones(matrix.shape[0])
    image = metric(vector)
    # The Perron vector is non-negative, so it holds at least this share of the start.
    share = least_diagonal / image.sum()
    norm, previous = np.sqrt(image.sum()), np.zeros_like(vector)
    diagonal: list[float] = []
    beside: list[float] = []
    next_check = 1
    while len(diagonal) < _LANCZOS_STEPS:
        vector, image = vector / norm, image / norm
        following = matrix @ image - norm * previous
        diagonal.append(following @ image)
        previous, vector = vector, following - diagonal[-1] * vector
        image = metric(vector)
        beside.append(norm := np.sqrt(max(vector @ image, 0.0)))
        steps = len(diagonal)
        if steps >= next_check or norm == 0:
            next_check = steps + 1 + steps // 16
            (value,) = eigvalsh_tridiagonal(
                diagonal, beside[:-1], select="i", select_range=(steps - 1, steps - 1)
            )
            error = max(_ROUNDING * value, 0.05 * abs(value - 1))
            if _is_past_spectrum(value + error, diagonal, beside, share):
                return Bracket(value - error, value, value + error)
    raise _too_clustered()


def _is_past_spectrum(
    point: float, diagonal: list[float], beside: list[float], share: float
) -> bool:
    """Christoffel's bound: where the Lanczos polynomials are this large, no such share can sit."""
    earlier, value, coupling, total = 0.0, 1.0, 0.0, 1.0
    for middle, side in zip(diagonal, beside, strict=True):
        if side == 0:
            return True
        earlier, value = value, ((point - middle) * value - coupling * earlier) / side
        coupling, total = side, total + value * value
        if total * share > 1:
            return True
    return False


def general_radius(
    matrix: sparse.csr_array, metric: Product, scale: np.ndarray, restarts: int
) -> Bracket:
    """Of ``matrix · metric``, as far as it takes to tell it from 1. See `krylov_bracket`."""
    low, estimate, high = krylov_bracket(
        lambda vector: matrix @ metric(vector),
        scale,
        lambda estimate: max(_ROUNDING, 0.3 * abs(estimate - 1) / max(estimate, 1)),
        restarts,
    )
    if not (low > 1 or high < 1 or high - low < 1e-9):
        raise _too_clustered()
    return Bracket(low * (1 - _SUM_ROUNDING), estimate, high * (1 + _SUM_ROUNDING))


def factored_radius(matrix: sparse.csr_array, updates_per_edge: float) -> Bracket:
    """Only the side of 1 on which it lies, but for any weights."""
    if walks_converge(matrix, 1 + _SUM_ROUNDING, updates_per_edge):
        return Bracket(0.0, 0.5, 1 - _SUM_ROUNDING / 2)
    if not walks_converge(matrix, 1 - _SUM_ROUNDING, updates_per_edge):
        return Bracket(1 + _SUM_ROUNDING / 2, 2.0, math.inf)
    return Bracket(0.0, 1.0, math.inf)


def _too_clustered() -> ConvergenceError:
    return ConvergenceError(
        "The largest eigenvalues of the supra-matrix lie too close together to find its spectral "
        "radius. Use a wider --window, which gives fewer slices."
    )
