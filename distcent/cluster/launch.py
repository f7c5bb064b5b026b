"""Start a scheduler in this process, and workers in batch jobs."""

from collections.abc import Callable
from contextlib import ExitStack, suppress

import dask
from distributed import Scheduler, Security, SpecCluster

from distcent.cluster import dask_internals
from distcent.cluster.batch import BatchJobs
from distcent.cluster.clusterfile import BatchSetup
from distcent.cluster.connection import Connection, open_client, quiet_dask
from distcent.cluster.jobscript import import_jobqueue
from distcent.cluster.serve import root_cause
from distcent.cluster.settings import LOOPBACK, cluster_config
from distcent.errors import ClusterError


def start_batch_cluster(
    setup: BatchSetup, waiting: Callable[[str], None], stack: ExitStack
) -> Connection:
    """Returns when the first worker is there. The others join as their jobs start."""
    import_jobqueue()
    cluster = _start_scheduler(setup, stack)
    client = open_client(cluster.scheduler_address, stack)

    def connected() -> list[str]:
        return dask_internals.worker_names(cluster.scheduler)

    jobs = BatchJobs(setup, cluster.scheduler_address, connected, stack)
    connection = Connection(client, waiting, jobs.tend)
    connection.wait_for(1, "waiting for workers in the queue")
    connection.check_installation()
    return connection


def _start_scheduler(setup: BatchSetup, stack: ExitStack) -> SpecCluster:
    stack.enter_context(quiet_dask())
    try:
        options = {
            "protocol": "tls" if Security().require_encryption else "tcp",
            "interface": setup.scheduler_interface or setup.interface,
            "port": setup.scheduler_port,
            "dashboard": False,
            "dashboard_address": f"{LOOPBACK}:0",
        }
        with dask.config.set(cluster_config()):
            cluster = SpecCluster(scheduler={"cls": Scheduler, "options": options})
    except (RuntimeError, OSError, ValueError) as error:
        raise ClusterError(
            f"Cannot start a scheduler ({root_cause(error)}). Check interface and "
            "scheduler_port in the cluster file, and Dask's TLS settings."
        ) from error
    stack.callback(_close, cluster)
    return cluster


def _close(cluster: SpecCluster) -> None:
    with suppress(OSError):
        cluster.close(timeout=10)
