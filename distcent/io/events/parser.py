"""From tables to batches of events, stopping at or counting the rows that cannot be read."""

import logging
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from distcent.errors import InputError, warn
from distcent.io.events.detecting.columns import ColumnRoles, choose_columns
from distcent.io.events.detecting.conventions import warn_of_conventions
from distcent.io.events.detecting.partners import Partners
from distcent.io.events.options import EventOptions, Report
from distcent.io.events.parsing.dates import MIDNIGHT
from distcent.io.events.parsing.nodes import MISSING, NodeCoder
from distcent.io.events.parsing.numbers import NumberReader
from distcent.io.events.parsing.readings import Undecided
from distcent.io.events.parsing.times import (
    TimeReader,
    ends,
    has_own_unit,
    parse_amounts,
    parse_durations,
)
from distcent.io.events.table import Batch, Column, Parsed, Table, first_rows, shown, trimmed

log = logging.getLogger(__name__)

Tables = Callable[[], Iterable[Table]]  # opens them one at a time, as there may be thousands


class Events(NamedTuple):
    time: np.ndarray
    source: np.ndarray  # codes from a NodeCoder
    target: np.ndarray
    weight: np.ndarray | None
    stop: np.ndarray | None

    def where(self, kept: np.ndarray) -> "Events":
        if kept.all():
            return self
        return Events._make(None if values is None else values[kept] for values in self)


class Parser:
    def __init__(self, tables: Tables, options: EventOptions, coder: NodeCoder) -> None:
        self._tables, self._options, self._coder = tables, options, coder
        self._chosen: dict[tuple[object, ...], tuple[str, ColumnRoles]] = {}
        self.dropped: Counter[str] = Counter()
        self.first_fault = ""
        self._negative_durations = 0
        table = next((table for table in tables() if _has_rows(table)), None)
        if table is None:
            raise InputError("There are no events: the input is empty, or has only a header.")
        time = self._columns(table).time
        self._numbers = {
            role: NumberReader(
                options.get("decimal"),
                partial(self._scan, role),
                commas_likely=table.separator == ";",
            )
            for role in ("time", "weight", "duration")
        }
        self.times = TimeReader(
            options,
            _joined([table.sample[position] for position in time]),
            partial(self._scan, "time"),
            self._numbers["time"],
        )
        self.time_title = str(table.header[time[0]]).casefold() if table.header else ""
        self._partners = Partners(dated=self.times.dated)

    def events(self, report: Report, n_tables: int) -> Iterator[Events]:
        for number, table in enumerate(filter(_has_rows, self._tables())):
            columns = self._columns(table)
            positions = [at for at in (*columns[:2], *columns[3:], *columns.time) if at is not None]
            if self._options.get("time") is None:
                positions += self._partners.positions(table, columns)
            for batch in table.batches(positions):
                yield self._parse(
                    table, columns, batch, dict(zip(positions, batch.columns, strict=True))
                )
                report("Reading events", (number + batch.done) / n_tables)
        self._partners.warn()
        comma = self._numbers["time"].readings.chosen if self._numbers["time"].mark == "," else None
        for choice in filter(None, [self.times.date_order, comma]):
            log.info(f"Times are read {choice}, as only that fits the whole column.")
        if self.first_fault:
            warn(f"Skipped {self.dropped['bad rows']:,} bad row(s). {self.first_fault}.")
        if self._negative_durations:
            warn(
                f"{self._negative_durations:,} duration(s) are negative. Each of these events "
                "counts only in the window where it starts."
            )

    @property
    def found(self) -> dict[str, str]:
        """The options that the rows have settled, and that a few more rows might leave open."""
        marks = {reader.mark for reader in self._numbers.values()} - {None}
        decimal = marks.pop() if len(marks) == 1 else None
        found = {"time_format": self.times.date_order, "decimal": decimal}
        return {option: value for option, value in found.items() if value}

    def _columns(self, table: Table) -> ColumnRoles:
        """Files laid out alike are read alike, however few rows some of them have."""
        layout = (table.separator, len(table.sample), *(table.header or ()))
        if layout not in self._chosen:
            self._chosen[layout] = table.name, choose_columns(table, self._options)
            form = table.form + ("" if table.header else ", no header")
            log.info(f"Reading {table.name} ({form}): {self._chosen[layout][1].describe(table)}.")
            warn_of_conventions(table, self._chosen[layout][1], self._options)
        first, columns = self._chosen[layout]
        own = columns
        if not table.header and table.name != first:
            with suppress(InputError):
                own = choose_columns(table, self._options)
        if own != columns:
            raise InputError(
                f"{table.name} seems to have its columns in another order than {first}. If it "
                f"has not, give --source, --target and --time.{first_rows(table)}"
            )
        return columns

    def _scan(self, role: str) -> Iterator[pa.Array]:
        for table in filter(_has_rows, self._tables()):
            at = getattr(self._columns(table), role)
            for batch in table.batches(at if role == "time" else [at]):
                yield trimmed(_joined(batch.columns))

    def _parse(
        self, table: Table, columns: ColumnRoles, batch: Batch, cells: dict[int, Column]
    ) -> Events:
        faults: list[tuple[int, str]] = list(batch.malformed[:1])
        good = np.ones(len(batch.lines), bool)

        def fault(role: str, column: Column, row: int, what: str) -> tuple[int, str]:
            cell = trimmed(column)[row].as_py()
            if cell.startswith("<["):
                what = "is a Gephi interval or list, and not one event's value"
            return batch.lines[row], f"the {role} " + (
                f"{shown(cell)} {what}" if cell else "is empty"
            )

        def read(
            role: str, column: Column, parse: Callable[[Column], Parsed], what: str
        ) -> np.ndarray:
            try:
                values, ok = parse(column)
            except Undecided as doubt:
                place = _place(table, *fault(role, column, doubt.position, doubt.fault))
                raise InputError(place + first_rows(table)) from None
            if not ok.all():
                faults.append(fault(role, column, int(ok.argmin()), f"is not {what}"))
                good[~ok] = False
            return values

        source = read("source", cells[columns.source], self._labels, "a label")
        target = read("target", cells[columns.target], self._labels, "a label")
        when = _joined([cells[position] for position in columns.time])
        time = read("time", when, self.times.parse, self.times.expected)
        weight = stop = None
        if columns.weight is not None:
            what = "a finite number of 0 or more"
            weight = read("weight", cells[columns.weight], self._weights, what)
        if columns.duration is not None:
            what = "a number or h:mm:ss of a usable size"
            stop = read("duration", cells[columns.duration], partial(self._ends, time), what)
        if faults:
            line, what = min(faults, key=lambda fault: fault[0])
            place = _place(table, line, what)
            if not self._options.get("skip_bad_rows"):
                fix = "Correct it, or drop such rows with --skip-bad-rows."
                if not table.header and line == len(table.preamble) + 1:
                    fix += " If this row names the columns, give --header."
                raise InputError(f"{place}. {fix}")
            self.first_fault = self.first_fault or f"The first is {place}"
        for at in sorted(cells.keys() - {*columns[:2], *columns.time, *columns[3:]}):
            header = table.header or ()
            self._partners.see(
                (str(header[columns.time[0]]), str(header[at])), time, cells[at], good
            )
        self.dropped["bad rows"] += len(batch.malformed) + len(good) - int(good.sum())
        self.dropped["comment lines"] += batch.comments
        return Events(time, source, target, weight, stop).where(good)

    def _labels(self, column: Column) -> Parsed:
        codes = self._coder.encode(column)
        return Parsed(codes, codes != MISSING)

    def _weights(self, column: Column) -> Parsed:
        values, ok = parse_amounts(column, self._numbers["weight"])
        return Parsed(values.astype(np.float64), ok & (values >= 0))

    def _ends(self, time: np.ndarray, column: Column) -> Parsed:
        if self.times.finer_than_seconds(time) and has_own_unit(column):
            raise InputError(
                "The durations are hours, minutes and seconds, but the times count in a finer "
                "unit. Give the durations as numbers in that unit, or the times as dates."
            )
        durations = parse_durations(column, self._numbers["duration"])
        self._negative_durations += int((durations.ok & (durations.values < 0)).sum())
        return ends(time, durations, dated=self.times.dated)


def _has_rows(table: Table) -> bool:
    if table.sample and len(table.sample[0]):
        return True
    return bool(table.sample) and any(
        batch.lines or batch.malformed for batch in table.batches([0])
    )


def _joined(columns: list[Column]) -> Column:
    if len(columns) == 1:
        return columns[0]
    day, *clock = map(trimmed, columns)
    return pc.binary_join_element_wise(pc.replace_substring_regex(day, MIDNIGHT, ""), *clock, " ")


def _place(table: Table, line: int, fault: str) -> str:
    return f"{table.name}, {table.row_word} {line}: {fault}"
