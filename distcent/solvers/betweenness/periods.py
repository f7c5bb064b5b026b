"""Nodal losses for each of several periods on its own: a task each, which plans for itself."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Self

import dask
import numpy as np
import pandas as pd

from distcent.network import EvolvingNetwork, MemorySlices, SliceReader
from distcent.runtime.graph import in_order
from distcent.runtime.progress import DryRun, Forecast
from distcent.runtime.run import Run
from distcent.runtime.tasks import Plan, Task
from distcent.solvers.betweenness.losses import Losses, node_losses
from distcent.solvers.problem import Problem, WalkLengths
from distcent.timeaxis import TimeAxis

_SECONDS_TO_PLAN = 0.01


class _RunInTask(Run):
    """One thread, inside a task of another run. With ``dry``, `begin` raises the plan."""

    workers = threads = threads_per_worker = 1
    worker_memory, dry_run = 0, False

    def __init__(self, memory: int, dry: bool = False) -> None:
        super().__init__()
        self.worker_memory, self.dry_run = memory, dry

    def __enter__(self) -> Self:
        return self

    def forecast(self, plan: Plan) -> Forecast:
        return Forecast(plan.method, plan.tasks, "one task", 0, self.worker_memory, plan.seconds)

    def release(self, task: Task) -> None:
        """Nothing is kept from one graph to the next."""

    def begin(self, plan: Plan) -> None:
        if self.dry_run:
            raise DryRun(plan)

    def stream(
        self, tasks: Sequence[Task], *, ahead: int | None = None
    ) -> Iterator[tuple[int, Any]]:
        graph = {
            task.name: (task.call, *(used.name for used in task.inputs))
            for task in in_order(tasks, lambda _: False)
        }
        return enumerate(dask.get(graph, [task.name for task in tasks]))


def period_losses(problem: Problem, run: Run, firsts: np.ndarray, wanted: np.ndarray) -> Losses:
    """The columns have a row for each period, and the walks are those of all together."""
    network, (number, offset) = problem.network, problem.index
    bounds = [*firsts.tolist(), problem.stop]
    edges = np.diff(offset[np.searchsorted(number, bounds)])
    memory = run.remember("task_memory", run.worker_memory // run.threads_per_worker)
    shape = network.n_nodes, network.n_slices, network.directed
    options = {
        name: getattr(problem, name) for name in ("alpha", "strict", "method", "samples", "seed")
    }
    given: Any = 0.0 if not problem.alpha else "auto" if problem.walks else None
    pose = partial(Problem, measure=problem.measure, given_alpha=given, **options)

    def task(period: int, dry: bool = False, seconds: float = 0.0) -> Task:
        span = bounds[period], bounds[period + 1]
        arguments = network.reader(*span), *shape, partial(pose, first=span[0], stop=span[1])
        name = f"{'sample' if dry else 'period'}-{span[0]}-{span[1]}"
        return Task(name, _solve, *arguments, wanted, memory, dry, seconds=seconds, save=not dry)

    # The busiest period stands for all.
    [plan] = run.compute([task(int(edges.argmax()), dry=True)])
    seconds = _SECONDS_TO_PLAN + plan.seconds * (edges / edges.max()) ** 1.5
    busy = np.flatnonzero(edges).tolist()
    run.begin(
        replace(
            plan,
            tasks=len(busy),
            seconds=seconds[busy].sum(),
            task_memory=plan.task_memory + plan.shared_memory,
            shared_memory=0,
            shared_scratch=0,
            task_scratch=plan.task_scratch + plan.shared_scratch,
            with_more_memory=None,
            advice="Or use a shorter --every.",
        )
    )
    results = run.compute([task(period, seconds=seconds[period]) for period in busy])
    columns = {name: np.zeros((len(edges), len(wanted))) for name in results[0][0]}
    for period, (found, *_) in zip(busy, results, strict=True):
        for name, values in found.items():
            columns[name][period] = values
    methods = {part for _, method, _ in results for part in method.split("+")}
    steps, fewest, pairs, estimated = np.sum([walks for *_, walks in results], axis=0).tolist()
    walks = WalkLengths(
        steps / len(edges), fewest / len(edges), pairs / len(edges), bool(estimated)
    )
    return Losses(columns, "+".join(sorted(methods, reverse=True)), walks)


def _solve(
    reader: SliceReader,
    nodes: int,
    slices: int,
    directed: bool,
    pose: Callable[[EvolvingNetwork], Problem],
    wanted: np.ndarray,
    memory: int,
    dry: bool,
) -> Any:
    parts = pd.RangeIndex(nodes), TimeAxis(slices), MemorySlices(reader.read())
    problem = pose(EvolvingNetwork(*parts, directed=directed, weighted=True))
    try:
        with _RunInTask(memory, dry) as run:
            columns, method, walks = node_losses(problem, run, wanted)
    except DryRun as planned:
        return planned.args[0]
    return columns, method, tuple(walks)
