"""The block matrix B itself, for use with SciPy."""

from typing import Unpack

import numpy as np
from dask.utils import format_bytes
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from distcent.errors import ResourceError
from distcent.measures.alpha import choose_alpha
from distcent.measures.validation import Alpha, Duration, Interval, build_problem, problem_options
from distcent.network import EvolvingNetwork
from distcent.runtime.resources import Resources, local_memory, parse_memory
from distcent.runtime.run import Run, RunOptions
from distcent.solvers.assembled.assembly import BYTES_PER_ENTRY, diagonal_blocks, waiting_blocks


def block_matrix(
    network: EvolvingNetwork,
    *,
    alpha: Alpha = None,
    alpha_factor: float | None = None,
    decay: float | None = None,
    half_life: Duration | None = None,
    slices: Interval = None,
    operator: bool = False,
    **where: Unpack[RunOptions],
) -> sparse.csr_array | LinearOperator:
    """The matrix with ``αA_k`` along its diagonal and ``β_{k+1}·I`` above it, in this process.

    Block (i, j) of ``(I − B)⁻¹`` is ``β_{i+1} ⋯ β_j · Q[i..j]``. Every slice has a block row,
    empty or not: row ``k·n + i`` is ``network.labels[i]`` in the k-th slice of the interval.

    Parameters
    ----------
    network, alpha, alpha_factor, slices
        As for `broadcast`.
    decay, half_life
        b, for ``β_k = exp(−b·Δt_k)``. With neither, β is 1.
    operator
        Return a `LinearOperator`, whose memory follows the edges and not n × M.
    **where
        Where to check α; and ``memory_limit``, which B must fit in.

    Returns
    -------
    scipy.sparse.csr_array or scipy.sparse.linalg.LinearOperator
        B, of order n × M.

    Raises
    ------
    InputError
        If α is past its limit, or an option cannot be used.
    ResourceError
        If B does not fit in memory.

    See Also
    --------
    communicability : Blocks of ``(I − B)⁻¹``, without forming B.

    References
    ----------
    C. Fenu and D. J. Higham, SIAM J. Matrix Anal. Appl. 38(2), 2017, equation (3.1).

    Examples
    --------
    >>> from distcent import from_matrices
    >>> block_matrix(from_matrices([[[0, 1], [0, 0]], [[0, 0], [1, 0]]]), alpha=0.5).toarray()
    array([[0. , 0.5, 1. , 0. ],
           [0. , 0. , 0. , 1. ],
           [0. , 0. , 0. , 0. ],
           [0. , 0. , 0.5, 0. ]])
    """
    problem = build_problem(network, "block_matrix", **problem_options(locals()))
    first, stop, rate = problem.first, problem.stop, problem.decay or 0.0
    nodes, count = network.n_nodes, stop - first
    arcs = problem.edges * (1 if network.directed else 2)
    entries = arcs + count * (1 if operator else nodes)
    _check_memory(BYTES_PER_ENTRY * entries, where.get("memory_limit"), operator)
    with Run(**where) as run:
        alpha = choose_alpha(problem, run).alpha
    part = network.reader(first, stop).read()
    edges = diagonal_blocks(part, part.number - first, count, nodes, alpha, network.directed)
    numbers = np.arange(first, stop)
    coupling = np.exp(-rate * network.axis.elapsed(numbers[:-1], numbers[1:]))
    if operator:
        return _BlockOperator(edges, coupling)
    return edges.tocsr() + waiting_blocks(coupling, nodes)


def _check_memory(needed: int, limit: str | int | None, operator: bool) -> None:
    usable = Resources(1, 1, local_memory() if limit is None else parse_memory(limit)).usable_memory
    if needed > usable:
        fix = "Take fewer slices=" if operator else "Ask for operator=True, or fewer slices="
        raise ResourceError(
            f"Building B takes {format_bytes(needed)}, but {format_bytes(usable)} may be used. "
            f"{fix}. Broadcast and receive do not need B."
        )


class _BlockOperator(LinearOperator):
    def __init__(self, edges: sparse.coo_array, coupling: np.ndarray, below: bool = False) -> None:
        super().__init__(np.float64, edges.shape)
        self._edges, self._coupling, self._below = edges, coupling, below

    def _matmat(self, x: np.ndarray) -> np.ndarray:
        blocks = np.asarray(x).reshape(len(self._coupling) + 1, -1)
        product = (self._edges @ np.asarray(x)).reshape(blocks.shape)
        into, out_of = (product[1:], blocks[:-1]) if self._below else (product[:-1], blocks[1:])
        into += self._coupling[:, None] * out_of
        return product.reshape(x.shape)

    def _adjoint(self) -> "_BlockOperator":
        return _BlockOperator(self._edges.T, self._coupling, not self._below)
