"""Broadcast or receive as it stood at each of many times."""

import os
import re
from collections.abc import Callable, Generator, Hashable, Iterable
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd

from distcent.errors import InputError
from distcent.kernels.numbers import from_floats, to_floats, to_log10
from distcent.measures.alpha import settle
from distcent.measures.half_life import as_given, warn_of_old_walks
from distcent.measures.labelling import (
    BYTES_PER_ROW,
    by_slice_and_node,
    describe,
    digest,
    node_positions,
    problem_attrs,
)
from distcent.measures.scaling import (
    check_normalize,
    divided,
    normalized,
    square_root,
    warn_of_overflow,
)
from distcent.measures.several import one_or_several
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
from distcent.solvers.partitioned.history import Observations, solve_history
from distcent.solvers.problem import Problem
from distcent.timeaxis import TimeAxis

if TYPE_CHECKING:
    import zarr

ScoreRows = tuple[np.ndarray, np.ndarray]  # score and log10_raw, by time and node


def trajectory(
    network: EvolvingNetwork,
    measure: str = "broadcast",
    *,
    alpha: Alpha = None,
    alpha_factor: float | None = None,
    strict: bool = False,
    decay: float | None = None,
    half_life: Duration | None = None,
    slices: Interval = None,
    at: Any = None,
    nodes: Iterable[Hashable] | None = None,
    normalize: str = "l2",
    store: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    tol: float | None = None,
    slices_per_partition: int | None = None,
    **where: Unpack[RunOptions],
) -> "pd.DataFrame | zarr.Group":
    """Follow `broadcast` or `receive` through time, with one α throughout.

    The scores at slice j count the walks up to and including j: ``S[j]·1`` or ``S[j]ᵀ·1`` with a
    decay, and those of ``Q`` without. Receive takes one sweep in all, broadcast one for every eight
    times.

    Parameters
    ----------
    network, alpha, alpha_factor, strict, decay, half_life, slices
        Which walks to count, as for `broadcast`.
    measure
        ``"broadcast"`` or ``"receive"``.
    at
        One time or several; every slice by default. An integer is a slice number. A date, or a
        float in the time column's unit, stands for the slice that it falls in.
    nodes
        Report only these. Scores are still scaled over all nodes, time by time.
    store
        Stream the scores to a zarr group in this folder, for a result too large to hold.
    overwrite
        Replace the trajectory that is in ``store``.
    normalize, tol, slices_per_partition, **where
        As for `broadcast`.

    Returns
    -------
    pandas.DataFrame or zarr.Group
        ``start``, ``score`` and ``log10_raw``, indexed by ``slice`` and ``node``. With ``store``,
        the group, which has an array under each of those five names.

    Raises
    ------
    InputError
        If a time or a node is not in the network, or as `broadcast` does.
    ResourceError
        If the table would take over half of this machine's memory.

    Warns
    -----
    DistcentWarning
        If the walks counted at the last time are on average over ten half-lives old.

    See Also
    --------
    broadcast, receive : The scores at the last slice alone.
    distcent.plot.trajectories : Draws the leaders.

    References
    ----------
    C. Fenu and D. J. Higham, SIAM J. Matrix Anal. Appl. 38(2), 2017, equations (2.7) and (2.8).

    Examples
    --------
    With a half-life of one slice, the call that reached b counts half as much a slice later.

    >>> import distcent, pandas
    >>> calls = pandas.DataFrame({"source": ["a", "b"], "target": ["b", "c"], "time": [1, 2]})
    >>> relay = distcent.from_dataframe(calls)
    >>> scores = distcent.trajectory(relay, "receive", alpha=0.5, half_life=1, normalize="none")
    >>> scores["score"].xs("b", level="node").tolist()
    [0.5, 0.25]
    """
    if measure not in ("broadcast", "receive"):
        raise InputError(f"There is no trajectory of {measure!r}. Choose broadcast or receive.")
    check_normalize(normalize)
    problem = build_problem(
        network, "trajectory", receive=measure == "receive", **problem_options(locals())
    )
    interval = problem.first, problem.stop
    times = np.arange(*interval) if at is None else _slice_numbers(network.axis, at, interval)
    chosen = np.arange(network.n_nodes) if nodes is None else node_positions(network, nodes)
    if store is None:
        advice = "Choose fewer with --at or --nodes, or stream them with -o FILE.zarr."
        check_result_fits(len(times), len(chosen), BYTES_PER_ROW, advice)
    else:
        from distcent.io import trajectories  # zarr is slow to import

        trajectories.check_destination(store, overwrite)
    starts, labels = network.axis.starts(times), network.labels[chosen]
    with Run(**where) as run:
        problem = settle(
            problem,
            run,
            at=digest(times),
            nodes=digest(chosen),
            normalize=normalize,
        )
        about = {"measure": measure, "method": "backsubstitution", "normalize": normalize}
        settings = problem_attrs(problem) | {"half_life": as_given(half_life)}
        attrs = describe(pd.DataFrame(), network, **about, **settings).attrs
        axes: dict[str, Any] = {"numbers": times, "starts": starts, "labels": labels}
        with closing(_blocks(problem, run, times, chosen, normalize)) as blocks:
            if store is None:
                result = _table(blocks, attrs=attrs, **axes)
            else:
                result = trajectories.write_trajectory(
                    store, blocks, attrs=dict(attrs), overwrite=overwrite, **axes
                )
        warn_of_old_walks(replace(problem, stop=int(times[-1]) + 1), run)
    return result


def _slice_numbers(axis: TimeAxis, at: Any, interval: tuple[int, int]) -> np.ndarray:
    with one_or_several(at) as wanted:
        numbers = [_slice_number(axis, time) for time in wanted]
    if not wanted:
        raise InputError("The list of times is empty. Name at least one, or leave it out for all.")
    for time, number in zip(wanted, numbers, strict=True):
        if not interval[0] <= number < interval[1]:
            first, last = axis.starts(np.array([interval[0], interval[1] - 1]))
            raise InputError(
                f"{time!r} is outside the slices in use. Give a slice number from {interval[0]} to "
                f"{interval[1] - 1}, or a time within them: they start from {first} to {last}."
            )
    return np.unique(np.array(numbers, np.int64))


def _slice_number(axis: TimeAxis, time: Any) -> int:
    """The slice that a time falls in, or with no window the latest that is not after it."""
    if isinstance(time, Integral) or re.fullmatch(r"-?[0-9]{1,18}", str(time)):
        return int(time)
    with suppress(ValueError, TypeError, OverflowError):
        is_iso = not isinstance(time, str) or re.match(r"[0-9]{4}-[0-9]{2}-[0-9]{2}", time)
        if not axis.dated or (is_iso and not isinstance(time, Real)):
            moment = pd.Timestamp(time) if axis.dated else float(time)
            if not pd.isna(moment):
                return axis.slice_at(moment)
    example = "a date such as 2006-06-07T09:30" if axis.dated else "a time with a decimal point"
    raise InputError(f"{time!r} is not a time in this network. Give a slice number, or {example}.")


def _blocks(
    problem: Problem, run: Run, times: np.ndarray, nodes: np.ndarray, normalize: str
) -> Generator[tuple[slice, ScoreRows], None, None]:
    # The sweeps discount every walk to the last slice; each time's own discount undoes that.
    number = problem.index[0]
    discount, own = problem.discounts(number), from_floats(np.ones(len(times)))
    if problem.running:
        both = np.sort(np.concatenate([number, times]), kind="stable")
        discounts = problem.discounts(both)
        discount, own = (discounts[np.searchsorted(both, some)] for some in (number, times))

    def finish(stretch: slice) -> Callable[[Any], ScoreRows]:
        if problem.receive:
            return partial(_receive_block, own[stretch, None], normalize)
        return partial(_broadcast_block, own[stretch, None], normalize, nodes)

    if problem.receive:
        blocks = solve_history(problem, run, discount, times, nodes, finish)
    else:
        blocks = solve_columns(problem, run, discount, times, finish, are_slices=True)
    overflowed = False
    for stretch, block in blocks:
        overflowed = overflowed or warn_of_overflow(block[0])
        yield stretch, block


def _broadcast_block(
    own: np.ndarray, normalize: str, nodes: np.ndarray, raw: np.ndarray
) -> ScoreRows:
    raw = divided(raw, own)
    return normalized(raw, normalize)[:, nodes], to_log10(raw[:, nodes])


def _receive_block(own: np.ndarray, normalize: str, seen: Observations) -> ScoreRows:
    raw = divided(seen.values, own)
    scale = {"l2": square_root(seen.squares), "max": seen.largest, "none": own}[normalize]
    return to_floats(divided(seen.values, scale)), to_log10(raw)


def _table(
    blocks: Iterable[tuple[slice, ScoreRows]],
    *,
    numbers: np.ndarray,
    starts: pd.Index,
    labels: pd.Index,
    attrs: dict[Hashable, Any],
) -> pd.DataFrame:
    score, log10_raw = np.empty((2, len(numbers), len(labels)))
    for stretch, block in blocks:
        score[stretch], log10_raw[stretch] = block
    table = by_slice_and_node(numbers, starts, labels, score=score, log10_raw=log10_raw)
    table.attrs = attrs
    return table
