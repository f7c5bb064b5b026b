"""Slurm's queue and cluster/allocation.sbatch, under stand-ins for Slurm's commands."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from distcent import ClusterError
from distcent.cluster import batch
from distcent.runtime.run import Run
from tests.commands import Outcome, run, write_events
from tests.paths import ROOT
from tests.toys import PLAN, Recorder, define_commands, loopback_cluster

SMALL = "kind: slurm\ncores: 1\nmemory: 1GB\nwalltime: 0:10:00\ninterface: lo\n"

# A job is a file CLUSTER/ID. The cluster `home` is the default, and has jobs that are not ours.
UNRELATED = {"home/1", "home/2"}
OPTIONS = """
cluster=${SLURM_CLUSTERS:-home} ids=()
while (($#)); do
    case $1 in
    --clusters=*) cluster=${1#*=} ;;
    --user=*) user=${1#*=} ;;
    -u) user=$2; shift ;;
    [0-9]*) ids+=("$1") ;;
    esac
    shift
done
"""
SLURM = {
    "sbatch": """
cluster=$(sed -n 's/^#SBATCH --clusters=//p')
cluster=${SBATCH_CLUSTERS:-${cluster:-${SLURM_CLUSTERS:-}}}
echo >>submitted
id=$(wc -l <submitted)
[[ $cluster ]] || id=$((id + 100))
touch "${cluster:-home}/$id"
echo "${SITE_NOTICE:-}"
[[ ${SBATCH_WAIT:-} ]] && exit 1  # in place of waiting for the job to end
echo "Submitted batch job $id${cluster:+ on cluster $cluster}"
""",
    "squeue": OPTIONS
    + """
echo >>looked
[[ ${SQUEUE_PARTITION:-} || ($user != $(id -u) && $user != $(id -un)) ]] || ls "$cluster"
""",
    "scancel": OPTIONS + '[[ ${SCANCEL_PARTITION:-} ]] || (cd "$cluster" && rm -f "${ids[@]}")',
}


@pytest.fixture
def file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(batch, "_QUEUE_LOOK_SECONDS", (0, 0))
    define_commands(tmp_path / "bin", monkeypatch, **SLURM)
    for folder in ("home", "other"):
        Path(folder).mkdir()
    for name in (*UNRELATED, "looked", "submitted"):
        Path(name).touch()
    return tmp_path / "slurm.yaml"


def jobs():
    return {str(job) for job in Path().glob("*/[0-9]*")}


def times(event):
    return len(Path(event).read_text())


@pytest.mark.parametrize(
    ("directives", "environment"),
    [
        ("--clusters=other", {}),
        ("", {"SBATCH_CLUSTERS": "other"}),
        ("--clusters=other", {"SLURM_CLUSTERS": "home"}),
        ("", {"SQUEUE_PARTITION": "gpu"}),
        ("", {"SCANCEL_PARTITION": "gpu"}),
        ("", {"SBATCH_WAIT": "1"}),
        ("", {"LOGNAME": "somebody-else"}),
        ("", {"SITE_NOTICE": "2 days until the maintenance"}),
    ],
)
def test_our_jobs_are_kept_replaced_and_cancelled_and_no_others(
    file, monkeypatch, directives, environment
):
    file.write_text(f"{SMALL}job_extra_directives: {directives}")
    for name, value in environment.items():
        monkeypatch.setenv(name, value)
    seen = []

    def step_in(_):
        [ours] = jobs() - UNRELATED
        seen.append(times("submitted"))
        if len(seen) == 2:
            Path(ours).unlink()  # pre-empted
        if len(seen) == 4:
            sys.exit()

    with Run(cluster=file, progress=Recorder(on_wait=step_in)) as job, pytest.raises(SystemExit):
        job.begin(PLAN)
    assert times("looked") == 4
    assert seen == [1, 1, 2, 2]
    assert jobs() == UNRELATED


def test_no_id_is_guessed_from_other_output(file, monkeypatch):
    file.write_text(SMALL)
    define_commands(file.parent / "bin", monkeypatch, sbatch="echo Your quota is 2 hours.")
    news = Recorder(on_wait=sys.exit)
    with pytest.raises(ClusterError, match="job's id"), Run(cluster=file, progress=news) as job:
        job.begin(PLAN)
    assert jobs() == UNRELATED


@pytest.fixture
def allocation(tmp_path, monkeypatch):
    """Runs the script. Its `dask` only names an address, and its `srun` starts nothing."""
    monkeypatch.chdir(tmp_path)
    define_commands(
        tmp_path / "bin",
        monkeypatch,
        dask="while [[ $1 != --scheduler-file ]]; do shift; done\n"
        'echo "{\\"address\\": \\"$ADDRESS\\"}" >"$2"; exec sleep 100',
        srun='echo "$@" >srun; exec sleep 100',
        python=f'exec "{sys.executable}" "$@"',
        distcent=f'exec "{sys.executable}" -m distcent "$@"',
    )

    def start(*arguments, **variables):
        environment = {k: v for k, v in os.environ.items() if not k.startswith("SLURM_")}
        environment |= {"SLURM_NTASKS": "4", "SLURM_CPUS_PER_TASK": "2", **variables}
        script = ["timeout", "60", "bash", ROOT / "cluster/allocation.sbatch", *arguments]
        done = subprocess.run(script, env=environment, capture_output=True, text=True)
        return Outcome(done.returncode, done.stdout, done.stderr)

    return start


@pytest.mark.parametrize(
    ("variables", "memory"),
    [
        ({"SLURM_MEM_PER_CPU": "1000"}, "2000MiB"),
        ({"SLURM_MEM_PER_NODE": "12000", "SLURM_JOB_CPUS_PER_NODE": "2(x40),12,4"}, "2000MiB"),
        ({"SLURM_MEM_PER_NODE": "0"}, "125000e-6"),  # two of the node's 16 cores
        ({}, "125000e-6"),
    ],
)
def test_an_allocation_shares_out_its_memory(allocation, monkeypatch, variables, memory):
    wait = "until [[ -s srun ]]; do sleep 0.05; done"
    commands = {"python": wait, "distcent": wait, "getconf": "echo 16"}
    define_commands(Path("bin").absolute(), monkeypatch, **commands)
    assert allocation(ADDRESS="unused", **variables).status == 0
    assert f" --memory-limit {memory} " in Path("srun").read_text()


@pytest.mark.parametrize("joined", [0, 2])
def test_an_allocation_does_not_wait_for_a_node_that_never_joins(allocation, joined):
    events = write_events(Path("events.csv"), [("a", "b", 1), ("b", "c", 2)])
    with loopback_cluster(n_workers=joined, processes=False, protocol="tcp") as cluster:
        variables = {"SLURM_MEM_PER_CPU": "1000", "DISTCENT_JOIN_SECONDS": "0.2"}
        job = "broadcast", events, "--alpha", "0.5"
        outcome = allocation(*job, ADDRESS=cluster.scheduler_address, **variables)
    assert f"{joined} of 3 workers joined" in outcome.err
    if joined:
        assert outcome.rows() == run(*job).rows()
    else:
        assert outcome.status == 1
        assert "DISTCENT_INTERFACE" in outcome.err
