"""H: the walks that arrive at one copy of a node and leave from the same or a later one.

``H[l, k] = Σ_ij Q[1..k][i, r] · Q[l..M][r, j] / Q[i, j]``, stored as entry (k, l).
"""

import numpy as np

from distcent.kernels import numbers
from distcent.kernels.betweenness.chain import Chain, sweep_backward
from distcent.kernels.betweenness.sweeper import Share, Sweeper, in_range
from distcent.kernels.betweenness.triangles import Layout, add_products, lay_out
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
    backward_slot = forward_slot + size

    def work(sweeper: Sweeper) -> tuple[np.ndarray, np.ndarray]:
        table, pairs = numbers.zeros(layout.start[-1], sweeper.kind), np.zeros(chain.nodes)
        saved = sweeper.rows(2 * layout.size.sum())
        passed, begin = np.zeros(chain.nodes, np.int64), 0
        for block in sweeper.blocks(share):
            np.add.at(
                passed, activity.node[activity.offset[begin] : activity.offset[block.begin]], 1
            )
            begin = block.begin
            sweeper.forward(block, forward_slot, saved)
            reach = sweeper.invert(block, pairs)
            pairs[block.sources] += reach
            span = activity, begin, chain.length
            sweep_backward(sweeper.program, *span, sweeper.x, backward_slot, saved)
            sweeper.check_overflow()
            _add_visits(layout, first_slot, passed, saved, table)
        return table, pairs[chosen]

    return in_range(chain, share.width, work)


@inner
def _add_visits(
    layout: Layout, first_slot: np.ndarray, passed: np.ndarray, saved: np.ndarray, table: np.ndarray
) -> None:
    for node, size in enumerate(layout.size):
        copies, slot = range(passed[node], size), first_slot[node]
        add_products(table, layout.start[node], saved, copies, slot, copies, slot + size)
