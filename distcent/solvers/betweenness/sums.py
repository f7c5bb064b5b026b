"""Broadcast and receive under a longest wait or with travel times: one sweep of the states."""

from dataclasses import replace

import numpy as np

from distcent.kernels import numbers
from distcent.kernels.betweenness import sums
from distcent.kernels.betweenness.sweeper import ONE_WIDE_LANE
from distcent.kernels.betweenness.triangles import add_tables
from distcent.runtime.run import Run
from distcent.runtime.tasks import Plan
from distcent.solvers.betweenness.execution import Work, execute
from distcent.solvers.betweenness.nested import NO_WALKS
from distcent.solvers.betweenness.preparation import prepare_job
from distcent.solvers.betweenness.timed import in_states
from distcent.solvers.problem import Problem, Solution


def solve(problem: Problem, run: Run) -> Solution:
    """The states are made ``for_sums``, so that a decay ages each walk until the last slice."""
    nodes, timed = problem.network.n_nodes, in_states(problem, run, for_sums=True)
    if timed.edges:
        # Walk lengths are not reported here. Saying that they are known skips the survey.
        totals = _sweep(replace(timed, walks=NO_WALKS), run)
    else:
        run.begin(Plan(problem.method, tasks=0, seconds=0, task_memory=0))
        totals = numbers.zeros(nodes, numbers.WIDE)
    # Each node's walk of no steps adds 1. A *running* measure, which has a decay, is defined
    # without it. `add_tables` is simply a sum that knows wide numbers.
    return Solution(totals if problem.running else add_tables(totals, np.ones(nodes)))


def _sweep(problem: Problem, run: Run) -> np.ndarray:
    """The weight of the walks of at least one step from each node, or to each, as wide numbers."""
    job = prepare_job(problem, run, sweeps_per_source=0)  # one vector serves all the sources
    # This needs what a direct removal would, with no item to remove.
    layout = job.layouts.first_fitting(lambda model: model.removal_needs(ONE_WIDE_LANE, 0))
    sweeps = job.layouts.sweeps(layout, layout.costs.removal_needs(ONE_WIDE_LANE, 0))
    seconds = layout.costs.seconds(ONE_WIDE_LANE, vectors=1, sweeps=1)
    kernel = sums.walks_to_each if problem.receive else sums.walks_from_each
    task = sweeps.task(job.name("sums"), kernel, seconds=seconds, save=True)
    work = Work(problem.method, 1, seconds, sweeps, can_sample=False)
    [as_integers], _ = execute(job, work, lambda: [task])
    return as_integers.view(numbers.WIDE)  # a checkpoint holds each wide number as two integers
