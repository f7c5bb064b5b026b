"""Peak memory and growth in time of `ingest` on unsorted events, and the cost of an append."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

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
warm_up, events, store, window, how, sql = sys.argv[1:]
# Start-up includes the libraries and compiled code that are loaded on first use.
ingest(warm_up, f"{warm_up}.zarr", window="1h", overwrite=True)
wall, cpu = time.perf_counter(), time.process_time()
network = ingest(events, store, window=window or None, sql=sql or None, **{how: True})
times = time.perf_counter() - wall, time.process_time() - cpu
print(json.dumps([*times, peak_memory(), network.n_slices, network.n_edges]))
"""


class Ingested(NamedTuple):
    seconds: float
    cpu_seconds: float
    peak: int  # bytes
    slices: int
    edges: int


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


def write_later_events(path: Path, count: int, last: int) -> None:
    """From the time ``last`` on. Each has a new node as its source, and no two are alike."""
    event = np.arange(count)
    step, source = np.divmod(event, NODES // 100)
    columns = [NODES + source, (source * 97 + step) % NODES, last + event]
    pyarrow.csv.write_csv(pa.table(columns, names=["source", "target", "time"]), path)


def ingest_in_child(
    folder: Path, edges: int, window: str | None, how: str, sql: str = ""
) -> Ingested:
    paths = [folder / name for name in ("warm-up.csv", "events.csv", "store")]
    command = [sys.executable, "-W", "ignore", "-c", _CHILD, *paths, window or "", how, sql]
    output = subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout
    done = Ingested(*json.loads(output))
    if done.edges != edges:
        raise RuntimeError(f"{edges:,} events gave {done.edges:,} edges")
    return done


def ingest_anew(folder: Path, count: int, times: str, window: str | None) -> Ingested:
    write_events(folder / "events.csv", count, times)
    done = ingest_in_child(folder, count, window, "overwrite")
    if window is None and done.slices != count:
        raise RuntimeError(f"{count:,} distinct times gave {done.slices:,} slices")
    return done


def ingest_filtered(folder: Path, count: int) -> Ingested:
    """The events of the even sources, through a query."""
    write_events(folder / "events.csv", count, "even")
    sources = pyarrow.csv.read_csv(folder / "events.csv")["source"].to_numpy()
    query = "SELECT * FROM events WHERE source::INTEGER % 2 = 0"
    return ingest_in_child(folder, int(np.sum(sources % 2 == 0)), "1h", "overwrite", query)


def growth_row(title: str, base: Ingested, whole: Ingested) -> list[str]:
    ratio = f"{whole.seconds / base.seconds:.1f} ×"
    peaks = (f"{each.peak / 1e9:.2f} GB" for each in (base, whole))
    return [title, f"{base.seconds:.1f} s", f"{whole.seconds:.1f} s", ratio, *peaks]


def append_row(folder: Path, count: int, times: str, whole: Ingested) -> list[str]:
    """Add 1% to the store of ``count`` events that is in the folder."""
    last = EPOCH + (count if times == "distinct" else YEAR) - 1
    write_later_events(folder / "events.csv", count // 100, last)
    added = ingest_in_child(folder, count + count // 100, None, "append")
    shares = added.seconds / whole.seconds, added.cpu_seconds / whole.cpu_seconds
    return [f"{whole.seconds:.1f} s", f"{added.seconds:.2f} s", *(f"{x:.1%}" for x in shares)]


def measure(quick: bool) -> list[Table]:
    small = 10_000 if quick else 2 * 10**6
    growth, appends = [], []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_events(folder / "warm-up.csv", 200_000, "even")
        for title, (times, window) in list(CASES.items())[: 1 if quick else None]:
            base, whole = (ingest_anew(folder, n, times, window) for n in (small, 10 * small))
            growth.append(growth_row(title, base, whole))
            if times != "skewed":
                appends.append([title, *append_row(folder, 10 * small, times, whole)])
        filtered = (ingest_filtered(folder, n) for n in (small, 10 * small))
        growth.append(growth_row("a year, by the hour, half kept by `--sql`", *filtered))
    few, many = f"{small:,}", f"{10 * small:,}"
    return [
        Table(
            "Ingest of unsorted events",
            f"A CSV file of events in shuffled order on {NODES:,} nodes is streamed into a store "
            "by a new process, once. The time leaves out start-up; the memory is that process's "
            "peak resident size. Every event must come out as one edge. The smaller file is sorted "
            "in memory, the larger on disk.",
            ["Times", f"{few} events", f"{many} events", "Ratio", f"Peak, {few}", f"Peak, {many}"],
            growth,
        ),
        Table(
            "Appending to a store",
            f"A new process adds {small // 10:,} events to the store of {many} above, once. They "
            f"begin in its last slice, and bring up to {NODES // 100:,} new nodes. Both times "
            "leave out start-up, and include opening the finished store.",
            ["Times", "Ingest", "Append of 1%", "Share of the time", "Share of the CPU time"],
            appends,
        ),
    ]
