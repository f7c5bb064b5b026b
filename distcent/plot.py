"""Pictures of results. Each function draws on ``ax``, or on a new figure, and returns the axes."""

from os.path import commonprefix
from typing import Any

import numpy as np
import pandas as pd

from distcent.errors import InputError
from distcent.network import EvolvingNetwork, partition
from distcent.text import printable

try:
    from matplotlib import dates, ticker
    from matplotlib.axes import Axes
except ImportError as missing:
    raise ImportError("Plots need Matplotlib. Install it: pip install matplotlib") from missing

__all__ = ["against_degree", "ranking", "timeline", "trajectories"]

FIGURE: dict[str, Any] = {"figsize": (8, 5), "layout": "constrained"}
_AS_TYPED: dict[str, Any] = {"parse_math": False, "usetex": False}
_LABEL_LENGTH = 30
_MOST_POINTS = 20_000  # in a line: several for each pixel


def ranking(result: pd.DataFrame, *, top: int = 20, ax: Axes | None = None) -> Axes:
    """Bars for the ``top`` nodes of any ranking, with the 95% intervals of an estimate."""
    _require(result, ["node"], "a ranking of nodes", top)
    ax, leaders = _axes(ax, result), _best_first(result).head(top)
    scores, meaning = _scores(leaders)
    rows = np.arange(len(leaders))
    ax.barh(rows, scores, height=0.7)
    if "low" in leaders:
        ax.hlines(rows, leaders["low"], leaders["high"], color="black")
        meaning += ", with its 95% interval"
    for row, score, end in zip(rows, scores, leaders.get("high", scores), strict=True):
        place = max(np.nan_to_num(end), 0), row
        ax.annotate(
            f"{score:.3g}", place, (3, 0), textcoords="offset points", va="center", size="small"
        )
    ax.set_yticks(rows, _names(leaders.index), **_AS_TYPED)
    ax.set(ylim=(len(rows) - 0.4, -0.6), xlabel=meaning, ylabel="node")
    ax.margins(x=0.12)
    return ax


def timeline(result: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Temporal betweenness along real time, with the 95% intervals of an estimate."""
    _require(result, ["slice"], "the result of temporal_betweenness")
    ax, result = _axes(ax, result), result.sort_index()
    times = _along_time(ax, pd.Index(result["start"]))
    rows = _telling_rows(result["score"].to_numpy())
    x, values = times[rows], result.iloc[rows]
    band: dict[str, Any] = {"color": "silver", "label": "95% interval"}
    unbroken = len(x) > 1 and (np.diff(result.index) == 1).all()
    if result.attrs.get("window") is not None and unbroken:  # a step for each window
        x = np.append(x, x[-1] + (times[1] - times[0]))
        values = pd.concat([values, values.tail(1)])
        if "low" in values:
            ax.fill_between(x, values["low"], values["high"], step="post", linewidth=0.5, **band)
        ax.plot(x, values["score"], drawstyle="steps-post", linewidth=_line_width(x))
    else:  # nothing happens between instants, and nothing is known of rows that were left out
        if "low" in values:
            ax.vlines(x, values["low"], values["high"], linewidth=3 * _line_width(x), **band)
        ax.vlines(x, 0, values["score"], linewidth=_line_width(x))
    if "low" in values:
        ax.legend(loc="upper right")
    ax.set(ylabel="score", ylim=(0, None))
    return ax


def trajectories(result: pd.DataFrame, *, top: int = 5, ax: Axes | None = None) -> Axes:
    """The running scores of the ``top`` nodes of a `trajectory`: those highest on average."""
    _require(result, ["slice", "node"], "the result of trajectory", top)
    ax = _axes(ax, result)
    scores, meaning = _scores(result)
    nodes = result.index.codes[1]  # not unstack, which cannot sort labels of mixed types
    totals = pd.Series(scores / len(scores)).groupby(nodes).sum()
    leaders, lines = totals.nlargest(top).index, []
    times = _along_time(ax, pd.Index(result["start"]))
    for node in leaders:
        own = np.flatnonzero(nodes == node)
        rows = own[_telling_rows(scores[own])]
        x, y = times[rows], scores[rows]
        lines += ax.plot(x, y, linewidth=_line_width(x), marker="o" if len(x) < 30 else None)
    _legend(ax, lines, result.index.levels[1][leaders])
    ax.set_ylabel(meaning)
    return ax


def against_degree(
    result: pd.DataFrame, network: EvolvingNetwork, *, top: int = 5, ax: Axes | None = None
) -> Axes:
    """Each node's score against its degree summed over all slices, naming the ``top`` nodes.

    In a directed network that is the out-degree for broadcast, the in-degree for receive, and
    their sum otherwise. Weights count. A node far above the crowd owes its place to timing.
    """
    _require(result, ["node"], "a ranking of nodes", top)
    result = _best_first(result)
    positions = network.labels.get_indexer(result.index)
    if (positions < 0).any():
        raise InputError("The result has nodes that this network lacks. Give the one it came from.")
    measure = str(result.attrs.get("measure")) if network.directed else ""
    side = "out-" if "broadcast" in measure else "in-" if "receive" in measure else ""
    degrees = _aggregate_degrees(network, side)[positions]
    scores, meaning = _scores(result)
    ax = _axes(ax, result)
    crowd = degrees[top:], scores[top:]
    ax.scatter(*crowd, s=12, color="gray", alpha=0.5, linewidths=0, rasterized=len(result) > 5000)
    # A legend, since the leaders often lie too close together to be named in place.
    marks = [ax.scatter(x, y, s=45) for x, y in zip(degrees[:top], scores[:top], strict=True)]
    _legend(ax, marks, result.index[:top])
    ax.set(xlabel=f"aggregate {'weighted ' * network.weighted}{side}degree", ylabel=meaning)
    return ax


def _aggregate_degrees(network: EvolvingNetwork, side: str) -> np.ndarray:
    degrees = np.zeros(network.n_nodes)
    for cut in partition(network, 2**22):
        run = network.reader(*cut).read()
        for ends in {"out-": [run.source], "in-": [run.target], "": [run.source, run.target]}[side]:
            degrees += np.bincount(ends, run.weight, network.n_nodes)
    return degrees


def _require(result: pd.DataFrame, index: list[str], kind: str, top: int = 1) -> None:
    if not isinstance(result, pd.DataFrame) or result.index.names != index or "score" not in result:
        raise InputError(f"This plot needs {kind}: a table of scores by {' and '.join(index)}.")
    if top < 1:
        raise InputError(f"top must be at least 1, not {top}.")


def _best_first(result: pd.DataFrame) -> pd.DataFrame:
    if "rank" in result:  # ranks hold where scores underflow
        return result.sort_values("rank")
    return result.sort_values("score", ascending=False, kind="stable")


def _axes(ax: Axes | None, result: pd.DataFrame) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(**FIGURE).add_subplot()
    facts = result.attrs
    measure = str(facts.get("measure", "")).replace("_", " ")
    if "scores" in facts:
        measure = f"{facts['scores']} supra-centrality"
    parts = [("running " * ("decay" in facts) + measure).capitalize()]
    parts += [f"window {facts['window']}"] if facts.get("window") else []
    for name, shown in (("alpha", "α"), ("decay", "decay")):
        parts += [f"{shown} = {facts[name]:.3g}"] if facts.get(name) else []
    ax.set_title(", ".join(filter(None, parts)), **_AS_TYPED)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def _scores(result: pd.DataFrame) -> tuple[np.ndarray, str]:
    """The scores, or their logarithms when they are too large to draw."""
    scores = result["score"].to_numpy()
    if "log10_raw" in result and not (scores < 1e300).all():
        logs = result["log10_raw"].to_numpy()
        return np.where(np.isfinite(logs), logs, np.nan), "log10 of the score"
    return scores, "score"


def _names(labels: pd.Index) -> list[str]:
    """Labels short enough to draw. Those that would then look alike show where they differ."""
    texts = [printable(label) for label in labels]
    names = [printable(text, _LABEL_LENGTH) for text in texts]

    def distinct(text: str, name: str) -> str:
        alike = {other for other, short in zip(texts, names, strict=True) if short == name}
        shared = len(commonprefix(list(alike)))  # noqa: RUF071 (these are not paths)
        if len(alike) == 1 or shared <= _LABEL_LENGTH // 3:
            return name
        return printable(f"…{text[shared - _LABEL_LENGTH // 3 :]}", _LABEL_LENGTH)

    return list(map(distinct, texts, names))


def _legend(ax: Axes, marks: list, labels: pd.Index) -> None:
    # The names go in afterwards: Matplotlib would leave out one that starts with an underscore.
    legend = ax.legend(
        marks, ["node"] * len(marks), loc="upper left", bbox_to_anchor=(1, 1), frameon=False
    )
    for text, name in zip(legend.get_texts(), _names(labels), strict=True):
        text.set(text=name, **_AS_TYPED)


def _along_time(ax: Axes, times: pd.Index) -> np.ndarray:
    """Set the horizontal axis up for these times, and return them as it takes them."""
    if isinstance(times, pd.DatetimeIndex):
        locator = dates.AutoDateLocator(tz="UTC")
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, tz="UTC"))
        ax.set_xlabel("time (UTC)")
        return times.tz_localize(None).to_numpy()
    ax.xaxis.set_major_locator(ticker.MaxNLocator(6, integer=times.dtype.kind == "i"))
    ax.set_xlabel("time")
    return times.to_numpy()


def _telling_rows(values: np.ndarray) -> np.ndarray:
    """The positions of at most about `_MOST_POINTS` values, with every extreme that would show."""
    rows = np.arange(len(values))
    if len(rows) <= _MOST_POINTS:
        return rows
    buckets = pd.Series(values).fillna(-np.inf).groupby(rows * (_MOST_POINTS // 2) // len(rows))
    return np.unique(np.concatenate([rows[[0, -1]], buckets.idxmin(), buckets.idxmax()]))


def _line_width(x: np.ndarray) -> float:
    return 1.5 if len(x) < 500 else 0.7
