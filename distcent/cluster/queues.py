"""The commands of Slurm and PBS. A job's id comes from its receipt or its name, never a guess."""

import os
import re
import subprocess
from abc import ABC, abstractmethod
from collections.abc import Collection
from typing import NamedTuple

import psutil

from distcent.errors import ClusterError

_COMMAND_SECONDS = 120
# These would hide our jobs, spare them from being cancelled, or change what a submission means.
_MEDDLING_VARIABLE = re.compile(r"SQUEUE_.*|SCANCEL_.*|SBATCH_WAIT|SBATCH_ARRAY_INX")
_PBS_JOB_GONE = 35, 153  # qstat's exit status for a finished job and an unknown one
# How sbatch, qsub and `run_command` say that the server was busy or out of reach.
_NO_ANSWER = re.compile(
    "timed out|unable to contact|cannot connect|connection (refused|reset)|communication.* failure"
    "|zero bytes|end of file|premature end|standby mode|temporarily|try again",
    re.IGNORECASE,
)


class NoReceiptError(ClusterError):
    """A submission gave no id, though its job may be in the queue."""


class NoAnswerError(NoReceiptError):
    """The batch system was busy or out of reach, which is likely to pass."""


class JobId(NamedTuple):
    id: str
    cluster: str | None = None  # where Slurm sent it. Elsewhere, the id is another job's.


def run_command(words: list[str], script: str = "") -> "subprocess.CompletedProcess[str]":
    try:
        return subprocess.run(
            words,
            input=script,
            env={k: v for k, v in os.environ.items() if not _MEDDLING_VARIABLE.fullmatch(k)},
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


class Queue(ABC):
    submit_command: str
    receipt: str  # a whole line, since a site's wrapper may print other numbers

    def submit(self, script: str) -> JobId:
        answer = run_command([self.submit_command], script)
        if answer.returncode and _NO_ANSWER.search(answer.stderr):
            raise NoAnswerError(
                f"The batch system did not answer ({answer.stderr.strip()}). Check that "
                f"{self.submit_command} works on this machine, or ask the site whether it is down."
            )
        if answer.returncode:
            raise ClusterError(
                f"The batch system did not take the job ({answer.stderr.strip()}). Check "
                "queue, account, cores, memory and walltime in the cluster file."
            )
        lines = (re.fullmatch(self.receipt, line.strip()) for line in answer.stdout.splitlines())
        found = {JobId(*line.groups()) for line in lines if line}
        if len(found) != 1:
            raise NoReceiptError(
                f"Cannot tell the job's id from what {self.submit_command} printed "
                f"({answer.stdout.strip()!r}). Cancel the job yourself if it was queued, and take "
                "out any directive that changes this output."
            )
        return found.pop()

    @abstractmethod
    def cancel_command(self, cluster: str | None, ids: list[str]) -> list[str]: ...

    @abstractmethod
    def ended(self, jobs: Collection[JobId]) -> list[JobId]:
        """The jobs that are surely over. A queue that does not answer has ended none."""

    @abstractmethod
    def find(self, cluster: str | None, names: Collection[str]) -> dict[str, JobId] | None:
        """This user's jobs of these names, or None if the queue does not answer."""


class Slurm(Queue):
    submit_command = "sbatch"
    receipt = r"(?:Submitted batch job )?(\d+)(?:(?: on cluster |;)(\S+))?"

    def cancel_command(self, cluster: str | None, ids: list[str]) -> list[str]:
        return ["scancel", *self._on(cluster), *ids]

    def ended(self, jobs: Collection[JobId]) -> list[JobId]:
        ended = []
        for cluster in {job.cluster for job in jobs}:
            answer = self._list(cluster, columns="%i")
            live = re.findall(r"^\s*(\d+)", answer.stdout, re.MULTILINE)
            if not answer.returncode:
                ended += [job for job in jobs if job.cluster == cluster and job.id not in live]
        return ended

    def find(self, cluster: str | None, names: Collection[str]) -> dict[str, JobId] | None:
        answer = self._list(cluster, columns="%i %j")
        if answer.returncode:
            return None
        listed = re.findall(r"^ *(\d+) (\S+) *$", answer.stdout, re.MULTILINE)
        return {name: JobId(number, cluster) for number, name in listed if name in names}

    def _list(self, cluster: str | None, columns: str) -> "subprocess.CompletedProcess[str]":
        mine = ["--all", "--noheader", f"--format={columns}", f"--user={os.getuid()}"]
        return run_command(["squeue", *self._on(cluster), *mine])

    def _on(self, cluster: str | None) -> list[str]:
        return [f"--clusters={cluster}"] if cluster else []


class PBS(Queue):
    submit_command = "qsub"
    receipt = r"(\d+(?:\[\])?(?:\.\S+)?)"  # with its server, which may not be the default one

    def cancel_command(self, cluster: str | None, ids: list[str]) -> list[str]:
        return ["qdel", *ids]

    def ended(self, jobs: Collection[JobId]) -> list[JobId]:
        answers = {job: run_command(["qstat", "-f", job.id]) for job in jobs}
        return [
            job
            for job, answer in answers.items()
            if answer.returncode in _PBS_JOB_GONE or re.search(r"job_state = [CF]", answer.stdout)
        ]

    def find(self, cluster: str | None, names: Collection[str]) -> dict[str, JobId] | None:
        found = {}
        for name in names:
            answer = run_command(["qselect", "-u", psutil.Process().username(), "-N", name])
            if answer.returncode:
                return None
            if listed := re.search(f"^{self.receipt}$", answer.stdout, re.MULTILINE):
                found[name] = JobId(listed[1])
        return found


QUEUES = {"slurm": Slurm(), "pbs": PBS()}
