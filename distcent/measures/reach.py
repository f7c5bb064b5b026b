"""Whom each node can reach, who can reach it, and how soon."""

from typing import Any, Unpack

import numpy as np
import pandas as pd

from distcent.errors import InputError, warn
from distcent.measures.evidence import identify
from distcent.measures.labelling import describe, end_labels, ranking
from distcent.measures.unreached import why_no_walk
from distcent.measures.validation import Duration, Interval, Nodes, build_problem, problem_options
from distcent.network import EvolvingNetwork
from distcent.runtime.run import Run, RunOptions
from distcent.solvers.betweenness.reach import count_reach
from distcent.solvers.betweenness.timed import in_states


def reach(
    network: EvolvingNetwork,
    *,
    strict: bool = False,
    max_wait: Duration | None = None,
    slices: Interval = None,
    sources: Nodes = None,
    targets: Nodes = None,
    **where: Unpack[RunOptions],
) -> pd.DataFrame:
    """Count the nodes that each node reaches by some walk, and those that reach it.

    No node counts itself. Weights and α make no difference.

    Parameters
    ----------
    network
        The network to count in.
    sources, targets
        Count only these nodes in ``reached_by`` and ``earliest``, and only those in ``reaches``.
        Every node still has a row.
    strict, max_wait, slices, **where
        As for `nodal_betweenness`.

    Returns
    -------
    pandas.DataFrame
        ``rank``, ``reaches``, ``reached_by`` and ``earliest`` by node, from the one that reaches
        most. ``earliest`` is the start of the slice in which a walk from a source first arrives,
        and is missing if none does.

    Raises
    ------
    InputError, ResourceError
        As for `nodal_betweenness`.

    Warns
    -----
    DistcentWarning
        If no walk leads from ``sources`` to ``targets``.

    See Also
    --------
    routes : How one node reaches another.
    broadcast : The same walks, counted by their weight.

    Examples
    --------
    >>> import distcent
    >>> calls = pd.DataFrame({"source": [*"abd"], "target": [*"bcb"], "time": [1, 2, 3]})
    >>> found = distcent.reach(distcent.from_dataframe(calls), sources="a")
    >>> found["reaches"].to_dict(), found["earliest"].dropna().to_dict()
    ({'a': 2, 'b': 1, 'd': 1, 'c': 0}, {'b': 1, 'c': 2})
    """
    problem = build_problem(network, "reach", **problem_options(locals()))
    with Run(**where) as run:
        identify(problem, run)
        if reason := why_no_walk(problem, run):
            if not in_states(problem, run).edges:
                raise InputError(reason)
            warn(reason)
        reaches, reached_by, earliest = count_reach(problem, run)
    times = _starts_if(network, earliest, reached_by > 0)
    result = ranking(
        network.labels, reaches, reaches=reaches, reached_by=reached_by, earliest=times
    )
    settings = {"strict": problem.strict or None, "slices": [problem.first, problem.stop]}
    return describe(
        result, network, measure="reach", **settings | problem.given_lengths, **end_labels(problem)
    )


def _starts_if(network: EvolvingNetwork, numbers: np.ndarray, is_known: np.ndarray) -> Any:
    """The starts of some slices, in a type that can be missing and keeps every digit."""
    starts = network.axis.starts(np.where(is_known, numbers, 0))
    times = pd.Series(starts, dtype="Int64" if starts.dtype.kind == "i" else None)
    return times.where(is_known).array
