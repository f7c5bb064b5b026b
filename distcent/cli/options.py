"""Every option, declared once. An option's keyword in Python is its name here."""

import argparse
import csv
from pathlib import Path
from typing import Any

Options = dict[str, dict[str, Any]]  # keyword -> the arguments of add_argument


def flag(keyword: str) -> str:
    return "--" + keyword.replace("_", "-")


def given(arguments: argparse.Namespace, *groups: Options) -> dict[str, Any]:
    """The options of these groups that were typed. The library holds every default."""
    typed = vars(arguments)
    return {name: typed[name] for group in groups for name in group if name in typed}


def number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"give a number, such as 0.5, not {text!r}") from None


def whole(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"give a whole number, such as 8, not {text!r}")
    return int(text)


def _workers(text: str) -> int | str:
    return text if text == "auto" else whole(text)


def _interval(text: str) -> tuple[int | None, int | None]:
    ends = text.split(":")
    if len(ends) != 2 or not all(end.isdecimal() for end in ends if end):
        raise argparse.ArgumentTypeError(f"give slice numbers as in 10:20 or 10:, not {text!r}")
    return int(ends[0]) if ends[0] else None, int(ends[1]) if ends[1] else None


def _list(text: str) -> list[str]:
    try:
        (items,) = csv.reader([text], skipinitialspace=True, strict=True)
    except csv.Error:
        items = []
    if not items or not all(items):
        raise argparse.ArgumentTypeError(f'give a list such as a,b,"c, d", not {text!r}')
    return items


def _value(metavar: str, help: str, parse: Any = str, **more: Any) -> dict[str, Any]:
    return {"metavar": metavar, "help": help, "type": parse, **more}


def _switch(help: str) -> dict[str, Any]:
    return {"action": "store_true", "help": help}


def _choice(help: str, *choices: str) -> dict[str, Any]:
    return _value("NAME", f"{help}: {choices[0]} (default), {', '.join(choices[1:])}") | {
        "choices": choices
    }


COLUMNS: Options = {
    "source": _value("COLUMN", "who acts"),
    "target": _value("COLUMN", "who is reached"),
    "time": _value("COLUMN", "when"),
    "weight": _value("COLUMN", "weights, which add up within a window; never used unasked"),
    "duration": _value("COLUMN", "count an event in every window that it overlaps"),
    "time_format": _value(
        "FORMAT",
        "s, ms, us, ns, excel, day-first, month-first, year-first, or a pattern such "
        "as '%%d/%%m/%%Y %%H:%%M'",
    ),
    "skip_bad_rows": _switch("drop and count unreadable rows instead of stopping"),
}
LAYOUT: Options = {
    "separator": _value("CHAR", "between the fields; or tab, or space"),
    "decimal": _value("CHAR", "the decimal mark: . or ,"),
    "header": {"action": argparse.BooleanOptionalAction, "help": "the first row names the columns"},
    "encoding": _value("NAME", "such as utf-8 or cp1252"),
    "sheet": _value("NAME", "the sheet of an xlsx file"),
}
SLICING: Options = {
    "window": _value(
        "LENGTH",
        "20s, 30min, 1h, 7d, or a number in the time column's unit (default: a slice for each "
        "distinct time)",
    ),
    "start": _value("TIME", "where the first window begins"),
    "end": _value("TIME", "leave out events from this time on"),
    "undirected": _switch("an event joins both ways"),
    "node_list": _value("FILE", "the nodes, one label a line, so that silent ones count", Path),
}
ALPHA: Options = {
    "alpha": _value("A", "weight of each step of a walk; `distcent info` gives its limit", number),
    "alpha_factor": _value("F", "alpha as a fraction of its limit (default 0.9)", number),
}
DECAY: Options = {
    "decay": _value("B", "old walks fade by exp(-B) a window: the running measure", number),
    "half_life": _value("H", "the same, as the time in which they fade by half"),
}
NODES: Options = {"nodes": _value("A,B,C", "only these nodes", _list, action="extend")}
BETWEENNESS: Options = {
    "method": _choice("how to compute", "auto", "sweep", "direct"),
    "samples": _value("N", "estimate from N sources, with a 95%% interval (low, high)", whole),
    "seed": _value("S", "seed of the estimate", whole),
}
INTERVAL: Options = {"slices": _value("I:J", "only slices I to J-1, counted from 0", _interval)}
TOLERANCE: Options = {"tol": _value("T", "relative error that iteration may leave", number)}
PARTITION: Options = {"slices_per_partition": _value("N", "slices that one task loads", whole)}
NORMALIZE: Options = {"normalize": _choice("scale of the score", "l2", "max", "none")}
SOLVER: Options = {
    "method": _choice(
        "how to compute",
        *("auto", "backsubstitution", "splitting", "direct", "lsqr", "quadrature", "recurrence"),
    ),
}
TRAJECTORY: Options = {
    "measure": _choice("what to follow", "broadcast", "receive"),
    "at": _value(
        "I,J",
        "only at these slice numbers, or times: 2024-03-05T12:00, 3600.0",
        _list,
        action="extend",
    ),
}
SUPRA: Options = {
    "blocks": _choice("each slice's centrality matrix", "katz", "adjacency"),
    "epsilon": _value("E", "weight of the blocks (default exp(decay), or 1 with none)", number),
    "supra_factor": _value("F", "Katz parameter as a share of its limit (default 0.9)", number),
    "scores": _choice("over all time, or slice by slice", "marginal", "joint", "conditional"),
}
WHERE: Options = {
    "workers": _value(
        "N", "local worker processes (default auto: start them for long jobs)", _workers
    ),
    "scheduler": _value("ADDRESS", "a running Dask scheduler"),
    "scheduler_file": _value("FILE", "the file that a scheduler wrote its address to"),
    "cluster": _value("FILE.yaml", "a cluster to start, such as a Slurm or PBS one"),
    "memory_limit": _value("SIZE", "for each worker, such as 4GB"),
    "checkpoint": _value("DIR", "save finished work here; the same command resumes it"),
}
DRY_RUN: Options = {"dry_run": _switch("print the method, tasks, memory and time, and stop")}
OUTPUT: Options = {
    "output": _value("FILE", ".csv, .parquet or .json (default: standard output)", Path),
    "exact_labels": _switch("no apostrophe before CSV labels that look like formulas"),
    "plot": _value("FILE", "draw the result: .png, .svg or .pdf", Path),
}
SCORE_STORE: Options = {
    "output": _value("FILE", ".csv, .parquet, .json, or .zarr when too large to hold", Path)
}
DEGREE_PLOT: Options = {"plot_degree": _value("FILE", "draw scores against degree", Path)}
OVERWRITE: Options = {"overwrite": _switch("replace an existing store")}
JSON: Options = {"json": _switch("print JSON")}
QUIET: Options = {"quiet": _switch("no notes or progress; warnings and errors still show")}
MODEL: Options = {
    "nodes": _value("N", "how many nodes", whole),
    "slices": _value("M", "how many slices", whole),
    "seed": _value("S", "the same seed gives the same network (default 0)", whole),
    "degree": _value("D", "preferential-attachment, agenda-setter: edges from a node", whole),
    "probability": _value("P", "range-dependent: chance of an edge between neighbours", number),
    "falloff": _value("F", "range-dependent: factor for each further step of range", number),
    "density": _value("P", "triadic-closure: chance of an edge in the first slice", number),
    "death": _value("P", "triadic-closure: chance that an edge dies", number),
    "birth": _value("P", "triadic-closure: chance that an edge is born", number),
    "closure": _value("P", "triadic-closure: added to that for each common neighbour", number),
    "chains": _value("N", "agenda-setter: walks that the planted node starts", whole),
    "events": _value("N", "skewed: events for each node", whole),
}
SHORT = {"output": "-o", "quiet": "-q"}
