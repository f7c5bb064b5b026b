"""T: the weight of the walks from each of an item's steps to each later one.

Halving the time axis puts each pair of stages k < l on either side of exactly one cut, and
``Q[k..l][b, a] = Σ_v Q[k..cut − 1][b, v] · Q[cut..l][v, a]``. The *vias* v are the nodes that a
walk can enter before the cut and leave after it. Each block of them at each cut is a *tile*, and
the tiles are dealt out to the shards in turn.
"""

import numpy as np

from distcent.kernels import numbers
from distcent.kernels.activity import Activity
from distcent.kernels.arithmetic import lane_count, load_lane, store
from distcent.kernels.betweenness.cuts import (
    PEELED_SHARE,
    Cut,
    allocate_cut,
    list_items,
    list_patches,
    list_vias,
    move_rectangles,
    peel,
    read_peeled,
)
from distcent.kernels.betweenness.factored import FactoredSlices
from distcent.kernels.betweenness.products import add_products, hub_products, least_hub_patch
from distcent.kernels.betweenness.sources import Shard
from distcent.kernels.betweenness.steps import Kind, RemovedSteps, removed_steps
from distcent.kernels.betweenness.sweeper import Sweeper, finite, in_range
from distcent.kernels.betweenness.sweeps import Rows, Sweep, clear, run_sweep, seed
from distcent.kernels.centrality.gauss_seidel import add_at
from distcent.kernels.jit import inner
from distcent.kernels.resolvent import ResolventFactors


def shard_of_returns(
    factored: FactoredSlices,
    kind: Kind,
    chosen: np.ndarray,
    shard: Shard,
    peeled_share: float = PEELED_SHARE,
    is_on_a_walk: np.ndarray | None = None,
) -> np.ndarray:
    """One shard of the sums that make T, for the chosen items.

    With ``is_on_a_walk``, an entry is right only if a walk between the chosen ends can take both
    of its steps. The trace uses no others.
    """
    steps, diagonal = removed_steps(factored, kind, chosen)
    rule, activity = factored.rule, factored.stages.activity

    def work(sweeper: Sweeper) -> np.ndarray:
        table = numbers.zeros(steps.start[-1], sweeper.kind)
        shared = steps.item, np.empty(len(steps.item), np.int64), sweeper.room(len(steps.item))
        kept = np.zeros((2, len(chosen)), np.int32)
        early = rule.strict and kind == "pair"
        before = Sweep(False, True, False, rule.strict, steps.offset, steps.head, *shared, kept[0])
        after = Sweep(True, True, False, early, steps.offset, steps.tail, *shared, kept[1])
        cut = allocate_cut(factored, steps, sweeper.kind, peeled_share, is_on_a_walk)
        common = sweeper.factors, activity, steps, shard, sweeper.rows, table

        def add_diagonal_blocks(tile: int) -> int:
            room = sweeper.unsaved(forward=False), np.full(rule.rows, -1), cut.vias
            tile, least = _add_diagonal_blocks(*common, *room, cut.is_done, tile)
            sweeper.check(least)
            return tile

        # They wait to see what is peeled. Release 0.1's checkpoints number their tiles first.
        tile = 0 if rule.strict or cut.may_peel else add_diagonal_blocks(0)
        hubs = hub_products(cut.rectangles, before.saved, cut.patches)
        large = hubs.handle, least_hub_patch(before.saved)
        for level in range((factored.stages.length - 1).bit_length()):
            tile, least = _add_level(*common, before, after, cut, *large, level, tile)
            sweeper.check(least)
            hubs.check()
        if cut.may_peel:
            add_diagonal_blocks(tile)
        if len(diagonal) and shard.first == 0:
            rank = steps.rank.astype(np.int64)
            entries = steps.start[steps.item] + rank * (rank + 3) // 2 + rank * steps.paired
            add_at(table, entries, diagonal)
        return finite(table)

    return in_range(factored, shard.width, work)


@inner
def _add_diagonal_blocks(
    factors: ResolventFactors,
    activity: Activity,
    steps: RemovedSteps,
    shard: Shard,
    rows: Rows,
    table: np.ndarray,
    backward: Sweep,
    place: np.ndarray,
    tails: np.ndarray,
    is_done: np.ndarray,
    tile: int,
) -> tuple[int, float]:
    """``R_k[b, a]`` for steps of one stage. Returns the tiles, and what `run_sweep` does."""
    width, least = lane_count(rows.x), 1.0
    for k in range(len(steps.offset) - 1):
        if is_done[k]:
            continue
        count, first, stop = 0, steps.offset[k], steps.offset[k + 1]
        for step in range(first, stop):
            if place[steps.tail[step]] < 0:
                place[steps.tail[step]], tails[count] = count, steps.tail[step]
                count += 1
        for low in range(0, count, width):
            if (tile + low // shard.width) % shard.of != shard.first:
                continue
            seed(rows, tails[low : min(low + width, count)])
            least = min(least, run_sweep(factors, backward, k, k + 1, rows))
            for step in range(first, stop):
                lane, rank = place[steps.tail[step]] - low, np.int64(steps.rank[step])
                if 0 <= lane < width:
                    top = steps.start[steps.item[step]] + rank * (rank + 1 + 2 * steps.paired) // 2
                    # The item's steps in this stage lie together. Its twin may be the next one.
                    other = step + 1 if steps.paired and rank % 2 == 0 else step
                    while other >= first and steps.item[other] == steps.item[step]:
                        value = load_lane(rows.x, steps.head[other], lane)
                        store(table, top + steps.rank[other], value)
                        other -= 1
            clear(rows, activity.node[activity.offset[k] : activity.offset[k + 1]])
        for position in range(count):
            place[tails[position]] = -1
        tile += -(-count // shard.width)
    return tile, least


@inner
def _add_level(
    factors: ResolventFactors,
    activity: Activity,
    steps: RemovedSteps,
    shard: Shard,
    rows: Rows,
    table: np.ndarray,
    before: Sweep,
    after: Sweep,
    work: Cut,
    hubs: np.ndarray,
    least_hub: int,
    level: int,
    tile: int,
) -> tuple[int, float]:
    """Add this shard's tiles at the ``2**level`` cuts of a level."""
    length, width, least, is_done = len(activity.offset) - 1, lane_count(rows.x), 1.0, work.is_done
    for part in range(1 << level):
        first, stop = part * length >> level, (part + 1) * length >> level
        cut = (2 * part + 1) * length >> level + 1
        while first < cut and is_done[first]:
            first += 1
        while cut < stop and is_done[stop - 1]:
            stop -= 1
        if not first < cut < stop:
            continue
        left, right = cut - 1, cut
        while is_done[left]:
            left -= 1
        while is_done[right]:
            right += 1
        count = list_vias(activity, steps, first, cut, stop, work)
        count = peel(steps, right, steps.head, work, peel(steps, left, steps.tail, work, count))
        peeled = left if is_done[left] else cut, right + 1 if is_done[right] else cut
        items = work.items[: list_items(steps, first, cut, stop, *peeled, work, before.slot)]
        if not len(items):
            continue
        for low in range(0, count, width):
            if (tile + low // shard.width) % shard.of != shard.first:
                continue
            vias = work.vias[low : min(low + width, count)]
            for side in range(2):
                sweep, begin, end = (after, cut, stop) if side else (before, first, cut)
                seed(rows, vias)
                least = min(least, run_sweep(factors, sweep, begin, end, rows))
                clear(rows, activity.node[activity.offset[begin] : activity.offset[end]])
                clear(rows, vias)
                if is_done[beside := right if side else left]:
                    read_peeled(steps, beside, sweep, work, low, len(vias), table)
            patches = list_patches(items, work, before.kept, after.kept, len(vias))
            add_products(work.rectangles, before.saved, work.patches[:patches], hubs, least_hub)
        move_rectangles(steps, items, work, table)
        tile += -(-count // shard.width)
    return tile, least
