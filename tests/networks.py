"""Small seeded networks, as lists of dense matrices and as distcent networks."""

import numpy as np
import pandas as pd
from hypothesis import strategies as st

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


@st.composite
def networks(draw, most=40):
    n, count = draw(st.integers(3, most)), draw(st.integers(1, 7))
    shape = draw(st.sampled_from(["directed", "undirected", "acyclic", "disconnected"]))
    matrices = np.array(
        random_matrices(
            draw(st.integers(0, 2**32)),
            n,
            count,
            draw(st.sampled_from([0.4, 1.2, 3, 12])) / n,
            directed=shape != "undirected",
            weighted=draw(st.booleans()),
        )
    )
    matrices[0, 0, 1] = matrices[0, 1, 0] = 1.0
    if shape == "acyclic":
        matrices = np.triu(matrices)
    if shape == "disconnected":
        side = np.arange(n) < max(2, n // 2)
        matrices *= side[:, None] == side
    empty_slices = draw(st.lists(st.integers(0, count), max_size=2))
    return list(np.insert(matrices, empty_slices, 0.0, axis=0)), shape != "undirected"


def switchboard_events():
    """Node 0 takes a call and passes it on in every slice; the frozen checkpoints are of these."""
    time = np.arange(300)
    caller, other = 1 + time * 7 % 39, 1 + time**2 % 37
    ends = {"source": [caller, 0 * time, other], "target": [0 * time, other, 1 + time * 5 % 39]}
    return pd.DataFrame({**{k: np.concatenate(v) for k, v in ends.items()}, "time": [*time] * 3})


def inbox_events(staff=20, letters=1200, callers=1500, seed=0):
    """Staff write to each other, and many callers write once each to an inbox, the last node."""
    rng = np.random.default_rng(seed)
    source = np.append(rng.integers(staff, size=letters), staff + np.arange(callers))
    target = np.append(rng.integers(staff, size=letters), np.full(callers, staff + callers))
    return pd.DataFrame(
        {"source": source, "target": target, "time": rng.integers(60, size=len(source))}
    )
