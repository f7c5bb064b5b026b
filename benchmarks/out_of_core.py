"""Broadcast on a store whose slices are far larger than the workers' memory."""

import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
from scipy import sparse

import distcent
from benchmarks.harness import Table
from distcent.runtime.progress import Reporter

WORKERS = 2
LIMIT = 450_000_000  # bytes for each worker, of which Python and its libraries take over half
BYTES_PER_EDGE = 16  # two int32 ends and a float64 weight
NODES = 20_000
ALPHA = 0.005


class MemoryWatch(Reporter):
    """The resident size of this process and of its workers, whenever a task ends."""

    def __init__(self) -> None:
        self.client = 0
        self.workers: dict[int, int] = {}

    def advanced(self, fraction: float, seconds_left: float) -> None:
        process = psutil.Process()
        self.client = max(self.client, process.memory_info().rss)
        for child in process.children(recursive=True):
            with suppress(psutil.Error):
                if "forkserver" in " ".join(child.cmdline()) and not child.children():
                    peak = max(self.workers.get(child.pid, 0), child.memory_info().rss)
                    self.workers[child.pid] = peak


def by_scipy(network: distcent.EvolvingNetwork) -> np.ndarray:
    """log10 of broadcast, a slice at a time, by summing each resolvent's series."""
    x, scale = np.ones(NODES), 0.0
    for first in reversed(range(0, network.n_slices, 20)):
        run = network.reader(first, first + 20).read()
        for number in run.number[::-1]:
            edges = run.between(number, number + 1)
            ends = edges.source, edges.target
            upper = sparse.coo_array((ALPHA * edges.weight, ends), shape=(NODES, NODES))
            term, lower = x, upper.T
            while (term > 1e-14 * x).any():
                term = upper @ term + lower @ term
                x = x + term
            x, scale = x / x.max(), scale + np.log10(x.max())
    return np.log10(x) + scale


def measure(quick: bool) -> list[Table]:
    slices = 30 if quick else 3000
    watch = MemoryWatch()
    with tempfile.TemporaryDirectory() as folder:
        small = distcent.generate("preferential-attachment", nodes=NODES, slices=2)
        distcent.broadcast(small, alpha=ALPHA)  # workers should find the code compiled
        network = distcent.generate(
            "preferential-attachment", nodes=NODES, slices=slices, store=Path(folder, "big.zarr")
        )
        began = time.perf_counter()
        result = distcent.broadcast(
            network, alpha=ALPHA, workers=WORKERS, memory_limit=LIMIT, progress=watch
        )
        seconds = time.perf_counter() - began
        error = abs(result["log10_raw"].sort_index().to_numpy() - by_scipy(network)).max()
    size = BYTES_PER_EDGE * network.n_edges
    if not error < 1e-8:
        raise RuntimeError(f"Broadcast is off by {error:.1e} in log10.")
    if len(watch.workers) != WORKERS:  # one that outgrows its limit is killed and replaced
        raise RuntimeError(f"{len(watch.workers)} worker processes were seen, not {WORKERS}.")
    facts = {
        "Edges": f"{network.n_edges:,}",
        "Slices in memory": f"{size / 1e9:.2f} GB",
        "Workers' combined limit": f"{WORKERS * LIMIT / 1e9:.2f} GB",
        "Ratio": f"{size / (WORKERS * LIMIT):.2f} ×",
        "Largest worker": f"{max(watch.workers.values()) / 1e9:.2f} GB",
        "Client": f"{watch.client / 1e9:.2f} GB",
        "Time": f"{seconds:.0f} s",
    }
    return [
        Table(
            "Broadcast on a store larger than memory",
            f"Preferential attachment with n = {NODES:,} and M = {slices:,}, α = {ALPHA}, from a "
            f"store on {WORKERS} local workers, whose start is in the time. Slices in memory take "
            f"{BYTES_PER_EDGE} bytes an edge. Resident sizes are sampled as tasks end. The scores "
            "are checked against a SciPy series, one slice at a time.",
            list(facts),
            [list(facts.values())],
        )
    ]
