"""Begin a job: give the run its plan, compute its first tasks, and survey its walks."""

import logging
from collections.abc import Callable
from typing import Any, NamedTuple

from distcent.errors import ResourceError
from distcent.options.spelling import spelled
from distcent.runtime.graph import in_order
from distcent.runtime.progress import format_duration
from distcent.runtime.tasks import Plan, Task
from distcent.solvers.betweenness import costs
from distcent.solvers.betweenness.auto_alpha import USUAL_TRIALS
from distcent.solvers.betweenness.job import Job
from distcent.solvers.betweenness.old_checkpoints import scheme1
from distcent.solvers.betweenness.sweeping import SweepTasks
from distcent.solvers.betweenness.walk_length import Survey
from distcent.solvers.problem import WalkLengths

_LONG_SECONDS = 3600
_MOST_TASKS = 2_000_000  # the caller's process holds them all, at about a kilobyte each

log = logging.getLogger(__name__)


class Work(NamedTuple):
    """What a solver is about to do, apart from the factoring and the survey."""

    method: str
    tasks: int
    seconds: float  # on one core
    sweeps: SweepTasks  # which says what the tasks need of a worker
    with_more_memory: tuple[int, float] | None = None  # a worker's bytes, and `seconds` then
    can_sample: bool = True  # whether the measure takes --samples


class Executed(NamedTuple):
    results: list[Any]  # one for each of the solver's tasks, whose function decides its type
    walks: WalkLengths


def execute(job: Job, work: Work, make_tasks: Callable[[], list[Task]] = list) -> Executed:
    """Call this once for a job. Any later tasks go straight to ``job.run.compute``.

    `Run.begin` refuses a plan that does not fit, and ends a dry run. The tasks are made only after
    that, as a job may have too many to list.
    """
    problem, surveys = job.problem, _survey_tasks(job, work.sweeps)
    plan = _plan(job, work, surveys)
    if work.can_sample:
        _judge_length(job, plan)
    job.run.begin(plan)
    tasks = make_tasks()
    results = job.run.compute([*tasks, *surveys])
    walks = problem.walks
    if walks is None:
        shortest = results[len(tasks)]
        walks = shortest.totals_with(results[-1] if problem.alpha else shortest.steps)
    return Executed(results[: len(tasks)], walks)


def _survey_tasks(job: Job, sweeps: SweepTasks) -> list[Task]:
    """For the shortest walks, and above α = 0 the typical ones; or none, if they are known."""
    if job.problem.walks is not None:
        return []
    survey = Survey(job.problem, job.profile, sweeps)
    sample = survey.fair_sample()
    if job.problem.alpha == 0:
        return [survey.shortest(sample)]
    return [survey.shortest(sample), survey.steps(sample)]


def _plan(job: Job, work: Work, surveys: list[Task]) -> Plan:
    """The solver's work, with the counting, factoring and surveying around it."""
    problem, model, sweeps = job.problem, job.costs, work.sweeps
    serial = model.preparing_seconds + sweeps.serial_seconds  # more workers do not shorten this
    if surveys:
        serial += model.surveying_seconds
        if problem.given_alpha == "auto" and job.run.dry_run:  # which has skipped the search
            trial = costs.survey_seconds(problem.edges)
            serial += USUAL_TRIALS * (trial + model.preparing_seconds + model.surveying_seconds)
    # These tasks and all their inputs carry the usual cost of factoring and surveying. `serial` has
    # the rest, which no task carries: what iterated slices, many nodes and streaming add, and any
    # skipped search. The counting is done already, but the forecast is for the whole job.
    supporting = in_order([*sweeps.inputs, *surveys], is_known=lambda _: False)
    besides = serial + model.counting_seconds + sum(task.seconds for task in supporting)
    task_memory, shared_memory = sweeps.task_memory, sweeps.shared_memory
    if job.tuning.is_scheme1:  # it must still fit the memory limit that it was begun with
        task_memory, shared_memory = scheme1.allowed_memory(job, task_memory, shared_memory)
    # The advice follows a refusal, which has already suggested more memory.
    faster, other_method = work.with_more_memory, ", or --method auto"
    return Plan(
        method=work.method,
        tasks=work.tasks + len([task for task in supporting if task.seconds > 0]),
        seconds=work.seconds + besides,
        task_memory=task_memory,
        shared_memory=shared_memory,
        serial_seconds=serial,
        advice=f"Or use a longer --window{'' if problem.method == 'auto' else other_method}.",
        shared_scratch=sweeps.shared_scratch,
        task_scratch=sweeps.task_scratch,
        process_memory=costs.PROCESS_BYTES,
        with_more_memory=(faster[0], faster[1] + besides) if faster else None,
    )


def _judge_length(job: Job, plan: Plan) -> None:
    """Suggest an estimate for a job of hours, and refuse one that could not even be listed.

    An estimate, or a measure that has none, has at most a task for each source, and is let be.
    """
    is_long = plan.seconds / job.run.threads > _LONG_SECONDS or plan.tasks > _MOST_TASKS
    if plan.method == "sample" or not is_long:
        return
    seconds = job.run.forecast(plan).seconds
    length = f"The exact scores will take about {format_duration(seconds)} on these workers"
    advice = "--samples 256 estimates them far sooner, with 95% intervals."
    if plan.tasks <= _MOST_TASKS:
        log.warning(spelled(f"{length}. {advice}"))
        return
    refusal = f"{length}, in {plan.tasks:,} tasks, more than one run can hold. {advice}"
    if not job.run.dry_run:
        raise ResourceError(refusal)
    log.warning(spelled(refusal))
