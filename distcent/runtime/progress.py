"""Tell the caller what a job will need and how far it has got."""

import time
from collections.abc import Iterable
from dataclasses import dataclass

from distcent.runtime.tasks import Plan, Task

_PRIOR = 0.03  # the forecast weighs as much as timing this share of the job


@dataclass(frozen=True)
class Forecast:
    """A plan, set against the workers that will run it."""

    method: str
    tasks: int
    place: str  # such as "2 worker processes on this machine"
    memory: int  # bytes that the job needs in each worker process
    memory_limit: int
    seconds: float  # on the clock, once the workers are there
    machine_scratch: int = 0  # bytes of local disk for each machine
    worker_scratch: int = 0  # and for each of its worker processes
    with_more_memory: tuple[str, float] | None = None  # a limit that would be far faster; seconds


def format_duration(seconds: float) -> str:
    for unit, size in (("years", 365 * 86400), ("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:,.0f} {unit}"
    return f"{seconds:.0f} s" if seconds >= 1 else "under 1 s"


class DryRun(Exception):
    """Ends a job after its plan was reported, before any cluster is started."""


class Reporter:
    """Receives news of a job, in the thread that runs it. This one ignores it all.

    `distcent.runtime.terminal.TerminalReporter` shows it on standard error.
    """

    dry_run = False  # if true, the job raises `DryRun` after `planned`

    def preparing(self, step: str) -> None:
        """Work is under way that the plan depends on. Repeated while that lasts."""

    def planned(self, forecast: Forecast) -> None:
        """The job is about to start, unless it is refused for lack of memory."""

    def waiting(self, reason: str) -> None:
        """Nothing can run, for example until workers arrive. Repeated while that lasts."""

    def advanced(self, fraction: float, seconds_left: float) -> None:
        """Work is under way."""

    def finished(self) -> None:
        """The job is over, for better or worse."""


class Tracker:
    """Turns finished tasks into a fraction done and a time left."""

    def __init__(self, reporter: Reporter) -> None:
        self.reporter = reporter
        self._total = 0.0  # like the next two, in the plan's estimated seconds
        self._computed = 0.0
        self._skipped = 0.0
        self._skipped_names: set[str] = set()
        self._threads = 1
        self._forecast = 0.0  # like the rest, on the clock and without the waits
        self._whole = 0.0  # for the whole plan, at the pace measured so far
        self._elapsed = 0.0
        self._measured_at = 0.0
        self._last_news = time.monotonic()
        self._step = ""

    def prepare(self, step: str) -> None:
        self._step = step
        self.working()

    def start(self, plan: Plan, seconds: float, threads: int) -> None:
        self._total, self._threads = max(plan.seconds, 1e-9), threads
        self._forecast = self._whole = seconds
        self._computed = self._skipped = self._elapsed = self._measured_at = 0.0
        self._last_news = time.monotonic()
        self.working()

    def skip(self, tasks: Iterable[Task]) -> None:
        """Count work that a checkpoint made needless. It says nothing about the pace."""
        for task in tasks:
            if task.name not in self._skipped_names:
                self._skipped_names.add(task.name)
                self._skipped += task.seconds
        self.working()

    def advance(self, task: Task) -> None:
        self._tick()
        if self._total and task.seconds:
            self._computed += task.seconds
            under_way = (self._threads - 1) * task.seconds / 2  # the others are half done
            share = min((self._computed + under_way) / self._total, 1.0)
            self._whole = (self._elapsed + _PRIOR * self._forecast) / (share + _PRIOR)
            self._measured_at = self._elapsed
        self.working()

    def waiting(self, reason: str) -> None:
        self._last_news = time.monotonic()
        self.reporter.waiting(reason)

    def working(self) -> None:
        self._tick()
        if self._total:
            fraction = min((self._computed + self._skipped) / self._total, 1.0)
            since = self._elapsed - self._measured_at
            # Count down between tasks, but never promise that an overdue one is about to end.
            self.reporter.advanced(fraction, max(self._whole * (1 - fraction) - since, since / 4))
        elif self._step:
            self.reporter.preparing(self._step)

    def _tick(self) -> None:
        now = time.monotonic()
        self._elapsed += now - self._last_news
        self._last_news = now
