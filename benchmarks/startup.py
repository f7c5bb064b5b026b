"""The whole command on a small file, against a process that only imports its libraries."""

import csv
import os
import subprocess
import sys
import tempfile

import numpy as np

import distcent
from benchmarks.harness import Table, best_time, data_file

IMPORTS = ["-c", "import dask.distributed, numba, zarr, pandas"]
SLICING = ["--window", "30min", "--undirected", "--end", "2006-06-07"]


def measure(quick: bool) -> list[Table]:
    calls = data_file("vast_calls.csv")
    network = distcent.read_events(calls, window="30min", directed=False, end="2006-06-07")
    repeats = 1 if quick else 5
    baseline, _ = best_time(lambda: _python(IMPORTS), repeats)
    rows = [["importing dask.distributed, numba, zarr and pandas", f"{baseline:.2f} s", "1", ""]]

    def time_command(name: str, note: str, repeats: int, target: str, **environment: str) -> None:
        command = ["-m", "distcent", name, str(calls), *SLICING]
        scores = getattr(distcent, name.replace("-", "_"))(network)["score"]  # fills the cache
        seconds, text = best_time(lambda: _python(command, **environment), repeats)
        printed = [float(row["score"]) for row in csv.DictReader(text.splitlines())]
        np.testing.assert_allclose(printed, scores, rtol=0, atol=1e-9)
        rows.append([f"`{name}`{note}", f"{seconds:.2f} s", f"{seconds / baseline:.2f}", target])

    time_command("nodal-betweenness", "", repeats, "at most 2")
    if not quick:
        time_command("temporal-betweenness", "", repeats, "")
        time_command("broadcast", "", repeats, "")
        with tempfile.TemporaryDirectory() as empty:
            time_command(
                "nodal-betweenness", ", first run, which compiles", 1, "", NUMBA_CACHE_DIR=empty
            )
    method = (
        "A new process reads the VAST calls (days 1 to 6, 30 min windows), scores everything and "
        f"prints CSV, which is checked against the library's result. Best of {repeats} on the "
        "clock; the first run is timed once, with an empty cache of compiled code."
    )
    return [Table("The whole command", method, ["Process", "Time", "Ratio", "Target"], rows)]


def _python(arguments: list[str], **environment: str) -> str:
    return subprocess.run(
        [sys.executable, *arguments],
        env=os.environ | environment,
        capture_output=True,
        text=True,
        check=True,
    ).stdout
