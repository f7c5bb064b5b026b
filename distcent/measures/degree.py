"""Degree summed over time: the plain count that the measures are compared with."""

from collections.abc import Sequence

import numpy as np

from distcent.network import EvolvingNetwork, partition

_EDGES_AT_A_TIME = 2**22


def aggregate_degrees(
    network: EvolvingNetwork, slices: Sequence[int] | None = None, side: str = ""
) -> np.ndarray:
    """The weight of each node's edges in slices I to J − 1. ``side`` may be "out-" or "in-"."""
    first, stop = slices or (0, network.n_slices)
    degrees = np.zeros(network.n_nodes)
    for cut in partition(network, _EDGES_AT_A_TIME, first=first, stop=stop):
        run = network.reader(*cut).read()
        for ends in {"out-": [run.source], "in-": [run.target], "": [run.source, run.target]}[side]:
            degrees += np.bincount(ends, run.weight, network.n_nodes)
    return degrees
