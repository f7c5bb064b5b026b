"""The block matrix B, assembled in one process, and the linear system that gives the scores."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from distcent.errors import ConvergenceError
from distcent.kernels.slices import Slices

BYTES_PER_ENTRY = 80  # of B, at the peak of assembly


def diagonal_blocks(
    slices: Slices, blocks: np.ndarray, count: int, nodes: int, alpha: float, directed: bool
) -> sparse.coo_array:
    """αA of each slice, at its place in ``blocks``, along a diagonal of ``count`` blocks."""
    size = count * nodes
    shift = np.repeat(blocks * nodes, np.diff(slices.offset))
    index = np.int32 if size < 2**31 else np.int64
    ends = np.array([shift + slices.source, shift + slices.target], index)
    if float(alpha) * float(slices.weight.max(initial=0)) == math.inf:
        raise _beyond_float64(alpha, "overflows", "smaller")
    weight = alpha * slices.weight
    if not directed:
        ends, weight = np.hstack([ends, ends[::-1]]), np.tile(weight, 2)
    return sparse.coo_array((weight, tuple(ends)), shape=(size, size))


def _beyond_float64(alpha: float, how: str, better: str) -> ConvergenceError:
    return ConvergenceError(
        f"α = {alpha:g} times a weight {how} float64, in which the block matrix is held. Give a "
        f"{better} --alpha. Broadcast and receive have no such limit by their default method, "
        "backsubstitution."
    )


def waiting_blocks(coupling: np.ndarray, nodes: int) -> sparse.csr_array:
    """βI above the diagonal, for each β of ``coupling``."""
    size = (len(coupling) + 1) * nodes
    return sparse.diags_array(
        np.repeat(coupling, nodes), offsets=nodes, shape=(size, size), format="csr"
    )


def active_part(block: sparse.csr_array) -> tuple[np.ndarray, sparse.csr_array]:
    """The nodes that have an edge, and the block among them."""
    is_active = np.diff(block.indptr) > 0
    is_active[block.indices] = True
    active = np.flatnonzero(is_active)
    arrays = block.data, np.searchsorted(active, block.indices), block.indptr[np.append(active, -1)]
    return active, sparse.csr_array(arrays, shape=(len(active),) * 2)


class LoadedProblem(NamedTuple):
    """A `Problem` with its edges loaded, cut short at its last non-empty slice."""

    slices: Slices
    nodes: int
    alpha: float
    coupling: np.ndarray  # β from each non-empty slice to the next
    directed: bool
    receive: bool
    running: bool


class System(NamedTuple):
    """The scores are ``readout · (I − matrix)⁻¹ · start``, and all three are non-negative.

    Empty slices are left out. For receive the matrix is Bᵀ with its blocks in reverse order, so
    it is always block upper bidiagonal.
    """

    matrix: sparse.csr_array
    start: np.ndarray
    readout: sparse.csr_array
    scored: np.ndarray  # of each node: whether its score is above zero


def build_system(problem: LoadedProblem) -> System:
    """The running measures weigh a walk's first edge apart, so that no 1 is subtracted."""
    slices, nodes, alpha, coupling, directed, receive, running = problem
    count = len(slices.number)
    blocks = np.arange(count)
    if receive:
        slices = slices._replace(source=slices.target, target=slices.source)
        blocks, coupling = blocks[::-1], coupling[::-1]
    edges = diagonal_blocks(slices, blocks, count, nodes, alpha, directed)
    if running and edges.data.min() < np.finfo(float).tiny:  # it may be all of a node's score
        raise _beyond_float64(alpha, "underflows", "larger")
    start = np.zeros(count * nodes)
    start[-nodes:] = 1
    readout = sparse.eye_array(nodes, count * nodes, format="csr")
    if running and receive:
        start = edges.sum(axis=1)
    elif running:
        ends = (edges.row % nodes, edges.col)
        readout = sparse.csr_array((edges.data, ends), shape=readout.shape)
    scored = np.full(nodes, not running)
    scored[edges.row % nodes] = True
    return System(edges.tocsr() + waiting_blocks(coupling, nodes), start, readout, scored)
