"""Whether a job's sweeps hold the whole network or take it a partition at a time, and how large."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from distcent.runtime.run import Run
from distcent.runtime.tasks import Task
from distcent.solvers.betweenness import costs, profile
from distcent.solvers.betweenness.costs import Costs, Needs
from distcent.solvers.betweenness.profile import Profile, Span, edge_counts, parts
from distcent.solvers.betweenness.streamed_costs import StreamedCosts
from distcent.solvers.betweenness.sweeping import (
    Factoring,
    Sweeps,
    held_sweeps,
    ordered_sources,
    streamed_sweeps,
)
from distcent.solvers.betweenness.walk_length import survey_bytes
from distcent.solvers.problem import Problem

PARTS_PER_PARTITION = 4, 2, 1  # in order of preference

_ENOUGH_LANES = 32  # streaming is never worth it just to have more


class Layout(NamedTuple):
    costs: Costs
    spans: list[Span]  # of the partitions; none if every worker holds all the factors

    @property
    def is_held(self) -> bool:
        return not self.spans


@dataclass(eq=False)
class Layouts:
    """Those that a job can choose from. The choice never changes what a saved piece holds."""

    problem: Problem
    run: Run
    profile: Profile
    held_costs: Costs
    parts: list[Span]
    factored: list[Task]  # the parts' factors, for the held layout
    factoring: Factoring
    may_stream: bool
    memory: int  # of each worker
    _streamed: dict[int, Layout] = field(default_factory=dict)

    def with_memory(self, memory: int) -> "Layouts":
        return replace(self, memory=memory)

    @property
    def held(self) -> Layout:
        return Layout(self.held_costs, [])

    @property
    def held_task_memory(self) -> int:
        """What all the factors leave for each task."""
        return max(self.memory - self.held_costs.shared_bytes, 0) // self.run.threads_per_worker

    def streamed(self, edges: int) -> Layout:
        """With partitions of about this many edges."""
        if edges not in self._streamed:
            spans = parts(self.problem, edges)
            sizes = edge_counts(self.problem, spans)
            model = StreamedCosts.of(self.held_costs, self.problem, sizes)
            self._streamed[edges] = Layout(model, spans)
        return self._streamed[edges]

    def candidates(self, held: bool = False) -> Iterator[Layout]:
        """From the fewest partitions to the most; or with ``held``, only the first."""
        yield self.held
        for count in PARTS_PER_PARTITION if self.may_stream and not held else ():
            if (edges := count * profile.EDGES_PER_PART) < self.problem.edges:
                yield self.streamed(edges)

    def fits(self, layout: Layout, needs: Needs) -> bool:
        return self._least_memory(layout, needs) <= self.memory

    def _least_memory(self, layout: Layout, needs: Needs) -> int:
        shared = layout.costs.shared_bytes + (needs.derived if layout.is_held else 0)
        return shared + self._with_preparations(layout, needs).task * self.run.threads_per_worker

    def _with_preparations(self, layout: Layout, needs: Needs) -> Needs:
        """Any job may also have to factor the slices, and to measure the walks."""
        if isinstance(layout.costs, StreamedCosts):
            surveying = survey_bytes(self.problem, layout.costs.partition_edges)
            return needs._replace(task=max(needs.task, surveying))
        # While the parts are joined, which is before any sweep, the factors are held twice.
        joining = layout.costs.shared_bytes * (len(self.parts) > 1) // self.run.threads_per_worker
        surveying = survey_bytes(self.problem, profile.EDGES_PER_PART)
        return needs._replace(task=max(needs.task, joining, surveying))

    def first_fitting(self, needs: Callable[[Costs], Needs], *, held: bool = False) -> Layout:
        """The one with the fewest partitions that fits; or else the smallest, to be refused."""
        tried = []
        for layout in self.candidates(held):
            tried.append(layout)
            if self.fits(layout, needs(layout.costs)):
                return layout
        return min(tried, key=lambda layout: self._least_memory(layout, needs(layout.costs)))

    def fastest(
        self,
        seconds: Callable[[Costs, int], float],
        needs: Callable[[Costs, int], Needs],
        *,
        most: int | None = None,
        held: bool = False,
    ) -> tuple[Layout, int]:
        """A layout and a number of lanes, up to ``most``, from what some work takes with each."""
        most = most or costs.WIDTHS[0]
        width = self.held_costs.best_width(
            partial(seconds, self.held_costs),
            lambda width: self.fits(self.held, needs(self.held_costs, width)),
            most,
        )
        fitting = [(self.held, width)] * self.fits(self.held, needs(self.held_costs, width))
        if fitting and width >= min(_ENOUGH_LANES, most):
            return fitting[0]
        widths = [each for each in costs.WIDTHS if each <= min(_ENOUGH_LANES, most)]
        for width in widths or costs.WIDTHS[-1:]:
            layout = self.first_fitting(lambda model: needs(model, width), held=held)  # noqa: B023
            if self.fits(layout, needs(layout.costs, width)):
                fitting.append((layout, width))
        narrowest = layout, width
        return min(fitting, key=lambda way: seconds(way[0].costs, way[1]), default=narrowest)

    def sweeps(self, layout: Layout, needs: Needs, *, in_shards: bool = False) -> Sweeps:
        """``in_shards`` if the tasks take shards of all the sources, and not a sample."""
        model, needs = layout.costs, self._with_preparations(layout, needs)
        if layout.is_held:
            return held_sweeps(self.run, self.factored, model.shared_bytes, needs)
        sources, seconds = None, model.factoring_seconds
        if in_shards:
            stops = [stop for _, stop in layout.spans]
            first = np.searchsorted(stops, self.profile.first_out, side="right").astype(np.int32)
            sources = ordered_sources(self.problem, self.parts, self.factoring, first)
        arguments = self.problem, self.run, layout.spans, self.factoring, model.shared_bytes
        return replace(streamed_sweeps(*arguments, needs, sources), serial_seconds=seconds)
