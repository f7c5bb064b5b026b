"""The share of each pair's walks that uses a slice, for every slice from two sweeps.

``Q − Q̂ = Q[1..q] · αA_q · Q[q + 1..M]``, which involves no subtraction.
"""

from collections.abc import Iterable

import numpy as np

from distcent.kernels.activity import Activity
from distcent.kernels.arithmetic import like, load, narrow, store
from distcent.kernels.betweenness.factored import Chain
from distcent.kernels.betweenness.sweeper import Block, Share, Sweeper, in_range
from distcent.kernels.jit import inner
from distcent.kernels.numbers import to_floats
from distcent.kernels.resolvent import ResolventFactors, apply_resolvent
from distcent.kernels.slices import Slices


def share_of_slice_losses(chain: Chain, share: Share) -> np.ndarray:
    """What a share of the sources would lose with each non-empty slice."""
    return in_range(
        chain, share.width, lambda sweeper: _losses_by_lane(sweeper, sweeper.blocks(share)).sum(1)
    )


def sample_slice_losses(chain: Chain, sources: np.ndarray, width: int) -> np.ndarray:
    """The sum over the sources of what each loses with each slice, and the sum of squares."""

    def work(sweeper: Sweeper) -> np.ndarray:
        losses = np.hstack([_losses_by_lane(sweeper, [b]) for b in sweeper.blocks_of(sources)])
        return np.array([losses.sum(1), (losses**2).sum(1)])

    return in_range(chain, width, work)


def _losses_by_lane(sweeper: Sweeper, blocks: Iterable[Block]) -> np.ndarray:
    """A row for each non-empty slice and a column for each lane, summed over the blocks."""
    chain = sweeper.chain
    copies = len(chain.activity.node)
    history, losses = sweeper.history(np.arange(copies), copies), sweeper.sums(chain.length)
    for block in blocks:
        sweeper.forward(block, history, with_zeros=True)
        sweeper.invert(block)
        network = chain.slices, chain.activity, chain.alpha, chain.directed
        _add_losses(*network, sweeper.factors, block.begin, sweeper.x, history.saved, losses)
        sweeper.check_overflow()
    first_stages = np.flatnonzero(np.diff(chain.slices.number, prepend=-1))
    return np.add.reduceat(to_floats(losses).reshape(chain.length, sweeper.width), first_stages)


@inner
def _add_losses(
    slices: Slices,
    activity: Activity,
    alpha: float,
    directed: bool,
    factors: ResolventFactors,
    begin: int,
    z: np.ndarray,
    u: np.ndarray,
    losses: np.ndarray,
) -> None:
    scale = like(factors.weight, alpha)
    for k in range(len(losses) - 1, begin - 1, -1):
        first, loss = activity.offset[k], like(z, 0.0)
        for edge in range(slices.offset[k], slices.offset[k + 1]):
            weight = scale * slices.weight[edge]
            loss += weight * load(u, first + activity.source[edge]) * load(z, slices.target[edge])
            if not directed:
                arriving = weight * load(u, first + activity.target[edge])
                loss += arriving * load(z, slices.source[edge])
        store(losses, k, load(losses, k) + narrow(loss))
        apply_resolvent(factors, k, z)
