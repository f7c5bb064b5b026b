"""The largest spectral radius among slices.

For any positive x, the least and greatest of (Ax)ᵢ/xᵢ bracket the radius of an irreducible A
(Collatz and Wielandt), and the greatest bounds that of any non-negative A. Nearly every slice and
component is dismissed by such a bound; the rest are iterated until the bracket closes.
"""

import math

import numpy as np
from scipy import sparse

from distcent.errors import ConvergenceError
from distcent.kernels.activity import Activity, find_activity
from distcent.kernels.factor import SingularSliceError, factor
from distcent.kernels.jit import inner
from distcent.kernels.slices import Slices

RADIUS_ROUNDING = 1e-12  # a radius is not known more closely than this

_TOLERANCE = 1e-13
_POWER_STEPS = 200, 2000  # the fewest and the most, whatever the number of arcs
_POWER_WORK = 30_000_000
_BOUND_STEPS = 12
_LEAST_ENTRY = 1e-150
_BISECTION_UPDATES_PER_EDGE = 4, 1000  # before Krylov iteration is tried, and after
_RESTARTS = 300


def largest_radius(
    slices: Slices, *, directed: bool, floor: float = 0.0, activity: Activity | None = None
) -> tuple[float, int]:
    """The largest radius and its slice's number; ``floor`` and −1 if no slice exceeds that."""
    activity = activity or find_activity(slices)
    scratch = np.empty((2, np.diff(activity.offset).max(initial=0)))
    bound = np.full(len(slices.number), math.inf)
    best, where = float(floor), -1
    waiting, batch = np.arange(len(bound)), 1
    while True:
        _tighten_bounds(slices, activity, directed, waiting, best, bound, scratch)
        waiting = waiting[bound[waiting] > best * (1 + _TOLERANCE)]
        if not len(waiting):
            return best, where
        # Likely winners first, so that the rest meet a high bar.
        waiting = waiting[np.argsort(-bound[waiting], kind="stable")]
        chosen, waiting = waiting[:batch], waiting[batch:]
        matrix, owner = _block_diagonal(slices, activity, directed, chosen)
        best, row = _largest_component(matrix, not directed, best)
        if row >= 0:
            where = int(slices.number[owner[row]])
        batch *= 8


@inner
def _tighten_bounds(
    slices: Slices,
    activity: Activity,
    directed: bool,
    chosen: np.ndarray,
    best: float,
    bound: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """Bound each chosen slice by a few power steps, stopping once it cannot beat ``best``."""
    x, y = scratch[0], scratch[1]
    for k in chosen:
        size = activity.offset[k + 1] - activity.offset[k]
        if directed and slices.offset[k + 1] - slices.offset[k] == 1:
            bound[k] = 0.0
        for node in range(size):
            x[node] = 1.0
        for _ in range(_BOUND_STEPS if best > 0 else 2):
            if bound[k] <= best:
                break
            for node in range(size):
                y[node] = 0.0
            for edge in range(np.uint64(slices.offset[k]), np.uint64(slices.offset[k + 1])):
                source, target = np.uint32(activity.source[edge]), np.uint32(activity.target[edge])
                y[source] += slices.weight[edge] * x[target]
                if not directed:
                    y[target] += slices.weight[edge] * x[source]
            ratio = 0.0
            for node in range(size):
                ratio = max(ratio, y[node] / x[node])
            if not 1e-100 < ratio < 1e100:
                break  # products may have left float64's range
            bound[k] = min(bound[k], ratio)
            for node in range(size if bound[k] > best else 0):
                # The geometric mean damps the swing of a bipartite slice, and is exact for a star.
                x[node] = max(math.sqrt(x[node] * y[node] / ratio), 1e-30)


def _block_diagonal(
    slices: Slices, activity: Activity, directed: bool, chosen: np.ndarray
) -> tuple[sparse.csr_array, np.ndarray]:
    """The active parts of some slices as one matrix, and the slice of each row."""
    sizes = activity.offset[chosen + 1] - activity.offset[chosen]
    counts = slices.offset[chosen + 1] - slices.offset[chosen]
    edges = np.repeat(slices.offset[chosen + 1] - np.cumsum(counts), counts)
    edges += np.arange(len(edges))
    shift = np.repeat(np.cumsum(sizes) - sizes, counts)
    ends = activity.source[edges] + shift, activity.target[edges] + shift
    matrix = sparse.csr_array((slices.weight[edges], ends), shape=(sizes.sum(),) * 2)
    return matrix if directed else matrix + matrix.T, np.repeat(chosen, sizes)


def _largest_component(matrix: sparse.csr_array, symmetric: bool, best: float) -> tuple[float, int]:
    """The largest radius of a strong component and one of its rows; or ``best`` and −1."""
    from scipy.sparse.csgraph import connected_components  # slow to import, and often not needed

    count, component = connected_components(matrix, connection="strong")
    order = np.argsort(component, kind="stable")
    start = np.searchsorted(component[order], np.arange(count + 1))
    place = np.empty_like(order)
    place[order] = np.arange(len(order))
    arcs = matrix.tocoo()
    inside = component[arcs.row] == component[arcs.col]
    ends = place[arcs.row[inside]], place[arcs.col[inside]]
    blocks = sparse.csr_array((arcs.data[inside], ends), shape=matrix.shape)

    with np.errstate(over="ignore"):
        degree_bound = np.maximum.reduceat(blocks.sum(axis=1), start[:-1])
    chosen = np.flatnonzero(degree_bound > best)
    chosen = chosen[np.argsort(-degree_bound[chosen], kind="stable")]
    brackets, scratch = np.zeros((len(chosen), 2)), np.empty((2, len(order)))
    rows = blocks.indptr.astype(np.int64), blocks.indices.astype(np.int64), blocks.data
    _bracket_components(*rows, start, chosen, symmetric, best, brackets, scratch)

    row = -1
    for position in np.argsort(-brackets[:, 1], kind="stable"):
        low, high = brackets[position]
        if high <= best * (1 + _TOLERANCE):
            break
        members = slice(*start[chosen[position] : chosen[position] + 2])
        if high > low * (1 + _TOLERANCE):
            low = _slow_radius(blocks[members, members], symmetric, low, high)
        if low > best:
            best, row = float(low), int(order[members.start])
    return best, row


@inner
def _bracket_components(
    indptr: np.ndarray,
    indices: np.ndarray,
    data: np.ndarray,
    start: np.ndarray,
    chosen: np.ndarray,
    symmetric: bool,
    best: float,
    brackets: np.ndarray,
    scratch: np.ndarray,
) -> None:
    x, y = scratch[0], scratch[1]
    for position, component in enumerate(chosen):
        rows = range(start[component], start[component + 1])
        lightest, heaviest = math.inf, 0.0
        for arc in range(indptr[rows.start], indptr[rows.stop]):
            lightest, heaviest = min(lightest, data[arc]), max(heaviest, data[arc])
        for row in rows:
            x[row] = 1.0
        low, high = lightest, heaviest * (len(rows) - 1)  # it has a cycle, and at most every arc
        steps = _POWER_WORK // (indptr[rows.stop] - indptr[rows.start])
        steps = min(max(steps, _POWER_STEPS[0]), _POWER_STEPS[1])
        for _ in range(steps if lightest / heaviest > _LEAST_ENTRY else 0):
            least, greatest, along, length = math.inf, 0.0, 0.0, 0.0
            for row in rows:
                image = 0.0
                for arc in range(indptr[row], indptr[row + 1]):
                    image += data[arc] / heaviest * x[indices[arc]]
                y[row] = image
                least, greatest = min(least, image / x[row]), max(greatest, image / x[row])
                along, length = along + image * x[row], length + x[row] ** 2
            low = max(low, heaviest * (along / length if symmetric else least))
            high = min(high, heaviest * greatest)
            if high <= max(best, low) * (1 + _TOLERANCE):
                break
            # The shift breaks the period of stars and cycles.
            shift, top = along / length / 3, 0.0
            for row in rows:
                y[row] += shift * x[row]
                top = max(top, y[row])
            for row in rows:
                x[row] = max(y[row] / top, _LEAST_ENTRY)
        brackets[position, 0], brackets[position, 1] = low, high
        best = max(best, low)


def _slow_radius(block: sparse.csr_array, symmetric: bool, low: float, high: float) -> float:
    """For a component on which power steps are slow: long and thin ones are cheap to bisect."""
    thin, thick = _BISECTION_UPDATES_PER_EDGE
    radius = (
        _bisected_radius(block, low, high, thin)
        or _krylov_radius(block, symmetric, low, high)
        or _bisected_radius(block, low, high, thick)
    )
    if radius is None:
        raise ConvergenceError(
            f"The spectral radius of a slice lies between {low:.6g} and {high:.6g} but could not "
            f"be pinned down. Give an --alpha below {1 / high:.6g}."
        )
    return radius


def _bisected_radius(
    block: sparse.csr_array, low: float, high: float, updates_per_edge: float
) -> float | None:
    """``I − A/λ`` has positive pivots exactly when λ exceeds the radius."""
    arcs = block.tocoo()
    ends = arcs.row.astype(np.int32), arcs.col.astype(np.int32)
    alone = Slices(np.zeros(1, np.int64), np.array([0, arcs.nnz]), *ends, arcs.data)
    high = min(high, np.finfo(float).max)
    while high > low * (1 + _TOLERANCE / 8):
        middle = math.sqrt(low) * math.sqrt(high)
        try:
            factors = factor(alone, 1 / middle, directed=True, updates_per_edge=updates_per_edge)
        except SingularSliceError:
            low = middle
            continue
        if not len(factors.target):
            return None
        high = middle
    return high


def _krylov_radius(
    block: sparse.csr_array, symmetric: bool, low: float, high: float
) -> float | None:
    from scipy.sparse.linalg import ArpackError, eigs, eigsh

    solve, which = (eigsh, "LA") if symmetric else (eigs, "LR")
    start = np.ones(block.shape[0])
    try:
        values, _ = solve(block / high, k=1, which=which, v0=start, ncv=40, maxiter=_RESTARTS)
    except ArpackError:
        return None
    radius = float(values[0].real * high)
    return radius if low * (1 - _TOLERANCE) <= radius <= high * (1 + _TOLERANCE) else None
