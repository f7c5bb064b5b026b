"""Several jobs in a row: one cluster for all, a checkpoint folder each, and one dry run."""

import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from distcent.runtime.progress import DryRun, Forecast, Reporter
from distcent.runtime.run import Run, RunOptions
from distcent.runtime.tasks import Plan
from distcent.runtime.terminal import TerminalReporter

_PLACES = ("client", "workers", "scheduler", "scheduler_file", "cluster")


class _Forecasts(Reporter):
    dry_run = True

    def __init__(self) -> None:
        self.all: list[Forecast] = []

    def planned(self, forecast: Forecast) -> None:
        self.all.append(forecast)

    def total(self) -> Forecast:
        methods = sorted({each.method for each in self.all})
        return replace(
            max(self.all, key=lambda each: each.memory),
            method=f"{len(self.all)} runs of {', '.join(methods)}",
            tasks=sum(each.tasks for each in self.all),
            seconds=sum(each.seconds for each in self.all),
            machine_scratch=max(each.machine_scratch for each in self.all),
            worker_scratch=max(each.worker_scratch for each in self.all),
            with_more_memory=None,
        )


@contextmanager
def job_series(where: RunOptions) -> Iterator[Callable[[str], Any]]:
    """Gives a function from a job's name to its `RunOptions`.

    In a dry run, let each job raise `DryRun` and go on to the next. The sum is reported at the end.
    """
    shared: dict[str, Any] = dict(where)
    folder, reporter = shared.pop("checkpoint", None), where.get("progress")
    forecasts = _Forecasts()

    def options(name: str) -> dict[str, Any]:
        own = re.sub(r"[^\w.+-]+", "-", name)
        # Not a Path, which would hide that a folder is a URL.
        return shared | {"checkpoint": None if folder is None else f"{os.fspath(folder)}/{own}"}

    if isinstance(reporter, Reporter) and reporter.dry_run:
        shared["progress"] = forecasts
        yield options
        reporter.planned(forecasts.total())
        raise DryRun
    if where.get("cluster") is None and where.get("workers") in (None, "auto"):
        yield options  # no workers to start; or "auto", which starts them where that costs little
        return
    if reporter is True:
        shared["progress"] = TerminalReporter()  # a terminal has room for one bar
    with Run(**shared) as run:
        run.begin(Plan("starting", tasks=1, seconds=0, task_memory=0))
        shared = {name: value for name, value in shared.items() if name not in _PLACES}
        shared["client"] = run.client
        yield options
