"""How far a ranking by nodal betweenness depends on α and on the window."""

import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
import pandas as pd

from distcent.durations import DurationLike, parse_window
from distcent.errors import InputError
from distcent.io.events import from_dataframe, slice_files
from distcent.io.events.formats.files import Paths, find_files
from distcent.io.events.formats.frames import held_in_arrow
from distcent.io.events.options import FileOptions
from distcent.measures.alpha import choose_alpha, largest_auto_alpha
from distcent.measures.betweenness import nodal_scores
from distcent.measures.degree import aggregate_degrees
from distcent.measures.series import job_series
from distcent.measures.several import one_or_several
from distcent.measures.unreached import check_some_walk
from distcent.measures.validation import (
    Duration,
    Interval,
    Nodes,
    build_problem,
    counts_windows,
    problem_options,
)
from distcent.network import EvolvingNetwork
from distcent.options.kinds import flag
from distcent.runtime.progress import DryRun
from distcent.runtime.run import Run, RunOptions
from distcent.solvers.problem import Problem

NO_WINDOW = "none"

_TOP = 10
_SHARED_ATTRS = (
    *("strict", "sources", "targets", "samples", "seed", "walks_estimated"),
    *("half_life", "max_wait", "travel_times"),
    *("directed", "weighted", "version"),
)


class SensitivityOptions(FileOptions, RunOptions, total=False):  # type: ignore[misc]  # `progress`
    """How to read the events, and where to run."""


def sensitivity(
    data: EvolvingNetwork | Paths | pd.DataFrame,
    *,
    windows: Iterable[DurationLike | None] | None = None,
    strict: bool = False,
    decay: float | None = None,
    half_life: Duration | None = None,
    max_wait: Duration | None = None,
    slices: Interval = None,
    sources: Nodes = None,
    targets: Nodes = None,
    samples: int | None = None,
    seed: int | None = None,
    **options: Unpack[SensitivityOptions],
) -> pd.DataFrame:
    """Rank nodes by `nodal_betweenness` across α and windows, to see which findings hold.

    For each window α takes up to six values: 0, half of ``"auto"``, ``"auto"``, and three equal
    ratios from there to the default. For strict walks they end at one over the largest weight.

    Parameters
    ----------
    data
        A network; or event files or a data frame, which are sliced anew for each window.
    windows
        The lengths to compare, such as ``["20s", "1h", "1d"]``. None or ``"none"`` in the list is a
        slice for each distinct time.
    strict, decay, half_life, max_wait, slices, sources, targets, samples, seed
        As for `nodal_betweenness`. ``slices`` goes with one window only, and so does a length of
        time that is counted in windows.
    **options
        How to read the events, as for `read_events`; and where to run, as for `broadcast`. One
        cluster serves all runs, and each has a folder of its own in ``checkpoint``.

    Returns
    -------
    pandas.DataFrame
        ``walk_length``, ``rank`` and ``score`` by ``window``, ``alpha`` and ``node``.
        ``attrs["leaders"]`` lists the nodes that are in the top ten of every run. ``attrs["runs"]``
        sums each run up, with ``top_ten_kept`` from the first window at α auto, and Spearman's
        ``degree_correlation``.

    Raises
    ------
    InputError
        If ``windows`` or a reading option comes with a network, which is already sliced.

    See Also
    --------
    nodal_betweenness : One of these runs.
    distcent.plot.rank_changes : Follows the leaders' ranks.

    Examples
    --------
    In one window of 10, a walk from a may take the call from b to c that came before it.

    >>> import distcent
    >>> calls = pd.DataFrame({"source": ["b", "a"], "target": ["c", "b"], "time": [1, 2]})
    >>> scores = distcent.sensitivity(calls, windows=[1, 10])["score"]
    >>> scores.xs("b", level="node").groupby("window").max().round(9).to_dict()
    {'1': 0.0, '10': 0.5}
    """
    for name in options.keys() - SensitivityOptions.__annotations__.keys():
        raise TypeError(f"sensitivity() got an unexpected keyword argument {name!r}")
    reading = dict(options)
    where: Any = {name: reading.pop(name) for name in RunOptions.__annotations__ if name in reading}
    lengths = _lengths(data, windows, reading, slices)
    reading["progress"] = where.get("progress") is True and sys.stderr.isatty()
    walks: dict[str, Any] = problem_options(locals())
    for name, labels in (("sources", sources), ("targets", targets)):
        walks[name] = list(labels) if isinstance(labels, Iterator) else labels  # for each window
    if len(lengths) > 1:
        _check_units(walks)
    rankings, runs = [], []
    with job_series(where) as job:
        for network in _networks(data, lengths, reading, advise_window=not strict):
            window = network.window or NO_WINDOW
            problem = build_problem(network, "nodal_betweenness", alpha="auto", **walks)
            with Run(**job(f"window-{window}-alpha-1") | {"progress": None}) as run:
                alphas, auto = _alphas(problem, run)
            for number, alpha in enumerate(alphas):
                with suppress(DryRun):
                    own = job(f"window-{window}-alpha-{number}")
                    rankings.append(nodal_scores(replace(problem, given_alpha=alpha), own))
                    facts = {"window": window, "alpha": alpha, "alpha_auto": alpha == auto}
                    runs.append(facts | _summary(rankings[-1], network))
    return _table(rankings, runs)


def _lengths(
    data: object,
    windows: Iterable[DurationLike | None] | None,
    reading: dict[str, Any],
    slices: Interval,
) -> list[DurationLike | None]:
    if isinstance(data, EvolvingNetwork):
        if windows is not None:
            raise InputError(
                "A store or a network is already cut into slices, and has lost the times within "
                "them. To compare --windows, give the events themselves."
            )
        for name in reading:
            raise InputError(f"{name}= is for reading events, and this network is already read.")
        return [None]
    window = reading.pop("window", None)
    if windows is None:
        return [window]
    if window is not None:
        raise InputError("--window and --windows both cut the slices. Give only one of them.")
    with one_or_several(windows) as given:
        lengths = list(dict.fromkeys(None if str(each) == NO_WINDOW else each for each in given))
        for length in lengths:  # now, and not after the first window's runs
            if length is not None:
                parse_window(length, "--windows")
    if not lengths:
        raise InputError("The list of --windows is empty. Name at least one, or leave it out.")
    if len(lengths) > 1 and slices is not None:
        raise InputError(
            "--slices would be another time for each of the --windows. Use --start and --end."
        )
    return lengths


def _check_units(walks: dict[str, Any]) -> None:
    for name in ("decay", "half_life", "max_wait"):
        if counts_windows(walks[name]):
            raise InputError(
                f"{flag(name)} {walks[name]} counts in windows, so it would mean another time for "
                "each of the --windows. Give a --half-life or --max-wait with a unit, such as 2h."
            )


def _networks(
    data: Any, lengths: list[DurationLike | None], reading: dict[str, Any], *, advise_window: bool
) -> Iterator[EvolvingNetwork]:
    """One at a time, from files that are found once: a pipe cannot be read twice."""
    if isinstance(data, EvolvingNetwork):
        yield data
        return
    if reading.get("nodes") is not None:
        reading = reading | {"nodes": list(reading["nodes"])}
    with ExitStack() as kept:
        data = held_in_arrow(data)
        is_frame = hasattr(data, "columns") and not isinstance(data, str | os.PathLike)
        files = [] if is_frame else find_files(data, kept)
        for window in lengths:
            options: Any = reading | {"window": window}
            with ExitStack() as stack:
                network = (
                    from_dataframe(data, **options)
                    if is_frame
                    else slice_files(
                        files, options | {"advise_window": advise_window}, stack
                    ).network()
                )
            yield network


def _alphas(problem: Problem, run: Run) -> tuple[list[float], float]:
    """The values to try, and the one that auto chooses.

    ``run`` has the checkpoint of the second value. If that was begun, its α is kept.
    """
    check_some_walk(problem, run)
    half = run.earlier_settings().get("alpha")
    auto = 2 * half if isinstance(half, float) else choose_alpha(problem, run).alpha
    largest = largest_auto_alpha(problem, run)
    above = np.geomspace(auto, largest, 4)[1:].tolist() if largest > 1.001 * auto else []
    return [0.0, auto / 2, auto, *above], auto


def _summary(ranking: pd.DataFrame, network: EvolvingNetwork) -> dict[str, Any]:
    degrees = aggregate_degrees(network, ranking.attrs["slices"])
    scores = ranking["score"].to_numpy().round(12)  # so that rounding breaks no tie
    ranks = pd.DataFrame(np.c_[scores, degrees[network.labels.get_indexer(ranking.index)]]).rank()
    correlation = float(ranks.corr().iloc[0, 1])
    lengths = {
        name: ranking.attrs[name] for name in ("walk_length", "shortest_length", "reachable")
    }
    return lengths | {"degree_correlation": None if np.isnan(correlation) else correlation}


def _table(rankings: list[pd.DataFrame], runs: list[dict[str, Any]]) -> pd.DataFrame:
    # Nodes that carry no walk are ranked by label alone, and lead nothing.
    tops = [each.index[:_TOP][each["score"].iloc[:_TOP] > 0].tolist() for each in rankings]
    reference = next(top for top, run in zip(tops, runs, strict=True) if run["alpha_auto"])
    for top, run in zip(tops, runs, strict=True):
        run["top_ten_kept"] = len(set(top) & set(reference))
    rows = pd.concat(rankings)
    keys = pd.DataFrame(runs).iloc[
        np.repeat(np.arange(len(runs)), [len(each) for each in rankings])
    ]
    rows.insert(0, "walk_length", keys["walk_length"].to_numpy())
    codes, levels = zip(
        *map(pd.factorize, (keys["window"], keys["alpha"], rows.index)), strict=True
    )
    rows.index = pd.MultiIndex(levels, codes, names=["window", "alpha", "node"])
    first, windows = rankings[0].attrs, levels[0].tolist()
    one_window = ("window", "slices", "n_slices") if len(windows) == 1 else ()
    rows.attrs = {
        "measure": "sensitivity",
        **{name: first[name] for name in (*_SHARED_ATTRS, *one_window) if name in first},
        "windows": windows,
        "runs": runs,
        "leaders": [node for node in reference if all(node in top for top in tops)],
    }
    return rows
