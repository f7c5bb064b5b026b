"""The heaviest routes between the chosen ends: a search from each source, and their merger."""

from typing import NamedTuple

import numpy as np

from distcent.kernels.betweenness import routes
from distcent.kernels.betweenness.itinerary import heaviest_times
from distcent.kernels.betweenness.routes import Found, Route
from distcent.kernels.betweenness.sweeper import ONE_WIDE_LANE
from distcent.kernels.slices import AnySlices, arriving_before, join_slices, selected
from distcent.network import SliceReader
from distcent.runtime.run import Run
from distcent.runtime.tasks import Task
from distcent.solvers.betweenness.costs import Costs, Needs
from distcent.solvers.betweenness.execution import Work, execute
from distcent.solvers.betweenness.preparation import prepare_job
from distcent.solvers.betweenness.profile import slice_ranges
from distcent.solvers.betweenness.timed import timing_of
from distcent.solvers.problem import Problem, WalkLengths

_ARC_SECONDS, _ARC_BYTES = 3e-7, 160  # to list the chance that a walk takes each arc
_SEARCH_SECONDS, _SEARCH_BYTES = 0.02, 12 * routes.MOST_ARCS  # the usual time, and the most memory
_DIGITS = 12  # to which two shares must agree to be a tie


class Routes(NamedTuple):
    found: Found  # from all the sources together
    times: list[np.ndarray]  # of each route: the slices in which its heaviest walk takes its steps
    walks: WalkLengths


def find_routes(problem: Problem, run: Run, through: int | None, top: int) -> Routes:
    """The ``top`` routes with the largest shares; if a node is given, only those ``through`` it.

    Both are among the options that a checkpoint compares, so the names of the pieces lack them.
    """
    job = prepare_job(problem, run, sweeps_per_source=3)

    def needs(model: Costs) -> Needs:
        sweeping = model.removal_needs(ONE_WIDE_LANE, 1)
        return sweeping._replace(task=sweeping.task + _ARC_BYTES * model.arcs + _SEARCH_BYTES)

    layout = job.layouts.first_fitting(needs)
    sweeps = job.layouts.sweeps(layout, needs(layout.costs))
    # There are up to three sweeps, and the backward ones save a row for every arc. So each is
    # costed as a whole removal.
    each = 3 * layout.costs.removal_seconds(ONE_WIDE_LANE, 1, 1)
    each += _ARC_SECONDS * job.costs.arcs + _SEARCH_SECONDS
    tasks = [
        sweeps.task(
            job.name("routes", source),
            *(routes.heaviest_routes, source, through, top),
            seconds=each,
            save=True,
        )
        for source in job.sources.tolist()
    ]
    work = Work("search", len(tasks), each * len(tasks), sweeps, can_sample=False)
    results, walks = execute(job, work, lambda: tasks)
    found = _merged([Found(*fields) for fields in results], top)
    return Routes(found, _time_routes(problem, run, found.routes), walks)


def _time_routes(problem: Problem, run: Run, found: list[Route]) -> list[np.ndarray]:
    """Read only the edges among the routes' nodes, and find each route's heaviest walk."""
    is_on_a_route = np.zeros(problem.network.n_nodes, bool)
    for route in found:
        is_on_a_route[route.nodes] = True
    tasks = [
        Task(f"edges-of-routes-{bounds[0]}", _among, problem.network.reader(*bounds), is_on_a_route)
        for bounds in slice_ranges(problem)
    ]
    # An edge with a travel time counts only if it arrives within the problem's slices.
    edges = arriving_before(join_slices(run.compute(tasks)), problem.stop)
    timing = timing_of(problem, edges)
    return [heaviest_times(route.nodes, edges, problem.rule, timing) for route in found]


def _among(reader: SliceReader, is_wanted: np.ndarray) -> AnySlices:
    edges = reader.read_with_arrivals()
    return selected(edges, is_wanted[edges.source] & is_wanted[edges.target])


def _merged(by_source: list[Found], top: int) -> Found:
    """The heaviest of all the sources' routes. Of equals, the shorter comes first.

    If a search gave up, routes lighter than what it might still have found are left out.
    `Found.unseen` is that bound, or 0 if the list is complete. `pairs` and `passing` add up the
    sources' reachable pairs, and their shares of walks through the given node.
    """
    unseen = max(found.unseen for found in by_source)
    every = [Route(*route) for found in by_source for route in found.routes]
    sure = sorted(
        (route for route in every if route.share >= unseen),
        key=lambda r: (-float(f"{r.share:.{_DIGITS}g}"), len(r.nodes), r.nodes.tolist()),
    )
    return Found(
        sure[:top],
        unseen if len(sure) < top else 0.0,
        pairs=sum(found.pairs for found in by_source),
        passing=sum(found.passing for found in by_source),
    )
