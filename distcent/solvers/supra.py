"""Katz centrality on the supra-matrix, at a cost that follows the edges.

The supra-matrix is ``c·I + T + V``: T joins each node to itself in the slices on either side, and
V holds the edges. Adjacency blocks have c = 0 and V = εA. Katz blocks have c = ε and V = ε(R − I).
V touches only the *copies* (a node in a slice where it has an edge), and between two copies of a
node T is a plain path, which is eliminated exactly. With G = (σ − c − T)⁻¹ on the copies,

    adjacency blocks:  W = A,   P = εG
    Katz blocks:       W = αA,  P = I + εG

the walks of the supra-matrix at weight 1/σ a step are those of ``W·P``, and σ is its spectral
radius exactly when that of ``W·P`` is 1. No resolvent R is ever formed.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.optimize import brentq
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import LinearOperator, bicgstab

from distcent.errors import ConvergenceError, InputError
from distcent.kernels.brackets import KRYLOV_VECTORS, Bracket, Product, TooCostlyToFactor
from distcent.kernels.slices import Slices
from distcent.network import SliceReader
from distcent.solvers.perron import factored_radius, general_radius, symmetric_radius

_KRYLOV_STEPS = 1000
_SERIES_TERMS = 200_000
_RESTARTS = 50, 3000  # of ARPACK, before a costly factorisation is tried and after
_QUICK_ARCS, _QUICK_UPDATES = 20_000, 300_000  # a factorisation of a few milliseconds
_MOST_UPDATES_PER_EDGE = 300


@dataclass(frozen=True)
class Supra:
    edges: SliceReader
    nodes: int
    first: int
    length: int  # slices, empty ones included
    directed: bool
    epsilon: float
    alpha: float | None  # of Katz blocks; None for adjacency blocks

    @property
    def idle(self) -> float:
        """c, the diagonal entry of a node that has no edge."""
        return 0.0 if self.alpha is None else self.epsilon

    @property
    def band_edge(self) -> float:
        """The spectral radius of T."""
        return 2 * math.cos(math.pi / (self.length + 1)) if self.length > 1 else 0.0

    def memory(self, edges: int, *, joint: bool) -> int:
        copies = min(2 * edges, self.nodes * self.length)
        vectors = 24 + (KRYLOV_VECTORS if self.directed else 0)
        table = (4 * self.length if joint else 4) * self.nodes
        return 200 * edges + 8 * (vectors * copies + 10 * self.length + table)


class _Tridiagonal:
    """A factored symmetric M-matrix, given its diagonal and minus what lies beside it."""

    def __init__(self, diagonal: np.ndarray, beside: np.ndarray) -> None:
        beside = -beside if len(beside) else np.zeros(1)  # the wrapper refuses an empty array
        self.pivots, self._multipliers, _ = lapack.dpttrf(diagonal, beside)

    def solve(self, right: np.ndarray) -> np.ndarray:
        return lapack.dpttrs(self.pivots, self._multipliers, right)[0]


def _path(supra: Supra, shift: float) -> _Tridiagonal:
    """``shift − T`` for one node, where the shift is σ − c."""
    return _Tridiagonal(np.full(supra.length, shift), np.ones(supra.length - 1))


class _Copies:
    """The copies that some edges touch, ordered by node and then time, and W on them."""

    def __init__(self, supra: Supra, slices: Slices, kept: np.ndarray | slice) -> None:
        self._supra = supra
        ends = np.array([slices.source[kept], slices.target[kept]], np.int64)
        keys = ends * supra.length + (slices.edge_numbers()[kept] - supra.first)
        keys, copy = np.unique(keys.ravel(), return_inverse=True)
        self.node, self.time = np.divmod(keys, supra.length)
        with np.errstate(over="ignore"):
            weight = slices.weight[kept] * (1.0 if supra.alpha is None else supra.alpha)
        if np.isinf(weight).any():
            raise _overflow()
        matrix = sparse.csr_array((weight, tuple(copy.reshape(2, -1))), shape=(len(keys),) * 2)
        self.matrix = matrix if supra.directed else (matrix + matrix.T).tocsr()

    def _paths(self, shift: float) -> tuple[np.ndarray, np.ndarray]:
        """G⁻¹, as for `_Tridiagonal`."""
        supra, time = self._supra, self.time
        # By the distance between two copies: the walks along the idle path between them that
        # come back to where they left, and those that get across.
        back = np.concatenate([[0, 0], 1 / _path(supra, shift).pivots])
        with np.errstate(over="ignore"):  # only past the longest distance
            across = np.cumprod(np.concatenate([[1, 1], back[2:]]))
        linked, step = np.diff(self.node) == 0, np.diff(time)
        before = np.append(time[0] + 1, np.where(linked, step, time[1:] + 1))
        after = np.append(np.where(linked, step, supra.length - time[:-1]), supra.length - time[-1])
        return shift - back[before] - back[after], across[after[:-1]] * linked

    def metric(self, shift: float) -> Product:
        """P, as a function."""
        epsilon, paths = self._supra.epsilon, _Tridiagonal(*self._paths(shift))
        if self._supra.alpha is None:
            return lambda vector: epsilon * paths.solve(vector)
        return lambda vector: vector + epsilon * paths.solve(vector)

    def unfolded(self, shift: float) -> sparse.csr_array:
        """A sparse matrix with the walks of ``W·P``: on u = Wp, p = Pu and g = εGu, in turn."""
        diagonal, beside = self._paths(shift)
        size, edges = len(diagonal), self.matrix.tocoo()
        u, p, g = np.arange(3 * size).reshape(3, size)
        arcs = [
            (u[edges.row], p[edges.col], edges.data),
            (p, u, np.full(size, float(self._supra.alpha is not None))),
            (p, g, np.ones(size)),
            (g, u, self._supra.epsilon / diagonal),
            (g[:-1], g[1:], beside / diagonal[:-1]),
            (g[1:], g[:-1], beside / diagonal[1:]),
        ]
        tail, head, weight = map(np.concatenate, zip(*arcs, strict=True))
        kept = weight > 0
        return sparse.csr_array((weight[kept], (tail[kept], head[kept])), shape=(3 * size,) * 2)


def katz_scores(supra: Supra, factor: float, tol: float, joint: bool) -> tuple[np.ndarray, float]:
    """``(I − factor/ρ · supra-matrix)⁻¹ 1`` to the relative error ``tol``, and ρ.

    The scores are nodes × slices when ``joint``, and otherwise summed over the slices.
    """
    slices = supra.edges.read()
    low, high = _enclose_radius(supra, slices, max(tol * (1 - factor) / 200, 1e-14))
    copies = _Copies(supra, slices, slice(None))
    # Every score falls as σ grows, so the two ends of the enclosure enclose the scores.
    most, least = (_walk_sums(supra, copies, end / factor, tol / 4, joint) for end in (low, high))
    if not np.isfinite(most).all():
        raise _overflow()
    if not (spread := np.max(most / least) - 1) <= tol:
        raise ConvergenceError(
            f"Supra-centrality is known here only to a relative error of {spread:.1e}, because "
            "the scores are so sensitive to the spectral radius. Ask for a larger --tol."
        )
    return most / 2 + least / 2, (low + high) / 2


def _enclose_radius(supra: Supra, slices: Slices, width: float) -> tuple[float, float]:
    """Bounds on the spectral radius, within the relative ``width`` if rounding allows."""
    floor = supra.idle + supra.band_edge  # the radius of a node without edges
    copies = _Copies(supra, slices, _on_cycles(supra, slices))
    if not len(copies.node):
        if floor == 0:
            raise InputError(
                "A single slice with no cycle has spectral radius 0, which sets no Katz parameter. "
                "Use Katz blocks, or more slices."
            )
        return floor, floor
    low, high = 0.0, math.inf  # on the radius's excess over the floor

    def log_radius(method: Callable[[float], Bracket], log_excess: float) -> float:
        nonlocal low, high
        excess = math.exp(log_excess)
        bracket = method(supra.band_edge + excess)
        if bracket.low > 1:
            low = max(low, excess)
        if bracket.high < 1:
            high = min(high, excess)
        return math.log(max(bracket.estimate, 1e-300))

    # Beyond these, ε over the excess leaves float64.
    least = math.log(max(width * floor, 1e-300, 1e-300 * supra.epsilon))
    most = math.log(1e300 * min(supra.epsilon, 1))
    guess = math.log(supra.epsilon) + math.log(max(copies.matrix.max(), 1e-300))
    refusal = ConvergenceError(
        "The spectral radius of the supra-matrix is too ill-conditioned to compute. "
        "Try another --window, or --undirected."
    )
    for method in _radius_methods(supra, copies):
        function = partial(log_radius, method)
        try:
            excess = math.exp(_falling_root(function, guess, least, most, width))
            margin = width * (floor + excess)
            while margin < 0.01 * (floor + excess):
                if low < excess - 2 * margin:
                    function(math.log(excess - margin))
                if high > excess + 2 * margin:
                    function(math.log(excess + margin))
                if high - low <= 4 * margin:
                    break
                margin *= 10
        except TooCostlyToFactor:
            continue
        except ConvergenceError as error:
            refusal = error
        if high - low <= 100 * width * (floor + low):
            break
    if not high - low < 0.04 * (floor + low):
        raise refusal
    return floor + low, floor + high


def _radius_methods(supra: Supra, copies: _Copies) -> list[Callable[[float], Bracket]]:
    """Ways to hold the radius of ``W·P`` at a shift against 1, the quickest first."""
    matrix, scale = copies.matrix, np.ones(len(copies.node))

    def lanczos(shift: float) -> Bracket:
        return symmetric_radius(matrix, copies.metric(shift), supra.epsilon / shift)

    def arnoldi(restarts: int, shift: float) -> Bracket:
        return general_radius(matrix, copies.metric(shift), scale, restarts)

    def pivots(updates_per_edge: float, shift: float) -> Bracket:
        return factored_radius(copies.unfolded(shift), updates_per_edge)

    thick = partial(pivots, _MOST_UPDATES_PER_EDGE)
    if not supra.directed:
        return [lanczos, thick]
    few, many = (partial(arnoldi, restarts) for restarts in _RESTARTS)
    arcs = matrix.nnz + 5 * len(scale)
    small = [partial(pivots, _QUICK_UPDATES / arcs)] if arcs < _QUICK_ARCS else []
    return [*small, few, thick, many]


def _on_cycles(supra: Supra, slices: Slices) -> np.ndarray | slice:
    """Edges between strong components add nothing to the radius, but make it ill-conditioned."""
    if not supra.directed:
        return slice(None)
    edges = (slices.weight, (slices.source, slices.target))
    aggregate = sparse.csr_array(edges, shape=(supra.nodes,) * 2)
    _, component = connected_components(aggregate, connection="strong")
    return component[slices.source] == component[slices.target]


def _falling_root(
    function: Callable[[float], float], start: float, least: float, most: float, tol: float
) -> float:
    """Where a falling function crosses zero, or ``least`` if it is negative there already."""
    function = cache(function)
    low = high = min(max(start, least), most)
    step = 2.0
    while function(high) > 0:
        if high >= most:
            raise _overflow()
        low, high, step = high, min(high + step, most), 1.5 * step
    while function(low) < 0:
        if low <= least:
            return least
        low, high, step = max(low - step, least), low, 1.5 * step
    return brentq(function, low, high, xtol=tol / 2, disp=False)


def _overflow() -> ConvergenceError:
    return ConvergenceError(
        "Supra-centrality overflows on this network. Use a smaller --epsilon, or weights nearer "
        "to each other and to 1."
    )


@np.errstate(all="ignore")
def _walk_sums(supra: Supra, copies: _Copies, sigma: float, tol: float, joint: bool) -> np.ndarray:
    path = _path(supra, sigma - supra.idle)
    edgeless = sigma * path.solve(np.ones(supra.length))  # the scores of a node with no edge
    gain = start = edgeless[copies.time]
    if len(start):
        metric = copies.metric(sigma - supra.idle)
        total = _sum_series(lambda vector: metric(copies.matrix @ vector), start, tol)
        gain = supra.epsilon * (copies.matrix @ total)
    if joint:
        sources = np.zeros((supra.nodes, supra.length))
        sources[copies.node, copies.time] = gain
        return edgeless + path.solve(sources.T).T
    return edgeless.sum() + np.bincount(copies.node, gain * start / sigma, supra.nodes)


def _sum_series(product: Product, start: np.ndarray, tol: float) -> np.ndarray:
    """``Σ Kᵏ start`` for K ≥ 0. A residual within tol · start leaves an error of tol · sum."""
    system = LinearOperator((len(start),) * 2, lambda x: x - product(x), dtype=float)
    total, _ = bicgstab(system, start, rtol=0, atol=tol * start.min(), maxiter=_KRYLOV_STEPS)
    term = start - system @ total
    if not (abs(term) <= start).all():  # Krylov methods fail on long one-way chains
        total, term = np.zeros_like(start), start
    for _ in range(_SERIES_TERMS):
        total, done = total + term, (abs(term) <= tol * start).all()
        if not total.max() < 1e290:
            raise _overflow()
        if done:
            return total
        term = product(term)
    raise ConvergenceError(
        "The walks of the supra-matrix are too long to sum. Use a smaller --alpha-factor or "
        "--supra-factor."
    )
