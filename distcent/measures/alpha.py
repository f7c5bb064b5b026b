"""The attenuation α: its default, and its limit."""

import logging
import math
from numbers import Real
from typing import NamedTuple

from distcent.errors import InputError
from distcent.kernels.spectral import RADIUS_ROUNDING, largest_radius
from distcent.network import EvolvingNetwork, SliceReader, partition
from distcent.runtime.run import Run
from distcent.runtime.tasks import Task

DEFAULT_ALPHA_FACTOR = 0.9

_EDGES_PER_TASK = 500_000

log = logging.getLogger(__name__)


class Survey(NamedTuple):
    radius: float  # the largest spectral radius of a slice, ρ*
    slice: int | None  # the slice that has it; None when no slice has a cycle
    largest_weight: float


def survey(
    network: EvolvingNetwork, run: Run, first: int = 0, stop: int | None = None, floor: float = 0.0
) -> Survey:
    """Find ρ* over the slices ``first:stop``. It is quicker to learn only that ρ* ≤ ``floor``."""
    parts = run.compute(
        [
            Task(
                f"survey-{low}-{high}-{floor!r}",
                _survey_part,
                network.reader(low, high),
                network.directed,
                floor,
            )
            for low, high in partition(network, _EDGES_PER_TASK, first=first, stop=stop)
        ]
    )
    widest = max(parts, key=lambda part: part.radius)
    return Survey(widest.radius, widest.slice, max(part.largest_weight for part in parts))


def _survey_part(reader: SliceReader, directed: bool, floor: float) -> Survey:
    slices = reader.read()
    radius, number = largest_radius(slices, directed=directed, floor=floor)
    return Survey(radius, None if number < 0 else number, float(slices.weight.max(initial=0.0)))


def check_numbers(**options: object) -> None:
    """Refuse any of these options that is given and is not a number."""
    for name, value in options.items():
        if value is not None and not isinstance(value, Real):
            what = f"the text {value!r}" if isinstance(value, str) else f"a {type(value).__name__}"
            raise InputError(f"{name}= takes a number, not {what}. Give an int or a float.")


def choose_alpha(
    network: EvolvingNetwork,
    run: Run,
    alpha: float | None,
    alpha_factor: float | None,
    first: int = 0,
    stop: int | None = None,
    *,
    check_limit: bool = True,
) -> float:
    """Check the user's α against the slices ``first:stop``, or derive one from them."""
    check_numbers(alpha=alpha, alpha_factor=alpha_factor)
    if alpha is None:
        factor = DEFAULT_ALPHA_FACTOR if alpha_factor is None else alpha_factor
        if not 0 < factor < 1 - RADIUS_ROUNDING:
            raise InputError(
                f"--alpha-factor is α as a share of its limit, so {factor} will not do. "
                "Give a number strictly between 0 and 1."
            )
        return derived_alpha(survey(network, run, first, stop), factor)
    if alpha_factor is not None:
        raise InputError("--alpha and --alpha-factor both set α. Give only one of them.")
    if not 0 < alpha < math.inf:
        raise InputError(f"α = {alpha} cannot weigh walks. Give a positive, finite --alpha.")
    if check_limit:
        check_alpha(network, run, alpha, first, stop)
    log.info("α = %.10g, as given", alpha)
    return float(alpha)


def check_alpha(
    network: EvolvingNetwork, run: Run, alpha: float, first: int, stop: int | None
) -> None:
    found = survey(network, run, first, stop, floor=(1 - RADIUS_ROUNDING) / alpha)
    if found.slice is not None:
        raise InputError(
            f"α = {alpha:.10g} is at or past its limit: slice {found.slice} has spectral radius "
            f"{found.radius:.10g}, so its walks add up only for α below {1 / found.radius:.10g}. "
            "Give a smaller --alpha, or use --alpha-factor."
        )


def derived_alpha(found: Survey, factor: float) -> float:
    alpha = factor / (found.radius or found.largest_weight or 1.0)
    if not 0 < alpha < math.inf:
        raise InputError("The weights are too extreme to derive α from. Scale them nearer to 1.")
    basis = (
        "the largest weight, as no slice has a cycle"
        if found.slice is None
        else f"{found.radius:.10g}, the spectral radius of slice {found.slice}"
    )
    log.info("α = %.10g (%g / %s)", alpha, factor, basis)
    return alpha
