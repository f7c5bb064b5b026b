"""What a betweenness result rests on: its settings, the walks that it counted, and warnings."""

import logging
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from distcent.errors import warn
from distcent.measures.alpha import choose_alpha, largest_auto_alpha
from distcent.measures.labelling import describe, digest, end_labels
from distcent.measures.unreached import check_some_walk
from distcent.runtime.run import Run
from distcent.solvers.betweenness.losses import Losses
from distcent.solvers.betweenness.old_checkpoints.alpha import could_be_auto
from distcent.solvers.problem import Problem

_TOO_LONG = 10  # times the shortest length
_ROUNDING = 1e-11

log = logging.getLogger(__name__)


def settle_betweenness(problem: Problem, run: Run, **identity: Any) -> Problem:
    """Choose α, and name the job by that, by the problem and by ``identity``."""
    check_some_walk(problem, run)
    if (alpha := _earlier_auto_alpha(problem, run)) is None:
        problem = choose_alpha(problem, run)
    else:
        log.info("α = %.10g (from the checkpoint)", alpha)
        problem = replace(problem, alpha=alpha)
    sampling = {"samples": problem.samples, "seed": problem.seed}
    identify(problem, run, alpha=problem.alpha, method=problem.method, **sampling | identity)
    run.remember("alpha_auto", problem.given_alpha == "auto")
    return problem


def identify(problem: Problem, run: Run, **identity: Any) -> None:
    """Name the job by the walks that it counts, and by ``identity``."""
    is_whole, ends = (problem.first, problem.stop) == (0, problem.network.n_slices), problem.ends
    run.identify(
        problem.network,
        measure=problem.measure.removesuffix("_betweenness"),
        strict=problem.strict or None,
        decay=problem.decay or None,
        max_wait=problem.wait_text,
        slices=None if is_whole else (problem.first, problem.stop),
        sources=None if ends.sources is None else digest(ends.sources),
        targets=None if ends.targets is None else digest(ends.targets),
        **identity,
    )


def _earlier_auto_alpha(problem: Problem, run: Run) -> float | None:
    """The α that auto chose for the checkpoint's first run. A new search might end elsewhere."""
    earlier = run.earlier_settings() if problem.given_alpha == "auto" else {}
    if not isinstance(alpha := earlier.get("alpha"), float):
        return None
    was_auto = earlier.get("alpha_auto")
    if was_auto is None:  # an older checkpoint, which does not say how its α came about
        was_auto = could_be_auto(problem, run, largest_auto_alpha(problem, run), alpha)
    return alpha if was_auto else None


def described(result: pd.DataFrame, problem: Problem, losses: Losses, **attrs: Any) -> pd.DataFrame:
    steps, fewest, pairs, is_estimate = losses.walks
    return describe(
        result,
        problem.network,
        measure=problem.measure,
        alpha=problem.alpha,
        alpha_auto=problem.given_alpha == "auto" or None,
        alpha_factor=problem.alpha_factor,
        strict=problem.strict or None,
        decay=problem.decay,
        **problem.given_lengths,
        slices=[problem.first, problem.stop],
        **end_labels(problem),
        method=losses.method,
        samples=problem.samples,
        seed=attrs.pop("seed", problem.seed),
        walk_length=steps / pairs,
        shortest_length=fewest / pairs,
        reachable=pairs / problem.ends.pairs,
        walks_estimated=is_estimate,
        **attrs,
    )


def reported(
    result: pd.DataFrame, problem: Problem, leaders: np.ndarray | None = None
) -> pd.DataFrame:
    """Log a `described` result's walks, and warn. ``leaders`` are nodes' scores, best first."""
    length, shortest = result.attrs["walk_length"], result.attrs["shortest_length"]
    problem = replace(problem, alpha=result.attrs["alpha"])
    log.info(
        "Walks take %s steps on average, and the shortest %s; %.3g%% of %s are reachable%s.",
        *(f"{length:,.1f}", f"{shortest:,.1f}", 100 * result.attrs["reachable"]),
        "pairs" if problem.ends.is_everyone else "the chosen pairs",
        " (estimated)" if result.attrs["walks_estimated"] else "",
    )
    if doubt := _doubt(problem, length, shortest, leaders):
        warn(doubt)
    return result


def _doubt(problem: Problem, length: float, shortest: float, leaders: np.ndarray | None) -> str:
    is_free = problem.given_alpha not in ("auto", 0)
    if length > _TOO_LONG * shortest:
        return (
            f"At α = {problem.alpha:.3g} a typical walk takes {length:,.0f} steps where "
            f"{shortest:.1f} would do, so walks visit nearly everybody and the scores may not "
            "tell nodes apart. Use --alpha auto."
        )
    if leaders is None or len(leaders) < 2 or leaders[0] - leaders[1] > _ROUNDING * leaders[0]:
        return ""
    if not leaders[0]:
        hint = "Check whether the edges should be --undirected, and the --window."
        return "Every score is 0, as no walk that counts passes through these nodes. " + (
            hint if problem.network.directed else "Check the columns and the --window."
        )
    tied = int((leaders >= leaders[0] * (1 - _ROUNDING)).sum())
    doubt = f"The {tied:,} highest scores differ only by rounding, so their order means nothing."
    return f"{doubt} If these nodes should differ, use --alpha auto." if is_free else doubt
