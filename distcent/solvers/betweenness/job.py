"""What every betweenness solver starts from: the factored slices, and tasks that use them."""

import hashlib
import json
import logging
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from distcent.errors import ResourceError
from distcent.kernels.betweenness import cuts, factored, stages
from distcent.kernels.betweenness.core_costs import Workload
from distcent.kernels.betweenness.factored import FactoredSlices, join_factored
from distcent.kernels.betweenness.removal import without
from distcent.network import SliceReader
from distcent.options.spelling import spelled
from distcent.runtime.graph import in_order
from distcent.runtime.progress import format_duration
from distcent.runtime.run import Run
from distcent.runtime.tasks import Plan, Task
from distcent.solvers.betweenness import costs, profile
from distcent.solvers.betweenness.auto_alpha import USUAL_TRIALS
from distcent.solvers.betweenness.costs import Costs, FactorSizes
from distcent.solvers.betweenness.layouts import Layouts
from distcent.solvers.betweenness.profile import edge_counts, parts, profile_nodes
from distcent.solvers.betweenness.sweeping import Factoring, Sweeps
from distcent.solvers.betweenness.timed import in_states
from distcent.solvers.betweenness.tuning import Tuning
from distcent.solvers.betweenness.walk_length import Survey
from distcent.solvers.problem import Problem

# Part of every task's name. Raise it when a shard comes to mean other sums, and keep the old
# meaning for the checkpoints that have it. Scheme 1 is release 0.1's.
SCHEME = 2

_WORKERS_PER_HOST = 8  # more would queue at the worker that sends them the factors
_CORE_SHARE = 0.3  # of a worker's memory
_SAMPLE_TOL = 1e-9
_MOST_TASKS = 2_000_000  # the caller's process holds them all, at about a kilobyte each

log = logging.getLogger(__name__)


class Work(NamedTuple):
    """What a job is about to do, for its plan."""

    method: str
    tasks: int
    seconds: float
    sweeps: Sweeps  # with what the tasks need of a worker
    with_more_memory: tuple[int, float] | None = None  # a worker's bytes, and `seconds` then
    can_sample: bool = True  # whether the measure takes --samples


class Job:
    """A problem, measured up for the workers of a run.

    ``sweeps`` is about how many each source will take, which decides how much factoring pays.
    Under a clock, the job's own ``problem`` is that of the states.
    """

    def __init__(self, problem: Problem, run: Run, sweeps: float) -> None:
        problem = in_states(problem, run)
        self.problem, self.run, self.walks = problem, run, problem.walks
        # A run that resumes cuts the work as the first did, whatever workers it has now.
        self.tuning = tuning = Tuning(run)
        self.scheme = run.remember("scheme", 1 if tuning.is_resumed else SCHEME)
        self.threads = run.remember("threads", run.threads)
        self.peeled_share = tuning.value("peeled_share", cuts.PEELED_SHARE)
        copies = tuning.value("stage_copies", stages.STAGE_COPIES)
        self.profile = profile_nodes(problem, run)
        self.sources = self.profile.sources
        self.is_on_a_walk = None if problem.ends.is_everyone else self.profile.is_on_a_walk
        staging = stages.Staging(copies, is_packed=self.scheme > 1)
        factoring = Factoring(problem.rule, self._workload(sweeps), staging)

        hosts = math.ceil(self.threads / tuning.value("workers_per_host", _WORKERS_PER_HOST))
        most = tuning.value("edges_per_part", profile.EDGES_PER_PART)
        self.spans = parts(problem, min(math.ceil(problem.edges / hosts), most))
        edges = edge_counts(problem, self.spans)
        # The part with the largest slice is likely to fill in most, so it stands for all.
        largest, _ = problem.largest_slice
        self.typical = next(place for place, (_, stop) in enumerate(self.spans) if largest < stop)
        self.typical_edges = int(edges[self.typical])
        planned = [
            Task(f"factor-{first}", _factor, problem.network.reader(first, stop), factoring)
            for first, stop in self.spans
        ]
        planned[self.typical].keep = True
        [sizes] = run.compute([Task("sample", costs.measure_factors, planned[self.typical])])

        hosts = math.ceil(run.workers / _WORKERS_PER_HOST)
        self.costs = self._costs(sizes, joins=min(hosts, len(planned)) > 1)
        self.factored = self._complete(planned, edges, hosts, sizes.growth > factored.PLAIN_GROWTH)
        self.layouts = Layouts(
            problem, run, self.profile, self.costs, self.spans, self.factored, factoring,
            may_stream=self.scheme > 1, memory=run.worker_memory,
        )  # fmt: skip
        self.task_memory = run.remember("task_memory", self.layouts.held_task_memory)

    def _workload(self, sweeps: float) -> Workload:
        problem = self.problem
        # Samples go a few at a time, which takes twice as long for each.
        sources = (
            min(2 * problem.samples, len(self.sources)) if problem.samples else len(self.sources)
        )
        workload = Workload(
            max(sources, 32) * sweeps + 256, _CORE_SHARE * self.run.worker_memory / problem.edges
        )
        tol = _SAMPLE_TOL if problem.samples else min(workload.tol, problem.tol)
        return workload._replace(tol=tol)

    def _costs(self, sizes: FactorSizes, joins: bool) -> Costs:
        problem, profile = self.problem, self.profile
        number, offset = problem.index
        following = offset[-1] - offset[np.searchsorted(number, profile.first_out[self.sources])]
        can_relay = profile.can_relay
        vias = float(np.log2(1 + profile.steps[can_relay] / 2).sum())
        if problem.timed_states:
            vias += costs.timed_vias(problem.timed_states, len(self.sources))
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
            directed=problem.network.directed,
            present=profile.most_present(self.spans),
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

    def survey(self, sweeps: Sweeps) -> Survey:
        return Survey(self.problem, self.profile, sweeps)

    def execute(self, work: Work, outputs: Callable[[], list[Task]] = list) -> list[Any]:
        """Begin the run, and measure the walks beside the first outputs of the work.

        Those are made only once the plan stands, as a job may have too many tasks to list.
        """
        surveys = []
        if self.walks is None:
            survey = self.survey(work.sweeps)
            sample = survey.fair_sample()
            surveys = [survey.shortest(sample), *[survey.steps(sample)] * bool(self.problem.alpha)]
        plan = self._plan(work, surveys)
        if work.can_sample:
            self._judge_length(plan)
        self.run.begin(plan)
        tasks = outputs()
        results = self.run.compute([*tasks, *surveys])
        if surveys:
            shortest = results[len(tasks)]
            self.walks = shortest.beside(results[-1] if self.problem.alpha else shortest.steps)
        return results[: len(tasks)]

    def _plan(self, work: Work, surveys: list[Task]) -> Plan:
        problem, model, sweeps = self.problem, self.costs, work.sweeps
        serial = model.preparing_seconds + sweeps.serial_seconds
        if surveys:
            serial += model.surveying_seconds
            if problem.given_alpha == "auto" and self.run.dry_run:
                trial = costs.survey_seconds(problem.edges)
                serial += USUAL_TRIALS * (trial + model.preparing_seconds + model.surveying_seconds)
        first = in_order([*sweeps.inputs, *surveys], lambda _: False)
        besides = serial + model.counting_seconds + sum(task.seconds for task in first)
        memory, shared = sweeps.task_memory, sweeps.shared_memory
        if self.scheme == 1:  # what its first run was allowed, so that the same command resumes
            shared = min(shared, model.factor_bytes + 24 * problem.edges + 8 * model.copies)
            memory = min(memory, self.task_memory)
        faster = work.with_more_memory
        return Plan(
            method=work.method,
            tasks=work.tasks + sum(task.seconds > 0 for task in first),
            seconds=work.seconds + besides,
            task_memory=memory,
            shared_memory=shared,
            serial_seconds=serial,
            advice=f"Or use a longer --window{', or --method auto' * (problem.method != 'auto')}.",
            shared_scratch=sweeps.shared_scratch,
            task_scratch=sweeps.task_scratch,
            process_memory=costs.PROCESS_BYTES,
            with_more_memory=faster and (faster[0], faster[1] + besides),
        )

    def _judge_length(self, plan: Plan) -> None:
        """Suggest an estimate for a job of hours, and refuse one that could not even be listed."""
        is_long = plan.seconds / self.run.threads > 3600 or plan.tasks > _MOST_TASKS
        if plan.method == "sample" or not is_long:
            return
        seconds = self.run.forecast(plan).seconds
        length = f"The exact scores will take about {format_duration(seconds)} on these workers"
        advice = "--samples 256 estimates them far sooner, with 95% intervals."
        if plan.tasks <= _MOST_TASKS:
            log.warning(spelled(f"{length}. {advice}"))
            return
        refusal = f"{length}, in {plan.tasks:,} tasks, more than one run can hold. {advice}"
        if not self.run.dry_run:
            raise ResourceError(refusal)
        log.warning(spelled(refusal))


def _factor(reader: SliceReader, factoring: Factoring) -> FactoredSlices:
    return factored.factor_slices(reader.read(), *factoring)


def _complete(part: FactoredSlices, widen: bool) -> FactoredSlices:
    """With ``widen``, plain numbers are known to be too narrow, so no task need try them."""
    return part.completed().widened if widen else part.completed()


def on_factors(function: Callable[..., Any], parts: list[FactoredSlices], *args: Any) -> Any:
    return function(join_factored(parts), *args)
