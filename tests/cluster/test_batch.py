"""Cluster files and job scripts, and a queue of jobs under stand-ins for PBS's commands."""

import os
import shlex
import signal
import socket
import subprocess
import sys
from pathlib import Path

import dask
import pytest

from distcent import ClusterError, InputError
from distcent.cluster import batch
from distcent.cluster.clusterfile import read_cluster_file
from distcent.cluster.jobscript import worker_job
from distcent.runtime.progress import DryRun
from distcent.runtime.resources import Resources
from distcent.runtime.run import Run
from distcent.runtime.tasks import Task
from tests.paths import ROOT
from tests.toys import PLAN, Recorder, free_port, total

TEMPLATES = ROOT / "cluster"
SMALL = "cores: 1\nmemory: 1GB\nwalltime: 0:10:00\ninterface: lo\n"
ADDRESS = "tcp://127.0.0.1:8786"


def script_for(file, address=ADDRESS):
    return worker_job(read_cluster_file(file), address, "job0").job_script()


@pytest.fixture
def file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path / "cluster.yaml"


@pytest.mark.parametrize(
    ("name", "directives"),
    [
        ("slurm", ["#SBATCH --cpus-per-task=16", "#SBATCH --mem=60G", "#SBATCH -t 02:00:00"]),
        ("pbs", ["#PBS -l select=1:ncpus=16:mem=60GB", "#PBS -l walltime=02:00:00"]),
    ],
)
def test_the_templates_give_complete_job_scripts(name, directives):
    script = script_for(TEMPLATES / f"{name}.yaml")
    assert {*directives, "export OPENBLAS_NUM_THREADS=1"} <= set(script.splitlines())
    for option in ("--nthreads 1 ", "--nworkers 16 ", "--memory-limit 3.73GiB", "--interface ib0"):
        assert option in script
    assert "--lifetime=6900s --lifetime-stagger=75s" in script
    subprocess.run(["bash", "-n"], input=script, text=True, check=True)


def test_options_resize_what_a_file_describes():
    slurm, laptop = (read_cluster_file(TEMPLATES / f"{n}.yaml") for n in ("slurm", "laptop"))
    assert slurm.resources == Resources(64, 1, 4 * 10**9)
    assert slurm.resized(17, 10**9).resources == Resources(32, 1, 10**9)
    assert laptop.resized(3, None).resources == Resources(3, 1, 2 * 10**9)


@pytest.mark.parametrize("kind", ["slurm", "pbs"])
def test_paths_and_names_stay_text_in_a_job_script(file, kind):
    odd = "a b;$(touch x)`touch y`%j*"
    python = file.parent / f"python {odd}"
    python.write_text('#!/bin/sh\nprintf "%s\\n" "$@"')
    python.chmod(0o755)
    file.write_text(
        f"kind: {kind}\n{SMALL}account: 007\npython: '{python}'\n"
        f"local_directory: '{odd}'\nlog-directory: '{odd}'"
    )
    with dask.config.set({"distributed.comm.tls.ca-file": f"/{odd}"}):
        script = script_for(file, "tls://127.0.0.1:8786")
    words = subprocess.check_output(["bash"], input=script, text=True).splitlines()
    assert words[words.index("--local-directory") + 1] == odd
    assert f"--tls-ca-file=/{odd}" in words
    assert set(file.parent.iterdir()) == {file, python}
    assert " -A 007\n" in script
    assert f'"{file.parent}/{odd.replace("%", "%%") if kind == "slurm" else odd}/' in script


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "must have `kind"),
        ("kind: [", "cannot be used"),
        ("kind: lsf", "must have `kind"),
        ("kind: slurm\ncores: 2", "must give memory, walltime, interface"),
        ("kind: local\nworker: 2", "Try workers"),
        ("kind: local\nworkers: 0", "whole number"),
        ("kind: local\nmemory_limit: [1]", "such as 4GB"),
        ("kind: local\nscheduler_port: 65536", "not a port"),
        (f"kind: pbs\n{SMALL}threads: 2", "multiple of threads"),
        (f"kind: pbs\n{SMALL.replace('0:10:00', '90')}", "such as 02:00:00"),
        (f'kind: pbs\n{SMALL}queue: "a\\ntouch x"', "not a name"),
        (f'kind: pbs\n{SMALL}job_extra_directives: ["a\\nb"]', "one line"),
        (f"kind: pbs\n{SMALL}log_directory: 'a\"b'", "double quote"),
    ],
)
def test_a_bad_cluster_file_is_explained(file, text, message):
    file.write_text(text)
    with pytest.raises(InputError, match=message):
        script_for(file)


def test_importing_jobqueue_leaves_ctrl_c_alone():
    script = (
        "import signal; from distcent.cluster.jobscript import import_jobqueue\n"
        "signal.signal(signal.SIGINT, print); import_jobqueue()\n"
        "assert signal.getsignal(signal.SIGINT) is print"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


class FakeQueue:
    """qsub, qstat and qdel, for which a job is a process group and a file of that name."""

    def __init__(self, folder):
        self.folder, self.jobs = folder, folder / "jobs"
        self.jobs.mkdir(parents=True)
        jobs = shlex.quote(str(self.jobs))
        run = f'sh -c \'bash -c "$0"; rm "$1/$$"\' "$script" {jobs}'
        self.define("qsub", f"script=$(cat); set -m; {run} &>/dev/null & >{jobs}/$!; echo $!.pbs")
        self.define("qstat", f"test -e {jobs}/${{2%.pbs}} || exit 153")
        self.define(
            "qdel", f"for job in ${{@%.pbs}}; do kill -KILL -- -$job; rm -f {jobs}/$job; done"
        )

    def define(self, command, body):
        (self.folder / command).write_text(f"#!/bin/bash\n{body}\n")
        (self.folder / command).chmod(0o755)

    def ids(self):
        return [int(job.name) for job in self.jobs.iterdir()]


@pytest.fixture
def queue(file, monkeypatch):
    fake = FakeQueue(file.parent / "bin")
    monkeypatch.setenv("PATH", f"{fake.folder}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("PYTHONPATH", str(TEMPLATES.parent))
    monkeypatch.setattr(batch, "_QUEUE_LOOK_SECONDS", (0.1, 0.1))
    file.write_text(f"kind: pbs\n{SMALL}")
    return fake


def test_a_preempted_job_is_replaced_and_none_is_left(file, queue):
    news = Recorder()
    with Run(cluster=file, progress=news) as run:
        run.begin(PLAN)
        assert set(news.waits) == {"waiting for workers in the queue"}
        kept = Task("kept", total, 4, keep=True)
        run.compute([kept])
        [first] = queue.ids()
        os.killpg(first, signal.SIGKILL)
        (queue.jobs / str(first)).unlink()
        assert run.compute([Task("more", total, kept, 1)]) == [5]
        assert len(queue.ids()) == 1
    assert queue.ids() == []


def test_jobs_that_never_connect_are_an_error(file, queue):
    file.write_text(f"kind: pbs\n{SMALL}job_script_prologue: [sleep 0.2, exit 1]")
    with pytest.raises(ClusterError, match="distcent-logs"), Run(cluster=file) as run:
        run.begin(PLAN)


def test_a_refusal_is_quoted_and_cancels_the_other_jobs(file, queue):
    file.write_text(f"kind: pbs\n{SMALL}jobs: 2")
    queue.define("qsub", "mkdir first 2>/dev/null && echo 17 && exit; echo over quota >&2; exit 1")
    queue.define("qdel", "echo $@ >cancelled")
    with pytest.raises(ClusterError, match="over quota"), Run(cluster=file) as run:
        run.begin(PLAN)
    assert Path("cancelled").read_text() == "17\n"


def test_a_job_on_another_server_is_cancelled_there(file, queue):
    file.write_text(f"kind: pbs\n{SMALL}queue: workq@other")
    queue.define("qsub", "echo 17.other.example")
    queue.define("qdel", "echo $@ >cancelled")
    with Run(cluster=file, progress=Recorder(on_wait=sys.exit)) as run, pytest.raises(SystemExit):
        run.begin(PLAN)
    assert Path("cancelled").read_text() == "17.other.example\n"


def test_the_scheduler_takes_the_port_that_it_is_given(file, queue):
    port = free_port()
    file.write_text(f"kind: pbs\n{SMALL}scheduler_port: {port}")
    queue.define("qsub", "cat >script; echo 17")
    queue.define("qdel", "true")
    with Run(cluster=file, progress=Recorder(on_wait=sys.exit)) as run, pytest.raises(SystemExit):
        run.begin(PLAN)
    assert f" tcp://127.0.0.1:{port} " in Path("script").read_text()
    with (
        socket.create_server(("127.0.0.1", port)),
        pytest.raises(ClusterError, match=r"in use.*scheduler_port"),
        Run(cluster=file) as run,
    ):
        run.begin(PLAN)


def test_an_unknown_interface_is_named(file, queue):
    file.write_text(f"kind: pbs\n{SMALL}scheduler_interface: absent0")
    with pytest.raises(ClusterError, match="absent0"), Run(cluster=file) as run:
        run.begin(PLAN)


def test_a_dry_run_queues_nothing(file, queue):
    news = Recorder(dry_run=True)
    with pytest.raises(DryRun), Run(cluster=file, workers=3, progress=news) as run:
        run.begin(PLAN)
    assert news.forecasts[0].place == "3 worker processes in 3 pbs jobs"
    assert queue.ids() == []
    assert not Path("distcent-logs").exists()
