"""Where the clusters that distcent starts depart from Dask's defaults. cluster/ does the same."""

from typing import Any

import dask

LOOPBACK = "127.0.0.1"
WORKER_ENVIRONMENT = {
    **dict.fromkeys(("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1"),
    # A paused worker with nothing left to spill would wait for ever.
    "DASK_DISTRIBUTED__WORKER__MEMORY__PAUSE": "False",
}
# Dask gives a task up after a few deaths of its worker, which pre-emption alone can cause.
_EXTRA_DEATHS = 6


def cluster_config() -> dict[str, Any]:
    failures = "distributed.scheduler.allowed-failures"
    return {
        failures: dask.config.get(failures, 3) + _EXTRA_DEATHS,
        "distributed.scheduler.work-stealing-interval": "100ms",
        "distributed.scheduler.http.routes": [],
        "distributed.worker.http.routes": [],
        "distributed.worker.memory.pause": False,
        "distributed.worker.profile.enabled": False,  # the scheduler profiles itself by this too
        # Otherwise a worker that happens to be restarting 15 s after a death is given up.
        "distributed.deploy.lost-worker-timeout": "1000h",
    }
