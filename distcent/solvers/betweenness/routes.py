"""The heaviest routes between the chosen ends: a search from each source, and their merger."""

from typing import NamedTuple

from distcent.kernels.betweenness import choices, routes
from distcent.kernels.betweenness.routes import Found, Route
from distcent.runtime.run import Run
from distcent.solvers.betweenness.costs import Costs, Needs
from distcent.solvers.betweenness.job import Job, Work
from distcent.solvers.problem import Problem, WalkLengths

_ARC_SECONDS, _ARC_BYTES = 3e-7, 160  # to list the choices
_SEARCH_SECONDS, _SEARCH_BYTES = 0.02, 12 * routes.MOST_ARCS  # the usual time, and the most memory
_DIGITS = 12  # to which two shares must agree to be a tie


class Routes(NamedTuple):
    found: Found  # from all the sources together
    walks: WalkLengths


def find_routes(problem: Problem, run: Run, through: int | None, top: int) -> Routes:
    job = Job(problem, run, sweeps=3)

    def needs(model: Costs) -> Needs:
        sweeping = model.removal_needs(choices.WIDTH, 1)
        return sweeping._replace(task=sweeping.task + _ARC_BYTES * model.arcs + _SEARCH_BYTES)

    layout = job.layouts.first_fitting(needs)
    sweeps = job.layouts.sweeps(layout, needs(layout.costs))
    each = 3 * layout.costs.removal_seconds(choices.WIDTH, 1, 1)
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
    by_source = [Found(*fields) for fields in job.execute(work, lambda: tasks)]
    assert job.walks
    return Routes(_merged(by_source, top), job.walks)


def _merged(by_source: list[Found], top: int) -> Found:
    """Only the routes that are sure to be the heaviest. Of equals, the shorter comes first."""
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
