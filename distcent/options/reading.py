"""How input files are read and sliced."""

import argparse
from pathlib import Path

from distcent.options.kinds import (
    Options,
    switch,
    valued,
)

COLUMNS: Options = {
    "source": valued("COLUMN", "who acts"),
    "target": valued("COLUMN", "who is reached"),
    "time": valued("COLUMN", "when"),
    "weight": valued("COLUMN", "weights, which add up within a window; never used unasked"),
    "duration": valued("COLUMN", "count an event in every window that it overlaps"),
    "until": valued("COLUMN", "when the event ends, exclusive; the other way to give --duration"),
    "arrival": valued("COLUMN", "when the event arrives; a walk can go on only from then"),
    "travel_time": valued("COLUMN", "how long it takes; the other way to give --arrival"),
    "negative": valued(
        "RULE",
        "for a negative weight: drop the row, or abs to ignore the sign",
        choices=("drop", "abs"),
        words=("drop", "abs"),
    ),
    "split_targets": switch("a cell may list several targets, separated by ; or , or |"),
    "bipartite": switch("sources and targets are different kinds of node, even with the same id"),
    "time_format": valued(
        "FORMAT",
        "s, ms, us, ns, excel, day-first, month-first, year-first, or a pattern such "
        "as '%%d/%%m/%%Y %%H:%%M'",
        words=("s", "ms", "us", "ns", "excel", "day-first", "month-first", "year-first"),
    ),
    "sql": valued("QUERY", "the events are the result of this DuckDB query on the table events"),
    "skip_bad_rows": switch("drop and count unreadable rows instead of stopping"),
}
LAYOUT: Options = {
    "separator": valued("TEXT", "between the fields, such as ; or ::, or tab, or space"),
    "decimal": valued("CHAR", "the decimal mark: . or ,"),
    "header": {"action": argparse.BooleanOptionalAction, "help": "the first row names the columns"},
    "encoding": valued("NAME", "such as utf-8 or cp1252"),
    "sheet": valued("NAME", "the sheet of an xlsx file, or the variable of a .mat or .npz file"),
}
SLICING: Options = {
    "window": valued(
        "LENGTH",
        "20s, 30min, 1h, 7d, 1mo, 1y, or a number in the time column's unit (default: a slice for "
        "each distinct time)",
    ),
    "snapshots": switch("each file, or each layer of an array, is one slice"),
    "start": valued("TIME", "where the first window begins"),
    "end": valued("TIME", "leave out events from this time on"),
    "timezone": valued(
        "NAME", "such as Europe/Paris: for times with no zone, where days begin, and results"
    ),
    "origin": valued("DATE", "the date of time 0, so that relative times come out as dates"),
    "undirected": switch("an event joins both ways"),
    "node_list": valued(
        "FILE", "the nodes, one label a line, so that those with no events count", Path
    ),
}
