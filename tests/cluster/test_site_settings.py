"""What a site's settings for dask-jobqueue, and job_directives_skip, do to a job script."""

import sys
from pathlib import Path

import dask
import pytest

from distcent.cluster.clusterfile import read_cluster_file
from distcent.cluster.jobscript import import_jobqueue, worker_job
from distcent.runtime.run import Run
from tests.toys import PLAN, Recorder, define_commands

pytestmark = pytest.mark.filterwarnings("ignore:.*has been renamed:FutureWarning")

SIZE = "cores: 16\nmemory: 64GB\nwalltime: 2:00:00\ninterface: lo\n"

IGNORED = {
    "name": "site",
    "cores": 1,
    "memory": "4GB",
    "processes": 1,
    "walltime": "00:01:00",
    "interface": "site0",
    "python": "/site/python",
    "resource-spec": "select=1:ncpus=1:mem=4GB",
    "job-cpu": 1,
    "job-mem": "4G",
    "log-directory": "site-logs",
    "worker-command": "site.worker",
    "worker-extra-args": ["--nthreads", "8"],
    "extra": ["--nthreads", "8"],
    "job-extra-directives": ["--mem=4G"],
    "job-extra": ["--mem=4G"],
    "job-directives-skip": ["mem"],
    "header-skip": ["mem"],
    "shared-temp-directory": "/site/shared",
    "scheduler-options": {"port": 1},
}
# The site's value, and the text that it puts in the script.
USED = {
    "queue": ("site-queue", " site-queue\n"),
    "account": ("site-account", " -A site-account\n"),
    "project": ("site-project", " -A site-project\n"),
    "local-directory": ("$SITE_SCRATCH", " --local-directory $SITE_SCRATCH "),
    "job-script-prologue": (["module load site"], "\nmodule load site\nexport "),
    "env-extra": ("module load site", "\nmodule load site\nexport "),
    "death-timeout": (300, " --death-timeout 300 "),
    "shebang": ("#!/bin/bash -l", "#!/bin/bash -l\n"),
}


@pytest.fixture(params=["slurm", "pbs"])
def kind(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("PBS_ACCOUNT", raising=False)
    import_jobqueue()
    return request.param


def cluster_file(kind, lines):
    file = Path("cluster.yaml")
    file.write_text(f"kind: {kind}\n{SIZE}{lines}")
    return file


def script(kind, lines="", site=None):
    setup = read_cluster_file(cluster_file(kind, lines))
    settings = {f"jobqueue.{kind}.{key}": value for key, value in (site or {}).items()}
    with dask.config.set(settings):
        text = worker_job(setup, "tcp://127.0.0.1:8786", "job0").job_script()
        assert {key: dask.config.get(key) for key in settings} == settings
    return text


def test_every_setting_of_jobqueue_is_decided(kind):
    known = {key.replace("_", "-") for key in dask.config.get(f"jobqueue.{kind}")}
    assert known <= IGNORED.keys() | USED.keys()


@pytest.mark.parametrize(
    ("key", "value"), [*IGNORED.items(), ("shebang", "#!/bin/tcsh"), ("death-timeout", None)]
)
def test_the_site_cannot_change_what_the_file_implies(kind, key, value):
    assert script(kind, site={key: value}) == script(kind)
    assert not Path("site-logs").exists()


@pytest.mark.parametrize("key", USED)
def test_the_site_fills_in_what_the_file_leaves_out(kind, key):
    value, text = USED[key]
    assert text in script(kind, site={key: value})


@pytest.mark.parametrize("prologue", ["[]", "[module load mine]"])
def test_the_file_overrules_the_site(kind, prologue):
    lines = f"queue: q\naccount: a\nlocal_directory: /mine\njob_script_prologue: {prologue}"
    site = {key: USED[key][0] for key in USED.keys() - {"death-timeout", "shebang"}}
    assert script(kind, lines, site) == script(kind, lines)


def test_the_log_directive_can_be_skipped(kind, monkeypatch):
    option = {"slurm": "--output", "pbs": "#PBS -o"}[kind]
    submit = "cat >script; echo 17"
    define_commands(
        Path("bin").absolute(), monkeypatch, sbatch=submit, qsub=submit, scancel=":", qdel=":"
    )
    file = cluster_file(kind, f"job_directives_skip: ['{option}']\njob_extra_directives: [-o mine]")
    with Run(cluster=file, progress=Recorder(on_wait=sys.exit)) as run, pytest.raises(SystemExit):
        run.begin(PLAN)
    assert "distcent-logs" not in Path("script").read_text()
    assert " -o mine\n" in Path("script").read_text()
    assert not Path("distcent-logs").exists()


def test_the_name_of_the_log_folder_is_not_taken_for_a_directive(kind):
    text = script(kind, "job_directives_skip: [mem]\nlog_directory: /home/member/{0}")
    assert "mem=" not in text
    assert '"/home/member/{0}/' in text
