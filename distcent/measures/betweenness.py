"""Nodal, temporal and edge betweenness: how much of the network's communication each carries."""

from collections.abc import Hashable, Iterable
from typing import Unpack

import numpy as np
import pandas as pd

from distcent.kernels.betweenness.ends import mean_loss
from distcent.measures.evidence import described, reported, settle_betweenness
from distcent.measures.labelling import BYTES_PER_ROW, node_positions, ranking
from distcent.measures.validation import (
    Alpha,
    Duration,
    Interval,
    Nodes,
    build_problem,
    check_result_fits,
    problem_options,
)
from distcent.network import EvolvingNetwork
from distcent.runtime.run import Run, RunOptions
from distcent.solvers.betweenness.losses import Losses, node_losses, pair_losses, slice_losses
from distcent.solvers.betweenness.periods import period_losses
from distcent.solvers.problem import Problem


def nodal_betweenness(
    network: EvolvingNetwork,
    *,
    nodes: Iterable[Hashable] | None = None,
    alpha: Alpha = None,
    alpha_factor: float | None = None,
    strict: bool = False,
    decay: float | None = None,
    half_life: Duration | None = None,
    max_wait: Duration | None = None,
    slices: Interval = None,
    sources: Nodes = None,
    targets: Nodes = None,
    every: Duration | None = None,
    method: str = "auto",
    samples: int | None = None,
    seed: int | None = None,
    **where: Unpack[RunOptions],
) -> pd.DataFrame:
    """Rank nodes by the mean share of another pair's walks that is lost without them.

    With ``Q = (I − αA₁)⁻¹ ⋯ (I − αA_M)⁻¹``, where ``A[i, j]`` is the edge from i to j, and ``Q̄``
    the same without the edges of r, the score of r is the sum of ``(Q − Q̄)[i, j] / Q[i, j]`` over
    the reachable pairs of other nodes, divided by ``(n − 1)(n − 2)``. It lies between 0 and 1.

    Parameters
    ----------
    network
        The network to score.
    nodes
        The labels to score; all by default.
    alpha
        The weight of a step, below one over the largest spectral radius of a slice. ``"auto"``
        makes a typical walk 1.5 times as long as a shortest one, and is the best start. 0 counts
        only the walks of the fewest steps.
    alpha_factor
        α as a share of its limit; 0.9 when no α is given.
    strict
        Allow at most one step a slice, so that the factors of Q are ``I + αA``. Then α has no
        limit, and is ``"auto"`` by default.
    half_life
        A walk counts half for each such length, such as ``"2h"``, from its first departure to its
        last arrival. A bare number counts windows; with no window, the time column's unit.
    decay
        The same as a rate: ``ln 2 / half_life``, in those units.
    max_wait
        A walk leaves a node at most this long after it arrived, written like ``half_life``. It may
        start at any time, and may come back to a node, which then counts once.
    slices
        ``(I, J)`` for slices I to J − 1 only. n is still the whole network's.
    sources, targets
        Count only the walks from these nodes, and to those. A node's score is then a mean over
        the pairs of a source and a target that do not include it.
    every
        A length such as ``"1d"``, or a number of windows: score each period on its own, at one α.
    method
        ``"sweep"`` for all at once, ``"direct"`` to remove one at a time, or ``"auto"`` for the
        cheaper. They give the same scores.
    samples
        Estimate the scores from this many source nodes, instead.
    seed
        For the sample; 0 by default.
    **where
        Where to run: ``client``, ``workers``, ``scheduler``, ``scheduler_file``, ``cluster``,
        ``memory_limit``, ``checkpoint`` and ``progress``.

    Returns
    -------
    pandas.DataFrame
        ``rank`` and ``score`` by node, best first; with ``every``, by period and node, and with
        the period's ``start``. An estimate also has ``low`` and ``high``, the ends of a 95%
        interval. ``.attrs`` has α, the method, ``walk_length``, ``shortest_length`` and
        ``reachable``; ``walks_estimated`` says whether those three come from a sample.

    Raises
    ------
    InputError
        For a bad option, an unknown node, an α past its limit, under three nodes, or no walk
        from ``sources`` to ``targets``.
    ResourceError
        If the job cannot fit in a worker's memory.

    Warns
    -----
    DistcentWarning
        If walks are over ten times the shortest length, or the leaders differ only by rounding.

    See Also
    --------
    temporal_betweenness, edge_betweenness, group_betweenness, sensitivity

    References
    ----------
    C. Fenu and D. J. Higham, SIAM J. Matrix Anal. Appl. 38(2), 2017, equation (2.3).

    Examples
    --------
    The only walk from a to c passes through b, and nothing leads from c to a.

    >>> import distcent
    >>> calls = pd.DataFrame({"source": ["a", "b"], "target": ["b", "c"], "time": [1, 2]})
    >>> distcent.nodal_betweenness(distcent.from_dataframe(calls))["score"].round(12).to_dict()
    {'b': 0.5, 'a': 0.0, 'c': 0.0}
    """
    problem = build_problem(network, "nodal_betweenness", **problem_options(locals()))
    wanted = None if nodes is None else np.sort(node_positions(network, nodes))
    if every is not None:
        result = _by_period(problem, every, wanted, where)
        return reported(result, problem, None if result["score"].any() else np.zeros(2))
    result = nodal_scores(problem, where, wanted)
    return reported(result, problem, result["score"].to_numpy())


def nodal_scores(
    problem: Problem, where: RunOptions, nodes: np.ndarray | None = None
) -> pd.DataFrame:
    wanted = np.arange(problem.network.n_nodes) if nodes is None else nodes
    with Run(**where) as run:
        problem = settle_betweenness(problem, run, nodes=nodes)
        losses = node_losses(problem, run, wanted)
    columns = _node_scores(problem, losses, wanted)
    result = ranking(problem.network.labels[wanted], columns["score"], **columns)
    return described(result, problem, losses)


def _node_scores(problem: Problem, losses: Losses, nodes: np.ndarray) -> dict[str, np.ndarray]:
    pairs = problem.ends.pairs_without(nodes)
    return {name: mean_loss(loss, pairs) for name, loss in losses.columns.items()}


def _by_period(
    problem: Problem, every: Duration, nodes: np.ndarray | None, where: RunOptions
) -> pd.DataFrame:
    wanted = np.arange(problem.network.n_nodes) if nodes is None else nodes
    firsts, starts = problem.network.axis.periods(problem.first, problem.stop, every)
    advice = "Use a longer --every, or choose some --nodes."
    check_result_fits(len(firsts), len(wanted), 2 * BYTES_PER_ROW, advice)
    with Run(**where) as run:
        problem = settle_betweenness(problem, run, nodes=nodes, periods=firsts)
        losses = period_losses(problem, run, firsts, wanted)
    columns = _node_scores(problem, losses, wanted)
    order = np.argsort(-columns["score"], axis=1, kind="stable")
    period, place = np.divmod(np.arange(order.size), len(wanted))
    levels = [np.arange(len(firsts)), problem.network.labels[wanted]]
    index = pd.MultiIndex(
        levels, [period, order.ravel()], names=["period", "node"], verify_integrity=False
    )
    ranked = {name: values[period, order.ravel()] for name, values in columns.items()}
    result = pd.DataFrame({"start": starts[period], "rank": place + 1, **ranked}, index)
    return described(result, problem, losses, every=str(every))


def temporal_betweenness(
    network: EvolvingNetwork,
    *,
    alpha: Alpha = None,
    alpha_factor: float | None = None,
    strict: bool = False,
    decay: float | None = None,
    half_life: Duration | None = None,
    max_wait: Duration | None = None,
    slices: Interval = None,
    sources: Nodes = None,
    targets: Nodes = None,
    method: str = "auto",
    samples: int | None = None,
    seed: int | None = None,
    **where: Unpack[RunOptions],
) -> pd.DataFrame:
    """Score each slice by the mean share of a pair's walks that is lost without it.

    With ``Q̂`` the matrix ``Q`` without the edges of a slice, its score is the sum of
    ``(Q − Q̂)[i, j] / Q[i, j]`` over the reachable pairs, divided by ``(n − 1)(n − 2)``. There are
    up to ``n(n − 1)`` pairs, so a score can pass 1.

    Parameters
    ----------
    network, alpha, alpha_factor, strict, decay, half_life, max_wait, slices, sources, targets
        Which walks to count, as for `nodal_betweenness`.
    method, samples, seed, **where
        How to count them, as for `nodal_betweenness`.

    Returns
    -------
    pandas.DataFrame
        ``start`` and ``score`` by slice number, in time order and with the empty slices. An
        estimate also has ``low`` and ``high``. ``.attrs`` is as for `nodal_betweenness`.

    Raises
    ------
    InputError, ResourceError
        As for `nodal_betweenness`.

    See Also
    --------
    nodal_betweenness : With ``every``, who matters when.

    References
    ----------
    C. Fenu and D. J. Higham, SIAM J. Matrix Anal. Appl. 38(2), 2017, equation (2.4).

    Examples
    --------
    >>> import distcent
    >>> calls = pd.DataFrame({"source": ["a", "b"], "target": ["b", "c"], "time": [1, 3]})
    >>> network = distcent.from_dataframe(calls, window=1)
    >>> distcent.temporal_betweenness(network)["score"].round(12).tolist()
    [1.0, 0.0, 1.0]
    """
    problem = build_problem(network, "temporal_betweenness", **problem_options(locals()))
    with Run(**where) as run:
        problem = settle_betweenness(problem, run)
        numbers, losses = slice_losses(problem, run)
    index = pd.RangeIndex(problem.first, problem.stop, name="slice")
    result = pd.DataFrame({"start": network.axis.starts(index.to_numpy())}, index)
    for name, loss in losses.columns.items():
        column = np.zeros(len(index))
        column[numbers - problem.first] = loss.clip(0) / problem.ends.slice_divisor
        result[name] = column
    return reported(described(result, problem, losses), problem)


def edge_betweenness(
    network: EvolvingNetwork,
    *,
    alpha: Alpha = None,
    alpha_factor: float | None = None,
    strict: bool = False,
    decay: float | None = None,
    half_life: Duration | None = None,
    max_wait: Duration | None = None,
    slices: Interval = None,
    sources: Nodes = None,
    targets: Nodes = None,
    method: str = "auto",
    samples: int | None = None,
    seed: int | None = None,
    **where: Unpack[RunOptions],
) -> pd.DataFrame:
    """Rank edges by the mean share of a pair's walks that is lost without them, in any slice.

    With ``Q̄`` the matrix ``Q`` without a pair's edge in any slice, its score is the sum of
    ``(Q − Q̄)[i, j] / Q[i, j]`` over the reachable pairs, divided by ``n(n − 1)``. It lies between
    0 and 1. An undirected pair comes once, and the two directions of a directed one apart.

    Parameters
    ----------
    network, alpha, alpha_factor, strict, decay, half_life, max_wait, slices, sources, targets
        Which walks to count, as for `nodal_betweenness`.
    method, samples, seed, **where
        How to count them, as for `nodal_betweenness`.

    Returns
    -------
    pandas.DataFrame
        ``rank`` and ``score`` by source and target, best first, for the pairs that have an edge.
        An estimate also has ``low`` and ``high``. ``.attrs`` is as for `nodal_betweenness`.

    Raises
    ------
    InputError, ResourceError
        As for `nodal_betweenness`.

    See Also
    --------
    nodal_betweenness, group_betweenness

    References
    ----------
    The removal of equation (2.3) in C. Fenu and D. J. Higham, SIAM J. Matrix Anal. Appl. 38(2),
    2017, applied to a pair.

    Examples
    --------
    Of the twelve ordered pairs, four need the call from b to c.

    >>> import distcent
    >>> calls = pd.DataFrame({"source": [*"abc"], "target": [*"bcd"], "time": [1, 2, 3]})
    >>> distcent.edge_betweenness(distcent.from_dataframe(calls))["score"].round(3).to_dict()
    {('b', 'c'): 0.333, ('a', 'b'): 0.25, ('c', 'd'): 0.25}
    """
    problem = build_problem(network, "edge_betweenness", **problem_options(locals()))
    with Run(**where) as run:
        problem = settle_betweenness(problem, run)
        keys, losses = pair_losses(problem, run)
    n = network.n_nodes
    columns = {name: mean_loss(loss, problem.ends.pairs) for name, loss in losses.columns.items()}
    pairs = pd.MultiIndex(
        [network.labels] * 2, np.divmod(keys, n), names=["source", "target"], verify_integrity=False
    )
    result = ranking(pairs, columns["score"], **columns)
    return reported(described(result, problem, losses), problem)
