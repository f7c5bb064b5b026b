"""Warnings for tables that suggest another reading than the one that they get."""

import re
from collections import Counter
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from distcent.errors import warn
from distcent.io.events.detecting import names
from distcent.io.events.detecting.columns import UNIX, ColumnRoles
from distcent.io.events.options import EventOptions
from distcent.io.events.parsing.events import Events
from distcent.io.events.parsing.times import kind_of
from distcent.io.events.table import SAMPLE_ROWS, Table, matches, shown
from distcent.lengths import NANOSECONDS, TICKS_PER_SECOND, UNIX_SECONDS, calendar_period, unix_unit

_TELLING_PAIRS = 100  # so many with no reply among them are no accident
_SCAN_SECONDS = (2, 600)  # how often proximity sensors look around


def warn_of_conventions(table: Table, columns: ColumnRoles, options: EventOptions) -> None:
    if not options.get("bipartite"):
        _warn_of_two_kinds(table, columns)
    if options.get("snapshots"):
        return
    if table.header and not _warn_of_journeys(table, columns):
        _warn_of_ends(table, columns)
    times = table.sample[columns.time[0]][:500]
    is_matrix = "".join(table.preamble[:1]).startswith("%%MatrixMarket")
    if is_matrix and options.get("time") is None and not matches(times, UNIX).any():
        warn(
            f"{table.name} is in Matrix Market's format, and its values are read as times. If "
            "each file is one slice, give --snapshots."
        )
    window = options.get("window")
    unplaced = window and options.get("timezone") is None and options.get("start") is None
    if unplaced and calendar_period(window or "", "UTC"):
        offsets = matches(times, r".*\d:\d\d.*[+-]\d\d(?::?\d\d)?(?: .*)?")
        if (local := offsets & ~matches(times, r".*[+-]00(?::?00)?(?: .*)?")).any():
            warn(
                f"The times have offsets, as in {shown(times[int(local.argmax())])}, but days "
                "begin at midnight UTC. For local days, name the zone with --timezone."
            )


def _warn_of_two_kinds(table: Table, columns: ColumnRoles) -> None:
    source, target = table.sample[columns.source], table.sample[columns.target]
    if re.match(r"% *bip\b", "".join(table.preamble[:1])):
        sign = "says that it is bipartite"
    elif table.header and names.are_two_kinds(*(table.header[at] for at in columns[:2])):
        if not pc.any(pc.is_in(target, source)).as_py():
            return
        sign = "joins {} to {}".format(*(shown(table.header[at]) for at in columns[:2]))
    else:
        return
    warn(
        f"{table.name} {sign}, but a source and a target with the same label are read as one "
        "node. If they are different kinds of node, give --bipartite."
    )


def _warn_of_journeys(table: Table, columns: ColumnRoles) -> bool:
    """Whether the table has, or seems to have, events that take time."""
    header = table.header or ()
    if columns.travel_time is not None:
        title, unit = header[columns.travel_time], names.other_unit(header[columns.time[0]])
        is_arrival = columns.travel_time in names.arrivals(header)
        if is_arrival or names.other_unit(title) not in (None, unit):
            warn(
                f"The column {shown(title)} is read as lengths of time, in the time column's unit "
                "or for dates in seconds. If it says when events arrive, give it as --arrival; if "
                "it holds anything else, convert it first."
            )
    if columns.arrival or columns.travel_time is not None:
        return True
    for at in names.journeys(header):
        option = "--arrival" if at in names.arrivals(header) else "--travel-time"
        if at in (*columns.until, columns.duration):
            reading = (
                "It is read as the time for which a contact lasts, which a walk crosses at once"
            )
        elif at in columns.time and option == "--travel-time":
            reading = "It is read as the time of each event"
        elif at not in (*columns[:2], *columns.time) and kind_of(table.sample[at]):
            reading = "Events are read as taking no time, so a walk can go on before it has arrived"
        else:
            continue
        warn(
            f"{table.name} has a column {shown(header[at])}. {reading}. If these events "
            f"are journeys, give {option} {shown(header[at])}."
        )
        return True
    return False


def _warn_of_ends(table: Table, columns: ColumnRoles) -> None:
    header = table.header or ()
    ends, time = names.ends(header), columns.time[0]
    if columns.duration is not None:
        title = header[columns.duration]
        is_end = columns.duration in ends or re.match(r"(?i)end|stop|finish", str(title))
        if is_end or names.other_unit(title) not in (None, names.other_unit(header[time])):
            warn(
                f"The column {shown(title)} is read as lengths of time, in the time column's unit "
                "or for dates in seconds. If it says when events end, give it as --until; if it "
                "holds anything else, convert it first."
            )
    elif not columns.until:
        for at in ends:
            kind = at not in columns.positions and kind_of(table.sample[at])
            if kind and kind in (kind_of(table.sample[time]), "clock"):
                warn(
                    f"The column {shown(header[at])} is not used, so each event counts only where "
                    f"it starts. To count it until it ends, give --until {shown(header[at])}."
                )
                return


def warn_of_direction(table: Table, columns: ColumnRoles, first: Events, *, dated: bool) -> None:
    """Pass on what KONECT's first line, Gephi's Type column or the first events say."""
    kinds = [
        cells[0].as_py().casefold()
        for name, cells in zip(table.header or (), table.sample, strict=False)
        if str(name).casefold() == "type" and len(cells)
    ]
    if re.match(r"% *sym\b", "".join(table.preamble[:1])) or "undirected" in kinds:
        warn(f"{table.name} says that its edges have no direction. Consider --undirected.")
        return
    if _never_replies(table, columns):
        sign = "meet again and again but never in the other order"
    elif _are_scans(first, dated=dated):
        sign = "are seen again at a steady interval"
    else:
        return
    warn(
        f"In the first rows of {table.name}, pairs {sign}, as in a list of contacts. They are "
        "read as directed; consider --undirected."
    )


def _never_replies(table: Table, columns: ColumnRoles) -> bool:
    source, target = (table.sample[at][:SAMPLE_ROWS] for at in (columns.source, columns.target))
    forward = pc.unique(pc.binary_join_element_wise(source, target, "\n"))
    if not _TELLING_PAIRS <= len(forward) <= len(source) / 2:
        return False
    backward = pc.binary_join_element_wise(target, source, "\n").filter(
        pc.not_equal(source, target)
    )
    relays = pc.any(pc.is_in(target, source)).as_py()  # with none, the network is bipartite
    return bool(relays) and not pc.any(pc.is_in(backward, forward)).as_py()


def _are_scans(events: Events, *, dated: bool) -> bool:
    """Whether times fall on a grid, on which pairs last, and are listed one way round at a time."""
    time, source, target = (values[:1000] for values in events[:3])
    if len(time) < 20 or time.dtype.kind == "f":
        return False
    step = int(np.gcd.reduce(np.diff(time)))
    second = NANOSECONDS if dated else TICKS_PER_SECOND[unix_unit(time.min(), time.max()) or "s"]
    if not _SCAN_SECONDS[0] <= step / second <= _SCAN_SECONDS[1]:
        return False
    seen = set(zip(time.tolist(), source.tolist(), target.tolist(), strict=True))
    lasting = sum((t - step, a, b) in seen or (t - step, b, a) in seen for t, a, b in seen)
    mirrored = sum((t, b, a) in seen for t, a, b in seen)
    return lasting > 0.3 * len(seen) > 3 * mirrored


class AcrossFiles:
    """Notices what no one file shows: that they are snapshots, or that snapshots have a header."""

    def __init__(self, options: EventOptions) -> None:
        self._snapshots = bool(options.get("snapshots"))
        self._settled = options.get("header" if self._snapshots else "time") is not None
        self._spans: dict[str, tuple[float, float]] = {}  # of a third column that is read as time
        self._top_rows: Counter[tuple[str, ...]] = Counter()
        self._headers: set[tuple[str, ...]] = set()

    def see(self, table: Table, columns: ColumnRoles, events: Events) -> None:
        """Take in the first events of a table."""
        if self._settled or not len(events.time) or not len(table.sample[0]):
            return
        if self._snapshots and table.header:
            self._headers.add(tuple(str(table.header[at]) for at in columns[:2]))
        elif self._snapshots:
            ends = [table.sample[at] for at in columns[:2]]
            top = tuple(cells[0].as_py() for cells in ends)
            recurs = any(pc.any(pc.is_in(cells[1:], pa.array(top))).as_py() for cells in ends)
            self._top_rows[() if recurs or top[0].isdecimal() else top] += 1
        elif columns.time == (2,) and not names.times(table.header or ()):
            self._spans[table.name] = events.time.min().item(), events.time.max().item()

    def finish(self) -> None:
        spans = sorted(self._spans.values())
        overlap = any(b[0] < a[1] or a == b for a, b in pairwise(spans))
        if overlap and max(abs(end) for span in spans for end in span) < UNIX_SECONDS[0]:
            warn(
                f"The third column of these {len(spans):,} files is read as the time, but starts "
                "again in each, as a weight would. If each file is one slice, give --snapshots "
                "(and --weight 3); if not, give --time 3."
            )
        for top, count in self._top_rows.items():
            if top and (top in self._headers or count == self._top_rows.total() > 1):
                warn(
                    f"The first row {shown(' '.join(top))} is read as an edge. If it names the "
                    "columns, give --header; if not, give --no-header."
                )
