"""T: the weight of the walks from each of an item's gates to each later one.

For a gate in stage k with head b, and one in stage l ≥ k with tail a, the entry is
``Q[k..l][b, a]``. Halving the stages again and again puts each two, k < l, on either side of
exactly one *cut*. With c for the first stage after it::

    Q[k..l][b, a] = Σ_v Q[k..c − 1][b, v] · Q[c..l][v, a]

The *vias* v are the states that a walk can enter before the cut and leave after it. One sweep from
them in each direction gives both factors, for all items at once. Entries within one stage need only
that stage's resolvent.

The work comes in *tiles*: a block of vias at one cut, or a block of tails in one stage. Every shard
numbers all the tiles alike and does its own, so the shards' tables add up to T. Saved pieces rest
on that numbering, so it must not change.
"""

from typing import NamedTuple

import numpy as np

from distcent.kernels import numbers
from distcent.kernels.activity import Activity
from distcent.kernels.arithmetic import lane_count, load_lane, store
from distcent.kernels.betweenness.cuts import (
    PEELED_SHARE,
    Cut,
    Workspace,
    add_vias,
    allocate_cut,
    assign_slots,
    is_worth_peeling,
    list_items,
    list_patches,
    list_vias,
    move_rectangles,
    read_peeled,
)
from distcent.kernels.betweenness.factored import FactoredSlices
from distcent.kernels.betweenness.gates import Gates
from distcent.kernels.betweenness.packing import packed_position
from distcent.kernels.betweenness.products import Products, add_products, prepare_products
from distcent.kernels.betweenness.sources import Shard
from distcent.kernels.betweenness.sweeper import Sweeper, finite, in_range
from distcent.kernels.betweenness.sweeps import Rows, Sweep, clear, run_sweep, seed
from distcent.kernels.centrality.gauss_seidel import add_at
from distcent.kernels.jit import helper, inner, section
from distcent.kernels.resolvent import ResolventFactors

_NOT_A_TAIL = -1


class _Share(NamedTuple):
    """One shard's work on T."""

    factors: ResolventFactors
    activity: Activity
    gates: Gates
    shard: Shard
    rows: Rows  # all zero between tiles
    table: np.ndarray  # the packed T
    tiles_seen: np.ndarray  # one number: the tiles so far, whichever shard's they were


def shard_of_returns(
    factored: FactoredSlices,
    gates: Gates,
    shard: Shard,
    peeled_share: float = PEELED_SHARE,
    is_on_a_walk: np.ndarray | None = None,
) -> np.ndarray:
    """One shard of the sums that make T, packed.

    With ``is_on_a_walk``, by node, an entry is right only if a walk between the chosen ends can
    take both of its gates. The trace uses no others.
    """

    def work(sweeper: Sweeper) -> np.ndarray:
        table = numbers.zeros(gates.table_start[-1], sweeper.scalar)
        activity, tiles_seen = factored.stages.activity, np.zeros(1, np.int64)
        share = _Share(sweeper.factors, activity, gates, shard, sweeper.rows, table, tiles_seen)
        workspace = allocate_cut(factored, gates, sweeper.scalar, peeled_share, is_on_a_walk)
        if factored.rule.strict:  # no strict walk passes two gates in one stage
            _add_across_cuts(share, sweeper, workspace)
        elif workspace.may_peel:  # peeled stages get their own entries at the cuts
            _add_across_cuts(share, sweeper, workspace)
            _add_within_stages(share, sweeper, workspace)
        else:  # either order would do, but saved pieces have their tiles numbered in this one
            _add_within_stages(share, sweeper, workspace)
            _add_across_cuts(share, sweeper, workspace)
        # A pair's diagonal also has one over each arc's weight, and a strict node's has 1.
        if len(gates.diagonal) and shard.first == 0:
            rank = gates.rank.astype(np.int64)
            on_diagonal = packed_position(rank, rank, gates.subdiagonals)
            add_at(table, gates.table_start[gates.item] + on_diagonal, gates.diagonal)
        return finite(table)

    return in_range(factored, shard.width, work)


def _add_across_cuts(share: _Share, sweeper: Sweeper, workspace: Workspace) -> None:
    """The entries between different stages: the middle cut first, then the halves', and so on."""
    gates, count, items = share.gates, len(share.gates.item), len(share.gates.size)
    # A strict walk takes no other step in a gate's own stage, so its rows are saved first.
    before = sweeper.unsaved(forward=False)._replace(
        saves_first=gates.is_left_after_stage,
        offset=gates.offset,
        row=gates.head,
        item=gates.item,
        slot=np.empty(count, np.int64),
        saved=sweeper.empty_rows(count),
        saved_count=np.zeros(items, np.int32),
    )
    # A gate is on one side of a cut only, so the two sweeps can share their slots.
    after = before._replace(
        forward=True,
        saves_first=gates.is_reached_before_stage,
        row=gates.tail,
        saved_count=before.saved_count.copy(),
    )
    products, hubs = prepare_products(workspace.rectangles, before.saved, items)
    ranges = 1
    while ranges < sweeper.resolvents.length:
        sweeper.check(_add_level(share, ranges, before, after, workspace, products))
        hubs.check()
        ranges *= 2


def _add_within_stages(share: _Share, sweeper: Sweeper, workspace: Workspace) -> None:
    """The entries between gates of the same stage, in the stages that are not done."""
    backward, tail_position = sweeper.unsaved(forward=False), np.full(len(sweeper.x), _NOT_A_TAIL)
    sweeper.check(_add_stages(share, backward, workspace.is_done, workspace.vias, tail_position))


@helper
def _is_own_tile(share: _Share, first_position: int) -> bool:
    """Whether this shard has the vias or tails from that position. Tiles are dealt out in turn.

    Wide numbers have half as many lanes as a tile, and so take each in two sweeps.
    """
    tile = share.tiles_seen[0] + first_position // share.shard.width
    return tile % share.shard.of == share.shard.first


@helper
def _pass_tiles(share: _Share, count: int) -> None:
    """Count the tiles of this many vias or tails as seen."""
    share.tiles_seen[0] += (count + share.shard.width - 1) // share.shard.width


@section
def _clear_stages(share: _Share, first: int, stop: int) -> None:
    """Zero the rows that sweeping some stages can have written: those of their copies."""
    activity = share.activity
    clear(share.rows, activity.node[activity.offset[first] : activity.offset[stop]])


@inner
def _add_level(
    share: _Share, ranges: int, before: Sweep, after: Sweep, work: Workspace, products: Products
) -> float:
    """Divide the stages into equal ranges, and add the entries across the middle of each.

    Returns the least value that its sweeps wrote, for the guard against underflow.
    """
    stages, least = len(work.is_done), 1.0
    for number in range(ranges):
        first, stop = number * stages // ranges, (number + 1) * stages // ranges
        middle = (2 * number + 1) * stages // (2 * ranges)
        # A stage is done if it is empty, or an earlier cut peeled it. The peeled ones are at the
        # range's ends.
        while first < middle and work.is_done[first]:
            first += 1
        while middle < stop and work.is_done[stop - 1]:
            stop -= 1
        if first < middle < stop:
            cut = Cut(first, middle, stop)
            least = min(least, _add_cut(share, cut, before, after, work, products))
    return least


@section
def _add_cut(
    share: _Share, cut: Cut, before: Sweep, after: Sweep, work: Workspace, products: Products
) -> float:
    """Add this shard's tiles at one cut, and peel the stages beside it where that pays.

    Each item's entries across the cut are summed in a rectangle of the workspace, and then moved to
    their places in T, which no other cut writes to.
    """
    gates, least = share.gates, 1.0
    left, right = cut.middle - 1, cut.middle
    while work.is_done[left]:  # such a stage is the empty one with which each part begins
        left -= 1
    while work.is_done[right]:
        right += 1

    vias = list_vias(share.activity, gates, cut, work)
    tails = gates.tail[gates.offset[left] : gates.offset[left + 1]]
    if is_worth_peeling(tails, work, vias):
        vias, work.is_done[left] = add_vias(tails, work, vias), True
    heads = gates.head[gates.offset[right] : gates.offset[right + 1]]
    if is_worth_peeling(heads, work, vias):
        vias, work.is_done[right] = add_vias(heads, work, vias), True
    first_peeled = left if work.is_done[left] else cut.middle
    stop_peeled = right + 1 if work.is_done[right] else cut.middle

    items = work.items[: list_items(gates, cut, (first_peeled, stop_peeled), work)]
    if not len(items):
        return least
    assign_slots(gates, cut, items, work, before.slot)
    for low in range(0, vias, lane_count(share.rows.x)):
        if _is_own_tile(share, low):
            lanes = low, min(low + lane_count(share.rows.x), vias)
            least = min(least, _sweep_half(share, before, cut.first, cut.middle, left, lanes, work))
            least = min(least, _sweep_half(share, after, cut.middle, cut.stop, right, lanes, work))
            count = list_patches(items, work, before, after, lanes[1] - low, products.patches)
            add_products(products, count)
    move_rectangles(gates, items, work, share.table)
    _pass_tiles(share, vias)
    return least


@section
def _sweep_half(
    share: _Share,
    sweep: Sweep,
    first: int,
    stop: int,
    beside: int,
    lanes: tuple[int, int],
    work: Workspace,
) -> float:
    """Sweep from the vias ``lanes[0]:lanes[1]`` over a half, which has ``beside`` by the cut."""
    vias = work.vias[lanes[0] : lanes[1]]
    seed(share.rows, vias)
    least = run_sweep(share.factors, sweep, first, stop, share.rows)
    _clear_stages(share, first, stop)
    clear(share.rows, vias)
    if work.is_done[beside]:
        read_peeled(share.gates, beside, sweep, work, lanes, share.table)
    return least


@inner
def _add_stages(
    share: _Share,
    backward: Sweep,
    is_done: np.ndarray,
    tails: np.ndarray,
    tail_position: np.ndarray,
) -> float:
    """``R_k[b, a]`` for the gates of each stage k, from a sweep of that stage alone from each a.

    ``tails`` is room for a stage's distinct tails, and ``tail_position`` says by state where each
    is among them. Returns the least value, as `run_sweep` does.
    """
    gates, width, least = share.gates, lane_count(share.rows.x), 1.0
    for stage in range(len(is_done)):
        if is_done[stage]:
            continue
        count, first, stop = 0, gates.offset[stage], gates.offset[stage + 1]
        for gate in range(first, stop):
            if tail_position[gates.tail[gate]] == _NOT_A_TAIL:
                tail_position[gates.tail[gate]], tails[count] = count, gates.tail[gate]
                count += 1
        for low in range(0, count, width):
            if not _is_own_tile(share, low):
                continue
            seed(share.rows, tails[low : min(low + width, count)])
            least = min(least, run_sweep(share.factors, backward, stage, stage + 1, share.rows))
            for gate in range(first, stop):
                lane = tail_position[gates.tail[gate]] - low
                if 0 <= lane < width:
                    _read_column(share, gate, first, lane)
            _clear_stages(share, stage, stage + 1)
        for position in range(count):
            tail_position[tails[position]] = _NOT_A_TAIL
        _pass_tiles(share, count)
    return least


@section
def _read_column(share: _Share, gate: int, first_of_stage: int, lane: int) -> None:
    """Store the walks to a gate from its item's gates in the same stage, which a lane now holds.

    Those are the gate itself, any just before it in the list, and its twin if that comes next.
    """
    gates = share.gates
    item, column = gates.item[gate], np.int64(gates.rank[gate])
    is_first_twin = gates.subdiagonals == 1 and column % 2 == 0
    other = gate + 1 if is_first_twin else gate
    while other >= first_of_stage and gates.item[other] == item:
        position = packed_position(np.int64(gates.rank[other]), column, gates.subdiagonals)
        walks = load_lane(share.rows.x, gates.head[other], lane)
        store(share.table, gates.table_start[item] + position, walks)
        other -= 1
