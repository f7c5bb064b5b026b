"""A whole job of nodal betweenness inside one task, which plans for itself.

This serves where there are many small networks to score: periods, and shuffles.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Self

import dask
import numpy as np
import pandas as pd

from distcent.kernels.slices import AnySlices, departures, retimed
from distcent.network import EvolvingNetwork, MemorySlices
from distcent.runtime.graph import in_order
from distcent.runtime.progress import DryRun, Forecast
from distcent.runtime.run import Run
from distcent.runtime.tasks import Plan, Task
from distcent.solvers.betweenness.intervals import Estimate
from distcent.solvers.betweenness.losses import node_losses
from distcent.solvers.betweenness.profile import profile_nodes
from distcent.solvers.betweenness.timed import compiling_bytes, in_states
from distcent.solvers.problem import Problem, WalkLengths
from distcent.timeaxis import TimeAxis

SECONDS_TO_PLAN = 0.01
NO_WALKS = WalkLengths(0.0, 0.0, 0.0, is_estimate=False)

_OPTIONS = (
    *("measure", "alpha", "strict", "decay", "max_wait"),
    *("method", "samples", "seed", "chosen_ends"),
)

Solved = tuple[dict[str, np.ndarray], str, tuple[Any, ...]]  # `Losses`, as a checkpoint holds them


class NestedJob(NamedTuple):
    """A problem without its edges, which is light to send with every task."""

    nodes: int
    first: int  # the number, in the whole network, of the first slice of `axis`
    axis: TimeAxis  # of the problem's slices; with their times only if it has a clock
    directed: bool
    options: dict[str, Any]  # of the `Problem`
    wanted: np.ndarray  # the nodes to score
    memory: int  # of each task

    @classmethod
    def of(cls, problem: Problem, run: Run, wanted: np.ndarray) -> Self:
        network = problem.network
        options = {name: getattr(problem, name) for name in _OPTIONS}
        # α is chosen already. The costs read `given_alpha` only to learn that walks are short: at
        # 0, or after the search of auto, which is what leaves `walks` in a problem.
        if problem.alpha == 0:
            options["given_alpha"] = 0.0
        else:
            options["given_alpha"] = "auto" if problem.walks else None
        memory = run.remember("task_memory", run.worker_memory // run.threads_per_worker)
        axis = network.axis if problem.has_clock else TimeAxis(network.n_slices)
        whole = cls(network.n_nodes, 0, axis, network.directed, options, wanted, memory)
        return whole.between(problem.first, problem.stop)

    def between(self, first: int, stop: int) -> Self:
        """For some of its slices."""
        axis = self.axis.between(first - self.first, stop - self.first)
        return self._replace(first=first, axis=axis)

    def changed(self, **options: Any) -> Self:
        """With other values for some fields of its `Problem`."""
        return self._replace(options=self.options | options)

    def solve(self, edges: AnySlices) -> Solved:
        """If no walk joins the chosen ends, every loss is 0 and the method is blank."""
        problem = self._posed(edges)
        with _RunInTask(self.memory) as run:
            if not _has_walks(problem, run):
                names = Estimate._fields if problem.samples else ["score"]
                return {name: np.zeros(len(self.wanted)) for name in names}, "", tuple(NO_WALKS)
            columns, method, walks = node_losses(problem, run, self.wanted)
        return columns, method, tuple(walks)

    def plan(self, edges: AnySlices) -> Plan:
        """That of one task, with all its memory and scratch counted as its own."""
        problem = self._posed(edges)
        with _RunInTask(self.memory, dry=True) as run:
            # Other tasks' edges may have walks. So plan for all ends and no travel times, where any
            # edge is a walk. There must be at least one.
            if not _has_walks(problem, run):
                return self.changed(chosen_ends=None).plan(departures(edges))
            try:
                node_losses(problem, run, self.wanted)  # a dry run always raises its plan
            except DryRun as planned:
                [plan] = planned.args
        return replace(
            plan,
            task_memory=plan.task_memory + plan.shared_memory + compiling_bytes(problem),
            shared_memory=0,
            task_scratch=plan.task_scratch + plan.shared_scratch,
            shared_scratch=0,
            with_more_memory=None,
        )

    def _posed(self, edges: AnySlices) -> Problem:
        """The problem on these edges, with their slices numbered from 0."""
        slices = MemorySlices(retimed(edges, lambda number: number - self.first))
        labels = pd.RangeIndex(self.nodes)
        network = EvolvingNetwork(labels, self.axis, slices, directed=self.directed, weighted=True)
        return Problem(network, first=0, stop=self.axis.count, **self.options)


def _has_walks(problem: Problem, run: Run) -> bool:
    """Between its chosen ends. A profile lists only the sources that reach a target."""
    return bool(in_states(problem, run).edges and len(profile_nodes(problem, run).sources))


class _RunInTask(Run):
    """One thread, inside a task of another run. With ``dry``, `begin` raises the plan."""

    workers = threads = threads_per_worker = 1
    worker_memory, dry_run = 0, False

    def __init__(self, memory: int, *, dry: bool = False) -> None:
        super().__init__()
        self.worker_memory, self.dry_run = memory, dry

    def __enter__(self) -> Self:
        """Unlike other runs, it has no workers to start."""
        return self

    def forecast(self, plan: Plan) -> Forecast:
        """Only its seconds are ever read."""
        return Forecast(plan.method, plan.tasks, "one task", 0, self.worker_memory, plan.seconds)

    def release(self, task: Task) -> None:
        """Nothing is kept from one graph to the next."""

    def begin(self, plan: Plan) -> None:
        if self.dry_run:
            raise DryRun(plan)

    def stream(
        self, tasks: Sequence[Task], *, ahead: int | None = None
    ) -> Iterator[tuple[int, Any]]:
        """Compute them all, one after another in this thread, and give each with its position."""
        graph = {
            task.name: (task.call, *(used.name for used in task.inputs))
            for task in in_order(tasks, is_known=lambda _: False)
        }
        return enumerate(dask.get(graph, [task.name for task in tasks]))
