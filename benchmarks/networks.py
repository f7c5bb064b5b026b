"""The networks that the benchmarks share."""

import warnings
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

import distcent
from benchmarks.harness import data_file
from distcent import EvolvingNetwork


class Record(NamedTuple):
    """A real file of events, and how it is sliced."""

    title: str
    file: str
    columns: tuple[int, int, int]  # of the source, the target and the time, from 1
    window: str | None = None
    directed: bool = True


def _contacts(title: str, file: str, columns: tuple[int, int, int] = (2, 3, 1)) -> Record:
    return Record(title, file, columns, "20s", directed=False)


RECORDS = {
    "college": Record("CollegeMsg", "CollegeMsg.txt", (1, 2, 3)),
    "wiki": Record("Wikipedia elections", "wiki_elections.txt.gz", (1, 2, 3)),
    "digg": Record("Digg", "digg_replies.txt.gz", (1, 2, 3)),
    "slashdot": Record("Slashdot", "slashdot_replies.txt.gz", (1, 2, 3)),
    "manufacturing": Record("Manufacturing e-mails", "out.radoslaw_email_email", (1, 2, 4), "1h"),
    "hospital": _contacts("Hospital", "hospital_lyon_contacts.dat.gz"),
    "workplace": _contacts("Workplace", "workplace_InVS_tij.dat.zip"),
    "malawi": _contacts("Malawi", "tnet_malawi_pilot.csv.gz", (4, 5, 2)),
    "ht2009": _contacts("Hypertext 2009", "ht2009_contact_list.dat.gz"),
    "sfhh": _contacts("SFHH", "SFHH_tij.dat.gz"),
}


def recorded(name: str, events: int | None = None) -> EvolvingNetwork:
    """One of `RECORDS`, or only about its first ``events``."""
    _, file, (source, target, time), window, directed = RECORDS[name]
    options = {"source": source, "target": target, "time": time, "window": window}
    read = partial(distcent.read_events, data_file(file), directed=directed, **options)
    network = read()
    if events is None:
        return network
    return read(end=network.times[network.reader().read().edge_numbers()[events]])


def college() -> EvolvingNetwork:
    return distcent.read_events(data_file("CollegeMsg.txt"), window="1d")


def vast() -> EvolvingNetwork:
    calls = data_file("vast_calls.csv")
    return distcent.read_events(calls, window="30min", directed=False, end="2006-06-07")


def skewed(nodes: int, slices: int = 100, **options) -> EvolvingNetwork:
    return distcent.generate("skewed", nodes=nodes, slices=slices, seed=0, **options)


def preferential(nodes: int, **options) -> EvolvingNetwork:
    return distcent.generate("preferential-attachment", nodes=nodes, slices=10, seed=0, **options)


def random_slices(nodes: int, slices: int, density: float, directed: bool) -> EvolvingNetwork:
    """Independent slices, each with this share of the possible edges."""
    rng, matrices = np.random.default_rng(0), []
    for _ in range(slices):
        drawn = sparse.random_array((nodes, nodes), density=density, random_state=rng).sign()
        upper = sparse.triu(drawn, 1)
        matrices.append(upper + (sparse.tril(drawn, -1) if directed else upper.T))
    return distcent.from_matrices(matrices, directed=directed)


def dense(nodes: int, directed: bool) -> EvolvingNetwork:
    return random_slices(nodes, 10, 0.1, directed)


def one_random_slice(nodes: int) -> EvolvingNetwork:
    return random_slices(nodes, 1, 6 / nodes, directed=False)


def arcs(network: EvolvingNetwork) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The slice number, source and target of every step that a walk can take, in time order."""
    edges = network.reader().read()
    number, source, target = edges.edge_numbers(), edges.source, edges.target
    if network.directed:
        return number, source, target
    return number.repeat(2), np.c_[source, target].ravel(), np.c_[target, source].ravel()


def forum(members: int, events: int, seed: int = 1) -> EvolvingNetwork:
    """An invented question-and-answer site, with times in seconds over seven and a half years.

    Members join ever faster. Their activity has a heavy tail, and the busier ones stay longer. The
    k-th sender in time is paired with the k-th receiver, so both are present at about that moment.
    """
    rng = np.random.default_rng(seed)
    activity = np.minimum(1 + rng.pareto(1.05, members), members**0.8)
    joins = np.sqrt(rng.random(members))  # like the stay, as a share of the whole time
    stay = np.minimum(0.002 * activity * rng.exponential(1, members), 1.0) + 1e-4
    stay = np.minimum(stay, 1 - joins)

    def appearances(rate: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        counts = rng.multinomial(events, rate / rate.sum())
        member = np.arange(members, dtype=np.int32).repeat(counts)
        moment = joins[member] + rng.random(events) * stay[member]
        in_order = moment.argsort()
        return member[in_order], moment[in_order]

    senders, moments = appearances(activity)
    receivers, _ = appearances(activity**0.9)
    seconds = (1.2e9 + moments * 2.4e8).astype(np.int64)
    log = pd.DataFrame({"source": senders, "target": receivers, "time": seconds})
    with warnings.catch_warnings(action="ignore"):  # it is meant to have no window
        return distcent.from_dataframe(log)
