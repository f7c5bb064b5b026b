"""The attenuation α: its limit, its default, and its choice from the data."""

import logging
import math
from dataclasses import replace
from typing import Any, NamedTuple

from distcent.errors import InputError
from distcent.kernels.slices import instantaneous
from distcent.kernels.spectral import RADIUS_ROUNDING, largest_radius
from distcent.network import EvolvingNetwork, SliceReader, partition
from distcent.runtime.run import Run
from distcent.runtime.tasks import Task
from distcent.solvers.methods import METHODS
from distcent.solvers.problem import Problem

DEFAULT_ALPHA_FACTOR = 0.9

_EDGES_PER_TASK = 500_000
_EDGES_TO_CHECK_FIRST = 500_000  # beyond this, a pass of its own just to check α is felt

log = logging.getLogger(__name__)


class SpectralRadius(NamedTuple):
    radius: float  # the largest spectral radius of a slice, ρ*
    slice: int | None  # the slice that has it; None when no slice has a cycle
    largest_weight: float


def max_spectral_radius(
    network: EvolvingNetwork, run: Run, first: int = 0, stop: int | None = None, floor: float = 0.0
) -> SpectralRadius:
    """Find ρ* over the slices ``first:stop``. It is quicker to learn only that ρ* ≤ ``floor``."""
    run.announce("finding the limit of α")
    name, directed = f"radius-{floor!r}", network.directed
    parts = run.compute(
        [
            Task(f"{name}-{low}-{high}", _radius, network.reader(low, high), directed, floor)
            for low, high in partition(network, _EDGES_PER_TASK, first=first, stop=stop)
        ]
    )
    widest = max(parts, key=lambda part: part.radius)
    return widest._replace(largest_weight=max(part.largest_weight for part in parts))


def _radius(reader: SliceReader, directed: bool, floor: float) -> SpectralRadius:
    edges = reader.read_with_arrivals()
    radius, number = floor, -1
    if floor < math.inf:
        radius, number = largest_radius(instantaneous(edges), directed=directed, floor=floor)
    heaviest = float(edges.weight.max(initial=0.0))
    return SpectralRadius(radius, None if number < 0 else number, heaviest)


def choose_alpha(problem: Problem, run: Run) -> Problem:
    """The problem with its α: the user's, checked against its limit, or one from the slices."""
    network, given, interval = problem.network, problem.given_alpha, (problem.first, problem.stop)
    if isinstance(given, float):
        solver = METHODS.get(problem.method)
        later = bool(solver and solver.checks_alpha) and network.n_edges > _EDGES_TO_CHECK_FIRST
        later = later and not problem.has_clock
        has_limit = given > 0 and not problem.strict
        problem = replace(problem, alpha=given, check_alpha=has_limit and later)
        if has_limit and not later:
            check_alpha(problem, run)
        log.info("α = %.10g", given)
        return problem
    if given == "auto":
        from distcent.solvers.betweenness import auto_alpha  # slow to import

        auto_alpha.start_workers(problem, run)
        return auto_alpha.search_alpha(problem, run, largest_auto_alpha(problem, run))
    found = max_spectral_radius(network, run, *interval)
    factor = problem.alpha_factor or DEFAULT_ALPHA_FACTOR
    basis = (
        "the largest weight, as no slice has a cycle"
        if found.slice is None
        else f"{found.radius:.10g}, the spectral radius of slice {found.slice}"
    )
    log.info("α = %.10g (%g / %s)", alpha := derived_alpha(found, factor), factor, basis)
    return replace(problem, alpha=alpha)


def largest_auto_alpha(problem: Problem, run: Run) -> float:
    """The default α; or for strict walks, one over the largest weight."""
    floor, factor = (math.inf, 1.0) if problem.strict else (0.0, DEFAULT_ALPHA_FACTOR)
    found = max_spectral_radius(problem.network, run, problem.first, problem.stop, floor)
    return derived_alpha(found._replace(radius=0.0) if problem.strict else found, factor)


def settle(problem: Problem, run: Run, **identity: Any) -> Problem:
    """Name a job of broadcast's family by its problem and by ``identity``, and choose its α."""
    run.identify(
        problem.network,
        measure=problem.measure,
        slices=(problem.first, problem.stop),
        receive=problem.receive,
        method=None if problem.method == "auto" else problem.method,
        tol=problem.tol,
        alpha=problem.given_alpha,
        alpha_factor=problem.alpha_factor,
        decay=problem.decay,
        max_wait=problem.wait_text,
        strict=problem.strict or None,
        **identity,
    )
    if problem.given_alpha != "auto" or not run.remembers("alpha"):
        problem = choose_alpha(problem, run)
    return replace(problem, alpha=run.remember("alpha", problem.alpha))


def check_alpha(problem: Problem, run: Run) -> None:
    alpha, interval = problem.alpha, (problem.first, problem.stop)
    found = max_spectral_radius(problem.network, run, *interval, (1 - RADIUS_ROUNDING) / alpha)
    if found.slice is not None:
        raise InputError(
            f"α = {alpha:.10g} is at or past its limit: slice {found.slice} has spectral radius "
            f"{found.radius:.10g}, so its walks add up only for α below {1 / found.radius:.10g}. "
            "Give a smaller --alpha, or use --alpha-factor."
        )


def derived_alpha(found: SpectralRadius, factor: float) -> float:
    alpha = factor / (found.radius or found.largest_weight or 1.0)
    if not 0 < alpha < math.inf:
        raise InputError("The weights are too extreme to derive α from. Scale them nearer to 1.")
    return alpha
