"""What every plot has: a result of the right shape, a title, named axes, and nodes to mark."""

import re
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from distcent.catalog import MEASURES, Shape
from distcent.durations import DECIMAL
from distcent.errors import InputError
from distcent.measures.several import one_or_several
from distcent.plot.labels import AS_TYPED, short_names

Highlight = Iterable[Hashable] | None

FIGURE: dict[str, Any] = {"figsize": (8, 5), "layout": "constrained"}
PLAIN, MARKED, MUTED = "#0072b2", "#d55e00", "#999999"  # apart also to the colour-blind

# These stay apart in each kind of colour blindness, which Matplotlib's own cycle does not.
_LINE_COLORS = (PLAIN, "#e69f00", "#000000", "#56b4e9", "#bb5566")
_DASHES = ("-", "--", ":", "-.")
_MARKERS = "os^Dv"

_SCALES = {"l2": "scaled to unit 2-norm", "max": "share of the largest", "none": "weighted walks"}


def require(result: pd.DataFrame, *shapes: Shape, top: int = 1) -> Shape:
    """Which of the shapes the result has."""
    if top < 1:
        raise InputError(f"top must be at least 1, not {top}.")
    if isinstance(result, pd.DataFrame):
        for shape in shapes:
            if tuple(result.index.names) == shape.levels and shape.column in result:
                return shape
    wanted = (
        f"{shape.description}, with scores by {' and '.join(shape.levels)}" for shape in shapes
    )
    raise InputError(f"This plot needs {'; or '.join(wanted)}.")


def titled_axes(ax: Axes | None, result: pd.DataFrame) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(**FIGURE).add_subplot()
    heading = measure_name(result.attrs).capitalize() + _subject(result.attrs)
    lines = heading, ", ".join(_settings(result.attrs))
    ax.set_title("\n".join(filter(None, lines)), size="medium", **AS_TYPED)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def measure_name(facts: Mapping[Any, Any]) -> str:
    if (measure := MEASURES.get(facts.get("measure", ""))) is None:
        return ""
    qualifier = facts.get("scores", "running" if "decay" in facts else "")
    return f"{qualifier} {measure.title}".lstrip()


def _subject(facts: Mapping[Any, Any]) -> str:
    """Whose walks they are, such as " of Bo from Ada to 12 nodes".

    The sources make no difference to what is drawn of reach.
    """
    words = [f"of {short_names([facts['node']])[0]}"] if "node" in facts else []
    for word, name in (("from", "sources"), ("to", "targets")):
        if (labels := facts.get(name)) and (facts.get("measure"), word) != ("reach", "from"):
            words.append(
                f"{word} {f'{len(labels):,} nodes' if labels[1:] else short_names(labels)[0]}"
            )
    if "through" in facts:
        words.append(f"through {short_names([facts['through']])[0]}")
    return "".join(f" {each}" for each in words)


def _settings(facts: Mapping[Any, Any]) -> Iterable[str]:
    """The options, in the terms that they were given in."""
    if facts.get("window"):
        yield f"window {facts['window']}"
    if "n_slices" in facts and facts.get("slices") not in (None, [0, facts["n_slices"]]):
        yield "slices {}:{}".format(*facts["slices"])
    if "every" in facts:
        yield f"every {facts['every']}"
    if (alpha := facts.get("alpha")) is not None:
        if facts.get("alpha_auto"):
            yield f"α auto ({alpha:.3g})"
        elif "alpha_factor" in facts:
            yield f"α {facts['alpha_factor']:g} of its limit ({alpha:.3g})"
        else:
            yield f"α {alpha:.4g}" if alpha else "α 0 (shortest walks)"
    if facts.get("strict"):
        yield "strict"
    for name, title in (("half_life", "half-life"), ("max_wait", "waits up to")):
        if name in facts:
            in_windows = facts.get("window") and re.fullmatch(DECIMAL, facts[name])
            yield f"{title} {facts[name]}" + (" windows" if in_windows else "")
    if "decay" in facts and "half_life" not in facts:
        yield f"decay {facts['decay']:.4g}"
    if facts.get("travel_times"):
        yield "travel times"
    if facts.get("samples"):
        yield f"{facts['samples']:,} samples"
    if "shuffle" in facts:
        yield f"{facts['draws']:,} shuffles of {facts['shuffle']}"


def drawn_scores(result: pd.DataFrame) -> tuple[np.ndarray, str]:
    """The scores, or their logarithms when they are too large to draw, and the axis's label."""
    if "reaches" in result:
        return result["reaches"].to_numpy(), "nodes reached"
    scores, facts = result["score"].to_numpy(), result.attrs
    name = measure_name(facts) or "score"
    if "log10_raw" in result and not (scores < 1e300).all():
        logs = result["log10_raw"].to_numpy()
        return np.where(np.isfinite(logs), logs, np.nan), f"log10 of {name}"
    if (measure := MEASURES.get(facts.get("measure", ""))) and measure.is_betweenness:
        # The paper divides a slice's sum over all pairs by (n - 1)(n - 2).
        factor = ", × n/(n − 2)" if measure.name == "temporal_betweenness" else ""
        return scores, f"{name}\n(mean share of a pair's walks lost{factor})"
    return scores, f"{name} ({_SCALES[facts['normalize']]})" if "normalize" in facts else name


def line_style(place: int) -> dict[str, Any]:
    """How to draw one of several lines. Where the colours come round again, the dashes change."""
    turn, color = divmod(place, len(_LINE_COLORS))
    return {
        "color": _LINE_COLORS[color],
        "linestyle": _DASHES[turn % len(_DASHES)],
        "marker": _MARKERS[(color + turn) % len(_MARKERS)],
    }


def best_first(result: pd.DataFrame) -> pd.DataFrame:
    if "rank" in result:  # ranks hold where scores underflow
        return result.sort_values("rank")
    return result.sort_values("score", ascending=False, kind="stable")


def highlighted(highlight: Highlight, *columns: pd.Index) -> np.ndarray:
    """Whether each row has a label to highlight in any of the columns. Labels match by text."""
    marked = np.zeros(len(columns[0]), bool)
    if highlight is None:
        return marked
    texts = [pd.Index(list(map(str, column.tolist()))) for column in columns]
    with one_or_several(highlight) as labels:
        wanted = set(map(str, labels))
        if missing := wanted.difference(*texts):
            raise InputError(
                f"The result has no {min(missing)!r} to highlight. Give --highlight labels exactly "
                f"as the result has them, such as {texts[0][0]!r}."
            )
    return np.any([each.isin(wanted) for each in texts], axis=0)


def leading(order: np.ndarray, top: int, marked: np.ndarray) -> np.ndarray:
    """The first ``top`` of some positions, and those of the rest that are marked."""
    return order[(np.arange(len(order)) < top) | marked[order]]
