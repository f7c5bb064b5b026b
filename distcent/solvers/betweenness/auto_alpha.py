"""The α at which a typical walk is half as long again as a shortest one.

Each *trial* measures, at one α, the ratio of a typical walk's steps to a shortest one's. The *cap*
is the largest α that may be chosen.
"""

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from distcent.errors import ConvergenceError
from distcent.kernels.betweenness.core_costs import Workload
from distcent.kernels.betweenness.stages import Staging
from distcent.runtime.run import Run
from distcent.runtime.tasks import Plan
from distcent.solvers.betweenness import costs, profile
from distcent.solvers.betweenness.profile import profile_nodes, slice_ranges
from distcent.solvers.betweenness.sampling import Sample
from distcent.solvers.betweenness.sweeping import Factoring, streamed_sweeps
from distcent.solvers.betweenness.timed import in_states
from distcent.solvers.betweenness.walk_length import (
    MANY_EDGES,
    Shortest,
    Survey,
    survey_bytes,
    survey_width,
)
from distcent.solvers.problem import Problem, WalkLengths

LENGTH_RATIO = 1.5
USUAL_TRIALS = 5  # for forecasts

_CLOSE_ENOUGH = 0.02  # in the ratio
_ACCEPTABLE = 1.3, 1.7  # ratios at which an α that was found otherwise may stand
_LONE_SOURCE_SHARE = 0.9  # of the steps beyond the fewest
_FIRST_TRIAL = 0.25  # of the cap
_MOST_TRIALS = 100
_TOL = 1e-4  # for iterated cores
_CORE_BYTES_PER_EDGE = 2000  # the most that a core may take

log = logging.getLogger(__name__)


class Trial(NamedTuple):
    """The walks of a sample at one α."""

    alpha: float
    shortest: Shortest
    steps: np.ndarray  # by source: the mean steps, summed over its reachable pairs

    @property
    def walks(self) -> WalkLengths:
        return self.shortest.totals_with(self.steps)

    @property
    def ratio(self) -> float:
        return self.walks.steps / self.walks.fewest_steps

    def is_acceptable(self, cap: float) -> bool:
        """Walks may be too short only at the cap, where α cannot be raised."""
        least, most = _ACCEPTABLE
        return self.ratio <= most and (self.ratio >= least or math.isclose(self.alpha, cap))

    @property
    def rests_on_one_source(self) -> bool:
        """Whether walks seem long only because one sampled source takes nearly all the detours."""
        detours = self.steps - self.shortest.steps
        return self.ratio > _ACCEPTABLE[0] and detours.max() > _LONE_SOURCE_SHARE * detours.sum()


def start_workers(problem: Problem, run: Run) -> None:
    """For a large network, start the cluster now, and not only once the job has a plan.

    Its search is worth the wait, and would burden the machine that runs the command.
    """
    if problem.edges > MANY_EDGES and not run.dry_run:
        problem = in_states(problem, run)
        memory = survey_bytes(problem, _partition_edges(problem, run))
        run.start_workers(Plan("auto α", tasks=1, seconds=0, task_memory=memory))


def search_alpha(problem: Problem, run: Run, cap: float) -> Problem:
    """The problem with that α and its walks; or with ``cap``, if that is smaller.

    The search uses the survey's even sample. If that is not a fair one, its α stands only where a
    fair sample bears it out.
    """
    if not in_states(problem, run).edges:
        return replace(problem, alpha=cap)
    if run.dry_run and problem.edges > MANY_EDGES:
        alpha = _rounded(cap * _FIRST_TRIAL)
        log.info("A dry run does not search for α. The forecast is for α = %.3g.", alpha)
        return replace(problem, alpha=alpha)
    with start_trials(problem, run) as trials:
        even = trials.survey.even_sample
        run.announce("choosing α: finding who reaches whom")
        fair, shortest = run.compute([trials.survey.fair_sample(), trials.survey.shortest(even)])
        found = _search(trials, shortest, cap)
        if not np.array_equal(fair.sources, even.sources):  # then it is the weighted sample
            check = trials.with_sample(found.alpha, fair)
            if check.is_acceptable(cap) and not found.rests_on_one_source:
                found = check
            else:
                found = _search(trials, check.shortest, cap)
    reason = "the most that auto takes" if found.alpha == cap else "chosen from the data"
    log.info("α = %.10g (%s: walks are %.2f times the shortest)", found.alpha, reason, found.ratio)
    return replace(problem, alpha=found.alpha, walks=found.walks)


class Trials:
    """They share all that does not depend on α: the stages, and a sample's shortest walks."""

    def __init__(self, survey: Survey, run: Run) -> None:
        self.survey, self._run, self._count = survey, run, 0

    def with_sample(self, alpha: float, sample: Sample) -> Trial:
        """For a new sample, whose shortest walks are found too."""
        self._announce(alpha)
        tasks = self.survey.shortest(sample), self.survey.steps_at(alpha, sample)
        return Trial(alpha, *self._run.compute(tasks))

    def at(self, alpha: float, shortest: Shortest) -> Trial:
        """For a sample whose shortest walks are known."""
        self._announce(alpha)
        [steps] = self._run.compute([self.survey.steps_at(alpha, shortest.sample)])
        return Trial(alpha, shortest, steps)

    def _announce(self, alpha: float) -> None:
        self._count += 1
        self._run.announce(f"choosing α: trial {self._count}, at α = {alpha:.3g}")


@contextmanager
def start_trials(problem: Problem, run: Run) -> Iterator[Trials]:
    """Their stages are held on the workers until the context ends."""
    problem = in_states(problem, run)
    # The workload decides how cores are solved. A large network states just its one block, and so
    # has them iterated as they are. A small one states four, which makes elimination pay.
    vectors = survey_width(problem) if problem.edges > MANY_EDGES else 4 * 32
    workload = Workload(vectors, _CORE_BYTES_PER_EDGE, _TOL)
    factoring = Factoring(problem.rule, workload, Staging())
    edges = _partition_edges(problem, run)
    needs = costs.Needs(survey_bytes(problem, edges), derived=costs.STAGED_EDGE * problem.edges)
    sweeps = streamed_sweeps(problem, run, slice_ranges(problem, edges), factoring, needs)
    try:
        yield Trials(Survey(problem, profile_nodes(problem, run), sweeps), run)
    finally:
        sweeps.release(run)


def _partition_edges(problem: Problem, run: Run) -> int:
    """As many as for drawn walks if they fit, so that an estimate finds its stages made already."""
    needed = survey_bytes(problem, profile.EDGES_PER_PARTITION) * run.threads_per_worker
    return profile.EDGES_PER_PARTITION if needed <= run.worker_memory else profile.EDGES_PER_PART


def _search(trials: Trials, shortest: Shortest, cap: float) -> Trial:
    """Until the ratio is close enough, is too low even at the cap, or the next α was tried."""
    trial = trials.at(_rounded(cap * _FIRST_TRIAL), shortest)
    tried: dict[float, float] = {}
    while len(tried) < _MOST_TRIALS:
        ratio = tried[trial.alpha] = trial.ratio
        following = min(_rounded(_next_trial(tried)), cap)
        is_capped = trial.alpha == cap and ratio <= LENGTH_RATIO
        if is_capped or abs(ratio - LENGTH_RATIO) <= _CLOSE_ENOUGH or following in tried:
            return trial
        trial = trials.at(following, shortest)
    raise ConvergenceError(
        "No α makes walks half as long again as the shortest, as the weights span too wide a "
        "range. Give an --alpha, or scale the weights nearer to each other."
    )


def _rounded(alpha: float) -> float:
    """To three digits, so that rounding on other workers cannot lead to another α."""
    return max(float(f"{alpha:.2e}"), math.ulp(0.0))


def _next_trial(tried: dict[float, float]) -> float:
    """The next α, from the ratio at each one so far, in the order tried.

    This is the secant rule on ``y = log((ratio − 1) / 0.5)`` against ``x = log α``, which is near a
    line of slope 1 or more. Once the root is bracketed, it bisects whenever the secant leaves the
    bracket, and at every fourth trial, so that the search is sure to end.
    """
    points = [
        (math.log(alpha), math.log(max(ratio - 1, 1e-9) / (LENGTH_RATIO - 1)))
        for alpha, ratio in tried.items()
    ]
    low = max((x for x, y in points if y < 0), default=-math.inf)
    high = min((x for x, y in points if y >= 0), default=math.inf)
    x, y = points[-1]
    slope = (y - points[-2][1]) / (x - points[-2][0]) if len(points) > 1 else 1.3
    # On a plateau, take ever longer strides.
    guess = x - (y / slope if slope > 0.2 else math.copysign(2.0 ** len(points), y))
    is_bracketed = math.isfinite(high - low)
    if is_bracketed and (not low < guess < high or len(points) % 4 == 0):
        guess = (low + high) / 2
    return math.exp(min(max(guess, -744.0), 709.0))  # the range of float64
