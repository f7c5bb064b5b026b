"""From times to slice numbers: the window, the time range, and the unit of a numeric column."""

import logging
import math
import re
from contextlib import suppress
from datetime import date, timedelta
from fractions import Fraction

import numpy as np
import pandas as pd

from distcent.errors import InputError
from distcent.io.events.conventions import other_unit
from distcent.io.events.numbers import EXACT
from distcent.io.events.options import EventOptions, Moment, Span
from distcent.io.events.table import shown
from distcent.io.events.times import LARGEST, TICKS_PER_SECOND, UNIX_SECONDS, TimeReader, unix_unit
from distcent.timeaxis import NANOSECONDS, TimeAxis

log = logging.getLogger(__name__)

MAX_SLICES = 50_000_000  # more than a year of seconds

_NUMBER = r"[+-]?(?:[0-9]{1,20}\.?[0-9]{0,30}|\.[0-9]{1,30})(?:[eE][+-]?[0-9]{1,2})?"
_UNITS = {
    "ns": 1,
    "us|µs": 10**3,
    "ms": 10**6,
    "s|secs?|seconds?": NANOSECONDS,
    "mins?|minutes?": 60 * NANOSECONDS,
    "h|hrs?|hours?": 3600 * NANOSECONDS,
    "d|days?": 86400 * NANOSECONDS,
    "w|weeks?": 7 * 86400 * NANOSECONDS,
}
_CALENDAR = r"B?(?:M[SE]?|[QY][SE]?)|SM[SE]?|(?i:mo|(?:month|quarter|year)s?)"  # as in pandas
_SPREADSHEET_DAYS = (29221, 54789)  # 1980 to 2050
_TICK_NAMES = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}


def parse_window(window: Span) -> tuple[Fraction, bool]:
    """Its size, and whether that is in nanoseconds or else in the time column's own unit."""
    size, has_unit = Fraction(0), True
    if isinstance(window, timedelta | np.timedelta64):
        with suppress(ValueError, OverflowError):
            size = Fraction(pd.Timedelta(window).value)
    elif found := re.fullmatch(rf"({_NUMBER})? *([^\W\d]*)", str(window).strip()):
        if re.fullmatch(_CALENDAR, found[2]):
            raise InputError(
                f"--window {shown(window)} names a calendar period, but windows have a fixed "
                "length. Give one such as 30d or 365d; milliseconds are ms, and minutes min."
            )
        has_unit = bool(found[2])
        scales = (ns for unit, ns in _UNITS.items() if re.fullmatch(unit, found[2].lower()))
        size = Fraction(found[1] or has_unit) * next(scales, not has_unit)
    if not 0 < size < LARGEST or (has_unit and size.denominator > 1):
        raise InputError(
            f"--window {shown(window)} cannot be used. Give a positive length such as 20s, 30min, "
            "1h, 1d or 7d, or a bare number in the time column's own unit."
        )
    return size, has_unit


def _exact(value: float) -> Fraction:
    """The number as it was written: 0.1 is a tenth."""
    return Fraction(str(value))


class Timeline:
    """The slicing options, in the units of one time column."""

    def __init__(self, options: EventOptions, reader: TimeReader, title: str) -> None:
        self._options, self._reader, self._title = options, reader, title
        window = options.get("window")
        self._window = None if window is None else parse_window(window)
        if self._window is None and options.get("duration") is not None:
            raise InputError("--duration spreads an event over windows. Give a --window too.")
        if self._window and reader.dated and not self._window[1]:
            raise InputError(
                f"The times are dates, so --window {window} needs a unit, as in {window}s, "
                f"{window}h or {window}d."
            )
        self.low, self.high = math.inf, -math.inf  # of all rows, kept or not
        self._range: list[Fraction | None] = []
        self._range_unit: str | None = None

    def select(self, time: np.ndarray, stop: np.ndarray | None) -> np.ndarray:
        """Which of some events, at least one, are within the time range."""
        self.low, self.high = min(self.low, time.min().item()), max(self.high, time.max().item())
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
        text = value.isoformat() if isinstance(value, date) else str(value).strip()
        number = Fraction(text) if re.fullmatch(_NUMBER, text) else None
        if number is not None and not self._reader.dated and abs(number) < LARGEST:
            return number
        moment = self._reader.moment(text) if text.isprintable() else None
        if moment is None and number and UNIX_SECONDS[0] <= number < UNIX_SECONDS[1]:
            moment = round(number * NANOSECONDS)
        if moment is None:
            example = "" if self._reader.dated else ", or a number in the time column's own unit"
            raise InputError(
                f"--{option} {shown(text)} is not a clear time. Write it as 2006-06-07 or "
                f"2006-06-07T09:30{example}."
            )
        if self._reader.dated:
            return Fraction(moment)
        unit, unix = self._unit()
        if not unix and not self._reader.unit:
            raise InputError(
                f"--{option} is a date, but the times ({self.span()}) do not look like Unix "
                "times. Give a number in their own unit, or that unit with --time-format s or ms."
            )
        self._range_unit = unit
        return Fraction(moment * TICKS_PER_SECOND[unit], NANOSECONDS)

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
        if low <= self.low and self.high < high and dayish:
            raise InputError(
                f"The times run {self.span()}, which could be seconds or a spreadsheet's serial "
                "numbers for dates. Give --time-format s or --time-format excel."
            )
        return "s", all(unix["s"])

    def grid(self, first: float, last: float, stop: float, *, fractional: bool) -> "Grid | None":
        """The windows for events that begin from ``first`` to ``last``, and all end by ``stop``."""
        if self._range_unit:
            self._unit()  # later rows may have cast doubt on it
        given, seeming = self._reader.unit, unix_unit(first, last)
        if given and seeming not in (None, given) and not (self._window and self._window[1]):
            log.warning(  # the network keeps the numbers, and not their unit
                f"The times look like Unix {_TICK_NAMES[seeming or given]}, and a half-life with a "
                f"unit would take them so. Give --half-life as a bare number, or a --window with "
                "a unit."
            )
        if self._window is None:
            return None
        size, has_unit = self._window
        scale = 1 if self._reader.dated else None
        if has_unit and not self._reader.dated:
            unit, unix = self._unit()
            log.info(f"Times are read as {'Unix ' * unix}{_TICK_NAMES[unit]}.")
            if not (unix or self._reader.unit) and (named := other_unit(self._title)):
                log.warning(
                    f"The time column's name says {named!r}, but a window with a unit takes its "
                    "numbers as seconds. Give --window as a bare number in the column's own unit."
                )
            tick = NANOSECONDS // TICKS_PER_SECOND[unit]
            size, scale = size / tick, tick if unix else None
        start, end = self._range
        origin = _exact(first) // size * size if start is None else start
        finish = _exact(stop) if end is None else min(_exact(stop), end)
        count = max((_exact(last) - origin) // size + 1, math.ceil((finish - origin) / size), 1)
        text = str(self._options["window"]).strip()
        if count > MAX_SLICES:
            raise InputError(
                f"--window {text} would cut the times ({self.span()}) into {float(count):.3g} "
                f"slices, past the limit of {MAX_SLICES:,}. Widen the window, narrow the range "
                "with --start and --end, or give the times' unit with --time-format ms, us or ns."
            )
        if count == 1 and first < last:
            log.warning(
                f"--window {text} puts all the times ({self.span()}) in one slice, where their "
                "order is lost. Check the window against the unit of the times."
            )
        return Grid(origin, size, count, scale, text, fractional=fractional)


class Grid:
    """Equal half-open windows. ``scale`` turns the column's unit into nanoseconds since 1970."""

    def __init__(
        self,
        origin: Fraction,
        size: Fraction,
        count: int,
        scale: int | None,
        text: str,
        *,
        fractional: bool,
    ) -> None:
        self._origin, self._size, self._count = origin, size, count
        whole = origin.denominator == size.denominator == 1
        self._integral = whole and not fractional
        reach = max(abs(origin), abs(origin + (count - 1) * size))
        if reach * (scale or 1) > np.iinfo(np.int64).max or (
            not self._integral and reach / size > EXACT / 4
        ):
            raise InputError(
                f"--window {text} cannot be placed exactly on times of this size. Give a "
                "whole-numbered window, or subtract a constant from the times."
            )
        if scale:
            self.axis = TimeAxis(
                count, round(origin * scale), round(size * scale), None, True, text
            )
        else:
            convert = int if whole else float
            self.axis = TimeAxis(count, convert(origin), convert(size), None, False, text)

    def numbers(self, time: np.ndarray, *, closing: bool = False) -> np.ndarray:
        """The window that holds each time or, if ``closing``, the moment just before it."""
        if self._integral:
            origin = int(self._origin)
            # Unsigned, since a difference of nanosecond counts may not fit in int64.
            elapsed = (np.maximum(time - closing, origin) - origin).view(np.uint64)
            number = (elapsed // np.uint64(self._size.numerator)).view(np.int64)
        else:
            # Compare with the nearest boundary, rounded once as the times were, so that 0.3
            # begins the fourth window of 0.1 and does not end the third.
            nearest = np.rint((time - float(self._origin)) / float(self._size)).clip(
                -1, self._count
            )
            unit = math.lcm(self._origin.denominator, self._size.denominator)
            boundary = (float(self._origin * unit) + nearest * float(self._size * unit)) / float(
                unit
            )
            number = nearest.astype(np.int64) - (time <= boundary if closing else time < boundary)
        return number.clip(0, self._count - 1)
