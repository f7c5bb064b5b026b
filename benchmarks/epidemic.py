"""Simulated outbreaks on an evolving network, with the same luck for each choice of isolation."""

import numba
import numpy as np

from benchmarks.networks import arcs
from distcent import EvolvingNetwork


def outbreak_sizes(
    network: EvolvingNetwork,
    isolated: np.ndarray,
    chance: float,
    illness: float,
    runs: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """How many are ever infected, by run and by row of ``isolated``, which has a flag a node.

    A run starts at a random person's first contact. A contact infects with the given ``chance``,
    and its victim is infectious from the next slice, for an exponential time with a mean of
    ``illness`` slices. The rows share the first case, every contact's luck and every recovery.
    """
    number, source, target = arcs(network)
    first_contact = np.full(network.n_nodes, np.inf)
    np.minimum.at(first_contact, np.r_[source, target], np.tile(number, 2))
    sizes = np.zeros((runs, len(isolated)), np.int64)
    for run, first in enumerate(rng.choice(np.flatnonzero(first_contact < np.inf), runs)):
        ill_for = illness * rng.standard_exponential(network.n_nodes)
        infectious = _successes(len(number), chance, rng)
        contacts = number[infectious], source[infectious], target[infectious]
        for row, absent in enumerate(isolated):
            sizes[run, row] = _spread(*contacts, absent, first, first_contact[first], ill_for)
    return sizes


@numba.njit(cache=True)
def _successes(trials, chance, rng):
    """Which trials succeed, drawn by the gaps between them."""
    found, count = np.empty(trials, np.int64), 0
    scale = -1 / np.log1p(-chance)
    trial = int(scale * rng.standard_exponential())
    while trial < trials:
        found[count] = trial
        count += 1
        trial += 1 + int(scale * rng.standard_exponential())
    return found[:count]


@numba.njit(cache=True)
def _spread(number, source, target, absent, first, start, ill_for):
    if absent[first]:
        return 1
    onset = np.full(len(absent), np.inf)
    onset[first], cases = start, 1
    for contact in range(np.searchsorted(number, start), len(number)):
        time, u, v = number[contact], source[contact], target[contact]
        if onset[v] == np.inf and onset[u] <= time < onset[u] + ill_for[u] and not absent[v]:
            onset[v] = time + 1
            cases += 1
    return cases
