"""What it costs to say why, beside the betweenness of every node."""

from collections.abc import Collection
from functools import partial

import numpy as np

import distcent
from benchmarks import networks
from benchmarks.harness import Table, best_time, difference, duration, one_core

ROWS = ["college"]
SOURCES, ROUNDS = 32, 7


def measure(quick: bool, rows: Collection[str] = ROWS) -> list[Table]:
    network, draws = networks.college(), 3 if quick else 100
    everyone = distcent.nodal_betweenness(network, alpha="auto")
    alpha, leader, rng = everyone.attrs["alpha"], everyone.index[0], np.random.default_rng(0)
    senders = distcent.reach(network).query("reaches > 0").index
    sources = rng.choice(senders, SOURCES, replace=False).tolist()
    reached = distcent.reach(network, sources=sources[0]).query("reached_by > 0").index
    pair = {"sources": sources[0], "targets": rng.choice(reached)}
    nodal = partial(distcent.nodal_betweenness, network, alpha=alpha)
    jobs = {
        "Betweenness of every node": nodal,
        f"The same, from {SOURCES} random sources": partial(nodal, sources=sources),
        "`explain` of the leader": partial(distcent.explain, network, node=leader, alpha=alpha),
        "The top ten `routes` of a random pair": partial(
            distcent.routes, network, **pair, alpha=alpha
        ),
        "`reach`": partial(distcent.reach, network),
    }
    shuffles = {
        f"`significance`, {draws} shuffles of {shuffle}": partial(
            distcent.significance, network, shuffle=shuffle, draws=draws, alpha=alpha
        )
        for shuffle in ("times", "partners")
    }
    times = dict.fromkeys(jobs | shuffles, np.inf)
    with one_core():
        for turn in range(1 if quick else ROUNDS):
            for name, work in (jobs | shuffles if turn < 2 else jobs).items():
                times[name] = min(times[name], best_time(work, 1)[0])
    parts = distcent.explain(network, node=leader, alpha=alpha)["score"].groupby("part").sum()
    difference("the leader's parts", parts, np.full(5, everyone["score"].iloc[0]), 1e-12)
    first = next(iter(times.values()))
    lines = [[name, duration(each), f"{each / first:.3g} ×"] for name, each in times.items()]
    method = (
        f"CollegeMsg by day at α = {alpha:g}, which `auto` chooses for all pairs, on one core. The "
        f"jobs take turns, and each time is the best of {ROUNDS}, or of 2 for the shuffles. Each "
        "part of `explain` is checked against the leader's score."
    )
    return [Table("Saying why", method, ["Job", "Time", "Against every node"], lines)]
