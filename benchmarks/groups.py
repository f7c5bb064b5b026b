"""What edges and greedy groups cost beside nodes, and how good a sampled group is."""

from collections.abc import Collection
from functools import partial

import distcent
from benchmarks import networks
from benchmarks.harness import (
    WARM_TIMING,
    Table,
    best_time,
    difference,
    duration,
    one_core,
    warm_time,
)
from benchmarks.workers import largest_worker, warm_workers

BEST, SOURCES = 20, 256


def against_nodes(quick: bool) -> Table:
    network = networks.college()
    with one_core():
        nodal, _ = warm_time(partial(distcent.nodal_betweenness, network))
        edge, edges = warm_time(partial(distcent.edge_betweenness, network))
        greedy, steps = warm_time(partial(distcent.group_betweenness, network, best=10))
    removed = distcent.group_betweenness(network, nodes=steps["node"].tolist())
    difference("The greedy group", steps["lost"].iloc[-1], removed["lost"])
    times = {
        f"All {network.n_nodes:,} nodes": nodal,
        f"All {len(edges):,} edges": edge,
        "`--best 10`": greedy,
    }
    method = (
        f"CollegeMsg by day at the default α, on one core; {WARM_TIMING}. The greedy group's loss "
        "is checked by removing it."
    )
    rows = [[name, duration(time), f"{time / nodal:.1f} ×"] for name, time in times.items()]
    return Table("Edges and groups", method, ["Scores", "Time", "Against all nodes"], rows)


def sampled_against_exact(quick: bool) -> Table:
    network, seeds = networks.college(), 1 if quick else 5
    group = partial(distcent.group_betweenness, network)
    exact = group(best=BEST)["lost"]
    orders = [
        group(best=BEST, samples=SOURCES, seed=seed)["node"].tolist() for seed in range(seeds)
    ]
    rows = []
    for count in (BEST // 4, BEST // 2, BEST):
        shares = [group(nodes=order[:count])["lost"].item() / exact[count] for order in orders]
        cells = f"{exact[count]:.3f}", f"{sum(shares) / seeds:.1%}", f"{min(shares):.1%}"
        rows.append([str(count), *cells])
    method = (
        f"CollegeMsg by day at the default α. A group is chosen from {SOURCES} sources, with seeds "
        f"0 to {seeds - 1}. Its exact `lost` is given as a share of the exact greedy group's."
    )
    columns = ["Size", "Exact group's `lost`", "Sampled group's, mean", "Worst seed"]
    return Table("Sampled groups", method, columns, rows)


def at_scale(quick: bool) -> Table:
    network = networks.skewed(1000 if quick else 100_000)
    choose = partial(distcent.group_betweenness, best=BEST, samples=SOURCES)
    with warm_workers(2, "4GB") as client:
        choose(networks.skewed(500), client=client)
        seconds, steps = best_time(partial(choose, network, client=client), 1)
        peak, last = largest_worker(client), steps.iloc[-1]
    method = (
        f"`--best {BEST} --samples {SOURCES}` on `skewed` with M = 100, on two warm workers "
        "limited to 4 GB each. Timed once, with the search for α."
    )
    lost = f"{last['lost']:.3f} ({last['lost_low']:.3f} to {last['lost_high']:.3f})"
    row = [f"{network.n_nodes:,}", duration(seconds), peak, lost]
    return Table(
        "A group in a large network", method, ["n", "Time", "Largest worker", "`lost`"], [row]
    )


ROWS = {"costs": against_nodes, "sampled": sampled_against_exact, "large": at_scale}


def measure(quick: bool, rows: Collection[str] = ROWS) -> list[Table]:
    return [ROWS[name](quick) for name in rows]
