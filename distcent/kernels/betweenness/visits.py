"""H: the walks that arrive at one of an item's steps, and go on from the same or a later one.

``H[l, k] = Σ_ij Q[1..k][i, a] · Q[l..M][b, j] / Q[i, j]``, stored as entry (k, l).
"""

import numpy as np

from distcent.kernels import numbers
from distcent.kernels.betweenness.factored import FactoredSlices
from distcent.kernels.betweenness.products import (
    PATCH,
    add_products,
    hub_products,
    least_hub_patch,
)
from distcent.kernels.betweenness.sources import Shard, shard_blocks
from distcent.kernels.betweenness.steps import Kind, RemovedSteps, removed_steps
from distcent.kernels.betweenness.sweeper import Sweeper, finite, in_range
from distcent.kernels.betweenness.sweeps import Sweep
from distcent.kernels.jit import inner


def shard_of_visits(
    factored: FactoredSlices,
    kind: Kind,
    chosen: np.ndarray,
    shard: Shard,
    whole: FactoredSlices | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """For a shard of the sources: H, and the reachable pairs that start or end at each node.

    With ``whole``, the slices are what a removal left of it, and the divisor is still its Q.
    """
    steps, _ = removed_steps(factored, kind, chosen)
    strict, states = factored.rule.strict, factored.rule.states
    # An item's rows of U, then of Z, lie together for its products.
    first_slot = 2 * (np.cumsum(steps.size) - steps.size)
    u_slot = first_slot[steps.item] + steps.rank
    z_slot = u_slot + steps.size[steps.item]

    def work(sweeper: Sweeper) -> tuple[np.ndarray, np.ndarray]:
        table, pairs = numbers.zeros(steps.start[-1], sweeper.kind), np.zeros(states.count)
        saved, kept = sweeper.room(2 * len(u_slot)), np.zeros((2, len(chosen)), np.int32)
        # A sweep may pass over rows that a removal has put in a core, or states that it misses.
        if whole or states.is_timed:
            saved = numbers.zeros(len(saved), saved.dtype)
        early = strict and kind == "pair"
        u = Sweep(
            True, True, False, early, steps.offset, steps.tail, steps.item, u_slot, saved, kept[0]
        )
        z = Sweep(
            False, False, True, strict, steps.offset, steps.head, steps.item, z_slot, saved, kept[1]
        )
        patches = np.empty(len(chosen), PATCH)
        hubs = hub_products(table, saved, patches)
        for block in shard_blocks(factored.sources, shard, sweeper.width):
            begin = max(block.begin - strict, 0)  # a strict source is caught a stage earlier
            sweeper.forward(block._replace(begin=begin), u)
            if whole:
                sweeper.use(whole)
                sweeper.forward(block)
                sweeper.use(factored)
            reach = sweeper.invert(block, pairs if kind == "node" else None)
            pairs[block.sources] += reach
            sweeper.run(z, begin)
            count = _list_patches(steps, first_slot, u.kept, len(block.sources), patches)
            add_products(table, saved, patches[:count], hubs.handle, least_hub_patch(saved))
            hubs.check()
        own_pairs = states.sum_by_node(pairs)[chosen] if kind == "node" else np.zeros(len(chosen))
        return finite(table), own_pairs

    return in_range(factored, shard.width, work)


@inner
def _list_patches(
    steps: RemovedSteps,
    first_slot: np.ndarray,
    reached: np.ndarray,
    lanes: int,
    patches: np.ndarray,
) -> int:
    """The part of each triangle from the first step that the sources reach."""
    count, paired = 0, steps.paired
    for item in range(len(reached)):
        if reached[item]:
            patch, first = patches[count], steps.size[item] - reached[item]
            patch.top = steps.start[item] + first * (first + 3) // 2 + first * paired
            patch.step, patch.growth, patch.lead = first + 1 + paired, 1, 1 + paired
            patch.row, patch.lanes = first_slot[item] + first, lanes
            patch.column = patch.row + steps.size[item]
            patch.rows = patch.columns = reached[item]
            count += 1
    return count
