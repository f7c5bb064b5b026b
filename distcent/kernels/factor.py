"""From slices to the factors that apply their resolvents."""

import math
from typing import Any

import numpy as np

from distcent.errors import InputError, ResourceError
from distcent.kernels.activity import Activity, find_activity
from distcent.kernels.arithmetic import like
from distcent.kernels.elimination import (
    GRAPH_FULL,
    NEEDS_RANGE,
    SINGULAR,
    TOO_COSTLY,
    Graph,
    add_arc,
    allocate_graph,
    clear_graph,
    eliminate,
    emit,
)
from distcent.kernels.jit import inner
from distcent.kernels.numbers import PLAIN, WIDE, to_wide
from distcent.kernels.resolvent import ResolventFactors
from distcent.kernels.slices import Slices

_BYTES_PER_ARC = 150  # with its share of the dense matrix and of the operations from that
_BYTES_PER_OPERATION = 48  # the factors are copied when it grows


class SingularSliceError(InputError):
    """α is at or past the limit of a slice, to within rounding."""


def factor(
    slices: Slices,
    alpha: float,
    *,
    directed: bool,
    activity: Activity | None = None,
    updates_per_edge: float = math.inf,
    memory: float = math.inf,
) -> ResolventFactors:
    """Factor ``I − αA`` for every slice, in plain numbers if they have the range.

    A slice whose elimination would take more than ``updates_per_edge`` updates (of some ten
    nanoseconds) for each of its edges is left with no operations, for the caller to iterate.
    Fill that would take more than about ``memory`` bytes raises `ResourceError`.
    """
    activity = activity or find_activity(slices)
    count = len(slices.number)
    arcs_per_edge = 1 if directed else 2
    nodes = int(np.diff(activity.offset).max(initial=0))
    arcs = 4 * arcs_per_edge * int(np.diff(slices.offset).max(initial=1))
    room = (2 * arcs_per_edge - 1) * len(slices.source) + arcs
    kind: np.dtype = PLAIN
    offset = np.zeros(count + 1, np.int64)
    factors = ResolventFactors(
        offset, np.empty(room, np.int32), np.empty(room, np.int32), np.empty(room)
    )
    done = 0
    while True:
        graph = allocate_graph(nodes, arcs, kind)
        done, outcome = _factor_from(
            done, slices, activity, float(alpha), directed, float(updates_per_edge), graph, factors
        )
        used = offset[done]
        if done == count:
            return ResolventFactors(offset, *(column[:used].copy() for column in factors[1:]))
        if outcome == SINGULAR:
            raise SingularSliceError(
                f"α = {alpha:.17g} is too close to the limit of slice {slices.number[done]} for "
                "its walks to be summed. Choose a smaller --alpha or --alpha-factor."
            )
        weight = factors.weight[:used]
        if outcome == NEEDS_RANGE:
            kind, weight = WIDE, to_wide(weight)
        elif outcome == GRAPH_FULL and arcs < memory / _BYTES_PER_ARC:
            arcs = math.ceil(min(4 * arcs, memory / _BYTES_PER_ARC))
            room = max(room, used + 5 * arcs)
        elif outcome != GRAPH_FULL and used < memory / _BYTES_PER_OPERATION:
            room *= 2
        else:
            raise ResourceError(
                f"Slice {slices.number[done]} is too large and well connected to factor in the "
                "memory that a worker has. Use a shorter --window or a larger --memory-limit."
            )
        factors = ResolventFactors(
            offset, *(_grown(column[:used], room) for column in (*factors[1:3], weight))
        )


def _grown(column: np.ndarray, size: int) -> np.ndarray:
    larger = np.empty(size, column.dtype)
    larger[: len(column)] = column
    return larger


@inner
def _factor_from(
    first: int,
    slices: Slices,
    activity: Activity,
    alpha: float,
    directed: bool,
    updates_per_edge: float,
    graph: Graph,
    factors: ResolventFactors,
) -> tuple[int, int]:
    """Go on until a slice fails. Returns that slice and why, or the slice count."""
    scale = like(factors.weight, alpha)
    for k in range(first, len(slices.number)):
        edges = range(slices.offset[k], slices.offset[k + 1])
        ahead = factors.offset[k]
        if directed and len(edges) == 1 and ahead < len(factors.target):
            # Most slices of a log taken at its own resolution.
            edge = edges.start
            weight = scale * slices.weight[edge]
            in_range = emit(factors, ahead, slices.source[edge], slices.target[edge], weight)
            outcome = ahead + 1 if in_range else NEEDS_RANGE
        else:
            name = activity.node[activity.offset[k] : activity.offset[k + 1]]
            clear_graph(graph, len(name))
            arcs: Any = np.int64(0)
            for edge in edges:
                source, target = activity.source[edge], activity.target[edge]
                for _ in range(1 if directed else 2):
                    add_arc(graph, arcs, source, target, scale * slices.weight[edge])
                    source, target, arcs = target, source, arcs + 1
            outcome = eliminate(graph, name, arcs, factors, ahead, updates_per_edge * len(edges))
        if outcome < 0 and outcome != TOO_COSTLY:
            return k, outcome
        factors.offset[k + 1] = max(outcome, ahead)
    return len(slices.number), 0
