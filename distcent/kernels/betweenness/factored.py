"""A run of slices with everything that a sweep over it needs.

Making one has two phases. `factor_slices` eliminates what is sparse and only plans the cores that
are to be inverted or iterated, which is enough for a forecast. `FactoredSlices.completed` then does
the costly work on the cores.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from distcent.kernels.activity import copy_roles
from distcent.kernels.arithmetic import load, store
from distcent.kernels.betweenness import core_costs
from distcent.kernels.betweenness.core_costs import CorePlan, Workload
from distcent.kernels.betweenness.cores import Core, InvertedCore, IteratedCore
from distcent.kernels.betweenness.rule import WalkRule
from distcent.kernels.betweenness.sources import Sources, order_sources
from distcent.kernels.betweenness.stages import Stages, Staging, build_stages, join_stages
from distcent.kernels.elimination import Limits
from distcent.kernels.factor import (
    Operations,
    Remainder,
    both_ways,
    dense_operations,
    factor_within,
)
from distcent.kernels.jit import inner
from distcent.kernels.numbers import from_floats, is_wide, to_log10
from distcent.kernels.resolvent import ResolventFactors, join_factors, spliced
from distcent.kernels.slices import Slices

# The *growth* is log10 of the largest row sum of Q. Up to this much, a plain term that underflows
# to nothing cannot be amplified into one that counts.
PLAIN_GROWTH = 270

_LEAST_PRODUCT = 2.0**-1020  # a little above the least normal float64

# An operation on row −1 stands for the core of its stage.
_CORE = Operations(np.full(1, -1, np.int32), np.full(1, -1, np.int32), from_floats(np.ones(1)))


@dataclass(frozen=True, eq=False)
class Resolvents:
    """Each stage's ``R_k`` as row operations: all that a sweep needs if it saves nothing.

    For strict walks ``R_k = I + αA_k``, so the operations are simply the arcs. A sweep makes them
    read the rows from before their stage.
    """

    rule: WalkRule
    factors: ResolventFactors
    cores: dict[int, Core]  # by stage

    @property
    def length(self) -> int:
        """The number of stages."""
        return len(self.factors.offset) - 1

    @property
    def is_wide(self) -> bool:
        return is_wide(self.factors.weight)

    @cached_property
    def widened(self) -> Self:
        """The same with wide weights."""
        cores = {stage: core.widened() for stage, core in self.cores.items()}
        return replace(self, factors=self.factors.widened(), cores=cores)

    @cached_property
    def underflow_floor(self) -> float:
        """While no positive value in the rows is below this, no operation underflows."""
        if self.is_wide:
            return 0.0
        least = [self.factors.weight.min(initial=1.0), *(c.least for c in self.cores.values())]
        return _LEAST_PRODUCT / min(least)


@dataclass(frozen=True, eq=False)
class FactoredSlices(Resolvents):
    """With the edges and copies of the stages, too."""

    stages: Stages
    workload: Workload
    planned: dict[int, CorePlan] = field(default_factory=dict)  # by stage, until `completed`

    def __sizeof__(self) -> int:
        """For Dask, which holds a worker to its memory by this."""
        edges, activity, *by_slice = self.stages
        arrays = [*edges, *activity, *by_slice, *self.factors]
        arrays += [column for plan in self.planned.values() for column in plan.rest.core]
        return sum(each.nbytes for each in (*arrays, *self.cores.values()))

    @property
    def resolvents(self) -> Resolvents:
        """Without the stages, to take less memory."""
        return Resolvents(self.rule, self.factors, self.cores)

    @cached_property
    def sources(self) -> Sources:
        """Those of a network that is this one partition."""
        nodes, first_edge = order_sources([self.stages.edges], self.rule)
        stage = np.searchsorted(self.stages.edges.offset, first_edge, side="right") - 1
        return Sources(nodes, partition=np.zeros_like(stage), stage=stage)

    @cached_property
    def roles(self) -> np.ndarray:
        """Whether each copy has an edge in, an edge out, or both.

        The oldest checkpoints, whose stages alone do not mix slices, gave every copy both.
        """
        edges, activity = self.stages.edges, self.stages.activity
        return copy_roles(edges.offset, activity, self.rule.directed and self.stages.mixes_slices)

    @cached_property
    def pairs(self) -> tuple[np.ndarray, np.ndarray]:
        """The keys of the pairs that have an edge, in order, and each edge's place among them."""
        edges = self.stages.edges
        return np.unique(
            self.rule.states.pair_keys(edges.source, edges.target), return_inverse=True
        )

    def completed(self) -> "FactoredSlices":
        """With the planned cores solved, which may take far longer than the planning did."""
        cores = dict(self.cores)
        for stage, plan in self.planned.items():
            # A core whose inverse turns out to leave the range of plain numbers is iterated.
            core, tol = plan.rest.core, self.workload.tol
            inverted = InvertedCore.of(core) if plan.way == "invert" else None
            cores[stage] = inverted or IteratedCore.of(core, self.rule.directed, tol)
        return replace(self, cores=cores, planned={})._in_one_range()

    def _in_one_range(self) -> "FactoredSlices":
        """If any of its factors or cores needs wide numbers, all get them."""
        # A core whose weights are wide reports a least weight of 0.
        is_plain = not self.is_wide and all(core.least > 0 for core in self.cores.values())
        return self if is_plain else self.widened

    def without(self, is_removed: np.ndarray) -> "FactoredSlices":
        """With resolvents that leave out some edges. Its `stages` still list all edges and copies.

        Only the stages that lose an edge are factored again, and spliced in among the others. This
        must be `completed` already.
        """
        edges, activity = self.stages.edges, self.stages.activity
        removed = np.flatnonzero(is_removed)
        is_changed = np.diff(np.searchsorted(removed, edges.offset)) > 0
        kept = np.flatnonzero(np.repeat(is_changed, np.diff(edges.offset)) & ~is_removed)
        offset = np.searchsorted(kept, edges.offset)
        columns = edges.source[kept], edges.target[kept], edges.weight[kept]
        fewer = self.stages._replace(
            edges=Slices(edges.number, offset, *columns),
            activity=activity._replace(source=activity.source[kept], target=activity.target[kept]),
        )
        new = factor_stages(fewer, self.rule, self.workload, wide=self.is_wide).completed()
        cores = {stage: core for stage, core in self.cores.items() if not is_changed[stage]}
        factors = spliced(self.factors, new.factors, is_changed)
        return replace(self, factors=factors, cores=cores | new.cores)._in_one_range()


def factor_slices(
    slices: Slices, rule: WalkRule, workload: Workload, staging: Staging | None = None
) -> FactoredSlices:
    """Put the slices into stages, and factor those."""
    return factor_stages(build_stages(slices, staging or Staging(), rule.states), rule, workload)


def factor_stages(
    stages: Stages, rule: WalkRule, workload: Workload, *, wide: bool = False
) -> FactoredSlices:
    """Cores to invert or iterate are only planned. ``wide`` keeps the weights wide in any case."""
    edges, planned = stages.edges, {}

    def finish(stage: int, rest: Remainder) -> list[Operations]:
        """All the operations of a large stage, from its ``rest``.

        That is a core, with the operations that come ``ahead`` of it and those ``behind`` it.
        """
        count = int(edges.offset[stage + 1] - edges.offset[stage])
        plan = core_costs.plan_core(rest, count, workload)
        ahead, core, behind, _ = plan.rest
        if plan.way == "eliminate":
            return [*ahead, *(dense_operations(core) if len(core.node) else []), *behind]
        only_the_core = Remainder([], core, [], has_filled_in=False)
        planned[stage] = plan._replace(rest=only_the_core)
        return [*ahead, _CORE, *behind]

    weight = rule.states.arc_weights(edges.source, edges.target, edges.weight, rule.alpha)
    if rule.strict:
        arcs = both_ways(edges.source, edges.target, weight, rule.directed)
        factors = ResolventFactors(edges.offset * rule.arcs_per_edge, *arcs)
    else:
        limits = Limits(edges=float(core_costs.LARGE_SLICE_EDGES))  # larger ones go to `finish`
        # The weights have α in them. α itself and the user's slice numbers are for error messages.
        weighed = edges._replace(number=rule.states.slice_numbers(edges.number), weight=weight)
        factors = factor_within(weighed, rule.alpha, rule.directed, stages.activity, limits, finish)
    factors = factors if wide else factors.narrowed()
    return FactoredSlices(rule, factors, {}, stages, workload, planned)


def join_factored(runs: list[FactoredSlices]) -> FactoredSlices:
    """Join completed runs that follow each other in time."""
    if len(runs) == 1:
        return runs[0]
    before = np.cumsum([0, *(run.stages.length for run in runs[:-1])]).tolist()
    cores = {
        count + stage: core
        for run, count in zip(runs, before, strict=True)
        for stage, core in run.cores.items()
    }
    stages, factors = join_stages([r.stages for r in runs]), join_factors([r.factors for r in runs])
    return replace(runs[0], stages=stages, factors=factors, cores=cores)._in_one_range()


def log10_growth(factors: ResolventFactors, rows: int) -> float:
    """About log10 of the largest row sum of Q, to foresee whether plain numbers will do.

    Cores are left out, and strict walks may here take several steps in a stage.
    """
    x = from_floats(np.ones(rows))
    _multiply(factors, x)
    return float(to_log10(x).max())


@inner
def _multiply(factors: ResolventFactors, x: np.ndarray) -> None:
    """``x ← Q x`` for one wide vector. This compiles far sooner than a whole sweep would."""
    for stage in range(len(factors.offset) - 2, -1, -1):
        for operation in range(factors.offset[stage], factors.offset[stage + 1]):
            row, source = factors.target[operation], factors.source[operation]
            if row >= 0:
                store(x, row, load(x, row) + load(factors.weight, operation) * load(x, source))
