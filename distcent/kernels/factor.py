"""From slices to the row operations that apply their resolvents."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from distcent.errors import InputError
from distcent.kernels import elimination, numbers
from distcent.kernels.activity import Activity, find_activity
from distcent.kernels.elimination import Limits, Workspace
from distcent.kernels.numbers import WIDE, is_positive, is_wide, narrowed
from distcent.kernels.resolvent import ResolventFactors, step_weights
from distcent.kernels.slices import Slices


class SingularSliceError(InputError):
    """α is at or past the limit of a slice, to within rounding."""


class Operations(NamedTuple):
    """Some consecutive ones of `ResolventFactors`, with wide weights."""

    target: np.ndarray
    source: np.ndarray
    weight: np.ndarray


class Digraph(NamedTuple):
    """A matrix N, whose resolvent ``(I − N)⁻¹`` acts on the rows ``node``."""

    node: np.ndarray
    tail: np.ndarray  # as positions in `node`; the same as the head, for a loop
    head: np.ndarray
    weight: np.ndarray  # wide


class Remainder(NamedTuple):
    """A slice whose resolvent is some operations, then that of its core, then some more."""

    ahead: list[Operations]
    core: Digraph
    behind: list[Operations]
    has_filled_in: bool


# The operations for slice k, where elimination stopped short.
Finish = Callable[[int, Remainder], list[Operations]]


class Singular(ArithmeticError):
    """A pivot is not positive. The argument is the position of its slice."""


def factor(
    slices: Slices,
    alpha: float,
    *,
    directed: bool,
    activity: Activity | None = None,
    updates_per_edge: float = math.inf,
    dense_from: int = Limits().dense_from,
    wide: bool = False,
) -> ResolventFactors:
    """Factor ``I − αA`` for every slice; unless ``wide``, in plain numbers if they have the range.

    A slice whose elimination would take more than ``updates_per_edge`` updates for each of its
    edges is left with no operations, for the caller to iterate.
    """

    def finish(k: int, rest: Remainder) -> list[Operations]:
        updates = len(rest.core.node) ** 3 / (3 * elimination.DENSE_SPEEDUP)
        budget = updates_per_edge * (slices.offset[k + 1] - slices.offset[k])
        if not rest.has_filled_in or updates > budget:
            return []
        return [*rest.ahead, *dense_operations(rest.core), *rest.behind]

    limits = Limits(float(updates_per_edge), dense_from=dense_from)
    weighed = slices._replace(weight=step_weights(slices.weight, alpha))
    activity = activity or find_activity(slices)
    factors = factor_within(weighed, alpha, directed, activity, limits, finish)
    return factors if wide else factors.narrowed()


def factor_within(
    slices: Slices, alpha: float, directed: bool, activity: Activity, limits: Limits, finish: Finish
) -> ResolventFactors:
    """Wide factors, with whatever ``finish`` makes of the slices that meet a limit.

    The slices' weights are wide, and have α in them.
    """
    try:
        return _eliminate(slices.offset, activity, slices.weight, limits, finish, directed=directed)
    except Singular as error:
        raise SingularSliceError(
            f"α = {alpha:.17g} is too close to the limit of slice {slices.number[error.args[0]]} "
            "for its walks to be summed. Choose a smaller --alpha or --alpha-factor."
        ) from None


def eliminate_further(rest: Remainder, limits: Limits) -> Remainder:
    """The same slice with a smaller core, or an empty one."""
    node, tail, head, weight = rest.core
    stopped: list[Remainder] = []

    def finish(_: int, inner: Remainder) -> list[Operations]:
        stopped.append(inner)
        return []

    activity = Activity(np.array([0, len(node)]), node, tail, head)
    factors = _eliminate(np.array([0, len(tail)]), activity, weight, limits, finish, directed=True)
    empty = Digraph(*(column[:0] for column in rest.core))
    inner = (
        stopped[0]
        if stopped
        else Remainder([Operations(*factors[1:])], empty, [], has_filled_in=False)
    )
    return inner._replace(ahead=rest.ahead + inner.ahead, behind=inner.behind + rest.behind)


def _eliminate(
    edge_offset: np.ndarray,
    activity: Activity,
    weight: np.ndarray,
    limits: Limits,
    finish: Finish,
    *,
    directed: bool,
) -> ResolventFactors:
    sizes = np.diff(edge_offset)
    arcs_per_edge, begun = 1 if directed else 2, sizes <= limits.edges
    nodes = int(np.diff(activity.offset).max(where=begun, initial=0))
    arcs = 4 * arcs_per_edge * int(sizes.max(where=begun, initial=1))
    room = (2 * arcs_per_edge - 1) * int(sizes.sum(where=begun)) + arcs
    offset = np.zeros(len(edge_offset), np.int64)
    pieces: list[Operations] = []
    first, outcome, graph, buffer = 0, -1, None, None
    while outcome != elimination.DONE:
        graph = graph or elimination.allocate_workspace(nodes, arcs)
        buffer = buffer or Operations._make(np.empty(room, dtype) for dtype in ("i4", "i4", WIDE))
        k, outcome, ahead, behind, arc_count = elimination.eliminate_slices(
            first, edge_offset, activity, weight, directed, limits, graph,
            ResolventFactors(offset, *buffer),
        )  # fmt: skip
        used = offset[k] if k > first else 0
        offset[first + 1 : k + 1] += offset[first]
        pieces.append(_copied(buffer, 0, used))
        first = k
        if outcome == elimination.SINGULAR:
            raise Singular(k)
        if outcome == elimination.GRAPH_FULL:
            arcs, room, graph, buffer = 4 * arcs, max(room, 8 * arcs), None, None
        elif outcome == elimination.FACTORS_FULL:
            room, buffer = (room, buffer) if used else (2 * room, None)
        elif outcome != elimination.DONE:
            name = activity.node[activity.offset[k] : activity.offset[k + 1]]
            if outcome == elimination.TOO_LARGE:
                edges = slice(*edge_offset[k : k + 2])
                ends = activity.source[edges], activity.target[edges]
                core = Digraph(name, *both_ways(*ends, weight[edges], directed))
            else:
                core = _core(graph, name, arc_count)
            around = _copied(buffer, used, ahead), _copied(buffer, behind, room)
            rest = Remainder([around[0]], core, [around[1]], outcome == elimination.FILLED_IN)
            try:
                finished = finish(k, rest)
            except Singular:
                raise Singular(k) from None
            pieces += finished
            offset[k + 1], first = offset[k] + sum(len(each.target) for each in finished), k + 1
    columns = pieces[0] if len(pieces) == 1 else map(np.concatenate, zip(*pieces, strict=True))
    return ResolventFactors(offset, *columns)


def _copied(operations: Operations, low: int, high: int) -> Operations:
    return Operations(*(numbers.copied(column[low:high]) for column in operations))


def both_ways(
    source: np.ndarray, target: np.ndarray, weight: np.ndarray, directed: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The arcs of some edges. An undirected edge gives two, side by side."""
    if directed:
        return source, target, weight
    tail, head = (np.stack(ends, 1).ravel() for ends in ((source, target), (target, source)))
    return tail, head, weight.repeat(2)


def _core(graph: Workspace, name: np.ndarray, arcs: int) -> Digraph:
    is_left = graph.cost[: len(name)] >= 0
    place = (np.cumsum(is_left) - 1).astype(np.int32)
    tail, head = graph.ends[:arcs].T
    kept = np.flatnonzero(is_left[tail] & is_left[head])
    looped = np.flatnonzero(is_left & is_positive(graph.loop[: len(name)]))
    tail, head = (place[np.concatenate([end[kept], looped])] for end in (tail, head))
    weight = np.concatenate([graph.weight.take(kept), graph.loop.take(looped)])
    return Digraph(name[is_left], tail, head, weight)


def dense_matrix(core: Digraph, weight: np.ndarray) -> np.ndarray:
    """The core's matrix with these weights, row after row."""
    matrix = numbers.zeros(len(core.node) ** 2, weight.dtype)
    matrix[core.tail.astype(np.int64) * len(core.node) + core.head] = weight
    return matrix


def dense_operations(core: Digraph) -> list[Operations]:
    """Eliminate a core as a dense matrix, in plain numbers if they turn out to have the range."""
    size, plain = len(core.node), narrowed(core.weight)
    for weight in (core.weight,) if is_wide(plain) else (plain, core.weight):
        matrix = dense_matrix(core, weight)
        is_regular = elimination.eliminate_dense(matrix, size)
        if is_wide(matrix) or (is_regular and numbers.are_within(matrix, numbers.SAFE_EXPONENT)):
            break
    if not is_regular:
        raise Singular(0)
    entries = np.flatnonzero(is_positive(matrix))
    is_ahead = entries % size <= entries // size
    return [
        Operations(core.node[some // size], core.node[some % size], numbers.to_wide(matrix[some]))
        for some in (entries[is_ahead], entries[~is_ahead][::-1])
    ]
