"""A Dask client, opened if need be, and watched so that a job never hangs in silence."""

import json
import logging
import os
import pkgutil
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import dask
from dask.utils import parse_timedelta
from distributed import Client, Future

from distcent._version import __version__
from distcent.cluster import dask_internals
from distcent.cluster.capacity import Capacity, local_memory
from distcent.errors import ClusterError, InputError

logger = logging.getLogger(__name__)

_LOOK_SECONDS = 0.05
# An adaptive cluster adds a thread for every 5 s of work, and takes an unknown task for 0.5 s.
_PLACEHOLDERS_PER_THREAD = 10

Workers = dict[str, dict[str, Any]]  # by address


@contextmanager
def quiet_dask() -> Iterator[None]:
    """Dask logs a traceback for each fault that it survives. What matters is raised instead."""
    loggers = [
        logging.getLogger(name)
        for name in ("distributed", "distributed.client", "tornado.application", "asyncio")
    ]
    levels = [log.level for log in loggers]
    for log in loggers:
        log.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for log, level in zip(loggers, levels, strict=True):
            log.setLevel(level)


class Connection:
    """A client and the state of its workers.

    Args:
        waiting: Is told why nothing can run, for as long as that lasts.
        tend: Looks after the workers, where this process started them.
    """

    def __init__(
        self,
        client: Client,
        waiting: Callable[[str], None],
        tend: Callable[[], None] = lambda: None,
    ) -> None:
        if not isinstance(client, Client) or client.asynchronous:
            raise InputError(
                f"client must be a blocking distributed.Client, not {client!r}. For an address, "
                "use scheduler=."
            )
        self.client = client
        self._waiting = waiting
        self._tend = tend
        self._address = dask_internals.scheduler_address(client) or "its last address"
        self._warned = False

    def watch(self) -> bool:
        """Whether any worker can run tasks. Reports a wait if not, and raises if all is lost."""
        if self._ask(dask_internals.running_threads):
            self._warned = False
            return True
        paused = any(worker["status"] == "paused" for worker in self.workers().values())
        reason = "waiting for workers" + (" that have paused for lack of memory" if paused else "")
        if not self._warned:
            self._warned = True
            logger.warning("No worker of %s can run tasks; %s.", self._address, reason)
        self._waiting(reason)
        return False

    def workers(self) -> Workers:
        """Those that can run tasks, now or after a pause."""
        found = self._ask(dask_internals.workers).items()
        return {at: worker for at, worker in found if worker["status"] in ("running", "paused")}

    def wait_for(self, count: int, reason: str = "waiting for workers") -> Workers:
        """An adaptive cluster starts workers only for tasks, so it is shown some meanwhile."""
        pause = _LOOK_SECONDS
        placeholders: list[Future] = []
        try:
            while len(workers := self.workers()) < count:
                threads = count * (capacity_of(workers).threads_per_worker if workers else 1)
                if more := range(len(placeholders), _PLACEHOLDERS_PER_THREAD * threads - 1):
                    placeholders += self._tasks_that_never_run(more)
                self._waiting(f"{reason} ({len(workers)} of {count})" if count > 1 else reason)
                time.sleep(pause)
                pause = min(1.02 * pause, 1.0)
        finally:
            for future in placeholders:
                future.release()
        return workers

    def check_installation(self) -> None:
        """Refuse a cluster whose Python has no distcent, or another version of it."""
        probe = pkgutil.resolve_name, "distcent:__version__"
        with self._scheduler_needed():
            found = self.client.run(*probe, on_error="return")
            try:
                found[self._address] = self.client.run_on_scheduler(*probe)
            except ImportError as error:
                found[self._address] = error
        for address, version in found.items():
            if isinstance(version, ImportError | str) and version != __version__:
                has = f"distcent {version}" if isinstance(version, str) else "no distcent"
                raise ClusterError(
                    f"The Python at {address} has {has}. Start the scheduler and the workers "
                    f"from an environment with distcent {__version__}."
                )

    def _tasks_that_never_run(self, numbers: range) -> list[Future]:
        with self._scheduler_needed():
            lacking = {"distcent-placeholder": 1}
            return self.client.map(int, numbers, key="placeholder", resources=lacking, pure=False)

    def _ask(self, question: Callable[[Client], Any]) -> Any:
        self._tend()
        with self._scheduler_needed():
            return question(self.client)

    @contextmanager
    def _scheduler_needed(self) -> Iterator[None]:
        try:
            if self.client.status != "running":
                raise OSError("the connection is closed")
            yield
        except (OSError, RuntimeError) as error:
            raise ClusterError(
                f"Lost the scheduler at {self._address} ({str(error) or 'no answer'}). Start it "
                "again and repeat the command; with --checkpoint, finished work is kept."
            ) from error


def capacity_of(workers: Workers) -> Capacity:
    return Capacity(
        len(workers),
        max(worker["nthreads"] for worker in workers.values()),
        min(worker["memory_limit"] or local_memory() for worker in workers.values()),
    )


def open_client(target: str, stack: ExitStack) -> Client:
    """Connect without becoming the caller's default client."""
    stack.enter_context(quiet_dask())
    try:
        client = Client(target, set_as_default=False)
    except (OSError, RuntimeError) as error:
        raise ClusterError(
            f"Cannot reach a Dask scheduler at {target} ({error.__cause__ or error}). Check the "
            "address, that the scheduler is running, and Dask's TLS settings."
        ) from error
    except (ValueError, TypeError) as error:
        raise InputError(
            f"Cannot use the scheduler address {target!r} ({error}). Give one like "
            "tcp://HOST:8786; tls:// needs certificates in Dask's configuration."
        ) from error
    stack.callback(_close_client, client)
    return client


def _close_client(client: Client) -> None:
    with suppress(OSError):  # a lost scheduler cannot say goodbye
        client.close(timeout=2)


def read_scheduler_file(file: str | os.PathLike[str], waiting: Callable[[str], None]) -> str:
    """The address in a scheduler's file, which a scheduler that is starting has yet to write."""
    patience = parse_timedelta(dask.config.get("distributed.comm.timeouts.connect"))
    deadline = time.monotonic() + patience
    while True:
        try:
            return str(json.loads(Path(file).read_bytes())["address"])
        except (OSError, ValueError, KeyError, TypeError) as error:
            if time.monotonic() > deadline:
                raise ClusterError(
                    f"No scheduler has written its address to {file}. Check the path, and start "
                    "`dask scheduler` with the same --scheduler-file."
                ) from error
        waiting("waiting for the scheduler")
        time.sleep(_LOOK_SECONDS)
