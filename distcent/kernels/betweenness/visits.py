"""H: the walks that come to one of an item's gates, and go on from the same or a later one.

For a gate in stage k with tail a, and one in stage l ≥ k with head b::

    H[l, k] = Σ_i U_k[i, a] · Z_l[b, i]         where U_k = Q[1..k] and Z_l = Q[l..M] Wᵀ

A block of sources i fills the lanes. A forward sweep saves U at every gate's tail and ends with Q,
whose reciprocals are W. A backward sweep from that saves Z at every gate's head. The entry is
stored in row k and column l, where T has the one that it is multiplied by.
"""

from typing import NamedTuple

import numpy as np

from distcent.kernels import numbers
from distcent.kernels.betweenness.factored import FactoredSlices
from distcent.kernels.betweenness.gates import Gates
from distcent.kernels.betweenness.packing import packed_position
from distcent.kernels.betweenness.products import add_products, prepare_products
from distcent.kernels.betweenness.sources import Shard, shard_blocks
from distcent.kernels.betweenness.sweeper import Sweeper, finite, in_range
from distcent.kernels.jit import inner


class Visits(NamedTuple):
    """Sums over one shard of the sources."""

    table: np.ndarray  # the packed H
    own_pairs: np.ndarray  # [node]: the reachable pairs that start or end there


def shard_of_visits(
    factored: FactoredSlices, gates: Gates, shard: Shard, whole: FactoredSlices | None = None
) -> Visits:
    """H for a shard of the sources.

    If some nodes are gone from the ``factored`` network, give the ``whole`` one too. W comes from
    that.
    """
    rule = factored.rule
    # Each item's slots hold its rows of U and then those of Z, which its products read together.
    first_slot = 2 * (np.cumsum(gates.size) - gates.size)
    u_slot = first_slot[gates.item] + gates.rank
    z_slot = u_slot + gates.size[gates.item]

    def work(sweeper: Sweeper) -> Visits:
        table, own_pairs = numbers.zeros(gates.table_start[-1], sweeper.scalar), np.zeros(rule.rows)
        # Usually the backward sweep saves every gate that the forward one did. After a removal,
        # or among an item's many states, it can pass over some, which the block does not reach.
        # Their slots keep older values. No walk leads to such a gate from one that is reached, so
        # those entries meet a zero of T⁻¹, and need only be finite.
        allocate = numbers.zeros if whole or rule.states.is_timed else numbers.empty
        saved = allocate(2 * len(gates.item), sweeper.x.dtype)
        # A sweep resets its `saved_count`, and leaves there how many gates it saved for each item.
        u = sweeper.unsaved(forward=True)._replace(
            saves_first=gates.is_reached_before_stage,
            offset=gates.offset,
            row=gates.tail,
            item=gates.item,
            slot=u_slot,
            saved=saved,
            saved_count=np.zeros(len(gates.size), np.int32),
        )
        z = u._replace(
            forward=False,
            guarded=False,
            confined=True,  # Z matters only in the rows that the sources reach, the live ones
            saves_first=gates.is_left_after_stage,
            row=gates.head,
            slot=z_slot,
            saved_count=u.saved_count.copy(),
        )
        products, hubs = prepare_products(table, saved, len(gates.size))
        for block in shard_blocks(factored.sources, shard, sweeper.width):
            # A strict source has a gate at the end of the stage before its first edge.
            first_stage = max(block.begin - rule.least_wait, 0)
            sweeper.forward(block._replace(begin=first_stage), u)
            if whole:
                sweeper.use(whole)
                sweeper.forward(block)
                sweeper.use(factored)
            reach = sweeper.invert(block, reached_by=own_pairs)
            own_pairs[block.sources] += reach
            sweeper.run(z, first_stage)
            lanes = len(block.sources)
            count = _list_patches(gates, first_slot, u.saved_count, lanes, products.patches)
            add_products(products, count)
            hubs.check()
        return Visits(finite(table), rule.states.sum_by_node(own_pairs))

    return in_range(factored, shard.width, work)


@inner
def _list_patches(
    gates: Gates, first_slot: np.ndarray, reached: np.ndarray, lanes: int, patches: np.ndarray
) -> int:
    """List, and count, the lower right corner of each item's triangle that a block adds to.

    ``reached[item]`` is how many of its last gates had U saved. U is zero at those before.
    """
    count, subdiagonals = 0, gates.subdiagonals
    for item in range(len(reached)):
        if reached[item]:
            patch, first = patches[count], gates.size[item] - reached[item]
            corner = packed_position(first, first, subdiagonals)
            patch.top = gates.table_start[item] + corner
            patch.stride = packed_position(first, first + 1, subdiagonals) - corner
            # Each column of a triangle is one entry longer than the last.
            patch.stride_gain, patch.first_height = 1, 1 + subdiagonals
            patch.height = patch.columns = reached[item]
            patch.row_slot = first_slot[item] + first
            patch.column_slot = patch.row_slot + gates.size[item]
            patch.lanes = lanes
            count += 1
    return count
