"""Tell the caller what a job will need and how far it has got."""

import time
from collections.abc import Iterable
from dataclasses import dataclass

from distcent.runtime.tasks import Plan, Task


@dataclass(frozen=True)
class Forecast:
    """A plan, set against the workers that will run it."""

    method: str
    tasks: int
    place: str  # such as "2 worker processes on this machine"
    memory: int  # bytes that the job needs in each worker process
    memory_limit: int
    seconds: float  # on the clock, once the workers are there


class DryRun(Exception):
    """Ends a job after its plan was reported, before any cluster is started."""


class Reporter:
    """Receives news of a job, in the thread that runs it. This one ignores it all.

    `distcent.runtime.terminal.TerminalReporter` shows it on standard error.
    """

    dry_run = False  # if true, the job raises `DryRun` after `planned`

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
        self._forecast = 0.0
        self._elapsed = 0.0  # on the clock, without the waits
        self._last_news = time.monotonic()

    def start(self, plan: Plan, seconds: float) -> None:
        self._total, self._forecast = max(plan.seconds, 1e-9), max(seconds, 1e-9)
        self._computed = self._skipped = self._elapsed = 0.0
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
        self._computed += task.seconds
        self.working()

    def waiting(self, reason: str) -> None:
        self._last_news = time.monotonic()
        self.reporter.waiting(reason)

    def working(self) -> None:
        now = time.monotonic()
        self._elapsed += now - self._last_news
        self._last_news = now
        if not self._total:
            return
        fraction = min((self._computed + self._skipped) / self._total, 1.0)
        # The forecast counts as much as measuring a fiftieth of the job, so it soon gives way.
        prior = 0.02
        whole = (self._elapsed + prior * self._forecast) / (self._computed / self._total + prior)
        self.reporter.advanced(fraction, whole * (1 - fraction))
