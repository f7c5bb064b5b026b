"""Bars for the leading nodes, edges or groups."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from distcent.catalog import EDGES, GROUPS, NODES, REACH
from distcent.plot import frame
from distcent.plot.frame import Highlight
from distcent.plot.labels import AS_TYPED, embolden, short_names


def ranking(
    result: pd.DataFrame, *, top: int = 20, highlight: Highlight = None, ax: Axes | None = None
) -> Axes:
    """Bars for the leading nodes, edges or groups, with the 95% intervals of an estimate.

    Parameters
    ----------
    result
        A table of scores by node, by source and target, or by group; or the result of `reach`.
    top
        How many bars to draw.
    highlight
        Nodes or groups to draw in another colour, below the leaders if they are not among them.
        Of edges, it colours the leaders that have an end at one of these nodes.
    ax
        Where to draw; a new figure by default.

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    InputError
        If the result is of another kind, or lacks a label to highlight.

    See Also
    --------
    against_degree : The same scores, beside a plain count.

    Examples
    --------
    >>> import distcent
    >>> star = distcent.from_matrices([[[0, 1, 1], [0, 0, 0], [0, 0, 0]]])
    >>> ax = distcent.plot.ranking(distcent.broadcast(star, alpha=0.5, normalize="none"), top=2)
    >>> [float(bar.get_width()) for bar in ax.patches], ax.get_xlabel()
    ([2.0, 1.0], 'broadcast (weighted walks)')
    """
    shape = frame.require(result, NODES, EDGES, GROUPS, REACH, top=top)
    result = frame.best_first(result)
    marked = frame.highlighted(highlight, *map(result.index.get_level_values, shape.levels))
    places = frame.leading(np.arange(len(result)), top, marked & (shape != EDGES))
    ax, leaders, marked = frame.titled_axes(ax, result), result.iloc[places], marked[places]
    if "expected" in leaders:  # its range is that of the shuffles, and no interval of the score
        leaders = leaders.drop(columns=["low", "high"], errors="ignore")
    scores, meaning = frame.drawn_scores(leaders)
    rows = np.arange(len(leaders)) + 0.5 * (places >= top)  # a gap where ranks are left out
    ax.barh(rows, scores, height=0.7, color=np.where(marked, frame.MARKED, frame.PLAIN).tolist())
    if "low" in leaders:
        ax.hlines(rows, leaders["low"], leaders["high"], color="black")
        meaning += ", with its 95% interval"
    notes = [f"{score:,}" if shape == REACH else f"{score:.3g}" for score in scores]
    for k in np.flatnonzero(places >= top):
        notes[k] += f" (rank {leaders['rank'].iloc[k] if 'rank' in leaders else places[k] + 1:,})"
    for row, note, end in zip(rows, notes, leaders.get("high", scores), strict=True):
        place = max(np.nan_to_num(end), 0), row
        ax.annotate(note, place, (3, 0), textcoords="offset points", va="center", size="small")
    names = short_names(leaders.index.get_level_values(0))
    if shape == EDGES:
        link = " → " if result.attrs.get("directed", True) else " – "
        targets = short_names(leaders.index.get_level_values(1))
        names = list(map(link.join, zip(names, targets, strict=True)))
    elif shape == GROUPS and "size" in leaders:
        names = [f"{name} ({size:,})" for name, size in zip(names, leaders["size"], strict=True)]
    ax.set_yticks(rows, names, **AS_TYPED)
    embolden(ax.get_yticklabels(), marked)
    what = {EDGES: "pair", GROUPS: "group (size)"}.get(shape, "node")
    ax.set(ylim=(rows[-1] + 0.6, -0.6), xlabel=meaning, ylabel=what)
    ax.margins(x=0.12)
    return ax
