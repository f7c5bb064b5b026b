"""Small seeded networks, as lists of dense matrices and as distcent networks."""

import numpy as np
import pandas as pd

from distcent.kernels.slices import slices_from_edges
from distcent.network import EvolvingNetwork, MemorySlices
from distcent.timeaxis import TimeAxis


def network_of(matrices, *, directed=True, times=None):
    """Nodes are labelled 0 to n − 1."""
    stack = np.array(matrices, dtype=float)
    number, source, target = np.nonzero(stack if directed else np.triu(stack))
    weight = stack[number, source, target]
    return EvolvingNetwork(
        pd.RangeIndex(stack.shape[1]),
        TimeAxis(len(stack), times=None if times is None else np.asarray(times)),
        MemorySlices(slices_from_edges(number, source, target, weight, directed=directed)),
        directed=directed,
        weighted=bool((weight != 1).any()),
    )


def random_matrices(seed, n=12, slices=6, density=0.12, *, directed=True, weighted=False):
    rng = np.random.default_rng(seed)
    stack = (rng.random((slices, n, n)) < density) * (1.0 - np.eye(n))
    if weighted:
        stack *= rng.uniform(0.2, 3.0, stack.shape)
    if not directed:
        stack = np.triu(stack) + np.triu(stack).transpose(0, 2, 1)
    return list(stack)
