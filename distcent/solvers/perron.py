"""The spectral radius of a product of non-negative matrices, held against 1."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import eigvalsh_tridiagonal
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from distcent.errors import ConvergenceError

Product = Callable[[np.ndarray], np.ndarray]

ARNOLDI_VECTORS = 30
_ARNOLDI_RESTARTS = 3000
_LANCZOS_STEPS = 200_000
_ROUNDING = 2e-14


class Radius(NamedTuple):
    value: float
    error: float


def symmetric_radius(matrix: sparse.csr_array, metric: Product, least_diagonal: float) -> Radius:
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
                return Radius(value, error)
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


def general_radius(matrix: sparse.csr_array, metric: Product) -> Radius:
    """Of ``matrix · metric``, the second symmetric, with the first-order error of the residual."""

    def product(vector: np.ndarray) -> np.ndarray:
        return matrix @ metric(vector)

    transposed = matrix.T.tocsr()
    right = _perron_vector(product, matrix.shape[0])
    left = _perron_vector(lambda vector: metric(transposed @ vector), matrix.shape[0])
    image, overlap = product(right), max(left @ right, np.finfo(float).tiny)
    value = left @ image / overlap
    return Radius(value, left @ abs(image - value * right) / overlap + _ROUNDING * value)


def _perron_vector(product: Product, size: int) -> np.ndarray:
    # One idle coordinate more, because ARPACK needs three.
    padded = LinearOperator((size + 1,) * 2, lambda x: np.append(product(x[:-1]), 0), dtype=float)
    try:
        _, vectors = eigs(
            padded,
            k=1,
            which="LR",
            v0=np.ones(size + 1),
            ncv=min(size + 1, ARNOLDI_VECTORS),
            maxiter=_ARNOLDI_RESTARTS,
        )
    except ArpackError as error:
        raise _too_clustered() from error
    return abs(vectors[:-1, 0])


def _too_clustered() -> ConvergenceError:
    return ConvergenceError(
        "The largest eigenvalues of the supra-matrix lie too close together to find its spectral "
        "radius. Use a wider --window, which gives fewer slices."
    )
