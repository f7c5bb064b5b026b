"""From a measure's options to a `Problem`: every check that needs no look at the edges."""

import math
import re
from collections.abc import Hashable, Iterable, Mapping
from datetime import timedelta
from fractions import Fraction
from numbers import Integral, Real
from typing import Any, Literal

import numpy as np
import pandas as pd
from dask.utils import format_bytes

from distcent.catalog import MEASURES, Measure
from distcent.durations import DECIMAL, NANOSECONDS, parse_window
from distcent.errors import InputError, ResourceError
from distcent.kernels.betweenness.ends import Ends
from distcent.kernels.spectral import RADIUS_ROUNDING
from distcent.measures.labelling import node_positions
from distcent.network import EvolvingNetwork
from distcent.runtime.resources import local_memory
from distcent.solvers.methods import METHODS
from distcent.solvers.problem import DEFAULT_TOL, Problem

Alpha = float | Literal["auto"] | None
Duration = float | str | timedelta
Interval = tuple[int | None, int | None] | None
Nodes = Iterable[Hashable] | None

_LEAST_TOL = 1e-15


def build_problem(
    network: EvolvingNetwork,
    measure: str,
    *,
    alpha: Alpha = None,
    alpha_factor: float | None = None,
    strict: bool = False,
    slices: Interval = None,
    method: str = "auto",
    receive: bool = False,
    decay: float | None = None,
    half_life: Duration | None = None,
    max_wait: Duration | None = None,
    tol: float | None = None,
    slices_per_partition: int | None = None,
    samples: int | None = None,
    seed: int | None = None,
    sources: Nodes = None,
    targets: Nodes = None,
) -> Problem:
    """The problem that the options describe. `choose_alpha` then settles its α."""
    if not isinstance(network, EvolvingNetwork):
        raise InputError(
            f"A measure takes an EvolvingNetwork, not a {type(network).__name__}. Make one with "
            "read_events, open_zarr, from_dataframe, from_matrices or from_networkx."
        )
    entry, size = MEASURES[measure], slices_per_partition
    if network.has_travel_times and "max_wait" not in entry.options:
        raise InputError(
            f"This network has travel times, which {entry.title} cannot honour. Read the events "
            "without --arrival or --travel-time, or use broadcast, receive or a betweenness."
        )
    check_numbers(tol=tol, slices_per_partition=size, samples=samples, seed=seed)
    if method not in entry.methods:
        raise InputError(
            f"There is no method {method!r} for {entry.title}. Choose from "
            f"{', '.join(entry.methods)}."
        )
    if tol is not None and not _LEAST_TOL <= tol < 1:
        raise InputError(
            f"--tol is a relative error, so {tol!r} will not do. It must lie between "
            f"{_LEAST_TOL:g} and 1."
        )
    if size is not None and not (isinstance(size, Integral) and size >= 1):
        raise InputError(f"--slices-per-partition must be a whole number from 1, not {size!r}.")
    _check_sampling(samples, seed, method)
    if method == "auto" and "backsubstitution" in entry.methods:
        method = "backsubstitution"
    first, stop = slice_range(network, slices)
    problem = Problem(
        network,
        measure,
        first,
        stop,
        given_alpha=_checked_alpha(entry, alpha, alpha_factor, strict),
        alpha_factor=alpha_factor,
        strict=bool(strict),
        method=method,
        receive=receive,
        decay=decay_rate(network, decay, half_life),
        max_wait=_longest_wait(network, max_wait, first, stop),
        given_lengths={
            name: _as_text(length)
            for name, length in (("half_life", half_life), ("max_wait", max_wait))
            if length is not None
        },
        tol=float(tol or (METHODS[method].tol if method in METHODS else DEFAULT_TOL)),
        slices_per_partition=size,
        chosen_ends=_chosen_ends(network, sources, targets),
        samples=None if samples is None else int(samples),
        seed=None if samples is None else int(seed or 0),
    )
    if entry.is_betweenness:
        _check_has_walks(problem, entry)
    return problem


def problem_options(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Those of a measure's arguments that `build_problem` takes."""
    keywords = build_problem.__kwdefaults__ or {}
    return {name: value for name, value in arguments.items() if name in keywords}


def _chosen_ends(network: EvolvingNetwork, sources: Nodes, targets: Nodes) -> Ends | None:
    lists = [
        None if labels is None else node_positions(network, labels, option)
        for labels, option in ((sources, "--from"), (targets, "--to"))
    ]
    ends = Ends.of(network.n_nodes, *lists)
    if not ends.is_everyone and not ends.pairs:
        raise InputError(
            "--from and --to name one and the same node, but a pair needs two. Name another."
        )
    return None if ends.is_everyone else ends


def check_count(option: str, count: object, least: int) -> int:
    if not isinstance(count, Integral) or count < least:
        raise InputError(f"{option} {count!r} will not do. Give a whole number from {least}.")
    return int(count)


def check_numbers(**options: object) -> None:
    """Refuse any of these options that is given and is not a number."""
    for name, value in options.items():
        if value is not None and not isinstance(value, Real):
            what = f"the text {value!r}" if isinstance(value, str) else f"a {type(value).__name__}"
            raise InputError(f"{name}= takes a number, not {what}. Give an int or a float.")


def _checked_alpha(measure: Measure, alpha: Alpha, factor: float | None, strict: bool) -> Alpha:
    is_auto = isinstance(alpha, str) and alpha == "auto"
    check_numbers(alpha=None if is_auto else alpha, alpha_factor=factor)
    if factor is not None:
        if alpha is not None:
            raise InputError("--alpha and --alpha-factor both set α. Give only one of them.")
        if strict:
            raise InputError(
                "With --strict, α has no limit for --alpha-factor to be a share of. Leave that "
                "out, or give an --alpha."
            )
        if not 0 < factor < 1 - RADIUS_ROUNDING:
            raise InputError(
                f"--alpha-factor is α as a share of its limit, so {factor} will not do. "
                "Give a number strictly between 0 and 1."
            )
    if alpha is None or isinstance(alpha, str):
        return "auto" if strict else alpha
    if not (0 < alpha < math.inf or (alpha == 0 and measure.is_betweenness)):
        limit = ", or 0 for the shortest walks" if measure.is_betweenness else ""
        raise InputError(f"α = {alpha} cannot weigh walks. Give a positive, finite --alpha{limit}.")
    return float(alpha) + 0.0  # −0 is 0


def _check_sampling(samples: int | None, seed: int | None, method: str) -> None:
    if samples is None:
        if seed is not None:
            raise InputError("Exact scores use no --seed. Leave it out, or add --samples.")
        return
    if method != "auto":
        raise InputError(f"--method {method} is exact and --samples estimates. Give only one.")
    if not isinstance(samples, Integral) or samples < 2:
        raise InputError(f"--samples {samples} gives no interval. Give a whole number from 2.")
    if seed is not None:
        check_count("--seed", seed, 0)


def _check_has_walks(problem: Problem, measure: Measure) -> None:
    if measure.needs_third_node and problem.network.n_nodes < 3:
        raise InputError(
            "Betweenness needs at least three nodes, and this network has "
            f"{problem.network.n_nodes}. Check the columns and the time range."
        )
    if not problem.network.n_edges:
        raise InputError("This network has no edges, so no walks. Check the columns and weights.")
    if not problem.edges:
        raise InputError(
            f"Slices {problem.first} to {problem.stop - 1} have no edges, so no walks. Choose "
            "other --slices."
        )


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
        if decay is not None and not 0 <= decay < math.inf:
            raise InputError(f"The decay {decay!r} is not a rate. Give a finite number from 0 up.")
        return None if decay is None else float(decay)
    if decay is not None:
        raise InputError("--decay and --half-life both set the decay. Give only one of them.")
    if _is_endless(half_life):
        return 0.0
    try:
        parse_window(half_life)
    except InputError:
        raise InputError(
            f"The half-life {half_life!r} is not a length of time. Give one such as 2h or 7d, or "
            "a positive number of windows."
        ) from None
    return math.log(2) / network.axis.steps(half_life, "--half-life")


def _longest_wait(
    network: EvolvingNetwork, max_wait: Duration | None, first: int, stop: int
) -> Fraction | None:
    """None too for a wait that outlasts the slices, and so rules out no walk."""
    if max_wait is None or _is_endless(max_wait):
        return None
    is_zero = max_wait == timedelta(0) or re.fullmatch(r"0+(\.0*)? *[a-z]*", str(max_wait).strip())
    wait = Fraction(0) if is_zero else network.axis.exact_steps(max_wait, "--max-wait")
    [last] = network.axis.last_within(np.array([first]), wait)
    return wait if last < stop - 1 else None


def counts_windows(length: Duration | None) -> bool:
    """Whether it is a bare number, other than 0, whose meaning depends on the window."""
    text = str(length).strip()
    return bool(re.fullmatch(DECIMAL, text) and float(text))


def _is_endless(length: Duration) -> bool:
    return str(length).strip().lower() in ("inf", "infinity")


def _as_text(length: Duration) -> str:
    """In a form that can be given again."""
    if not isinstance(length, timedelta | np.timedelta64):
        return str(length).strip()
    nanoseconds = pd.Timedelta(length).value
    return f"{nanoseconds}ns" if nanoseconds % NANOSECONDS else f"{nanoseconds // NANOSECONDS}s"


def check_result_fits(rows: int, columns: int, entry_bytes: int, advice: str) -> None:
    if (needed := rows * columns * entry_bytes) > local_memory() / 2:
        raise ResourceError(
            f"{rows:,} × {columns:,} values need {format_bytes(needed)}, over half of this "
            f"machine's memory. {advice}"
        )
