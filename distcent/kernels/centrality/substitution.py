"""Block back-substitution through a run of slices, for the plain and the running measures.

The running matrix is ``S = Σ_k g_k · αA_k · R_k ⋯ R_M``, where ``g_k`` is the discount of slice k.
So decay only weighs the first edge of a walk, and a quiet node is never touched. For strict
walks ``R_k = I + αA_k``, and that first edge is its slice's one step, so ``R_k`` drops out.
"""

from typing import Any, NamedTuple

import numpy as np

from distcent.kernels.arithmetic import indicator, like, load, store
from distcent.kernels.jit import inline, inner
from distcent.kernels.resolvent import ResolventFactors, apply_resolvent, apply_transposed
from distcent.kernels.slices import Slices


class OrientedEdges(NamedTuple):
    """A run of slices as the sweep sees it: ``x[tail]`` draws on ``x[head]``."""

    offset: np.ndarray
    tail: np.ndarray
    head: np.ndarray
    weight: np.ndarray
    alpha: float
    directed: bool
    discount: np.ndarray  # wide, of each slice; empty for the plain measures


def oriented_edges(
    slices: Slices, alpha: float, directed: bool, forward: bool, discount: np.ndarray
) -> OrientedEdges:
    ends = (slices.target, slices.source) if forward else (slices.source, slices.target)
    return OrientedEdges(slices.offset, *ends, slices.weight, alpha, directed, discount)


@inline
def _add_product(edges: OrientedEdges, k: int, scale: Any, x: np.ndarray, into: np.ndarray) -> None:
    """``into += scale · A_k · x``. An empty ``x`` stands for ones."""
    for edge in range(edges.offset[k], edges.offset[k + 1]):
        tail, head, weight = edges.tail[edge], edges.head[edge], scale * edges.weight[edge]
        for _ in range(1 if edges.directed else 2):
            if len(x):
                store(into, tail, load(into, tail) + weight * load(x, head))
            else:
                store(into, tail, load(into, tail) + weight)
            tail, head = head, tail


@inner
def add_first_edges(edges: OrientedEdges, k: int, x: np.ndarray, into: np.ndarray) -> None:
    """``into += g_k · αA_k · x``."""
    _add_product(edges, k, load(edges.discount, k) * edges.alpha, x, into)


@inner
def add_all_first_edges(edges: OrientedEdges, x: np.ndarray, into: np.ndarray) -> None:
    """`add_first_edges` for every slice."""
    for k in range(len(edges.discount)):
        add_first_edges(edges, k, x, into)


@inner
def substitute_backward(
    edges: OrientedEdges,
    factors: ResolventFactors,
    low: int,
    high: int,
    x: np.ndarray,
    sums: np.ndarray,
) -> None:
    """``x ← R_k x`` from slice ``high − 1`` down to ``low``, with ``S x`` gathered in ``sums``."""
    for k in range(high - 1, low - 1, -1):
        apply_resolvent(factors, k, x)
        if len(edges.discount):
            add_first_edges(edges, k, x, sums)


@inner
def substitute_forward(
    edges: OrientedEdges,
    factors: ResolventFactors,
    low: int,
    high: int,
    x: np.ndarray,
    source: np.ndarray,
    history: np.ndarray,
) -> None:
    """``x ← R_kᵀ x`` from slice ``low`` up, each followed by the next slice's first edges.

    A ``history`` that is not empty gets the new values at both ends of every edge.
    """
    for k in range(low, high):
        apply_transposed(factors, k, x)
        _note_ends(edges, k, x, history)
        if k + 1 < len(edges.discount):
            add_first_edges(edges, k + 1, source, x)


@inline
def _note_ends(edges: OrientedEdges, k: int, x: np.ndarray, history: np.ndarray) -> None:
    """Copy x at the tail and head of each of slice k's edges into ``history``, if that has room."""
    if len(history):
        for edge in range(edges.offset[k], edges.offset[k + 1]):
            store(history, 2 * edge, load(x, edges.tail[edge]))
            store(history, 2 * edge + 1, load(x, edges.head[edge]))


@inline
def _step(edges: OrientedEdges, k: int, x: np.ndarray, before: np.ndarray) -> None:
    """``x ← (I + αA_k) x``, with ``before`` as room for the values that it reads."""
    for edge in range(edges.offset[k], edges.offset[k + 1]):
        store(before, edges.head[edge], load(x, edges.head[edge]))
        if not edges.directed:
            store(before, edges.tail[edge], load(x, edges.tail[edge]))
    _add_product(edges, k, like(edges.discount, edges.alpha), before, x)


@inner
def step_backward(
    edges: OrientedEdges, low: int, high: int, x: np.ndarray, sums: np.ndarray, before: np.ndarray
) -> None:
    """`substitute_backward` for strict walks."""
    for k in range(high - 1, low - 1, -1):
        if len(edges.discount):
            add_first_edges(edges, k, x, sums)
        _step(edges, k, x, before)


@inner
def step_forward(
    edges: OrientedEdges,
    low: int,
    high: int,
    x: np.ndarray,
    source: np.ndarray,
    history: np.ndarray,
    before: np.ndarray,
) -> None:
    """`substitute_forward` for strict walks, with each slice followed by its own first edges."""
    for k in range(low, high):
        _step(edges, k, x, before)
        if len(edges.discount):
            add_first_edges(edges, k, source, x)
        _note_ends(edges, k, x, history)


@inner
def replay(
    edges: OrientedEdges,
    history: np.ndarray,
    stops: np.ndarray,
    nodes: np.ndarray,
    x: np.ndarray,
    values: np.ndarray,
    squares: np.ndarray,
    largest: np.ndarray,
) -> None:
    """Note ``x[nodes]``, ``Σx²`` and ``max x`` after each count of slices in ``stops``.

    Values only grow, so the last two follow the edges and do not cost n at every stop.
    """
    square, top = load(x, 0) * 0.0, load(x, 0)
    for node in range(len(x)):
        square += load(x, node) * load(x, node)
        top = load(x, node) if indicator(load(x, node) - top) else top
    done = 0
    for position, stop in enumerate(stops):
        for end in range(2 * done, 2 * edges.offset[stop]):
            node = edges.head[end // 2] if end % 2 else edges.tail[end // 2]
            old, new = load(x, node), load(history, end)
            square += (new - old) * (new + old)
            top = new if indicator(new - top) else top
            store(x, node, new)
        done = edges.offset[stop]
        store(squares, position, square)
        store(largest, position, top)
        for column, node in enumerate(nodes):
            store(values, position * len(nodes) + column, load(x, node))
