"""The commands of Slurm and PBS. A job is only ever named as its submission named it."""

import os
import re
import subprocess
from abc import ABC, abstractmethod
from collections.abc import Collection
from typing import NamedTuple

from distcent.errors import ClusterError

_COMMAND_SECONDS = 120
# These would hide our jobs, spare them from being cancelled, or change what a submission means.
_MEDDLING_VARIABLE = re.compile(r"SQUEUE_.*|SCANCEL_.*|SBATCH_WAIT|SBATCH_ARRAY_INX")
_PBS_JOB_GONE = 35, 153  # qstat's exit status for a finished job and an unknown one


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
        if answer.returncode:
            raise ClusterError(
                f"The batch system did not take the job ({answer.stderr.strip()}). Check "
                "queue, account, cores, memory and walltime in the cluster file."
            )
        lines = (re.fullmatch(self.receipt, line.strip()) for line in answer.stdout.splitlines())
        found = {JobId(*line.groups()) for line in lines if line}
        if len(found) != 1:
            raise ClusterError(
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


class Slurm(Queue):
    submit_command = "sbatch"
    receipt = r"(?:Submitted batch job )?(\d+)(?:(?: on cluster |;)(\S+))?"

    def cancel_command(self, cluster: str | None, ids: list[str]) -> list[str]:
        return ["scancel", *self._on(cluster), *ids]

    def ended(self, jobs: Collection[JobId]) -> list[JobId]:
        ended = []
        for cluster in {job.cluster for job in jobs}:
            mine = ["--all", "--noheader", "--format=%i", f"--user={os.getuid()}"]
            answer = run_command(["squeue", *self._on(cluster), *mine])
            live = re.findall(r"^\s*(\d+)", answer.stdout, re.MULTILINE)
            if not answer.returncode:
                ended += [job for job in jobs if job.cluster == cluster and job.id not in live]
        return ended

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


QUEUES = {"slurm": Slurm(), "pbs": PBS()}
