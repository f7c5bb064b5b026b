"""Start a scheduler in this process, for local workers or for batch jobs."""

from contextlib import ExitStack, suppress
from typing import Any

import dask
from distributed import Scheduler, Security, SpecCluster

from distcent.errors import ClusterError
from distcent.runtime.batch import BatchJobs
from distcent.runtime.clusterfile import BatchSetup
from distcent.runtime.connection import Connection, open_client, quiet_dask
from distcent.runtime.jobscript import import_jobqueue
from distcent.runtime.local import LOOPBACK, LocalWorkers
from distcent.runtime.progress import Tracker

SCHEDULER_CONFIG = {
    "distributed.scheduler.http.routes": [],
    "distributed.scheduler.work-stealing-interval": "100ms",
    "distributed.worker.profile.enabled": False,  # the scheduler profiles itself by this too
}


def serve_local_workers(workers: LocalWorkers, tracker: Tracker, stack: ExitStack) -> Connection:
    scheduler = _start_scheduler(stack, host=LOOPBACK)
    client = open_client(scheduler.address, stack)
    stack.callback(workers.stop)  # first, so that the scheduler has nobody to wait for
    workers.join(scheduler.address)
    connection = Connection(client, tracker, workers.tend)
    connection.wait_for(workers.resources.workers, "starting workers")
    return connection


def serve_batch_jobs(setup: BatchSetup, tracker: Tracker, stack: ExitStack) -> Connection:
    """Returns when the first worker is there. The others join as their jobs start."""
    import_jobqueue()
    scheduler = _start_scheduler(stack, interface=setup.scheduler_interface or setup.interface)
    client = open_client(scheduler.address, stack)

    def connected() -> list[str]:
        return [str(worker.name) for worker in dict.copy(scheduler.workers).values()]

    jobs = BatchJobs(setup, scheduler.address, connected, stack)
    connection = Connection(client, tracker, jobs.tend)
    connection.wait_for(1, "waiting for workers in the queue")
    connection.check_installation()
    return connection


def _start_scheduler(stack: ExitStack, **address: Any) -> Scheduler:
    stack.enter_context(quiet_dask())
    try:
        options = {
            "protocol": "tls" if Security().require_encryption else "tcp",
            "port": 0,
            "dashboard": False,
            "dashboard_address": f"{LOOPBACK}:0",
            **address,
        }
        with dask.config.set(SCHEDULER_CONFIG):
            cluster = SpecCluster(scheduler={"cls": Scheduler, "options": options})
    except (RuntimeError, OSError, ValueError) as error:
        raise ClusterError(
            f"Cannot start a scheduler ({error.__cause__ or error}). Check the interface in the "
            "cluster file, if there is one, and Dask's TLS settings."
        ) from error
    stack.callback(_close, cluster)
    return cluster.scheduler


def _close(cluster: SpecCluster) -> None:
    with suppress(OSError):
        cluster.close(timeout=10)
