"""Peak memory and growth in time of `ingest`, on unsorted events."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from benchmarks.harness import Table

NODES = 100_000
YEAR = 365 * 86400
EPOCH = 1_600_041_600  # a midnight
CASES = {
    "a year, by the hour": ("even", "1h"),
    "every time distinct, no window": ("distinct", None),
    "half of the events in one hour": ("skewed", "1h"),
}

_CHILD = """
import json, sys, time
from benchmarks.harness import peak_memory
from distcent import ingest
began = time.perf_counter()
network = ingest(sys.argv[1], sys.argv[2], window=sys.argv[3] or None, overwrite=True)
print(json.dumps([time.perf_counter() - began, peak_memory(), network.n_slices, network.n_edges]))
"""


def write_events(path: Path, count: int, times: str) -> None:
    """No two events join the same nodes, so that each must become exactly one edge."""
    rng = np.random.default_rng(0)
    schema = pa.schema(dict.fromkeys(["source", "target", "time"], pa.int64()))
    with pyarrow.csv.CSVWriter(path, schema) as writer:
        for low in range(0, count, 10**6):
            event = np.arange(low, min(low + 10**6, count))
            # Multiplying by a prime shuffles the residues of any number that it does not divide.
            source, step = np.divmod(event * 6_180_339_887 % (NODES * (NODES - 1)), NODES - 1)
            if times == "distinct":
                time = event * 2_654_435_761 % count
            else:
                time = rng.integers(YEAR, size=len(event))
            if times == "skewed":
                time = np.where(rng.random(len(event)) < 0.5, time % 3600, time)
            writer.write(
                pa.table([source, (source + 1 + step) % NODES, EPOCH + time], schema=schema)
            )


def ingest_in_child(folder: Path, count: int, times: str, window: str | None) -> tuple[float, int]:
    """Seconds and peak bytes."""
    events = folder / "events.csv"
    write_events(events, count, times)
    command = [sys.executable, "-c", _CHILD, str(events), str(folder / "store"), window or ""]
    output = subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout
    seconds, peak, slices, edges = json.loads(output)
    if edges != count or (window is None and slices != count):
        raise RuntimeError(f"{count:,} events gave {edges:,} edges in {slices:,} slices")
    return seconds, peak


def measure(quick: bool) -> list[Table]:
    small = 30_000 if quick else 10**7
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        ingest_in_child(Path(folder), 200_000, "even", "1h")  # fills the cache of compiled code
        for name, case in list(CASES.items())[: 1 if quick else None]:
            (base, base_peak), (seconds, peak) = (
                ingest_in_child(Path(folder), count, *case) for count in (small, 10 * small)
            )
            times = [f"{base:.1f} s", f"{seconds:.1f} s", f"{seconds / base:.1f} ×"]
            rows.append([name, *times, f"{base_peak / 1e9:.2f} GB", f"{peak / 1e9:.2f} GB"])
    few, many = f"{small:,}", f"{10 * small:,}"
    return [
        Table(
            "Ingest of unsorted events",
            f"A CSV file of events in shuffled order on {NODES:,} nodes is streamed into a store "
            "by a new process, once. The time leaves out importing distcent; the memory is that "
            "process's peak resident size. Every event must come out as one edge.",
            ["Times", f"{few} events", f"{many} events", "Ratio", f"Peak, {few}", f"Peak, {many}"],
            rows,
        )
    ]
