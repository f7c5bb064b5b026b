"""T: the weight of the walks from each of an item's steps to each later one.

Halving the time axis puts each pair of stages k < l on either side of exactly one cut, and
``Q[k..l][b, a] = Σ_v Q[k..cut − 1][b, v] · Q[cut..l][v, a]``. The *vias* v are the nodes that a
walk can enter before the cut and leave after it. Each block of them at each cut is a *tile*, and
the tiles are dealt out to the shards in turn.
"""

from typing import NamedTuple

import numpy as np

from distcent.kernels import numbers
from distcent.kernels.activity import ENTERED, LEFT, Activity
from distcent.kernels.arithmetic import lane_count, load, load_lane, store
from distcent.kernels.betweenness.factored import FactoredSlices
from distcent.kernels.betweenness.products import (
    PATCH,
    add_products,
    hub_products,
    least_hub_patch,
)
from distcent.kernels.betweenness.steps import (
    Kind,
    RemovedSteps,
    removed_steps,
)
from distcent.kernels.betweenness.sweeper import Shard, Sweeper, finite, in_range
from distcent.kernels.betweenness.sweeps import Rows, Sweep, clear, run_sweep, seed
from distcent.kernels.centrality.gauss_seidel import add_at
from distcent.kernels.jit import helper, inner
from distcent.kernels.resolvent import ResolventFactors

# What is noted of each item at a cut: which cut; the rank of its first step in the interval, of
# its first after the cut and of its first after the interval; and where its slots start.
_NOTE = np.dtype([(name, np.int64) for name in ("at", "first", "cut", "stop", "slot")])


class _Cut(NamedTuple):
    """The working space of one cut."""

    roles: np.ndarray  # [copy]
    mark: np.ndarray  # [node]
    vias: np.ndarray
    notes: np.ndarray  # [item]
    spanning: np.ndarray  # the items with steps on both sides
    patches: np.ndarray
    rectangles: np.ndarray  # the cut's entries of T, packed so that a tile reads them in order


def shard_of_returns(
    factored: FactoredSlices, kind: Kind, chosen: np.ndarray, shard: Shard
) -> np.ndarray:
    """One shard of the sums that make T, for the chosen items."""
    steps, diagonal = removed_steps(factored, kind, chosen)
    rule, activity, roles = factored.rule, factored.stages.activity, factored.roles

    def work(sweeper: Sweeper) -> np.ndarray:
        table = numbers.zeros(steps.start[-1], sweeper.kind)
        shared = steps.item, np.empty(len(steps.item), np.int64), sweeper.room(len(steps.item))
        kept = np.zeros((2, len(chosen)), np.int32)
        early = rule.strict and kind == "pair"
        before = Sweep(False, True, False, rule.strict, steps.offset, steps.head, *shared, kept[0])
        after = Sweep(True, True, False, early, steps.offset, steps.tail, *shared, kept[1])
        cut = _Cut(
            roles,
            mark=np.full(rule.nodes, -1),
            vias=np.empty(rule.nodes, np.int32),
            notes=np.zeros(len(chosen), _NOTE),
            spanning=np.empty(len(chosen), np.int32),
            patches=np.empty(len(chosen), PATCH),
            rectangles=numbers.zeros((steps.size**2 // 4).sum(), sweeper.kind),
        )
        common, tile = (sweeper.factors, activity, steps, shard, sweeper.rows, table), 0
        if not rule.strict:
            unsaved = sweeper.unsaved(forward=False)
            tile, least = _add_diagonal_blocks(*common, unsaved, cut.mark, cut.vias)
            sweeper.check(least)
        hubs = hub_products(cut.rectangles, before.saved, cut.patches)
        large = hubs.handle, least_hub_patch(before.saved)
        for level in range((factored.stages.length - 1).bit_length()):
            tile, least = _add_level(*common, before, after, cut, *large, level, tile)
            sweeper.check(least)
            hubs.check()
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
) -> tuple[int, float]:
    """``R_k[b, a]`` for steps of one stage. Returns the tiles, and what `run_sweep` does."""
    tile, width, least = 0, lane_count(rows.x), 1.0
    for k in range(len(steps.offset) - 1):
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
                    for shift in range(-(rank & steps.paired), (~rank & steps.paired) + 1):
                        value = load_lane(rows.x, steps.head[step + shift], lane)
                        store(table, top + rank + shift, value)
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
    work: _Cut,
    hubs: np.ndarray,
    least_hub: int,
    level: int,
    tile: int,
) -> tuple[int, float]:
    """Add this shard's tiles at the ``2**level`` cuts of a level."""
    length, width, least = len(activity.offset) - 1, lane_count(rows.x), 1.0
    for part in range(1 << level):
        first, stop = part * length >> level, (part + 1) * length >> level
        cut = (2 * part + 1) * length >> level + 1
        items = work.spanning[: _list_spanning(steps, first, cut, stop, work, before.slot)]
        if not len(items):
            continue
        count = _list_vias(activity, steps, first, cut, stop, work)
        for low in range(0, count, width):
            if (tile + low // shard.width) % shard.of != shard.first:
                continue
            vias = work.vias[low : min(low + width, count)]
            for side in range(2):
                begin, end = (cut, stop) if side else (first, cut)
                seed(rows, vias)
                least = min(least, run_sweep(factors, after if side else before, begin, end, rows))
                clear(rows, activity.node[activity.offset[begin] : activity.offset[end]])
                clear(rows, vias)
            patches = _list_patches(items, work, before.kept, after.kept, len(vias))
            add_products(work.rectangles, before.saved, work.patches[:patches], hubs, least_hub)
        _move_rectangles(steps, items, work, table)
        tile += -(-count // shard.width)
    return tile, least


@helper
def _list_spanning(
    steps: RemovedSteps, first: int, cut: int, stop: int, work: _Cut, slot: np.ndarray
) -> int:
    """Give slots to the items with steps on both sides, and count them.

    The steps after the cut come before the others, which puts the live ones, the furthest from the
    cut, together.
    """
    count = slots = 0
    for step in range(steps.offset[first], steps.offset[stop]):
        note, rank = work.notes[steps.item[step]], steps.rank[step]
        if step < steps.offset[cut]:
            if note.at != cut:
                note.at, note.first, note.stop = cut, rank, 0
            note.cut = rank + 1
        elif note.at == cut and first < cut:
            if not note.stop:
                work.spanning[count] = steps.item[step]
                count += 1
            note.stop = rank + 1
    for position in range(count):
        note = work.notes[work.spanning[position]]
        note.slot = slots
        slots += note.stop - note.first
    for step in range(steps.offset[first], steps.offset[stop] if count else 0):
        note, rank = work.notes[steps.item[step]], steps.rank[step]
        place = note.slot + rank - note.cut + (note.stop - note.first if rank < note.cut else 0)
        slot[step] = place if note.at == cut and note.stop else -1
    return count


@helper
def _list_vias(
    activity: Activity, steps: RemovedSteps, first: int, cut: int, stop: int, work: _Cut
) -> int:
    count = 0
    for copy in range(activity.offset[first], activity.offset[cut]):
        if work.roles[copy] & ENTERED:
            work.mark[activity.node[copy]] = cut
    for step in range(steps.offset[first], steps.offset[cut]):
        work.mark[steps.head[step]] = cut
    for copy in range(activity.offset[cut], activity.offset[stop]):
        if work.roles[copy] & LEFT and work.mark[activity.node[copy]] == cut:
            work.mark[activity.node[copy]], work.vias[count] = -1, activity.node[copy]
            count += 1
    for step in range(steps.offset[cut], steps.offset[stop]):
        if work.mark[steps.tail[step]] == cut:
            work.mark[steps.tail[step]], work.vias[count] = -1, steps.tail[step]
            count += 1
    return count


@helper
def _list_patches(
    items: np.ndarray, work: _Cut, before: np.ndarray, after: np.ndarray, lanes: int
) -> int:
    """The corner of each rectangle that a tile has reached. Resets the counts of saved rows."""
    count = top = 0
    for position in range(len(items)):
        item = items[position]
        note, rows, columns = work.notes[item], before[item], after[item]
        height, length = note.cut - note.first, note.stop - note.cut
        before[item] = after[item] = 0
        if rows and columns:
            patch = work.patches[count]
            patch.top, patch.step, patch.growth = top + (length - columns) * height, height, 0
            patch.row, patch.rows, patch.lead = note.slot + length, rows, rows
            patch.column, patch.columns, patch.lanes = note.slot + length - columns, columns, lanes
            count += 1
        top += height * length
    return count


@helper
def _move_rectangles(steps: RemovedSteps, items: np.ndarray, work: _Cut, table: np.ndarray) -> None:
    entry = 0
    for position in range(len(items)):
        note = work.notes[items[position]]
        for column in range(note.cut, note.stop):
            top = steps.start[items[position]] + column * (column + 1 + 2 * steps.paired) // 2
            for row in range(note.first, note.cut):
                store(table, top + row, load(work.rectangles, entry))
                store(work.rectangles, entry, 0.0)
                entry += 1
