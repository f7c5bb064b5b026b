"""Block back-substitution through a run of slices, for the plain and the running measures.

The running matrix is ``S = Σ_k g_k · αA_k · R_k ⋯ R_M``, where ``g_k`` is the discount of slice k.
So decay only weighs the first edge of a walk, and a quiet node is never touched.
"""

from typing import NamedTuple

import numpy as np

from distcent.kernels.arithmetic import indicator, load, store
from distcent.kernels.jit import inner
from distcent.kernels.resolvent import ResolventFactors, apply_resolvent, apply_transposed
from distcent.kernels.slices import Slices


class Edges(NamedTuple):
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
) -> Edges:
    ends = (slices.target, slices.source) if forward else (slices.source, slices.target)
    return Edges(slices.offset, *ends, slices.weight, alpha, directed, discount)


@inner
def add_first_edges(edges: Edges, k: int, x: np.ndarray, into: np.ndarray) -> None:
    """``into += g_k · αA_k · x``. An empty ``x`` stands for ones."""
    scale = load(edges.discount, k) * edges.alpha
    for edge in range(edges.offset[k], edges.offset[k + 1]):
        tail, head, weight = edges.tail[edge], edges.head[edge], scale * edges.weight[edge]
        for _ in range(1 if edges.directed else 2):
            if len(x):
                store(into, tail, load(into, tail) + weight * load(x, head))
            else:
                store(into, tail, load(into, tail) + weight)
            tail, head = head, tail


@inner
def add_all_first_edges(edges: Edges, x: np.ndarray, into: np.ndarray) -> None:
    for k in range(len(edges.discount)):
        add_first_edges(edges, k, x, into)


@inner
def sweep_backward(
    edges: Edges, factors: ResolventFactors, low: int, high: int, x: np.ndarray, sums: np.ndarray
) -> None:
    """``x ← R_k x`` from slice ``high − 1`` down to ``low``, with ``S x`` gathered in ``sums``."""
    for k in range(high - 1, low - 1, -1):
        apply_resolvent(factors, k, x)
        if len(edges.discount):
            add_first_edges(edges, k, x, sums)


@inner
def sweep_forward(
    edges: Edges,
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
        if len(history):
            for edge in range(edges.offset[k], edges.offset[k + 1]):
                store(history, 2 * edge, load(x, edges.tail[edge]))
                store(history, 2 * edge + 1, load(x, edges.head[edge]))
        if k + 1 < len(edges.discount):
            add_first_edges(edges, k + 1, source, x)


@inner
def replay(
    edges: Edges,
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
