"""The losses of nodes, slices and pairs, exact or estimated."""

import math
from typing import NamedTuple

import numpy as np

from distcent.kernels.betweenness.removals import NODES, PAIRS, SLICES
from distcent.runtime.run import Run
from distcent.solvers.betweenness.estimates import estimate_losses
from distcent.solvers.betweenness.exact import plan_exact_losses
from distcent.solvers.betweenness.execution import execute
from distcent.solvers.betweenness.job import Job
from distcent.solvers.betweenness.old_checkpoints import scheme1
from distcent.solvers.betweenness.preparation import prepare_job
from distcent.solvers.betweenness.profile import count_pairs
from distcent.solvers.betweenness.schedule import Items
from distcent.solvers.problem import Problem, WalkLengths


class Losses(NamedTuple):
    columns: dict[str, np.ndarray]  # "score"; for an estimate "low" and "high"; for groups "lost"
    method: str
    walks: WalkLengths


def sweeps_per_source(problem: Problem) -> float:
    """About how many the losses of nodes or pairs take: two, and up to two more for T.

    T's part grows with the levels of cuts, but the later ones have few vias. This only guides how
    much work is spent on shrinking cores.
    """
    if problem.samples or (not problem.alpha and problem.max_wait is None):
        return 2.0
    return 2 + min(math.log2(len(problem.index[0])), 4) / 2


def node_losses(problem: Problem, run: Run, wanted: np.ndarray) -> Losses:
    """The nodes must be sorted. Those that no walk passes through lose 0, with no work."""
    job = prepare_job(problem, run, sweeps_per_source(problem))
    is_scored, gates = job.profile.can_relay, job.profile.gates
    if job.tuning.is_scheme1:  # whose pieces have more nodes, and more gates
        is_scored, gates = scheme1.scored_nodes(job)
    # An estimate gives every node an interval, at no extra cost.
    positions = np.arange(len(wanted)) if problem.samples else np.flatnonzero(is_scored[wanted])
    found = _solve(job, Items(NODES, wanted[positions], gates[wanted[positions]]))
    for name, values in found.columns.items():
        found.columns[name] = np.zeros(len(wanted))
        found.columns[name][positions] = values
    return found


def slice_losses(problem: Problem, run: Run) -> tuple[np.ndarray, Losses]:
    """With the numbers of the slices, which are those that have a step."""
    job = prepare_job(problem, run, sweeps_per_source=2)
    # Under a clock the job's problem is that of the states, whose slices are not all the user's.
    (number, offset), states = job.problem.index, job.problem.rule.states
    has_steps = states.has_steps(number)
    items = Items(SLICES, number[has_steps], np.diff(offset)[has_steps])
    return states.slice_numbers(items.ids), _solve(job, items)


def pair_losses(problem: Problem, run: Run) -> tuple[np.ndarray, Losses]:
    """With the pairs' keys: n times the source, plus the target."""
    job = prepare_job(problem, run, sweeps_per_source(problem))
    keys, arcs = count_pairs(job.problem, run)
    return keys, _solve(job, Items(PAIRS, keys, arcs))


def _solve(job: Job, items: Items) -> Losses:
    if job.problem.samples:
        estimate, walks = estimate_losses(job, items)
        return Losses(estimate._asdict(), "sample", walks)
    exact = plan_exact_losses(job, items)
    results, walks = execute(job, exact.work(), exact.tasks)
    return Losses({"score": exact.gather(results)}, exact.method, walks)
