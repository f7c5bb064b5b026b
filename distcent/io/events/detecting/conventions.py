"""Warnings for a table that suggests another reading than the one that it gets."""

import re

import pyarrow.compute as pc

from distcent.errors import warn
from distcent.io.events.detecting.columns import ColumnRoles
from distcent.io.events.detecting.names import other_unit
from distcent.io.events.options import EventOptions
from distcent.io.events.table import Table, shown

_TELLING_PAIRS = 100  # so many with no reply among them are no accident


def warn_of_conventions(table: Table, columns: ColumnRoles, options: EventOptions) -> None:
    _warn_of_direction(table, columns, options)
    if not table.header or columns.duration is None:
        return
    title, time = table.header[columns.duration], table.header[columns.time[0]]
    if re.match(r"(?i)(end|stop|finish)", str(title)) or other_unit(title) not in (
        None,
        other_unit(time),
    ):
        warn(
            f"The column {shown(title)} is read as lengths of time, in the time column's unit or "
            "for dates in seconds. If it holds anything else, convert it first."
        )


def _warn_of_direction(table: Table, columns: ColumnRoles, options: EventOptions) -> None:
    """Pass on what KONECT's first line, Gephi's Type column or the first rows say."""
    declared = re.match(r"% *(sym|bip)\b", table.preamble[0]) if table.preamble else None
    kinds = [
        cells[0].as_py().casefold()
        for name, cells in zip(table.header or (), table.sample, strict=False)
        if str(name).casefold() == "type" and len(cells)
    ]
    if declared and declared[1] == "bip":
        warn(
            f"{table.name} says that it is bipartite. A source and a target with the same label "
            "are read as one node; if they are not, give the targets a prefix."
        )
    elif not options.get("directed", True):
        return
    elif declared or "undirected" in kinds:
        warn(f"{table.name} says that its edges have no direction. Consider --undirected.")
    elif _never_replies(table, columns):
        warn(
            f"In the first rows of {table.name}, pairs meet again and again but never in the other "
            "order, as in a list of contacts. They are read as directed; consider --undirected."
        )


def _never_replies(table: Table, columns: ColumnRoles) -> bool:
    source, target = (table.sample[at][:20_000] for at in (columns.source, columns.target))
    forward = pc.unique(pc.binary_join_element_wise(source, target, "\n"))
    if not _TELLING_PAIRS <= len(forward) <= len(source) / 2:
        return False
    backward = pc.binary_join_element_wise(target, source, "\n").filter(
        pc.not_equal(source, target)
    )
    relays = pc.any(pc.is_in(target, source)).as_py()  # with none, the network is bipartite
    return bool(relays) and not pc.any(pc.is_in(backward, forward)).as_py()
