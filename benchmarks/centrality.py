"""Broadcast against the paper's splitting, and receive against TGLib."""

import tempfile
from collections.abc import Collection
from importlib.util import find_spec
from pathlib import Path

import dask
import numpy as np
import pandas as pd
from scipy import sparse

import distcent
from benchmarks.harness import Table, best_time

TOL = 1e-9


def assembled(network: distcent.EvolvingNetwork, alpha: float) -> sparse.csr_array:
    """The paper's B for an undirected network, from SciPy alone."""
    slices, n = network.reader(0, network.n_slices).read(), network.n_nodes
    size, shift = n * network.n_slices, (n * slices.edge_numbers()).astype(np.int32)
    ends = shift + slices.source, shift + slices.target
    upper = sparse.csr_array((alpha * slices.weight, ends), shape=(size, size))
    return upper + upper.T + sparse.eye_array(size, k=n, format="csr")


def split_until_right(matrix: sparse.csr_array, exact: np.ndarray) -> int:
    """Steps of ``x ← Bx + v`` until the scores are within `TOL`. Knowing them flatters it."""
    n = len(exact)
    x = np.zeros(matrix.shape[0])
    for step in range(1, 100_000):
        x = matrix @ x
        x[-n:] += 1
        if abs(x[:n] / exact - 1).max() <= TOL:
            return step
    raise RuntimeError("The splitting does not reach distcent's scores.")


def against_the_splitting(quick: bool) -> Table:
    nodes, slices = (2000, 20) if quick else (10_000, 100)
    network = distcent.generate("preferential-attachment", nodes=nodes, slices=slices, seed=0)
    default = distcent.broadcast(network, tol=1e-13, normalize="none")
    alpha, exact = default.attrs["alpha"], default["score"].sort_index().to_numpy()
    matrix = assembled(network, alpha)
    baseline, steps = best_time(lambda: split_until_right(matrix, exact), repeats=1)
    options = {"alpha": alpha, "tol": TOL, "normalize": "none"}
    seconds, result = best_time(lambda: distcent.broadcast(network, **options))
    error = abs(result["score"].sort_index().to_numpy() / exact - 1).max()
    if not error <= TOL:
        raise RuntimeError(f"Broadcast is off by {error:.1e}.")
    return Table(
        "Broadcast against the paper's splitting",
        f"Preferential attachment with n = {nodes:,} and M = {slices}, no decay, α given at 0.9 of "
        f"its limit, one core, both to a relative {TOL:g} in every score. The baseline iterates "
        "x ← Bx + v on a SciPy matrix; its assembly is not timed, and it stops at the first step "
        "that is that close to a reference, which distcent computes to 1e-13. distcent's time runs "
        "from slices in memory to the ranked table, and includes checking α. It is the best of 3; "
        "SciPy runs once.",
        ["SciPy splitting", "Steps", "distcent", "Ratio"],
        [[f"{baseline:.2f} s", f"{steps}", f"{seconds:.3f} s", f"{baseline / seconds:.0f} ×"]],
    )


def write_log(path: Path, events: int, nodes: int) -> None:
    rng = np.random.default_rng(0)
    source = rng.integers(nodes, size=events)
    target = (source + rng.integers(1, nodes, size=events)) % nodes
    table = pd.DataFrame({"source": source, "target": target, "time": 1 + 2 * np.arange(events)})
    table.to_csv(path, sep=" ", header=False, index=False)


def against_tglib(quick: bool) -> Table:
    title = "Receive against TGLib"
    if not find_spec("pytglib"):
        return Table(title, "Not run: it needs `pip install 'distcent[benchmark]'`.", [], [])
    import pytglib

    events, nodes = (100_000, 5000) if quick else (2_000_000, 100_000)
    alpha = 0.5
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "events.txt")
        write_log(path, events, nodes)
        their_load, graph = best_time(lambda: pytglib.load_ordered_edge_list(str(path), True), 2)
        our_load, network = best_time(
            lambda: distcent.read_events(path, source=1, target=2, time=3), 2
        )
    theirs, katz = best_time(lambda: pytglib.temporal_katz_centrality(graph, alpha))
    ours, result = best_time(lambda: distcent.receive(network, alpha=alpha, normalize="none"))
    scores = result["score"][[str(node) for node in graph.getReverseNodeMap()]].to_numpy()
    if len(scores) != nodes or not np.allclose(scores, np.array(katz) + 1, rtol=TOL, atol=0):
        raise RuntimeError("Receive is not TGLib's temporal Katz centrality plus one.")
    stages = {
        "Text file to scores": (their_load + theirs, our_load + ours),
        "Loading alone": (their_load, our_load),
        "Computation alone": (theirs, ours),
    }
    return Table(
        title,
        f"{events:,} random directed events at distinct times on {nodes:,} nodes, α = {alpha}, in "
        "a warm process. TGLib runs `load_ordered_edge_list` and `temporal_katz_centrality`, whose "
        "result is receive − 1 here; the two agree to 1e-9. distcent computes on one core. Its "
        "computation also checks α, works in numbers that cannot overflow, and ranks the nodes. "
        "Loading is the best of 2, and computing the best of 3.",
        ["Stage", "TGLib", "distcent", "TGLib's time over distcent's"],
        [[name, f"{a:.3f} s", f"{b:.3f} s", f"{a / b:.2f} ×"] for name, (a, b) in stages.items()],
    )


ROWS = {"splitting": against_the_splitting, "tglib": against_tglib}


def measure(quick: bool, rows: Collection[str] = ROWS) -> list[Table]:
    with dask.config.set(scheduler="synchronous"):
        return [ROWS[name](quick) for name in rows]
