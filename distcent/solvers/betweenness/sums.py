"""Broadcast and receive under a longest wait or with travel times: one sweep of the states."""

from dataclasses import replace

import numpy as np

from distcent.kernels import numbers
from distcent.kernels.betweenness import sums
from distcent.kernels.betweenness.triangles import add_tables
from distcent.runtime.run import Run
from distcent.runtime.tasks import Plan
from distcent.solvers.betweenness.job import Job, Work
from distcent.solvers.betweenness.nested import NO_WALKS
from distcent.solvers.betweenness.timed import in_states
from distcent.solvers.problem import Problem, Solution


def solve(problem: Problem, run: Run) -> Solution:
    nodes, timed = problem.network.n_nodes, in_states(problem, run, for_sums=True)
    if timed.edges:
        totals = _sweep(replace(timed, walks=NO_WALKS), run)  # their lengths are not reported
    else:
        run.begin(Plan(problem.method, tasks=0, seconds=0, task_memory=0))
        totals = numbers.zeros(nodes, numbers.WIDE)
    # The walk of no steps counts, but not in a running measure.
    return Solution(totals if problem.running else add_tables(totals, np.ones(nodes)))


def _sweep(problem: Problem, run: Run) -> np.ndarray:
    job = Job(problem, run, sweeps=0)
    layout = job.layouts.first_fitting(lambda model: model.removal_needs(sums.WIDTH, 0))
    sweeps = job.layouts.sweeps(layout, layout.costs.removal_needs(sums.WIDTH, 0))
    seconds = layout.costs.seconds(sums.WIDTH, vectors=1, sweeps=1)
    kernel = sums.walks_to_each if problem.receive else sums.walks_from_each
    task = sweeps.task(job.name("sums"), kernel, seconds=seconds, save=True)
    [words] = job.execute(
        Work(problem.method, 1, seconds, sweeps, can_sample=False), lambda: [task]
    )
    return words.view(numbers.WIDE)
