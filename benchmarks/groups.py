"""How good a sampled group is, and what one costs in a large network."""

from collections.abc import Collection
from functools import partial

import pandas as pd

import distcent
from benchmarks import networks
from benchmarks.harness import Table, best_time, data_file, duration
from benchmarks.workers import largest_worker, warm_workers

BEST, SOURCES = 20, 256


def sampled_against_exact(quick: bool) -> Table:
    seeds, rows = 2 if quick else 40, []
    for title, file in (("CollegeMsg", "CollegeMsg.txt"), ("Wikipedia", "wiki_elections.txt.gz")):
        network = distcent.read_events(data_file(file), window="1d")
        group = partial(distcent.group_betweenness, network, alpha=0.03)
        exact = group(best=10)["lost"].iloc[-1]
        for sources in (16, 64, 256):
            runs = [group(best=10, samples=sources, seed=seed) for seed in range(seeds)]
            truth = group(groups={seed: list(run["node"]) for seed, run in enumerate(runs)})["lost"]
            found = pd.DataFrame([run.iloc[-1] for run in runs], truth.index)
            covered = truth.between(found["lost_low"], found["lost_high"]).mean()
            shares = [
                f"{share:.1%}" for share in (truth.mean() / exact, truth.min() / exact, covered)
            ]
            width = (found["lost_high"] - found["lost_low"]).mean()
            rows.append([title, f"{exact:.3f}", str(sources), *shares, f"{width:.2f}"])
    method = (
        f"`--alpha 0.03 --best 10` by day, with seeds 0 to {seeds - 1}. A sampled group's true "
        "`lost` is given as a share of the exact greedy group's. The last two columns are for the "
        "interval that is reported for it."
    )
    columns = ["Network", "Exact group's `lost`", "Sources", "Sampled group's, mean", "Worst seed"]
    return Table("Sampled groups", method, [*columns, "Coverage", "Width"], rows)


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


ROWS = {"sampled": sampled_against_exact, "large": at_scale}


def measure(quick: bool, rows: Collection[str] = ROWS) -> list[Table]:
    return [ROWS[name](quick) for name in rows]
