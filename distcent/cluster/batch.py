"""Keep a number of Slurm or PBS jobs of workers in the queue, and cancel them at the end."""

import logging
import shlex
import threading
import time
from collections.abc import Callable, Collection
from contextlib import ExitStack
from itertools import count

from distcent.cluster.clusterfile import BatchSetup
from distcent.cluster.interrupts import before_forced_exit, uninterrupted
from distcent.cluster.jobscript import log_folder, worker_job
from distcent.cluster.queues import QUEUES, JobId, run_command
from distcent.errors import ClusterError, InputError

logger = logging.getLogger(__name__)

_QUEUE_LOOK_SECONDS = 2.0, 30.0  # at first, and at most: the queue serves everyone
_FAILED_STARTS = 2  # in a row for each job, before the cluster is given up


class BatchJobs:
    """Replaces a job that is pre-empted or out of walltime, as dask-jobqueue's clusters do not.

    Args:
        connected: Gives the names of the workers that the scheduler has now.
    """

    def __init__(
        self,
        setup: BatchSetup,
        scheduler: str,
        connected: Callable[[], Collection[str]],
        stack: ExitStack,
    ) -> None:
        self._setup = setup
        self._queue = QUEUES[setup.kind]
        self._scheduler = scheduler
        self._connected = connected
        self._ids: dict[str, JobId] = {}  # by name
        self._have_worked: set[str] = set()
        self._numbers = count()
        self._submitting = threading.Lock()  # a forced exit calls `stop` from another thread
        self._failures = 0
        self._pause, self._next_look = _QUEUE_LOOK_SECONDS[0], 0.0
        self._logs = _prepare_logs(setup)
        before_forced_exit.append(self.stop)
        stack.callback(before_forced_exit.remove, self.stop)
        stack.callback(self.stop)
        for _ in range(setup.jobs):
            self._submit()
        queued = ", ".join(job.id for job in self._ids.values())
        logger.info("Queued job %s; logs go to %s.", queued, self._logs)

    def tend(self) -> None:
        working = {worker.split("-")[0] for worker in self._connected()}
        if working - self._have_worked:
            self._failures, self._pause = 0, _QUEUE_LOOK_SECONDS[0]
        self._have_worked |= working
        absent = {job_id: name for name, job_id in self._ids.items() if name not in working}
        if not absent or time.monotonic() < self._next_look:
            return
        self._next_look = time.monotonic() + self._pause
        self._pause = min(1.2 * self._pause, _QUEUE_LOOK_SECONDS[1])
        for job_id in self._queue.ended(absent):
            self._cancel([job_id])  # in case the queue only hid it
            del self._ids[absent[job_id]]
            self._failures += absent[job_id] not in self._have_worked
        if self._failures < _FAILED_STARTS * self._setup.jobs:
            self._replenish(can_go_on=bool(working))
        elif not self._ids:
            raise ClusterError(
                f"The batch jobs end before any worker reaches the scheduler at {self._scheduler}."
                f" See the logs in {self._logs}, and check interface, python and "
                "job_script_prologue in the cluster file."
            )

    def stop(self) -> None:
        with uninterrupted(), self._submitting:
            if self._ids:
                self._cancel(list(self._ids.values()))
                self._ids.clear()

    def _replenish(self, can_go_on: bool) -> None:
        try:
            while len(self._ids) < self._setup.jobs:
                self._submit()
        except ClusterError as error:
            if not can_go_on:
                raise
            logger.warning("Going on with fewer workers. %s", error)

    def _submit(self) -> None:
        name = f"job{next(self._numbers)}"
        script = worker_job(self._setup, self._scheduler, name).job_script()
        with uninterrupted(), self._submitting:
            self._ids[name] = self._queue.submit(script)

    def _cancel(self, jobs: list[JobId]) -> None:
        for cluster in {job.cluster for job in jobs}:
            there = [job for job in jobs if job.cluster == cluster]
            command = self._queue.cancel_command(cluster, [job.id for job in there])
            if run_command(command).returncode and len(self._queue.ended(there)) < len(there):
                logger.warning("Some jobs may still be queued. Run: %s", shlex.join(command))


def _prepare_logs(setup: BatchSetup) -> str:
    """Make the log folder, and say where the logs go."""
    folder = log_folder(setup)
    if folder is None:
        return "the place that the batch system or your directives choose"
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot make the log folder {folder}: {error.strerror}. Set log_directory in the "
            "cluster file."
        ) from error
    return str(folder)
