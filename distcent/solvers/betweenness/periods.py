"""Nodal losses for each of several periods on its own: a task each."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from distcent.errors import InputError
from distcent.network import SliceReader
from distcent.runtime.run import Run
from distcent.runtime.tasks import Plan, Task
from distcent.solvers.betweenness.losses import Losses
from distcent.solvers.betweenness.nested import SECONDS_TO_PLAN, NestedJob, Solved
from distcent.solvers.problem import Problem, WalkLengths


def period_losses(problem: Problem, run: Run, firsts: np.ndarray, wanted: np.ndarray) -> Losses:
    """For periods that begin at the slices ``firsts``.

    The columns have a row for each period, and the walks are the mean of the periods' totals.
    """
    (number, offset), job = problem.index, NestedJob.of(problem, run, wanted)
    bounds = [*firsts.tolist(), problem.stop]
    ranges, edges = list(pairwise(bounds)), np.diff(offset[np.searchsorted(number, bounds)])

    def inputs(period: int) -> tuple[NestedJob, SliceReader]:
        first, stop = ranges[period]
        return job.between(first, stop), problem.network.reader(first, stop)

    # The busiest period is planned. The others' time is taken to fall a little faster than their
    # edges.
    [plan] = run.compute([Task("plan-of-a-period", _plan, *inputs(int(edges.argmax())))])
    seconds = SECONDS_TO_PLAN + plan.seconds * (edges / edges.max()) ** 1.5
    busy, advice = np.flatnonzero(edges).tolist(), "Or use a shorter --every."
    run.begin(replace(plan, tasks=len(busy), seconds=seconds[busy].sum(), advice=advice))
    results = run.compute(
        [
            Task(
                "period-{}-{}".format(*ranges[k]), _solve, *inputs(k), seconds=seconds[k], save=True
            )
            for k in busy
        ]
    )
    columns = {name: np.zeros((len(edges), len(wanted))) for name in results[0][0]}
    for period, (found, *_) in zip(busy, results, strict=True):
        for name, values in found.items():
            columns[name][period] = values
    steps, fewest, pairs, estimated = np.sum([walks for *_, walks in results], axis=0).tolist()
    if not pairs:
        ends = "two nodes" if problem.ends.is_everyone else "--from and --to"
        raise InputError(f"No walk joins {ends} within one period. Use a longer --every.")
    methods = {name for _, method, _ in results if method for name in method.split("+")}
    walks = WalkLengths(
        steps / len(edges), fewest / len(edges), pairs / len(edges), bool(estimated)
    )
    return Losses(columns, "+".join(sorted(methods, reverse=True)), walks)


def _plan(job: NestedJob, reader: SliceReader) -> Plan:
    return job.plan(reader.read_with_arrivals())


def _solve(job: NestedJob, reader: SliceReader) -> Solved:
    return job.solve(reader.read_with_arrivals())
