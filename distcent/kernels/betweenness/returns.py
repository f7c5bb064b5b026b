"""T: the weight of the walks from a node back to itself, between each two of its copies.

Halving the time axis puts each pair of stages k < l on either side of exactly one cut, and
``T[k, l] = Σ_v Q[k..cut − 1][r, v] · Q[cut..l][v, r]`` over the nodes v active on both sides.
Each block of v at each cut is a *tile*, and the tiles are dealt out to the shares in turn.

T is at least 1, so underflow cannot harm it and these sweeps need no guard.
"""

import numpy as np

from distcent.kernels import numbers
from distcent.kernels.activity import Activity
from distcent.kernels.arithmetic import lane_count, load_lane, store, store_lane
from distcent.kernels.betweenness.chain import Chain, sweep_backward, sweep_forward
from distcent.kernels.betweenness.sweeper import Share, Sweeper
from distcent.kernels.betweenness.triangles import Layout, add_products, lay_out
from distcent.kernels.jit import inner
from distcent.kernels.program import Program, apply_resolvent

# What is noted of each node at a cut.
_FIRST, _CUT, _STOP, _SLOT = range(4)


def share_of_returns(chain: Chain, chosen: np.ndarray, share: Share) -> np.ndarray:
    """One share of the sums that make T, for the chosen nodes."""
    sweeper = Sweeper(chain, share.width, chain.needs_wide())
    layout = lay_out(chain.activity, chain.nodes, chosen)
    table = numbers.zeros(layout.start[-1], sweeper.kind)
    saved = sweeper.rows(layout.size.sum())
    notes, both = np.zeros((chain.nodes, 4), np.int64), np.empty(chain.nodes, np.int64)
    slot = np.empty(len(layout.rank), np.int64)
    work = sweeper.program, chain.activity, layout, share, sweeper.x, table
    tile = _add_diagonals(*work, both)
    for level in range((chain.length - 1).bit_length()):
        tile = _add_level(*work, both, notes, slot, saved, level, tile)
    return table


@inner
def _clear(activity: Activity, first: int, stop: int, x: np.ndarray) -> None:
    """Zero every row that the stages can have touched."""
    if activity.offset[stop] - activity.offset[first] >= len(x):
        for row in range(len(x)):
            store(x, row, 0.0)
    else:
        for copy in range(activity.offset[first], activity.offset[stop]):
            store(x, activity.node[copy], 0.0)


@inner
def _add_diagonals(
    program: Program,
    activity: Activity,
    layout: Layout,
    share: Share,
    x: np.ndarray,
    table: np.ndarray,
    wanted: np.ndarray,
) -> int:
    """``T[k, k] = R_k[r, r]``. Returns the number of tiles."""
    tile = 0
    for k in range(len(activity.offset) - 1):
        count = 0
        for copy in range(activity.offset[k], activity.offset[k + 1]):
            if layout.size[activity.node[copy]]:
                wanted[count] = copy
                count += 1
        for low in range(0, count, lane_count(x)):
            if (tile + low // share.width) % share.of != share.first:
                continue
            copies = wanted[low : min(low + lane_count(x), count)]
            for lane, copy in enumerate(copies):
                store_lane(x, activity.node[copy], lane, 1.0)
            apply_resolvent(program, k, x)
            for lane, copy in enumerate(copies):
                node, rank = activity.node[copy], layout.rank[copy]
                entry = layout.start[node] + rank * (rank + 3) // 2
                store(table, entry, load_lane(x, node, lane))
            _clear(activity, k, k + 1, x)
        tile += -(-count // share.width)
    return tile


@inner
def _note_cut(
    activity: Activity,
    layout: Layout,
    first: int,
    cut: int,
    stop: int,
    both: np.ndarray,
    notes: np.ndarray,
    slot: np.ndarray,
) -> int:
    """List the nodes active on both sides of a cut, and give slots to those with a triangle."""
    copies = range(activity.offset[first], activity.offset[stop])
    for copy in copies:
        notes[activity.node[copy], _CUT] = notes[activity.node[copy], _STOP] = 0
    count = 0
    for copy in copies:
        node, rank = activity.node[copy], layout.rank[copy]
        if copy < activity.offset[cut]:
            if not notes[node, _CUT]:
                notes[node, _FIRST] = rank
            notes[node, _CUT] = rank + 1
        elif notes[node, _CUT]:
            if not notes[node, _STOP]:
                both[count] = node
                count += 1
            notes[node, _STOP] = rank + 1
    slots = 0
    for node in both[:count]:
        if layout.size[node]:
            notes[node, _SLOT] = slots - notes[node, _FIRST]
            slots += notes[node, _STOP] - notes[node, _FIRST]
    for copy in copies:
        node = activity.node[copy]
        is_saved = notes[node, _STOP] and layout.size[node]
        slot[copy] = notes[node, _SLOT] + layout.rank[copy] if is_saved else -1
    return count if slots else 0


@inner
def _add_level(
    program: Program,
    activity: Activity,
    layout: Layout,
    share: Share,
    x: np.ndarray,
    table: np.ndarray,
    both: np.ndarray,
    notes: np.ndarray,
    slot: np.ndarray,
    saved: np.ndarray,
    level: int,
    tile: int,
) -> int:
    """Add this share's tiles at the ``2**level`` cuts of a level. Returns the tiles so far."""
    length = len(activity.offset) - 1
    for part in range(1 << level):
        first, stop = part * length >> level, (part + 1) * length >> level
        cut = (2 * part + 1) * length >> level + 1
        if not first < cut < stop:
            continue
        count = _note_cut(activity, layout, first, cut, stop, both, notes, slot)
        for low in range(0, count, lane_count(x)):
            if (tile + low // share.width) % share.of != share.first:
                continue
            via = both[low : min(low + lane_count(x), count)]
            for lane, node in enumerate(via):
                store_lane(x, node, lane, 1.0)
            sweep_backward(program, activity, first, cut, x, slot, saved)
            _clear(activity, first, cut, x)
            for lane, node in enumerate(via):
                store_lane(x, node, lane, 1.0)
            sweep_forward(program, activity, cut, stop, x, slot, saved)
            _clear(activity, cut, stop, x)
            for node in both[:count]:
                if layout.size[node]:
                    before = range(notes[node, _FIRST], notes[node, _CUT])
                    after = range(notes[node, _CUT], notes[node, _STOP])
                    at = notes[node, _SLOT]
                    add_products(table, layout.start[node], saved, before, at, after, at)
        tile += -(-count // share.width)
    return tile
