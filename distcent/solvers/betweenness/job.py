"""What every betweenness solver starts from, and how it names and makes its tasks.

`preparation.prepare_job` makes a job, and `execution.execute` runs the tasks.
"""

import hashlib
import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from distcent.kernels.betweenness.direct import without
from distcent.kernels.betweenness.factored import FactoredSlices, join_factored
from distcent.kernels.betweenness.removals import GROUPS
from distcent.runtime.run import Run
from distcent.runtime.tasks import Task
from distcent.solvers.betweenness.costs import Costs
from distcent.solvers.betweenness.layouts import Layouts
from distcent.solvers.betweenness.profile import Profile
from distcent.solvers.betweenness.tuning import Tuning
from distcent.solvers.problem import Problem


@dataclass(frozen=True, eq=False)
class Job:
    """A problem, measured up for the workers of a run."""

    problem: Problem  # under a clock, that of the network of states
    run: Run
    tuning: Tuning
    profile: Profile
    costs: Costs  # for workers that hold the whole network
    layouts: Layouts
    # The bytes that holding the whole network left for each task. It is from the job's first run,
    # so that a resumed job is divided alike.
    task_memory: int
    # A stage is peeled if its gates and a cut's vias have this share of each in common.
    peeled_share: float

    @property
    def sources(self) -> np.ndarray:
        """The chosen sources that reach a target."""
        return self.profile.sources

    def name(self, prefix: str, *identity: Any) -> str:
        """For a task, from whatever tells it from others with the same prefix.

        A checkpoint knows a piece by this name, so no release may change what a caller passes here.
        """
        digest = hashlib.sha256()
        for value in (self.tuning.scheme, *identity):
            if isinstance(value, np.ndarray):
                digest.update(value.astype("<i8").tobytes())
            else:
                digest.update(json.dumps(value).encode())
        return f"{prefix}-{digest.hexdigest()[:20]}"

    def task(
        self, name: str, function: Callable[..., Any], *args: Any, seconds: float, save: bool = True
    ) -> Task:
        """A call of ``function(factored, *args)``, with the factors of the whole network."""
        parts = self.layouts.factored
        return Task(name, _on_factors, function, parts, *args, seconds=seconds, save=save)

    def without(self, nodes: np.ndarray) -> Task:
        """The factors that are left when some nodes are removed."""
        name, seconds = self.name("without", nodes), self.costs.refactoring_seconds
        return self.task(name, without, GROUPS, nodes, seconds=seconds, save=False)

    def summed(self, tasks: Sequence[Task], add: Callable[[Any, Any], Any], wave: int = 0) -> Task:
        """Add results on the workers: pairwise within each *wave* of tasks, then wave by wave.

        A wave is by default as many tasks as run at once. So the tree is shallow, and yet few
        results wait in memory. With a fixed ``wave``, the sum rounds alike on any workers.
        """

        def plus(left: Task, right: Task) -> Task:
            return Task(self.name("sum", left.name, right.name), add, left, right)

        def pairwise(some: Sequence[Task]) -> Task:
            half = len(some) // 2
            return plus(pairwise(some[:half]), pairwise(some[half:])) if half else some[0]

        wave = wave or self.run.threads
        total = pairwise(tasks[:wave])
        for low in range(wave, len(tasks), wave):
            total = plus(total, pairwise(tasks[low : low + wave]))
        return total


def _on_factors(function: Callable[..., Any], parts: list[FactoredSlices], *args: Any) -> Any:
    return function(join_factored(parts), *args)
