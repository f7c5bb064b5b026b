"""How exact all-node betweenness grows with the network, and shrinks with a second worker."""

from functools import partial
from operator import itemgetter

import pandas as pd
from distributed import Client
from matplotlib.figure import Figure

import distcent
from benchmarks import networks
from benchmarks.harness import DOCS, Table, best_time, difference, duration, reset_peak_memory
from benchmarks.workers import largest_worker, warm_workers

PICTURE = "growth.png"


def timed(network: distcent.EvolvingNetwork, client: Client) -> tuple[float, str, pd.DataFrame]:
    """Seconds, the largest worker's peak memory, and the ranking."""
    client.run(reset_peak_memory)
    seconds, result = best_time(partial(distcent.nodal_betweenness, network, client=client), 1)
    return seconds, largest_worker(client), result


def check_leader(network: distcent.EvolvingNetwork, result: pd.DataFrame) -> None:
    removed = distcent.nodal_betweenness(network, nodes=result.index[:1], method="direct")
    difference("Direct removal", result["score"].iloc[:1], removed["score"])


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
        "Nodes": {size * unit: (size * unit, 100, 20) for size in (1, 3, 10)},
        "Slices": {slices: (3 * unit, slices, 20) for slices in (25, 100, 1000, 10_000)},
        "Events per node": {events: (3 * unit, 100, events) for events in (5, 10, 20, 40)},
    }
    standard = 10 * unit, 100, 20
    shapes = dict.fromkeys(shape for curve in series.values() for shape in curve.values())
    built = {shape: networks.skewed(*shape[:2], events=shape[2]) for shape in shapes}
    with warm_workers(1, "4GB") as single, warm_workers(2, "4GB") as pair:
        runs = {shape: timed(built[shape], single) for shape in built if shape != standard}
        # In turns, so that a slow spell of the machine does not fall on one side alone.
        turns = [timed(built[standard], client) for client in (single, pair) * 3]
    runs[standard] = min(turns[0::2], key=itemgetter(0))
    runs = {shape: runs[shape] for shape in built}
    for shape, (_, _, result) in runs.items():
        check_leader(built[shape], result)
    one, _, alone = runs[standard]
    two, two_peak, shared = min(turns[1::2], key=itemgetter(0))
    difference("Two workers", shared["score"].sort_index(), alone["score"].sort_index(), 1e-12)
    if not quick:
        draw({name: {x: runs[s][0] for x, s in curve.items()} for name, curve in series.items()})

    growth = Table(
        "Growth",
        "Exact nodal betweenness of `skewed` on one warm worker process limited to 4 GB, timed "
        f"once, or at n = {standard[0]:,} the best of 3. The best node's score is checked by "
        "direct removal.",
        ["n", "M", "Edges", "Time", f"Against n = {standard[0]:,}", "Worker's peak memory"],
        [
            [
                *(f"{size:,}" for size in (*shape[:2], built[shape].n_edges)),
                duration(seconds),
                f"{seconds / runs[standard][0]:.3g} ×",
                peak,
            ]
            for shape, (seconds, peak, _) in runs.items()
        ],
        PICTURE,
    )
    workers = Table(
        "One worker against two",
        f"The job at n = {standard[0]:,} on two such workers: the best of 3 runs, taken in turns "
        "with the one worker's runs in the table above.",
        ["Workers", "Time", "Speed-up", "Largest worker"],
        [["2", duration(two), f"{one / two:.2f} ×", two_peak]],
    )
    return [growth, workers]
