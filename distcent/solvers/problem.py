"""The problem behind broadcast and receive, and the one signature of its solvers."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from typing import NamedTuple

import numpy as np

from distcent.errors import InputError
from distcent.kernels.centrality.decay import LARGEST_HALVINGS, cumulated_halvings
from distcent.kernels.numbers import WIDE
from distcent.network import EvolvingNetwork
from distcent.runtime.run import Run

DEFAULT_TOL = 1e-9


@dataclass(frozen=True, eq=False)
class Problem:
    """The row sums of ``Q`` over the slices ``first:stop``; with a decay, those of ``S``."""

    network: EvolvingNetwork
    alpha: float
    first: int
    stop: int
    receive: bool = False  # column sums instead
    decay: float | None = None  # for each unit of `TimeAxis.elapsed`
    tol: float = DEFAULT_TOL  # on the relative error of every score
    slices_per_partition: int | None = None
    check_alpha: bool = False  # the solver raises `SingularSliceError` if α is past its limit

    @property
    def running(self) -> bool:
        return self.decay is not None

    @cached_property
    def index(self) -> tuple[np.ndarray, np.ndarray]:
        """``number`` and ``offset`` of the non-empty slices in range. Offsets may start above 0."""
        number, offset = self.network.slice_index()
        low, high = np.searchsorted(number, [self.first, self.stop])
        return number[low:high], offset[low : high + 1]

    def discounts(self, numbers: np.ndarray) -> np.ndarray:
        """``exp(−decay · age)`` at the end of the range, as wide numbers, for increasing slices."""
        if self.decay is None:
            return np.empty(0, WIDE)
        with np.errstate(over="ignore"):
            gaps = self.network.axis.elapsed(numbers, np.append(numbers, self.stop - 1)[1:])
            halvings = self.decay * gaps / math.log(2)
        if not halvings.sum() < LARGEST_HALVINGS:
            raise InputError(
                f"A decay of {self.decay:g} over a time of {gaps.sum():g} fades walks beyond any "
                "number's range. Decay is per window, or else per unit of the time column: give a "
                "smaller --decay, or a --half-life."
            )
        return cumulated_halvings(halvings)


class Solution(NamedTuple):
    scores: np.ndarray  # of each node, plain or wide
    steps: int | None = None  # taken by an iterative method


# A solver calls `Run.begin`, and meets the tolerance or raises a named error.
Solver = Callable[[Problem, Run], Solution]


class Method(NamedTuple):
    module: str  # imported on first use
    function: str = "solve"
    tol: float = DEFAULT_TOL
    checks_alpha: bool = False  # can honour `Problem.check_alpha`

    def solver(self) -> Solver:
        return getattr(import_module(f"distcent.solvers.{self.module}"), self.function)


METHODS = {
    "backsubstitution": Method("partitioned.backsubstitution", checks_alpha=True),
    # Tight enough that losing a worker, which changes the steps taken, leaves twelve digits alone.
    "splitting": Method("partitioned.splitting", tol=1e-12),
    "direct": Method("assembled.direct"),
    "lsqr": Method("assembled.lsqr"),
    "quadrature": Method("assembled.quadrature"),
    "recurrence": Method("assembled.recurrence"),
}
