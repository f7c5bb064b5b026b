"""A job's *layout*: whether workers hold the whole network, or stream it in partitions."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from distcent.runtime.run import Run
from distcent.runtime.tasks import Task
from distcent.solvers.betweenness import costs, profile
from distcent.solvers.betweenness.costs import Costs, Needs
from distcent.solvers.betweenness.profile import Profile, SliceRange, edge_counts, slice_ranges
from distcent.solvers.betweenness.streamed_costs import StreamedCosts
from distcent.solvers.betweenness.sweeping import (
    Factoring,
    SweepTasks,
    held_sweeps,
    ordered_sources,
    streamed_sweeps,
)
from distcent.solvers.betweenness.walk_length import survey_bytes
from distcent.solvers.problem import Problem

PARTS_PER_PARTITION = 4, 2, 1  # the sizes of partition to try, in order of preference

_ENOUGH_LANES = 32  # streaming is never worth it just to have more


class Layout(NamedTuple):
    costs: Costs
    ranges: list[SliceRange]  # of the partitions; none if every worker holds all the factors

    @property
    def is_held(self) -> bool:
        return not self.ranges


@dataclass(eq=False)
class Layouts:
    """Those that a job can choose from. The choice never changes what a saved piece holds."""

    problem: Problem
    run: Run
    profile: Profile
    held_costs: Costs
    parts: list[SliceRange]
    factored: list[Task]  # the factors of the parts, or of runs of them, for the held layout
    factoring: Factoring
    may_stream: bool
    memory: int  # of each worker
    _streamed: dict[int, Layout] = field(default_factory=dict)  # those made so far, by their edges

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
            ranges = slice_ranges(self.problem, edges)
            sizes = edge_counts(self.problem, ranges)
            model = StreamedCosts.of(self.held_costs, self.problem, sizes)
            self._streamed[edges] = Layout(model, ranges)
        return self._streamed[edges]

    def candidates(self, *, held: bool = False) -> Iterator[Layout]:
        """From the held layout to that with most partitions; with ``held``, only the first."""
        yield self.held
        if self.may_stream and not held:
            for count in PARTS_PER_PARTITION:
                if (edges := count * profile.EDGES_PER_PART) < self.problem.edges:
                    yield self.streamed(edges)

    def fits(self, layout: Layout, needs: Needs) -> bool:
        return self._least_memory(layout, needs) <= self.memory

    def _least_memory(self, layout: Layout, needs: Needs) -> int:
        """For a worker. A streamed layout can keep what it derives on disk."""
        shared = layout.costs.shared_bytes + (needs.derived if layout.is_held else 0)
        return shared + self._with_preparations(layout, needs).task * self.run.threads_per_worker

    def _with_preparations(self, layout: Layout, needs: Needs) -> Needs:
        """Any job may also have to factor the slices and measure the walks, as a survey does."""
        if isinstance(layout.costs, StreamedCosts):
            surveying = survey_bytes(self.problem, layout.costs.partition_edges)
            return needs._replace(task=max(needs.task, surveying))
        # While the parts are joined, which is before any sweep, the factors are held twice.
        second_copy = layout.costs.shared_bytes if len(self.parts) > 1 else 0
        joining = second_copy // self.run.threads_per_worker
        surveying = survey_bytes(self.problem, profile.EDGES_PER_PART)
        return needs._replace(task=max(needs.task, joining, surveying))

    def first_fitting(self, needs: Callable[[Costs], Needs], *, held: bool = False) -> Layout:
        """The one with the fewest partitions that fits; or else the smallest, to be refused."""
        tried = []
        for layout in self.candidates(held=held):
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
        """A layout and a number of lanes, up to ``most``, from what some work takes with each.

        The held layout wins if it has room for enough lanes. Otherwise each number of lanes gets
        its first layout that fits, and the fastest wins. If none fits, the smallest is returned,
        for the plan to refuse. With ``held``, nothing is streamed.
        """
        most = most or costs.WIDTHS[0]
        enough, ways = min(_ENOUGH_LANES, most), []

        def fits(layout: Layout, width: int) -> bool:
            return self.fits(layout, needs(layout.costs, width))

        def first_fitting(width: int) -> Layout:
            return self.first_fitting(lambda model: needs(model, width), held=held)

        width = self.held_costs.best_width(
            partial(seconds, self.held_costs), partial(fits, self.held), most
        )
        if fits(self.held, width):
            if width >= enough:
                return self.held, width
            ways.append((self.held, width))
        # The widths go from the most lanes to the fewest, and at least the last is always tried.
        widths = [each for each in costs.WIDTHS if each <= enough] or costs.WIDTHS[-1:]
        tried = [(first_fitting(width), width) for width in widths]
        ways += [way for way in tried if fits(*way)]
        return min(ways, key=lambda way: seconds(way[0].costs, way[1]), default=tried[-1])

    def sweeps(self, layout: Layout, needs: Needs, *, in_shards: bool = False) -> SweepTasks:
        """What makes the tasks of some work in a layout.

        Give ``in_shards`` if they take shards of all the sources, which must then have the order
        that they have when the network is held. Each also gets the partition of its first edge out,
        before which a block need not be swept.
        """
        model, needs = layout.costs, self._with_preparations(layout, needs)
        if layout.is_held:
            return held_sweeps(self.run, self.factored, model.shared_bytes, needs)
        sources = None
        if in_shards:
            stops = [stop for _, stop in layout.ranges]
            first = np.searchsorted(stops, self.profile.first_out, side="right").astype(np.int32)
            sources = ordered_sources(self.problem, self.parts, self.factoring, first)
        tasks = streamed_sweeps(
            self.problem,
            self.run,
            layout.ranges,
            self.factoring,
            needs,
            model.shared_bytes,
            sources,
        )
        # Each machine factors every partition for itself, so more workers do not shorten that.
        return replace(tasks, serial_seconds=model.factoring_seconds)
