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
from distcent.network import MemorySlices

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


def by_betweenness(network: EvolvingNetwork, count: int, **options) -> pd.Index:
    return distcent.nodal_betweenness(network, **options).index[:count]


def greedy_group(network: EvolvingNetwork, count: int) -> pd.Index:
    return pd.Index(distcent.group_betweenness(network, best=count, alpha="auto")["node"])


AUTO, OWN_HALF_LIFE = "`--alpha auto`", "Its half-life"
RULES = {
    "Most partners": partial(by_degree, distinct=True),
    "Most contacts": partial(by_degree, distinct=False),
    "Default α": partial(by_betweenness, alpha=None),
    AUTO: partial(by_betweenness, alpha="auto"),
    OWN_HALF_LIFE: partial(by_betweenness, alpha="auto"),  # and the disease's `half_life`
    "`--alpha 0`": partial(by_betweenness, alpha=0),
    "Greedy group": greedy_group,
}


def isolate(name: str, network: EvolvingNetwork, title: str, **options) -> np.ndarray:
    """A flag for each node, which is set for the tenth that a rule chooses."""
    count = network.n_nodes // 10
    seconds, chosen = best_time(partial(RULES[title], network, count, **options), 1)
    is_isolated = network.labels.isin(chosen)
    if is_isolated.sum() != count:
        raise RuntimeError(f"{name}: {title} chose {is_isolated.sum()} nodes, not {count}.")
    note(f"{name}: {title} took {duration(seconds)}.")
    return is_isolated


def halves(network: EvolvingNetwork) -> list[EvolvingNetwork]:
    """Before and after the middle of its time. Both have all of its nodes."""
    middle, kind = network.n_slices // 2, {"directed": network.directed, "weighted": False}
    parts = (network.reader(*span).read() for span in ((0, middle), (middle, None)))
    return [EvolvingNetwork(network.labels, network.axis, MemorySlices(p), **kind) for p in parts]


def shares_left(
    name: str, known: EvolvingNetwork, tested: EvolvingNetwork, runs: int
) -> np.ndarray:
    """A value by run and rule, with the mean and standard error of the outbreak's share left.

    The rules see the contacts that are ``known``, and the outbreaks run over those ``tested``.
    """
    chosen = {title: isolate(name, known, title) for title in RULES}
    chance, rng = ROWS[name], np.random.default_rng(list(ROWS).index(name))
    occupied, _ = tested.slice_index()
    diseases = (chance, np.inf), (4 * chance, (occupied[-1] - occupied[0] + 1) / 4)
    values = []
    for chance, illness in diseases:
        half_life = float(np.log(2) * illness)
        chosen[OWN_HALF_LIFE] = isolate(name, known, OWN_HALF_LIFE, half_life=half_life)
        isolated = np.array([np.zeros(known.n_nodes, bool), *chosen.values()])
        sizes = outbreak_sizes(tested, isolated, chance, illness, runs, rng)
        free, contained = sizes[:, :1], sizes[:, 1:]
        share = contained.mean(axis=0) / free.mean()
        values.append(share + (contained - share * free) / free.mean())  # the delta method
    return np.mean(values, axis=0)


def cells(values: np.ndarray, sign: str = "") -> list[str]:
    errors = values.std(axis=0, ddof=1) / np.sqrt(len(values))
    return [f"{m:{sign}.3f} ± {e:.3f}" for m, e in zip(values.mean(axis=0), errors, strict=True)]


def table_lines(rows: Collection[str], quick: bool, runs: int, ahead: bool) -> list[list[str]]:
    lines, shares = [], []
    for name in rows:
        network = networks.recorded(name, 1000 if quick else None)
        shares.append(shares_left(name, *halves(network) if ahead else [network] * 2, runs))
        facts = networks.RECORDS[name].title, str(network.n_nodes), str(ROWS[name])
        lines.append([*facts, *cells(shares[-1])])
        note(str(lines[-1]))
    mean, auto = np.mean(shares, axis=0), list(RULES).index(AUTO)
    gaps = cells(mean - mean[:, [auto]], sign="+")
    gaps[auto] = ""
    return [
        *lines,
        ["**Mean**", "", "", *cells(mean)],
        ["Mean, less that of `auto`", "", "", *gaps],
    ]


def measure(quick: bool, rows: Collection[str] = ROWS) -> list[Table]:
    runs, columns = 100 if quick else RUNS, ["Data", "n", "p", *RULES]
    hindsight = (
        "The mean outbreak with a tenth of the people isolated, as a share of that with nobody "
        f"isolated, ± one standard error, from {runs:,} runs of each disease. Lower is better. "
        "Each rule sees the whole record on which it is tested."
    )
    ahead = "The same, but the rules see only the first half, and the outbreaks run on the second."
    return [
        Table("In hindsight", hindsight, columns, table_lines(rows, quick, runs, ahead=False)),
        Table("Looking ahead", ahead, columns, table_lines(rows, quick, runs, ahead=True)),
    ]
