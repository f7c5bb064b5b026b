"""Keep a number of Slurm or PBS jobs of workers in the queue, and cancel them at the end."""

import getpass
import logging
import re
import shlex
import subprocess
import threading
import time
from collections.abc import Callable, Collection
from contextlib import ExitStack
from itertools import count
from pathlib import Path

from distcent.errors import ClusterError, InputError
from distcent.runtime.clusterfile import BatchSetup
from distcent.runtime.jobscript import worker_job
from distcent.runtime.signals import before_forced_exit, uninterrupted

logger = logging.getLogger(__name__)

_COMMAND_SECONDS = 120
_QUEUE_LOOK_SECONDS = 2.0, 30.0  # at first, and at most: the queue serves everyone
_FAILED_STARTS = 2  # in a row for each job, before the cluster is given up
_PBS_JOB_GONE = 35, 153  # qstat's exit status for a finished job and an unknown one


def _command(words: list[str], script: str = "") -> "subprocess.CompletedProcess[str]":
    try:
        return subprocess.run(
            words,
            input=script,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_COMMAND_SECONDS,
            start_new_session=True,  # Ctrl-C must not lose the id of a job being submitted
            check=False,
        )
    except FileNotFoundError:
        cause = f"there is no {words[0]} command here; run this on the cluster's login node"
    except (OSError, subprocess.TimeoutExpired) as error:
        cause = str(error)
    return subprocess.CompletedProcess(words, 127, "", cause)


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
        self._scheduler = scheduler
        self._connected = connected
        self._ids: dict[str, str] = {}  # by name
        self._have_worked: set[str] = set()
        self._numbers = count()
        self._submitting = threading.Lock()  # a forced exit calls `stop` from another thread
        self._failures = 0
        self._pause, self._next_look = _QUEUE_LOOK_SECONDS[0], 0.0
        self._logs = Path(setup.log_directory).absolute()
        try:
            self._logs.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"Cannot make the log folder {self._logs}: {error.strerror}. Set log_directory "
                "in the cluster file."
            ) from error
        before_forced_exit.append(self.stop)
        stack.callback(before_forced_exit.remove, self.stop)
        stack.callback(self.stop)
        for _ in range(setup.jobs):
            self._submit()
        logger.info("Queued job %s; logs go to %s.", ", ".join(self._ids.values()), self._logs)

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
        for job_id in self._ended(absent):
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
        job = worker_job(self._setup, self._scheduler, name)
        self._cancel_command = shlex.split(job.cancel_command)
        with uninterrupted(), self._submitting:
            answer = _command(shlex.split(job.submit_command), job.job_script())
            job_id = re.search(job.job_id_regexp, answer.stdout)
            if answer.returncode or not job_id:
                raise ClusterError(
                    f"The batch system did not take the job ({answer.stderr.strip()}). Check "
                    "queue, account, cores, memory and walltime in the cluster file."
                )
            self._ids[name] = job_id["job_id"]

    def _cancel(self, ids: list[str]) -> None:
        command = [*self._cancel_command, *ids]
        if _command(command).returncode and len(self._ended(ids)) < len(ids):
            logger.warning("Some jobs may still be queued. Run: %s", shlex.join(command))

    def _ended(self, ids: Collection[str]) -> list[str]:
        """The jobs that are surely over. A queue that does not answer has ended none."""
        if self._setup.kind == "slurm":
            queue = _command(["squeue", "--all", "-h", "-o", "%i", "-u", getpass.getuser()])
            return [] if queue.returncode else [i for i in ids if i not in queue.stdout.split()]
        answers = {job_id: _command(["qstat", "-f", job_id]) for job_id in ids}
        return [
            job_id
            for job_id, answer in answers.items()
            if answer.returncode in _PBS_JOB_GONE or re.search(r"job_state = [CF]", answer.stdout)
        ]
