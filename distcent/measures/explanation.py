"""Why a node scores as it does: whose walks it carries, from and to whom, and when."""

from collections.abc import Hashable
from typing import Unpack

import numpy as np
import pandas as pd

from distcent.errors import InputError, warn
from distcent.kernels.betweenness.ends import mean_loss
from distcent.labels import label_index
from distcent.measures.evidence import described, reported, settle_betweenness
from distcent.measures.labelling import digest, node_position
from distcent.measures.membership import Groups, group_members
from distcent.measures.validation import (
    Alpha,
    Duration,
    Interval,
    Nodes,
    build_problem,
    problem_options,
)
from distcent.network import EvolvingNetwork
from distcent.runtime.run import Run, RunOptions
from distcent.solvers.betweenness.explanation import ASPECTS, explain_node

NO_GROUP = "(no group)"


def explain(
    network: EvolvingNetwork,
    *,
    node: Hashable,
    groups: Groups | None = None,
    alpha: Alpha = None,
    alpha_factor: float | None = None,
    strict: bool = False,
    decay: float | None = None,
    half_life: Duration | None = None,
    max_wait: Duration | None = None,
    slices: Interval = None,
    sources: Nodes = None,
    targets: Nodes = None,
    samples: int | None = None,
    seed: int | None = None,
    **where: Unpack[RunOptions],
) -> pd.DataFrame:
    """Part one node's betweenness in five ways, each of which adds up to its score.

    The part ``source`` goes by where a walk starts, ``before`` by the node from which it first
    reaches this one, and ``slice`` by when it does so. ``after`` goes by the node to which it last
    leaves, and ``target`` by where it ends.

    Parameters
    ----------
    network
        The network that the node is in.
    node
        The label of the node to explain.
    groups
        Add the nodes up by group, given as for `group_betweenness`. A node may be in only one.
        Those in none count under ``"(no group)"``.
    alpha, alpha_factor, strict, decay, half_life, max_wait, slices, sources, targets, **where
        As for `nodal_betweenness`.
    samples, seed
        Estimate from this many of the sources that reach the node. The part ``source`` then comes
        from as many of the targets, and is scaled to the same total.

    Returns
    -------
    pandas.DataFrame
        ``score`` by ``part`` and ``label``: a node, a group or the number of a slice. Slices are in
        time order, and the rest best first. An estimate also has ``low`` and ``high``. ``.attrs``
        is as for `nodal_betweenness`, with the ``node`` and its whole ``score``.

    Raises
    ------
    InputError, ResourceError
        As for `nodal_betweenness`.

    Warns
    -----
    DistcentWarning
        If no walk passes through the node.

    See Also
    --------
    routes : The walks of one pair.
    distcent.plot.explanation : A picture of the result.

    Examples
    --------
    The walks from a and from b to d pass through c, which each enters in its own slice.

    >>> import distcent
    >>> calls = pd.DataFrame({"source": [*"abc"], "target": [*"ccd"], "time": [1, 2, 3]})
    >>> parts = 6 * distcent.explain(distcent.from_dataframe(calls), node="c")["score"]
    >>> parts["slice"].round(9).to_dict(), parts["after"].round(9).to_dict()
    ({0: 1.0, 1: 1.0}, {'d': 2.0})
    """
    problem = build_problem(network, "explain", **problem_options(locals()))
    position = node_position(network, node, "--node")
    [label] = network.labels[[position]].tolist()
    [pairs] = problem.ends.pairs_without(np.array([position]))
    if not pairs:
        raise InputError(
            f"{label!r} is an end of every pair that --from and --to allow, so it lies between "
            "none. Explain another node, or name more ends."
        )
    names, group_of = _group_of_each_node(network, groups)
    with Run(**where) as run:
        grouping = None if groups is None else digest(group_of)
        problem = settle_betweenness(problem, run, node=position, groups=grouping)
        listed, losses = explain_node(problem, run, position, group_of)
    columns = {name: mean_loss(loss, pairs) for name, loss in losses.columns.items()}
    result = _table(listed, names, columns)
    score = float(columns["score"][: len(listed[ASPECTS[0]])].sum())
    if not score:
        which = "walk from the sample" if samples else "walk that counts"
        warn(f"Every part is 0, as no {which} passes through {label!r} between two other nodes.")
    result = described(result, problem, losses, node=label, score=score)
    return reported(result, problem)


def _group_of_each_node(
    network: EvolvingNetwork, groups: Groups | None
) -> tuple[pd.Index, np.ndarray]:
    """The groups' names, and each node's place among them."""
    if groups is None:
        return network.labels, np.arange(network.n_nodes)
    members = group_members(network, groups, if_blank=f"count under {NO_GROUP!r}")
    names = list(dict.fromkeys([*members, NO_GROUP]))
    group_of = np.full(network.n_nodes, names.index(NO_GROUP))
    is_placed = np.zeros(network.n_nodes, bool)
    for place, nodes in enumerate(members.values()):
        if is_placed[nodes].any():
            twice = network.labels[nodes[is_placed[nodes]]].tolist()[0]
            raise InputError(
                f"{twice!r} is in two of the --groups, so the parts would not add up. Put each "
                "node in one group."
            )
        group_of[nodes], is_placed[nodes] = place, True
    return label_index(names), group_of


def _table(
    listed: dict[str, np.ndarray], names: pd.Index, columns: dict[str, np.ndarray]
) -> pd.DataFrame:
    part = np.repeat(np.arange(len(ASPECTS)), [len(listed[name]) for name in ASPECTS])
    labels = np.concatenate(
        [
            listed[p].astype(object) if p == "slice" else names[listed[p]].to_numpy(object)
            for p in ASPECTS
        ]
    )
    is_slice = part == ASPECTS.index("slice")
    order = np.lexsort([np.where(is_slice, 0.0, -columns["score"]), part])
    codes, distinct = pd.factorize(labels[order], use_na_sentinel=False)
    index = pd.MultiIndex(
        [ASPECTS, pd.Index(distinct, dtype=object, tupleize_cols=False)],
        [part, codes],
        names=["part", "label"],
        verify_integrity=False,
    )
    return pd.DataFrame({name: values[order] for name, values in columns.items()}, index)
