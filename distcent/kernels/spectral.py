"""The largest spectral radius among slices.

For any positive x, the least and greatest of (Ax)ᵢ/xᵢ bracket the radius of an irreducible A
(Collatz and Wielandt), and the greatest bounds that of any non-negative A. Nearly every slice and
component is dismissed by such a bound; the rest are iterated until the bracket closes.
"""

import math
import sys

import numpy as np
from scipy import sparse

from distcent.errors import ConvergenceError, InputError
from distcent.kernels.activity import Activity, find_activity
from distcent.kernels.brackets import TooCostlyToFactor, balanced, krylov_bracket, walks_converge
from distcent.kernels.jit import inner
from distcent.kernels.slices import Slices

RADIUS_ROUNDING = 1e-12  # a radius is not known more closely than this

_TOLERANCE = 1e-13
_POWER_ITERATIONS = 200, 2000  # the fewest and the most, whatever the number of arcs
_POWER_WORK = 30_000_000
_BOUND_ITERATIONS = 12
_DENSE_WORK = 2e6  # rows cubed, of a millisecond or two
_LEAST_ENTRY = 1e-150
_BISECTION_UPDATES_PER_EDGE = 4, 1000  # before Krylov iteration is tried, and after
_RESTARTS = 10, 1000  # of a first try on a large component, and in earnest
_SMALL_COMPONENT, _LARGE_COMPONENT = 5000, 150_000  # arcs
_WIDE_SPREAD = 1e4  # of weights, past which ARPACK needs them balanced


def largest_radius(
    slices: Slices, *, directed: bool, floor: float = 0.0, activity: Activity | None = None
) -> tuple[float, int]:
    """The largest radius and its slice's number; ``floor`` and −1 if no slice exceeds that."""
    activity = activity or find_activity(slices)
    size = np.diff(activity.offset).max(initial=0)
    scratch = np.ones(size), np.zeros(size)
    edges = slices.offset, activity.offset, activity.source, activity.target, slices.weight
    bound = np.where(directed & (np.diff(slices.offset) == 1), 0.0, math.inf)
    best, where = float(floor), -1
    waiting, batch = np.arange(len(bound)), 1
    while True:
        _tighten_bounds(*edges, directed, waiting, best, bound, *scratch)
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
    edge_offset: np.ndarray,
    copy_offset: np.ndarray,
    source: np.ndarray,
    target: np.ndarray,
    weight: np.ndarray,
    directed: bool,
    chosen: np.ndarray,
    best: float,
    bound: np.ndarray,
    x: np.ndarray,
    y: np.ndarray,
) -> None:
    """Bound each chosen slice by a few power iterations, stopping once it cannot beat ``best``.

    Between slices, ``x`` is ones and ``y`` is zeros.
    """
    for k in chosen:
        size = np.uint64(copy_offset[k + 1] - copy_offset[k])
        iterations = _BOUND_ITERATIONS if best > 0 else 2
        while iterations and bound[k] > best:
            for edge in range(np.uint64(edge_offset[k]), np.uint64(edge_offset[k + 1])):
                tail, head = np.uint32(source[edge]), np.uint32(target[edge])
                y[tail] += weight[edge] * x[head]
                if not directed:
                    y[head] += weight[edge] * x[tail]
            ratio = 0.0
            for node in range(size):
                ratio = max(ratio, y[node] / x[node])
            is_sound = 1e-100 < ratio < 1e100  # or products may have left float64's range
            if is_sound and ratio < bound[k]:
                bound[k] = ratio
            iterations = iterations - 1 if is_sound and bound[k] > best else 0
            for node in range(size):
                # The geometric mean damps the swing of a bipartite slice, and is exact for a star.
                x[node] = max(math.sqrt(x[node] * y[node] / ratio), 1e-30) if iterations else 1.0
                y[node] = 0.0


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
    if not len(chosen):
        return best, -1
    brackets = np.zeros((len(chosen), 2))
    if symmetric and len(chosen) * (10.0 + np.diff(start)[chosen].max()) ** 3 < _DENSE_WORK:
        brackets.T[:] = _dense_radii(blocks, start, chosen)  # spares most first runs a compilation
    else:
        rows = blocks.indptr.astype(np.int64), blocks.indices.astype(np.int64), blocks.data
        scratch = np.empty((2, len(order)))
        _bracket_components(*rows, start, chosen, symmetric, best, brackets, scratch)

    row = -1
    for position in np.argsort(-brackets[:, 1], kind="stable"):
        low, high = brackets[position].tolist()
        if high <= best * (1 + _TOLERANCE):
            break
        members = slice(*start[chosen[position] : chosen[position] + 2])
        if high > low * (1 + _TOLERANCE):
            low = _slow_radius(blocks[members, members], symmetric, low, high)
        if low > best:
            best, row = float(low), int(order[members.start])
    return best, row


@np.errstate(over="ignore")
def _dense_radii(blocks: sparse.csr_array, start: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """Of a few small symmetric components, for which LAPACK is right to rounding."""
    sizes = np.diff(start)[chosen]
    stack = np.zeros((len(chosen), sizes.max(), sizes.max()))
    arcs = blocks.tocoo()
    place = np.full(len(start), -1)
    place[chosen] = np.arange(len(chosen))
    component = np.searchsorted(start, arcs.row, side="right") - 1
    entries = np.array([place[component], arcs.row - start[component], arcs.col - start[component]])
    stack[tuple(entries[:, entries[0] >= 0])] = arcs.data[entries[0] >= 0]
    sums = stack.sum(axis=2)
    # The row sums make a regular component's radius exact.
    least = sums.min(axis=1, where=sums > 0, initial=math.inf)
    return np.linalg.eigvalsh(stack)[:, -1].clip(least, sums.max(axis=1))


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
    """Set ``brackets[position]`` to bounds on each chosen component's radius, by power iteration.

    The matrix is in CSR form, and component c has the rows ``start[c]:start[c + 1]``. For any x > 0
    the radius lies between the least and the greatest ``(Ax)[i] / x[i]``; if symmetric, it is also
    at least the Rayleigh quotient. A component is given up once it cannot beat the ``best`` radius
    so far.
    """
    x, y = scratch[0], scratch[1]
    for position, component in enumerate(chosen):
        rows = range(start[component], start[component + 1])
        lightest, heaviest = math.inf, 0.0
        for arc in range(indptr[rows.start], indptr[rows.stop]):
            lightest, heaviest = min(lightest, data[arc]), max(heaviest, data[arc])
        for row in rows:
            x[row] = 1.0
        low, high = lightest, heaviest * (len(rows) - 1)  # it has a cycle, and at most every arc
        arcs = indptr[rows.stop] - indptr[rows.start]
        # On a large symmetric component, Lanczos is several times quicker.
        fewest = 2 if symmetric else _POWER_ITERATIONS[0]
        iterations = min(max(_POWER_WORK // arcs, fewest), _POWER_ITERATIONS[1])
        for _ in range(iterations if lightest / heaviest > _LEAST_ENTRY else 0):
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
    """For a component on which power iteration is slow: long and thin ones are cheap to bisect."""
    thin, thick = _BISECTION_UPDATES_PER_EDGE
    few, many = _RESTARTS
    if block.nnz < _SMALL_COMPONENT and not symmetric and _is_spread(block):
        thin = thick
    radius = (
        (block.nnz > _LARGE_COMPONENT and _krylov_radius(block, symmetric, few))
        or _bisected_radius(block, low, high, thin)
        or _krylov_radius(block, symmetric, many)
        or _bisected_radius(block, low, high, thick)
    )
    if not radius:
        raise ConvergenceError(
            f"The spectral radius of a slice lies between {low:.6g} and {high:.6g} but could not "
            f"be pinned down. Give an --alpha below {1 / high:.6g}."
        )
    return radius


def _is_spread(block: sparse.csr_array) -> bool:
    return block.data.max() / _WIDE_SPREAD > block.data.min()


def _bisected_radius(
    block: sparse.csr_array, low: float, high: float, updates_per_edge: float
) -> float | None:
    least, greatest = sys.float_info.min, sys.float_info.max
    while min(high, greatest) > low * (1 + _TOLERANCE / 8):
        if high <= least:
            raise InputError("The weights are too small for float64. Scale them nearer to 1.")
        middle = max(math.sqrt(low) * math.sqrt(min(high, greatest)), least)
        try:
            is_above = walks_converge(block, 1 / middle, updates_per_edge)
        except TooCostlyToFactor:
            return None
        low, high = (low, middle) if is_above else (middle, high)
    return high


@np.errstate(over="ignore", under="ignore")
def _krylov_radius(block: sparse.csr_array, symmetric: bool, restarts: int) -> float | None:
    if symmetric or not _is_spread(block):
        exponent = math.frexp(block.data.max())[1]
        arrays = np.ldexp(block.data, -exponent), block.indices, block.indptr
        block = sparse.csr_array(arrays, shape=block.shape)
    else:
        block, exponent = balanced(block)
    low, estimate, high = krylov_bracket(
        block.__matmul__,
        np.ones(block.shape[0]),
        lambda _: RADIUS_ROUNDING / 2,
        restarts,
        symmetric=symmetric,
    )
    is_tight = high - low <= RADIUS_ROUNDING * estimate < math.inf
    return float(np.ldexp(estimate, exponent)) if is_tight else None
