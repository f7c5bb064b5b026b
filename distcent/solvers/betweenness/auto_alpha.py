"""The α at which a typical walk is half as long again as a shortest one."""

import logging
import math
from dataclasses import replace

from distcent.errors import ConvergenceError
from distcent.runtime.run import Run
from distcent.solvers.betweenness.profile import profile_nodes
from distcent.solvers.betweenness.walk_length import MANY_EDGES, Survey
from distcent.solvers.problem import Problem

LENGTH_RATIO = 1.5
USUAL_TRIALS = 5

_CLOSE_ENOUGH = 0.02  # in the ratio
_FIRST_TRIAL = 0.25  # of the cap
_MOST_TRIALS = 100

log = logging.getLogger(__name__)


def search_alpha(problem: Problem, run: Run, cap: float) -> Problem:
    """The problem with that α and its walks; or with ``cap``, if that is smaller."""
    if not problem.edges:
        return replace(problem, alpha=cap)
    alpha = _rounded(cap * _FIRST_TRIAL)
    if run.dry_run and problem.edges > MANY_EDGES:
        log.info("A dry run does not search for α. The forecast is for α = %.3g.", alpha)
        return replace(problem, alpha=alpha)
    survey = Survey(problem, profile_nodes(problem, run))
    shortest, typical = run.compute([survey.shortest(), survey.at(alpha)])
    tried: dict[float, float] = {}
    while len(tried) < _MOST_TRIALS:
        ratio = tried[alpha] = typical / shortest[0]
        following = _rounded(_next_trial(tried))
        is_capped = alpha == cap and ratio <= LENGTH_RATIO
        following = min(following, cap)
        if is_capped or abs(ratio - LENGTH_RATIO) <= _CLOSE_ENOUGH or following in tried:
            reason = "the most that auto takes" if is_capped else "chosen from the data"
            log.info("α = %.10g (%s: walks are %.2f times the shortest)", alpha, reason, ratio)
            return replace(problem, alpha=alpha, walks=survey.result(typical, shortest))
        alpha = following
        [typical] = run.compute([survey.at(alpha)])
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
