"""From tables to batches of events, stopping at or counting the rows that cannot be read."""

import logging
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Protocol

import numpy as np
import pyarrow as pa

from distcent.durations import LARGEST
from distcent.errors import InputError, warn
from distcent.io.events import checks
from distcent.io.events.checks.evidence import Guess, Outcome, TimesSeen
from distcent.io.events.detecting import names
from distcent.io.events.detecting.across import AcrossFiles
from distcent.io.events.detecting.columns import REMOVES, ColumnRoles, choose_columns, joined_cells
from distcent.io.events.detecting.partners import Partners
from distcent.io.events.options import EventOptions, Report
from distcent.io.events.parsing.events import Events, link_spells
from distcent.io.events.parsing.faults import RowCheck
from distcent.io.events.parsing.nodes import MISSING, NodeCoder, with_prefix
from distcent.io.events.parsing.numbers import NumberReader
from distcent.io.events.parsing.recipients import Recipients
from distcent.io.events.parsing.times import (
    TimeReader,
    ends,
    has_own_unit,
    just_after,
    parse_amounts,
    parse_durations,
    with_open_ends,
)
from distcent.io.events.table import (
    Batch,
    Column,
    Parsed,
    Table,
    first_rows,
    matches,
    shown,
    to_numpy,
    trimmed,
)
from distcent.options.kinds import flag

log = logging.getLogger(__name__)

_NEED_TIMES = (
    *("window", "start", "end", "duration", "until", "arrival", "travel_time"),
    *("time_format", "timezone", "origin"),
)


class Tables(Protocol):
    """They can be gone through more than once."""

    def __iter__(self) -> Iterator[Table]: ...

    def __len__(self) -> int: ...


class Parser:
    """For snapshots, an event's time is its slice's number, and ``layers`` counts the slices."""

    def __init__(self, tables: Tables, options: EventOptions, *, typed: bool) -> None:
        self._tables, self._options = tables, options
        self._chosen: dict[tuple[object, ...], tuple[str, ColumnRoles]] = {}
        self.snapshots, self.layers = bool(options.get("snapshots")), 0
        self.dropped: Counter[str] = Counter()
        self.first_fault = ""
        self._negative_durations = self._blank_ends = 0
        self._first_events: Events | None = None
        table = next(filter(_has_rows, tables), None)
        if table is None:
            raise InputError("There are no events: the input is empty, or has only a header.")
        self._check_options(table)
        self._first, columns = table, self._columns(table)
        self.guess = Guess(table, columns, options)
        self.directed = bool(options.get("directed", True)) and not table.undirected
        self.is_link_log = columns.change is not None
        split = bool(options.get("split_targets"))
        self.coder = NodeCoder(typed=typed and not options.get("bipartite"))
        self._recipients = Recipients(table.sample[columns.source]) if split else None
        self._numbers = {
            role: NumberReader(
                options.get("decimal"),
                partial(self._scan, role),
                commas_likely=table.separator == ";",
            )
            for role in ("time", "weight", "duration", "travel_time")
        }
        cells = [table.sample[position] for position in columns.time] or [pa.array(["0"])]
        scan = partial(self._scan, "time")
        self.times = TimeReader(
            options, joined_cells(table, columns.time, cells), scan, self._numbers["time"]
        )
        self.time_title = str(self.titles.get("time", "")).casefold()
        self._partners = Partners(dated=self.times.dated)

    def _check_options(self, table: Table) -> None:
        options = self._options
        if (negative := options.get("negative")) not in (None, "drop", "abs"):
            raise InputError(f"--negative is drop or abs, not {shown(negative)}.")
        if negative and options.get("weight") is None and "weight" not in table.roles:
            raise InputError("--negative is about weights. Name their column with --weight.")
        for option in _NEED_TIMES if self.snapshots else ():
            if options.get(option) is not None:
                raise InputError(
                    f"With --snapshots each file or matrix is one slice, and has no times. Leave "
                    f"out {flag(option)}."
                )

    def events(self, report: Report) -> Iterator[Events]:
        batches = self._batches(report)
        if self.is_link_log:
            yield self._paired(list(batches))
        else:
            yield from (events for events, _ in batches)
        self._partners.warn()
        comma = self._numbers["time"].readings.chosen if self._numbers["time"].mark == "," else None
        for choice in filter(None, [self.times.date_order, comma]):
            log.info(f"Times are read {choice}, as only that fits the whole column.")
        if self.first_fault:
            warn(f"Skipped {self.dropped['bad rows']:,} bad row(s). {self.first_fault}.")
        if self._blank_ends:
            warn(
                f"{self._blank_ends:,} event(s) have no end, and are read as lasting through the "
                "last slice. If their ends are unknown instead, fill them in with --sql."
            )
        if self._negative_durations:
            warn(
                f"{self._negative_durations:,} duration(s) are negative. Each of these events "
                "counts only in the window where it starts."
            )

    def check_outcome(self, times: TimesSeen) -> None:
        """Once every row is read, and the labels are settled."""
        assert self._first_events
        outcome = Outcome(self.guess, self._first_events, self.coder.written, times)
        checks.run_checks(checks.OF_ALL_ROWS, outcome)

    def _batches(self, report: Report) -> Iterator[tuple[Events, np.ndarray | None]]:
        """With each, for a link log, which of its rows are removals."""
        across = AcrossFiles(self._options)
        for number, table in enumerate(self._tables):
            for side, labels in zip(("source", "target"), table.nodes, strict=False):
                codes, ok = self._labels(side, labels)
                self.coder.use(codes[ok])
            if _has_rows(table):
                self._check_direction(table)
                columns = self._columns(table)
                positions = columns.positions
                if self._options.get("time") is None and not self.snapshots:
                    positions += self._partners.positions(table, columns)
                for count, batch in enumerate(table.batches(positions)):
                    cells = dict(zip(positions, batch.columns, strict=True))
                    events, removes = self._parse(table, columns, batch, cells)
                    if not count:
                        across.see(table, columns, events)
                        self._first_events = self._first_events or events
                    yield events, removes
                    report("Reading events", (number + batch.done) / len(self._tables))
            self.layers += table.layers
        across.finish()

    def _check_direction(self, table: Table) -> None:
        if table.undirected != self._first.undirected and self._options.get("directed", True):
            raise InputError(
                f"Only one of {self._first.name} and {table.name} has directed edges. Give "
                "--undirected, or make them alike."
            )

    def _paired(self, batches: list[tuple[Events, np.ndarray | None]]) -> Events:
        """A link log's rows as spells, or as they stand if it turns out to be none."""
        if any(removes is None for _, removes in batches):
            raise InputError(
                f"Only some files are link logs, as {self._first.name} is. Read them apart."
            )
        parts = zip(*((*events, removes) for events, removes in batches), strict=True)
        *arrays, removes = (None if part[0] is None else np.concatenate(part) for part in parts)
        rows, spells = Events._make(arrays), None
        if removes is not None and removes.any():
            spells = link_spells(rows, removes, directed=self.directed, dated=self.times.dated)
            if spells is None:
                warn(
                    f"{self._first.name} looks like a log of links that are added and removed, but "
                    "many rows change nothing, so every row is read as a contact. If a "
                    "pair may come in either order, give --undirected."
                )
        self.is_link_log = spells is not None
        if spells is not None:
            log.info("This is a link log: each link lasts from its addition to its removal.")
        return spells or rows

    @property
    def found(self) -> dict[str, str]:
        """The options that the rows have settled, and that a few more rows might leave open."""
        marks = {reader.mark for reader in self._numbers.values()} - {None}
        decimal = marks.pop() if len(marks) == 1 else None
        found = {"time_format": self.times.date_order, "decimal": decimal}
        return {option: value for option, value in found.items() if value}

    @property
    def titles(self) -> dict[str, str | int]:
        """The first table's source, target and time: by name, or with no header by position."""
        header, columns = self._first.header, self._columns(self._first)
        roles = () if self.snapshots else ("source", "target", "time")
        places = {role: columns.of(role)[0] for role in roles}
        return {role: str(header[at]) if header else at + 1 for role, at in places.items()}

    def _columns(self, table: Table) -> ColumnRoles:
        """Files laid out alike are read alike, however few rows some of them have."""
        layout = _layout(table)
        if layout not in self._chosen:
            columns = choose_columns(table, self._options)
            self._chosen[layout] = table.name, columns
            form = table.form if table.header else f"{table.form}, no header"
            reading, roles = f"Reading {table.name} ({form})", columns.describe(table)
            log.info(f"{reading}: {roles}." if roles else f"{reading}.")
            checks.run_checks(checks.OF_FIRST_ROWS, Guess(table, columns, self._options))
        first, columns = self._chosen[layout]
        own = columns
        if not table.header and table.name != first and not self.snapshots:
            with suppress(InputError):
                own = choose_columns(table, self._options)._replace(change=columns.change)
        if own != columns:
            raise InputError(
                f"{table.name} seems to have its columns in another order than {first}. If it "
                "has not, give --source, --target and --time." + first_rows(table, own.positions)
            )
        return columns

    def _scan(self, role: str) -> Iterator[pa.Array]:
        for table in filter(_has_rows, self._tables):
            columns = self._columns(table)
            roles = ("time", "until", "arrival") if role == "time" else (role,)
            for at in filter(None, map(columns.of, roles)):
                for batch in table.batches(at):
                    yield trimmed(joined_cells(table, at, batch.columns))

    def _parse(
        self, table: Table, columns: ColumnRoles, batch: Batch, cells: dict[int, Column]
    ) -> tuple[Events, np.ndarray | None]:
        check = RowCheck(table, batch, columns.positions)

        def column(role: str) -> Column:
            positions = columns.of(role)
            return joined_cells(table, positions, [cells[at] for at in positions])

        def title(role: str) -> object:
            return table.header[columns.of(role)[0]] if table.header else ""

        sources, targets, rows = column("source"), column("target"), None
        if self._recipients:
            sources = self._recipients.senders(sources)
            targets, rows = self._recipients.split(targets, sources)
        source = check.read("source", sources, partial(self._labels, "source"), "a label")
        target = check.read("target", targets, partial(self._labels, "target"), "a label", rows)
        if self.snapshots:
            layer = to_numpy(column("time")) if columns.time else np.zeros(len(source), np.int64)
            time = self.layers + layer
        else:
            time = check.read("time", column("time"), self.times.parse, self.times.expected)
        weight = stop = arrival = removes = None
        if columns.weight is not None:
            what = "a finite number" + ("" if self._options.get("negative") else " of 0 or more")
            weight = check.read("weight", column("weight"), self._weights, what)
        if columns.duration is not None:
            what = "a number or h:mm:ss of a usable size"
            stop = check.read(
                "duration", column("duration"), partial(self._ends, time, title("duration")), what
            )
        if columns.until:
            stop = check.read("end", column("until"), self._until, self.times.expected)
            self._negative_durations += int(np.count_nonzero((stop < time) & check.good))
            stop = np.maximum(stop, time)
        if stop is not None and columns.inclusive is not None:
            stop = just_after(stop, matches(column("inclusive"), "1"), dated=self.times.dated)
        if columns.arrival:
            arrival = check.read(
                "arrival", column("arrival"), self.times.parse, self.times.expected
            )
            in_order = Parsed(arrival, (arrival >= time) | ~check.good)
            check.read(
                "arrival", column("arrival"), lambda _: in_order, "at or after its departure"
            )
        if columns.travel_time is not None:
            what = "a number or h:mm:ss of 0 or more"
            parse = partial(self._arrivals, time, title("travel_time"))
            arrival = check.read("travel time", column("travel_time"), parse, what)
        if columns.change is not None:
            removes = matches(trimmed(column("change")), REMOVES)
        good = check.good
        if fault := check.first_fault(skipping=bool(self._options.get("skip_bad_rows"))):
            self.first_fault = self.first_fault or f"The first is {fault}"
        for at in sorted(cells.keys() - columns.positions):
            header = table.header or ()
            self._partners.see(
                (str(header[columns.time[0]]), str(header[at])), time, cells[at], good
            )
        self.dropped["bad rows"] += len(batch.malformed) + len(good) - int(good.sum())
        self.dropped["comment lines"] += batch.comments
        events = Events(time, source, source, weight, stop, arrival)
        if rows is not None:
            events, good = events.take(rows), good[rows]
            removes = None if removes is None else removes[rows]
        return events._replace(target=target).where(good), None if removes is None else removes[
            good
        ]

    def _labels(self, side: str, column: Column) -> Parsed:
        if self._options.get("bipartite"):
            column = with_prefix(f"{side}:", column)
        codes = self.coder.encode(column, comparable=self.is_link_log)
        return Parsed(codes, codes != MISSING)

    def _weights(self, column: Column) -> Parsed:
        """Those that are to be dropped stay negative, so that their nodes and times count."""
        values, ok = parse_amounts(column, self._numbers["weight"])
        values, negative = values.astype(np.float64), self._options.get("negative")
        return Parsed(
            np.abs(values) if negative == "abs" else values, ok if negative else ok & (values >= 0)
        )

    def _until(self, column: Column) -> Parsed:
        parsed, is_blank = with_open_ends(self.times.parse(column), column)
        self._blank_ends += int(is_blank.sum())
        return parsed

    def _ends(self, time: np.ndarray, title: object, column: Column) -> Parsed:
        durations = self._lengths("duration", time, title, column)
        self._negative_durations += int((durations.ok & (durations.values < 0)).sum())
        return ends(time, durations, dated=self.times.dated)

    def _arrivals(self, time: np.ndarray, title: object, column: Column) -> Parsed:
        lengths, ok = self._lengths("travel_time", time, title, column)
        return ends(time, Parsed(lengths, ok & (lengths >= 0)), dated=self.times.dated)

    def _lengths(self, role: str, time: np.ndarray, title: object, column: Column) -> Parsed:
        """In the unit of the times. Those of a column such as ``duration_s`` are converted."""
        if self.times.finer_than_seconds(time) and has_own_unit(column):
            lengths = role.replace("_", " ") + "s"
            raise InputError(
                f"The {lengths} are hours, minutes and seconds, but the times count in a finer "
                f"unit. Give the {lengths} as numbers in that unit, or the times as dates."
            )
        values, ok = parse_durations(column, self._numbers[role])
        ticks = self.times.ticks_per_second(time) if names.says_seconds(title) else 1
        if ticks > 1:
            ok = ok & (np.abs(values) < LARGEST / ticks)
            values = np.rint(np.where(ok, values, 0) * ticks).astype(np.int64)
        return Parsed(values, ok)


def _layout(table: Table) -> tuple[object, ...]:
    return table.separator, len(table.sample), *table.roles, *(table.header or ())


def _has_rows(table: Table) -> bool:
    if table.sample and len(table.sample[0]):
        return True
    return bool(table.sample) and any(
        batch.lines or batch.malformed for batch in table.batches([0])
    )
