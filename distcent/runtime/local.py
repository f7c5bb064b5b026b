"""Worker processes on this machine.

They are plain subprocesses rather than Dask's nannies, which import the caller's script again,
write to its environment, and can start only after this process has imported `distributed`.
"""

import json
import os
import subprocess
import sys
import tempfile
from contextlib import ExitStack, suppress
from itertools import count
from pathlib import Path
from typing import Any

import dask
import psutil

from distcent.errors import ClusterError, ResourceError
from distcent.runtime.clusterfile import LocalSetup

LOOPBACK = "127.0.0.1"
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
_WORKER_CONFIG = {
    # A paused worker with nothing left to spill would wait for ever.
    "distributed.worker.memory.pause": False,
    "distributed.worker.profile.enabled": False,
    "distributed.worker.http.routes": [],
}
_FAILED_STARTS = 3  # for each worker, before the cluster is given up


class LocalWorkers:
    """Starts one-thread workers, and replaces those that die or outgrow their memory limit."""

    def __init__(self, setup: LocalSetup, stack: ExitStack) -> None:
        self.resources = setup.resources
        try:
            scratch = tempfile.TemporaryDirectory(
                prefix="distcent-",
                dir=setup.local_directory or dask.config.get("temporary-directory", None),
                ignore_cleanup_errors=True,
            )
        except OSError as error:
            raise ResourceError(
                f"The workers have no scratch space ({error}). Set TMPDIR, or local_directory "
                "in a cluster file, to a writable folder."
            ) from error
        self._scratch = stack.enter_context(scratch)
        self._log = Path(self._scratch, "workers.log")
        self._address = ""
        self._names = count()
        self._failures = 0
        self._processes: list[subprocess.Popen[bytes]] = []
        stack.callback(self.stop)
        for _ in range(self.resources.workers):
            self._processes.append(self._spawn())

    def join(self, address: str) -> None:
        """Tell the workers, which have been importing meanwhile, where the scheduler is."""
        self._address = address
        for process in self._processes:
            self._instruct(process)

    def tend(self) -> None:
        for slot, process in enumerate(self._processes):
            with suppress(psutil.Error):
                if psutil.Process(process.pid).memory_info().rss > self.resources.memory_limit:
                    process.kill()
            if process.poll() is not None:
                self._failures += process.returncode > 0
                self._check_failures()
                _reap(process)
                self._processes[slot] = self._spawn()
                self._instruct(self._processes[slot])

    def stop(self) -> None:
        for process in self._processes:
            process.kill()  # workers hold nothing that outlives the job
        while self._processes:
            _reap(self._processes.pop())

    def _check_failures(self) -> None:
        if self._failures >= _FAILED_STARTS * self.resources.workers:
            last_words = self._log.read_text(errors="replace").strip().splitlines()[-1:]
            raise ClusterError(f"The worker processes keep failing. {''.join(last_words)}")

    def _spawn(self) -> "subprocess.Popen[bytes]":
        path = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
        with self._log.open("ab") as log:
            return subprocess.Popen(
                [sys.executable, "-P", "-m", "distcent.runtime.worker", self._scratch],
                env=os.environ | ONE_THREAD | {"PYTHONPATH": path},
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                bufsize=0,
                start_new_session=True,  # Ctrl-C goes to this process alone
            )

    def _instruct(self, process: "subprocess.Popen[bytes]") -> None:
        options: dict[str, Any] = {
            "scheduler_ip": self._address,
            "name": next(self._names),
            "host": LOOPBACK,
            "dashboard_address": f"{LOOPBACK}:0",
            "nthreads": 1,
            "memory_limit": self.resources.memory_limit,
            "local_directory": self._scratch,
        }
        with dask.config.set(_WORKER_CONFIG):
            config = {"distributed": dask.config.get("distributed")}
            orders = json.dumps({"options": options, "config": config})
        assert process.stdin
        with suppress(BrokenPipeError):  # `tend` will find it dead
            process.stdin.write(orders.encode() + b"\n")


def _reap(process: "subprocess.Popen[bytes]") -> None:
    process.wait()
    if process.stdin:
        process.stdin.close()
