"""Supra-centrality: the static comparison, whose walks may also go back in time."""

import logging
import math
from numbers import Real
from typing import Unpack

import numpy as np
import pandas as pd

from distcent.errors import InputError
from distcent.measures.alpha import choose_alpha
from distcent.measures.half_life import as_given
from distcent.measures.labelling import (
    BYTES_PER_ROW,
    by_slice_and_node,
    describe,
    ranking,
)
from distcent.measures.validation import (
    Alpha,
    Duration,
    Interval,
    build_problem,
    check_numbers,
    check_result_fits,
    problem_options,
)
from distcent.network import EvolvingNetwork
from distcent.runtime.run import Run, RunOptions
from distcent.runtime.tasks import Plan, Task
from distcent.solvers.supra import Supra, katz_scores

_LARGEST_EPSILON = 1e50
_SECONDS_PER_EDGE = 5e-5

log = logging.getLogger(__name__)


def supra(
    network: EvolvingNetwork,
    *,
    blocks: str = "katz",
    alpha: Alpha = None,
    alpha_factor: float | None = None,
    epsilon: float | None = None,
    decay: float | None = None,
    half_life: Duration | None = None,
    supra_factor: float = 0.9,
    scores: str = "marginal",
    slices: Interval = None,
    tol: float | None = None,
    **where: Unpack[RunOptions],
) -> pd.DataFrame:
    """Rank nodes by Katz centrality on the supra-centrality matrix.

    That matrix has ``ε·M_k`` along its diagonal and the identity on both sides of it, so it does
    not respect time's arrow. The joint scores are the row sums of ``(I − â·matrix)⁻¹``, and so
    count walks that start at a node.

    Parameters
    ----------
    network, slices
        As for `broadcast`.
    blocks
        ``"katz"`` for ``M_k = (I − αA_k)⁻¹``, or ``"adjacency"`` for ``M_k = A_k``.
    alpha, alpha_factor
        α of Katz blocks, as for `broadcast`.
    epsilon
        ε; 1 by default.
    decay, half_life
        b, which sets ``ε = exp(b)`` to compare with a running measure.
    supra_factor
        â as a share of its limit, the reciprocal of the matrix's spectral radius.
    scores
        ``"marginal"`` sums the joint scores over time. ``"joint"`` gives them all, and
        ``"conditional"`` gives each as a share of its slice's total.
    tol
        The relative error allowed in any score.
    **where
        Where and how to run, as for `broadcast`. The work is one task.

    Returns
    -------
    pandas.DataFrame
        Marginal: ``rank`` and ``score`` by node, best first. Otherwise ``start`` and ``score``
        by ``slice`` and ``node``, as from `trajectory`.

    Raises
    ------
    InputError, ConvergenceError, ResourceError
        As `broadcast` does.

    See Also
    --------
    broadcast : The same question, for walks that respect time.

    References
    ----------
    C. Fenu and D. J. Higham, SIAM J. Matrix Anal. Appl. 38(2), 2017, section 3.

    Examples
    --------
    >>> from distcent import from_matrices
    >>> star = from_matrices([[[0, 1, 1], [1, 0, 0], [1, 0, 0]]] * 2)
    >>> supra(star)["rank"].to_dict()
    {0: 1, 1: 2, 2: 3}
    """
    problem = build_problem(network, "supra", **problem_options(locals()))
    check_numbers(epsilon=epsilon, supra_factor=supra_factor)
    _check_choice("blocks", blocks, "katz", "adjacency")
    _check_choice("scores", scores, "marginal", "joint", "conditional")
    _check_between("--supra-factor", supra_factor, 0, 1)
    epsilon = _choose_epsilon(epsilon, problem.decay)
    if blocks == "adjacency" and (alpha, alpha_factor) != (None, None):
        raise InputError("Adjacency blocks have no α. Leave it out, or use --blocks katz.")
    first, stop, tol, edges = problem.first, problem.stop, problem.tol, problem.edges
    settings = {
        "measure": "supra",
        "method": "iteration",
        "scores": scores,
        "blocks": blocks,
        "epsilon": epsilon,
        "supra_factor": supra_factor,
        "slices": [first, stop],
        "tol": tol,
    }
    joint = scores != "marginal"
    if joint:
        advice = "Use fewer --slices, or marginal scores."
        check_result_fits(stop - first, network.n_nodes, BYTES_PER_ROW, advice)
    with Run(**where) as run:
        run.identify(network, alpha=alpha, alpha_factor=alpha_factor, **settings)
        alpha = choose_alpha(problem, run).alpha if blocks == "katz" else None
        part = network.reader(first, stop)
        matrix = Supra(part, network.n_nodes, first, stop - first, network.directed, epsilon, alpha)
        seconds = _SECONDS_PER_EDGE * edges
        advice = "Or use fewer --slices, or marginal scores." if joint else "Or use fewer --slices."
        run.begin(Plan("supra", 1, seconds, matrix.memory(edges, joint=joint), 0, seconds, advice))
        # A conditional score is a quotient of two values, and has the error of both.
        arguments = matrix, supra_factor, tol / 2 if scores == "conditional" else tol, joint
        task = Task("supra", katz_scores, *arguments, seconds=seconds, save=True)
        ((values, radius),) = run.compute([task])
    log.info("ε = %.10g, and the supra-matrix has spectral radius %.10g", epsilon, radius)
    if scores == "conditional":
        values = values / values.sum(axis=0)
    if joint:
        numbers = np.arange(first, stop)
        starts = network.axis.starts(numbers)
        result = by_slice_and_node(numbers, starts, network.labels, score=values.T)
    else:
        result = ranking(network.labels, values, score=values)
    found = {"alpha": alpha, "supra_radius": float(radius)}
    given = {"alpha_auto": problem.given_alpha == "auto" or None, "half_life": as_given(half_life)}
    return describe(result, network, **found, **given, **settings)


def _choose_epsilon(epsilon: float | None, decay: float | None) -> float:
    if epsilon is None:
        _check_between("The decay, which sets ε,", decay or 0, -1, math.log(_LARGEST_EPSILON))
        return math.exp(decay or 0)
    if decay is not None:
        raise InputError("--epsilon and a decay or half-life both set ε. Give only one of them.")
    _check_between("--epsilon", epsilon, 1 / _LARGEST_EPSILON, _LARGEST_EPSILON)
    return float(epsilon)


def _check_between(name: str, value: float, low: float, high: float) -> None:
    if not (isinstance(value, Real) and low < value < high):
        raise InputError(f"{name} must lie between {max(low, 0):g} and {high:g}, not at {value!r}.")


def _check_choice(name: str, value: str, *choices: str) -> None:
    if value not in choices:
        raise InputError(f"There are no {value!r} {name}. Choose from {', '.join(choices)}.")
