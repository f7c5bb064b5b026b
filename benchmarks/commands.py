"""Run the distcent command in a new process, and watch the memory and the disk that it takes."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil
from dask.utils import parse_bytes

_LOOK_SECONDS = 0.1
_SECONDS_IN = {"s": 1, "min": 60, "h": 3600, "days": 86400, "years": 365 * 86400}


class Watched(NamedTuple):
    seconds: float
    command_peak: int  # the greatest resident size, in bytes
    worker_peak: int  # of the largest process that the command started
    disk: int  # the most by which the free space fell
    output: str

    def forecast(self, line: str) -> str:
        """What a dry run printed after these words."""
        return re.search(rf"^{line}: (.*)", self.output, re.MULTILINE)[1]

    @property
    def forecast_seconds(self) -> float:
        count, unit = self.forecast("estimated time").split()[-2:]
        return float(count.replace(",", "")) * _SECONDS_IN[unit]

    @property
    def forecast_memory(self) -> int:
        return parse_bytes(self.forecast("memory per worker").split(" of ")[0])


def watch(
    arguments: list[str],
    folder: Path,
    *,
    kill_when: Callable[[float], bool] = lambda seconds: False,
    source: str | None = None,
) -> Watched:
    """Run in ``folder``, which is also its TMPDIR. ``source`` is another checkout to import."""
    environment = os.environ | {"TMPDIR": str(folder)} | ({"PYTHONPATH": source} if source else {})
    free, least_free, peaks, is_killed = shutil.disk_usage(folder).free, sys.maxsize, {}, False
    with tempfile.TemporaryFile("w+") as output:
        began = time.perf_counter()
        command = psutil.Popen(
            [sys.executable, "-m", "distcent", *arguments],
            cwd=folder,
            env=environment,
            stdout=output,
            stderr=subprocess.STDOUT,
        )
        while command.poll() is None:
            family = _family(command)
            peaks |= {process.pid: peak for process in family if (peak := _peak(process))}
            least_free = min(least_free, shutil.disk_usage(folder).free)
            if is_killed := kill_when(time.perf_counter() - began):
                _kill(family)
                command.wait()
            time.sleep(_LOOK_SECONDS)
        seconds = time.perf_counter() - began
        output.seek(0)
        text = output.read()
    if command.returncode and not is_killed:
        raise RuntimeError(f"distcent {' '.join(arguments)} failed:\n{text}")
    own = peaks.pop(command.pid)
    return Watched(seconds, own, max(peaks.values(), default=0), free - least_free, text)


def _family(command: psutil.Process) -> list[psutil.Process]:
    with suppress(psutil.Error):
        return [command, *command.children(recursive=True)]
    return []


def _peak(process: psutil.Process) -> int | None:
    with suppress(OSError, IndexError):  # it has just ended
        status = Path(f"/proc/{process.pid}/status").read_text()
        return 1024 * int(status.split("VmHWM:")[1].split()[0])
    return None


def _kill(family: list[psutil.Process]) -> None:
    """As a batch system does, with no chance to tidy up."""
    for strike in (psutil.Process.suspend, psutil.Process.kill):
        for process in family:
            with suppress(psutil.Error):
                strike(process)
