"""Read the time and duration columns."""

from collections.abc import Iterator
from datetime import date
from functools import partial
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from distcent.durations import LARGEST, NANOSECONDS, TICKS_PER_SECOND, UNIX_SECONDS, unix_unit
from distcent.errors import InputError, warn
from distcent.io.events.options import EventOptions
from distcent.io.events.parsing import dates
from distcent.io.events.parsing.numbers import CLOCK, NUMBER, NumberReader, parse_clocks
from distcent.io.events.parsing.readings import Readings, Scan, Undecided
from distcent.io.events.table import Column, Parsed, as_arrow, matches, shown, trimmed
from distcent.zones import from_wall_clock

OPEN_END = int(LARGEST)  # later than any time, for an event that lasts through the last slice

_NEVER = r"(?i:\+?inf(?:inity)?)|(?:.*\D)?9999(?:\D.*|1231)?"
_BLANK = r"|(?i:na|nan|nat|null|none)"
_EXCEL_1970 = 25569  # a spreadsheet's number for that year's first day
_GEPHI = r"<\[([^,;]*)\]>"


def kind_of(sample: pa.Array) -> str | None:
    """What most of a column's cells are: "date", "number", "clock" or None."""
    text = _unwrapped(sample[:500])
    text = text.filter(pc.not_equal(text, ""))
    # Most columns of words end here, before the long patterns for dates are compiled.
    if not pc.any(pc.match_substring_regex(text, r"\pN")).as_py():
        return None
    if matches(text, dates.COMPACT).mean() >= 0.9:
        return "date"
    shares = {"number": matches(text, r"[+-]?\d+(?:\.\d+)?").mean()}
    if shares["number"] <= 0.5:
        written = dates.look_like_dates(text)
        shares = {
            "date": written.mean(),
            "number": (matches(text, NUMBER) & ~written).mean(),
            "clock": matches(text, CLOCK).mean(),
        }
    kind = max(shares, key=lambda kind: shares[kind])
    return kind if shares[kind] >= 0.5 else None


def _unwrapped(text: pa.Array) -> pa.Array:
    """Gephi writes an edge's one time as <[2004.0]>."""
    if len(text) and pc.any(pc.starts_with(text, "<[")).as_py():
        return pc.replace_substring_regex(text, f"^{_GEPHI}$", r"\1")
    return text


class _Date(NamedTuple):
    """One date in nanoseconds since 1970: on the zone's clocks if ``is_local``, else in UTC."""

    value: int
    is_local: bool


class TimeReader:
    """Gives nanoseconds since 1970 UTC if ``dated``, else numbers in the column's own unit."""

    def __init__(
        self, options: EventOptions, sample: pa.Array, scan: Scan, numbers: NumberReader
    ) -> None:
        time_format = options.get("time_format")
        words = [*TICKS_PER_SECOND, *dates.ORDERS, "excel"]
        known = isinstance(time_format, str) and (time_format in words or "%" in time_format)
        if time_format is not None and not known:
            raise InputError(
                f"--time-format {shown(time_format)} is not known. Give one of {', '.join(words)}, "
                "or a pattern such as '%d/%m/%Y %H:%M'."
            )
        self.unit = time_format if time_format in TICKS_PER_SECOND else None
        self._format, self._numbers, self._scan = time_format, numbers, scan
        self._kind = "number" if self.unit else "date" if time_format else kind_of(sample)
        if self.unit == "s" and kind_of(sample) == "clock":
            self._kind = "clock"
        self.dated, self.time_of_day = self._kind == "date", self._kind == "clock"
        self.zone, self._zone_doubted = _zone_name(options.get("timezone")), False
        self._orders = Readings(
            {order: partial(dates.parse_dates, order=order) for order in list(dates.ORDERS)[:2]},
            scan,
            "Give --time-format day-first or month-first, or a pattern such as '%m/%d/%Y %H:%M'.",
        )
        self._short_years_checked = False

    @property
    def expected(self) -> str:
        """What a cell should have been, to follow "is not"."""
        if self._format and self.dated:
            return f"a date that fits --time-format {shown(self._format)}"
        if self.dated:
            return (
                f"a date from {dates.FIRST_YEAR} to {dates.LAST_YEAR} in a known form (for "
                "another form, give --time-format)"
            )
        if self._kind is None:
            return "a number or a known form of date (for another form, give --time-format)"
        return "a time of day" if self._kind == "clock" else "a number below 9.2e18"

    @property
    def date_order(self) -> str | None:
        """Day-first or month-first, if the column's cells have forced either."""
        return self._orders.chosen

    def finer_than_seconds(self, time: np.ndarray) -> bool:
        """Whether these numbers are said to be, or look like, Unix milliseconds or finer."""
        if self.dated or self.unit:
            return self.unit not in (None, "s")
        return bool(time.max(initial=0) >= UNIX_SECONDS[0] * TICKS_PER_SECOND["ms"])

    def ticks_per_second(self, time: np.ndarray) -> int:
        """Of numbers whose unit is given, or that are Unix milliseconds; and otherwise 1."""
        seeming = None if self.dated or not len(time) else unix_unit(time.max(), time.max())
        return TICKS_PER_SECOND[self.unit or seeming or "s"]

    def parse(self, column: Column) -> Parsed:
        column = as_arrow(column)
        parsed = self._as_utc(column)
        return self._in_zone(column, parsed) if self.zone and self.dated else parsed

    def _in_zone(self, column: pa.Array, parsed: Parsed) -> Parsed:
        """Move the times that have no zone of their own."""
        local = parsed.ok
        if pa.types.is_timestamp(column.type):
            local = local & (column.type.tz is None)
        elif self._format and "%" in self._format:
            local = local & (not dates.gives_a_zone(self._format))
        elif self._format != "excel":
            local = local & dates.lack_a_zone(_unwrapped(trimmed(column)))
        values = parsed.values.copy()
        values[local], doubtful = from_wall_clock(values[local], self.zone)
        if doubtful.any() and not self._zone_doubted:
            self._warn_of_doubt(trimmed(column).filter(local)[int(doubtful.argmax())])
        return Parsed(values, parsed.ok)

    def _warn_of_doubt(self, example: object) -> None:
        self._zone_doubted = True
        warn(
            f"The clocks of --timezone {shown(self.zone)} skip or repeat some of the times, "
            f"such as {shown(example)}. A repeated time is read as the first, and a skipped one "
            "as the end of the gap. To be exact, write the times with their offsets."
        )

    def _as_utc(self, column: pa.Array) -> Parsed:
        if pa.types.is_timestamp(column.type) or pa.types.is_date(column.type):
            parsed = dates.parse_timestamps(column)
            return parsed if self.dated else Parsed(parsed.values, parsed.ok & False)
        if pa.types.is_duration(column.type) and self._format not in (None, "s"):
            raise InputError(
                "The times are timedeltas, which carry their own unit and are read as seconds, so "
                f"--time-format {shown(self._format)} does not apply. Leave it out."
            )
        if self._kind == "clock":
            return parse_clocks(column)
        if self.dated and self._format != "excel":
            return self._written(_unwrapped(trimmed(column)))
        if column.type == pa.string() and len(column) and str(column[0])[:2] == "<[":
            column = _unwrapped(column)
        values, ok = parse_amounts(column, self._numbers)
        if self._format == "excel":  # days, good to about a millisecond
            ok = ok & (values > 60) & (values < 132_000)
            milliseconds = np.rint((np.where(ok, values, 0) - _EXCEL_1970) * 86400e3)
            return Parsed(milliseconds.astype(np.int64) * 10**6, ok)
        if values.min(initial=0) <= -LARGEST or values.max(initial=0) >= LARGEST:
            ok = ok & (np.abs(values.astype(np.float64)) < LARGEST)
        return Parsed(values, ok)

    def _written(self, text: pa.Array) -> Parsed:
        if self._format in dates.ORDERS:
            return dates.parse_dates(text, self._format)
        if self._format:
            return dates.parse_with_format(text, self._format)
        if parsed := dates.parse_iso(text):
            return parsed
        parsed = self._orders.parse(text)
        if not self._short_years_checked:
            self._check_short_years(text)
        return parsed

    def _check_short_years(self, text: pa.Array) -> None:
        """24/03/15 may begin with its year. It is read so only if that cannot be ruled out."""
        short = matches(text, r"\d\d[-/.]\d\d[-/.]\d\d(?:\D.*)?")
        if not short.any():
            return
        self._short_years_checked = True
        spans = []
        for order in (self._orders.chosen or "day-first", "year-first"):
            low, high, count = LARGEST, -LARGEST, 0
            for values in self._all_dates(order):
                low, high = values.min(initial=int(low)), values.max(initial=int(high))
                count += len(values)
            spans.append((-count, float(high) - float(low)))
        if spans[1] <= spans[0]:
            raise Undecided(
                int(short.argmax()),
                "is ambiguous: the year could come first or last. Give --time-format year-first, "
                "day-first or month-first.",
            )

    def _all_dates(self, order: str) -> Iterator[np.ndarray]:
        for text in self._scan():
            values, ok = dates.parse_dates(text, order)
            yield values[ok]

    def moment(self, value: object) -> int | None:
        """One date in nanoseconds, written as ISO 8601 or as the column's dates are."""
        written = self._one_date(value)
        if written is None:
            return None
        zone = self.zone if written.is_local else None
        (moment,), (doubtful,) = from_wall_clock(np.array([written.value]), zone)
        if doubtful:
            self._warn_of_doubt(value)
        return int(moment)

    def local_clock(self, value: object) -> int | None:
        """A date that has no zone of its own as it is written, even if the clocks skip it."""
        written = self._one_date(value)
        return written.value if written and written.is_local else None

    def _one_date(self, value: object) -> _Date | None:
        text = value.isoformat() if isinstance(value, date) else str(value).strip()
        if not text.isprintable():
            return None
        cell = pa.array([text], pa.string())
        if self._format and "%" in self._format:
            parsed = dates.parse_with_format(cell, self._format)
            if parsed.ok[0]:
                return _Date(int(parsed.values[0]), is_local=not dates.gives_a_zone(self._format))
        for orders in ({self._format} & dates.ORDERS.keys(), list(dates.ORDERS)[:2]):
            readings = [dates.parse_dates(cell, str(order)) for order in orders]
            if values := {int(each.values[0]) for each in readings if each.ok[0]}:
                is_local = bool(dates.lack_a_zone(cell)[0])
                return _Date(values.pop(), is_local) if len(values) == 1 else None
        return None


def _zone_name(zone: object) -> str | None:
    try:
        return None if zone is None else ZoneInfo(str(zone)).key
    except (KeyError, ValueError, OSError):
        raise InputError(
            f"--timezone {shown(zone)} is not known. Give an IANA name, such as Europe/Paris, "
            "America/New_York or UTC."
        ) from None


def parse_amounts(column: Column, numbers: NumberReader) -> Parsed:
    """Numbers as they stand, and spans of time in seconds."""
    column = as_arrow(column)
    if pa.types.is_duration(column.type):
        ticks, ok = numbers.parse(column.cast(pa.int64()))
        whole, rest = np.divmod(ticks, TICKS_PER_SECOND[column.type.unit])
        return Parsed(ticks / TICKS_PER_SECOND[column.type.unit] if rest.any() else whole, ok)
    return numbers.parse(column)


def has_own_unit(durations: Column) -> bool:
    """Whether any of these is a span of time or h:mm:ss, and not a bare number."""
    column = as_arrow(durations)
    if column.type in (pa.string(), pa.large_string()):
        return bool(pc.any(pc.match_substring(column, ":")).as_py())
    return pa.types.is_duration(column.type)


def parse_durations(column: Column, numbers: NumberReader) -> Parsed:
    """Numbers, or h:mm:ss. Minutes and seconds alone would read as hours and minutes."""
    values, ok = parse_amounts(column, numbers)
    if ok.all():
        return Parsed(values, ok)
    clocks = matches(trimmed(column), r"\d+:\d\d:[\d.]+")
    seconds, valid = parse_clocks(column)
    return Parsed(np.where(ok, values, seconds), ok | (clocks & valid))


def ends(time: np.ndarray, duration: Parsed, *, dated: bool) -> Parsed:
    """When each event stops. One with no positive duration stops as it starts."""
    length = np.maximum(duration.values, 0)
    scale = NANOSECONDS if dated else 1
    ok = duration.ok & (length < (LARGEST - np.maximum(time, 0)) / scale)
    length = np.where(ok, length, 0) * scale
    if dated and length.dtype.kind == "f":
        length = np.rint(length).astype(np.int64)
    stop = time + length
    return Parsed(_decimal_sum(time, length) if stop.dtype.kind == "f" else stop, ok)


def with_open_ends(parsed: Parsed, column: Column) -> tuple[Parsed, np.ndarray]:
    """`OPEN_END` for each end that is said to be never, or is left blank; and which are blank."""
    if parsed.ok.all():
        return parsed, ~parsed.ok
    text = trimmed(column)
    is_blank = ~parsed.ok & matches(text, _BLANK)
    is_open = is_blank | (~parsed.ok & matches(text, _NEVER))
    return Parsed(np.where(is_open, OPEN_END, parsed.values), parsed.ok | is_open), is_blank


def just_after(time: np.ndarray, where: np.ndarray, *, dated: bool) -> np.ndarray:
    """Make ends inclusive, so that they reach into a window that begins there."""
    if not where.any():
        return time
    return time + where if dated else np.where(where, np.nextafter(time, np.inf), time)


def _decimal_sum(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """0.1 + 0.2 is 0.3 here, or the event would reach into the window that begins there."""
    size = np.maximum(np.abs(first), second).clip(1e-6, 1e14)
    scale = (10.0 ** np.arange(23))[(14 - np.log10(size)).astype(int)]
    a, b = np.rint(first * scale), np.rint(second * scale)
    return np.where((a / scale == first) & (b / scale == second), (a + b) / scale, first + second)
