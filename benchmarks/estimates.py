"""How good the estimates are, and how long they take on a large network."""

import tempfile
from collections.abc import Collection
from functools import partial
from pathlib import Path

import numpy as np

import distcent
from benchmarks import networks
from benchmarks.harness import Table, best_time, duration, reset_peak_memory
from benchmarks.workers import largest_worker, warm_workers

SOURCES = 256
ROWS = ["accuracy", "large"]
MEASURES = {"Nodal": distcent.nodal_betweenness, "Temporal": distcent.temporal_betweenness}


def accuracy(seeds: int) -> Table:
    network, rows = networks.college(), []
    for name, measure_of in MEASURES.items():
        exact = measure_of(network)["score"].sort_values(ascending=False)
        found = []
        for seed in range(seeds):
            estimate = measure_of(network, samples=SOURCES, seed=seed).loc[exact.index]
            covered = ((estimate["low"] <= exact) & (exact <= estimate["high"])).to_numpy()
            leaders = estimate["score"].nlargest(20).index.isin(exact.index[:20]).sum()
            width = ((estimate["high"] - estimate["low"]) / exact).iloc[:50].median()
            found.append([leaders, covered.mean(), covered[:50].mean(), width])
        leaders, *shares = np.mean(found, axis=0)
        rows.append([name, f"{leaders:.2f}", *(f"{share:.1%}" for share in shares)])
    method = (
        f"CollegeMsg by day with {SOURCES} sources, against the exact scores; means over seeds 0 "
        f"to {seeds - 1}."
    )
    columns = ["Top 20 found", "Coverage, all", "Coverage, top 50", "Width ÷ score, top 50"]
    return Table("Accuracy of estimates", method, ["Measure", *columns], rows)


def at_scale(nodes: int) -> Table:
    rows = []
    with tempfile.TemporaryDirectory() as folder, warm_workers(2, "8GB") as client:
        network = networks.skewed(nodes, store=Path(folder, "skewed.zarr"))
        for name, measure_of in MEASURES.items():
            client.run(reset_peak_memory)
            work = partial(measure_of, network, samples=SOURCES, client=client)
            seconds, result = best_time(work, 1)
            best = result.loc[result["score"].idxmax()]
            leader = f"{best['score']:.3f} ({best['low']:.3f} to {best['high']:.3f})"
            rows.append([name, duration(seconds), largest_worker(client), leader])
    method = (
        f"`skewed` with n = {nodes:,} and M = 100 ({network.n_edges:,} edges), {SOURCES} sources, "
        "from a store, on two warm workers limited to 8 GB each. Timed once, with the search for α."
    )
    columns = ["Measure", "Time", "Largest worker", "Highest score"]
    return Table("Estimates on a large network", method, columns, rows)


def measure(quick: bool, rows: Collection[str] = ROWS) -> list[Table]:
    tables = [accuracy(2 if quick else 20)] if "accuracy" in rows else []
    return [*tables, at_scale(2000 if quick else 200_000)] if "large" in rows else tables
