"""T: the weight of the walks from a node back to itself, between each two of its copies.

Halving the time axis puts each pair of stages k < l on either side of exactly one cut, and
``T[k, l] = Σ_v Q[k..cut − 1][r, v] · Q[cut..l][v, r]`` over the nodes v active on both sides.
Each block of v at each cut is a *tile*, and the tiles are dealt out to the shares in turn.

T is at least 1, so underflow cannot harm it and these sweeps need no guard.
"""

from typing import NamedTuple

import numpy as np

from distcent.kernels import numbers
from distcent.kernels.activity import Activity
from distcent.kernels.arithmetic import lane_count, load, load_lane, store, store_lane
from distcent.kernels.betweenness.factored import Chain
from distcent.kernels.betweenness.sweeper import Share, Sweeper
from distcent.kernels.betweenness.sweeps import (
    History,
    Rows,
    clear,
    seed,
    sweep_backward,
    sweep_forward,
)
from distcent.kernels.betweenness.triangles import PATCH, Layout, add_products, lay_out
from distcent.kernels.jit import inner
from distcent.kernels.resolvent import ResolventFactors

# What is noted of each node at a cut: the rank of its first copy in the interval, of its first
# after the cut and of its first after the interval, and where its slots start.
_NOTE = np.dtype([(name, np.int64) for name in ("first", "cut", "stop", "slot")])


class Scratch(NamedTuple):
    """The working space of one cut."""

    both: np.ndarray  # the nodes that are active on both sides
    notes: np.ndarray  # [node]
    before: History
    after: History  # shares the slots and rows of `before`
    patches: np.ndarray
    rectangles: np.ndarray  # the cut's entries of T, packed so that a tile reads them in order


def share_of_returns(chain: Chain, chosen: np.ndarray, share: Share) -> np.ndarray:
    """One share of the sums that make T, for the chosen nodes."""
    sweeper = Sweeper(chain, share.width, chain.needs_wide())
    layout = lay_out(chain.activity, chain.nodes, chosen)
    table = numbers.zeros(layout.start[-1], sweeper.kind)
    before = sweeper.history(np.empty(len(layout.rank), np.int64), layout.size.sum())
    scratch = Scratch(
        both=np.empty(chain.nodes, np.int64),
        notes=np.zeros(chain.nodes, _NOTE),
        before=before,
        after=before._replace(kept=before.kept.copy()),
        patches=np.empty(len(chosen), PATCH),
        rectangles=numbers.zeros((layout.size**2 // 4).sum(), sweeper.kind),
    )
    work = sweeper.factors, chain.activity, layout, share, sweeper.rows, table
    tile = _add_diagonals(*work, sweeper.no_history, scratch.both)
    for level in range((chain.length - 1).bit_length()):
        tile = _add_level(*work, scratch, level, tile)
    return table


@inner
def _add_diagonals(
    factors: ResolventFactors,
    activity: Activity,
    layout: Layout,
    share: Share,
    rows: Rows,
    table: np.ndarray,
    no_history: History,
    wanted: np.ndarray,
) -> int:
    """``T[k, k] = R_k[r, r]``. Returns the number of tiles."""
    tile, width = 0, lane_count(rows.x)
    for k in range(len(activity.offset) - 1):
        count = 0
        for copy in range(activity.offset[k], activity.offset[k + 1]):
            if layout.size[activity.node[copy]]:
                wanted[count] = copy
                count += 1
        for low in range(0, count, width):
            if (tile + low // share.width) % share.of != share.first:
                continue
            copies = wanted[low : min(low + width, count)]
            for lane, copy in enumerate(copies):
                store_lane(rows.x, activity.node[copy], lane, 1.0)
                rows.live[activity.node[copy]] = 1
            sweep_backward(factors, activity, k, k + 1, rows, no_history)
            for lane, copy in enumerate(copies):
                node, rank = activity.node[copy], np.int64(layout.rank[copy])
                entry = layout.start[node] + rank * (rank + 3) // 2
                store(table, entry, load_lane(rows.x, node, lane))
            clear(rows, activity.node[activity.offset[k] : activity.offset[k + 1]])
        tile += -(-count // share.width)
    return tile


@inner
def _add_level(
    factors: ResolventFactors,
    activity: Activity,
    layout: Layout,
    share: Share,
    rows: Rows,
    table: np.ndarray,
    scratch: Scratch,
    level: int,
    tile: int,
) -> int:
    """Add this share's tiles at the ``2**level`` cuts of a level. Returns the tiles so far."""
    length, width = len(activity.offset) - 1, lane_count(rows.x)
    for part in range(1 << level):
        first, stop = part * length >> level, (part + 1) * length >> level
        cut = (2 * part + 1) * length >> level + 1
        if not first < cut < stop:
            continue
        both = scratch.both[: _note_cut(activity, layout, first, cut, stop, scratch)]
        for low in range(0, len(both), width):
            if (tile + low // share.width) % share.of != share.first:
                continue
            seed(rows, both[low : low + width])
            sweep_backward(factors, activity, first, cut, rows, scratch.before)
            clear(rows, activity.node[activity.offset[first] : activity.offset[cut]])
            seed(rows, both[low : low + width])
            sweep_forward(factors, activity, cut, stop, rows, scratch.after)
            clear(rows, activity.node[activity.offset[cut] : activity.offset[stop]])
            patches = scratch.patches[: _list_patches(layout, both, scratch)]
            add_products(scratch.rectangles, scratch.before.saved, patches, np.int64(0))
        _move_rectangles(layout, both, scratch, table)
        tile += -(-len(both) // share.width)
    return tile


@inner
def _note_cut(
    activity: Activity, layout: Layout, first: int, cut: int, stop: int, scratch: Scratch
) -> int:
    """List the nodes that are active on both sides, and count them if any has a triangle.

    Those get slots: the copies after the cut and then those before, which puts the live ones, the
    furthest from the cut, together.
    """
    copies = range(activity.offset[first], activity.offset[stop])
    for copy in copies:
        note = scratch.notes[activity.node[copy]]
        note.cut = note.stop = 0
    count = 0
    for copy in copies:
        note, rank = scratch.notes[activity.node[copy]], layout.rank[copy]
        if copy < activity.offset[cut]:
            note.first = note.first if note.cut else rank
            note.cut = rank + 1
        elif note.cut:
            if not note.stop:
                scratch.both[count] = activity.node[copy]
                count += 1
            note.stop = rank + 1
    slots = 0
    for node in scratch.both[:count]:
        note = scratch.notes[node]
        note.slot = slots
        slots += note.stop - note.first if layout.size[node] else 0
    for copy in copies:
        note, rank = scratch.notes[activity.node[copy]], layout.rank[copy]
        place = note.slot + rank - note.cut + (note.stop - note.first if rank < note.cut else 0)
        scratch.before.slot[copy] = place if note.stop and layout.size[activity.node[copy]] else -1
    return count if slots else 0


@inner
def _list_patches(layout: Layout, both: np.ndarray, scratch: Scratch) -> int:
    """The corner of each rectangle that a tile has reached. Resets the counts of saved rows."""
    count = top = 0
    for node in both:
        note = scratch.notes[node]
        height, length = note.cut - note.first, note.stop - note.cut
        rows, columns = scratch.before.kept[node], scratch.after.kept[node]
        scratch.before.kept[node] = scratch.after.kept[node] = 0
        if rows and columns:
            patch = scratch.patches[count]
            patch.top, patch.step = top + (length - columns) * height, height
            patch.row, patch.rows = note.slot + length, rows
            patch.column, patch.columns = note.slot + length - columns, columns
            count += 1
        top += height * length if layout.size[node] else 0
    return count


@inner
def _move_rectangles(layout: Layout, both: np.ndarray, scratch: Scratch, table: np.ndarray) -> None:
    entry = 0
    for node in both:
        note = scratch.notes[node]
        for column in range(note.cut, note.stop if layout.size[node] else 0):
            top = layout.start[node] + column * (column + 1) // 2
            for row in range(note.first, note.cut):
                store(table, top + row, load(scratch.rectangles, entry))
                store(scratch.rectangles, entry, 0.0)
                entry += 1
