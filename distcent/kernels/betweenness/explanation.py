"""One node's loss, broken down by five *aspects* of its walks, each of which adds up to the whole.

They are the walk's `source`; the node just `before` its first visit, and the `slice` of that visit;
the node just `after` its last visit; and its `target`.

Let U and Z be the forward and backward sweeps, and U′ and Z′ the same without the node r, with the
whole network's W. For an arc of weight w, and summed over the sources i::

    U′[i, u] · αw · Z[r, i]     is lost with the walks that first reach r by the arc u → r
    U[i, r] · αw · Z′[v, i]     is lost with those that last leave it by the arc r → v

The losses by source and by target are the row and column sums of ``(Q − Q′) / Q``. A source's also
equals its total over the arcs into r. The node r must not be among the sources or targets swept
from.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from distcent.kernels import numbers
from distcent.kernels.arithmetic import load, load_lane, narrow, reciprocal, store, store_lane
from distcent.kernels.betweenness.arcs import Arcs, list_arcs, sweep_to_heads, sweep_to_tails
from distcent.kernels.betweenness.direct import Remains
from distcent.kernels.betweenness.partitions import Partitions, Sweepable
from distcent.kernels.betweenness.removals import NODES
from distcent.kernels.betweenness.sources import Block, sample_blocks
from distcent.kernels.betweenness.sweeper import Sweeper, finite, in_range
from distcent.kernels.jit import inner

_ROUNDING = 2.0**-46  # 64 roundings of 1. A smaller loss, found as a difference, is taken for 0

# By aspect, two rows with an entry for each group or slice: the sum of the losses of the nodes
# that were swept from, and the sum of their squares. `from_sources` gives no useful squares by
# source.
Sums = dict[str, np.ndarray]


class Breakdown(NamedTuple):
    """What a node's loss is added up by.

    A *group* here is the user's category of nodes, such as a ward, and is not removed. If none are
    given, each node is a group of its own.
    """

    node: int
    group_of: np.ndarray  # [node]
    groups: int  # how many
    before: np.ndarray  # the groups that have an arc to the node, in order
    slices: np.ndarray  # the numbers of the slices that have such an arc, in order
    after: np.ndarray  # the groups that have an arc from it, in order


def explain_from(
    partitions: Partitions, breakdown: Breakdown, sources: np.ndarray, width: int
) -> Sums:
    """Every aspect, summed over some sources."""
    return _summed(partitions, breakdown, sources, width, _Explainer.from_sources)


def explain_to(
    partitions: Partitions, breakdown: Breakdown, targets: np.ndarray, width: int
) -> Sums:
    """The loss by source, summed over some targets. A sample of sources could not estimate it."""
    return _summed(partitions, breakdown, targets, width, _Explainer.to_targets)


def add_sums(first: Sums, second: Sums) -> Sums:
    return {aspect: sums + second[aspect] for aspect, sums in first.items()}


def _summed(
    partitions: Partitions,
    breakdown: Breakdown,
    origins: np.ndarray,
    width: int,
    explain_block: Callable[["_Explainer", Block], dict[str, np.ndarray]],
) -> Sums:
    def work(remains: Remains, sweeper: Sweeper) -> Sums:
        explainer = _Explainer(sweeper, partitions, remains, breakdown)
        sums: Sums = {}
        for block in sample_blocks(origins, sweeper.width):
            for aspect, by_lane in explain_block(explainer, block).items():
                total = sums.setdefault(aspect, np.zeros((2, len(by_lane))))
                total[0] += finite(by_lane.sum(axis=1))
                total[1] += np.einsum("ij,ij->i", by_lane, by_lane)
        return sums

    with partitions.cache.temporary() as cache:
        remains = Remains(partitions, NODES, breakdown.node, cache, "without")
        return in_range(partitions.resolvents(0), width, partial(work, remains))


class _Explainer:
    """For a block, gives each aspect as a table: a row for each group or slice, a column a lane."""

    def __init__(
        self, sweeper: Sweeper, whole: Partitions, remains: Remains, breakdown: Breakdown
    ) -> None:
        self._sweeper, self._breakdown = sweeper, breakdown
        self._whole, self._remains = whole, remains
        self._spare, self._states = sweeper.empty_rows(len(sweeper.x)), whole.rule.states
        self._group_of = self._states.by_state(breakdown.group_of)  # [row]
        both = [
            whole.cache.get(f"arcs-at-{breakdown.node}", k, len(whole), self._arcs_at_node)
            for k in range(len(whole))
        ]
        self._inward, self._outward = zip(*both, strict=True)

    def _arcs_at_node(self, k: int) -> tuple[Arcs, Arcs]:
        """A partition's steps into the node, and those out of it."""
        arcs, node = list_arcs(self._whole.stages(k), self._whole.rule), self._breakdown.node
        leaves, enters = (self._states.owner_of(end) == node for end in (arcs.tail, arcs.head))
        return arcs.where(enters & ~leaves), arcs.where(leaves & ~enters)

    def from_sources(self, block: Block) -> dict[str, np.ndarray]:
        """Four sweeps: forwards and backwards, each with the node and without it."""
        sweeper, breakdown = self._sweeper, self._breakdown
        states, group_of = self._states, self._group_of
        sweeper.start(block)
        # Q must not underflow, so whatever does so in Q′ is under a rounding error of Q.
        u_without = sweep_to_tails(sweeper, self._remains, self._inward, guarded=False)
        numbers.copy_into(self._spare, sweeper.x)
        sweeper.start(block)
        u = sweep_to_tails(sweeper, self._whole, self._outward, guarded=True)
        by_target = self._lost_by_group(sweeper.finishes(block), sweeper.is_target)

        sweeper.invert(block)
        # The pairs that end at the node do not count.
        sweeper.x[states.first_finish + breakdown.node] = numbers.zeros(1, sweeper.x.dtype)[0]
        numbers.copy_into(self._spare, sweeper.x)
        z = sweep_to_heads(sweeper, self._whole, self._inward)
        numbers.copy_into(sweeper.x, self._spare)
        z_without = sweep_to_heads(sweeper, self._remains, self._outward)

        arriving = partial(self._lost_along, self._inward, u_without, z)
        leaving = partial(self._lost_along, self._outward, u, z_without)
        before = arriving(breakdown.before, lambda arcs: group_of[arcs.tail])
        # Each lane's total is its source's whole loss. These are added up into a single column.
        by_lane = before.sum(axis=0)[: len(block.sources)]
        by_source = np.bincount(breakdown.group_of[block.sources], by_lane, breakdown.groups)
        return {
            "source": by_source[:, None],
            "before": before,
            "slice": arriving(breakdown.slices, lambda arcs: states.slice_numbers(arcs.time)),
            "after": leaving(breakdown.after, lambda arcs: group_of[arcs.head]),
            "target": by_target,
        }

    def to_targets(self, block: Block) -> dict[str, np.ndarray]:
        """The block's nodes are targets here. Backward sweeps give their columns of Q′ and of Q."""
        self._sweep_back_from(block, self._remains, guarded=False)
        numbers.copy_into(self._spare, self._sweeper.x)
        self._sweep_back_from(block, self._whole, guarded=True)
        return {"source": self._lost_by_group(block.sources, self._sweeper.rule.is_source_row)}

    def _sweep_back_from(self, block: Block, network: Sweepable, *, guarded: bool) -> None:
        sweeper = self._sweeper
        sweeper.start(block._replace(sources=sweeper.finishes(block)))
        for k in reversed(range(len(network))):
            sweeper.use(network.resolvents(k))
            sweeper.run(sweeper.unsaved(forward=False, guarded=guarded))

    def _lost_by_group(self, own_rows: np.ndarray, is_other_end: np.ndarray) -> np.ndarray:
        """The loss by the group of each pair's other end, when the sweeper has Q and the spare Q′.

        ``own_rows`` has, for each lane, the row that would pair its node with itself.
        """
        sweeper, breakdown = self._sweeper, self._breakdown
        counted = np.flatnonzero(sweeper.live & is_other_end)
        counted = counted[self._states.owner_of(counted) != breakdown.node]
        sums = sweeper.zero_sums(breakdown.groups)
        _add_shares(finite(sweeper.x), self._spare, own_rows, counted, self._group_of, sums)
        table = self._as_table(sums)
        table[table < _ROUNDING] = 0.0
        return table

    def _lost_along(
        self,
        arcs: tuple[Arcs, ...],
        u: list[np.ndarray],
        z: list[np.ndarray],
        keys: np.ndarray,
        key_of: Callable[[Arcs], np.ndarray],
    ) -> np.ndarray:
        """``u · αw · z`` over all partitions' arcs, added up under each of the sorted ``keys``."""
        sums, alpha = self._sweeper.zero_sums(len(keys)), self._sweeper.rule.alpha
        for some, at_tails, at_heads in zip(arcs, u, z, strict=True):
            weight = self._states.arc_weights(some.tail, some.head, some.weight, alpha)
            _add_products(at_tails, weight, at_heads, np.searchsorted(keys, key_of(some)), sums)
        return self._as_table(sums)

    def _as_table(self, sums: np.ndarray) -> np.ndarray:
        return numbers.to_floats(sums).reshape(-1, self._sweeper.width)


@inner
def _add_shares(
    whole: np.ndarray,
    reduced: np.ndarray,
    own_rows: np.ndarray,
    counted: np.ndarray,
    group_of: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Add ``(whole − reduced) / whole`` of each counted row to its group's sum.

    Each lane's own row of ``reduced`` is overwritten first.
    """
    for lane in range(len(own_rows)):  # a walk back to its own node joins no pair
        store_lane(reduced, own_rows[lane], lane, load_lane(whole, own_rows[lane], lane))
    for row in counted:
        share = (load(whole, row) - load(reduced, row)) * reciprocal(load(whole, row))
        store(sums, group_of[row], load(sums, group_of[row]) + narrow(share))


@inner
def _add_products(
    u: np.ndarray, weight: np.ndarray, z: np.ndarray, row_of_arc: np.ndarray, sums: np.ndarray
) -> None:
    """Add each arc's ``u · weight · z``, lane by lane, to its row of ``sums``."""
    for arc in range(len(row_of_arc)):
        lost = narrow(load(u, arc) * load(weight, arc) * load(z, arc))
        store(sums, row_of_arc[arc], load(sums, row_of_arc[arc]) + lost)
