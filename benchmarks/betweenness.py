"""All-node betweenness on one core: against SciPy, beside edges and groups, and beyond float64."""

from collections.abc import Callable, Collection
from functools import partial

import numpy as np

import distcent
from benchmarks import baseline, networks
from benchmarks.harness import WARM_TIMING, Table, difference, duration, one_core, warm_time

SMALL_ALPHA_FACTOR = 0.25
AGAINST_SCIPY = {  # a title, the network, and how many nodes the baseline removes
    "vast": ("VAST calls, 30 min", networks.vast, 5),
    "college": ("CollegeMsg, 1 day", networks.college, 2),
    "skewed": ("`skewed`", partial(networks.skewed, 3000), 1),
}
ROWS = [*AGAINST_SCIPY, "hospital"]


def against_scipy(
    name: str, build: Callable[[], distcent.EvolvingNetwork], count: int
) -> tuple[float, list[str]]:
    """The seconds that distcent took, and the table's row."""
    network = build()
    seconds, result = warm_time(partial(distcent.nodal_betweenness, network))
    checked = result.iloc[np.linspace(0, network.n_nodes // 2, count).astype(int)]
    nodes = network.labels.get_indexer(checked.index).tolist()
    each, scores = baseline.time_nodes(network, result.attrs["alpha"], nodes)
    sizes = [f"{network.n_nodes:,}", f"{network.n_slices:,}"]
    ratio = each * network.n_nodes / seconds
    times = [duration(seconds), duration(each * network.n_nodes)]
    largest = difference(name, checked["score"], scores)
    return seconds, [name, *sizes, *times, f"{ratio:,.0f} ×", largest]


def edges_and_groups(nodal: float) -> Table:
    """``nodal`` is the seconds that every node of the same network took."""
    network = networks.college()
    edge, edges = warm_time(partial(distcent.edge_betweenness, network))
    greedy, steps = warm_time(partial(distcent.group_betweenness, network, best=10))
    removed = distcent.group_betweenness(network, nodes=steps["node"].tolist())
    difference("The greedy group", steps["lost"].iloc[-1], removed["lost"])
    times = {f"All {len(edges):,} edges": edge, "`--best 10`": greedy}
    method = (
        f"CollegeMsg by day at the default α, on one core; {WARM_TIMING}. The ratio is to its time "
        "in the table above, from the same process. The greedy group's loss is checked by "
        "removing it."
    )
    rows = [[name, duration(time), f"{time / nodal:.1f} ×"] for name, time in times.items()]
    return Table("Edges and groups", method, ["Scores", "Time", "Against all nodes"], rows)


def beyond_float64() -> Table:
    network = networks.recorded("hospital")
    rows, times = [], []
    for factor, is_beyond in ((SMALL_ALPHA_FACTOR, False), (0.9, True)):
        largest = distcent.broadcast(network, alpha_factor=factor)["log10_raw"].max()
        if (largest > 308) != is_beyond:
            raise RuntimeError(f"At {factor} of the limit, values reach 1e{largest:.0f}.")
        work = partial(distcent.nodal_betweenness, network, alpha_factor=factor)
        seconds, result = warm_time(work)
        times.append(seconds)
        cells = [f"1e{largest:.0f}", result.attrs["method"], duration(seconds)]
        rows.append([str(factor), *cells, f"{seconds / times[0]:.1f} ×"])
    method = (
        "All nodes of the hospital contacts in 20 s windows (n = 75, M = 17,376), on one core, "
        f"{WARM_TIMING}. The first α keeps every number within float64; the second is the default."
    )
    columns = ["α, as a share of its limit", "Largest row sum of Q", "Method", "Time", "Ratio"]
    return Table("Beyond float64", method, columns, rows)


def measure(quick: bool, rows: Collection[str] = ROWS) -> list[Table]:
    names = [name for name in AGAINST_SCIPY if name in rows][: 1 if quick else None]
    method = (
        "One core, compiled code warm, from slices in memory to labelled scores, with the search "
        f"for α; {WARM_TIMING}. The baseline removes a node and applies `splu` of each slice's "
        "active part to a dense n × n array. It is timed on 5 nodes of the calls, 2 of CollegeMsg "
        "and 1 of `skewed`, and its **fastest is extrapolated** to all n. The last column is the "
        "largest difference between the two on those nodes."
    )
    columns = ["Network", "n", "M", "distcent", "SciPy", "Ratio", "Difference"]
    with one_core():
        runs = {name: against_scipy(*AGAINST_SCIPY[name]) for name in names}
        lines = [line for _, line in runs.values()]
        tables = [Table("Betweenness of every node", method, columns, lines)]
        if "college" in runs:
            tables.append(edges_and_groups(runs["college"][0]))
        return [*tables, beyond_float64()] if "hospital" in rows else tables
