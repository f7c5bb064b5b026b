"""All-node betweenness on one core: against SciPy, and beyond float64's range."""

from functools import partial

import numpy as np

import distcent
from benchmarks import baseline, networks
from benchmarks.harness import Table, best_time, duration, one_core

SMALL_ALPHA_FACTOR = 0.25


def against_scipy(name: str, network: distcent.EvolvingNetwork, target: str) -> list[str]:
    is_large = network.n_nodes > 5000
    seconds, result = best_time(partial(distcent.nodal_betweenness, network), 2 if is_large else 7)
    ranks = np.linspace(0, network.n_nodes // 2, 2 if is_large else 5).astype(int)
    checked = result.iloc[ranks]
    nodes = network.labels.get_indexer(checked.index).tolist()
    each, scores = baseline.time_nodes(network, result.attrs["alpha"], nodes)
    error = abs(scores - checked["score"]).max()
    if not error < 1e-11:
        raise RuntimeError(f"{name}: the two differ by {error:.1e}")
    sizes = [f"{network.n_nodes:,}", f"{network.n_slices:,}"]
    ratio = each * network.n_nodes / seconds
    times = [duration(seconds), duration(each * network.n_nodes)]
    return [name, *sizes, *times, f"{ratio:,.0f} ×", target, f"{error:.0e}"]


def beyond_float64() -> Table:
    network = networks.hospital()
    rows, times = [], []
    for factor, is_beyond in ((SMALL_ALPHA_FACTOR, False), (0.9, True)):
        largest = distcent.broadcast(network, alpha_factor=factor)["log10_raw"].max()
        if (largest > 308) != is_beyond:
            raise RuntimeError(f"At {factor} of the limit, values reach 1e{largest:.0f}.")
        work = partial(distcent.nodal_betweenness, network, alpha_factor=factor)
        seconds, result = best_time(work, 5)
        times.append(seconds)
        cells = [f"1e{largest:.0f}", result.attrs["method"], duration(seconds)]
        rows.append([str(factor), *cells, f"{seconds / times[0]:.1f} ×"])
    method = (
        "All nodes of the hospital contacts in 20 s windows (n = 75, M = 17,376), on one core, "
        "best of 5. The first α keeps every number within float64; the second is the default. "
        "The target is at most 5 ×."
    )
    columns = ["α, as a share of its limit", "Largest row sum of Q", "Method", "Time", "Ratio"]
    return Table("Beyond float64", method, columns, rows)


def measure(quick: bool) -> list[Table]:
    with one_core():
        rows = [
            against_scipy("VAST calls, 30 min", networks.vast(), "800 ×"),
            against_scipy("CollegeMsg, 1 day", networks.college(), "5,000 ×"),
        ]
        if not quick:
            rows.append(against_scipy("`skewed`", networks.skewed(10_000), "30,000 ×"))
        method = (
            "One core, compiled code warm, from slices in memory to labelled scores, with the "
            "search for α; best of 7 (2 for `skewed`). The baseline removes a node and applies "
            "`splu` of each slice's active part to a dense n × n array. It is timed on 5 nodes "
            "(2 for `skewed`), and its **fastest is extrapolated** to all n. The last column is "
            "the largest difference between the two on those nodes."
        )
        columns = ["Network", "n", "M", "distcent", "SciPy", "Ratio", "Target", "Difference"]
        return [Table("Betweenness of every node", method, columns, rows), beyond_float64()]
