"""Bounds on the spectral radius of a non-negative matrix on which power iteration is slow.

For x ≥ 0, the radius is at least the least (Ax)ᵢ/xᵢ with xᵢ > 0, and for x > 0 it is at most the
greatest (Collatz and Wielandt). Far from a normal matrix ARPACK's eigenvalue can be anything, so it
only proposes x. Where the matrix can be factored, the signs of the pivots decide instead.
"""

import math
from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy import sparse

from distcent.kernels.factor import SingularSliceError, factor
from distcent.kernels.slices import Slices

Product = Callable[[np.ndarray], np.ndarray]

KRYLOV_VECTORS = 30

_POWER_ITERATIONS = 60, 120, 240, 500, 500, 500, 1000, 1000  # after each of ARPACK's proposals
_NOISE = 1e-15  # in an entry of a Ritz vector whose largest is 1
_LEAST_ENTRY = 1e-35  # so far below the noise that holding entries up to it disturbs no others
_LEAST_SCALE = 1e-250
_POLICY_ITERATIONS = 50
_DISCOUNT = 1 - 2.0**-24


class Bracket(NamedTuple):
    low: float
    estimate: float
    high: float


class TooCostlyToFactor(Exception):
    """Elimination would pass its budget."""


def walks_converge(matrix: sparse.csr_array, alpha: float, updates_per_edge: float) -> bool:
    """Whether α·ρ < 1, which is when ``I − αA`` has positive pivots. The diagonal is empty."""
    arcs = matrix.tocoo()
    ends = arcs.row.astype(np.int32), arcs.col.astype(np.int32)
    alone = Slices(np.zeros(1, np.int64), np.array([0, arcs.nnz]), *ends, arcs.data)
    try:
        factors = factor(alone, alpha, directed=True, updates_per_edge=updates_per_edge)
    except SingularSliceError:
        return False
    if not len(factors.target):
        raise TooCostlyToFactor
    return True


@np.errstate(all="ignore")
def krylov_bracket(
    product: Product,
    scale: np.ndarray,
    tolerance: Callable[[float], float],
    restarts: int,
    *,
    symmetric: bool = False,
) -> Bracket:
    """Bounds within the relative ``tolerance(estimate)`` of an estimate, or the best found.

    ARPACK is blind to small entries, so it works in units of ``scale``, a guess at the Perron
    vector that each round improves in place. For a symmetric matrix it must start as ones.
    """

    def scaled(x: np.ndarray) -> np.ndarray:
        return product(scale * x) / scale

    low, estimate, high = 0.0, 0.0, math.inf
    width, stalls = math.inf, 0
    for iterations in _POWER_ITERATIONS:
        high = min(high, scaled(scale).max() if symmetric else _equilibrate(scaled, scale))
        pair = 0 < high < math.inf and _ritz_pair(scaled, len(scale), high, restarts, symmetric)
        if not pair:
            break
        estimate, vector = pair
        if symmetric:  # Rayleigh's quotient, summed pairwise
            estimate = low = (vector * scaled(vector)).sum() / (vector * vector).sum()
        estimate = min(max(estimate, low), high)
        allowed, symmetric = estimate * tolerance(estimate), False

        for x, ratios in islice(_power_iterates(scaled, vector + _NOISE, estimate), iterations):  # noqa: B007
            low, high = max(low, ratios.min()), min(high, ratios.max())
            if high <= estimate + allowed:
                break
        if low < estimate - allowed and high < estimate + 1000 * allowed:
            low = max(low, _lower_bound(scaled, vector, estimate, estimate - allowed, iterations))
        if high - low <= 2 * allowed:
            break
        width, earlier = np.log(high / low), width
        stalls += width < math.inf and not width < earlier / 2
        if stalls > 2:
            break
        _rescale(scale, x)
    return Bracket(float(low), float(min(max(estimate, low), high)), float(high))


def _rescale(scale: np.ndarray, factors: np.ndarray) -> None:
    scale *= factors
    np.fmax(scale / scale.max(), _LEAST_SCALE, out=scale)


def _equilibrate(scaled: Product, scale: np.ndarray) -> float:
    """The greatest row sum, after damped power iterations on the scale while they lower it fast."""
    ones, greatest = np.ones(len(scale)), [math.inf] * 4
    while True:
        sums = scaled(ones)
        greatest.append(sums.max())
        if not 0 < greatest[-1] < 0.8 * greatest[-5]:
            return greatest[-1]
        _rescale(scale, np.maximum(np.sqrt(sums / greatest[-1]), _NOISE))


def _ritz_pair(
    product: Product, size: int, bound: float, restarts: int, symmetric: bool
) -> tuple[float, np.ndarray] | None:
    from scipy.sparse.linalg import ArpackError, LinearOperator, eigs, eigsh  # slow to import

    # One idle coordinate more, because ARPACK needs three.
    padded = LinearOperator(
        (size + 1,) * 2, lambda x: np.append(product(x[:-1]) / bound, 0), dtype=float
    )
    solve, which, basis = (eigsh, "LA", 16) if symmetric else (eigs, "LR", KRYLOV_VECTORS)
    start = np.ones(size + 1)
    try:
        values, vectors = solve(
            padded, k=1, which=which, v0=start, ncv=min(size + 1, basis), maxiter=restarts
        )
    except ArpackError:
        return None
    vector = abs(vectors[:-1, 0])
    return (values[0].real * bound, vector / vector.max()) if vector.max() > 0 else None


def _power_iterates(
    product: Product, x: np.ndarray, radius: float
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each x and its ratios. Entries that start at zero stay there, with an infinite ratio."""
    dropped = np.flatnonzero(x == 0)
    while True:
        image = product(x)
        ratios = image / x
        ratios[dropped] = math.inf
        yield x, ratios
        image += radius / 3 * x  # the shift breaks the period of stars and cycles
        x = np.maximum(image / image.max(), _LEAST_ENTRY)
        x[dropped] = 0


def _lower_bound(
    product: Product, vector: np.ndarray, radius: float, goal: float, iterations: int
) -> float:
    """Entries too small to be known spoil the least ratio, so drop those that will not settle."""
    low, kept = 0.0, np.where(vector > 10 * _NOISE, vector, 0.0)
    for _ in range(3):
        for x, ratios in islice(_power_iterates(product, kept, radius), iterations):
            low, kept = max(low, ratios.min()), x
            if low >= goal:
                return low
        kept = np.where(ratios >= goal, kept, 0.0)
        if not kept.any():
            break
    return low


def balanced(matrix: sparse.csr_array) -> tuple[sparse.csr_array, int]:
    """``D⁻¹AD / 2ᵉ`` and e, with no entry much above the greatest geometric mean of a cycle.

    A is irreducible, and that mean is at most its radius. The logarithm of D is the greatest sum of
    logarithms along an endless walk from each node, slightly discounted, by policy iteration.
    """
    first, head = matrix.indptr[:-1], matrix.indices
    tail = np.repeat(np.arange(len(first)), np.diff(matrix.indptr))
    offers = logs = np.log2(matrix.data)
    policy = first.copy()
    for iteration in range(_POLICY_ITERATIONS):
        best = np.maximum.reduceat(offers, first)
        better = np.flatnonzero((offers == best[tail]) & (best > offers[policy] + 0.01)[tail])
        if iteration and not len(better):
            break
        policy[tail[better]] = better
        value, ahead, discount = logs[policy], head[policy], _DISCOUNT
        while discount > 1e-15:
            value, ahead, discount = value + discount * value[ahead], ahead[ahead], discount**2
        offers = logs + _DISCOUNT * value[head]

    # Exponents are kept apart, since D may pass float64's range.
    whole, fraction = np.divmod(value, 1)
    mantissa, exponent = np.frexp(matrix.data)
    exponent = exponent + (whole[head] - whole[tail]).astype(np.int64)
    top = int(exponent.max())
    data = np.ldexp(mantissa * np.exp2(fraction[head] - fraction[tail]), exponent - top)
    return sparse.csr_array((data, head, matrix.indptr), shape=matrix.shape), top
