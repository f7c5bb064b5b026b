"""How exact all-node betweenness grows with the network, and shrinks with a second worker."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure

import distcent
from benchmarks import networks
from benchmarks.harness import DOCS, Table, best_time, duration
from benchmarks.workers import largest_worker, warm_workers

PICTURE = "growth.png"


def timed(network: distcent.EvolvingNetwork, workers: int, repeats: int = 1):
    """Seconds, peak memory and scores. The best node's score is checked by direct removal."""
    with warm_workers(workers, "4GB") as client:
        work = partial(distcent.nodal_betweenness, network, client=client)
        seconds, result = best_time(work, repeats)
        peak = largest_worker(client)
    removed = distcent.nodal_betweenness(network, nodes=result.index[:1], method="direct")
    np.testing.assert_allclose(result["score"].iloc[:1], removed["score"], rtol=0, atol=1e-11)
    return seconds, peak, result["score"].sort_index()


def draw(curves: dict[str, dict[int, float]]) -> None:
    figure = Figure(figsize=(9, 2.8), layout="constrained")
    for axes, (name, curve) in zip(figure.subplots(1, 3, sharey=True), curves.items(), strict=True):
        axes.loglog(list(curve), list(curve.values()), "o-")
        axes.set_xticks(list(curve), [f"{size:,}" for size in curve])
        axes.set_xticks([], minor=True)
        axes.set(xlabel=name, ylabel="Seconds")
        axes.grid(alpha=0.3)
        axes.label_outer()
    figure.savefig(DOCS / "figures" / PICTURE, dpi=110)


def measure(quick: bool) -> list[Table]:
    unit = 100 if quick else 1000
    series = {
        "Nodes": {size * unit: (size * unit, 100, 20) for size in (1, 3, 10, 30)},
        "Slices": {slices: (3 * unit, slices, 20) for slices in (25, 100, 1000, 10_000)},
        "Events per node": {events: (3 * unit, 100, events) for events in (5, 10, 20, 40)},
    }
    standard = 10 * unit, 100, 20
    runs, edges = {}, {}
    for shape in dict.fromkeys(shape for curve in series.values() for shape in curve.values()):
        network = networks.skewed(*shape[:2], events=shape[2])
        runs[shape], edges[shape] = (
            timed(network, 1, 2 if shape == standard else 1),
            network.n_edges,
        )
        if shape == standard:
            two, two_peak, scores = timed(network, 2, 2)
            np.testing.assert_allclose(scores, runs[shape][2], rtol=0, atol=1e-12)
    one, one_peak, _ = runs[standard]
    if not quick:
        draw({name: {x: runs[s][0] for x, s in curve.items()} for name, curve in series.items()})

    growth = Table(
        "Growth",
        "Exact nodal betweenness of `skewed` on one warm worker process limited to 4 GB, timed "
        f"once (best of 2 at n = {standard[0]:,}). The best node's score is checked by direct "
        "removal. The target for the largest n is at most 12 ×.",
        ["n", "M", "Edges", "Time", f"Against n = {standard[0]:,}", "Worker's peak memory"],
        [
            [
                *(f"{size:,}" for size in (*shape[:2], edges[shape])),
                duration(seconds),
                f"{seconds / one:.3g} ×",
                peak,
            ]
            for shape, (seconds, peak, _) in runs.items()
        ],
        PICTURE,
    )
    workers = Table(
        "One worker against two",
        f"The same job at n = {standard[0]:,}, best of 2. The target is 1.7 ×.",
        ["Workers", "Time", "Speed-up", "Largest worker"],
        [["1", duration(one), "", one_peak], ["2", duration(two), f"{one / two:.2f} ×", two_peak]],
    )
    return [growth, workers]
