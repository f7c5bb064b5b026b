"""The length of a typical walk and of a shortest one, from a few sources, a part at a time."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from distcent.kernels.betweenness import distances, lengths
from distcent.kernels.betweenness.core_costs import Workload
from distcent.kernels.betweenness.factored import WalkRule, factor_slices
from distcent.network import SliceReader
from distcent.runtime.tasks import Task
from distcent.solvers.betweenness import costs
from distcent.solvers.betweenness.profile import Profile, parts
from distcent.solvers.problem import Problem, WalkLengths

SOURCES, FEWER_SOURCES = 32, 8
MANY_EDGES = 1_000_000  # with more, a sweep is costly, and one source reaches pairs enough

_WIDTH = 32
_TOL = 1e-4
_CORE_BYTES_PER_EDGE = 2000


def walk_rule(problem: Problem, alpha: float) -> WalkRule:
    return WalkRule(problem.network.n_nodes, problem.network.directed, alpha, problem.strict)


class Survey:
    """Tasks for the totals of `lengths` and `distances`. Any workers get the same sources."""

    def __init__(self, problem: Problem, profile: Profile) -> None:
        self._problem = problem
        everyone = profile.sources
        everyone = everyone[np.argsort(profile.first_out[everyone], kind="stable")]
        self._width = FEWER_SOURCES if problem.edges > MANY_EDGES else _WIDTH
        count = min(FEWER_SOURCES if problem.edges > MANY_EDGES else SOURCES, len(everyone))
        # Spread evenly from the first to act to the last, since early sources reach more.
        self._sources = everyone[(2 * np.arange(count) + 1) * len(everyone) // (2 * count)]
        self._scale = len(everyone) / count
        self.seconds = costs.survey_seconds(problem.edges)
        largest = int(np.diff(problem.index[1]).max())
        self.memory = costs.survey_bytes(problem.network.n_nodes, count, largest, problem.edges)

    def shortest(self) -> Task:
        rule = walk_rule(self._problem, 0.0)
        inputs = {f"distances-{first}": (reader, rule) for first, reader in self._readers()}
        seconds = costs.DISTANCE_EDGE * self._problem.edges
        return Task("distances", distances.totals, self._chain(_read_and_advance, inputs, seconds))

    def at(self, alpha: float) -> Task:
        """Factor each part and let it go, so that a network larger than memory will do."""
        # One block of a large network is iterated sooner than its slices could be thinned.
        vectors = self._width if self._problem.edges > MANY_EDGES else 4 * 32
        how = walk_rule(self._problem, alpha), Workload(vectors, _CORE_BYTES_PER_EDGE, _TOL)
        name = f"survey-{alpha!r}"
        inputs = {f"{name}-{first}": (reader, *how) for first, reader in self._readers()}
        return Task(name, lengths.total, self._chain(_factor_and_advance, inputs, self.seconds))

    def along(self, factored: list[Task]) -> Task:
        """With the factors that a job has anyway."""
        inputs = {f"survey-{part.name}": (part,) for part in factored}
        return Task("survey", lengths.total, self._chain(lengths.advance, inputs, self.seconds / 2))

    def _readers(self) -> list[tuple[int, SliceReader]]:
        return [(span[0], self._problem.network.reader(*span)) for span in parts(self._problem)]

    def _chain(
        self, advance: Callable[..., Any], inputs: Mapping[str, tuple[Any, ...]], seconds: float
    ) -> Task | None:
        """A task for each part's inputs, which takes the sources on from the task before it."""
        last, each = None, seconds / len(inputs)
        for name, part in inputs.items():
            last = Task(name, advance, *part, self._sources, self._width, last, seconds=each)
        return last

    def result(self, typical: float, shortest: tuple[float, int]) -> WalkLengths:
        scale = self._scale
        return WalkLengths(typical * scale, shortest[0] * scale, shortest[1] * scale, scale > 1)


def _read_and_advance(
    reader: SliceReader,
    rule: WalkRule,
    sources: np.ndarray,
    width: int,
    steps: list[np.ndarray] | None,
) -> list[np.ndarray]:
    steps = distances.start(rule.nodes, sources, width) if steps is None else steps
    return distances.advance(reader.read(), rule.directed, rule.strict, steps)


def _factor_and_advance(
    reader: SliceReader,
    rule: WalkRule,
    workload: Workload,
    sources: np.ndarray,
    width: int,
    fronts: list[lengths.Front] | None,
) -> list[lengths.Front]:
    factored = factor_slices(reader.read(), rule, workload).completed()
    return lengths.advance(factored, sources, width, fronts)
