"""The time and memory of the two sweeps that give the usage of edges, with or without a tape."""

from distcent.kernels.betweenness import shortest
from distcent.kernels.betweenness.removals import Removal
from distcent.kernels.betweenness.tape import TapeSize
from distcent.solvers.betweenness import costs
from distcent.solvers.betweenness.costs import Costs, Needs
from distcent.solvers.betweenness.layouts import Layout, Layouts


class UsageCosts:
    """For the exact losses of so many items, or for a sample's.

    Exact shortest strict walks use a tape, which has its own widths. With any other number of lanes
    they too take the two sweeps. A tape's *length* here is that of the stretch which is held at a
    time. It lies between two bounds, `costs.TAPE_LENGTHS`, each lowered to `Costs.most_taped` if a
    block cannot have that many entries.

    Where nothing fits, each method still returns a choice, for the plan to refuse. The seconds
    are always those of all the sources.
    """

    def __init__(self, layouts: Layouts, removal: Removal, items: int) -> None:
        self._layouts, self._removal, problem = layouts, removal, layouts.problem
        self._bins = removal.planned_bin_count(problem.rule, items)
        self._may_tape = problem.rule.is_strict_shortest and not problem.samples

    def fastest(self) -> tuple[Layout, int]:
        """A layout and a number of lanes, for all the sources.

        With a tape allowed, the search first goes up to the narrowest one. Fewer lanes than that
        have no tape, and win only if memory is short. If the tape wins, the wider ones are tried
        too.
        """
        most = min(shortest.WIDTHS) if self._may_tape else None
        layout, width = self._layouts.fastest(self._seconds, self.needs, most=most)
        if not self._is_taped(width):
            return layout, width
        ways = [(self.layout(width), width) for width in sorted(shortest.WIDTHS)]
        return min([way for way in ways if self.fits(*way)] or ways, key=lambda w: self.seconds(*w))

    def layout(self, width: int) -> Layout:
        """The one with the fewest partitions that fits. With a tape, the fastest that fits.

        Smaller partitions leave room for a longer tape, which may repay them.
        """
        first = self._layouts.first_fitting(lambda model: self.needs(model, width))
        if not self._is_taped(width):
            return first
        fitting = (layout for layout in self._layouts.candidates() if self.fits(layout, width))
        return min(fitting, key=lambda layout: self.seconds(layout, width), default=first)

    def seconds(self, layout: Layout, width: int) -> float:
        return self._seconds(layout.costs, width, self.tape(layout, width))

    def _seconds(self, model: Costs, width: int, tape: TapeSize | None = None) -> float:
        """By default, with the longest tape that is worth having."""
        if self._is_taped(width):
            return model.tape_seconds(tape or TapeSize(width, costs.TAPE_LENGTHS[-1]))
        return model.usage_seconds(width, model.sources)

    def needs(self, model: Costs, width: int, tape: TapeSize | None = None) -> Needs:
        """By default, with the shortest tape that is worth having."""
        if self._is_taped(width):
            least = TapeSize(width, min(costs.TAPE_LENGTHS[0], model.most_taped))
            return model.tape_needs(self._bins, tape or least)
        return self._sweeping_needs(model, width)

    def _sweeping_needs(self, model: Costs, width: int) -> Needs:
        at_once = self._bins  # that one partition can add to
        if self._removal.has_bins_by_partition:  # as slices do, each with at least two copies
            at_once = min(at_once, model.held_copies // 2)
        return model.usage_needs(width, self._bins, at_once)

    def fits(self, layout: Layout, width: int, tape: TapeSize | None = None) -> bool:
        return self._layouts.fits(layout, self.needs(layout.costs, width, tape))

    def tape(self, layout: Layout, width: int) -> TapeSize | None:
        """The longest that fits, to within a quarter; or None, where the sweeps use no tape."""
        if not self._is_taped(width):
            return None
        least, length = (min(each, layout.costs.most_taped) for each in costs.TAPE_LENGTHS)
        while length > least and not self.fits(layout, width, TapeSize(width, length)):
            length = max(least, length * 3 // 4)
        return TapeSize(width, length)

    def sweep_width(self, layout: Layout, width: int) -> int:
        """The lanes of the two sweeps, which take over from a tape if its counts leave float64.

        They save more rows than a tape does, so fewer lanes may fit.
        """
        if not self._is_taped(width):
            return width
        for fewer in costs.WIDTHS:  # from the most to the fewest
            needs = self._sweeping_needs(layout.costs, fewer)
            if fewer <= width and self._layouts.fits(layout, needs):
                return fewer
        return costs.WIDTHS[-1]

    def _is_taped(self, width: int) -> bool:
        return self._may_tape and width in shortest.WIDTHS
