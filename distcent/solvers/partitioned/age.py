"""How long ago the walks of a running measure began.

The walks that begin in slice k weigh ``m_k = g_k · 1ᵀαA_k R_k ⋯ R_M 1``, and together ``1ᵀS1``.
With ages capped at c, their mean is ``c − Σ (c − age_k)·m_k / 1ᵀS1`` over the slices younger than
c. That sum is a running broadcast with other discounts, so it takes a sweep of those slices alone.
"""

import math
from dataclasses import replace

import numpy as np

from distcent.kernels.numbers import from_floats, to_log10
from distcent.runtime.run import Run
from distcent.solvers.partitioned.backsubstitution import cut_to_fit, sweep_ones, vector_bytes
from distcent.solvers.problem import Problem

AGE_CAP = 30.0  # half-lives

_TOL = 1e-3


def slice_ages(problem: Problem) -> np.ndarray:
    """The half-lives from each non-empty slice to the end of the range."""
    elapsed = problem.network.axis.elapsed(problem.index[0], problem.stop - 1)
    return (problem.decay or 0.0) * elapsed / math.log(2)


def mean_age(problem: Problem, run: Run, log10_sums: np.ndarray | None = None) -> float:
    """In half-lives, capped at `AGE_CAP`. The row or column sums of S, if known, save a sweep."""
    problem = replace(problem, receive=False, tol=_TOL, check_alpha=False)
    numbers, ages = problem.index[0], slice_ages(problem)
    is_young = ages < AGE_CAP
    if not is_young.any():
        return AGE_CAP
    if log10_sums is None:
        log10_sums = _log10_row_sums(problem, run, problem.discounts(numbers), "-all")
    young, ages = replace(problem, first=int(numbers[is_young][0])), ages[is_young]
    shortfall = _log10_row_sums(young, run, from_floats((AGE_CAP - ages) * 2**-ages), "-young")
    top = log10_sums.max()
    return AGE_CAP - (10 ** (shortfall - top)).sum() / (10 ** (log10_sums - top)).sum()


def _log10_row_sums(problem: Problem, run: Run, discount: np.ndarray, tag: str) -> np.ndarray:
    partitioning = cut_to_fit(problem, run, discount, vector_bytes(problem), resumable=False)
    return to_log10(sweep_ones(problem, run, partitioning, tag))
