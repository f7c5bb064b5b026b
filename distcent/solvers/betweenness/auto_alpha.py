"""The α at which a typical walk is half as long again as a shortest one."""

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
from distcent.solvers.betweenness.profile import parts, profile_nodes
from distcent.solvers.betweenness.sampling import Sample, even_sample
from distcent.solvers.betweenness.sweeping import Factoring, streamed_sweeps
from distcent.solvers.betweenness.timed import in_states
from distcent.solvers.betweenness.tuning import surveyed_before_records
from distcent.solvers.betweenness.walk_length import (
    MANY_EDGES,
    Shortest,
    Survey,
    survey_bytes,
    survey_width,
)
from distcent.solvers.problem import Problem, WalkLengths

LENGTH_RATIO = 1.5
USUAL_TRIALS = 5

_CLOSE_ENOUGH = 0.02  # in the ratio
_ACCEPTABLE = 1.3, 1.7  # ratios at which an α that was found otherwise may stand
_LONE_SOURCE_SHARE = 0.9  # of the steps beyond the fewest
_FIRST_TRIAL = 0.25  # of the cap
_MOST_TRIALS = 100
_TOL = 1e-4
_CORE_BYTES_PER_EDGE = 2000

log = logging.getLogger(__name__)


class _Trial(NamedTuple):
    """The walks of a sample at one α."""

    alpha: float
    shortest: Shortest
    steps: np.ndarray  # by source

    @property
    def walks(self) -> WalkLengths:
        return self.shortest.beside(self.steps)

    @property
    def ratio(self) -> float:
        return self.walks.steps / self.walks.fewest_steps

    def is_acceptable(self, cap: float) -> bool:
        least, most = _ACCEPTABLE
        return self.ratio <= most and (self.ratio >= least or math.isclose(self.alpha, cap))

    @property
    def rests_on_one_source(self) -> bool:
        detours = self.steps - self.shortest.steps
        return self.ratio > _ACCEPTABLE[0] and detours.max() > _LONE_SOURCE_SHARE * detours.sum()


def start_workers(problem: Problem, run: Run) -> None:
    """The search of a large network is worth the wait for a cluster, and would burden its host."""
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
    with _trials(problem, run) as trials:
        even = trials.survey.even_sample
        run.announce("choosing α: finding who reaches whom")
        fair, shortest = run.compute([trials.survey.fair_sample(), trials.survey.shortest(even)])
        found = _search(trials, shortest, cap)
        if not np.array_equal(fair.sources, even.sources):
            check = trials.first(found.alpha, fair)
            if check.is_acceptable(cap) and not found.rests_on_one_source:
                found = check
            else:
                found = _search(trials, check.shortest, cap)
    reason = "the most that auto takes" if found.alpha == cap else "chosen from the data"
    log.info("α = %.10g (%s: walks are %.2f times the shortest)", found.alpha, reason, found.ratio)
    return replace(problem, alpha=found.alpha, walks=found.walks)


def could_be_auto(problem: Problem, run: Run, cap: float, alpha: float) -> bool:
    """Whether the search of a release that did not record it might have ended at this α."""
    if not (0 < alpha < cap or math.isclose(alpha, cap)):
        return False
    everyone = profile_nodes(problem, run).sources_by_start
    sample = even_sample(everyone, surveyed_before_records(problem.edges))
    with _trials(problem, run) as trials:
        return trials.first(alpha, sample).is_acceptable(cap)


class _Trials:
    """They share all that does not depend on α: the stages, and a sample's shortest walks."""

    def __init__(self, survey: Survey, run: Run) -> None:
        self.survey, self._run, self._count = survey, run, 0

    def first(self, alpha: float, sample: Sample) -> _Trial:
        self._announce(alpha)
        tasks = self.survey.shortest(sample), self.survey.steps_at(alpha, sample)
        return _Trial(alpha, *self._run.compute(tasks))

    def at(self, alpha: float, shortest: Shortest) -> _Trial:
        self._announce(alpha)
        [steps] = self._run.compute([self.survey.steps_at(alpha, shortest.sample)])
        return _Trial(alpha, shortest, steps)

    def _announce(self, alpha: float) -> None:
        self._count += 1
        self._run.announce(f"choosing α: trial {self._count}, at α = {alpha:.3g}")


@contextmanager
def _trials(problem: Problem, run: Run) -> Iterator[_Trials]:
    problem = in_states(problem, run)
    # One block of a large network is iterated sooner than its slices could be thinned.
    vectors = survey_width(problem) if problem.edges > MANY_EDGES else 4 * 32
    workload = Workload(vectors, _CORE_BYTES_PER_EDGE, _TOL)
    factoring = Factoring(problem.rule, workload, Staging())
    edges = _partition_edges(problem, run)
    needs = costs.Needs(survey_bytes(problem, edges), derived=costs.STAGED_EDGE * problem.edges)
    sweeps = streamed_sweeps(problem, run, parts(problem, edges), factoring, 0, needs)
    try:
        yield _Trials(Survey(problem, profile_nodes(problem, run), sweeps), run)
    finally:
        sweeps.release(run)


def _partition_edges(problem: Problem, run: Run) -> int:
    """Those of drawn walks if they fit, so that an estimate finds its stages made."""
    needed = survey_bytes(problem, profile.EDGES_PER_PARTITION) * run.threads_per_worker
    return profile.EDGES_PER_PARTITION if needed <= run.worker_memory else profile.EDGES_PER_PART


def _search(trials: _Trials, shortest: Shortest, cap: float) -> _Trial:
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
    """The secant rule on log(ratio − 1) against log α, which is near a line of slope 1 or more."""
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
    return math.exp(min(max(guess, -744.0), 709.0))
