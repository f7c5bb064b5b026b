"""Small task graphs for testing the runtime. Workers import their functions from here."""

import os
import signal
import socket
import subprocess
import time
from pathlib import Path

import dask
import numpy as np
import psutil

from distcent.runtime.progress import Reporter
from distcent.runtime.tasks import Plan, Task

PLAN = Plan("toy", tasks=10, seconds=10.0, task_memory=1000)
# With Dask's defaults, even an idle cluster takes over a twentieth of a core to check on itself.
SELDOM_MONITORED = {
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.worker.memory.monitor-interval": "2s",
    "distributed.worker.profile.enabled": False,
}


class Recorder(Reporter):
    """Keeps all news, and calls ``on_advance`` or ``on_wait`` so that a test can step in."""

    def __init__(self, on_advance=None, on_wait=None, dry_run=False):
        self.forecasts, self.waits, self.fractions, self.left = [], [], [], []
        self.on_advance, self.on_wait, self.dry_run = on_advance, on_wait, dry_run

    def planned(self, forecast):
        self.forecasts.append(forecast)

    def waiting(self, reason):
        self.waits.append(reason)
        if self.on_wait:
            self.on_wait(reason)

    def advanced(self, fraction, seconds_left):
        self.fractions.append(fraction)
        self.left.append(seconds_left)
        if self.on_advance:
            self.on_advance(fraction)


def total(*parts):
    return sum(parts)


def logged(log, value):
    with Path(log).open("a") as stream:
        stream.write(f"{value}\n")
    return np.full(3, float(value))


def calls(log):
    return sorted(map(int, log.read_text().split())) if log.exists() else []


def logged_sum(log, count=8):
    """Saved leaves 0 to count - 1 under a sum, worth `PLAN`'s seconds together."""
    leaves = [
        Task(f"leaf/{i}", logged, log, i, seconds=PLAN.seconds / count, save=True)
        for i in range(count)
    ]
    return Task("sum", total, *leaves)


def die_at_first(log, deaths):
    logged(log, os.getpid())
    if len(calls(log)) <= deaths:
        os.kill(os.getpid(), signal.SIGKILL)
    return 7


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.02)
    return found


def tls_config(folder):
    """Dask's settings for a new self-signed certificate, made as docs/clusters.md says."""
    cert, key = str(folder / "cert.pem"), str(folder / "key.pem")
    request = ["req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=distcent"]
    subprocess.run(
        ["openssl", *request, "-keyout", key, "-out", cert], check=True, capture_output=True
    )
    roles = {role: {"cert": cert, "key": key} for role in ("scheduler", "worker", "client")}
    settings = {"distributed.comm.require-encryption": True, "distributed.comm.tls.ca-file": cert}
    return settings | {f"distributed.comm.tls.{role}": files for role, files in roles.items()}


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def loopback_cluster(**options):
    from distributed import LocalCluster

    with dask.config.set(SELDOM_MONITORED):
        return LocalCluster(
            threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0", **options
        )


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def define_commands(folder, monkeypatch, **bodies):
    """Shell scripts that come first on the path, as stand-ins for the commands of these names."""
    folder.mkdir(exist_ok=True)
    for command, body in bodies.items():
        (folder / command).write_text(f"#!/bin/bash\n{body}\n")
        (folder / command).chmod(0o755)
    monkeypatch.setenv("PATH", str(folder), prepend=os.pathsep)


def worker_processes(parent):
    """Those of a local cluster below this process, without the ones that only look after them."""
    below = set(parent.children(recursive=True)) - set(parent.children())
    return {process for process in below if not process.children() and listeners(process)}


def listeners(process):
    found = process.net_connections("inet")
    return {each.laddr.ip for each in found if each.status == psutil.CONN_LISTEN}
