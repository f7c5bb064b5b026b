"""Nodal and temporal betweenness: how much of the network's communication each carries."""

from collections.abc import Hashable, Iterable
from typing import Any, Unpack

import numpy as np
import pandas as pd

from distcent.measures.alpha import choose_alpha
from distcent.measures.labelling import describe, node_positions, ranking
from distcent.measures.validation import build_problem
from distcent.network import EvolvingNetwork
from distcent.runtime.run import Run, RunOptions
from distcent.solvers.betweenness.estimates import estimate_nodal_losses, estimate_temporal_losses
from distcent.solvers.betweenness.job import Job
from distcent.solvers.betweenness.nodal import nodal_losses
from distcent.solvers.betweenness.temporal import temporal_losses


def nodal_betweenness(
    network: EvolvingNetwork,
    *,
    nodes: Iterable[Hashable] | None = None,
    alpha: float | None = None,
    alpha_factor: float | None = None,
    method: str = "auto",
    samples: int | None = None,
    seed: int | None = None,
    **where: Unpack[RunOptions],
) -> pd.DataFrame:
    """Rank nodes by the share of the walks between other nodes that is lost without them.

    With ``Q = (I − αA₁)⁻¹ ⋯ (I − αA_M)⁻¹``, where ``A[i, j]`` is the edge from i to j, and ``Q̄``
    the same without the edges of r, the score of r is the sum of ``(Q − Q̄)[i, j] / Q[i, j]`` over
    the reachable pairs of other nodes, divided by ``(n − 1)(n − 2)``. It lies between 0 and 1.

    Args:
        nodes: The labels to score; all by default.
        alpha: The weight of a step, below one over the largest spectral radius of a slice.
        alpha_factor: α as a share of that limit; 0.9 by default.
        method: ``"sweep"`` for all nodes at once, ``"direct"`` to remove them one at a time, or
            ``"auto"`` for the cheaper. They give the same scores.
        samples: Estimate the scores from this many source nodes, instead.
        seed: For the sample; 0 by default.
        where: Where to run: ``client``, ``workers``, ``checkpoint`` and the rest of `RunOptions`.

    Returns:
        ``rank`` and ``score`` by label, best first. An estimate also has ``low`` and ``high``, the
        ends of a 95% interval. α and the method are in ``.attrs``.

    References:
        Fenu and Higham, SIAM J. Matrix Anal. Appl. 38(2), 2017, section 2.

    >>> import distcent
    >>> calls = pd.DataFrame({"source": ["a", "b"], "target": ["b", "c"], "time": [1, 2]})
    >>> distcent.nodal_betweenness(distcent.from_dataframe(calls))["score"].round(12).to_dict()
    {'b': 0.5, 'a': 0.0, 'c': 0.0}
    """
    problem = build_problem(
        network,
        "nodal_betweenness",
        alpha=alpha,
        alpha_factor=alpha_factor,
        method=method,
        samples=samples,
        seed=seed,
    )
    sampling: dict[str, Any] = {"samples": problem.samples, "seed": problem.seed} if samples else {}
    wanted = (
        np.arange(network.n_nodes) if nodes is None else np.sort(node_positions(network, nodes))
    )
    with Run(**where) as run:
        alpha = choose_alpha(problem, run).alpha
        chosen = None if nodes is None else wanted.tolist()
        run.identify(network, measure="nodal", alpha=alpha, method=method, nodes=chosen, **sampling)
        job = Job(network, alpha, run)
        if sampling:
            losses, method = estimate_nodal_losses(job, **sampling)._asdict(), "sample"
        else:
            exact, method = nodal_losses(job, wanted, method)
            losses = {"score": exact}
    columns = {name: _scores(network, loss[wanted]).clip(max=1) for name, loss in losses.items()}
    result = ranking(network.labels[wanted], columns["score"], **columns)
    return describe(
        result, network, measure="nodal_betweenness", alpha=alpha, method=method, **sampling
    )


def temporal_betweenness(
    network: EvolvingNetwork,
    *,
    alpha: float | None = None,
    alpha_factor: float | None = None,
    method: str = "auto",
    samples: int | None = None,
    seed: int | None = None,
    **where: Unpack[RunOptions],
) -> pd.DataFrame:
    """Score each slice by the share of the walks between nodes that is lost without it.

    With ``Q̂`` the matrix ``Q`` without the edges of a slice, its score is the sum of
    ``(Q − Q̂)[i, j] / Q[i, j]`` over the reachable pairs, divided by ``(n − 1)(n − 2)``. There are
    up to ``n(n − 1)`` pairs, so a score can pass 1. The options are those of `nodal_betweenness`.

    Returns:
        ``start`` and ``score`` by slice number, in time order and with the empty slices. An
        estimate also has ``low`` and ``high``.

    >>> import distcent
    >>> calls = pd.DataFrame({"source": ["a", "b"], "target": ["b", "c"], "time": [1, 3]})
    >>> network = distcent.from_dataframe(calls, window=1)
    >>> distcent.temporal_betweenness(network)["score"].round(12).tolist()
    [1.0, 0.0, 1.0]
    """
    problem = build_problem(
        network,
        "nodal_betweenness",
        alpha=alpha,
        alpha_factor=alpha_factor,
        method=method,
        samples=samples,
        seed=seed,
    )
    sampling: dict[str, Any] = {"samples": problem.samples, "seed": problem.seed} if samples else {}
    with Run(**where) as run:
        alpha = choose_alpha(problem, run).alpha
        run.identify(network, measure="temporal", alpha=alpha, method=method, **sampling)
        job = Job(network, alpha, run)
        if sampling:
            losses, method = estimate_temporal_losses(job, **sampling)._asdict(), "sample"
        else:
            exact, method = temporal_losses(job, method)
            losses = {"score": exact}
    result = pd.DataFrame({"start": network.times}).rename_axis("slice")
    for name, loss in losses.items():
        column = np.zeros(network.n_slices)
        column[job.numbers] = _scores(network, loss)
        result[name] = column
    return describe(
        result, network, measure="temporal_betweenness", alpha=alpha, method=method, **sampling
    )


def _scores(network: EvolvingNetwork, losses: np.ndarray) -> np.ndarray:
    return np.maximum(losses, 0.0) / ((network.n_nodes - 1) * (network.n_nodes - 2))
