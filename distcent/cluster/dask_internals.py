"""Every use of Dask that its documentation does not promise. Each has a test of its own."""

from collections.abc import Awaitable, Callable
from typing import Any

from dask.task_spec import Task, TaskRef
from distributed import Client, Scheduler

_ANSWER_SECONDS = 120  # a scheduler that is silent for this long counts as lost


def _ask(client: Any, handler: str, **details: Any) -> Any:
    """`Client.scheduler_info` and the like hide a lost scheduler, or wait for it for ever."""
    question = getattr(client.scheduler, handler)
    return client.sync(question, callback_timeout=_ANSWER_SECONDS, **details)


def workers(client: Client) -> dict[str, dict[str, Any]]:
    """Each worker's ``status``, ``nthreads`` and ``memory_limit``, by address."""
    return _ask(client, "identity", n_workers=-1)["workers"]


def running_threads(client: Client) -> int:
    """Far cheaper than `workers`. Those that are paused or retiring do not count."""
    return sum(_ask(client, "ncores_running").values())


def client_ids(client: Client) -> set[str]:
    """Of all the clients that are connected to the scheduler."""
    return client.run_on_scheduler(_client_ids)


def _client_ids(dask_scheduler: Scheduler) -> set[str]:
    return set(dask_scheduler.clients)


def scheduler_address(client: Client) -> str | None:
    return getattr(client.scheduler, "address", None)


def worker_names(scheduler: Scheduler) -> list[str]:
    """For a scheduler in another thread of this process. `dict.copy` is atomic."""
    return [str(worker.name) for worker in dict.copy(scheduler.workers).values()]


def on_loop(client: Any, coroutine: Callable[..., Awaitable[None]], *args: Any) -> None:
    """Run a coroutine on the client's event loop, without waiting for it."""
    client.loop.add_callback(coroutine, *args)


def graph_node(key: Any, function: Callable[..., Any], inputs: list[Any], spread: bool) -> Task:
    """Dask piles tasks on the worker that has their inputs, unless they are to be ``spread``."""
    return Task(key, function, *map(TaskRef, inputs), _data_producer=spread)
