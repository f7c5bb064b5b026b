"""Scores along time: of slices, of nodes as they run, and of nodes period by period."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from distcent.catalog import HISTORY, PERIODS, SLICES
from distcent.plot import frame
from distcent.plot.frame import Highlight
from distcent.plot.labels import AS_TYPED, embolden, short_names
from distcent.plot.time_axis import along_time, time_names, times_of

_MOST_POINTS = 20_000  # in a line: several for each pixel
_MOST_TICKS = 14
_MOST_NUMBERED_PERIODS = 31
_NUMBERED_RANKS = 10


def timeline(result: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Temporal betweenness along real time, with the 95% intervals of an estimate.

    Parameters
    ----------
    result
        From `temporal_betweenness`.
    ax
        Where to draw; a new figure by default.

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    InputError
        If the result is of another kind.

    See Also
    --------
    heat_map : Who leads in each period.

    Examples
    --------
    >>> import distcent
    >>> calls = pd.DataFrame({"source": ["a", "b"], "target": ["b", "c"], "time": [0, 14400]})
    >>> network = distcent.from_dataframe(calls, window="1h")
    >>> distcent.plot.timeline(distcent.temporal_betweenness(network)).get_xlabel()
    'time (hours)'
    """
    frame.require(result, SLICES)
    ax, result = frame.titled_axes(ax, result), result.sort_index()
    times = along_time(ax, result)
    scores, meaning = frame.drawn_scores(result)
    rows = _telling_rows(scores)
    x, values = times[rows], result.iloc[rows]
    band: dict[str, Any] = {"color": "silver", "label": "95% interval"}
    line: dict[str, Any] = {"color": frame.PLAIN, "linewidth": _line_width(x)}
    unbroken = len(x) > 1 and (np.diff(result.index) == 1).all()
    if result.attrs.get("window") is not None and unbroken:  # a step for each window
        x = np.append(x, x[-1] + (times[-1] - times[-2]))
        values = pd.concat([values, values.tail(1)])
        if "low" in values:
            ax.fill_between(x, values["low"], values["high"], step="post", linewidth=0.5, **band)
        ax.plot(x, values["score"], drawstyle="steps-post", **line)
    else:  # nothing happens between instants, and nothing is known of rows that were left out
        if "low" in values:
            ax.vlines(x, values["low"], values["high"], linewidth=3 * _line_width(x), **band)
        ax.vlines(x, 0, values["score"], **line)
    if "low" in values:
        ax.legend(loc="upper right")
    ax.set(ylabel=meaning, ylim=(0, None))
    return ax


def trajectories(
    result: pd.DataFrame, *, top: int = 5, highlight: Highlight = None, ax: Axes | None = None
) -> Axes:
    """The running scores of the nodes that are highest on average.

    Parameters
    ----------
    result
        From `trajectory`.
    top
        How many leaders to follow.
    highlight
        Nodes to follow as well. The other lines are then faint.
    ax
        Where to draw; a new figure by default.

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    InputError
        If the result is of another kind, or lacks a node to highlight.

    See Also
    --------
    heat_map : Betweenness period by period.

    Examples
    --------
    >>> import distcent
    >>> there_and_back = distcent.from_matrices([[[0, 1], [0, 0]], [[0, 0], [1, 0]]])
    >>> scores = distcent.trajectory(there_and_back, alpha=0.5, half_life=2)
    >>> distcent.plot.trajectories(scores).get_title().splitlines()
    ['Running broadcast', 'α 0.5, half-life 2']
    """
    frame.require(result, HISTORY, top=top)
    scores, meaning = frame.drawn_scores(result)
    nodes, labels = _nodes_of(result)
    marked = frame.highlighted(highlight, labels)
    means = np.bincount(nodes, np.nan_to_num(scores) / len(scores))
    leaders, lines = frame.leading(np.argsort(-means, kind="stable"), top, marked), []
    ax = frame.titled_axes(ax, result)
    times = along_time(ax, result)
    for place, node in enumerate(leaders):
        own = np.flatnonzero(nodes == node)
        rows = own[_telling_rows(scores[own])]
        style = frame.line_style(place)
        if len(rows) >= 30:
            style["marker"] = None
        lines += ax.plot(
            times[rows],
            scores[rows],
            linewidth=_line_width(rows) * (1 + 0.6 * marked[node]),
            alpha=0.35 if marked.any() and not marked[node] else 1,
            zorder=2 + marked[node],
            **style,
        )
    # Lines cross and end together, so they get a legend. Its names go in afterwards: Matplotlib
    # would leave out one that starts with an underscore.
    legend = ax.legend(
        lines,
        ["?"] * len(lines),
        title="node",
        loc="upper left",
        bbox_to_anchor=(1, 1),
        frameon=False,
    )
    for text, name in zip(legend.get_texts(), short_names(labels[leaders]), strict=True):
        text.set(text=name, **AS_TYPED)
    embolden(legend.get_texts(), marked[leaders])
    ax.set_ylabel(meaning)
    return ax


def heat_map(
    result: pd.DataFrame, *, top: int = 15, highlight: Highlight = None, ax: Axes | None = None
) -> Axes:
    """Who matters when: a row for each leader, a column for each period.

    The leaders are the nodes with the highest score in any one period, and those that lead early
    come first. If there is room, a cell shows the rank of a node that is in its period's top ten.

    Parameters
    ----------
    result
        From `nodal_betweenness` with ``every``.
    top
        How many leaders to show.
    highlight
        Nodes to show as well, and to mark.
    ax
        Where to draw; a new figure by default.

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    InputError
        If the result is of another kind, or lacks a node to highlight.

    See Also
    --------
    trajectories : Broadcast or receive through time.

    Examples
    --------
    >>> import distcent
    >>> calls = pd.DataFrame({"source": [*"abbc"], "target": [*"bcca"], "time": [0, 1, 2, 3]})
    >>> scores = distcent.nodal_betweenness(distcent.from_dataframe(calls, window=1), every=2)
    >>> [name.get_text() for name in distcent.plot.heat_map(scores, top=2).get_yticklabels()]
    ['b', 'c']
    """
    frame.require(result, PERIODS, top=top)
    scores, meaning = frame.drawn_scores(result)
    nodes, labels = _nodes_of(result)
    marked = frame.highlighted(highlight, labels)
    _, firsts, periods = np.unique(
        result.index.get_level_values("period"), return_index=True, return_inverse=True
    )
    grid, ranks = np.full((2, len(labels), len(firsts)), np.nan)
    grid[nodes, periods], ranks[nodes, periods] = scores, result.get("rank", np.nan)
    known = np.nan_to_num(grid)
    rows = frame.leading(np.argsort(-known.max(axis=1), kind="stable"), top, marked)
    mean_period = known[rows] @ np.arange(len(firsts)) / known[rows].sum(axis=1).clip(1e-300)
    rows = rows[np.argsort(mean_period, kind="stable")]
    grid, ranks = grid[rows], ranks[rows]

    ax = frame.titled_axes(ax, result)
    image = ax.imshow(grid, cmap="Blues", vmin=0, vmax=known.max() or 1, aspect="auto")
    ax.figure.colorbar(image, ax=ax, label=meaning)
    times, unit = times_of(result.iloc[firsts], _fixed_period(result))
    label = unit.replace("time", "start of period", 1)
    if len(firsts) <= _MOST_NUMBERED_PERIODS and "rank" in result:
        label += "; numbers are ranks in the period"
        for row, period in np.argwhere((ranks <= _NUMBERED_RANKS) & (grid > 0)):
            color = "white" if grid[row, period] > 0.55 * known.max() else "black"
            rank = f"{ranks[row, period]:.0f}"
            ax.text(period, row, rank, ha="center", va="center", size="small", color=color)
    ticks = np.arange(0, len(firsts), -(-len(firsts) // _MOST_TICKS))
    ax.set_xticks(ticks, time_names(times[ticks]), rotation=40, ha="right", rotation_mode="anchor")
    ax.set_yticks(np.arange(len(rows)), short_names(labels[rows]), **AS_TYPED)
    embolden(ax.get_yticklabels(), marked[rows])
    for text, is_marked in zip(ax.get_yticklabels(), marked[rows], strict=True):
        if is_marked:
            text.set_color(frame.MARKED)
    ax.set(xlabel=label, ylabel="node")
    return ax


def _fixed_period(result: pd.DataFrame) -> str | None:
    """Periods follow each other without gaps only if slices are windows."""
    return result.attrs.get("every") if result.attrs.get("window") else None


def _nodes_of(result: pd.DataFrame) -> tuple[np.ndarray, pd.Index]:
    """Each row's node as a position in some labels. Unstacking could not sort mixed types."""
    index = result.index.remove_unused_levels()
    return index.codes[-1], index.levels[-1]


def _telling_rows(values: np.ndarray) -> np.ndarray:
    """The positions of at most about `_MOST_POINTS` values, with every extreme that would show."""
    rows = np.arange(len(values))
    if len(rows) <= _MOST_POINTS:
        return rows
    buckets = pd.Series(values).fillna(-np.inf).groupby(rows * (_MOST_POINTS // 2) // len(rows))
    return np.unique(np.concatenate([rows[[0, -1]], buckets.idxmin(), buckets.idxmax()]))


def _line_width(x: np.ndarray) -> float:
    return 1.5 if len(x) < 500 else 0.7
