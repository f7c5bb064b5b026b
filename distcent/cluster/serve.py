"""The process that holds a local cluster. It lives as long as the one that started it."""

import json
import os
import shutil
import sys
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

_LOOK_SECONDS = 0.2
_SHARED_IMPORTS = ["distributed", "pandas", "numba"]


def is_alive(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False


def root_cause(error: BaseException) -> BaseException:
    """Dask wraps the reason why a server cannot start in errors that only say that it cannot."""
    return root_cause(error.__cause__) if error.__cause__ else error


def _exit_with(caller: psutil.Process, folders: list[Path]) -> None:
    while is_alive(caller):
        time.sleep(_LOOK_SECONDS)
    for folder in folders:
        shutil.rmtree(folder, ignore_errors=True)
    os._exit(0)  # Dask's workers exit with their nannies


def _start_method() -> str:
    """Workers that are forked from one server share its imports, which it makes meanwhile."""
    if sys.platform == "linux":
        from multiprocessing import forkserver

        with suppress(OSError):  # the scratch folder may not take a socket
            forkserver.set_forkserver_preload(_SHARED_IMPORTS)
            forkserver.ensure_running()
            return "forkserver"
    return "spawn"


def _serve(options: dict[str, Any], config: dict[str, Any]) -> None:
    config["distributed"]["worker"]["multiprocessing-method"] = _start_method()
    import dask
    from distributed import LocalCluster, Status

    dask.config.update(dask.config.config, config)
    nannies = list(LocalCluster(**options).workers.values())
    while any(nanny.status == Status.running for nanny in nannies):
        time.sleep(_LOOK_SECONDS)
    raise RuntimeError("none could be started again")


def _main(scratch: Path, local_directory: Path, caller: psutil.Process) -> None:
    folders = [scratch, local_directory]
    threading.Thread(target=_exit_with, args=[caller, folders], daemon=True).start()
    tempfile.tempdir = str(scratch)
    try:
        _serve(**json.loads((scratch / "orders.json").read_text()))
    except Exception as error:
        (scratch / "failure").write_text(str(root_cause(error)), "utf-8", "replace")
    os._exit(1)


if __name__ == "__main__":
    _main(Path(sys.argv[1]), Path(sys.argv[2]), psutil.Process(int(sys.argv[3])))
