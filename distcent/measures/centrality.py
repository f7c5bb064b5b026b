"""Broadcast and receive centrality, plain and running."""

from typing import Unpack

import pandas as pd

from distcent.errors import InputError
from distcent.kernels.factor import SingularSliceError
from distcent.kernels.numbers import to_log10, to_wide
from distcent.measures.alpha import check_alpha, settle
from distcent.measures.half_life import as_given, warn_of_old_walks
from distcent.measures.labelling import describe, problem_attrs, ranking
from distcent.measures.scaling import check_normalize, normalized, sort_key, warn_of_overflow
from distcent.measures.validation import Alpha, Duration, Interval, build_problem, problem_options
from distcent.network import EvolvingNetwork
from distcent.runtime.run import Run, RunOptions
from distcent.solvers.methods import METHODS, TIMED
from distcent.solvers.problem import Problem


def broadcast(
    network: EvolvingNetwork,
    *,
    alpha: Alpha = None,
    alpha_factor: float | None = None,
    strict: bool = False,
    decay: float | None = None,
    half_life: Duration | None = None,
    max_wait: Duration | None = None,
    slices: Interval = None,
    method: str = "auto",
    tol: float | None = None,
    normalize: str = "l2",
    slices_per_partition: int | None = None,
    **where: Unpack[RunOptions],
) -> pd.DataFrame:
    """Rank nodes by the time-respecting walks that start at them.

    The value is ``Q·1``, where ``Q = (I − αA₁)⁻¹ ⋯ (I − αA_M)⁻¹`` and ``A[i, j]`` is the edge
    i → j. With a decay b it is the running ``S·1`` at the last slice, in which a walk that began a
    time t ago counts ``exp(−b·t)`` as much.

    Parameters
    ----------
    network
        From `read_events`, `open_zarr` or their like.
    alpha
        The weight of a step: positive, and below 1/ρ* for the slices in use. ``"auto"`` chooses
        one at which walks are about 1.5 times as long as the shortest.
    alpha_factor
        α as a share of that limit; 0.9 when neither is given.
    strict
        Allow at most one step a slice, so that ``I + αA`` takes the place of ``(I − αA)⁻¹``. α then
        has no limit, and is ``"auto"`` unless given.
    decay
        b, for each window; with no window, for each unit of the time column.
    half_life
        ``ln 2 / b``, in those units or as a duration such as ``"2h"``.
    max_wait
        A walk leaves a node at most this long after it arrived, written like ``half_life``.
    slices
        ``(I, J)`` for slices I to J − 1 only.
    method
        ``"backsubstitution"``, which ``"auto"`` picks, ``"splitting"``, ``"direct"``, ``"lsqr"``,
        ``"quadrature"`` or ``"recurrence"``. Only the first counts strict walks, or honours
        ``max_wait`` and travel times.
    tol
        The relative error that iteration may leave in any value.
    normalize
        ``"l2"``, ``"max"`` or ``"none"``: the scale of the column ``score``.
    slices_per_partition
        The non-empty slices that one task loads.
    **where
        Where and how to run: ``client``, ``workers``, ``scheduler``, ``scheduler_file``,
        ``cluster``, ``memory_limit``, ``checkpoint`` and ``progress``.

    Returns
    -------
    pandas.DataFrame
        ``rank``, ``score`` and ``log10_raw`` (of the unscaled value) by node, best first. α and the
        other settings are in ``.attrs``.

    Raises
    ------
    InputError
        If α is past its limit, or an option cannot be used.
    ConvergenceError
        If the method cannot meet ``tol``.
    ResourceError
        If the job does not fit in the workers' memory.

    Warns
    -----
    DistcentWarning
        If the walks of a running measure are on average over ten half-lives old.

    See Also
    --------
    receive : The walks that end at each node.
    trajectory : Either measure at many times.

    References
    ----------
    C. Fenu and D. J. Higham, SIAM J. Matrix Anal. Appl. 38(2), 2017,
    equations (2.1), (2.2), (2.7) and (2.8).

    Examples
    --------
    From a there is the walk of no steps, one of one step, and one of two: 1 + α + α².

    >>> import distcent, pandas
    >>> calls = pandas.DataFrame({"source": ["a", "b"], "target": ["b", "c"], "time": [1, 2]})
    >>> relay = distcent.from_dataframe(calls)
    >>> distcent.broadcast(relay, alpha=0.5, normalize="none")["score"].to_dict()
    {'a': 1.75, 'b': 1.5, 'c': 1.0}
    """
    problem = build_problem(network, "broadcast", **problem_options(locals()))
    return _centrality(problem, half_life, normalize, where)


def receive(
    network: EvolvingNetwork,
    *,
    alpha: Alpha = None,
    alpha_factor: float | None = None,
    strict: bool = False,
    decay: float | None = None,
    half_life: Duration | None = None,
    max_wait: Duration | None = None,
    slices: Interval = None,
    method: str = "auto",
    tol: float | None = None,
    normalize: str = "l2",
    slices_per_partition: int | None = None,
    **where: Unpack[RunOptions],
) -> pd.DataFrame:
    """Rank nodes by the time-respecting walks that end at them.

    The value is ``Qᵀ·1``, or the running ``Sᵀ·1`` with a decay.

    Parameters
    ----------
    network, alpha, alpha_factor, strict, decay, half_life, max_wait, slices
        Which walks to count, as for `broadcast`.
    method, tol, normalize, slices_per_partition, **where
        How to count them, as for `broadcast`.

    Returns
    -------
    pandas.DataFrame
        ``rank``, ``score`` and ``log10_raw`` (of the unscaled value) by node, best first.

    Raises
    ------
    InputError, ConvergenceError, ResourceError
        As `broadcast` does.

    See Also
    --------
    broadcast : The walks that start at each node.
    trajectory : Either measure at many times.

    References
    ----------
    C. Fenu and D. J. Higham, SIAM J. Matrix Anal. Appl. 38(2), 2017, equations (2.2) and (2.8).

    Examples
    --------
    >>> import distcent, pandas
    >>> calls = pandas.DataFrame({"source": ["a", "b"], "target": ["b", "c"], "time": [1, 2]})
    >>> relay = distcent.from_dataframe(calls)
    >>> distcent.receive(relay, alpha=0.5, normalize="none")["score"].to_dict()
    {'c': 1.75, 'b': 1.5, 'a': 1.0}
    """
    problem = build_problem(network, "receive", receive=True, **problem_options(locals()))
    return _centrality(problem, half_life, normalize, where)


def _centrality(
    problem: Problem, half_life: Duration | None, normalize: str, where: RunOptions
) -> pd.DataFrame:
    network, measure, method = problem.network, problem.measure, problem.method
    check_normalize(normalize)
    if problem.strict and method != "backsubstitution":
        raise InputError(
            f"The {method} method cannot count strict walks. Leave out --method or --strict."
        )
    if problem.has_clock and method != "backsubstitution":
        what = "this network's travel times" if network.has_travel_times else "--max-wait"
        raise InputError(f"The {method} method cannot honour {what}. Leave out --method.")
    with Run(**where) as run:
        problem = settle(problem, run)
        try:
            solution = (TIMED if problem.has_clock else METHODS[method]).solver()(problem, run)
        except SingularSliceError:
            check_alpha(problem, run)  # names the true limit
            raise
        values = to_wide(solution.scores)
        columns = {"score": normalized(values, normalize), "log10_raw": to_log10(values)}
        warn_of_old_walks(problem, run, columns["log10_raw"])
    warn_of_overflow(columns["score"])
    return describe(
        ranking(network.labels, sort_key(values), **columns),
        network,
        measure=measure,
        method=method,
        steps=solution.steps,
        normalize=normalize,
        half_life=as_given(half_life),
        max_wait=problem.given_lengths.get("max_wait"),
        **problem_attrs(problem),
    )
