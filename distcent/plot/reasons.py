"""Pictures that say why: a node's parts, the routes of a pair, and scores beside chance."""

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes

from distcent.catalog import CHANCE, PARTS, Q_LEVEL, ROUTES
from distcent.errors import InputError
from distcent.network import EvolvingNetwork
from distcent.plot import frame
from distcent.plot.frame import Highlight
from distcent.plot.labels import AS_TYPED, embolden, short_names
from distcent.plot.time_axis import along_time
from distcent.text import percent

# Each part's place in the grid under the timeline, and its title.
_PANELS = {
    "source": ((1, 0), "Its walks start at"),
    "before": ((2, 0), "They reach it from"),
    "target": ((1, 1), "They end at"),
    "after": ((2, 1), "They leave it for"),
}


def explanation(
    result: pd.DataFrame,
    network: EvolvingNetwork,
    *,
    top: int = 5,
    highlight: Highlight = None,
    ax: Axes | None = None,
) -> Axes:
    """When walks reach a node, who feeds it, and whom it serves, each as a share of its score.

    Parameters
    ----------
    result
        From `explain`.
    network
        The one that it came from, for the times of the slices.
    top
        How many bars to draw for each part.
    highlight
        Nodes or groups to draw in another colour, below the leaders if they are not among them.
    ax
        Where to draw; a new figure by default. It becomes the timeline, and gives up the lower
        part of its room to four more axes.

    Returns
    -------
    matplotlib.axes.Axes
        Those of the timeline.

    Raises
    ------
    InputError
        If the result is of another kind or network, or lacks a label to highlight.

    See Also
    --------
    routes : The walks of one pair.

    Examples
    --------
    >>> import distcent
    >>> calls = pd.DataFrame({"source": [*"abc"], "target": [*"ccd"], "time": [1, 2, 3]})
    >>> network = distcent.from_dataframe(calls)
    >>> ax = distcent.plot.explanation(distcent.explain(network, node="c"), network)
    >>> [float(bar.get_width().round(6)) for bar in ax.figure.axes[1].patches]
    [50.0, 50.0]
    """
    frame.require(result, PARTS, top=top)
    if result.attrs.get("n_slices", network.n_slices) != network.n_slices:
        raise InputError(
            "The result has other slices than this network. Give the one it came from."
        )
    part, labels = (result.index.get_level_values(level) for level in PARTS.levels)
    whole = result["score"][part == "source"].sum()
    shares = 100 * result["score"].to_numpy() / (whole or 1.0)
    marked = np.zeros(len(result), bool)
    marked[part != "slice"] = frame.highlighted(highlight, labels[part != "slice"])

    ax = frame.titled_axes(ax, result)
    if (room := ax.get_subplotspec()) is None:
        raise InputError("This plot divides its axes, so they must be a subplot. Use plt.subplots.")
    grid = room.subgridspec(3, 2)
    ax.set_subplotspec(grid[0, :])
    _draw_arrivals(
        ax, result, network, labels[part == "slice"].to_numpy(int), shares[part == "slice"]
    )
    for name, (place, title) in _PANELS.items():
        rows = np.flatnonzero((part == name) & ((shares > 0) | marked))
        rows = frame.leading(rows[np.argsort(-shares[rows], kind="stable")], top, marked)
        panel = ax.figure.add_subplot(grid[place])
        _draw_shares(panel, labels[rows], shares[rows], marked[rows])
        panel.set_xlim(0, 1.15 * (shares[part != "slice"].max() or 1.0))  # one scale for all
        panel.set_title(title, size="medium", loc="left")
    return ax


def _draw_arrivals(
    ax: Axes,
    result: pd.DataFrame,
    network: EvolvingNetwork,
    numbers: np.ndarray,
    shares: np.ndarray,
) -> None:
    first, stop = result.attrs.get("slices", (0, network.n_slices))
    index = pd.Index([first, *numbers, stop - 1], name="slice")  # the axis shows the whole range
    slices = pd.DataFrame({"start": network.axis.starts(index.to_numpy())}, index)
    slices.attrs = {"window": network.window}
    ax.vlines(along_time(ax, slices), 0, [0, *shares, 0], color=frame.PLAIN, linewidth=2)
    ax.set(ylabel="first arrivals\n(% of its score)", ylim=(0, None))


def _draw_shares(ax: Axes, labels: pd.Index, shares: np.ndarray, marked: np.ndarray) -> None:
    rows = np.arange(len(labels))
    bars = ax.barh(rows, shares, 0.7, color=np.where(marked, frame.MARKED, frame.PLAIN).tolist())
    ax.bar_label(bars, [percent(share / 100) for share in shares], padding=3, size="small")
    ax.set_yticks(rows, short_names(labels), size="small", **AS_TYPED)
    embolden(ax.get_yticklabels(), marked)
    ax.set(xticks=[], ylim=(max(len(rows), 4) - 0.4, -0.6))
    ax.spines[["top", "right", "bottom"]].set_visible(False)


def routes(
    result: pd.DataFrame, *, top: int = 5, highlight: Highlight = None, ax: Axes | None = None
) -> Axes:
    """The heaviest walk of each route along time. It waits along a node's row, and steps across.

    Parameters
    ----------
    result
        From `distcent.routes`.
    top
        How many routes to draw.
    highlight
        Nodes whose names to embolden.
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
    explanation : One node's score, in parts.

    Examples
    --------
    >>> import distcent
    >>> calls = pd.DataFrame({"source": [*"aab"], "target": [*"cbc"], "time": [1, 2, 3]})
    >>> found = distcent.routes(distcent.from_dataframe(calls), sources="a", targets="c", alpha=1)
    >>> [name.get_text() for name in distcent.plot.routes(found).get_yticklabels()]
    ['a', 'b', 'c']
    """
    frame.require(result, ROUTES, top=top)
    everyone = pd.Index([*result["source"], *result["target"]], dtype=object, tupleize_cols=False)
    marked = everyone[frame.highlighted(highlight, everyone)]
    ranks = result.index.get_level_values("rank")
    steps = result[ranks.isin(ranks.unique()[:top])]
    ranks, ax = steps.index.get_level_values("rank"), frame.titled_axes(ax, result)
    times = along_time(ax, pd.DataFrame({"start": steps["time"].array}))
    ends, names = pd.factorize(steps[["source", "target"]].to_numpy(object).ravel())
    ends, by_route = ends.reshape(-1, 2), [np.flatnonzero(ranks == rank) for rank in ranks.unique()]
    row = _rows_along_routes([ends[rows] for rows in by_route], len(names))
    colors = colormaps["viridis"](np.linspace(0, 0.85, len(by_route)))
    heaviest = steps["share"].max()
    for place, (rows, color) in enumerate(zip(by_route, colors, strict=True)):
        share = steps["share"].iloc[rows[0]]
        # The lines are set a little apart, so that none hides another.
        apart = 0.5 * (place - (len(by_route) - 1) / 2) / len(by_route)
        x, y = times[rows].repeat(2), row[ends[rows]].ravel() + apart
        width, label = 1 + 4 * share / heaviest, f"{ranks[rows[0]]}: {percent(share)}"
        ax.plot(x, y, "o-", color=color, linewidth=width, markersize=width + 2, label=label)
    in_order = pd.Index(names[np.argsort(row)], dtype=object, tupleize_cols=False)
    ax.set_yticks(np.arange(len(names)), short_names(in_order), **AS_TYPED)
    embolden(ax.get_yticklabels(), in_order.isin(marked))
    ax.grid(axis="y", color="whitesmoke", linewidth=8)
    ax.set(ylabel="node", ylim=(len(names) - 0.4, -0.6), axisbelow=True)
    title = "route: share of\nits pair's walks"
    ax.legend(title=title, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return ax


def _rows_along_routes(routes: list[np.ndarray], count: int) -> np.ndarray:
    """A row for each node, by how far along the routes it first comes. ``routes`` have steps."""
    progress = np.full(count, np.inf)
    for steps in routes:
        nodes = np.append(steps[:, 0], steps[-1, 1])
        np.minimum.at(progress, nodes, np.linspace(0, 1, len(nodes)))
    progress[[steps[-1, 1] for steps in routes]] = 1.0
    return np.argsort(np.argsort(progress, kind="stable"))


def against_chance(
    result: pd.DataFrame, *, top: int = 20, highlight: Highlight = None, ax: Axes | None = None
) -> Axes:
    """The leaders' scores, each beside its mean and 95% range in the shuffles.

    Parameters
    ----------
    result
        From `significance`.
    top
        How many leaders to draw.
    highlight
        Nodes whose names to embolden, below the leaders if they are not among them.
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
    against_degree : The same scores, beside a plain count.

    Examples
    --------
    >>> import distcent
    >>> calls = pd.DataFrame({"source": [*"abrr"], "target": [*"rrxy"], "time": [1, 2, 3, 4]})
    >>> tested = distcent.significance(distcent.from_dataframe(calls), nodes="r", draws=20)
    >>> [name.get_text() for name in distcent.plot.against_chance(tested).get_yticklabels()]
    ['r']
    """
    frame.require(result, CHANCE, top=top)
    result = frame.best_first(result)
    marked = frame.highlighted(highlight, result.index)
    places = frame.leading(np.arange(len(result)), top, marked)
    ax, leaders, rows = frame.titled_axes(ax, result), result.iloc[places], np.arange(len(places))
    scores, meaning = frame.drawn_scores(leaders)
    ax.hlines(rows, leaders["low"], leaders["high"], "silver", linewidth=6, label="95% of shuffles")
    ax.plot(leaders["expected"], rows, "|", color="black", markersize=9, label="their mean")
    is_beyond = (leaders["q"] < Q_LEVEL).to_numpy()
    for shown, marker, color, label in (
        (is_beyond, "D", frame.MARKED, f"score, with q below {Q_LEVEL}"),
        (~is_beyond, "o", frame.PLAIN, "score"),
    ):
        if shown.any():
            ax.plot(scores[shown], rows[shown], marker, color=color, label=label)
    ax.set_yticks(rows, short_names(leaders.index), **AS_TYPED)
    embolden(ax.get_yticklabels(), marked[places])
    ax.set(xlabel=meaning, ylabel="node", xlim=(0, None), ylim=(len(rows) - 0.4, -0.6))
    ax.legend(loc="best", frameon=False)
    return ax
