"""A result on a terminal: a screenful of it, rounded for reading.

Each view takes a result, and gives the rows to show and a remark on what they leave out.
"""

import numpy as np
import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from distcent.catalog import LABEL_COLUMNS, Shape
from distcent.io.results import as_table, with_iso_times
from distcent.network import EvolvingNetwork
from distcent.text import percent, printable

View = tuple[pd.DataFrame, str]

_ROWS = 20
_LABEL_LENGTH = 60
_NODES_SIDE_BY_SIDE = 5
_FOLDED = (*LABEL_COLUMNS, "leaders", "leader")
_UNROUNDED = (*_FOLDED, "start", "earliest")
_LINE = "line"  # the only column of a view whose rows are printed as they are, and never folded
_ROWS_OF_A_PART = 4


def show_table(result: pd.DataFrame, shape: Shape) -> None:
    rows, remark = globals()[shape.terminal](result)
    if list(rows) == [_LINE]:
        print(*rows[_LINE], sep="\n")
    else:
        _print_table(with_iso_times(rows))
    if remark:
        print(remark)


def _print_table(rows: pd.DataFrame) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False)
    for name in rows:
        folds = name in _FOLDED
        table.add_column(
            Text(name), justify="left" if folds else "right", no_wrap=not folds, overflow="fold"
        )
    for row in rows.to_dict("records"):
        table.add_row(*(Text(_cell(name, value)) for name, value in row.items()))
    Console().print(table)


def _cell(column: str, value: object) -> str:
    if column == "earliest" and pd.isna(value):
        return ""
    if isinstance(value, float) and column not in _UNROUNDED:
        return f"{value:.6g}"
    return printable(value, None if column == "leaders" else _LABEL_LENGTH)


def _part(which: str, result: pd.DataFrame) -> str:
    return f"{which} of {len(result):,} rows. For all, add -o FILE or a pipe."


def _listed(labels: list) -> str:
    return ", ".join(printable(label, _LABEL_LENGTH) for label in labels)


def _spread(count: int) -> np.ndarray:
    """A screenful of positions, from the first to the last."""
    return np.unique(np.linspace(0, count - 1, _ROWS).round().astype(int))


def first_rows(result: pd.DataFrame) -> View:
    remark = _part(f"The first {_ROWS}", result) if len(result) > _ROWS else ""
    return as_table(result.head(_ROWS)), remark


def highest_rows(result: pd.DataFrame) -> View:
    remark = _part(f"The highest-scoring {_ROWS}", result) if len(result) > _ROWS else ""
    return as_table(result).nlargest(_ROWS, "score").sort_index(), remark


def history(result: pd.DataFrame) -> View:
    """A few nodes side by side through time; of many, the leaders at the end."""
    whole = as_table(result)
    if len(whole) <= _ROWS:
        return whole, ""
    latest = whole[whole["slice"] == whole["slice"].max()]
    if len(latest) > _NODES_SIDE_BY_SIDE:
        rows = latest.nlargest(_ROWS, "score")
        return rows, _part(f"The last slice's highest {len(rows)}", result)
    scores = whole["score"].to_numpy().reshape(-1, len(latest))
    times = np.union1d(_spread(len(scores)), scores.argmax(axis=0))
    rows = whole.iloc[times * len(latest)][["slice", "start"]]
    for label, column in zip(latest["node"].tolist(), scores[times].T, strict=True):
        rows.insert(rows.shape[1], _free_name(f"node {printable(label, 12)}", rows), column)
    return rows, _part(
        f"The scores at {len(times)} slices, each node's peak among them, out", result
    )


def _free_name(name: str, table: pd.DataFrame) -> str:
    """Labels that differ may look alike, above all when cut short."""
    return _free_name(f"{name} ", table) if name in table else name


def leaders(result: pd.DataFrame) -> View:
    whole = as_table(result)
    first = whole.drop_duplicates("period")
    rows = first.iloc[_spread(len(first))][["period", "start", "score"]]
    top = whole[(whole["rank"] <= _NODES_SIDE_BY_SIDE) & (whole["score"] > 0)]
    rows["leaders"] = [_listed(top["node"][top["period"] == k].tolist()) for k in rows["period"]]
    some = f" in {len(rows)} of {len(first):,} periods" if len(rows) < len(first) else ""
    return rows.rename(columns={"score": "top score"}), _part(f"The leaders{some}, out", result)


def summary(result: pd.DataFrame) -> View:
    runs, steady = result.attrs["runs"], result.attrs["leaders"]
    nodes = result.index.get_level_values("node")
    rows = pd.DataFrame(
        {
            "window": run["window"],
            "alpha": f"{'auto ' if run['alpha_auto'] else ''}{run['alpha']:.3g}",
            "walk length": f"{run['walk_length']:,.2f}",
            "top ten kept": run["top_ten_kept"],
            "with degree": "" if (tie := run["degree_correlation"]) is None else f"{tie:.2f}",
            "leader": nodes[first],
        }
        for first, run in zip(range(0, len(result), len(result) // len(runs)), runs, strict=True)
    )
    lines = (
        f"In the top ten of every run: {_listed(steady) or 'nobody'}.",
        "Top ten kept: how many of the first window's top ten at auto are in this run's.",
        "With degree: the rank correlation of score and degree.",
        _part("A summary", result),
    )
    return rows, "\n".join(lines)


def with_times(result: pd.DataFrame, network: EvolvingNetwork) -> pd.DataFrame:
    """An explanation in which each slice's label also says when it starts."""
    table = result.reset_index()
    is_slice = table["part"] == "slice"
    numbers = table["label"][is_slice].to_numpy(int)
    starts = with_iso_times(pd.DataFrame({"start": network.axis.starts(numbers)}))["start"]
    table.loc[is_slice, "label"] = [f"{k} ({at})" for k, at in zip(numbers, starts, strict=True)]
    return table.set_index(["part", "label"])


def parts(result: pd.DataFrame) -> View:
    whole, score = as_table(result), result.attrs["score"]
    best = whole[whole["score"] > 0].sort_values("score", ascending=False, kind="stable")
    rows = best.groupby("part").head(_ROWS_OF_A_PART)
    rows = rows.iloc[np.argsort(pd.factorize(whole["part"])[0][rows.index], kind="stable")]
    rows = rows.assign(share=[percent(min(each / score, 1.0)) for each in rows["score"]])
    lines = (
        f"Each part adds up to the score of {_listed([result.attrs['node']])}, {score:.6g}.",
        "Source, target: where a walk starts and ends.",
        "Before, slice: from whom and when it first arrives. After: to whom it last leaves.",
        _part(f"Each part's highest {_ROWS_OF_A_PART}, out", result),
    )
    return rows, "\n".join(lines)


def route_lines(result: pd.DataFrame) -> View:
    shares, paths, times = [], [], []
    for _, steps in result.groupby(level="rank"):
        nodes = [steps["source"].tolist()[0], *steps["target"].tolist()]
        shares.append(percent(steps["share"].iloc[0]))
        paths.append(" → ".join(printable(node, _LABEL_LENGTH) for node in nodes))
        times.append(", ".join(_brief_times(pd.Index(steps["time"]))))
    widths = [max(map(len, column)) for column in (shares, paths)]
    lines = [
        f"{share:>{widths[0]}}  {path:<{widths[1]}}  {when}"
        for share, path, when in zip(shares, paths, times, strict=True)
    ]
    left_out = percent(round(result.attrs["left_out"], 12))
    return pd.DataFrame({_LINE: lines}), f"Other routes have {left_out} of the walks."


def _brief_times(times: pd.Index) -> list[str]:
    """Dates on the zone's clocks, each with its day only if that has changed."""
    if not isinstance(times, pd.DatetimeIndex):
        return list(map(str, times))
    clocks = times.tz_localize(None)
    days = clocks.strftime("%Y-%m-%d").tolist()
    if clocks.is_normalized:
        return days
    detail = "auto" if (clocks != clocks.floor("min")).any() else "minutes"
    hours = [clock.time().isoformat(detail) for clock in clocks]
    return [
        hour if day == previous else f"{day} {hour}"
        for day, hour, previous in zip(days, hours, ["", *days[:-1]], strict=True)
    ]


def reached(result: pd.DataFrame) -> View:
    """With chosen sources, whom they reach first."""
    if "sources" not in result.attrs:
        return first_rows(result)
    whole = as_table(result).dropna(subset="earliest").sort_values("earliest", kind="stable")
    rows = whole.head(_ROWS)
    shown = _part(f"The first {len(rows)} to be reached, out", result)
    return rows, f"The sources reach {len(whole):,} nodes. {shown}"
