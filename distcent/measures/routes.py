"""By which routes the walks get from one node to another."""

import logging
from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import Unpack

import numpy as np
import pandas as pd

from distcent.errors import InputError, warn
from distcent.kernels.betweenness.ends import Ends
from distcent.kernels.betweenness.routes import Found, Route
from distcent.measures.evidence import described, reported, settle_betweenness
from distcent.measures.labelling import node_position
from distcent.measures.validation import (
    Alpha,
    Duration,
    Interval,
    build_problem,
    check_count,
    problem_options,
)
from distcent.network import EvolvingNetwork
from distcent.runtime.run import Run, RunOptions
from distcent.solvers.betweenness.losses import Losses
from distcent.solvers.betweenness.routes import find_routes
from distcent.solvers.problem import Problem
from distcent.text import percent

log = logging.getLogger(__name__)


def routes(
    network: EvolvingNetwork,
    *,
    sources: Iterable[Hashable],
    targets: Iterable[Hashable],
    through: Hashable = None,
    top: int = 10,
    alpha: Alpha = None,
    alpha_factor: float | None = None,
    strict: bool = False,
    decay: float | None = None,
    half_life: Duration | None = None,
    max_wait: Duration | None = None,
    slices: Interval = None,
    **where: Unpack[RunOptions],
) -> pd.DataFrame:
    """List the routes that carry most of the walks from one node to another.

    A route is a sequence of nodes, which may repeat. Its share is the weight of all the walks that
    follow it, at any times, over that of all the walks between its two ends.

    Parameters
    ----------
    network
        The network to search.
    sources, targets
        The label to start at and the one to end at. With lists, the routes of all their pairs
        compete, each with its share of its own pair.
    through
        List only the routes that pass through this node, between two others.
    top
        How many routes to list, if there are that many.
    alpha, alpha_factor, strict, decay, half_life, max_wait, slices, **where
        As for `nodal_betweenness`.

    Returns
    -------
    pandas.DataFrame
        ``share``, ``source``, ``target`` and ``time`` by ``rank`` and ``step``, both from 1. The
        times are those of the route's heaviest walk; of equals, the one that arrives first.
        ``attrs["left_out"]`` is the share of the walks that are on other routes, and
        ``attrs["through_share"]`` that of all the walks through the given node. Each is a mean over
        the reachable pairs.

    Raises
    ------
    InputError
        For an unknown node; if no walk joins the ends; or if the walks are spread over so many
        routes that the search finds none that matters.

    Warns
    -----
    DistcentWarning
        If the search gave up before it had found ``top`` routes.

    See Also
    --------
    explain : All the walks through one node.
    distcent.plot.routes : A picture of the result.

    Examples
    --------
    At α = 0.25, the detour through b weighs a quarter of the direct call.

    >>> import distcent
    >>> calls = pd.DataFrame({"source": [*"aab"], "target": [*"cbc"], "time": [1, 2, 3]})
    >>> network = distcent.from_dataframe(calls)
    >>> distcent.routes(network, sources="a", targets="c", alpha=0.25).round(9).to_numpy().tolist()
    [[0.8, 'a', 'c', 1], [0.2, 'a', 'b', 2], [0.2, 'b', 'c', 3]]
    """
    if sources is None or targets is None:
        raise InputError("A route needs two ends. Give both --from and --to.")
    problem = build_problem(network, "routes", **problem_options(locals()))
    top, relay, name = check_count("--top", top, 1), None, None
    if through is not None:
        relay = node_position(network, through, "--through")
        [name] = network.labels[[relay]].tolist()
        problem = _between_others(problem, relay, name)
    with Run(**where) as run:
        problem = settle_betweenness(problem, run, through=relay, top=top)
        found, times, walks = find_routes(problem, run, relay, top)
    _judge(problem, found, walks.steps / walks.pairs, name)
    left_out = max(1 - sum(route.share for route in found.routes) / found.pairs, 0.0)
    passing = None if relay is None else min(found.passing / found.pairs, 1.0)
    facts = {"through": name, "through_share": passing, "left_out": left_out}
    table = _table(network, found.routes, times)
    result = described(table, problem, Losses({}, "search", walks), **facts)
    result = reported(result, problem)
    if passing is not None:
        log.info("%s of the walks pass through %r.", percent(passing), name)
    log.info("The routes that are listed leave out %s of the walks.", percent(round(left_out, 12)))
    return result


def _between_others(problem: Problem, relay: int, name: Hashable) -> Problem:
    """The problem without the pairs that start or end at the node to pass through."""
    marks = problem.ends.is_source, problem.ends.is_target
    ends = Ends(problem.ends.nodes, *(np.setdiff1d(np.flatnonzero(each), relay) for each in marks))
    if not ends.pairs:
        raise InputError(
            f"--through {name!r} is an end of every route. Name a node between the two ends."
        )
    return replace(problem, chosen_ends=ends)


def _judge(problem: Problem, found: Found, length: float, through: Hashable) -> None:
    if not found.routes and not found.unseen:
        longer = "" if problem.alpha else ", or count longer walks with --alpha auto"
        raise InputError(
            f"No walk that counts passes through {through!r} between these ends. Name another "
            f"node for --through{longer}."
        )
    if not found.unseen:
        return
    fix = "Use --alpha auto, or --alpha 0 for the shortest walks."
    if problem.given_alpha in ("auto", 0):
        fix = "Use a smaller --alpha, a smaller --top, or fewer --slices."
    bound = f"has over {percent(min(found.unseen, 1.0))} of the walks"
    if not found.routes:
        raise InputError(
            f"The walks are too long for any route to matter: they take {length:,.0f} steps on "
            f"average, and no route {bound}. {fix}"
        )
    warn(f"The search stopped after {len(found.routes):,} routes, and no other {bound}. {fix}")


def _table(network: EvolvingNetwork, found: list[Route], times: list[np.ndarray]) -> pd.DataFrame:
    steps = [len(each) for each in times]
    rank = np.repeat(np.arange(1, len(found) + 1), steps)
    step = np.concatenate([np.arange(1, count + 1) for count in steps])
    columns = {
        "share": np.repeat([min(route.share, 1.0) for route in found], steps),
        "source": network.labels[np.concatenate([route.nodes[:-1] for route in found])],
        "target": network.labels[np.concatenate([route.nodes[1:] for route in found])],
        "time": network.axis.starts(np.concatenate(times)),
    }
    return pd.DataFrame(columns, pd.MultiIndex.from_arrays([rank, step], names=["rank", "step"]))
