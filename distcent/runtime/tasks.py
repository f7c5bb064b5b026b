"""What a solver hands to the runtime: a plan, and a graph of tasks."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


class Task:
    """A call to make on some worker. It must be repeatable and leave its arguments unchanged.

    An argument that is a `Task`, or a list of them, is replaced by its result.

    Args:
        name: Unique within a run, and the same when the run is repeated.
        seconds: Estimated time on one core; its share of the progress bar.
        save: Write the result to the checkpoint, if there is one.
        keep: Hold the result until the run ends, for later graphs to use.
    """

    def __init__(
        self,
        name: str,
        function: Callable[..., Any],
        *args: Any,
        seconds: float = 0.0,
        save: bool = False,
        keep: bool = False,
    ) -> None:
        self.name = name
        self.function = function
        self.args = args
        self.seconds = seconds
        self.save = save
        self.keep = keep


@dataclass(frozen=True)
class Plan:
    """What a job will need, known before it starts."""

    method: str
    tasks: int
    seconds: float  # summed over the tasks, on one core
    task_memory: int  # bytes for each running task
    shared_memory: int = 0  # bytes for each worker process, whatever its thread count
    serial_seconds: float = 0.0  # the part of `seconds` that more workers cannot shorten
    advice: str = ""  # what to change if the job does not fit
