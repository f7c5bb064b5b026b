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
from distributed import Client

from distcent._version import __version__
from distcent.errors import ClusterError, InputError
from distcent.runtime.progress import Tracker
from distcent.runtime.resources import Resources, local_memory

logger = logging.getLogger(__name__)

_LOOK_SECONDS = 0.05
_ANSWER_SECONDS = 120  # a scheduler that is silent for this long counts as lost


def _connect_seconds() -> float:
    return parse_timedelta(dask.config.get("distributed.comm.timeouts.connect"))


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
        tend: Looks after the workers, where this process started them.
    """

    def __init__(
        self, client: Client, tracker: Tracker, tend: Callable[[], None] = lambda: None
    ) -> None:
        if not isinstance(client, Client) or client.asynchronous:
            raise InputError(
                f"client must be a blocking distributed.Client, not {client!r}. For an address, "
                "use scheduler=."
            )
        self.client = client
        self._tracker = tracker
        self._tend = tend
        self._address = getattr(client.scheduler, "address", "its last address")
        self._warned = False

    def watch(self) -> None:
        """Raise if the scheduler is lost, and report a wait if nothing can run."""
        if self._ask("ncores_running"):
            self._warned = False
            self._tracker.working()
            return
        paused = any(worker["status"] == "paused" for worker in self._workers())
        reason = "waiting for workers" + " that have paused for lack of memory" * paused
        if not self._warned:
            self._warned = True
            logger.warning("No worker of %s can run tasks; %s.", self._address, reason)
        self._tracker.waiting(reason)

    def wait_for(self, count: int, reason: str = "waiting for workers") -> Resources:
        pause = _LOOK_SECONDS
        while len(workers := self._workers()) < count:
            self._tracker.waiting(f"{reason} ({len(workers)} of {count})" if count > 1 else reason)
            time.sleep(pause)
            pause = min(1.02 * pause, 1.0)
        return Resources(
            len(workers),
            max(worker["nthreads"] for worker in workers),
            min(worker["memory_limit"] or local_memory() for worker in workers),
        )

    def addresses(self) -> list[str]:
        """The workers that can run tasks, now or after a pause."""
        staying = ("running", "paused")
        workers = self._ask("identity", n_workers=-1)["workers"]
        return [address for address, worker in workers.items() if worker["status"] in staying]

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

    def _workers(self) -> list[dict[str, Any]]:
        return list(self._ask("identity", n_workers=-1)["workers"].values())

    def _ask(self, question: str, **details: Any) -> Any:
        self._tend()
        with self._scheduler_needed():
            handler = getattr(self.client.scheduler, question)
            return self.client.sync(handler, callback_timeout=_ANSWER_SECONDS, **details)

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


def open_client(target: str, stack: ExitStack) -> Client:
    """Connect without becoming the caller's default client."""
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


def read_scheduler_file(file: str | os.PathLike[str], tracker: Tracker) -> str:
    """The address in a scheduler's file, which a scheduler that is starting has yet to write."""
    deadline = time.monotonic() + _connect_seconds()
    while True:
        try:
            return str(json.loads(Path(file).read_bytes())["address"])
        except (OSError, ValueError, KeyError, TypeError) as error:
            if time.monotonic() > deadline:
                raise ClusterError(
                    f"No scheduler has written its address to {file}. Check the path, and start "
                    "`dask scheduler` with the same --scheduler-file."
                ) from error
        tracker.waiting("waiting for the scheduler")
        time.sleep(_LOOK_SECONDS)
