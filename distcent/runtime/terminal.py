"""Show a job's plan and progress on standard error."""

import time
from contextlib import suppress

from dask.utils import format_bytes
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from distcent.runtime.progress import Forecast, Reporter, format_duration

_QUIET_SECONDS = 1.0  # a shorter job shows nothing
_LOG_SECONDS = 30.0  # between lines, when standard error is a file


def format_forecast(forecast: Forecast) -> str:
    lines = [
        f"method: {forecast.method}",
        f"tasks: {forecast.tasks:,}",
        f"runs on: {forecast.place}",
        f"memory per worker: {format_bytes(forecast.memory)} "
        f"of {format_bytes(forecast.memory_limit)}",
    ]
    if forecast.machine_scratch or forecast.worker_scratch:
        lines.append(
            f"scratch disk: {format_bytes(forecast.machine_scratch)} per machine, "
            f"and {format_bytes(forecast.worker_scratch)} per worker"
        )
    lines.append(f"estimated time: {format_duration(forecast.seconds)}")
    if forecast.with_more_memory:
        limit, seconds = forecast.with_more_memory
        lines.append(f"with {limit} per worker: {format_duration(seconds)}")
    return "\n".join(lines)


class TerminalReporter(Reporter):
    """A bar with the time left on a terminal, and a line now and then in a log file.

    With ``dry_run`` it prints the plan on standard output, and the job raises `DryRun`.
    """

    def __init__(self, *, dry_run: bool = False, console: Console | None = None) -> None:
        self.dry_run = dry_run
        self._console = console or Console(stderr=True)
        self._bar: Progress | None = None
        self._method = ""
        self._long = False
        self._state = ""
        self._next_line = 0.0
        self._quiet_until = time.monotonic() + _QUIET_SECONDS

    def preparing(self, step: str) -> None:
        self._show(step, None, "")

    def planned(self, forecast: Forecast) -> None:
        self._method = forecast.method
        self._long = forecast.seconds > 2 * _QUIET_SECONDS
        self._quiet_until = time.monotonic() + _QUIET_SECONDS
        if self.dry_run:
            print(format_forecast(forecast))

    def waiting(self, reason: str) -> None:
        self._show(reason, None, "")

    def advanced(self, fraction: float, seconds_left: float) -> None:
        self._show(self._method, fraction, f"{fraction:.0%}, {format_duration(seconds_left)} left")

    def finished(self) -> None:
        if self._bar:
            self._bar.stop()
            self._bar = None

    def _show(self, state: str, fraction: float | None, detail: str) -> None:
        now = time.monotonic()
        if now < self._quiet_until and not (self._long and fraction is not None):
            return
        if self._console.is_terminal:
            self._draw(state, fraction, detail)
        elif state != self._state or now >= self._next_line:
            # Rich would end the process, and lose the job, if the reader of a pipe had left.
            with suppress(OSError):
                line = f"{state}: {detail}" if detail else state
                print(line, file=self._console.file, flush=True)
            self._next_line = now + _LOG_SECONDS
        self._state = state

    def _draw(self, state: str, fraction: float | None, detail: str) -> None:
        if self._bar is None:
            self._bar = Progress(
                TextColumn("{task.description}", markup=False),
                BarColumn(),
                TextColumn("{task.fields[detail]}"),
                TimeElapsedColumn(),
                console=self._console,
                transient=True,
                redirect_stdout=False,
                refresh_per_second=4,
            )
            self._row = self._bar.add_task(state, total=1.0, detail=detail)
            self._bar.start()
        self._bar.update(self._row, description=state, completed=fraction, detail=detail)
