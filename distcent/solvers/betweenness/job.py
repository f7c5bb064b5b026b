"""What every betweenness solver starts from: the factored slices, and tasks that use them."""

import hashlib
import json
import logging
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from distcent.kernels.betweenness import cuts, factored, stages
from distcent.kernels.betweenness.core_costs import Workload
from distcent.kernels.betweenness.factored import FactoredSlices, WalkRule, join_factored
from distcent.kernels.betweenness.removal import without
from distcent.network import SliceReader
from distcent.options.spelling import spelled
from distcent.runtime.graph import in_order
from distcent.runtime.run import Run
from distcent.runtime.tasks import Plan, Task
from distcent.solvers.betweenness import costs, profile
from distcent.solvers.betweenness.auto_alpha import USUAL_TRIALS
from distcent.solvers.betweenness.costs import Costs, FactorSizes
from distcent.solvers.betweenness.profile import parts, profile_nodes
from distcent.solvers.betweenness.tuning import Tuning
from distcent.solvers.betweenness.walk_length import Survey, walk_rule
from distcent.solvers.problem import Problem

# Part of every task's name. Raise it when a shard comes to mean other sums, and keep the old
# meaning for the checkpoints that have it. Scheme 1 is release 0.1's.
SCHEME = 2

_WORKERS_PER_HOST = 8  # more would queue at the worker that sends them the factors
_CORE_SHARE = 0.3  # of a worker's memory
_SAMPLE_TOL = 1e-9

log = logging.getLogger(__name__)


class Job:
    """A problem, measured up for the workers of a run.

    ``sweeps`` is about how many each source will take, which decides how much factoring pays.
    """

    def __init__(self, problem: Problem, run: Run, sweeps: float) -> None:
        self.problem, self.run, self.walks = problem, run, problem.walks
        # A run that resumes cuts the work as the first did, whatever workers it has now.
        self.tuning = tuning = Tuning(run)
        self.scheme = run.remember("scheme", 1 if tuning.is_resumed else SCHEME)
        self.threads = run.remember("threads", run.threads)
        self.peeled_share = tuning.value("peeled_share", cuts.PEELED_SHARE)
        copies = tuning.value("stage_copies", stages.STAGE_COPIES)
        self._staging = stages.Staging(copies, is_packed=self.scheme > 1)
        self.profile = profile_nodes(problem, run)
        self.sources = self.profile.sources
        self.survey = Survey(problem, self.profile)

        hosts = math.ceil(self.threads / tuning.value("workers_per_host", _WORKERS_PER_HOST))
        most = tuning.value("edges_per_part", profile.EDGES_PER_PART)
        self.spans = parts(problem, min(math.ceil(problem.edges / hosts), most))
        number, offset = problem.index
        edges = np.diff(offset[np.searchsorted(number, [0, *(stop for _, stop in self.spans)])])
        # The part with the largest slice is likely to fill in most, so it stands for all.
        largest = number[np.diff(offset).argmax()]
        self.typical = next(place for place, (_, stop) in enumerate(self.spans) if largest < stop)
        self.typical_edges = int(edges[self.typical])
        planned = self._plan_factors(sweeps)
        planned[self.typical].keep = True
        [sizes] = run.compute([Task("sample", costs.measure_factors, planned[self.typical])])

        hosts = math.ceil(run.workers / _WORKERS_PER_HOST)
        self.costs = self._costs(sizes, joins=min(hosts, len(planned)) > 1)
        self.factored = self._complete(planned, edges, hosts, sizes.growth > factored.PLAIN_GROWTH)
        free = max(run.worker_memory - self.costs.shared_bytes, 0) // run.threads_per_worker
        self.task_memory = run.remember("task_memory", free)

    def _plan_factors(self, sweeps: float) -> list[Task]:
        problem = self.problem
        # Samples go a few at a time, which takes twice as long for each.
        sources = (
            min(2 * problem.samples, len(self.sources)) if problem.samples else len(self.sources)
        )
        workload = Workload(
            max(sources, 32) * sweeps + 256, _CORE_SHARE * self.run.worker_memory / problem.edges
        )
        if problem.samples:
            workload = workload._replace(tol=_SAMPLE_TOL)
        rule = walk_rule(problem, problem.alpha), workload, self._staging
        return [
            Task(f"factor-{first}", _factor, problem.network.reader(first, stop), *rule)
            for first, stop in self.spans
        ]

    def _costs(self, sizes: FactorSizes, joins: bool) -> Costs:
        problem, profile = self.problem, self.profile
        number, offset = problem.index
        following = offset[-1] - offset[np.searchsorted(number, profile.first_out[self.sources])]
        can_relay = profile.can_relay(problem.strict)
        vias = float(np.log2(1 + profile.steps[can_relay] / 2).sum())
        is_full = not problem.strict and profile.steps.mean() > self.peeled_share * len(number)
        return Costs(
            nodes=problem.network.n_nodes,
            edges=problem.edges,
            copies=int(profile.copies.sum()),
            sources=len(self.sources),
            vias=vias * (costs.PEELED_VIAS if is_full else 1.0),
            relays=int(can_relay.sum()),
            span=float(following.mean() / problem.edges),
            strict=problem.strict,
            factors=sizes.scaled(problem.edges / self.typical_edges),
            joins=joins,
        )

    def _complete(
        self, planned: list[Task], edges: np.ndarray, hosts: int, widen: bool
    ) -> list[Task]:
        seconds = self.costs.factoring_seconds * edges / self.problem.edges
        is_kept = len(planned) <= hosts
        done = [
            Task(f"complete-{k}", _complete, part, widen, seconds=seconds[k], keep=is_kept)
            for k, part in enumerate(planned)
        ]
        if is_kept:
            return done
        size = math.ceil(len(done) / hosts)
        return [
            Task(f"join-{low}", join_factored, done[low : low + size], keep=True)
            for low in range(0, len(done), size)
        ]

    def name(self, kind: str, *identity: Any) -> str:
        """A checkpoint knows a piece by this, so ``kind`` and ``identity`` must never change."""
        digest = hashlib.sha256()
        for part in (self.scheme, *identity):
            if isinstance(part, np.ndarray):
                digest.update(part.astype("<i8").tobytes())
            else:
                digest.update(json.dumps(part).encode())
        return f"{kind}-{digest.hexdigest()[:20]}"

    def task(
        self, name: str, function: Callable[..., Any], *args: Any, seconds: float, save: bool = True
    ) -> Task:
        """A call of ``function(factored, *args)``."""
        return Task(name, on_factors, function, self.factored, *args, seconds=seconds, save=save)

    def without(self, nodes: np.ndarray) -> Task:
        """The factors that are left when some nodes are removed."""
        name, seconds = self.name("without", nodes), self.costs.refactoring_seconds
        return self.task(name, without, "group", nodes, seconds=seconds, save=False)

    @staticmethod
    def seconds_of(outputs: list[Task]) -> float:
        return sum(task.seconds for task in in_order(outputs, lambda _: False))

    def summed(self, tasks: Sequence[Task], add: Callable[[Any, Any], Any], wave: int = 0) -> Task:
        """Add results on the workers: pairwise within each wave of tasks, then wave by wave.

        The depth is logarithmic in the tasks that run at once, and few results wait in memory.
        """

        def plus(left: Task, right: Task) -> Task:
            return Task(self.name("sum", left.name, right.name), add, left, right)

        def pairwise(run: Sequence[Task]) -> Task:
            half = len(run) // 2
            return plus(pairwise(run[:half]), pairwise(run[half:])) if half else run[0]

        wave = wave or self.run.threads
        total = pairwise(tasks[:wave])
        for low in range(wave, len(tasks), wave):
            total = plus(total, pairwise(tasks[low : low + wave]))
        return total

    def execute(
        self,
        method: str,
        outputs: list[Task],
        memory: int,
        *,
        shared: int = 0,
        later: float = 0.0,
        later_tasks: int = 0,
    ) -> list[Any]:
        """Begin the run, and measure the walks beside the outputs. ``later`` seconds follow."""
        problem, survey, surveys, model = self.problem, self.survey, [], self.costs
        serial = model.preparing_seconds
        if self.walks is None:
            sample = survey.fair_sample()
            surveys = [survey.shortest(sample)]
            if problem.alpha:
                surveys.append(survey.along(self.factored, sample))
            serial += model.surveying_seconds
            if problem.given_alpha == "auto" and self.run.dry_run:
                trial = survey.seconds + model.preparing_seconds + model.surveying_seconds
                serial += USUAL_TRIALS * trial
        tasks = in_order([*outputs, *surveys], lambda _: False)
        seconds = later + serial + model.counting_seconds + sum(task.seconds for task in tasks)
        # While the parts are joined, which is before any sweep, the factors are held twice.
        joining = model.shared_bytes * (len(self.spans) > 1) // self.run.threads_per_worker
        memory = max(memory, joining, survey.memory)
        held = model.shared_bytes
        if self.scheme == 1:  # what its first run was allowed, so that the same command resumes
            held = min(held, model.factor_bytes + 24 * problem.edges + 8 * model.copies)
            memory = min(memory, self.task_memory)
        count = later_tasks + sum(task.seconds > 0 for task in tasks)
        advice = (
            "Or use a longer --window" + ", or --method auto" * (problem.method != "auto") + "."
        )
        plan = Plan(method, count, seconds, memory, held + shared, serial, advice)
        if (hours := seconds / self.run.threads / 3600) > 1 and method != "sample":
            log.warning(
                spelled(
                    f"The exact scores will take about {hours:.1f} hours on these workers. "
                    "--samples 256 estimates them far sooner, with 95% intervals."
                )
            )
        self.run.begin(plan)
        results = self.run.compute([*outputs, *surveys])
        if surveys:
            shortest = results[len(outputs)]
            self.walks = shortest.beside(results[-1] if problem.alpha else shortest.steps)
        return results[: len(outputs)]


def _factor(
    reader: SliceReader, rule: WalkRule, workload: Workload, staging: stages.Staging
) -> FactoredSlices:
    return factored.factor_slices(reader.read(), rule, workload, staging)


def _complete(part: FactoredSlices, widen: bool) -> FactoredSlices:
    """With ``widen``, plain numbers are known to be too narrow, so no task need try them."""
    return part.completed().widened if widen else part.completed()


def on_factors(function: Callable[..., Any], parts: list[FactoredSlices], *args: Any) -> Any:
    return function(join_factored(parts), *args)
