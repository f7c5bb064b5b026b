"""The losses of nodes, slices and pairs, exact or estimated."""

import math
from typing import NamedTuple

import numpy as np

from distcent.runtime.run import Run
from distcent.solvers.betweenness.estimates import estimate_losses
from distcent.solvers.betweenness.exact import ExactLosses
from distcent.solvers.betweenness.job import Job
from distcent.solvers.betweenness.profile import count_pairs
from distcent.solvers.betweenness.schedule import Items
from distcent.solvers.problem import Problem, WalkLengths


class Losses(NamedTuple):
    columns: dict[str, np.ndarray]  # "score", and for an estimate "low" and "high"
    method: str
    walks: WalkLengths


def trace_sweeps(problem: Problem) -> float:
    """About how many sweeps each source takes, when T and H are needed."""
    if problem.samples or (not problem.alpha and problem.max_wait is None):
        return 2.0
    return 2 + min(math.log2(len(problem.index[0])), 4) / 2


def node_losses(problem: Problem, run: Run, wanted: np.ndarray) -> Losses:
    job = Job(problem, run, trace_sweeps(problem))
    profile = job.profile
    is_scored, size = profile.can_relay, profile.steps
    if job.scheme == 1:
        is_scored, size = profile.copies > 0, profile.copies
    at = np.flatnonzero(is_scored[wanted] | bool(problem.samples))
    found = _solve(job, Items("node", wanted[at], size[wanted[at]]))
    for name, values in found.columns.items():
        found.columns[name] = np.zeros(len(wanted))
        found.columns[name][at] = values
    return found


def slice_losses(problem: Problem, run: Run) -> tuple[np.ndarray, Losses]:
    """With the numbers of the slices, which are those that have a step."""
    job = Job(problem, run, 2)
    (number, offset), states = job.problem.index, job.problem.rule.states
    has_steps = states.has_steps(number)
    items = Items("slice", number[has_steps], np.diff(offset)[has_steps])
    return states.slice_numbers(items.ids), _solve(job, items)


def pair_losses(problem: Problem, run: Run) -> tuple[np.ndarray, Losses]:
    """With the pairs' keys: n times the source, plus the target."""
    job = Job(problem, run, trace_sweeps(problem))
    keys, arcs = count_pairs(job.problem, run)
    return keys, _solve(job, Items("pair", keys, arcs))


def _solve(job: Job, items: Items) -> Losses:
    if job.problem.samples:
        columns, method = estimate_losses(job, items)._asdict(), "sample"
    else:
        exact = ExactLosses(job, items)
        columns, method = {"score": exact.compute()}, exact.method
    assert job.walks
    return Losses(columns, method, job.walks)
