"""A result beside something else: degree, simpler choices of a group, other α and windows."""

from typing import Unpack

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes

from distcent.catalog import NODES, RUNS, STEPS
from distcent.errors import InputError
from distcent.measures.degree import aggregate_degrees
from distcent.network import EvolvingNetwork
from distcent.plot import frame
from distcent.plot.frame import Highlight
from distcent.plot.labels import AS_TYPED, embolden, label_points, short_names
from distcent.runtime.run import RunOptions

_MOST_NAMED_STEPS = 20


def against_degree(
    result: pd.DataFrame,
    network: EvolvingNetwork,
    *,
    top: int = 5,
    highlight: Highlight = None,
    ax: Axes | None = None,
) -> Axes:
    """Each node's score against its degree, summed over the slices that the score rests on.

    In a directed network that is the out-degree for broadcast, the in-degree for receive, and
    their sum otherwise. Weights count. A node far above the crowd owes its place to timing.

    Parameters
    ----------
    result
        A table of scores by node.
    network
        The one that it came from.
    top
        How many leaders to name.
    highlight
        Nodes to name as well, in another colour.
    ax
        Where to draw; a new figure by default.

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    InputError
        If the result is of another kind or network, or lacks a node to highlight.

    See Also
    --------
    ranking : The leaders alone.

    Examples
    --------
    >>> import distcent
    >>> star = distcent.from_matrices([[[0, 1, 1], [0, 0, 0], [0, 0, 0]]])
    >>> ax = distcent.plot.against_degree(distcent.broadcast(star), star, top=1)
    >>> [(label.get_text(), float(label.xy[0])) for label in ax.texts], ax.get_xlabel()
    ([('0', 2.0)], 'aggregate out-degree')
    """
    frame.require(result, NODES, top=top)
    result = frame.best_first(result)
    positions = _positions(network, result.index)
    measure = str(result.attrs.get("measure")) if network.directed else ""
    side = "out-" if "broadcast" in measure else "in-" if "receive" in measure else ""
    degrees = aggregate_degrees(network, result.attrs.get("slices"), side)[positions]
    scores, meaning = frame.drawn_scores(result)
    marked = frame.highlighted(highlight, result.index)
    named = frame.leading(np.arange(len(result)), top, marked)
    points = np.c_[degrees, scores]
    crowd = np.delete(points, named, axis=0)
    colors = np.where(marked[named], frame.MARKED, frame.PLAIN).tolist()
    ax = frame.titled_axes(ax, result)
    ax.scatter(
        crowd[:, 0], crowd[:, 1], 12, frame.MUTED, alpha=0.6, lw=0, rasterized=len(crowd) > 5000
    )
    ax.scatter(degrees[named], scores[named], 30, colors)
    labels = label_points(ax, points[named], short_names(result.index[named]), colors, crowd)
    embolden(labels, marked[named])
    weighted = "weighted " if network.weighted else ""
    ax.set(xlabel=f"aggregate {weighted}{side}degree", ylabel=meaning)
    return ax


def _positions(network: EvolvingNetwork, labels: pd.Index) -> np.ndarray:
    positions = network.labels.get_indexer(labels)
    if (positions < 0).any():
        raise InputError("The result has nodes that this network lacks. Give the one it came from.")
    return positions


def best_group(
    result: pd.DataFrame,
    network: EvolvingNetwork,
    *,
    highlight: Highlight = None,
    ax: Axes | None = None,
    **where: Unpack[RunOptions],
) -> Axes:
    """``lost`` as the greedy group grows, beside that of the leaders by betweenness and by degree.

    ``lost`` is the share of a pair's walks that meet the group, averaged over the pairs that any
    walk joins. The leaders' two lines are computed here, with the result's own settings. That takes
    one nodal betweenness, and one removal for each of their points.

    Parameters
    ----------
    result
        From `group_betweenness` with ``best``.
    network
        The one that it came from.
    highlight
        Members of the group to mark.
    ax
        Where to draw; a new figure by default.
    **where
        Where and how to run, as for a measure.

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    InputError
        If the result is of another kind or network, or lacks a node to highlight.

    See Also
    --------
    ranking : The scores of given groups.

    Examples
    --------
    On the path a → b → c → d, six pairs are joined. Five lose their walk with b, and five with c.

    >>> import distcent
    >>> calls = pd.DataFrame({"source": [*"abc"], "target": [*"bcd"], "time": [0, 1, 2]})
    >>> path = distcent.from_dataframe(calls)
    >>> ax = distcent.plot.best_group(distcent.group_betweenness(path, best=2), path)
    >>> (6 * ax.lines[0].get_ydata()).round(9).tolist()
    [0.0, 5.0, 6.0]
    """
    from distcent.measures.rivals import rival_losses  # slow to import, and no other plot needs it

    frame.require(result, STEPS)
    members = pd.Index(result["node"], tupleize_cols=False)
    _positions(network, members)
    marked = frame.highlighted(highlight, members)
    sizes = result.index.to_numpy()
    losses = {"greedy choice": result["lost"].to_numpy()}
    losses |= rival_losses(network, sizes, result.attrs, where)
    ax = frame.titled_axes(ax, result)
    styles = ("o-", frame.PLAIN, 3), ("s--", "black", 2), ("^:", frame.MUTED, 2)
    for (name, lost), (style, color, height) in zip(losses.items(), styles, strict=True):
        ax.plot([0, *sizes], [0, *lost], style, color=color, ms=4, label=name, zorder=height)
    if "lost_low" in result:
        band = result["lost_low"], result["lost_high"]
        ax.fill_between(sizes, *band, color=frame.PLAIN, alpha=0.2, lw=0, label="95% interval")
    named = frame.leading(np.arange(len(sizes)), _MOST_NAMED_STEPS, marked)
    colors = np.where(marked[named], frame.MARKED, frame.PLAIN).tolist()
    points = np.c_[sizes, result["lost"]][named]
    labels = label_points(ax, points, short_names(members[named]), colors, _along_lines(ax))
    embolden(labels, marked[named])
    ax.legend(loc="lower right", frameon=False)
    ax.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
    ax.margins(y=0.1)
    ax.set(xlabel="nodes removed", xlim=(0, None), ylim=(0, None))
    ax.set_ylabel("lost\n(mean share of a reachable pair's walks)")
    return ax


def _along_lines(ax: Axes) -> np.ndarray:
    """Points close together on the lines drawn so far, for labels to keep off."""
    corners = [np.asarray(line.get_xydata()) for line in ax.lines]
    steps = [np.linspace(0, len(each) - 1, 160) for each in corners]
    return np.vstack(
        [
            np.transpose([np.interp(at, np.arange(len(each)), column) for column in each.T])
            for each, at in zip(corners, steps, strict=True)
        ]
    )


def rank_changes(
    result: pd.DataFrame, *, top: int = 10, highlight: Highlight = None, ax: Axes | None = None
) -> Axes:
    """The leaders' ranks as α rises, for each window. A flat line is a finding that holds.

    Parameters
    ----------
    result
        From `sensitivity`.
    top
        How many leaders to follow: those of the first window at α auto.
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
    ranking : The scores of one run.

    Examples
    --------
    >>> import distcent
    >>> calls = pd.DataFrame({"source": ["a", "b"], "target": ["b", "c"], "time": [1, 2]})
    >>> ax = distcent.plot.rank_changes(distcent.sensitivity(calls), top=1)
    >>> ax.texts[0].get_text(), float(np.nanmax(ax.lines[0].get_ydata()))
    ('b', 1.0)
    """
    frame.require(result, RUNS, top=top)
    index = result.index.remove_unused_levels()
    of_row, runs = index.droplevel("node").factorize()
    labels, windows = index.levels[-1], runs.get_level_values(0)
    marked = frame.highlighted(highlight, labels)
    autos = {
        (run["window"], run["alpha"]) for run in result.attrs.get("runs", ()) if run["alpha_auto"]
    }
    is_auto = np.array([run in autos for run in runs])
    x = np.arange(len(runs)) + windows.factorize()[0]  # a gap between windows, which breaks lines
    ranks = np.full((len(labels), x[-1] + 1), np.nan)
    ranks[index.codes[-1], x[of_row]] = result["rank"]
    leaders = frame.leading(np.argsort(ranks[:, x[is_auto.argmax()]]), top, marked)

    ax = frame.titled_axes(ax, result)
    lines = [
        ax.plot(
            ranks[node],
            markersize=4,
            linewidth=1.3 + marked[node],
            alpha=0.35 if marked.any() and not marked[node] else 1,
            zorder=2 + marked[node],
            **frame.line_style(place),
        )[0]
        for place, node in enumerate(leaders)
    ]
    ends = np.c_[np.full(len(leaders), x[-1]), ranks[leaders, -1]]
    colors = [line.get_color() for line in lines]
    before = np.array([[x[-1] - k / 8, rank] for rank in ends[:, 1] for k in range(1, 9)])
    embolden(label_points(ax, ends, short_names(labels[leaders]), colors, before), marked[leaders])
    for at in x[is_auto]:
        ax.axvspan(at - 0.3, at + 0.3, color="whitesmoke", zorder=0)
    lengths = result["walk_length"].groupby(of_row).first()
    ticks = [
        f"{'auto' if auto else f'{alpha:.2g}'}\n{length:.{0 if length >= 10 else 1}f}"
        for (_, alpha), auto, length in zip(runs, is_auto, lengths, strict=True)
    ]
    ax.set_xticks(x, ticks, size="small" if len(x) < 13 else "xx-small")
    if windows.nunique() > 1:
        middles = pd.Series(x).groupby(windows, sort=False).mean()
        above = ax.secondary_xaxis("top")
        names = ["no window" if name == "none" else f"window {name}" for name in middles.index]
        above.set_xticks(middles, names, **AS_TYPED)
        above.tick_params(length=0)
        above.spines["top"].set_visible(False)
    _rank_axis(ax, top, int(np.nanmax(ranks[leaders])))
    ax.set(xlabel="α, and below it the mean walk length in steps", xlim=(-0.5, 1.16 * x[-1] + 0.3))
    return ax


def _rank_axis(ax: Axes, top: int, worst: int) -> None:
    """Even steps down to ``top``, and logarithmic ones beyond."""
    ax.set_yscale("symlog", linthresh=top, linscale=1.5)
    beyond = (top * step * 10**power for power in range(7) for step in (2, 5, 10))
    ticks = [*range(1, top + 1, -(-top // 10)), *beyond]
    ticks = [tick for tick in ticks if tick <= worst]
    if worst > 1.3 * ticks[-1]:
        ticks.append(worst)
    ax.set_yticks(ticks, [f"{tick:,}" for tick in ticks])
    ax.minorticks_off()
    ax.set(ylabel="rank by nodal betweenness", ylim=(max(worst + 0.6, 1.15 * worst), 0.4))
