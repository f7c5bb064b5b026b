"""Group betweenness: what is lost when several nodes are removed together."""

import os
from collections.abc import Hashable, Iterable, Mapping
from numbers import Integral
from typing import Any, TypeAlias, Unpack

import numpy as np
import pandas as pd

from distcent.errors import InputError, warn
from distcent.io.labels import label_index
from distcent.measures.evidence import described, reported, settle_betweenness
from distcent.measures.labelling import digest, find_nodes, node_positions
from distcent.measures.validation import Alpha, Interval, build_problem
from distcent.network import EvolvingNetwork
from distcent.options.several import one_or_several
from distcent.runtime.run import Run, RunOptions
from distcent.solvers.betweenness.groups import greedy_group, group_losses
from distcent.solvers.betweenness.losses import Losses
from distcent.solvers.problem import Problem

Groups: TypeAlias = str | os.PathLike[str] | Mapping[Any, Any] | pd.Series


def group_betweenness(
    network: EvolvingNetwork,
    *,
    nodes: Iterable[Hashable] | None = None,
    groups: Groups | None = None,
    best: int | None = None,
    alpha: Alpha = None,
    alpha_factor: float | None = None,
    strict: bool = False,
    slices: Interval = None,
    method: str = "auto",
    samples: int | None = None,
    seed: int | None = None,
    **where: Unpack[RunOptions],
) -> pd.DataFrame:
    """Score groups of nodes by the walks that are lost without them, or choose such a group.

    With ``Q̄`` the matrix ``Q`` without the edges of g nodes, ``score`` is the sum of
    ``(Q − Q̄)[i, j] / Q[i, j]`` over the reachable pairs outside the group, divided by
    ``(n − g)(n − g − 1)``. So one node's is its nodal betweenness. ``lost`` is the mean over all
    reachable pairs, those with an end in the group included. Give one of ``nodes``, ``groups`` and
    ``best``.

    Parameters
    ----------
    network
        The network to score.
    nodes
        The labels of one group.
    groups
        A file with a node and its group on each row; a mapping or Series from node to group; or a
        mapping from group to a list of nodes. The integer 7 also names the node "7".
    best
        Choose this many nodes, each the one that adds most to ``lost``. That is within 1 − 1/e of
        the best possible. With ``samples``, the choice is made on drawn walks.
    alpha, alpha_factor, strict, slices, method, samples, seed, **where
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
    problem = build_problem(
        network, "group_betweenness", alpha=alpha, alpha_factor=alpha_factor, strict=strict,
        slices=slices, method=method, samples=samples, seed=seed,
    )  # fmt: skip
    if sum(option is not None for option in (nodes, groups, best)) != 1:
        raise InputError("Say which nodes to remove with just one of --nodes, --groups and --best.")
    if best is not None:
        if not isinstance(best, Integral) or not 1 <= best <= network.n_nodes - 2:
            raise InputError(
                f"--best {best!r} will not do. Give a whole number from 1 to "
                f"{network.n_nodes - 2:,}, which leaves two nodes outside the group."
            )
        with Run(**where) as run:
            problem = settle_betweenness(problem, run, best=int(best))
            chosen, losses = greedy_group(problem, run, int(best))
        steps = pd.RangeIndex(1, int(best) + 1, name="step")
        columns = _scores(network, losses, steps.to_numpy())
        result = pd.DataFrame({"node": network.labels[chosen], **columns}, steps)
        return reported(described(result, problem, losses, best=int(best)), problem)
    return reported(group_scores(problem, where, _named_groups(network, nodes, groups)), problem)


def group_scores(problem: Problem, where: RunOptions, named: dict[Any, np.ndarray]) -> pd.DataFrame:
    """For groups of distinct positions, by name."""
    members, sizes = list(named.values()), np.array([len(group) for group in named.values()])
    with Run(**where) as run:
        problem = settle_betweenness(problem, run, groups=digest(np.concatenate([sizes, *members])))
        losses = group_losses(problem, run, members)
    index = label_index(list(named)).rename("group")
    result = pd.DataFrame({"size": sizes, **_scores(problem.network, losses, sizes)}, index)
    return described(result, problem, losses)


def _scores(network: EvolvingNetwork, losses: Losses, sizes: np.ndarray) -> dict[str, np.ndarray]:
    pairs = (network.n_nodes - sizes) * (network.n_nodes - sizes - 1.0)
    return {
        name: (values if name.startswith("lost") else values / pairs).clip(0, 1)
        for name, values in losses.columns.items()
    }


def _named_groups(network: EvolvingNetwork, nodes: Any, groups: Any) -> dict[Any, np.ndarray]:
    if groups is not None:
        return _members(network, _listed(network, groups), is_named=True)
    with one_or_several(nodes) as labels:
        name = ",".join(dict.fromkeys(map(str, labels)))
        return _members(network, {name: labels}, is_named=False)


def _members(
    network: EvolvingNetwork, listed: Mapping[Any, list[Any]], *, is_named: bool
) -> dict[Any, np.ndarray]:
    if not listed:
        raise InputError("There are no groups. Give each node with its group, one a row.")
    everyone = [label for labels in listed.values() for label in labels]
    positions, named = iter(find_nodes(network, everyone)), {}
    for name, labels in listed.items():
        which = f"The group {name!r}" if is_named else "The group"
        found = [next(positions) for _ in labels]
        if not found:
            raise InputError(f"{which} is empty. Name at least one node.")
        if None in found:
            node_positions(network, labels)  # says which is unknown
        named[name] = np.unique(np.array(found, np.int64))
        if network.n_nodes - len(named[name]) < 2:
            raise InputError(
                f"{which} has {len(named[name]):,} of the {network.n_nodes:,} nodes, which leaves "
                "no pair outside it to lose anything. Leave at least two nodes out."
            )
    return named


def _listed(network: EvolvingNetwork, groups: Groups) -> dict[Any, list[Any]]:
    rows: list[tuple[Any, Any]]
    if isinstance(groups, str | os.PathLike):
        from distcent.io.groups import read_groups  # slow to import

        rows = list(read_groups(groups))
        # A header names no node, and no group that another row has.
        if rows[1:] and find_nodes(network, [rows[0][0]]) == [None] and _is_header(rows):
            rows = rows[1:]
    elif isinstance(groups, Mapping | pd.Series):
        rows = list(groups.items())
        is_list = [isinstance(v, Iterable) and not isinstance(v, str | tuple) for _, v in rows]
        if all(is_list) and rows:
            return {name: list(members) for name, members in rows}
        if any(is_list):
            raise InputError(
                "--groups mixes lists with single values. Map each node to its group, or each "
                "group to a list of nodes."
            )
    else:
        raise InputError(
            f"--groups takes a file or a mapping from node to group, not a {type(groups).__name__}."
            " For a table, give one column of it, indexed by node."
        )
    listed: dict[Any, list[Any]] = {}
    ungrouped = 0
    for node, group in rows:
        if pd.isna(group) is True or group == "":
            ungrouped += 1
        else:
            listed.setdefault(group, []).append(node)
    if ungrouped:
        warn(f"{ungrouped:,} of the nodes in --groups have no group, and are left out of all.")
    return listed


def _is_header(rows: list[tuple[str, str]]) -> bool:
    return not rows[0][0].isdecimal() and all(group != rows[0][1] for _, group in rows[1:])
