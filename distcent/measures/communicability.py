"""Entries of the communicability matrices themselves."""

from collections.abc import Hashable, Iterable
from dataclasses import replace
from functools import partial
from typing import Unpack

import numpy as np
import pandas as pd

from distcent.errors import InputError
from distcent.kernels.numbers import LEAST_EXPONENT, to_floats, to_log10
from distcent.measures.alpha import settle
from distcent.measures.half_life import as_given
from distcent.measures.labelling import describe, digest, node_positions, problem_attrs
from distcent.measures.validation import (
    Alpha,
    Duration,
    Interval,
    build_problem,
    check_result_fits,
    problem_options,
)
from distcent.network import EvolvingNetwork
from distcent.runtime.run import Run, RunOptions
from distcent.solvers.partitioned.columns import solve_columns


def communicability(
    network: EvolvingNetwork,
    *,
    rows: Iterable[Hashable] | None = None,
    columns: Iterable[Hashable] | None = None,
    alpha: Alpha = None,
    alpha_factor: float | None = None,
    strict: bool = False,
    decay: float | None = None,
    half_life: Duration | None = None,
    slices: Interval = None,
    log10: bool = False,
    tol: float | None = None,
    slices_per_partition: int | None = None,
    **where: Unpack[RunOptions],
) -> pd.DataFrame:
    """The weight of the time-respecting walks from each row's node to each column's.

    With ``slices=(I, J)`` this is the block ``Q[I..J−1]``, and with a decay the running matrix
    ``S[J−1]`` of a history that begins at slice I. It takes one sweep for every eight rows or
    columns, whichever are fewer.

    Parameters
    ----------
    network, alpha, alpha_factor, strict, decay, half_life, slices
        Which walks to count, as for `broadcast`.
    rows, columns
        Node labels; all nodes by default.
    log10
        Give logarithms, with −inf for zero.
    tol, slices_per_partition, **where
        As for `broadcast`.

    Returns
    -------
    pandas.DataFrame
        A row for each ``source`` and a column for each ``target``.

    Raises
    ------
    InputError
        If an entry is beyond float64's range and ``log10`` is not set, or as `broadcast` does.
    ResourceError
        If the table would take over half of this machine's memory.

    See Also
    --------
    broadcast, receive : Its row sums and its column sums.
    block_matrix : The matrix whose resolvent holds these blocks.

    References
    ----------
    C. Fenu and D. J. Higham, SIAM J. Matrix Anal. Appl. 38(2), 2017,
    equations (2.1), (2.5) and (2.7).

    Examples
    --------
    >>> import distcent, pandas
    >>> calls = pandas.DataFrame({"source": ["a", "b"], "target": ["b", "c"], "time": [1, 2]})
    >>> relay = distcent.from_dataframe(calls)
    >>> distcent.communicability(relay, rows=["a"], alpha=0.5).loc["a"].to_dict()
    {'a': 1.0, 'b': 0.5, 'c': 0.25}
    """
    problem = build_problem(network, "communicability", **problem_options(locals()))
    starts, ends = (
        np.arange(network.n_nodes) if labels is None else node_positions(network, labels)
        for labels in (rows, columns)
    )
    check_result_fits(len(starts), len(ends), 8, "Choose fewer with rows= or columns=.")
    forward = len(starts) <= len(ends)
    swept, kept = (starts, ends) if forward else (ends, starts)
    matrix = np.empty((len(swept), len(kept)))
    with Run(**where) as run:
        problem = settle(
            replace(problem, receive=forward),
            run,
            rows=digest(starts),
            columns=digest(ends),
            log10=bool(log10),
        )
        discount, finish = problem.discounts(problem.index[0]), partial(_entries, kept, log10)
        for stretch, block in solve_columns(problem, run, discount, swept, lambda _: finish):
            matrix[stretch] = block
    table = pd.DataFrame(
        matrix if forward else matrix.T,
        index=network.labels[starts].rename("source"),
        columns=network.labels[ends].rename("target"),
        copy=False,
    )
    about = {"measure": "communicability", "method": "backsubstitution", "log10": bool(log10)}
    return describe(
        table, network, **about, half_life=as_given(half_life), **problem_attrs(problem)
    )


def _entries(kept: np.ndarray, log10: bool, values: np.ndarray) -> np.ndarray:
    values = values[:, kept]
    if log10:
        return to_log10(values)
    exponent, limits = values["exponent"], np.finfo(float)
    beyond = (exponent > LEAST_EXPONENT) & (
        (exponent < limits.minexp) | (exponent >= limits.maxexp)
    )
    if beyond.any():
        raise InputError(
            f"An entry is about 1e{to_log10(values[beyond])[0]:.0f}, which float64 cannot hold. "
            "Ask for logarithms with log10=True."
        )
    return to_floats(values)
