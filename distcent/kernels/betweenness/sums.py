"""Broadcast and receive: the weight of all the walks from each node, or to each, by one sweep."""

import numpy as np

from distcent.kernels import numbers
from distcent.kernels.betweenness.partitions import Partitions
from distcent.kernels.betweenness.sweeper import ONE_WIDE_LANE, Sweeper
from distcent.kernels.betweenness.sweeps import put_rows


def walks_from_each(partitions: Partitions) -> np.ndarray:
    """The row sums of Q, by node. Each wide number is viewed as two int64, for a checkpoint."""
    return _sweep_ones(partitions, forward=False)


def walks_to_each(partitions: Partitions) -> np.ndarray:
    """The same for its column sums."""
    return _sweep_ones(partitions, forward=True)


def _sweep_ones(partitions: Partitions, *, forward: bool) -> np.ndarray:
    """Put a 1 in every start and read the finishes; or backwards, the other way round."""
    states, order = partitions.rule.states, range(len(partitions))
    starts = np.arange(states.nodes, dtype=np.int32)
    finishes = starts + np.int32(states.first_finish)
    seeded, summed = (starts, finishes) if forward else (finishes, starts)
    sweeper = Sweeper(partitions.resolvents(0), ONE_WIDE_LANE, wide=True)
    put_rows(sweeper.rows, seeded, numbers.from_floats(np.ones(len(seeded))))
    for k in order if forward else reversed(order):
        sweeper.use(partitions.resolvents(k))
        sweeper.run(sweeper.unsaved(forward=forward, guarded=False))
    return sweeper.x[summed].view(np.int64)
