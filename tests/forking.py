"""Real processes that start at once, as they are forked from a server that has made the imports.

A new Python takes two seconds to get that far, and the tests need about a hundred. Tests of how
distcent itself starts, or starts its workers, use a new Python all the same.
"""

import multiprocessing
import os
import subprocess
import sys
import tempfile
from multiprocessing import forkserver
from pathlib import Path
from unittest import mock

import dask

from distcent.cluster.settings import WORKER_ENVIRONMENT


def start_fork_server():
    """Returns at once. From now on, the workers of the tests' own clusters are forked from it."""
    forkserver.set_forkserver_preload(["tests.preloaded"])
    with mock.patch.dict(os.environ, WORKER_ENVIRONMENT):  # BLAS reads this as it is loaded
        forkserver.ensure_running()
    dask.config.set({"distributed.worker.multiprocessing-method": "forkserver"})


def run_script(script, *arguments):
    """As `python -c SCRIPT ARGUMENTS` would, with this environment. Returns how it ended."""
    words = ["-c", *map(str, arguments)]
    with tempfile.TemporaryDirectory() as folder:
        out, err = Path(folder, "out"), Path(folder, "err")
        process = multiprocessing.get_context("forkserver").Process(
            target=_execute, args=(script, words, dict(os.environ), out, err)
        )
        process.start()
        try:
            process.join()
        finally:
            process.kill()
        return subprocess.CompletedProcess(
            words, process.exitcode, out.read_text(), err.read_text()
        )


def _execute(script, words, environment, out, err):
    for stream, path in ((sys.stdout, out), (sys.stderr, err)):
        with path.open("w") as file:
            os.dup2(file.fileno(), stream.fileno())
    os.environ.clear()
    os.environ.update(environment)
    tempfile.tempdir = None  # so that TMPDIR is read again
    sys.argv = words
    exec(script, {"__name__": "__main__"})
