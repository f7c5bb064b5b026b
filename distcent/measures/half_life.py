"""The half-life of a running measure: as it was given, and a warning when walks outlive it."""

from contextlib import suppress

import numpy as np

from distcent.errors import ConvergenceError, warn
from distcent.measures.validation import Duration
from distcent.runtime.run import Run
from distcent.solvers.partitioned.age import mean_age, slice_ages
from distcent.solvers.problem import Problem

_STALE_HALF_LIVES = 10


def as_given(half_life: Duration | None) -> str | None:
    return None if half_life is None else str(half_life)


def warn_of_old_walks(problem: Problem, run: Run, log10_sums: np.ndarray | None = None) -> None:
    """Walks that multiply faster than they fade keep the first leaders on top for ever."""
    if problem.has_clock:  # `mean_age` would count walks that the clock rules out
        return
    if not problem.running or slice_ages(problem).max(initial=0) <= _STALE_HALF_LIVES:
        return
    with suppress(ConvergenceError):  # the scores are done, perhaps by another method
        if (age := mean_age(problem, run, log10_sums)) > _STALE_HALF_LIVES:
            warn(
                f"The walks counted are on average at least {int(age)} half-lives old, so the "
                f"scores show who was active long before the end. {_remedy(problem)}"
            )


def _remedy(problem: Problem) -> str:
    if slice_ages(problem)[-1] > _STALE_HALF_LIVES:
        return "The last slices have no edges: choose other --slices, or a longer --half-life."
    alpha = "a smaller --alpha" if problem.given_alpha == "auto" else "--alpha auto"
    return f"They multiply faster than they fade: give {alpha}, or a shorter --half-life."
