"""A partition of B: a run of block rows, loaded on a worker and ready to be solved."""

from dataclasses import dataclass

import numpy as np

from distcent.errors import ConvergenceError
from distcent.kernels.activity import Activity, find_activity
from distcent.kernels.centrality.cg import solve_by_cg
from distcent.kernels.centrality.gauss_seidel import MOST_STEPS, has_settled, link_matrix, relax
from distcent.kernels.centrality.substitution import (
    OrientedEdges,
    add_first_edges,
    oriented_edges,
    step_backward,
    step_forward,
    substitute_backward,
    substitute_forward,
)
from distcent.kernels.factor import SingularSliceError, factor
from distcent.kernels.numbers import empty, zeros
from distcent.kernels.resolvent import ResolventFactors, apply_resolvent, apply_transposed
from distcent.kernels.slices import Slices
from distcent.kernels.spectral import RADIUS_ROUNDING, largest_radius
from distcent.network import SliceReader

_LARGE_SLICE = 2000  # edges
_EDGES_PER_NODE_TO_FILL = 1.25
_STEPS_BETWEEN_TESTS = 8
_STEPS_BEFORE_FACTORING = 50 * _STEPS_BETWEEN_TESTS


@dataclass(frozen=True)
class SweepSettings:
    """What every partition of a job needs to know."""

    alpha: float
    directed: bool
    forward: bool  # sweep with Bᵀ, from the first slice on
    strict: bool  # at most one step a slice, for which the rest do not matter
    tol_per_edge: float  # an iterated slice may add this much relative error for each of its edges
    updates_per_edge: float  # a slice that takes more to factor is iterated
    check_alpha: bool
    prefer_iteration: bool  # to a try at factoring, for a large slice that is far from a forest


@dataclass(frozen=True)
class StrictRows:
    """With ``I + αA`` in place of a resolvent, there is nothing to factor."""

    settings: SweepSettings
    slices: Slices
    edges: OrientedEdges

    def __sizeof__(self) -> int:
        return sum(array.nbytes for array in (*self.slices, self.edges.discount))

    def sweep(
        self,
        x: np.ndarray,
        other: np.ndarray,
        low: int = 0,
        high: int | None = None,
        history: np.ndarray | None = None,
    ) -> None:
        """As `ResolventRows.sweep`."""
        high = len(self.slices.number) if high is None else high
        before = empty(len(x), x.dtype)
        if self.settings.forward:
            history = x[:0] if history is None else history
            step_forward(self.edges, low, high, x, other, history, before)
        else:
            step_backward(self.edges, low, high, x, other, before)


@dataclass(frozen=True)
class ResolventRows:
    settings: SweepSettings
    slices: Slices
    edges: OrientedEdges
    activity: Activity
    factors: ResolventFactors  # has no operations for the slices that are iterated
    untried: np.ndarray  # of each slice: whether it went to iteration without a try at factoring

    def __sizeof__(self) -> int:
        arrays = (*self.slices, self.edges.discount, *self.activity, *self.factors)
        return sum(array.nbytes for array in arrays)

    def sweep(
        self,
        x: np.ndarray,
        other: np.ndarray,
        low: int = 0,
        high: int | None = None,
        history: np.ndarray | None = None,
    ) -> None:
        """Take ``x`` through the slices at ``low:high``; forward, that has to be all of them.

        For a running measure, ``other`` gathers the sums going backward and is the source going
        forward.
        """
        high = len(self.slices.number) if high is None else high
        offset = self.factors.offset
        iterated = (low + np.flatnonzero(offset[low:high] == offset[low + 1 : high + 1])).tolist()
        if self.settings.forward:
            history = x[:0] if history is None else history
            if len(self.edges.discount):
                add_first_edges(self.edges, 0, other, x)
            for k in iterated:
                substitute_forward(self.edges, self.factors, low, k, x, other, history)
                self._iterate(k, x)
                low = k
            substitute_forward(self.edges, self.factors, low, high, x, other, history)
        else:
            for k in reversed(iterated):
                substitute_backward(self.edges, self.factors, k + 1, high, x, other)
                self._iterate(k, x)
                high = k + 1
            substitute_backward(self.edges, self.factors, low, high, x, other)

    def _iterate(self, k: int, x: np.ndarray) -> None:
        """Apply the resolvent of a slice that has no operations, by the quickest way that holds."""
        settings, activity, number = self.settings, self.activity, self.slices.number[k]
        edges = slice(*self.slices.offset[k : k + 2])
        node = activity.node[activity.offset[k] : activity.offset[k + 1]]
        tail, head = activity.source[edges], activity.target[edges]
        tail, head = (head, tail) if settings.forward else (tail, head)
        matrix = tail, head, self.slices.weight[edges], settings.alpha
        tol = settings.tol_per_edge * len(tail)
        alone = self.slices.between(number, number + 1)
        margin = 0.0 if settings.directed else solve_by_cg(node, *matrix, tol, x)
        if self.untried[k] and margin < 2 * RADIUS_ROUNDING:
            _check_alpha(alone, settings)
        if margin:
            return
        links = link_matrix(len(node), *matrix, settings.directed)
        right, after = x[node], zeros(len(node), x.dtype)
        for steps in range(_STEPS_BETWEEN_TESTS, len(node) + MOST_STEPS, _STEPS_BETWEEN_TESTS):
            for _ in range(_STEPS_BETWEEN_TESTS - 1):
                relax(links, right, after, after)
            before = after.copy()
            relax(links, right, after, after)
            if has_settled(before, after, steps, tol):
                x[node] = after
                return
            if steps == _STEPS_BEFORE_FACTORING and self.untried[k]:
                # Slices that are slow to iterate are mostly long and thin, so they factor well.
                factors = _factor(alone, settings)
                if len(factors.target):
                    (apply_transposed if settings.forward else apply_resolvent)(factors, 0, x)
                    return
        raise ConvergenceError(
            f"Slice {number} is too large to factor, and α is so near its limit that {steps:,} "
            "steps did not sum its walks. Choose a smaller --alpha or --alpha-factor."
        )


BlockRows = StrictRows | ResolventRows


def load_rows(reader: SliceReader, discount: np.ndarray, settings: SweepSettings) -> BlockRows:
    slices = reader.read()
    edges = oriented_edges(slices, settings.alpha, settings.directed, settings.forward, discount)
    if settings.strict:
        return StrictRows(settings, slices, edges)
    activity = find_activity(slices)
    sizes = np.diff(slices.offset)
    untried = sizes >= _LARGE_SLICE
    if settings.prefer_iteration:
        # Iteration would be done before elimination had found that it fills in.
        untried &= sizes >= _EDGES_PER_NODE_TO_FILL * np.diff(activity.offset)
    else:
        untried[:] = False
    tried = slices
    if untried.any():
        kept = slice(0) if untried.all() else np.repeat(~untried, sizes)
        offset = np.append(0, np.cumsum(sizes * ~untried))
        tried = Slices(slices.number, offset, *(column[kept] for column in slices[2:]))
    known = activity if tried is slices else find_activity(tried)
    _check_alpha(tried, settings, known)
    factors = _factor(tried, settings, known)
    return ResolventRows(settings, slices, edges, activity, factors, untried)


def _check_alpha(slices: Slices, settings: SweepSettings, activity: Activity | None = None) -> None:
    if settings.check_alpha and len(slices.source):
        floor = (1 - RADIUS_ROUNDING) / settings.alpha
        _, number = largest_radius(
            slices, directed=settings.directed, floor=floor, activity=activity
        )
        if number >= 0:
            raise SingularSliceError(
                f"α = {settings.alpha:.10g} is past the limit of slice {number}. "
                "Give a smaller one."
            )


def _factor(
    slices: Slices, settings: SweepSettings, activity: Activity | None = None
) -> ResolventFactors:
    return factor(
        slices,
        settings.alpha,
        directed=settings.directed,
        activity=activity,
        updates_per_edge=settings.updates_per_edge,
        wide=True,
    )
