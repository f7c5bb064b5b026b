"""Estimates on networks whose slices are too large to factor."""

import tempfile
from collections.abc import Collection
from functools import partial
from pathlib import Path

from benchmarks import forecasts, networks
from benchmarks.harness import Table, note
from benchmarks.workers import largest_worker, warm_workers
from distcent import nodal_betweenness

SOURCES = 64
WARMING_NODES = 10_000
ROWS = {"default": (100_000, None, "4GB"), "auto": (1_000_000, "auto", "8GB")}  # n, α, memory


def run(nodes: int, alpha: str | None, memory_limit: str) -> list[str]:
    estimate = partial(nodal_betweenness, alpha=alpha, samples=SOURCES)
    with tempfile.TemporaryDirectory() as folder, warm_workers(2, memory_limit) as client:
        small = networks.preferential(min(nodes, WARMING_NODES), store=Path(folder, "small.zarr"))
        estimate(small, client=client)
        network = networks.preferential(nodes, store=Path(folder, "large.zarr"))
        trial = forecasts.trial(partial(estimate, network), client)
        peak = largest_worker(client)
    best = trial.result.iloc[0]
    row = [
        *(f"{nodes:,}", f"{trial.result.attrs['alpha']:.2g} ({alpha or 'default'})"),
        *(*trial.cells(), f"{peak} of {memory_limit.replace('GB', ' GB')}"),
        f"{best['score']:.3f} ({best['low']:.3f} to {best['high']:.3f})",
    ]
    note(str(row))
    return row


def measure(quick: bool, rows: Collection[str] = ROWS) -> list[Table]:
    method = (
        f"Nodal betweenness of preferential attachment with M = 10, from {SOURCES} sources, from a "
        "store, on two warm workers. Timed once, with the search for α, after a dry run. Memory is "
        "for one worker. There are no exact scores at this size to check against."
    )
    columns = ["n", "α", *forecasts.COLUMNS, "Largest worker", "Highest score"]
    chosen = [ROWS[name] for name in rows]
    lines = [run(nodes // 500 if quick else nodes, *rest) for nodes, *rest in chosen]
    return [Table("Slices too large to factor", method, columns, lines)]
