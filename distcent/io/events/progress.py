"""Tell the user how far the reading has come."""

from contextlib import ExitStack, closing
from time import monotonic
from typing import Any

from distcent.io.events.options import EventOptions, Report

_BAR_DELAY = 0.5  # seconds


def reporter(options: EventOptions, stack: ExitStack) -> Report:
    progress = options.get("progress")
    if callable(progress):
        return progress
    return stack.enter_context(closing(_Bar())) if progress else lambda phase, share: None


class _Bar:
    """Appears on standard error once the reading has gone on for a moment."""

    def __init__(self) -> None:
        self._began = monotonic()
        self._bar: Any = None

    def __call__(self, phase: str, share: float) -> None:
        if self._bar is None and monotonic() - self._began >= _BAR_DELAY:
            from rich.console import Console
            from rich.progress import Progress

            self._bar = Progress(console=Console(stderr=True), transient=True)
            self._bar.add_task(phase, total=1)
            self._bar.start()
        if self._bar is not None:
            (task,) = self._bar.tasks
            if task.description != phase:
                self._bar.reset(task.id, description=phase)  # each phase has its own time left
            self._bar.update(task.id, completed=share)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.stop()
