"""Nodal betweenness on one core for each shape of network, with the dry run's forecasts."""

from collections.abc import Callable, Collection
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from benchmarks import dense_baseline, forecasts, networks, scalar_baseline
from benchmarks.harness import WARM_TIMING, Table, difference, duration, note, one_core, warm_time
from distcent import EvolvingNetwork, nodal_betweenness

SMALL_EVENTS = 5000  # a file's small version has only these
SMALLER = 10  # a synthetic network's small version has this many times fewer nodes


class Shape(NamedTuple):
    title: str
    build: Callable[[int | None], EvolvingNetwork]
    size: int | None  # the argument of `build`: nodes, or None for a whole file
    options: dict[str, Any]
    baseline: Callable[[EvolvingNetwork, float], np.ndarray] | None = None
    is_cheap_to_check: bool = True


def recorded(name: str, **rest: Any) -> Shape:
    record = networks.RECORDS[name]
    title = f"{record.title}, {record.window or 'no window'}"
    return Shape(title, partial(networks.recorded, name), None, {}, **rest)


def shortest(name: str) -> Shape:
    shape = recorded(name, baseline=lambda network, _: scalar_baseline.scores(network))
    options = {"alpha": 0, "strict": True}
    return shape._replace(title=f"{shape.title}, shortest", options=options)


def dense(kind: str) -> Shape:
    build = partial(networks.dense, directed=kind == "directed")
    return Shape(f"Density 0.1, {kind}", build, 2000, {}, dense_baseline.scores)


ROWS = {
    **{f"{name}-shortest": shortest(name) for name in ("college", "wiki", "digg", "slashdot")},
    **{f"dense-{kind}": dense(kind) for kind in ("directed", "undirected")},
    "college": recorded("college"),
    "wiki": recorded("wiki"),
    "slashdot": recorded("slashdot", is_cheap_to_check=False),
    "sfhh": recorded("sfhh"),
    "preferential": Shape(
        "Preferential attachment", networks.preferential, 10_000, {}, is_cheap_to_check=False
    ),
    "random-slice": Shape(
        "One random slice of degree 6, 64 sources",
        networks.one_random_slice,
        20_000,
        {"samples": 64},
        is_cheap_to_check=False,
    ),
}


def check(name: str, network: EvolvingNetwork, result: pd.DataFrame) -> str:
    """Hold exact scores to direct removal, and an estimate's intervals to the exact scores."""
    if "low" not in result:
        # A hub may have been removed directly already, so an ordinary node is checked too.
        two = result.iloc[[0, len(result) // 4]]
        options = {"alpha": result.attrs["alpha"], "nodes": two.index, "method": "direct"}
        return difference(
            name, two["score"], nodal_betweenness(network, **options)["score"][two.index]
        )
    exact = nodal_betweenness(network, alpha=result.attrs["alpha"])["score"].iloc[:50]
    covered = exact.between(result["low"][exact.index], result["high"][exact.index]).sum()
    if covered < 40:
        raise RuntimeError(f"{name}: only {covered} of the leaders' 50 intervals hold the score.")
    return f"{covered} of 50 covered"


def run(name: str, shape: Shape, quick: bool) -> tuple[list[str], list[str]]:
    """The shape's row in its table of times, and in the table of forecasts."""
    small = shape.build(shape.size // SMALLER if shape.size else SMALL_EVENTS)
    small_result = nodal_betweenness(small, **shape.options)  # most compiling happens here
    network = small if quick else shape.build(shape.size)
    trial = forecasts.trial(partial(nodal_betweenness, network, **shape.options))
    sizes = network.n_nodes, network.n_slices, network.n_edges
    row = [shape.title, *(f"{count:,}" for count in sizes), duration(trial.seconds)]
    note(f"{name}: {dict(zip(forecasts.COLUMNS, trial.cells(), strict=True))}")
    if shape.baseline:
        shape.baseline(small, small_result.attrs["alpha"])
        seconds, scores = warm_time(partial(shape.baseline, network, trial.result.attrs["alpha"]))
        error = difference(name, trial.result["score"].loc[network.labels], scores)
        row += [duration(seconds), f"{seconds / trial.seconds:.2f} ×", error]
    elif shape.is_cheap_to_check:
        row.append(check(name, network, trial.result))
    else:
        row.append(f"{check(name, small, small_result)}, at n = {small.n_nodes:,}")
    return row, [shape.title, *trial.cells()]


def measure(quick: bool, rows: Collection[str] = ROWS) -> list[Table]:
    with one_core():
        runs = {name: run(name, ROWS[name], quick) for name in rows}
    compared = [row for name, (row, _) in runs.items() if ROWS[name].baseline]
    others = [row for name, (row, _) in runs.items() if not ROWS[name].baseline]
    columns = ["Network", "n", "M", "Edges", "distcent"]
    return [
        Table(
            "Against strong baselines",
            "Every node, on one core with BLAS included and compiled code warm; for both sides "
            f"{WARM_TIMING}. *Shortest* is `--alpha 0 --strict`. Its baseline is a compiled scan "
            "of the events, forwards and backwards for each source, in the manner of Brunelli, "
            "Crescenzi and Viennot (KDD 2024). The random slices of density 0.1 have the default "
            "α. Their baseline is distcent's own identities in dense NumPy, with no guard on the "
            "range, and it is given the α that distcent has to find. The last column is the "
            "largest difference in any score.",
            [*columns, "Baseline", "Baseline's time over distcent's", "Difference"],
            compared,
        ),
        Table(
            "Other shapes of network",
            "Every node at the default α, timed in the same way. The check is the larger "
            "difference from direct removal, for the leader and an ordinary node; or how many of "
            "the top 50 exact scores an estimate's intervals cover. Where that would take long it "
            "is made on a smaller network of the same kind, whose n is given.",
            [*columns, "Check"],
            others,
        ),
        Table(
            "Forecasts",
            "What `--dry-run` takes and foretells, beside the runs of the last two tables. The "
            "growth is that of the process's peak resident size during the timed run.",
            ["Network", *forecasts.COLUMNS],
            [forecast for _, forecast in runs.values()],
        ),
    ]
