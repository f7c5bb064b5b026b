"""cluster/standing.sh, with Dask's own command and a scheduler on loopback."""

import os
import subprocess
import sys

import pytest
from dask.system import CPU_COUNT

from tests.paths import ROOT
from tests.toys import define_commands, loopback_cluster, wait_until


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="no CPU affinity here")
@pytest.mark.parametrize("cores", [1, 2])
def test_there_is_a_worker_for_each_core_of_the_affinity(tmp_path, monkeypatch, cores):
    if cores > CPU_COUNT:
        pytest.skip("too few cores here")
    allowed = ",".join(map(str, sorted(os.sched_getaffinity(0))[:cores]))
    # The machine seems to have three cores. Dask numbers the names of its workers if it starts
    # several, so that the first to arrive shows whether it is the only one.
    dask = f'exec "{sys.executable}" -m dask "$@" --name w'
    define_commands(tmp_path / "bin", monkeypatch, getconf="echo 3", dask=dask)
    for variable in ("DISTCENT_WORKERS", "DISTCENT_INTERFACE"):
        monkeypatch.delenv(variable, raising=False)
    with loopback_cluster(n_workers=0) as cluster:
        script = [ROOT / "cluster/standing.sh", "workers", cluster.scheduler_address]
        with subprocess.Popen(["taskset", "--cpu-list", allowed, *script]) as command:
            try:
                wait_until(lambda: len(cluster.scheduler.workers) >= cores)
                names = {worker.name for worker in cluster.scheduler.workers.values()}
            finally:
                command.terminate()
    assert names == {1: {"w"}, 2: {"w-0", "w-1"}}[cores]
