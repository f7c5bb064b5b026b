"""One node's loss, parted by where its walks start and end, and by how they reach and leave it.

Let U and Z be the forward and backward sweeps, and Ū and Z̄ the same without the node r, with the
whole network's W. For an arc of weight w, and summed over the sources i::

    Ū[i, u] · αw · Z[r, i]      is lost with the walks that first reach r by the arc u → r
    U[i, r] · αw · Z̄[v, i]      is lost with those that last leave it by the arc r → v

The parts by source and by target are the row and column sums of ``(Q − Q̄) / Q``.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from distcent.kernels import numbers
from distcent.kernels.arithmetic import load, load_lane, narrow, reciprocal, store, store_lane
from distcent.kernels.betweenness.arcs import Arcs, list_arcs, sweep_to_heads, sweep_to_tails
from distcent.kernels.betweenness.partitions import Partitions
from distcent.kernels.betweenness.removal import Remains
from distcent.kernels.betweenness.sources import Block, sample_blocks
from distcent.kernels.betweenness.sweeper import Sweeper, finite, in_range
from distcent.kernels.jit import inner

_ROUNDING = 2.0**-46  # of a pair's loss, when that is found as a difference

Sums = dict[str, np.ndarray]  # by part: a row of losses by label, and a row of their squares


class Labels(NamedTuple):
    """What a node's loss is added up by. Without groups, each node is a group of its own."""

    node: int
    group_of: np.ndarray  # [node]
    groups: int
    before: np.ndarray  # the groups that have an arc to the node, in order
    slices: np.ndarray  # the numbers of the slices that have such an arc, in order
    after: np.ndarray  # the groups that have an arc from it, in order


def explain_from(partitions: Partitions, labels: Labels, sources: np.ndarray, width: int) -> Sums:
    """Every part, summed over some sources."""
    return _summed(partitions, labels, sources, width, _Explainer.from_sources)


def explain_to(partitions: Partitions, labels: Labels, targets: np.ndarray, width: int) -> Sums:
    """The part by source, summed over some targets. A sample of sources could not estimate it."""
    return _summed(partitions, labels, targets, width, _Explainer.to_targets)


def add_sums(first: Sums, second: Sums) -> Sums:
    return {part: sums + second[part] for part, sums in first.items()}


def _summed(
    partitions: Partitions,
    labels: Labels,
    ends: np.ndarray,
    width: int,
    explain_block: Callable[["_Explainer", Block], dict[str, np.ndarray]],
) -> Sums:
    def work(remains: Remains, sweeper: Sweeper) -> Sums:
        explainer = _Explainer(sweeper, partitions, remains, labels)
        sums: Sums = {}
        for block in sample_blocks(ends, sweeper.width):
            for part, by_lane in explain_block(explainer, block).items():
                total = sums.setdefault(part, np.zeros((2, len(by_lane))))
                total[0] += finite(by_lane.sum(axis=1))
                total[1] += np.einsum("ij,ij->i", by_lane, by_lane)
        return sums

    with partitions.cache.temporary() as cache:
        remains = Remains(partitions, "node", labels.node, cache, "without")
        return in_range(partitions.resolvents(0), width, partial(work, remains))


class _Explainer:
    """For a block, gives each part as a table with a row for each label and a column a lane."""

    def __init__(
        self, sweeper: Sweeper, whole: Partitions, remains: Remains, labels: Labels
    ) -> None:
        self._sweeper, self._whole, self._remains, self._labels = sweeper, whole, remains, labels
        self._spare, self._states = sweeper.room(len(sweeper.x)), whole.rule.states
        self._group_of = self._states.by_state(labels.group_of)  # [row]
        both = [
            whole.cache.get(f"arcs-at-{labels.node}", k, len(whole), self._arcs_at_node)
            for k in range(len(whole))
        ]
        self._inward, self._outward = zip(*both, strict=True)

    def _arcs_at_node(self, k: int) -> tuple[Arcs, Arcs]:
        arcs = list_arcs(self._whole.stages(k), self._whole.rule.directed)
        leaves, enters = (
            self._states.owner_of(end) == self._labels.node for end in (arcs.tail, arcs.head)
        )
        return arcs.where(enters & ~leaves), arcs.where(leaves & ~enters)

    def from_sources(self, block: Block) -> dict[str, np.ndarray]:
        sweeper, labels, states, group_of = (
            self._sweeper,
            self._labels,
            self._states,
            self._group_of,
        )
        sweeper.start(block)
        # What underflows without the node is under a rounding error of what does not, with it.
        u_without = sweep_to_tails(sweeper, self._remains, self._inward, guarded=False)
        numbers.copy_into(self._spare, sweeper.x)
        sweeper.start(block)
        u = sweep_to_tails(sweeper, self._whole, self._outward, guarded=True)
        by_target = self._lost_by_group(sweeper.finishes(block), sweeper.is_target)

        sweeper.invert(block)
        # The node is no target of its own.
        sweeper.x[states.first_finish + labels.node] = numbers.zeros(1, sweeper.x.dtype)[0]
        numbers.copy_into(self._spare, sweeper.x)
        z = sweep_to_heads(sweeper, self._whole, self._inward)
        numbers.copy_into(sweeper.x, self._spare)
        z_without = sweep_to_heads(sweeper, self._remains, self._outward)

        arriving, leaving = (self._inward, u_without, z), (self._outward, u, z_without)
        before = self._lost_along(*arriving, labels.before, lambda arcs: group_of[arcs.tail])
        groups, lanes = labels.group_of[block.sources], len(block.sources)
        by_source = np.bincount(groups, before.sum(axis=0)[:lanes], labels.groups)
        return {
            "source": by_source[:, None],
            "before": before,
            "slice": self._lost_along(
                *arriving, labels.slices, lambda a: states.slice_numbers(a.time)
            ),
            "after": self._lost_along(*leaving, labels.after, lambda arcs: group_of[arcs.head]),
            "target": by_target,
        }

    def to_targets(self, block: Block) -> dict[str, np.ndarray]:
        sweeper = self._sweeper
        for network in (self._remains, self._whole):
            numbers.copy_into(self._spare, sweeper.x)
            sweeper.start(block._replace(sources=sweeper.finishes(block)))
            for k in reversed(range(len(network))):
                sweeper.use(network.resolvents(k))
                sweeper.run(sweeper.unsaved(forward=False, guarded=network is self._whole))
        return {"source": self._lost_by_group(block.sources, sweeper.rule.is_source_row)}

    def _lost_by_group(self, own_rows: np.ndarray, is_end: np.ndarray) -> np.ndarray:
        """By each pair's other end. The sweeper has Q, and the spare rows have Q̄."""
        sweeper, labels = self._sweeper, self._labels
        counted = np.flatnonzero((sweeper.live > 0) & is_end)
        counted = counted[self._states.owner_of(counted) != labels.node]
        sums = sweeper.sums(labels.groups)
        _add_shares(finite(sweeper.x), self._spare, own_rows, counted, self._group_of, sums)
        table = self._as_table(sums)
        table[table < _ROUNDING] = 0.0
        return table

    def _lost_along(
        self,
        arcs: tuple[Arcs, ...],
        u: list[np.ndarray],
        z: list[np.ndarray],
        labels: np.ndarray,
        label_of: Callable[[Arcs], np.ndarray],
    ) -> np.ndarray:
        sums = self._sweeper.sums(len(labels))
        for some, at_tails, at_heads in zip(arcs, u, z, strict=True):
            steps = self._states.arc_weights(
                some.tail, some.head, some.weight, self._sweeper.rule.alpha
            )
            _add_products(at_tails, steps, at_heads, np.searchsorted(labels, label_of(some)), sums)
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
    """Add ``(whole − reduced) / whole`` of each counted row to its group's sum."""
    for lane in range(len(own_rows)):  # a walk back to its own node joins no pair
        store_lane(reduced, own_rows[lane], lane, load_lane(whole, own_rows[lane], lane))
    for row in counted:
        share = (load(whole, row) - load(reduced, row)) * reciprocal(load(whole, row))
        store(sums, group_of[row], load(sums, group_of[row]) + narrow(share))


@inner
def _add_products(
    u: np.ndarray, steps: np.ndarray, z: np.ndarray, bins: np.ndarray, sums: np.ndarray
) -> None:
    for arc in range(len(bins)):
        lost = narrow(load(u, arc) * load(steps, arc) * load(z, arc))
        store(sums, bins[arc], load(sums, bins[arc]) + lost)
