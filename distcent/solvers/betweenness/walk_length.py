"""The *survey*: the length of a typical walk and of a shortest one, from a few sources."""

from typing import NamedTuple

import numpy as np

from distcent.kernels.betweenness import distances
from distcent.kernels.betweenness.mean_steps import mean_steps
from distcent.kernels.betweenness.partitions import Partitions
from distcent.kernels.betweenness.sources import sample_blocks
from distcent.runtime.tasks import Task
from distcent.solvers.betweenness import costs
from distcent.solvers.betweenness.partitioning import StreamedPartitions
from distcent.solvers.betweenness.profile import Profile
from distcent.solvers.betweenness.sampling import Sample, even_sample, proportional_sample
from distcent.solvers.betweenness.sweeping import SweepTasks
from distcent.solvers.problem import Problem, WalkLengths

SOURCES, FEWER_SOURCES = 32, 8
MANY_EDGES = 1_000_000  # with more, a sweep is costly, and a few sources reach plenty of pairs

_WIDTH = 32
# By what factor a fair sample may miss the total of all sources' reach, and of reach × copies.
_FAIR_REACH, _FAIR_BUSY_REACH = 1.25, 1.6
_BUSY_SHARE = 0.25  # of a weighted sample, that goes by reach × copies and not by reach
# A weighted sample takes more blocks of sources while they are cheap: this many edges and nodes.
_WEIGHTED_EDGES, _MOST_WEIGHTED_BLOCKS = 65_536, 8


class Shortest(NamedTuple):
    """A sample, and what each of its sources has at α = 0."""

    sample: Sample
    steps: np.ndarray  # the fewest, summed over its reachable pairs
    pairs: np.ndarray  # how many those are

    def totals_with(self, typical_steps: np.ndarray) -> WalkLengths:
        """The totals over all sources, given each one's steps at some α."""
        totals = self.sample.total(np.array([typical_steps, self.steps, self.pairs]))
        steps, fewest_steps, pairs = totals.tolist()
        is_estimate = bool(self.sample.weight.max() > 1)
        return WalkLengths(steps, fewest_steps, pairs, is_estimate)


def survey_width(problem: Problem) -> int:
    return FEWER_SOURCES if problem.edges > MANY_EDGES else _WIDTH


def survey_bytes(problem: Problem, factored_edges: int) -> int:
    """For one of its tasks, where the factors of this many edges are made at a time."""
    return costs.survey_bytes(
        problem.network.n_nodes,
        survey_width(problem),
        problem.rule.row_arrays,
        slice_edges=problem.largest_slice[1],
        edges=min(factored_edges, problem.edges),
    )


class Survey:
    """Tasks that measure the walks of a sample. Any workers get the same sources."""

    def __init__(self, problem: Problem, profile: Profile, sweeps: SweepTasks) -> None:
        self._problem, self._profile, self._sweeps = problem, profile, sweeps
        self._everyone = everyone = profile.sources_by_start
        self._width = survey_width(problem)
        count = min(FEWER_SOURCES if problem.edges > MANY_EDGES else SOURCES, len(everyone))
        # From the first to act to the last, since early sources reach more.
        self.even_sample = even_sample(everyone, count)
        cheap_blocks = _WEIGHTED_EDGES // (problem.edges + problem.network.n_nodes)
        self._weighted_count = count * min(max(cheap_blocks, 1), _MOST_WEIGHTED_BLOCKS)
        self._distance_seconds = costs.DISTANCE_EDGE * problem.edges

    def reach(self) -> Task:
        """About how many targets each node reaches, from a random number in each lane."""
        seconds = self._distance_seconds
        return self._sweeps.task("reach", _estimate_reach, self._width, seconds=seconds, keep=True)

    def fair_sample(self) -> Task:
        """The even sample if it is fair, and otherwise one that favours the sources that matter."""
        even, everyone = self.even_sample, self._everyone
        if len(even.sources) == len(everyone):
            return Task("fair-sample", Sample, *even)
        sizes = self.reach(), self._profile.copies
        return Task("fair-sample", _fair_sample, even, everyone, *sizes, self._weighted_count)

    def shortest(self, sample: Sample | Task) -> Task:
        """Its result is a `Shortest`."""
        seconds = self._distance_seconds
        return self._sweeps.task("distances", _find_shortest, sample, self._width, seconds=seconds)

    def steps(self, sample: Sample | Task) -> Task:
        """By source, the mean steps summed over its pairs, with the job's own factors."""
        seconds = costs.survey_seconds(self._problem.edges) / 2  # the rest would be factoring
        return self._sweeps.task("survey", _mean_steps, sample, self._width, seconds=seconds)

    def steps_at(self, alpha: float, sample: Sample) -> Task:
        """The same at another α, with factors of its own. The layout must be a streamed one."""
        arguments, seconds = (alpha, sample, self._width), costs.survey_seconds(self._problem.edges)
        return self._sweeps.task(f"survey-{alpha!r}", _mean_steps_at, *arguments, seconds=seconds)


def _fair_sample(
    even: Sample, everyone: np.ndarray, reach: np.ndarray, copies: np.ndarray, count: int
) -> Sample:
    """The even sample, if it estimates two known totals well; or else ``count`` weighted sources.

    The totals are of reach, and of reach × copies. A busy source's walks can be far longer than
    others', so it matters beyond its pairs.
    """
    by_reach, by_busy_reach = (size / size[everyone].sum() for size in (reach, reach * copies))

    def is_fair(share: np.ndarray, factor: float) -> bool:
        return bool(1 / factor < even.total(share[even.sources]) < factor)

    if is_fair(by_reach, _FAIR_REACH) and is_fair(by_busy_reach, _FAIR_BUSY_REACH):
        return even
    size = (1 - _BUSY_SHARE) * by_reach + _BUSY_SHARE * by_busy_reach
    # A fixed start, in place of a random one, makes it the same sample every time.
    return proportional_sample(everyone, size[everyone], count, start=0.5)


def _estimate_reach(partitions: Partitions, width: int) -> np.ndarray:
    latest_first = (partitions.stages(k).edges for k in reversed(range(len(partitions))))
    return distances.estimate_reach(latest_first, partitions.rule, width)


def _find_shortest(partitions: Partitions, sample: Sample, width: int) -> Shortest:
    found = []
    for block in sample_blocks(sample.sources, width):
        runs = (partitions.stages(k).edges for k in range(len(partitions)))
        found.append(distances.fewest_steps(runs, partitions.rule, block.sources, width))
    return Shortest(sample, *map(np.concatenate, zip(*found, strict=True)))


def _mean_steps(partitions: Partitions, sample: Sample, width: int) -> np.ndarray:
    return mean_steps(partitions, sample.sources, width)


def _mean_steps_at(
    partitions: StreamedPartitions, alpha: float, sample: Sample, width: int
) -> np.ndarray:
    return mean_steps(partitions.at_alpha(alpha), sample.sources, width)
