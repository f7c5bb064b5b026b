"""distcent's dispatch of tasks to threads, against three ways to use Dask's threaded scheduler."""

import threading
import time
import weakref
from collections.abc import Callable
from typing import Any

import dask
import dask.threaded
import numpy as np
from dask.task_spec import Task as DaskTask
from dask.task_spec import TaskRef

from benchmarks.harness import Table, best_time
from distcent.runtime.graph import in_order
from distcent.runtime.run import Run
from distcent.runtime.tasks import Task

THREADS = 8
LOAD_SECONDS, SWEEP_SECONDS = 0.02, 0.006  # in the ratio of back-substitution's cost model


class Census:
    """Tasks that sleep, so that any machine has enough cores, and count the results alive."""

    def __init__(self) -> None:
        self.alive: Any = weakref.WeakValueDictionary()
        self.most, self.lock = 0, threading.Lock()

    def work(self, seconds: float, *parts: np.ndarray) -> np.ndarray:
        time.sleep(seconds)
        result = np.ones(1) + sum(parts)
        with self.lock:
            self.alive[id(result)] = result
            self.most = max(self.most, len(self.alive))
        return result


def sweep(census: Census) -> tuple[Task, int]:
    step = Task("start", census.work, 0)
    for i in range(100):
        load = Task(f"load-{i}", census.work, LOAD_SECONDS)
        step = Task(f"sweep-{i}", census.work, SWEEP_SECONDS, load, step)
    return step, 2 * THREADS + 1


def running_sum(census: Census) -> tuple[Task, int]:
    """Like betweenness: long tasks, whose results are added up as they come."""
    total = Task("start", census.work, 0)
    for i, length in enumerate(np.random.default_rng(0).uniform(0.5, 1.5, 400)):
        share = Task(f"share-{i}", census.work, length * LOAD_SECONDS)
        total = Task(f"sum-{i}", census.work, 0, total, share)
    return total, 128 + 16 * THREADS


def ours(output: Task, ahead: int) -> Any:
    with Run() as run:
        return run.compute([output], ahead=ahead)[0]


def _node(task: Task, known: dict[str, Any], *after: Any) -> DaskTask:
    inputs = [known.get(used.name, TaskRef(used.name)) for used in task.inputs]
    return DaskTask(task.name, lambda *args: task.call(*args[: len(inputs)]), *inputs, *after)


def whole(output: Task, ahead: int) -> Any:
    graph = {task.name: _node(task, {}) for task in in_order([output], lambda _: False)}
    return dask.threaded.get(graph, output.name)


def in_windows(output: Task, ahead: int) -> Any:
    tasks, known = in_order([output], lambda _: False), {}
    for low in range(0, len(tasks), ahead):
        window = tasks[low : low + ahead]
        used = {each.name for task in window for each in task.inputs}
        wanted = [task.name for task in window if task.name not in used]
        values = dask.threaded.get({task.name: _node(task, known) for task in window}, wanted)
        known = {name: known[name] for name in known.keys() - used}
        known.update(zip(wanted, values, strict=True))
    return known[output.name]


def gated(output: Task, ahead: int) -> Any:
    graph: dict[Any, DaskTask] = {}
    for at, task in enumerate(in_order([output], lambda _: False)):
        graph[task.name] = _node(task, {}, *[TaskRef(("done", at - ahead))] * (at >= ahead))
        earlier = [TaskRef(("done", at - 1))] * (at > 0)
        graph["done", at] = DaskTask(("done", at), lambda *_: None, TaskRef(task.name), *earlier)
    return dask.threaded.get(graph, output.name)


WAYS: dict[str, Callable[[Task, int], Any]] = {
    "distcent": ours,
    "Dask, the whole graph": whole,
    "Dask, one window of tasks at a time": in_windows,
    "Dask, each task waiting for those a window before it": gated,
}


def measure(quick: bool) -> list[Table]:
    def cells(way: Callable[[Task, int], Any], graph: Callable[..., tuple[Task, int]]) -> list[str]:
        census = Census()
        output, ahead = graph(census)
        seconds, result = best_time(lambda: way(output, ahead).item(), 1 if quick else 3)
        assert result == len(in_order([output], lambda _: False))
        return [f"{seconds:.2f} s", str(census.most)]

    with dask.config.set(num_workers=THREADS):
        rows = [[name, *cells(way, sweep), *cells(way, running_sum)] for name, way in WAYS.items()]
    method = (
        f"Tasks that sleep, on {THREADS} threads. The sweep is a chain of 100 steps that each use "
        "a partition loaded for them; the sum adds up 400 independent results. *Held* is the most "
        "results in memory at once."
    )
    columns = ["Scheduler", "Sweep: time", "Held", "Sum: time", "Held"]
    return [Table("Tasks on threads", method, columns, rows)]
