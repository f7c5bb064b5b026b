"""*Usage*: the chance that a pair's walk takes an arc, summed over the pairs, from two sweeps.

For an arc a → b of weight w in stage k, that is ``Σ_i U_k[i, a] · αw · Z[b, i]``. Adding it up over
an item's arcs gives the item's loss, whenever that counts no walk twice:

- For a slice, count only a walk's last arc there. Z then starts after the stage: ``Z_{k+1}``.
- Unless waits are limited, a shortest walk never returns, so it leaves a node, or joins a pair,
  at most once. It may go on in the same slice, so this takes ``Z_k``.

A strict walk takes no other step in the arc's slice, and has ``U_{k−1}`` and ``Z_{k+1}``.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from distcent.kernels.activity import Activity
from distcent.kernels.arithmetic import like, load, narrow, store
from distcent.kernels.betweenness import shortest
from distcent.kernels.betweenness.partitions import Partitions, active_states, rewind
from distcent.kernels.betweenness.removals import Bins, Removal
from distcent.kernels.betweenness.sources import Block, Shard, sample_blocks, shard_blocks
from distcent.kernels.betweenness.stages import Stages
from distcent.kernels.betweenness.sweeper import OutOfRange, Sweeper, finite, in_range
from distcent.kernels.betweenness.sweeps import Rows, Sweep, run_sweep
from distcent.kernels.betweenness.tape import TapeSize
from distcent.kernels.betweenness.weighing import Weighing, weigh_edges
from distcent.kernels.jit import helper, inner
from distcent.kernels.numbers import to_floats
from distcent.kernels.resolvent import ResolventFactors
from distcent.kernels.slices import Slices

# U is saved and read back in order, so it need bypass the cache only beyond the last level.
_LAST_LEVEL_CACHE = 2**24


class _CreditedEdges(NamedTuple):
    """One partition's edges, with their weights and their bins."""

    edges: Slices
    activity: Activity
    weighing: Weighing
    arcs_per_edge: int
    onward: np.ndarray  # [edge]: the table's row for its arc from source to target
    back: np.ndarray  # [edge]: that for its arc the other way
    may_go_on: bool  # whether walks count that take more steps in the arc's own stage


def shard_of_usage(
    partitions: Partitions, removal: Removal, shard: Shard, width: int, tape: TapeSize | None
) -> np.ndarray:
    """By bin, the usage by a shard of the sources.

    With a ``tape`` the walks are shortest strict ones, and `shortest` counts them. The sweeps, of
    ``width`` lanes, then serve only if a count leaves float64.
    """
    if tape:
        with suppress(OutOfRange):
            blocks = shard_blocks(partitions.sources, shard, tape.width)
            return shortest.strict_usage(partitions, removal, blocks, tape)

    def work(sweeper: Sweeper) -> np.ndarray:
        usage = _Usage(sweeper, partitions, removal, powers=1)
        for block in shard_blocks(partitions.sources, shard, sweeper.width):
            usage.add(block)
        usage.add_up_lanes()
        return usage.sums[0]

    return in_range(partitions.resolvents(0), width, work)


def sample_usage(
    partitions: Partitions, removal: Removal, sources: np.ndarray, width: int
) -> np.ndarray:
    """Two rows by bin: the sum over the sources of each one's usage, and the sum of its square."""

    def work(sweeper: Sweeper) -> np.ndarray:
        usage = _Usage(sweeper, partitions, removal, powers=2)
        for block in sample_blocks(sources, sweeper.width):
            usage.add(block)
            usage.add_up_lanes()  # before another source is added to the same lane
        return usage.sums

    return in_range(partitions.resolvents(0), width, work)


class _Usage:
    """Usage gathers in a table with a row for each bin and a column for each lane.

    The table has only the bins of one partition, which for slices are a small share of all.
    `add_up_lanes` empties it into ``sums``, whose row p − 1 has the sums of the p-th powers.
    """

    def __init__(
        self, sweeper: Sweeper, partitions: Partitions, removal: Removal, powers: int
    ) -> None:
        self._sweeper, self._partitions, self._removal = sweeper, partitions, removal
        self.sums = np.zeros((powers, removal.bin_count(partitions)))
        self._bins_in_table, self._by_lane = range(0), sweeper.zero_sums(0)
        self._slots = np.arange(0)
        self._weighing: dict[int, Weighing] = {}  # of the latest partition only

    def add(self, block: Block) -> None:
        """From the last partition to the first: sweep forwards to save U, then backwards with Z."""
        sweeper, partitions = self._sweeper, self._partitions
        for k, begin, z_after in rewind(sweeper, partitions, block):
            stages = partitions.stages(k)
            u = self._saving(stages.activity)
            sweeper.run(u, begin)
            if z_after is None:  # after the last partition, Z is W
                sweeper.invert(block)
            else:
                sweeper.restore(partitions.derived(active_states, k), z_after)
            bins = partitions.derived(self._removal.bins, k)
            if bins.present != self._bins_in_table:
                self.add_up_lanes()
                self._bins_in_table = bins.present
                self._by_lane = sweeper.zero_sums(len(bins.present))
            self._sweep_back(self._credited_edges(k, stages, bins), block, begin, u)

    def add_up_lanes(self) -> None:
        if not self._bins_in_table:
            return
        table, bins = finite(self._table), self._bins_in_table
        for power, sums in enumerate(self.sums, 1):
            sums[bins.start : bins.stop] += (table if power == 1 else table**power).sum(axis=1)
        self._bins_in_table, self._by_lane = range(0), self._sweeper.zero_sums(0)

    @property
    def _table(self) -> np.ndarray:
        """A view of ``_by_lane`` as a matrix."""
        return to_floats(self._by_lane).reshape(-1, self._sweeper.width)

    def _saving(self, copies: Activity) -> Sweep:
        """The forward sweep, in which each copy's slot is its own number."""
        count, sweeper = len(copies.node), self._sweeper
        if len(self._slots) < count:
            self._slots = np.arange(count)
        u = sweeper.saving_copies(copies, self._slots[:count], saves_first=sweeper.rule.strict)
        return u._replace(cached_bytes=_LAST_LEVEL_CACHE)

    def _credited_edges(self, k: int, stages: Stages, bins: Bins) -> _CreditedEdges:
        rule, is_last_arc = self._sweeper.rule, self._removal.counts_last_arc
        if k not in self._weighing:
            # A walk's last arc in a slice may be a free one. For other items those weigh nothing.
            weighing = weigh_edges(self._sweeper, stages.edges, steps_only=not is_last_arc)
            self._weighing = {k: weighing}
        return _CreditedEdges(
            stages.edges,
            stages.activity,
            self._weighing[k],
            rule.arcs_per_edge,
            bins.onward,
            bins.back,
            may_go_on=not is_last_arc and not rule.strict,
        )

    def _sweep_back(self, edges: _CreditedEdges, block: Block, begin: int, u: Sweep) -> None:
        sweeper = self._sweeper
        # A walk does not pass through the node where it starts. So each source's row, which for
        # nodes is its own number, is put back as it was in its own lane.
        starts = block.sources if self._removal.has_own_pairs else block.sources[:0]
        own_entries = starts, np.arange(len(starts))
        as_they_were = self._table[own_entries]
        backward = sweeper.unsaved(forward=False, guarded=False, confined=True)
        _add_usage(edges, sweeper.factors, backward, begin, sweeper.rows, u, self._by_lane)
        sweeper.check()
        self._table[own_entries] = as_they_were


@inner
def _add_usage(
    edges: _CreditedEdges,
    factors: ResolventFactors,
    backward: Sweep,
    begin: int,
    z: Rows,
    u: Sweep,
    by_bin: np.ndarray,
) -> None:
    """Sweep Z back to the stage ``begin``, and add each arc's usage to its bin on the way.

    ``u`` is the forward sweep that has been run, which saved each state's copies from the first at
    which the sources had reached it. Its count of each state's saved copies is counted
    down here, so that it is above 0 just when the state's copy in the present stage was saved.
    """
    activity = edges.activity
    for stage in range(len(factors.offset) - 2, begin - 1, -1):
        if edges.may_go_on:
            run_sweep(factors, backward, stage, stage + 1, z)
        _credit_arcs(edges, stage, u, z.x, by_bin)
        if not edges.may_go_on:
            run_sweep(factors, backward, stage, stage + 1, z)
        for copy in range(activity.offset[stage], activity.offset[stage + 1]):
            state = activity.node[copy]
            u.saved_count[state] = max(u.saved_count[state] - 1, 0)


@helper
def _credit_arcs(
    credited: _CreditedEdges, stage: int, u: Sweep, z: np.ndarray, by_bin: np.ndarray
) -> None:
    """Add ``U[tail] · αw · Z[head]`` of each of a stage's arcs to its bin.

    Arcs in a row often share their bin, so their sum is kept in ``walks`` until the bin changes.
    """
    edges, activity, scale = credited.edges, credited.activity, load(credited.weighing.scale, 0)
    first_copy, walks, open_bin = activity.offset[stage], like(z, 0.0), np.uint32(0)
    for edge in range(np.uint64(edges.offset[stage]), np.uint64(edges.offset[stage + 1])):
        weight = scale * load(credited.weighing.weight, edge)
        tail, head = np.uint32(edges.source[edge]), np.uint32(edges.target[edge])
        tail_copy, own_bin = activity.source[edge], np.uint32(credited.onward[edge])
        for _ in range(credited.arcs_per_edge):
            if u.saved_count[tail] > 0:
                if own_bin != open_bin:
                    store(by_bin, open_bin, load(by_bin, open_bin) + narrow(walks))
                    walks, open_bin = like(z, 0.0), own_bin
                walks += weight * load(u.saved, first_copy + tail_copy) * load(z, head)
            # An undirected edge's second arc goes the other way.
            tail, head = head, tail
            tail_copy, own_bin = activity.target[edge], np.uint32(credited.back[edge])
    store(by_bin, open_bin, load(by_bin, open_bin) + narrow(walks))
