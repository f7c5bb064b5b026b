"""The slicing options in the unit of a time column: the time range, and where windows lie."""

import logging
import math
import re
from fractions import Fraction

import numpy as np
import pandas as pd

from distcent.calendars import calendar_starts, find_anchor
from distcent.durations import (
    DAY,
    DECIMAL,
    LARGEST,
    NANOSECONDS,
    TICKS_PER_SECOND,
    UNIX_SECONDS,
    Period,
    calendar_period,
    exact,
    parse_window,
    unix_unit,
)
from distcent.errors import InputError, warn
from distcent.io.events.detecting.names import other_unit
from distcent.io.events.options import EventOptions, Moment
from distcent.io.events.parsing.times import TimeReader
from distcent.io.events.slicing.windows import CalendarWindows, Epoch, EqualWindows, Windows
from distcent.io.events.table import shown
from distcent.timeaxis import TimeAxis
from distcent.zones import wall_clock

log = logging.getLogger(__name__)

MAX_SLICES = 50_000_000  # more than a year of seconds

_SPREADSHEET_DAYS = (29221, 54789)  # 1980 to 2050
_TICK_NAMES = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}
_OTHER_RULES = " If you have, it was made with other rules for the zone: ingest all events anew."


class Timeline:
    """``title`` is the time column's name. Windows go on from those of ``extends``, if given."""

    def __init__(
        self, options: EventOptions, reader: TimeReader, title: str, extends: TimeAxis | None
    ) -> None:
        self._extends = extends
        self._options, self._reader, self._title = options, reader, title
        window = options.get("window")
        self._window = None if window is None else parse_window(window)
        for option in ("duration", "until"):
            if self._window is None and options.get(option) is not None:
                raise InputError(f"--{option} spreads an event over windows. Give a --window too.")
        if self._window and reader.dated and not self._window[1]:
            raise InputError(
                f"The times are dates, so --window {window} needs a unit, as in {window}s, "
                f"{window}h or {window}d."
            )
        self._text = str(window).strip()
        origin = options.get("origin")
        self._zero = None if origin is None else reader.moment(origin)
        if origin is not None and reader.dated:
            raise InputError(
                "The times are dates already, so --origin does not apply. Leave it out."
            )
        if origin is not None and self._zero is None:
            raise InputError(
                f"--origin {shown(origin)} is not a clear date. Write it as 2006-06-07 or "
                "2006-06-07T09:30."
            )
        self.low, self.high = math.inf, -math.inf  # of all rows, kept or not
        self._range: list[Fraction | None] = []
        self._range_unit: str | None = None
        self._start_clock: int | None = None  # as written, if --start is a date with no zone

    def select(self, time: np.ndarray, stop: np.ndarray | None) -> np.ndarray:
        """Which of some events, at least one, are within the time range."""
        self.low, self.high = min(self.low, time.min().item()), max(self.high, time.max().item())
        if stop is not None and self._window is None:
            raise InputError(
                "These links last from one time to another, as in a link log or dynamic GEXF. "
                "Give a --window to spread them over."
            )
        if not self._range:
            self._range = [
                self._bound("start", self._options.get("start")),
                self._bound("end", self._options.get("end")),
            ]
        start, end = self._range
        if start is not None and end is not None and start >= end:
            raise InputError("--start is not before --end. Swap them, or widen the range.")
        kept = np.ones(len(time), bool)
        if start is not None:
            kept = time >= (float(start) if time.dtype.kind == "f" else math.ceil(start))
            if stop is not None:
                kept |= stop > (float(start) if stop.dtype.kind == "f" else math.floor(start))
        if end is not None:
            kept &= time < (float(end) if time.dtype.kind == "f" else math.ceil(end))
        return kept

    def _bound(self, option: str, value: Moment | None) -> Fraction | None:
        if value is None:
            return None
        text = str(value).strip()
        number = Fraction(text) if re.fullmatch(DECIMAL, text) else None
        if number is not None and not self._reader.dated and abs(number) < LARGEST:
            return number
        moment = self._reader.moment(value)
        if moment is None and number and UNIX_SECONDS[0] <= number < UNIX_SECONDS[1]:
            moment = round(number * NANOSECONDS)
        if moment is None:
            example = "" if self._reader.dated else ", or a number in the time column's own unit"
            raise InputError(
                f"--{option} {shown(text)} is not a clear time. Write it as 2006-06-07 or "
                f"2006-06-07T09:30{example}."
            )
        if option == "start":
            self._start_clock = self._reader.local_clock(value)
        if self._reader.dated:
            return Fraction(moment)
        unit, unix = self._unit()
        if not unix and not self._reader.unit and self._zero is None:
            raise InputError(
                f"--{option} is a date, but the times ({self.span()}) do not look like Unix "
                "times. Give a number in their own unit, that unit with --time-format s or "
                "ms, or the date of time 0 with --origin."
            )
        self._range_unit = unit
        return Fraction((moment - (self._zero or 0)) * TICKS_PER_SECOND[unit], NANOSECONDS)

    def span(self) -> str:
        """The range of the times, for a message."""
        ends = (pd.Timestamp(end) if self._reader.dated else end for end in (self.low, self.high))
        return "from {} to {}".format(*ends)

    def _unit(self) -> tuple[str, bool]:
        """The unit of a numeric column, and whether it counts from 1970."""
        low, high = UNIX_SECONDS
        unix = {
            unit: [low * ticks <= end < high * ticks for end in (self.low, self.high)]
            for unit, ticks in TICKS_PER_SECOND.items()
        }
        if unit := self._reader.unit:
            return unit, all(unix[unit])
        if all(unix["ms"]) and self._range_unit != "s":
            return "ms", True
        for unit in ("ms", "us", "ns"):
            if any(unix[unit]):
                raise InputError(
                    f"The times run {self.span()}. {'They' if all(unix[unit]) else 'Some'} look "
                    f"like Unix {_TICK_NAMES[unit]}, and read as seconds they could make more "
                    f"slices than the limit of {MAX_SLICES:,}. Give their unit with --time-format "
                    f"{unit} or --time-format s."
                )
        low, high = _SPREADSHEET_DAYS
        fractional = isinstance(self.low, float) or isinstance(self.high, float)
        dayish = "date" in self._title or (fractional and self.high - self.low < 3660)
        in_seconds = self._reader.time_of_day or self._zero is not None
        if low <= self.low and self.high < high and dayish and not in_seconds:
            raise InputError(
                f"The times run {self.span()}, which could be seconds or a spreadsheet's serial "
                "numbers for dates. Give --time-format s or --time-format excel."
            )
        return "s", all(unix["s"])

    def _measure(self) -> tuple[int | None, Epoch | None]:
        """Nanoseconds in the column's unit if that matters, and how its numbers become dates."""
        if self._reader.dated:
            return 1, Epoch(1, 0)
        zone, has_origin = self._reader.zone, self._zero is not None
        if not (zone or has_origin or (self._window and self._window[1])):
            return None, None
        unit, unix = self._unit()
        log.info(f"Times are read as {'Unix ' if unix else ''}{_TICK_NAMES[unit]}.")
        if not (unix or self._reader.unit) and (named := other_unit(self._title)):
            fix = "Give --window as a bare number in the column's own unit."
            warn(
                f"The time column's name says {named!r}, but its numbers are taken as seconds. "
                + ("Convert them to seconds, or to dates." if has_origin else fix)
            )
        if zone and not (unix or has_origin):
            raise InputError(
                f"--timezone needs dates, but the times ({self.span()}) do not look like Unix "
                "times. Give the date of time 0 with --origin, or leave out the zone."
            )
        tick = NANOSECONDS // TICKS_PER_SECOND[unit]
        return tick, Epoch(tick, self._zero or 0) if unix or has_origin else None

    def instants(self, times: np.ndarray) -> TimeAxis:
        """With no window, the axis of the distinct times."""
        epoch = self._measure()[1]
        if epoch and not self._reader.dated:
            times = epoch.dates(times)
        return TimeAxis(len(times), times=times, dated=bool(epoch), timezone=self._reader.zone)

    def windows(
        self, first: float, last: float, stop: float, *, fractional: bool
    ) -> Windows | None:
        """For events that reach from ``first`` to ``last``, and that are all over by ``stop``."""
        if self._range_unit:
            self._unit()  # later rows may have cast doubt on it
        given, seeming = self._reader.unit, unix_unit(first, last)
        unit_is_kept = (self._window and self._window[1]) or self._zero is not None
        if given and seeming not in (None, given) and not unit_is_kept:
            warn(  # the network keeps the numbers, and not their unit
                f"The times look like Unix {_TICK_NAMES[seeming or given]}, and a half-life with a "
                f"unit would take them so. Give --half-life as a bare number, or a --window with "
                "a unit."
            )
        if self._window is None:
            return None
        (tick, epoch), end = self._measure(), self._range[1]
        reach = exact(first), exact(last), exact(stop) if end is None else min(exact(stop), end)
        windows: Windows
        if period := calendar_period(self._options["window"] or "", self._reader.zone):
            windows = self._calendar(period, epoch, *reach)
        else:
            size, has_unit = self._window
            windows = self._equal(
                size / (tick if tick and has_unit else 1), epoch, *reach, fractional
            )
        if self._extends:
            self._check_extension(self._extends, windows.axis)
        elif windows.axis.count == 1 and first < last:
            warn(
                f"--window {self._text} puts all the times ({self.span()}) in one slice, where "
                "their order is lost. Check the window against the unit of the times."
            )
        return windows

    def _calendar(
        self, period: Period, epoch: Epoch | None, first: Fraction, last: Fraction, stop: Fraction
    ) -> CalendarWindows:
        if epoch is None:
            raise InputError(
                f"--window {self._text} has no fixed length, so it needs dates, but the times "
                f"({self.span()}) do not look like Unix times. Give the date of time 0 with "
                "--origin, or a bare number in the column's own unit."
            )
        start, zone = self._range[0], self._reader.zone
        low = epoch.date(first if start is None else start)
        anchor = self._start_clock
        if anchor is None and start is not None:
            anchor = wall_clock(low, zone)
        if self._extends and self._extends.times is not None and self._extends.dated:
            low = int(self._extends.times[0])
            anchor = find_anchor(period, zone, self._extends.times, likely=anchor)
        high = max(low, epoch.date(last), epoch.zero + math.ceil(stop * epoch.tick) - 1)
        starts = calendar_starts(period, zone, low, high, anchor=anchor, zero=self._zero)
        assert self._window
        mean = int(self._window[0])
        axis = TimeAxis(
            len(starts),
            int(starts[0]),
            mean,
            starts,
            dated=True,
            window_text=self._text,
            timezone=zone,
        )
        return CalendarWindows(axis, epoch)

    def _equal(
        self,
        size: Fraction,
        epoch: Epoch | None,
        first: Fraction,
        last: Fraction,
        stop: Fraction,
        fractional: bool,
    ) -> EqualWindows:
        origin, zone = self._range[0], self._reader.zone
        if self._extends:
            origin = exact(self._extends.origin)
            origin = epoch.number(int(origin)) if epoch else origin
        elif origin is None:
            anchor = Fraction(0)
            if epoch and self._zero is None:  # so that hours begin on the zone's own hour
                date = epoch.date(first)
                anchor = epoch.number(date - wall_clock(date, zone))
            elif epoch and calendar_period(self._options["window"] or "", "UTC"):
                anchor = epoch.number(epoch.zero // DAY * DAY)  # whole days begin at midnight
            origin = anchor + (first - anchor) // size * size
        count = max((last - origin) // size + 1, math.ceil((stop - origin) / size), 1)
        if count > MAX_SLICES:
            raise InputError(
                f"--window {self._text} would cut the times ({self.span()}) into "
                f"{float(count):.3g} slices, past the limit of {MAX_SLICES:,}. Widen the window, "
                "narrow the range with --start and --end, or give the times' unit with "
                "--time-format ms, us or ns."
            )
        return EqualWindows(origin, size, count, epoch, self._text, zone, fractional=fractional)

    def _check_extension(self, old: TimeAxis, new: TimeAxis) -> None:
        shared = np.arange(min(old.count, new.count, 1 if old.times is None else MAX_SLICES))
        same = (old.dated, old.window, old.times is None) == (
            new.dated,
            new.window,
            new.times is None,
        )
        if not (same and old.starts(shared).equals(new.starts(shared))):
            raise InputError(
                f"The new times ({self.span()}) do not fit the store's windows of "
                f"{old.window_text}, which begin at {old.starts(shared[:1])[0]}. Give the "
                "--window, --timezone, --origin and --time-format that the store was made with."
                + (_OTHER_RULES if same and old.times is not None and old.timezone else "")
            )
