"""The solvers of broadcast and receive, by the name of their method."""

from collections.abc import Callable
from importlib import import_module
from typing import NamedTuple

from distcent.runtime.run import Run
from distcent.solvers.problem import DEFAULT_TOL, Problem, Solution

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
TIMED = Method("betweenness.sums")  # back-substitution under a longest wait, or with travel times
