"""Degree summed over time: the plain count that the measures are compared with."""

from collections.abc import Sequence

import numpy as np

from distcent.network import EvolvingNetwork, read_in_runs


def aggregate_degrees(
    network: EvolvingNetwork, slices: Sequence[int] | None = None, side: str = ""
) -> np.ndarray:
    """The weight of each node's edges in slices I to J − 1. ``side`` may be "out-" or "in-"."""
    first, stop = slices or (0, network.n_slices)
    degrees = np.zeros(network.n_nodes)
    for run in read_in_runs(network, first, stop):
        for ends in {"out-": [run.source], "in-": [run.target], "": [run.source, run.target]}[side]:
            degrees += np.bincount(ends, run.weight, network.n_nodes)
    return degrees
