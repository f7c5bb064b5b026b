"""Nodal betweenness as plain SciPy computes it: remove a node and form Q again."""

import time

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from distcent import EvolvingNetwork


def adjacency_matrices(network: EvolvingNetwork) -> list[sparse.csr_array]:
    whole = network.reader(0, network.n_slices).read()
    matrices = []
    for number in whole.number:
        edges = whole.between(number, number + 1)
        shape = network.n_nodes, network.n_nodes
        matrix = sparse.csr_array((edges.weight, (edges.source, edges.target)), shape=shape)
        matrices.append(matrix if network.directed else matrix + matrix.T)
    return matrices


def communicability(
    matrices: list[sparse.csr_array], alpha: float, without: int = -1
) -> np.ndarray:
    """`splu` of each slice's active part, applied to a dense n × n array."""
    q = np.eye(matrices[0].shape[0])
    for matrix in reversed(matrices):
        active = np.union1d(*matrix.nonzero())
        active = active[active != without]
        system = sparse.eye_array(len(active)) - alpha * matrix[active][:, active]
        q[active] = splu(system.tocsc()).solve(q[active])
    return q


def time_nodes(
    network: EvolvingNetwork, alpha: float, nodes: list[int]
) -> tuple[float, np.ndarray]:
    """The least time that one node takes, with Q already known, and the nodes' scores."""
    matrices, n = adjacency_matrices(network), network.n_nodes
    whole = communicability(matrices, alpha)
    reachable = (whole > 0) & ~np.eye(n, dtype=bool)
    times, scores = [], []
    for node in nodes:
        began = time.perf_counter()
        lost = whole - communicability(matrices, alpha, node)
        lost[node, :] = lost[:, node] = 0
        scores.append((lost[reachable] / whole[reachable]).sum() / ((n - 1) * (n - 2)))
        times.append(time.perf_counter() - began)
    return min(times), np.array(scores)
