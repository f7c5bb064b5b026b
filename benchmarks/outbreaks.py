"""Whom to isolate: how far each ranking contains simulated outbreaks on real contacts."""

from collections.abc import Collection
from functools import partial

import numpy as np
import pandas as pd

import distcent
from benchmarks import networks
from benchmarks.epidemic import outbreak_sizes
from benchmarks.harness import Table, best_time, duration, note
from distcent import EvolvingNetwork

ROWS = {  # the chance that a contact infects
    "hospital": 0.01,
    "workplace": 0.05,
    "malawi": 0.05,
    "manufacturing": 0.02,
    "ht2009": 0.02,
    "sfhh": 0.02,
}
RUNS = 2000


def by_degree(network: EvolvingNetwork, count: int, distinct: bool) -> pd.Index:
    """Those with the most contacts, or the most distinct partners, in either direction."""
    edges = network.reader().read()
    pairs = np.sort(np.c_[edges.source, edges.target])
    ends = np.unique(pairs, axis=0) if distinct else pairs
    degree = np.bincount(ends.ravel(), minlength=network.n_nodes)
    return network.labels[np.argsort(-degree, kind="stable")[:count]]


def by_betweenness(network: EvolvingNetwork, count: int, alpha: float | str | None) -> pd.Index:
    return distcent.nodal_betweenness(network, alpha=alpha).index[:count]


def greedy_group(network: EvolvingNetwork, count: int) -> pd.Index:
    return pd.Index(distcent.group_betweenness(network, best=count, alpha="auto")["node"])


AUTO = "`--alpha auto`"
RULES = {
    "Most partners": partial(by_degree, distinct=True),
    "Most contacts": partial(by_degree, distinct=False),
    "Default α": partial(by_betweenness, alpha=None),
    AUTO: partial(by_betweenness, alpha="auto"),
    "`--alpha 0`": partial(by_betweenness, alpha=0),
    "Greedy group": greedy_group,
}


def isolate(name: str, network: EvolvingNetwork) -> np.ndarray:
    """Who is isolated: nobody in the first row, and then a tenth by each rule."""
    count, rows = network.n_nodes // 10, [np.zeros(network.n_nodes, bool)]
    for title, rule in RULES.items():
        seconds, chosen = best_time(partial(rule, network, count), 1)
        rows.append(network.labels.isin(chosen))
        if rows[-1].sum() != count:
            raise RuntimeError(f"{name}: {title} chose {rows[-1].sum()} nodes, not {count}.")
        note(f"{name}: {title} took {duration(seconds)}.")
    return np.array(rows)


def shares_left(name: str, network: EvolvingNetwork, runs: int) -> np.ndarray:
    """A value by run and rule, with the mean and standard error of the outbreak's share left."""
    isolated, chance = isolate(name, network), ROWS[name]
    rng = np.random.default_rng(list(ROWS).index(name))
    occupied, _ = network.slice_index()
    diseases = (chance, np.inf), (4 * chance, (occupied[-1] - occupied[0] + 1) / 4)
    values = []
    for disease in diseases:
        sizes = outbreak_sizes(network, isolated, *disease, runs, rng)
        free, contained = sizes[:, :1], sizes[:, 1:]
        share = contained.mean(axis=0) / free.mean()
        values.append(share + (contained - share * free) / free.mean())  # the delta method
    return np.mean(values, axis=0)


def cells(values: np.ndarray, sign: str = "") -> list[str]:
    errors = values.std(axis=0, ddof=1) / np.sqrt(len(values))
    return [f"{m:{sign}.3f} ± {e:.3f}" for m, e in zip(values.mean(axis=0), errors, strict=True)]


def measure(quick: bool, rows: Collection[str] = ROWS) -> list[Table]:
    runs, lines, shares = 100 if quick else RUNS, [], []
    for name in rows:
        network = networks.recorded(name, 1000 if quick else None)
        shares.append(shares_left(name, network, runs))
        facts = networks.RECORDS[name].title, str(network.n_nodes), str(ROWS[name])
        lines.append([*facts, *cells(shares[-1])])
        note(str(lines[-1]))
    mean, auto = np.mean(shares, axis=0), list(RULES).index(AUTO)
    gaps = cells(mean - mean[:, [auto]], sign="+")
    gaps[auto] = ""
    lines += [["**Mean**", "", "", *cells(mean)], ["Mean, less that of `auto`", "", "", *gaps]]
    method = (
        "The mean outbreak with a tenth of the people isolated, as a share of that with nobody "
        f"isolated, ± one standard error, from {runs:,} runs of each disease. Lower is better."
    )
    return [Table("What is left of an outbreak", method, ["Data", "n", "p", *RULES], lines)]
