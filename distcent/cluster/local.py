"""Start Dask's `LocalCluster` in a process of its own, and stop it.

In the caller's process, its nannies would run the caller's script again and write to its
environment.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING

import dask
import psutil

from distcent.cluster import serve
from distcent.cluster.clusterfile import LocalSetup
from distcent.cluster.settings import LOOPBACK, WORKER_ENVIRONMENT, cluster_config
from distcent.disk.scratch import RUN_PREFIX, owned_folder, remove_abandoned
from distcent.errors import ClusterError, ResourceError

if TYPE_CHECKING:
    from distcent.cluster.connection import Connection

_LOOK_SECONDS = 0.02


def start_local_cluster(
    setup: LocalSetup, waiting: Callable[[str], None], stack: ExitStack
) -> "Connection":
    """Returns when all the workers are there."""
    scratch, local_directory = _scratch_folders(setup, stack)
    process = _spawn(setup, scratch, local_directory)
    stack.callback(_stop, process)
    # Only now, so that this process imports Dask while the other does.
    from distcent.cluster.connection import Connection, open_client, read_scheduler_file

    def tend() -> None:
        if process.poll() is not None:
            said = scratch / "failure"
            cause = said.read_text("utf-8") if said.exists() else f"status {process.returncode}"
            raise ClusterError(
                f"The worker processes have stopped ({cause}). Check Dask's installation and "
                "settings, and the cluster file if there is one."
            )

    while not (scratch / "scheduler.json").exists():
        tend()
        waiting("starting workers")
        time.sleep(_LOOK_SECONDS)
    try:
        client = open_client(read_scheduler_file(scratch / "scheduler.json", waiting), stack)
    finally:
        tend()
    connection = Connection(client, waiting, tend)
    connection.wait_for(setup.resources.workers, "starting workers")
    return connection


def _scratch_folders(setup: LocalSetup, stack: ExitStack) -> tuple[Path, Path]:
    """One with a path short enough for a socket, and one for the workers' files.

    The second can grow large, so if all the processes are killed, the next run removes it.
    """
    given = setup.local_directory or dask.config.get("temporary-directory", None)
    parent = Path(given or tempfile.gettempdir()).absolute()
    try:
        folder = tempfile.mkdtemp(prefix="distcent-", dir=parent)
        stack.callback(shutil.rmtree, folder, ignore_errors=True)
        remove_abandoned(parent, RUN_PREFIX)
        return Path(folder), stack.enter_context(owned_folder(parent, RUN_PREFIX))
    except OSError as error:
        raise ResourceError(
            f"The workers have no scratch space ({error}). Set TMPDIR, or local_directory in a "
            "cluster file, to a writable folder."
        ) from error


def _spawn(setup: LocalSetup, scratch: Path, local_directory: Path) -> "subprocess.Popen[bytes]":
    options = {
        "n_workers": setup.resources.workers,
        "threads_per_worker": 1,
        "memory_limit": setup.resources.memory_limit,
        "host": LOOPBACK,
        "scheduler_port": setup.scheduler_port,
        "dashboard_address": f"{LOOPBACK}:0",
        "scheduler_kwargs": {"dashboard": False, "scheduler_file": f"{scratch}/scheduler.json"},
    }
    with dask.config.set(cluster_config()):
        config = {
            "distributed": dask.config.get("distributed"),
            "temporary-directory": f"{local_directory}",
        }
        (scratch / "orders.json").write_text(json.dumps({"options": options, "config": config}))
    path = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
    return subprocess.Popen(
        [sys.executable, "-P", "-m", serve.__name__, scratch, local_directory, str(os.getpid())],
        env=os.environ | WORKER_ENVIRONMENT | {"PYTHONPATH": path},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,  # Ctrl-C goes to the caller alone
    )


def _stop(process: "subprocess.Popen[bytes]") -> None:
    """Workers hold nothing that outlives the job, so no running kernel is waited for."""
    family = psutil.Process(process.pid).children(recursive=True) if process.poll() is None else []
    process.kill()
    process.wait()
    for member in family:
        with suppress(psutil.Error):
            member.terminate()  # not `kill`: Python's resource tracker has semaphores to remove
    deadline = time.monotonic() + 5
    while any(map(serve.is_alive, family)) and time.monotonic() < deadline:
        time.sleep(0.005)
