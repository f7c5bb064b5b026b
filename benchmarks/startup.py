"""The whole command on a small file, against a process that only imports its libraries."""

import csv
import os
import subprocess
import sys
import tempfile
from collections.abc import Collection
from functools import partial

import distcent
from benchmarks import networks
from benchmarks.harness import Table, best_time, data_file, difference

IMPORTS = ["-c", "import dask.distributed, numba, zarr, pandas"]
INPUTS = {  # the file, its flags, and the same network from Python
    "calls": ("vast_calls.csv", "--window 30min --undirected --end 2006-06-07", networks.vast),
    "hospital": (
        networks.RECORDS["hospital"].file,
        "--window 20s --undirected",
        partial(networks.recorded, "hospital"),
    ),
}
ROWS = {  # the command, its input, and whether the cache of compiled code is empty
    "nodal": ("nodal-betweenness", "calls", False),
    "temporal": ("temporal-betweenness", "calls", False),
    "broadcast": ("broadcast", "calls", False),
    "first-calls": ("nodal-betweenness", "calls", True),
    "first-hospital": ("nodal-betweenness", "hospital", True),
}


def time_command(command: str, data: str, is_first: bool, repeats: int) -> float:
    file, flags, build = INPUTS[data]
    arguments = ["-m", "distcent", command, str(data_file(file)), *flags.split()]
    scores = getattr(distcent, command.replace("-", "_"))(build())["score"]  # fills the cache
    with tempfile.TemporaryDirectory() as empty:
        environment = {"NUMBA_CACHE_DIR": empty} if is_first else {}
        work = partial(_python, arguments, **environment)
        seconds, text = best_time(work, 1 if is_first else repeats)
    printed = [float(row["score"]) for row in csv.DictReader(text.splitlines())]
    difference(command, printed, scores, 1e-9)
    return seconds


def measure(quick: bool, rows: Collection[str] = ROWS) -> list[Table]:
    repeats = 1 if quick else 3
    baseline, _ = best_time(lambda: _python(IMPORTS), repeats)
    lines = [["importing dask.distributed, numba, zarr and pandas", "", f"{baseline:.2f} s", "1"]]
    for name in list(rows)[: 1 if quick else None]:
        command, data, is_first = ROWS[name]
        seconds = time_command(command, data, is_first, repeats)
        title = f"`{command}`" + ", first run, which compiles" * is_first
        lines.append([title, data, f"{seconds:.2f} s", f"{seconds / baseline:.2f}"])
    method = (
        "A new process reads the VAST calls (days 1 to 6, 30 min windows) or the hospital contacts "
        "(20 s windows), scores everything and prints CSV, which is checked against the library's "
        f"result. Best of {repeats} on the clock; a first run is timed once, with an empty cache "
        "of compiled code."
    )
    return [Table("The whole command", method, ["Process", "Data", "Time", "Ratio"], lines)]


def _python(arguments: list[str], **environment: str) -> str:
    return subprocess.run(
        [sys.executable, *arguments],
        env=os.environ | environment,
        capture_output=True,
        text=True,
        check=True,
    ).stdout
