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
        home: Tasks of one home run on one worker. If it goes, `HomeLostError` is raised.
    """

    def __init__(
        self,
        name: str,
        function: Callable[..., Any],
        *args: Any,
        seconds: float = 0.0,
        save: bool = False,
        keep: bool = False,
        home: int | None = None,
    ) -> None:
        self.name = name
        self.seconds = seconds
        self.save = save
        self.keep = keep
        self.home = home
        self.inputs: list[Task] = []
        self.call = Call(function, [self._mark_inputs(arg) for arg in args])
        self.depth: int = max((used.depth + 1 for used in self.inputs), default=0)

    def _mark_inputs(self, arg: Any) -> Any:
        if isinstance(arg, Task):
            self.inputs.append(arg)
            return _Input(len(self.inputs) - 1)
        if isinstance(arg, list) and any(isinstance(item, Task) for item in arg):
            return _Inputs(self._mark_inputs(item) for item in arg)
        return arg


class _Input(int):
    """Stands for the result of the task's input at this position."""


class _Inputs(list[Any]):
    """A list argument that holds inputs."""


class Call:
    """A task cut loose from its graph: call it with the results of the task's inputs."""

    def __init__(self, function: Callable[..., Any], args: list[Any]) -> None:
        self.function = function
        self.args = args

    def __call__(self, *results: Any) -> Any:
        return self.function(*_fill(self.args, results))


def _fill(args: list[Any], results: tuple[Any, ...]) -> list[Any]:
    filled = list(args)
    for position, arg in enumerate(args):
        if isinstance(arg, _Input):
            filled[position] = results[arg]
        elif isinstance(arg, _Inputs):
            filled[position] = _fill(arg, results)
    return filled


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
    shared_scratch: int = 0  # bytes of local disk for each machine
    task_scratch: int = 0  # and for each running task
    # Bytes that a worker process holds besides, for the forecast. The limits leave room for them.
    process_memory: int = 0
    with_more_memory: tuple[int, float] | None = None  # bytes for each worker, and its `seconds`
