"""The chance that a pair's walk takes each edge, from two sweeps, summed by slice, node or pair.

That is the loss from removing them whenever a walk can be counted only once:

- For slice q, count its last step there: ``Q − Q̂ = Q[1..q] · αA_q · Q[q + 1..M]``.
- Unless waits are limited, a shortest walk never returns, so it
  leaves a node, or joins a pair, at most once.
"""

from contextlib import suppress

import numpy as np

from distcent.kernels.activity import Activity
from distcent.kernels.arithmetic import like, load, narrow, store
from distcent.kernels.betweenness import shortest
from distcent.kernels.betweenness.bins import Bins, bin_count, edge_bins
from distcent.kernels.betweenness.partitions import Partitions, active_nodes, rewind
from distcent.kernels.betweenness.sources import Block, Shard, sample_blocks, shard_blocks
from distcent.kernels.betweenness.stages import Stages
from distcent.kernels.betweenness.steps import Kind
from distcent.kernels.betweenness.sweeper import OutOfRange, Sweeper, finite, in_range
from distcent.kernels.betweenness.sweeps import Rows, Sweep, run_sweep
from distcent.kernels.betweenness.tape import TapeSize
from distcent.kernels.betweenness.weighing import Weighing, weigh_edges
from distcent.kernels.jit import inner
from distcent.kernels.numbers import to_floats
from distcent.kernels.resolvent import ResolventFactors
from distcent.kernels.slices import Slices

_LAST_LEVEL_CACHE = 2**24  # it serves rows that are saved in order, as these are


def shard_of_usage(
    partitions: Partitions, kind: Kind, shard: Shard, width: int, tape: TapeSize | None
) -> np.ndarray:
    """What a shard of the sources would lose with each non-empty slice, node or pair.

    With a ``tape`` the walks are shortest strict ones, and `shortest` counts them. The sweeps, of
    ``width`` lanes, then serve only if a count leaves float64.
    """
    if tape:
        with suppress(OutOfRange):
            blocks = shard_blocks(partitions.sources, shard, tape.width)
            return shortest.strict_usage(partitions, kind, blocks, tape)

    def work(sweeper: Sweeper) -> np.ndarray:
        usage = _Usage(sweeper, partitions, kind, powers=1)
        for block in shard_blocks(partitions.sources, shard, sweeper.width):
            usage.add(block)
        usage.add_up_lanes()
        return usage.sums[0]

    return in_range(partitions.resolvents(0), width, work)


def sample_usage(partitions: Partitions, kind: Kind, sources: np.ndarray, width: int) -> np.ndarray:
    """The sum over the sources of what each would lose, and the sum of squares."""

    def work(sweeper: Sweeper) -> np.ndarray:
        usage = _Usage(sweeper, partitions, kind, powers=2)
        for block in sample_blocks(sources, sweeper.width):
            usage.add(block)
            usage.add_up_lanes()
        return usage.sums

    return in_range(partitions.resolvents(0), width, work)


class _Usage:
    """Losses gather in a table with a column for each lane, and are then added to ``sums``.

    The table has only the bins of one partition, which for slices are a small share of all.
    """

    def __init__(self, sweeper: Sweeper, partitions: Partitions, kind: Kind, powers: int) -> None:
        self._sweeper, self._partitions, self._kind = sweeper, partitions, kind
        self.sums = np.zeros((powers, bin_count(partitions, kind)))  # of losses, and of squares
        self._in_table, self._by_lane = range(0), sweeper.sums(0)
        self._slots = np.arange(0)
        self._weighing: dict[int, Weighing] = {}  # of the latest partition only

    def add(self, block: Block) -> None:
        sweeper, partitions = self._sweeper, self._partitions
        for k, begin, z in rewind(sweeper, partitions, block):
            stages = partitions.stages(k)
            u = self._saving(stages.activity)
            sweeper.run(u, begin)
            if z is None:
                sweeper.invert(block)
            else:
                sweeper.restore(partitions.derived(active_nodes, k), z)
            bins = partitions.derived(edge_bins, k, self._kind)
            if bins.span != self._in_table:
                self.add_up_lanes()
                self._in_table, self._by_lane = bins.span, sweeper.sums(len(bins.span))
            self._sweep_back(stages, self._weighed(k, stages.edges), bins, block, begin, u)

    def _weighed(self, k: int, edges: Slices) -> Weighing:
        """A walk's last arc in a slice may be a free one, but only steps leave a node."""
        if k not in self._weighing:
            steps_only = self._kind != "slice"
            self._weighing = {k: weigh_edges(self._sweeper, edges, steps_only=steps_only)}
        return self._weighing[k]

    def add_up_lanes(self) -> None:
        if not self._in_table:
            return
        table, span = finite(self._table), self._in_table
        for power, sums in enumerate(self.sums, 1):
            sums[span.start : span.stop] += (table if power == 1 else table**power).sum(axis=1)
        self._in_table, self._by_lane = range(0), self._sweeper.sums(0)

    @property
    def _table(self) -> np.ndarray:
        return to_floats(self._by_lane).reshape(-1, self._sweeper.width)

    def _saving(self, copies: Activity) -> Sweep:
        count = len(copies.node)
        if len(self._slots) < count:
            self._slots = np.arange(count)
        early = self._sweeper.rule.strict
        u = self._sweeper.saving_copies(copies, self._slots[:count], early=early)
        return u._replace(cached_bytes=_LAST_LEVEL_CACHE)

    def _sweep_back(
        self, stages: Stages, weighing: Weighing, bins: Bins, block: Block, begin: int, u: Sweep
    ) -> None:
        sweeper, rule = self._sweeper, self._sweeper.rule
        # A walk does not pass through the node where it starts.
        starts = block.sources if self._kind == "node" else block.sources[:0]
        own = starts, np.arange(len(starts))
        so_far = self._table[own]
        network = stages.edges, stages.activity, weighing, rule.directed
        backward = sweeper.unsaved(forward=False, guarded=False, confined=True)
        sweep = sweeper.factors, backward, begin, sweeper.rows
        may_go_on = self._kind != "slice" and not rule.strict
        _add_usage(*network, *sweep, u, may_go_on, bins.onward, bins.back, self._by_lane)
        sweeper.check()
        self._table[own] = so_far


@inner
def _add_usage(
    edges: Slices,
    activity: Activity,
    weighing: Weighing,
    directed: bool,
    factors: ResolventFactors,
    backward: Sweep,
    begin: int,
    z: Rows,
    u: Sweep,
    may_go_on: bool,
    onward: np.ndarray,
    back: np.ndarray,
    sums: np.ndarray,
) -> None:
    """If ``may_go_on``, count the walks that take more steps in the same slice, too."""
    scale = load(weighing.scale, 0)
    for k in range(len(edges.number) - 1, begin - 1, -1):
        for turn in range(2):
            if turn != may_go_on:
                run_sweep(factors, backward, k, k + 1, z)
                continue
            first, walks, place = activity.offset[k], like(z.x, 0.0), np.uint32(0)
            for edge in range(np.uint64(edges.offset[k]), np.uint64(edges.offset[k + 1])):
                weight, here = scale * load(weighing.weight, edge), np.uint32(onward[edge])
                tail, head = np.uint32(edges.source[edge]), np.uint32(edges.target[edge])
                copy = activity.source[edge]
                for _ in range(1 if directed else 2):
                    if u.kept[tail]:
                        if here != place:
                            store(sums, place, load(sums, place) + narrow(walks))
                            walks, place = like(z.x, 0.0), here
                        walks += weight * load(u.saved, first + copy) * load(z.x, head)
                    tail, head = head, tail
                    copy, here = activity.target[edge], np.uint32(back[edge])
            store(sums, place, load(sums, place) + narrow(walks))
        for copy in range(activity.offset[k], activity.offset[k + 1]):
            u.kept[activity.node[copy]] -= u.kept[activity.node[copy]] > 0
