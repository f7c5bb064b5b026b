"""How large a network's factors are, as far as its costs depend on that."""

from typing import NamedTuple

from distcent.kernels.betweenness import core_costs, factored
from distcent.kernels.betweenness.factored import FactoredSlices
from distcent.kernels.numbers import to_floats


class FactorSizes(NamedTuple):
    """Of one part, or scaled up to all."""

    operations: float
    stages: float
    inverted_entries: float  # of all the cores that are inverted
    iterated_arcs: float  # of all the cores that are iterated
    iterated_work: float  # their arcs × their iterations
    inverting_seconds: float
    growth: float  # about; 0 if the weights are wide anyway
    largest_core: int  # its nodes
    is_wide: bool
    # About the most times that a walk comes back to a node within a slice, cores apart. It shows
    # when α is so near its limit that drawn walks will be long.
    max_return_weight: float

    def scaled(self, factor: float) -> "FactorSizes":
        """For a network that is so many times as long. The last three fields do not add up."""
        sums = self._fields[:-3]
        return self._replace(**{name: getattr(self, name) * factor for name in sums})


def measure_factors(part: FactoredSlices) -> FactorSizes:
    """From a part whose cores are planned, and not yet solved."""
    factors, plans = part.factors, part.planned.values()  # each has its core in `rest.core`
    inverted = [len(plan.rest.core.node) for plan in plans if plan.way == "invert"]
    iterated = [plan for plan in plans if plan.way == "iterate"]
    # An operation that adds a row to itself stands for the walks from a node back to it.
    return_weights = to_floats(factors.weight[factors.target == factors.source])
    return FactorSizes(
        operations=len(factors.target),
        stages=part.stages.length,
        inverted_entries=sum(size**2 for size in inverted),
        iterated_arcs=sum(len(plan.rest.core.tail) for plan in iterated),
        iterated_work=sum(len(plan.rest.core.tail) * plan.iterations for plan in iterated),
        inverting_seconds=sum(map(core_costs.inverting_seconds, inverted)),
        growth=0.0 if part.is_wide else factored.log10_growth(factors, part.rule.rows),
        largest_core=max((len(plan.rest.core.node) for plan in plans), default=0),
        is_wide=part.is_wide,
        max_return_weight=float(return_weights.max(initial=0.0)),
    )
