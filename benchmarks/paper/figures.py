"""The paper's two figures, and its stopping rules held against the truth."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import sparse
from scipy.sparse.linalg import lsqr

import distcent
from benchmarks.harness import Table, data_file
from distcent.kernels.slices import slices_from_edges
from distcent.network import EvolvingNetwork, MemorySlices

SEEDS = 100
PLANTED = 0
RINGLEADER, INNER_CIRCLE = "200", ["1", "2", "3", "5"]
CALL_DECAY = 0.1

_CROWD = {"s": 12, "color": "tab:blue", "alpha": 0.6, "linewidths": 0}
_MARKED = {"s": 130, "color": "tab:red", "zorder": 3}


def reversed_in_time(network: EvolvingNetwork) -> EvolvingNetwork:
    edges = network.reader(0, network.n_slices).read()
    number = network.n_slices - 1 - edges.edge_numbers()
    source = MemorySlices(slices_from_edges(number, edges.source, edges.target, directed=True))
    return EvolvingNetwork(network.labels, network.axis, source, directed=True, weighted=False)


def agenda_setter_rankings(seed: int) -> dict[str, pd.DataFrame]:
    forward = distcent.generate("agenda-setter", seed=seed)
    return {
        f"{name}, {direction}": measure(network, decay=1, tol=1e-6)
        for name, measure in [("Running broadcast", distcent.broadcast), ("Supra", distcent.supra)]
        for direction, network in [("forward", forward), ("reversed", reversed_in_time(forward))]
    }


def agenda_setter(folder: Path) -> Table:
    runs = [agenda_setter_rankings(seed) for seed in range(SEEDS)]
    ranks = pd.DataFrame(
        {name: [run[name].loc[PLANTED, "rank"] for run in runs] for name in runs[0]}
    )
    typical = int((ranks - ranks.median()).abs().sum(axis=1).idxmin())
    network = distcent.generate("agenda-setter", seed=typical)
    degree = np.bincount(network.reader(0, 4).read().source, minlength=network.n_nodes)
    figure = Figure((8, 6.4), layout="constrained")
    rows = []
    for ax, (title, result) in zip(figure.subplots(2, 2).flat, runs[typical].items(), strict=True):
        score = result["score"].sort_index() / np.linalg.norm(result["score"])
        ax.scatter(degree, score, **_CROWD)
        ax.scatter(degree[PLANTED], score[PLANTED], marker="*", label="planted node", **_MARKED)
        ax.set(title=title, xlabel="aggregate out-degree", ylabel="score (unit 2-norm)")
        counts = [str((ranks[title] <= top).sum()) for top in (1, 10)]
        rows.append([title, *counts, f"{ranks[title].median():g}"])
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center")
    figure.savefig(folder / "agenda-setter.png", dpi=100)
    return Table(
        "Figure 1: the agenda-setter",
        f"The planted node's rank among 200, over seeds 0 to {SEEDS - 1}, with b = 1. The picture "
        f"is of seed {typical}, whose ranks are nearest to the medians.",
        ["Measure", "Seeds where first", "Seeds in the top 10", "Median rank"],
        rows,
        "agenda-setter.png",
    )


def read_calls(**more: object) -> EvolvingNetwork:
    days = {"window": "30min", "end": "2006-06-07", "directed": False}
    return distcent.read_events(
        data_file("vast_calls.csv"), source=1, target=2, time=3, **days, **more
    )


def call_network(folder: Path) -> Table:
    calls, spread = read_calls(), read_calls(duration=4, skip_bad_rows=True)
    results = {
        "Running broadcast": distcent.broadcast(calls, decay=CALL_DECAY),
        "Supra": distcent.supra(calls, decay=CALL_DECAY),
        "Running broadcast, calls spread": distcent.broadcast(spread, decay=CALL_DECAY),
        "Supra, calls spread": distcent.supra(spread, decay=CALL_DECAY),
    }
    x = results["Running broadcast"]["score"]
    y = results["Supra"]["score"][x.index]
    figure = Figure((6.4, 4.6), layout="constrained")
    ax = figure.subplots()
    ax.scatter(x, y, **_CROWD)
    ax.scatter(x[INNER_CIRCLE], y[INNER_CIRCLE], marker="*", label="inner circle", **_MARKED)
    ax.scatter(x[RINGLEADER], y[RINGLEADER], marker="D", label="ringleader", **_MARKED | {"s": 50})
    suspects = [RINGLEADER, *INNER_CIRCLE]
    for node in suspects:
        offset = (7, -10 if node == "3" else -2)  # 3 lies just under 2
        ax.annotate(node, (x[node], y[node]), offset, textcoords="offset points")
    ax.set(xlabel="running broadcast (unit 2-norm)", ylabel="marginal supra-centrality")
    ax.legend()
    figure.savefig(folder / "vast-calls.png", dpi=100)
    rows = [
        [name, *map(str, result["rank"][suspects]), ", ".join(result.index[:7])]
        for name, result in results.items()
    ]
    published = [
        [f"*{name}, paper*", f"*{rank}*", *["*≤ 7*"] * 4, ""]
        for name, rank in [("Running broadcast", 3), ("Supra", 48)]
    ]
    return Table(
        "Figure 2: the call network",
        "Ranks in the simulated calls of the IEEE VAST 2008 Challenge: days 1 to 6, half-hour "
        "windows, b = 0.1. A call counts in the window where it starts, or, when spread, in every "
        "window that it overlaps.",
        ["Measure", "Node 200", *INNER_CIRCLE, "Top seven"],
        published + rows,
        "vast-calls.png",
    )


def stopping_rules() -> Table:
    """The paper's own two iterations, on `block_matrix`, stopped where it stops them."""
    calls = read_calls()
    exact = distcent.broadcast(calls, decay=CALL_DECAY, normalize="none")["score"]
    matrix = distcent.block_matrix(calls, decay=CALL_DECAY)
    start = np.zeros(matrix.shape[0])
    start[-calls.n_nodes :] = 1
    before, split = 0 * start, start
    while np.linalg.norm(split - before) > 1e-3 * np.linalg.norm(split):
        before, split = split, matrix @ split + start
    solved = lsqr(sparse.eye_array(len(start)) - matrix, start, atol=1e-3, btol=1e-3)[0]
    weights = np.append(1, np.full(calls.n_slices - 1, -np.expm1(-CALL_DECAY)))
    rows = []
    for name, x in [("Splitting, until a step changes x by 1e-3", split), ("LSQR at 1e-3", solved)]:
        scores = pd.Series(weights @ x.reshape(calls.n_slices, -1) - 1, calls.labels)
        error = abs(scores / exact - 1)[exact.index[:7]].max()
        rows.append([name, f"{error:.1%}", ", ".join(scores.nlargest(3).index)])
    return Table(
        "The paper's stopping rules",
        "Running broadcast on the same calls with SciPy, stopped as in the paper. Both report "
        f"success. The true top three are {', '.join(exact.index[:3])}.",
        ["Rule", "Largest error in the true top seven", "Top three"],
        rows,
    )
