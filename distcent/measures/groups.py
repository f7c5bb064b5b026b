"""Group betweenness: what is lost when several nodes are removed together."""

import logging
from collections.abc import Hashable, Iterable
from numbers import Integral
from typing import Any, Unpack

import numpy as np
import pandas as pd

from distcent.errors import InputError
from distcent.kernels.betweenness.ends import mean_loss
from distcent.labels import label_index
from distcent.measures.evidence import described, reported, settle_betweenness
from distcent.measures.labelling import digest, node_positions
from distcent.measures.membership import Groups, group_members
from distcent.measures.several import one_or_several
from distcent.measures.validation import (
    Alpha,
    Duration,
    Interval,
    Nodes,
    build_problem,
    problem_options,
)
from distcent.network import EvolvingNetwork
from distcent.options.spelling import spelled
from distcent.runtime.run import Run, RunOptions
from distcent.solvers.betweenness.groups import greedy_group, group_losses
from distcent.solvers.betweenness.losses import Losses
from distcent.solvers.betweenness.sampled_groups import growing
from distcent.solvers.problem import Problem

log = logging.getLogger(__name__)


def group_betweenness(
    network: EvolvingNetwork,
    *,
    nodes: Iterable[Hashable] | None = None,
    groups: Groups | None = None,
    best: int | None = None,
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
    """Score groups of nodes by the walks that are lost without them, or choose such a group.

    With ``Q̄`` the matrix ``Q`` without the edges of g nodes, ``score`` is the sum of
    ``(Q − Q̄)[i, j] / Q[i, j]`` over the reachable pairs outside the group, divided by
    ``(n − g)(n − g − 1)``. So one node's is its nodal betweenness. ``lost`` is the mean over all
    reachable pairs, those with an end in the group included. Give ``nodes``, ``groups`` or
    ``best``.

    Parameters
    ----------
    network
        The network to score.
    nodes
        The labels of one group; or with ``best``, those to choose among.
    groups
        A file with a node and its group on each row; a mapping or Series from node to group; or a
        mapping from group to a list of nodes. The integer 7 also names the node "7".
    best
        Choose this many nodes, each the one that adds most to ``lost``. That is within 1 − 1/e of
        the best possible. With ``samples``, the choice is made on drawn walks.
    alpha, alpha_factor, strict, decay, half_life, max_wait, slices, sources, targets
        Which walks to count, as for `nodal_betweenness`.
    method, samples, seed, **where
        As for `nodal_betweenness`. A given group is always removed directly.

    Returns
    -------
    pandas.DataFrame
        ``size``, ``score`` and ``lost`` by group; with ``best``, ``node``, ``score`` and ``lost``
        by step, for the group so far. An estimate also has ``low`` and ``high`` for the score, and
        ``lost_low`` and ``lost_high``. ``.attrs`` is as for `nodal_betweenness`.

    Raises
    ------
    InputError
        For an unknown node, an empty group, or one that leaves fewer than two nodes outside.
    ResourceError
        If the job cannot fit in a worker's memory.

    See Also
    --------
    nodal_betweenness, edge_betweenness

    References
    ----------
    The removal of equation (2.3) in C. Fenu and D. J. Higham, SIAM J. Matrix Anal. Appl. 38(2),
    2017, applied to a group.

    Examples
    --------
    A reaches d through b or through c. Each carries half of that, and together they carry all.

    >>> import distcent
    >>> calls = pd.DataFrame({"source": [*"aabc"], "target": [*"bcdd"], "time": [1, 1, 2, 2]})
    >>> network = distcent.from_dataframe(calls)
    >>> groups = {"b": ["b"], "both": ["b", "c"]}
    >>> distcent.group_betweenness(network, groups=groups).round(3).to_dict("index")
    {'b': {'size': 1, 'score': 0.083, 'lost': 0.5}, 'both': {'size': 2, 'score': 0.5, 'lost': 1.0}}
    """
    problem = build_problem(network, "group_betweenness", **problem_options(locals()))
    if (groups is None) == (nodes is None and best is None):
        raise InputError("Say which nodes to remove with just one of --nodes, --groups and --best.")
    if best is not None:
        return reported(_best_group(problem, where, best, nodes), problem)
    return reported(group_scores(problem, where, _named_groups(network, nodes, groups)), problem)


def _best_group(problem: Problem, where: RunOptions, size: int, nodes: Nodes) -> pd.DataFrame:
    network = problem.network
    if not isinstance(size, Integral) or not 1 <= size <= network.n_nodes - 2:
        raise InputError(
            f"--best {size!r} will not do. Give a whole number from 1 to "
            f"{network.n_nodes - 2:,}, which leaves two nodes outside the group."
        )
    size, among = int(size), None if nodes is None else np.sort(node_positions(network, nodes))
    if among is not None and len(among) < size:
        raise InputError(
            f"--best {size} cannot be chosen among {len(among):,} nodes. Name more in --nodes."
        )
    is_candidate = np.zeros(network.n_nodes, bool)
    is_candidate[slice(None) if among is None else among] = True
    with Run(**where) as run:
        problem = settle_betweenness(problem, run, best=size, nodes=among)
        chosen, losses = greedy_group(problem, run, size, is_candidate)
    few_ends = [ends for ends in (problem.ends.sources, problem.ends.targets) if ends is not None]
    if among is None and any(np.isin(chosen, ends).any() for ends in few_ends):
        log.info(
            spelled(
                "The group has nodes of --from or --to, which lose all their own walks. To find "
                "who stands between, name the candidates with --nodes."
            )
        )
    columns = _scores(problem, losses, growing(chosen))
    steps = pd.RangeIndex(1, size + 1, name="step")
    result = pd.DataFrame({"node": network.labels[chosen], **columns}, steps)
    candidates = None if among is None else network.labels[among].tolist()
    return described(result, problem, losses, best=size, candidates=candidates)


def group_scores(problem: Problem, where: RunOptions, named: dict[Any, np.ndarray]) -> pd.DataFrame:
    """For groups of distinct positions, by name."""
    members, sizes = list(named.values()), np.array([len(group) for group in named.values()])
    with Run(**where) as run:
        problem = settle_betweenness(problem, run, groups=digest(np.concatenate([sizes, *members])))
        losses = group_losses(problem, run, members)
    index = label_index(list(named)).rename("group")
    result = pd.DataFrame({"size": sizes, **_scores(problem, losses, members)}, index)
    return described(result, problem, losses)


def _scores(problem: Problem, losses: Losses, groups: list[np.ndarray]) -> dict[str, np.ndarray]:
    pairs = np.array([problem.ends.pairs_outside(group) for group in groups])
    return {
        name: values.clip(0, 1) if name.startswith("lost") else mean_loss(values, pairs)
        for name, values in losses.columns.items()
    }


def _named_groups(network: EvolvingNetwork, nodes: Any, groups: Any) -> dict[Any, np.ndarray]:
    if groups is not None:
        named = group_members(network, groups, if_blank="are left out of all")
    else:
        with one_or_several(nodes) as labels:
            if not labels:
                raise InputError("The group is empty. Name at least one node.")
            name = ",".join(dict.fromkeys(map(str, labels)))
            named = {name: np.sort(node_positions(network, labels))}
    for name, members in named.items():
        if network.n_nodes - len(members) < 2:
            which = "The group" if groups is None else f"The group {name!r}"
            raise InputError(
                f"{which} has {len(members):,} of the {network.n_nodes:,} nodes, which leaves "
                "no pair outside it to lose anything. Leave at least two nodes out."
            )
    return named
