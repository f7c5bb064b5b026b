"""Broadcast and receive centrality, plain and running."""

from typing import Unpack

import pandas as pd

from distcent.kernels.factor import SingularSliceError
from distcent.kernels.numbers import to_log10, to_wide
from distcent.measures.alpha import check_alpha, settle
from distcent.measures.labelling import describe, problem_attrs, ranking
from distcent.measures.scaling import check_normalize, normalized, sort_key, warn_of_overflow
from distcent.measures.validation import Duration, build_problem
from distcent.network import EvolvingNetwork
from distcent.runtime.run import Run, RunOptions
from distcent.solvers.problem import METHODS, Problem


def broadcast(
    network: EvolvingNetwork,
    *,
    alpha: float | None = None,
    alpha_factor: float | None = None,
    decay: float | None = None,
    half_life: Duration | None = None,
    slices: tuple[int | None, int | None] | None = None,
    method: str = "auto",
    tol: float | None = None,
    normalize: str = "l2",
    slices_per_partition: int | None = None,
    **where: Unpack[RunOptions],
) -> pd.DataFrame:
    """Rank nodes by the time-respecting walks that start at them.

    The value is ``Q·1``, where ``Q = (I − αA₁)⁻¹ ⋯ (I − αA_M)⁻¹`` and ``A[i, j]`` is the edge
    i → j. With a decay b it is the running ``S·1`` at the last slice, in which a walk that began a
    time t ago counts ``exp(−b·t)`` as much (Fenu and Higham, SIAM J. Matrix Anal. Appl. 38, 2017).

    Args:
        alpha: The weight of a step: positive, and below 1/ρ* for the slices in use.
        alpha_factor: α as a share of that limit; 0.9 when neither is given.
        decay: b, for each window; with no window, for each unit of the time column.
        half_life: ``ln 2 / b``, in those units or as a duration such as "2h".
        slices: ``(I, J)`` for slices I to J − 1 only.
        method: "backsubstitution" (what "auto" picks), "splitting", "direct", "lsqr",
            "quadrature" or "recurrence".
        tol: The relative error that iteration may leave in any value.
        normalize: "l2", "max" or "none": the scale of the column ``score``.
        slices_per_partition: The non-empty slices that one task loads.
        where: Where and how to run, such as ``client``, ``workers`` or ``checkpoint``.

    Returns:
        ``rank``, ``score`` and ``log10_raw`` (of the unscaled value) by node, best first.

    >>> from distcent import generate
    >>> scores = broadcast(generate("preferential-attachment", nodes=50, slices=3), decay=0.1)
    >>> list(scores), round(float((scores["score"] ** 2).sum()), 12)
    (['rank', 'score', 'log10_raw'], 1.0)
    """
    problem = build_problem(
        network,
        "broadcast",
        alpha=alpha,
        alpha_factor=alpha_factor,
        decay=decay,
        half_life=half_life,
        slices=slices,
        tol=tol,
        slices_per_partition=slices_per_partition,
        method=method,
    )
    return _centrality(problem, normalize, where)


def receive(
    network: EvolvingNetwork,
    *,
    alpha: float | None = None,
    alpha_factor: float | None = None,
    decay: float | None = None,
    half_life: Duration | None = None,
    slices: tuple[int | None, int | None] | None = None,
    method: str = "auto",
    tol: float | None = None,
    normalize: str = "l2",
    slices_per_partition: int | None = None,
    **where: Unpack[RunOptions],
) -> pd.DataFrame:
    """Rank nodes by the time-respecting walks that end at them.

    The value is ``Qᵀ·1``, or the running ``Sᵀ·1`` with a decay. The arguments and the result are
    those of `broadcast`.
    """
    problem = build_problem(
        network,
        "receive",
        alpha=alpha,
        alpha_factor=alpha_factor,
        decay=decay,
        half_life=half_life,
        slices=slices,
        tol=tol,
        slices_per_partition=slices_per_partition,
        method=method,
        receive=True,
    )
    return _centrality(problem, normalize, where)


def _centrality(problem: Problem, normalize: str, where: RunOptions) -> pd.DataFrame:
    network, measure, method = problem.network, problem.measure, problem.method
    check_normalize(normalize)
    with Run(**where) as run:
        problem = settle(problem, run)
        try:
            solution = METHODS[method].solver()(problem, run)
        except SingularSliceError:
            check_alpha(problem, run)  # names the true limit
            raise
    values = to_wide(solution.scores)
    columns = {"score": normalized(values, normalize), "log10_raw": to_log10(values)}
    warn_of_overflow(columns["score"])
    return describe(
        ranking(network.labels, sort_key(values), **columns),
        network,
        measure=measure,
        method=method,
        steps=solution.steps,
        normalize=normalize,
        **problem_attrs(problem),
    )
