"""Clusters that a run starts or connects to, and what happens when parts of them fail."""

import itertools
import os
import shutil
import subprocess
import sys
import time

import dask
import numpy as np
import psutil
import pytest
from distributed import Client
from threadpoolctl import threadpool_info

from distcent import ClusterError, InputError
from distcent.cluster import connection, settings
from distcent.runtime.run import Run
from distcent.runtime.tasks import Task
from tests.toys import (
    PLAN,
    Recorder,
    calls,
    die_at_first,
    free_port,
    is_gone,
    listeners,
    logged,
    loopback_cluster,
    tls_config,
    total,
    wait_until,
    worker_processes,
)


def test_local_workers_are_private_quiet_and_gone_afterwards(tmp_path, capfd):
    (tmp_path / "scratch").mkdir()
    file = tmp_path / "laptop.yaml"
    port = free_port()
    file.write_text(
        f"kind: local\nworkers: 2\nlocal_directory: {tmp_path}/scratch\nscheduler_port: {port}"
    )
    environment, others = dict(os.environ), set(psutil.Process().children())
    kept = Task("kept", logged, tmp_path / "log", 1, keep=True)
    with Run(cluster=file) as run:
        run.compute([kept])
        assert set(psutil.Process().children()) == others
        run.begin(PLAN)
        [server] = set(psutil.Process().children()) - others
        family = [server, *server.children(recursive=True)]
        workers = worker_processes(psutil.Process()) & set(family)
        assert len(workers) == 2
        for process in (server, *workers):
            assert listeners(process) == {"127.0.0.1"}
        assert port in {each.laddr.port for each in server.net_connections("inet")}
        assert dict(os.environ) == environment
        pools, pid, again = run.compute([Task("b", threadpool_info), Task("p", os.getpid), kept])
        assert {pool["num_threads"] for pool in pools} == {1}
        assert pid in {worker.pid for worker in workers}
        assert again[0] == 1
        assert list((tmp_path / "scratch").iterdir())
    assert all(map(is_gone, family))
    assert not list((tmp_path / "scratch").iterdir())
    assert dict(os.environ) == environment
    assert capfd.readouterr() == ("", "")


def test_a_script_needs_no_main_guard(tmp_path):
    (tmp_path / "script.py").write_text(
        "import os\n"
        "from distcent.runtime.run import Plan, Run, Task\n"
        "open(__file__ + '.log', 'a').write('ran')\n"
        "with Run(workers=1) as run:\n"
        "    run.begin(Plan('toy', 1, 1.0, 1))\n"
        "    assert run.compute([Task('pid', os.getpid)]) != [os.getpid()]\n"
    )
    long = tmp_path / ("too long for a socket " * 5)  # so workers are spawned, as on Windows
    long.mkdir()
    environment = os.environ | {"TMPDIR": str(long)}
    subprocess.run([sys.executable, tmp_path / "script.py"], env=environment, check=True)
    assert (tmp_path / "script.py.log").read_text() == "ran"


def test_a_task_outlasts_more_deaths_than_dask_allows_but_not_for_ever(tmp_path, monkeypatch):
    monkeypatch.setattr(settings, "_EXTRA_DEATHS", 2)
    with dask.config.set({"distributed.scheduler.allowed-failures": 0}), Run(workers=1) as run:
        run.begin(PLAN)
        kept = Task("kept", np.sum, np.ones(10**6), keep=True)
        run.compute([kept])
        unlucky = Task("unlucky", die_at_first, tmp_path / "unlucky", 2)
        assert run.compute([Task("sum", total, kept, unlucky), kept]) == [10**6 + 7, 10**6]
        with pytest.raises(ClusterError, match="3 workers died on the same task"):
            run.compute([Task("fatal", die_at_first, tmp_path / "fatal", 99)])
    assert len(calls(tmp_path / "unlucky")) == len(calls(tmp_path / "fatal")) == 3


def test_every_task_that_one_death_fails_is_retried(tmp_path):
    """The kept task is being computed again, with nobody following it, when its worker dies."""
    with dask.config.set({"distributed.scheduler.allowed-failures": 0}), Run(workers=1) as run:
        run.begin(PLAN)
        kept = Task("kept", die_the_second_time, tmp_path / "kept", keep=True)
        run.compute([kept])
        unlucky = Task("unlucky", die_at_first, tmp_path / "unlucky", 1)
        assert run.compute([Task("sum", total, kept, unlucky)]) == [5 + 7]
    assert len(calls(tmp_path / "kept")) == 3


def die_the_second_time(log):
    die_at_first(log, 2 * (log.exists() and len(calls(log)) == 1))
    return 5


def hoard():
    return np.ones(2**26), time.sleep(60)


def test_a_worker_over_its_memory_limit_is_stopped(monkeypatch):
    monkeypatch.setattr(settings, "_EXTRA_DEATHS", 0)
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        Run(workers=1, memory_limit="400MB") as run,
    ):
        run.begin(PLAN)
        with pytest.raises(ClusterError, match="--memory-limit"):
            run.compute([Task("hoard", hoard)])


def test_workers_that_cannot_start_give_their_reason(tmp_path, monkeypatch):
    (tmp_path / "distributed.py").write_text("raise ImportError('a broken installation')")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(ClusterError, match="a broken installation"), Run(workers=1) as run:
        run.begin(PLAN)


def test_having_no_workers_is_a_visible_wait_that_ends_when_one_joins(caplog):
    with loopback_cluster(n_workers=0, processes=False, protocol="tcp") as cluster:
        news = Recorder(on_wait=lambda _: cluster.scale(1))
        with Run(scheduler=cluster.scheduler_address, progress=news) as run:
            assert set(news.waits) == {"waiting for workers"}
            run.begin(PLAN)
            kept = Task("kept", total, 5, keep=True)
            run.compute([kept])
            news.waits.clear()
            cluster.scale(0)
            wait_until(lambda: not cluster.scheduler.workers)
            assert run.compute([kept]) == [5]
            assert set(news.waits) == {"waiting for workers"}


def give_up_after(looks):
    """A reporter that fails a run which would otherwise go on for ever."""
    seen = itertools.count()

    def look(_):
        assert next(seen) < looks, "the run is getting nowhere"

    return Recorder(on_advance=look, on_wait=look)


@pytest.mark.parametrize("workers", [None, 2])
def test_an_adaptive_cluster_is_woken_from_no_workers(workers):
    with loopback_cluster(n_workers=0, processes=False, protocol="tcp") as cluster:
        cluster.adapt(minimum=0, maximum=4, interval="100ms")
        news = give_up_after(150)
        with Run(scheduler=cluster.scheduler_address, workers=workers, progress=news) as run:
            assert run.workers == (workers or 1)
            run.begin(PLAN)
            for home in (None, 0):  # a task with a home cannot be submitted until a worker is there
                wait_until(lambda: not cluster.scheduler.workers)
                assert run.compute([Task("t", total, 5, home=home)]) == [5]


def test_deaths_are_counted_when_the_worker_comes_back_at_the_same_address(tmp_path):
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 1}),
        loopback_cluster(n_workers=1, worker_port=free_port()) as cluster,
        Run(scheduler=cluster.scheduler_address, progress=give_up_after(200)) as run,
    ):
        run.begin(PLAN)
        with pytest.raises(ClusterError, match=r"2 workers died.*allowed-failures"):
            run.compute([Task("fatal", die_at_first, tmp_path / "fatal", 99)])
    assert len(calls(tmp_path / "fatal")) == 2


def test_a_killed_scheduler_is_an_error(tmp_path):
    file, quiet = tmp_path / "scheduler.json", {"stderr": subprocess.DEVNULL}
    options = ["--scheduler-file", file, "--host=127.0.0.1", "--dashboard-address=127.0.0.1:0"]
    scheduler, worker = (
        subprocess.Popen([sys.executable, "-m", "dask", *role, *options], **quiet)
        for role in (["scheduler", "--port=0"], ["worker", "--no-nanny", "--nthreads=1"])
    )
    news = Recorder(on_advance=lambda fraction: fraction and scheduler.kill())
    try:
        with Run(scheduler_file=file, progress=news) as run:
            run.begin(PLAN)
            with pytest.raises(ClusterError, match="scheduler"):
                run.compute([Task("stuck", time.sleep, Task("first", total, 600, seconds=1))])
    finally:
        for process in (scheduler, worker):
            process.kill()
            process.wait()


def test_a_closed_client_is_an_error(client):
    with Client(client.cluster, set_as_default=False) as other, Run(client=other) as run:
        other.close()
        with pytest.raises(ClusterError, match="Lost the scheduler"):
            run.compute([Task("t", total)])


def test_another_version_on_the_cluster_is_refused(client, monkeypatch):
    monkeypatch.setattr(connection, "__version__", "0.0.1")
    with (
        pytest.raises(ClusterError, match=r"environment with distcent 0\.0\.1"),
        Run(client=client),
    ):
        pass


def test_a_scheduler_that_is_not_there_is_named(tmp_path):
    with loopback_cluster(n_workers=0) as cluster:
        address = cluster.scheduler_address
    with dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        with pytest.raises(ClusterError, match="Cannot reach"), Run(scheduler=address):
            pass
        with pytest.raises(ClusterError, match="missing"), Run(scheduler_file=tmp_path / "missing"):
            pass
        with pytest.raises(InputError, match="Give one like"), Run(scheduler="odd://127.0.0.1:x"):
            pass


def worker_address():
    from distributed import get_worker

    return get_worker().address


@pytest.mark.skipif(not shutil.which("openssl"), reason="openssl makes the certificate")
def test_tls_follows_dasks_configuration(tmp_path):
    with dask.config.set(tls_config(tmp_path)), Run(workers=1) as run:
        run.begin(PLAN)
        assert run.compute([Task("address", worker_address)])[0].startswith("tls://127.0.0.1:")
