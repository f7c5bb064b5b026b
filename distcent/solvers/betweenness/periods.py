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
    """The losses of the ``wanted`` nodes, in periods that begin at the slices ``firsts``.

    The columns have a row for each period. The walks' totals of steps and of pairs are averaged
    over the periods, empty ones too. The problem must have an edge.
    """
    (number, offset), job = problem.index, NestedJob.of(problem, run, wanted)
    bounds = [*firsts.tolist(), problem.stop]
    ranges, edges = list(pairwise(bounds)), np.diff(offset[np.searchsorted(number, bounds)])

    def inputs(period: int) -> tuple[NestedJob, SliceReader]:
        first, stop = ranges[period]
        return job.between(first, stop), problem.network.reader(first, stop)

    # The busiest period is planned. Fewer edges also mean fewer sources, so time goes as edges^1.5.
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
    by_period, own_methods, own_walks = zip(*results, strict=True)
    columns = {name: np.zeros((len(edges), len(wanted))) for name in by_period[0]}
    for period, found in zip(busy, by_period, strict=True):
        for name, values in found.items():
            columns[name][period] = values
    steps, fewest, pairs, estimated = np.sum(own_walks, axis=0).tolist()
    if not pairs:
        ends = "two nodes" if problem.ends.is_everyone else "--from and --to"
        raise InputError(f"No walk joins {ends} within one period. Use a longer --every.")
    # A period with no walk has a blank method. In reverse order, both make "sweep+direct".
    methods = {name for method in own_methods if method for name in method.split("+")}
    walks = WalkLengths(
        steps / len(edges), fewest / len(edges), pairs / len(edges), bool(estimated)
    )
    return Losses(columns, "+".join(sorted(methods, reverse=True)), walks)


def _plan(job: NestedJob, reader: SliceReader) -> Plan:
    return job.plan(reader.read_with_arrivals())


def _solve(job: NestedJob, reader: SliceReader) -> Solved:
    return job.solve(reader.read_with_arrivals())
