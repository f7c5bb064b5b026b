"""Keep a number of Slurm or PBS jobs of workers in the queue, and cancel them at the end."""

import logging
import secrets
import shlex
import threading
import time
from collections.abc import Callable, Collection
from contextlib import ExitStack
from itertools import count

from distcent.cluster.clusterfile import BatchSetup
from distcent.cluster.interrupts import before_forced_exit, uninterrupted
from distcent.cluster.jobscript import log_folder, worker_job
from distcent.cluster.queues import QUEUES, JobId, NoAnswerError, NoReceiptError, run_command
from distcent.errors import ClusterError, InputError

logger = logging.getLogger(__name__)

_QUEUE_LOOK_SECONDS = 2.0, 30.0  # at first, and at most: the queue serves everyone
_FAILED_STARTS = 2  # in a row for each job, before the cluster is given up
# After each failed submission in a row. The last is repeated for as long as the run can go on.
_RETRY_SECONDS = 5.0, 10.0, 20.0, 40.0, 80.0, 160.0, 300.0
_CANCEL_TRIES = 2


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
        self._unconfirmed: set[str] = set()  # names of jobs that may be queued, with no id yet
        self._clusters: set[str | None] = {None}  # where to look for those
        self._have_worked: set[str] = set()
        # A random start keeps the names apart from those of this user's other runs.
        self._numbers = count(secrets.randbelow(0x800000))
        self._submitting = threading.Lock()  # a forced exit calls `stop` from another thread
        self._stopped = False
        self._failed_starts = 0
        self._failed_submissions, self._next_submission = 0, 0.0
        self._pause, self._next_look = _QUEUE_LOOK_SECONDS[0], 0.0
        self._logs = _prepare_logs(setup)
        before_forced_exit.append(self.stop)
        stack.callback(before_forced_exit.remove, self.stop)
        stack.callback(self.stop)
        try:
            self._fill_queue()
        except NoAnswerError as error:  # any other failure now is a fault of the cluster file
            self._back_off(error)
        if queued := ", ".join(job.id for job in self._ids.values()):
            logger.info("Queued job %s; logs go to %s.", queued, self._logs)

    def tend(self) -> None:
        working = {worker.split("-")[0] for worker in self._connected()}
        if working - self._have_worked:
            self._failed_starts, self._pause = 0, _QUEUE_LOOK_SECONDS[0]
        self._have_worked |= working
        is_settled = self._ids.keys() == working and len(self._ids) == self._setup.jobs
        if is_settled or time.monotonic() < self._next_look:
            return
        self._next_look = time.monotonic() + self._pause
        self._pause = min(1.2 * self._pause, _QUEUE_LOOK_SECONDS[1])
        self._drop_ended(working)
        self._adopt_unconfirmed()
        if self._failed_starts < _FAILED_STARTS * self._setup.jobs:
            self._replenish(working)
        elif not self._ids:
            raise ClusterError(
                f"The batch jobs end before any worker reaches the scheduler at {self._scheduler}."
                f" See the logs in {self._logs}, and check interface, python and "
                "job_script_prologue in the cluster file."
            )

    def stop(self) -> None:
        with uninterrupted(), self._submitting:
            self._stopped = True
            self._cancel(list(self._ids.values()))
            self._ids.clear()
            self._cancel(list(self._find_unconfirmed(warn=True).values()))
            self._unconfirmed.clear()

    def _drop_ended(self, working: set[str]) -> None:
        absent = {job_id: name for name, job_id in self._ids.items() if name not in working}
        for job_id in self._queue.ended(absent):
            self._cancel([job_id])  # in case the queue only hid it
            del self._ids[absent[job_id]]
            if absent[job_id] not in self._have_worked:
                self._failed_starts += 1
            # A limit on the number of queued jobs may have been in the way until now.
            self._failed_submissions, self._next_submission = 0, 0.0

    def _adopt_unconfirmed(self) -> None:
        """A submission that timed out may have been accepted, even after it was made again."""
        with self._submitting:
            for name, job_id in self._find_unconfirmed(warn=False).items():
                if len(self._ids) < self._setup.jobs:
                    self._ids[name] = job_id
                    self._failed_submissions, self._next_submission = 0, 0.0
                else:
                    self._cancel([job_id])
                self._unconfirmed.remove(name)

    def _find_unconfirmed(self, *, warn: bool) -> dict[str, JobId]:
        if not self._unconfirmed:
            return {}
        found: dict[str, JobId] = {}
        for cluster in self._clusters:
            there = self._queue.find(cluster, self._unconfirmed)
            if there is not None:
                found |= there
            elif warn:
                names = ", ".join(sorted(self._unconfirmed))
                logger.warning("Some jobs may still be queued. Cancel any that is named %s.", names)
        return found

    def _replenish(self, working: set[str]) -> None:
        if time.monotonic() < self._next_submission:
            return
        try:
            self._fill_queue()
        except ClusterError as error:
            can_go_on = bool(working or self._ids)
            if not can_go_on and self._failed_submissions >= len(_RETRY_SECONDS):
                raise ClusterError(
                    f"No job is left, and {self._failed_submissions + 1} submissions in a row "
                    f"have failed. {error} With --checkpoint, finished work is kept."
                ) from error
            self._back_off(error)

    def _back_off(self, error: ClusterError) -> None:
        if not self._failed_submissions:
            logger.warning("A submission failed, and will be tried again. %s", error)
        pause = _RETRY_SECONDS[min(self._failed_submissions, len(_RETRY_SECONDS) - 1)]
        self._next_submission = time.monotonic() + pause
        self._failed_submissions += 1

    def _fill_queue(self) -> None:
        for _ in range(self._setup.jobs - len(self._ids)):
            self._submit()
            self._failed_submissions = 0

    def _submit(self) -> None:
        name = f"distcent_{next(self._numbers):06x}"  # older PBS takes only 15 characters
        script = worker_job(self._setup, self._scheduler, name).job_script()
        with uninterrupted(), self._submitting:
            if self._stopped:
                return
            try:
                self._ids[name] = self._queue.submit(script)
            except NoReceiptError:
                self._unconfirmed.add(name)
                raise
            self._clusters.add(self._ids[name].cluster)

    def _cancel(self, jobs: list[JobId]) -> None:
        for cluster in {job.cluster for job in jobs}:
            there = [job for job in jobs if job.cluster == cluster]
            command = self._queue.cancel_command(cluster, [job.id for job in there])
            for _ in range(_CANCEL_TRIES):
                failed = run_command(command).returncode != 0
                if not failed or len(self._queue.ended(there)) == len(there):
                    break
            else:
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
