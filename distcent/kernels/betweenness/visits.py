"""H: the walks that arrive at one copy of a node and leave from the same or a later one.

``H[l, k] = Σ_ij Q[1..k][i, r] · Q[l..M][r, j] / Q[i, j]``, stored as entry (k, l).
"""

import numpy as np

from distcent.kernels import numbers
from distcent.kernels.betweenness.factored import Chain
from distcent.kernels.betweenness.sweeper import Share, Sweeper, in_range
from distcent.kernels.betweenness.sweeps import History, sweep_backward
from distcent.kernels.betweenness.triangles import PATCH, Layout, add_products, lay_out
from distcent.kernels.jit import inner


def share_of_visits(
    chain: Chain, chosen: np.ndarray, share: Share
) -> tuple[np.ndarray, np.ndarray]:
    """For a share of the sources: H, and the reachable pairs that start or end at each node."""
    activity = chain.activity
    layout = lay_out(activity, chain.nodes, chosen)
    # A node's rows of U, then of Z, lie together for its products.
    first_slot = 2 * (np.cumsum(layout.size) - layout.size)
    size = layout.size[activity.node]
    forward_slot = np.where(size, first_slot[activity.node] + layout.rank, -1)

    def work(sweeper: Sweeper) -> tuple[np.ndarray, np.ndarray]:
        table, pairs = numbers.zeros(layout.start[-1], sweeper.kind), np.zeros(chain.nodes)
        arriving = sweeper.history(forward_slot, 2 * layout.size.sum())
        leaving = History(forward_slot + size, arriving.saved, np.zeros_like(arriving.kept))
        patches = np.empty(len(chosen), PATCH)
        for block in sweeper.blocks(share):
            sweeper.forward(block, arriving)
            reach = sweeper.invert(block, pairs)
            pairs[block.sources] += reach
            # Every node that the sources reach is live by now, so all its rows of Z are saved.
            span = activity, block.begin, chain.length
            sweep_backward(sweeper.factors, *span, sweeper.rows, leaving)
            sweeper.check_overflow()
            count = _list_patches(layout, first_slot, arriving.kept, patches)
            add_products(table, arriving.saved, patches[:count], 1)
        return table, pairs[chosen]

    return in_range(chain, share.width, work)


@inner
def _list_patches(
    layout: Layout, first_slot: np.ndarray, reached: np.ndarray, patches: np.ndarray
) -> int:
    """The part of each triangle from the first copy that the sources reach."""
    count = 0
    for node, size in enumerate(layout.size):
        if reached[node]:
            patch, first = patches[count], size - reached[node]
            patch.top, patch.step = layout.start[node] + first * (first + 3) // 2, first + 1
            patch.row, patch.column = first_slot[node] + first, first_slot[node] + size + first
            patch.rows = patch.columns = reached[node]
            count += 1
    return count
