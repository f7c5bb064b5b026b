"""The options that broadcast, receive and their relatives share, checked and made a `Problem`."""

import hashlib
import logging
import math
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta
from numbers import Integral, Real
from typing import Any

import numpy as np
from dask.utils import format_bytes

from distcent.errors import InputError, ResourceError
from distcent.lengths import NANOSECONDS, TICKS_PER_SECOND, parse_window, unix_unit
from distcent.measures.alpha import check_numbers, choose_alpha
from distcent.measures.labelling import check_network
from distcent.network import EvolvingNetwork
from distcent.runtime.resources import local_memory
from distcent.runtime.run import Run
from distcent.solvers.problem import DEFAULT_TOL, METHODS, Problem

log = logging.getLogger(__name__)

Duration = float | str | timedelta

_LEAST_TOL = 1e-15
_EDGES_TO_CHECK_FIRST = 500_000  # beyond this, a pass of its own just to check α is felt


def slice_range(network: EvolvingNetwork, slices: Any) -> tuple[int, int]:
    """``(first, stop)`` from a pair or a slice, either end of which may be None."""
    if isinstance(slices, slice | range) and slices.step in (None, 1):
        slices = (slices.start, slices.stop)
    ends = (None, None) if slices is None else slices
    if isinstance(ends, tuple | list) and len(ends) == 2:
        first, stop = ends[0] or 0, network.n_slices if ends[1] is None else ends[1]
        is_whole = isinstance(first, Integral) and isinstance(stop, Integral)
        if is_whole and 0 <= int(first) < int(stop) <= network.n_slices:
            return int(first), int(stop)
    raise InputError(
        f"The slices {slices!r} are not an interval of this network. Give I and J with "
        f"0 ≤ I < J ≤ {network.n_slices}, for slices I to J − 1."
    )


def decay_rate(
    network: EvolvingNetwork, decay: float | None, half_life: Duration | None
) -> float | None:
    check_numbers(decay=decay)
    if half_life is None:
        if decay is not None and not (isinstance(decay, Real) and 0 <= decay < math.inf):
            raise InputError(f"The decay {decay!r} is not a rate. Give a finite number from 0 up.")
        return None if decay is None else float(decay)
    if decay is not None:
        raise InputError("--decay and --half-life both set the decay. Give only one of them.")
    return math.log(2) / _half_life_steps(network, half_life)


def _half_life_steps(network: EvolvingNetwork, half_life: Duration) -> float:
    """In the units that decay counts in."""
    try:
        size, has_unit = parse_window(half_life)
    except InputError:
        raise InputError(
            f"The half-life {half_life!r} is not a length of time. Give one such as 2h or 7d, or "
            "a positive number of windows."
        ) from None
    axis = network.axis
    if not has_unit:
        return float(size)
    if axis.dated:
        return float(size) / (axis.window if axis.times is None else NANOSECONDS)
    with suppress(InputError):
        window, is_duration = parse_window(axis.window_text or "")
        if is_duration:
            return float(size / window)
    # Only Unix times show their unit. Smaller numbers could count anything.
    first, last = axis.starts(np.array([0, axis.count - 1]))
    if unit := unix_unit(first, last):
        log.info("For the half-life, times are read as Unix %sseconds.", "milli" * (unit == "ms"))
        ticks = float(size * TICKS_PER_SECOND[unit] / NANOSECONDS)
        return ticks / axis.window if axis.times is None else ticks
    raise InputError(
        f"The half-life {half_life!r} has a unit, but this network's times have none, and are not "
        "all Unix seconds or all Unix milliseconds. Give a --window with a unit, or a bare "
        "number: of windows, or with no window in the time column's own unit."
    )


def check_result_fits(rows: int, columns: int, entry_bytes: int, advice: str) -> None:
    if (needed := rows * columns * entry_bytes) > local_memory() / 2:
        raise ResourceError(
            f"{rows:,} × {columns:,} values need {format_bytes(needed)}, over half of this "
            f"machine's memory. {advice}"
        )


def digest(choice: np.ndarray) -> str:
    """Stands for a long list of nodes or times in the name of a job."""
    return hashlib.sha256(choice.astype("<i8").tobytes()).hexdigest()[:32]


@dataclass
class Request:
    """The options as the user gave them. What needs no look at the edges is checked at once."""

    network: EvolvingNetwork
    alpha: float | None
    alpha_factor: float | None
    decay: float | None
    half_life: Duration | None
    slices: Any
    tol: float | None
    slices_per_partition: int | None

    def __post_init__(self) -> None:
        check_network(self.network)
        self.rate = decay_rate(self.network, self.decay, self.half_life)
        self.interval = slice_range(self.network, self.slices)
        tol, size = self.tol, self.slices_per_partition
        check_numbers(
            alpha=self.alpha, alpha_factor=self.alpha_factor, tol=tol, slices_per_partition=size
        )
        if tol is not None and not (isinstance(tol, Real) and _LEAST_TOL <= tol < 1):
            raise InputError(
                f"--tol is a relative error, so {tol!r} will not do. Give one from {_LEAST_TOL:g} "
                "to 1."
            )
        if size is not None and not (isinstance(size, Integral) and size >= 1):
            raise InputError(f"--slices-per-partition must be a whole number from 1, not {size!r}.")

    def pose(
        self, run: Run, *, receive: bool, method: str | None = None, **identity: Any
    ) -> Problem:
        """Settle α, and name the job by the problem, by the method and by ``identity``."""
        network, interval, solver = self.network, self.interval, METHODS.get(method or "")
        tol = float(self.tol or (solver.tol if solver else DEFAULT_TOL))
        given = {"alpha": self.alpha, "alpha_factor": self.alpha_factor, "decay": self.rate}
        run.identify(
            network, slices=interval, receive=receive, method=method, tol=tol, **given, **identity
        )
        is_large = network.n_edges > _EDGES_TO_CHECK_FIRST
        later = is_large and self.alpha is not None and solver is not None and solver.checks_alpha
        alpha = choose_alpha(
            network, run, self.alpha, self.alpha_factor, *interval, check_limit=not later
        )
        alpha, size = run.remember("alpha", alpha), self.slices_per_partition
        return Problem(network, alpha, *interval, receive, self.rate, tol, size, later)


def problem_attrs(problem: Problem) -> dict[str, Any]:
    """What a result records of its problem."""
    return {
        "alpha": problem.alpha,
        "decay": problem.decay,
        "slices": [problem.first, problem.stop],
        "tol": problem.tol,
    }
