"""The files in cluster/, under a real Slurm, a real mpirun and separate network namespaces.

These need root, and Debian's slurmctld, slurmd, slurm-client, munge, openmpi-bin and iproute2.
"""

import io
import re
import signal
import subprocess

import numpy as np
import pandas as pd
import pytest

import distcent
from tests.hosts import INTERFACE, network_of_hosts, start_slurm
from tests.paths import ROOT
from tests.toys import wait_until

pytestmark = pytest.mark.cluster

TEMPLATES = ROOT / "cluster"


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    """The main job's command line, on a file whose name a careless script would split."""
    events = tmp_path_factory.mktemp("data") / "calls; $(of) 'one' week.csv"
    rows = np.random.default_rng(0).integers(0, [300, 300, 30], (3000, 3))
    pd.DataFrame(rows, columns=["source", "target", "time"]).to_csv(events, index=False)
    return ["nodal-betweenness", events]


def assert_local_result(csv, events, **reading):
    local = distcent.nodal_betweenness(distcent.read_events(events, **reading))["score"]
    scores = pd.read_csv(io.StringIO(csv), dtype={"node": str})
    assert local.max() > 0
    assert len(scores) == len(local)
    np.testing.assert_allclose(scores.set_index("node")["score"][local.index], local, 1e-12, 1e-15)


@pytest.fixture(scope="module")
def slurm(tmp_path_factory):
    with network_of_hosts("slurm") as [host]:
        start_slurm(host, tmp_path_factory.mktemp("slurm"))
        yield host


def queued(slurm, field="%T"):
    return slurm.run("squeue", "--noheader", f"--format={field}").split()


def assert_nothing_is_left(slurm):
    wait_until(lambda: not queued(slurm), 45)
    daemons = {"munged", "slurmctld", "slurmscriptd", "slurmd"}
    wait_until(lambda: {process.name() for process in slurm.processes()} <= daemons, 45)


def small_slurm_file(folder, **changes):
    text = (TEMPLATES / "slurm.yaml").read_text()
    small = {"jobs": 2, "cores": 1, "memory": "2GB", "interface": INTERFACE}
    for name, value in (small | changes).items():
        text = re.sub(f"^{name}:.*", f"{name}: {value}", text, flags=re.MULTILINE)
    (folder / "slurm.yaml").write_text(text)
    return folder / "slurm.yaml"


def test_the_cluster_option_under_slurm(slurm, job, tmp_path):
    file = small_slurm_file(tmp_path, jobs=1, cores=2, memory="4GB", log_directory="my %j logs")
    assert_local_result(slurm.run("distcent", *job, "--cluster", file, cwd=tmp_path), job[1])
    [log] = (tmp_path / "my %j logs").iterdir()
    assert "Registered to" in log.read_text()
    assert_nothing_is_left(slurm)


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_queued_jobs_are_replaced_until_a_signal_cancels_them(slurm, job, tmp_path, stop):
    file = small_slurm_file(tmp_path, job_extra_directives='["--hold"]')
    command = slurm.start("distcent", *job, "--cluster", file, cwd=tmp_path, stderr=subprocess.PIPE)
    assert any("waiting for workers in the queue" in line for line in command.stderr)
    assert queued(slurm) == ["PENDING", "PENDING"]
    lost, kept = queued(slurm, "%i")
    slurm.run("scancel", lost)
    wait_until(lambda: kept in (now := queued(slurm, "%i")) and len(set(now) - {lost}) == 2, 30)
    command.send_signal(stop)
    assert "Traceback" not in command.communicate()[1]
    assert command.returncode == 128 + stop
    assert queued(slurm) == []


def test_a_whole_allocation_under_slurm(slurm, job, tmp_path):
    script, output = TEMPLATES / "allocation.sbatch", tmp_path / "scores.csv"
    slurm.run("sbatch", "--ntasks=3", script, *job, "-o", output, cwd=tmp_path)
    wait_until(lambda: not queued(slurm), 200)
    assert (
        "JobState=COMPLETED" in slurm.run("scontrol", "--oneliner", "show", "job").split("\n")[-2]
    )
    assert_local_result(output.read_text(), job[1])
    [log] = tmp_path.glob("slurm-*.out")
    assert re.findall(r"Threads: +(\d+)", log.read_text()) == ["1", "1"]
    assert re.findall(r"Memory: +(.*)", log.read_text()) == ["4.00 GiB", "4.00 GiB"]
    assert_nothing_is_left(slurm)


def test_under_mpirun(job, tmp_path):
    with network_of_hosts("mpi") as [host]:
        host.environment |= {
            "DISTCENT_RANKS": "3",
            "OMPI_ALLOW_RUN_AS_ROOT": "1",
            "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
            "OMPI_MCA_rmaps_base_oversubscribe": "1",
            "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",  # Open MPI 5
        }
        assert_local_result(host.run(TEMPLATES / "mpi.sh", *job, cwd=tmp_path), job[1])
        host.environment["DISTCENT_INTERFACE"] = "absent0"
        assert host.start(TEMPLATES / "mpi.sh", *job, cwd=tmp_path).wait(timeout=90) != 0
        wait_until(lambda: not host.processes(), 30)
    assert not list(tmp_path.iterdir())


def test_across_network_namespaces(shared, tmp_path):
    """With ``-s`` this prints the table of bytes moved in docs/clusters.md."""
    private, common = tmp_path / "private", tmp_path / "common"
    private.mkdir()
    common.mkdir()
    events = private / "events.txt"
    events.write_bytes((shared / "data/CollegeMsg.txt").read_bytes())
    for folder in (private, common):
        distcent.ingest(events, folder / "store.zarr", window="1d")
    address, script = "tcp://10.77.0.1:8786", TEMPLATES / "standing.sh"
    command = ["distcent", "nodal-betweenness", "--scheduler", address, "--workers", 2]
    with network_of_hosts("scheduler", "worker1", "worker2", "client") as hosts:
        scheduler, *workers, client = hosts
        scheduler.start(script, "scheduler")
        for worker in workers:
            worker.environment |= {"DISTCENT_WORKERS": "1", "DISTCENT_WORKER_MEMORY": "4GB"}
            hide = 'mount -t tmpfs none "$0" && exec "$@"'
            worker.start(
                "unshare", "--mount", "sh", "-c", hide, private, script, "workers", address
            )

        unseen = client.start(*command, private / "store.zarr", stderr=subprocess.PIPE)
        assert "cannot be seen from the host" in unseen.communicate()[1]
        assert unseen.returncode == 2

        for given in ([events, "--window", "1d"], [common / "store.zarr"]):
            before = np.array([host.traffic() for host in hosts])
            csv = client.run(*command, *given)
            moved = np.array([host.traffic() for host in hosts]) - before
            assert_local_result(csv, events, window="1d")
            assert moved[1:3].sum(axis=1).min() > 500_000  # far more than heartbeats: both worked
            for host, (received, sent) in zip(hosts, moved / 1e6, strict=True):
                role = host.name.rpartition("-")[2]
                print(f"| {given[0].name} | {role} | {received:.2f} MB | {sent:.2f} MB |")
