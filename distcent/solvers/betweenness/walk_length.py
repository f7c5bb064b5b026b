"""The length of a typical walk and of a shortest one, from a few sources, a part at a time."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from distcent.kernels.betweenness import distances, lengths
from distcent.kernels.betweenness.core_costs import Workload
from distcent.kernels.betweenness.factored import FactoredSlices, WalkRule, factor_slices
from distcent.kernels.betweenness.sweeper import sample_blocks
from distcent.network import SliceReader
from distcent.runtime.tasks import Task
from distcent.solvers.betweenness import costs
from distcent.solvers.betweenness.profile import Profile, parts
from distcent.solvers.betweenness.sampling import Sample, even_sample, proportional_sample
from distcent.solvers.problem import Problem, WalkLengths

SOURCES, FEWER_SOURCES = 32, 8
MANY_EDGES = 1_000_000  # with more, a sweep is costly, and one source reaches pairs enough

_WIDTH = 32
_TOL = 1e-4
_CORE_BYTES_PER_EDGE = 2000
# By what factor a fair sample may miss the total of all sources' reach, and of reach × copies.
_FAIR_REACH, _FAIR_BUSY_REACH = 1.25, 1.6
_BUSY_SHARE = 0.25  # of a weighted sample, that goes by reach × copies and not by reach
# A weighted sample takes more blocks of sources while they are cheap: this many edges in all.
_WEIGHTED_EDGES, _MOST_WEIGHTED_BLOCKS = 65_536, 8


class Shortest(NamedTuple):
    """A sample, and what each of its sources has at α = 0."""

    sample: Sample
    steps: np.ndarray  # the fewest, summed over its reachable pairs
    pairs: np.ndarray

    def beside(self, typical_steps: np.ndarray) -> WalkLengths:
        """The totals over all sources, given each one's steps at some α."""
        totals = self.sample.total(np.array([typical_steps, self.steps, self.pairs]))
        steps, fewest_steps, pairs = totals.tolist()
        return WalkLengths(steps, fewest_steps, pairs, bool(self.sample.weight.max() > 1))


def walk_rule(problem: Problem, alpha: float) -> WalkRule:
    return WalkRule(problem.network.n_nodes, problem.network.directed, alpha, problem.strict)


class Survey:
    """Tasks that measure the walks of a sample. Any workers get the same sources."""

    def __init__(self, problem: Problem, profile: Profile) -> None:
        self._problem, self._profile = problem, profile
        self._everyone = everyone = profile.sources_by_start
        self._width = FEWER_SOURCES if problem.edges > MANY_EDGES else _WIDTH
        count = min(FEWER_SOURCES if problem.edges > MANY_EDGES else SOURCES, len(everyone))
        # From the first to act to the last, since early sources reach more.
        self.even_sample = even_sample(everyone, count)
        cheap_blocks = _WEIGHTED_EDGES // (problem.edges + problem.network.n_nodes)
        self._weighted_count = count * min(max(cheap_blocks, 1), _MOST_WEIGHTED_BLOCKS)
        self.seconds = costs.survey_seconds(problem.edges)
        largest = int(np.diff(problem.index[1]).max())
        self.memory = costs.survey_bytes(problem.network.n_nodes, count, largest, problem.edges)

    def reach(self) -> Task:
        """About how many other nodes each node reaches."""
        arguments = self._readers(), walk_rule(self._problem, 0.0), self._width
        seconds = costs.DISTANCE_EDGE * self._problem.edges
        return Task("reach", _estimate_reach, *arguments, seconds=seconds, keep=True)

    def fair_sample(self) -> Task:
        """The even sample if it is fair, and otherwise one that favours the sources that matter."""
        even, everyone = self.even_sample, self._everyone
        if len(even.sources) == len(everyone):
            return Task("fair-sample", Sample, *even)
        sizes = self.reach(), self._profile.copies
        return Task("fair-sample", _fair_sample, even, everyone, *sizes, self._weighted_count)

    def shortest(self, sample: Sample | Task) -> Task:
        arguments = self._readers(), walk_rule(self._problem, 0.0), self._width
        seconds = costs.DISTANCE_EDGE * self._problem.edges
        return Task("distances", _find_shortest, *arguments, sample, seconds=seconds)

    def at(self, alpha: float, sample: Sample | Task) -> Task:
        """Factor each part and let it go, so that a network larger than memory will do."""
        # One block of a large network is iterated sooner than its slices could be thinned.
        vectors = self._width if self._problem.edges > MANY_EDGES else 4 * 32
        how = walk_rule(self._problem, alpha), Workload(vectors, _CORE_BYTES_PER_EDGE, _TOL)
        arguments = self._readers(), *how, sample, self._width
        return Task(f"survey-{alpha!r}", _factor_and_measure, *arguments, seconds=self.seconds)

    def along(self, factored: list[Task], sample: Sample | Task) -> Task:
        """With the factors that a job has anyway."""
        return Task("survey", _measure, factored, sample, self._width, seconds=self.seconds / 2)

    def _readers(self) -> list[SliceReader]:
        return [self._problem.network.reader(*span) for span in parts(self._problem)]


def _fair_sample(
    even: Sample, everyone: np.ndarray, reach: np.ndarray, copies: np.ndarray, count: int
) -> Sample:
    # A busy source's walks can be far longer than others', so it matters beyond its pairs.
    by_reach, by_busy_reach = (size / size[everyone].sum() for size in (reach, reach * copies))

    def is_fair(share: np.ndarray, factor: float) -> bool:
        return bool(1 / factor < even.total(share[even.sources]) < factor)

    if is_fair(by_reach, _FAIR_REACH) and is_fair(by_busy_reach, _FAIR_BUSY_REACH):
        return even
    size = (1 - _BUSY_SHARE) * by_reach + _BUSY_SHARE * by_busy_reach
    return proportional_sample(everyone, size[everyone], count, start=0.5)


def _estimate_reach(readers: list[SliceReader], rule: WalkRule, width: int) -> np.ndarray:
    return distances.estimate_reach((reader.read() for reader in reversed(readers)), rule, width)


def _find_shortest(
    readers: list[SliceReader], rule: WalkRule, width: int, sample: Sample
) -> Shortest:
    found = [
        distances.fewest_steps((reader.read() for reader in readers), rule, block.sources, width)
        for block in sample_blocks(sample.sources, width)
    ]
    return Shortest(sample, *map(np.concatenate, zip(*found, strict=True)))


def _factor_and_measure(
    readers: list[SliceReader], rule: WalkRule, workload: Workload, sample: Sample, width: int
) -> np.ndarray:
    def factored() -> Iterable[FactoredSlices]:
        return (factor_slices(reader.read(), rule, workload).completed() for reader in readers)

    if len(readers) == 1:
        return _measure(list(factored()), sample, width)
    return _by_block(factored, sample, width)


def _measure(factored: list[FactoredSlices], sample: Sample, width: int) -> np.ndarray:
    return _by_block(lambda: factored, sample, width)


def _by_block(
    factored: Callable[[], Iterable[FactoredSlices]], sample: Sample, width: int
) -> np.ndarray:
    """Only one block's rows are held at a time."""
    steps = []
    for block in sample_blocks(sample.sources, width):
        fronts = None
        for part in factored():
            fronts = lengths.advance(part, block.sources, width, fronts)
        assert fronts
        steps.append(lengths.totals(fronts))
    return np.concatenate(steps)
