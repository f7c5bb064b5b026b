"""The random models. Each samples its law exactly, at a cost that follows the edges.

An event of probability p is drawn as "hit at least once by a Poisson process of rate
−log(1 − p)", so that the pairs which get no edge are never visited.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Integral, Real
from typing import ClassVar

import numpy as np
from numpy.random import Generator
from scipy import sparse

from distcent.errors import InputError
from distcent.kernels.slices import distinct

# Slice numbers, sources and targets of whole slices. Repeats and self-loops are dropped later.
DrawnEdges = tuple[int | np.ndarray, np.ndarray, np.ndarray]

LARGEST_SIZE = 2**31 - 1
EVENTS_PER_BATCH = 100_000


def check_whole(name: str, value: object, least: int, most: int | None = None) -> None:
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < least:
        raise InputError(f"{name} must be a whole number, at least {least}, not {value!r}.")
    if most is not None and int(value) > most:
        raise InputError(f"{name} must be at most {most:,}, not {value!r}.")


def _check_probability(name: str, value: object) -> None:
    if not isinstance(value, Real) or not 0 <= float(value) <= 1:
        raise InputError(f"{name} must be a number from 0 to 1, not {value!r}.")


@dataclass
class Model(ABC):
    nodes: int = 1000
    slices: int = 10
    directed: ClassVar[bool] = False

    def __post_init__(self) -> None:
        check_whole("nodes", self.nodes, 2, LARGEST_SIZE)
        check_whole("slices", self.slices, 1, LARGEST_SIZE)
        self.nodes, self.slices = int(self.nodes), int(self.slices)
        self.check()

    @abstractmethod
    def check(self) -> None:
        """Refuse the model's own parameters when they are out of range."""

    @property
    @abstractmethod
    def edges_per_slice(self) -> float:
        """A rough count, for the memory check."""

    @abstractmethod
    def draw(self, rng: Generator) -> Iterator[DrawnEdges]: ...


@dataclass
class PreferentialAttachment(Model):
    """Each arriving node sends ``degree`` edges to nodes drawn in proportion to their degree."""

    degree: int = 2

    def check(self) -> None:
        check_whole("degree", self.degree, 1)

    @property
    def edges_per_slice(self) -> float:
        return self.nodes * self.degree

    def draw(self, rng: Generator) -> Iterator[DrawnEdges]:
        edge = np.arange(self.nodes * self.degree)
        source = edge // self.degree
        for number in range(self.slices):
            # Edge e has ends 2e and 2e + 1, and its far end copies any earlier end.
            end = (rng.random(len(edge)) * (2 * edge + 1)).astype(np.int64)
            copies = np.flatnonzero(end & 1)
            while len(copies):
                end[copies] = end[end[copies] >> 1]
                copies = copies[end[copies] & 1 == 1]
            yield number, source, (end >> 1) // self.degree


@dataclass
class RangeDependent(Model):
    """Nodes k apart are joined with probability ``probability · falloff^(k − 1)``."""

    probability: float = 1.0
    falloff: float = 0.9

    def check(self) -> None:
        _check_probability("probability", self.probability)
        _check_probability("falloff", self.falloff)

    @property
    def edges_per_slice(self) -> float:
        return self.nodes * self.probability / max(1 - self.falloff, 2 / self.nodes)

    def draw(self, rng: Generator) -> Iterator[DrawnEdges]:
        gaps = np.arange(1, self.nodes)
        chance = self.probability * float(self.falloff) ** (gaps - 1)
        gaps, chance = gaps[chance > 0], chance[chance > 0]
        for number in range(self.slices):
            row, source = _coin_flips(rng, self.nodes - gaps, chance)
            yield number, source, source + gaps[row]


@dataclass
class TriadicClosure(Model):
    """A Markov chain from an Erdős–Rényi graph, in which friends of friends become friends.

    An edge dies with probability ``death``, and is born with probability
    ``birth + closure · (common neighbours)``. NaN stands for a default that depends on the size.
    """

    density: float = np.nan
    death: float = np.nan
    birth: float = np.nan
    closure: float = np.nan

    def check(self) -> None:
        n = self.nodes
        defaults = {"density": min(0.1, 10 / n), "death": 20 / n**2, "birth": 20 / n**2}
        for name, default in (defaults | {"closure": 5 / n**2}).items():
            if getattr(self, name) is getattr(TriadicClosure, name):
                setattr(self, name, min(default, 1.0))
            _check_probability(name, getattr(self, name))
        if (largest := self.birth + self.closure * (n - 2)) >= 1:
            raise InputError(
                f"birth + closure · (nodes − 2) is {largest:.3g}, but as a probability it must be "
                "below 1. Lower birth or closure; their defaults need at least 8 nodes."
            )

    @property
    def edges_per_slice(self) -> float:
        return self.nodes**2 * (self.density + self.birth)

    def draw(self, rng: Generator) -> Iterator[DrawnEdges]:
        n = self.nodes
        source, target = _random_pairs(rng, n, self.density)
        pairs = distinct((source * n + target)[source < target])
        for number in range(self.slices):
            if number:
                survivors = pairs[rng.random(len(pairs)) >= self.death]
                pairs = np.sort(np.concatenate([survivors, self._births(rng, pairs)]))
            yield number, pairs // n, pairs % n

    def _births(self, rng: Generator, pairs: np.ndarray) -> np.ndarray:
        """Propose pairs and two-step paths a little too often, then thin. A² is never formed."""
        n = self.nodes
        upper = sparse.csr_array((np.ones(len(pairs), bool), np.divmod(pairs, n)), shape=(n, n))
        adjacency = upper + upper.T
        degree = np.diff(adjacency.indptr).astype(np.int64)
        largest = self.birth + self.closure * min(degree.max(), n - 2)
        if largest == 0:
            return pairs[:0]
        excess = -np.log1p(-largest) / largest  # then 1 − exp(−excess · p) ≥ p up to the largest p
        middle = np.repeat(np.arange(n), rng.poisson(excess * self.closure * degree**2))
        by_path = adjacency.indptr[middle] + rng.integers(degree[middle], size=(2, len(middle)))
        by_chance = rng.integers(n, size=(2, rng.poisson(excess * self.birth * n**2)))
        source, target = np.hstack([adjacency.indices[by_path], by_chance])
        proposed = distinct((source * n + target)[source < target])
        proposed = np.setdiff1d(proposed, pairs, assume_unique=True)
        common = adjacency[proposed // n].multiply(adjacency[proposed % n]).sum(axis=1)
        chance = self.birth + self.closure * common
        return proposed[rng.random(len(proposed)) * -np.expm1(-excess * chance) < chance]


@dataclass
class AgendaSetter(Model):
    """Directed random slices, in which node 0 only starts ``chains`` walks of one edge a slice."""

    nodes: int = 200
    slices: int = 4
    degree: int = 4
    chains: int = 16
    directed: ClassVar[bool] = True

    def check(self) -> None:
        check_whole("degree", self.degree, 0, self.nodes)
        check_whole("chains", self.chains, 0)

    @property
    def edges_per_slice(self) -> float:
        return self.nodes * self.degree + self.chains

    def draw(self, rng: Generator) -> Iterator[DrawnEdges]:
        tips = np.zeros(self.chains, np.int64)
        for number in range(self.slices):
            source, target = _random_pairs(rng, self.nodes, self.degree / self.nodes)
            kept = source != 0
            reached = rng.integers(self.nodes, size=self.chains)
            yield number, np.append(source[kept], tips), np.append(target[kept], reached)
            tips = reached


@dataclass
class Skewed(Model):
    """``events`` per node in all, with node k at either end in proportion to 1/√(k + 1)."""

    nodes: int = 10_000
    slices: int = 100
    events: int = 20

    def check(self) -> None:
        check_whole("events", self.events, 1)

    @property
    def edges_per_slice(self) -> float:
        return self.nodes * self.events / self.slices

    def draw(self, rng: Generator) -> Iterator[DrawnEdges]:
        counts = rng.multinomial(self.nodes * self.events, np.full(self.slices, 1 / self.slices))
        step = max(1, int(EVENTS_PER_BATCH / self.edges_per_slice))
        for first in range(0, self.slices, step):
            batch = counts[first : first + step]
            number = first + np.repeat(np.arange(len(batch)), batch)
            yield number, self._ends(rng, len(number)), self._ends(rng, len(number))

    def _ends(self, rng: Generator, count: int) -> np.ndarray:
        """Round a draw from the density 1/√x, and reject the excess that rounding leaves."""
        ends, waiting = np.empty(count, np.int64), np.arange(count)
        while len(waiting):
            ends[waiting] = node = (self.nodes * rng.random(len(waiting)) ** 2).astype(np.int64)
            waiting = waiting[2 * rng.random(len(waiting)) > 1 + np.sqrt(node / (node + 1))]
        return ends


MODELS: dict[str, type[Model]] = {
    "preferential-attachment": PreferentialAttachment,
    "range-dependent": RangeDependent,
    "triadic-closure": TriadicClosure,
    "agenda-setter": AgendaSetter,
    "skewed": Skewed,
}


def _coin_flips(rng: Generator, lengths: np.ndarray, chance: np.ndarray) -> tuple[np.ndarray, ...]:
    """Row and position of the heads, some repeated, in rows of coins that each have one chance."""
    certain = chance == 1
    counts = np.where(certain, lengths, rng.poisson(-lengths * np.log1p(-chance * ~certain)))
    row = np.repeat(np.arange(len(lengths)), counts)
    in_turn = np.arange(len(row)) - (np.cumsum(counts) - counts)[row]
    return row, np.where(certain[row], in_turn, rng.integers(lengths[row]))


def _random_pairs(rng: Generator, nodes: int, chance: float) -> tuple[np.ndarray, np.ndarray]:
    _, pair = _coin_flips(rng, np.array([nodes**2]), np.array([chance], float))
    return np.divmod(pair, nodes)
