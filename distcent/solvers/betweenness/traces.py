"""The loss from removing each of many nodes or pairs, all at once: T, H and ``trace(T⁻¹ H)``.

Equation (2.3) of Fenu and Higham sums ``(Q − Q′)[i, j] / Q[i, j]`` over the pairs, where Q is (2.1)
and Q′ is Q after the removal. Q is a block of the inverse of ``I − B``, where B, (3.1), has each
slice's αA on its diagonal and identities for waiting above it, and closing an item's gates changes
B by a matrix of low rank. With the blocks ``Q[k..l]`` of (2.5)::

    T[k, l] = Q[k..l][head of gate k, tail of gate l]
    H[l, k] = Σ_ij Q[1..k][i, tail of gate k] · Q[l..M][head of gate l, j] / Q[i, j]

    Σ_ij (Q − Q′)[i, j] / Q[i, j] = trace(T⁻¹ H)

A node's gates are copies, whose tail and head are the node itself. A pair's are its arcs, each of
which also adds one over its weight to T's diagonal. docs/betweenness.md derives this, and
docs/design.md works an example.

T and H are sums, which `trace_tasks.py` divides into shards.
"""

from typing import NamedTuple

import numpy as np

from distcent.kernels.betweenness.factored import FactoredSlices
from distcent.kernels.betweenness.packing import table_starts
from distcent.kernels.betweenness.removals import Removal
from distcent.kernels.betweenness.returns import shard_of_returns
from distcent.kernels.betweenness.sources import Shard
from distcent.kernels.betweenness.triangles import add_tables, traces
from distcent.kernels.betweenness.visits import shard_of_visits

_ROUNDING = 2.0**-46  # of a trace, relative to the pairs that are subtracted from it

# H, and each item's own pairs: the reachable ones that start or end at it. It is a plain tuple
# because a checkpoint must hold it.
Visits = tuple[np.ndarray, np.ndarray]


class Scored(NamedTuple):
    """The items whose tables are made together, and lie end to end."""

    removal: Removal
    ids: np.ndarray


class Shape(NamedTuple):
    """Of the packed tables."""

    size: np.ndarray  # [item]: its gates
    subdiagonals: int


def returns(
    whole: FactoredSlices,
    remaining: FactoredSlices | None,
    scored: Scored,
    shard: Shard,
    peeled_share: float,
    is_on_a_walk: np.ndarray | None,
) -> np.ndarray:
    """A shard's share of T: the walks from each gate to itself and to its item's later ones.

    If some nodes are gone already, the walks are those of the ``remaining`` network. The last two
    arguments only save work: when to peel a stage, and which nodes need not be vias.
    """
    network = remaining or whole
    gates = scored.removal.gates(network, scored.ids)
    return shard_of_returns(network, gates, shard, peeled_share, is_on_a_walk)


def visits(
    whole: FactoredSlices, remaining: FactoredSlices | None, scored: Scored, shard: Shard
) -> Visits:
    """A shard's share of H: the walks to one gate and on from another, over their pair's Q.

    The walks are those of the ``remaining`` network, if there is one, but Q is always the whole's.
    """
    network = remaining or whole
    gates = scored.removal.gates(network, scored.ids)
    h, own_pairs = shard_of_visits(network, gates, shard, whole if remaining else None)
    return h, own_pairs[scored.ids] if scored.removal.has_own_pairs else np.zeros(len(scored.ids))


def add_visits(first: Visits, second: Visits) -> Visits:
    return add_tables(first[0], second[0]), first[1] + second[1]


def shape_of(whole: FactoredSlices, scored: Scored) -> Shape:
    """A remaining network keeps the whole one's copies, and so has the same gates."""
    gates = scored.removal.gates(whole, scored.ids)
    return Shape(gates.size, gates.subdiagonals)


def losses(
    t: np.ndarray, h_and_own: Visits, shape: Shape, items: range, counts_own_pairs: bool
) -> np.ndarray:
    """``trace(T⁻¹ H)`` for a range of the items, from the sums of all the shards.

    Each of a node's own pairs loses all its walks, and so adds exactly 1 to the trace. Unless they
    count, they are taken off, and a difference that is within its rounding becomes 0.
    """
    (h, own_pairs), some = h_and_own, slice(items.start, items.stop)
    starts = table_starts(shape.size, shape.subdiagonals)
    entries = slice(starts[items.start], starts[items.stop])
    trace = traces(t[entries], h[entries], shape.size[some], shape.subdiagonals)
    taken_off = np.zeros(len(items)) if counts_own_pairs else own_pairs[some]
    loss = trace - taken_off
    return np.where(loss <= _ROUNDING * taken_off, 0.0, loss)
