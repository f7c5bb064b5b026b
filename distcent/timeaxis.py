"""When each slice starts, and how lengths of time compare with the slices."""

import logging
import math
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from distcent.calendars import calendar_starts, find_anchor
from distcent.durations import (
    DAY,
    MONTH,
    NANOSECONDS,
    TICKS_PER_SECOND,
    DurationLike,
    Period,
    calendar_period,
    exact,
    parse_window,
    unix_unit,
)
from distcent.errors import InputError
from distcent.options.spelling import spelled
from distcent.zones import from_wall_clock, wall_clock

_FLOAT_DIGITS = 15  # that a float64 always keeps

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class TimeAxis:
    """Equal windows from ``origin``, or slices that start at ``times`` when that is given.

    With ``times`` and a ``window_text`` the slices are calendar windows, and ``window`` is their
    mean length. With ``times`` alone each slice is an instant. Times are in the time column's own
    unit, or in nanoseconds since 1970 UTC when ``dated``.
    """

    count: int
    origin: int | float = 0
    window: int | float = 1
    times: np.ndarray | None = None  # int64 or float64, increasing
    dated: bool = False
    window_text: str | None = None  # the window as the user gave it
    timezone: str | None = None  # where days begin and how dates are shown, if not in UTC

    @property
    def instants(self) -> bool:
        """Whether each slice is one distinct time, and not a window."""
        return self.times is not None and self.window_text is None

    def starts(self, numbers: np.ndarray | None = None) -> pd.Index:
        """The start of the given slices, or of all."""
        return self._index(self._values(np.arange(self.count) if numbers is None else numbers))

    def _values(self, numbers: np.ndarray) -> np.ndarray:
        return self.origin + numbers * self.window if self.times is None else self.times[numbers]

    def _index(self, values: np.ndarray) -> pd.Index:
        if not self.dated:
            return pd.Index(values)
        dates = pd.to_datetime(values, unit="ns", utc=True)
        # Given only a name, pandas 2 would show no summer time after 2037.
        return dates.tz_convert(ZoneInfo(self.timezone)) if self.timezone else dates

    def slice_at(self, time: pd.Timestamp | float) -> int:
        """The window that holds a time, or the latest instant that is not after it.

        The number is out of range if there is none. A date with no zone is in the axis's zone.
        """
        if isinstance(time, pd.Timestamp):
            zone = self.timezone if time.tz is None else None
            time = from_wall_clock(np.array([time.as_unit("ns").value]), zone)[0].item()
        if self.times is None:  # as written, so that 0.3 is in the window of 0.1 that starts there
            return (exact(time) - exact(self.origin)) // exact(self.window)
        if self.instants or time <= self.times[-1]:
            return int(np.searchsorted(self.times, time, side="right")) - 1
        low, anchor = int(self.times[0]), self._anchor()
        return len(calendar_starts(self._period, self.timezone, low, int(time), anchor=anchor)) - 1

    @property
    def _period(self) -> Period:
        """The months or days in a calendar window."""
        days, rest = divmod(int(self.window), DAY)
        return Period(int(self.window) // MONTH, 0) if rest else Period(0, days)

    def _anchor(self) -> int:
        """The time on the zone's clocks that calendar windows are counted from."""
        assert self.times is not None
        return find_anchor(self._period, self.timezone, self.times)

    def elapsed(self, earlier: np.ndarray | int, later: np.ndarray | int) -> np.ndarray:
        """Time between slices as decay counts it: windows, else seconds or the column's unit."""
        if self.times is None:
            return np.asarray(later - earlier, dtype=np.float64)
        # Subtract first: nanosecond counts do not survive conversion to float64.
        first, last = self.times[earlier], self.times[later]
        rough = np.subtract(last, first, dtype=np.float64)
        gap = np.where(np.abs(rough) < 2.0**62, np.subtract(last, first), rough)  # past 146 years
        return gap / self._step

    @property
    def _step(self) -> int | float:
        """The unit of `elapsed`, in the unit of the times."""
        return self.window if not self.instants else NANOSECONDS if self.dated else 1

    def steps(self, length: DurationLike, option: str) -> float:
        """A length in the unit of `elapsed`, which a bare number is in already.

        >>> TimeAxis(9, window=1800, window_text="30min").steps("3h", "--half-life")
        6.0
        """
        return float(self.exact_steps(length, option))

    def exact_steps(self, length: DurationLike, option: str) -> Fraction:
        size, has_unit = parse_window(length, option)
        return size / self._tick(length, option) / exact(self._step) if has_unit else size

    def last_within(self, numbers: np.ndarray, steps: Fraction) -> np.ndarray:
        """The last slice that starts at most so long, as `elapsed` counts, after each of some.

        A whole number of calendar windows is that many slices, whatever their lengths.

        >>> axis = TimeAxis(4, times=np.array([0.1, 0.3, 0.4, 0.6]))
        >>> axis.last_within(np.arange(4), Fraction(1, 10)).tolist()
        [0, 2, 2, 3]
        """
        if self.times is None or (not self.instants and steps.denominator == 1):
            return np.minimum(numbers + min(math.floor(steps), self.count), self.count - 1)
        starts, length = self.times[numbers], steps * exact(self._step)
        if self.times.dtype.kind == "f":  # the times are rounded, so 0.4 − 0.3 is above 0.1
            ends = starts + float(length)
            if length:
                ends += 2 * np.spacing(np.maximum(np.abs(starts), np.abs(ends)))
        else:  # unsigned, since a difference of nanosecond counts may not fit in int64
            left = (self.times[-1] - starts).view(np.uint64)
            ends = starts + np.minimum(left, min(math.floor(length), 2**64 - 1)).view(np.int64)
        return np.searchsorted(self.times, ends, side="right") - 1

    def in_ticks(self) -> tuple[np.ndarray, float]:
        """The instants as whole numbers of a tick, so that their sums are exact; and the tick."""
        assert self.times is not None
        if self.times.dtype.kind != "f":
            return self.times, 1
        tick = 10.0 ** (math.ceil(math.log10(np.abs(self.times).max() or 1.0)) - _FLOAT_DIGITS)
        return np.rint(self.times / tick).astype(np.int64), tick

    def lengthened(self, count: int) -> "TimeAxis":
        """With at least so many windows. New calendar windows have their mean length."""
        more = np.arange(1, count - self.count + 1)
        if self.times is None:
            return replace(self, count=self.count + len(more))
        times = np.append(self.times, self.times[-1] + more * self.window)
        return replace(self, count=len(times), times=times)

    def between(self, first: int, stop: int) -> "TimeAxis":
        """The slices ``first:stop``, numbered from 0."""
        if self.times is None:
            return replace(self, count=stop - first, origin=self.origin + first * self.window)
        return replace(self, count=stop - first, times=self.times[first:stop])

    def _tick(self, length: DurationLike, option: str) -> Fraction:
        """Nanoseconds in the unit of the times."""
        if self.dated:
            return Fraction(1)
        with suppress(InputError):
            size, has_unit = parse_window(self.window_text or "")
            if has_unit:
                return size / exact(self.window)
        # Only Unix times show their unit. Smaller numbers could count anything.
        if unit := self._unix_unit():
            name = "milliseconds" if unit == "ms" else "seconds"
            log.info(spelled(f"For {option}, times are read as Unix {name}."))
            return Fraction(NANOSECONDS, TICKS_PER_SECOND[unit])
        raise InputError(
            f"{option} {str(length)!r} has a unit, but this network's times have none, and are not "
            "all Unix seconds or all Unix milliseconds. Give a --window with a unit, or a bare "
            "number: of windows, or with no window in the time column's own unit."
        )

    def _unix_unit(self) -> str | None:
        return unix_unit(*self._values(np.array([0, self.count - 1])).tolist())

    def periods(
        self, first: int, stop: int, length: DurationLike, option: str = "--every"
    ) -> tuple[np.ndarray, pd.Index]:
        """Part the slices ``first:stop`` into periods: the first slice and the start of each.

        Periods count from midnight on the first slice's day, and months from January, so the first
        and last may be cut short. If that would split a window, they count from the first slice.
        A bare length is as in `steps`. With no window, periods that hold no slice are left out.

        >>> numbers, starts = TimeAxis(6, 30, 10, window_text="10s").periods(0, 6, "20s")
        >>> numbers.tolist(), starts.tolist()
        ([0, 1, 3, 5], [20, 40, 60, 80])
        """
        size, has_unit = parse_window(length, option)
        if not has_unit and not self.instants:
            if size.denominator == 1:
                numbers = np.arange(first - first % size.numerator, stop, size.numerator)
                return np.maximum(numbers, first), self.starts(numbers)
        else:
            tick = self._tick(length, option) if has_unit else 1 / exact(self._step)
            values = self._values(np.arange(first, stop))
            windows = size / tick / exact(self.window)
            if calendar_period(length, None) and self.window % MONTH:  # then days must be whole
                windows = DAY / tick / exact(self.window)
            fits = windows >= 1 and round(float(windows), 9).is_integer()
            for anchored in (False, True):
                starts = self._period_starts(values, length, size / tick, tick, anchored, option)
                numbers = np.flatnonzero(np.append(True, starts[1:] != starts[:-1]))
                off = np.abs(values[numbers[1:]] - starts[numbers[1:]])
                if self.instants or (fits and (off <= 1e-9 * self.window).all()):
                    return first + numbers, self._index(starts[numbers])
        raise InputError(
            f"{option} {str(length)!r} is not a whole number of this network's windows"
            + (f" of {self.window_text}" if self.window_text else "")
            + ". Give a multiple of the window, or a --window that divides it."
        )

    def _period_starts(
        self,
        values: np.ndarray,
        length: DurationLike,
        size: Fraction,
        tick: Fraction,
        anchored: bool,
        option: str,
    ) -> np.ndarray:
        """The start of the period that holds each of some times. ``size`` is in their unit."""
        origin = self._values(np.arange(1)).item()
        if period := calendar_period(length, self.timezone):
            if not self.dated and not self._unix_unit():
                raise InputError(
                    f"{option} {str(length)!r} needs dates, but this network's times are plain "
                    "numbers. Read it with an --origin, or give a fixed length such as 30d."
                )
            low, high = (int(exact(time) * tick) for time in (origin, values[-1].item()))
            anchor = None
            if anchored:
                anchor = wall_clock(low, self.timezone) if self.times is None else self._anchor()
            bounds = calendar_starts(period, self.timezone, low, high, anchor=anchor, zero=low)
            bounds = bounds // int(tick)
            return bounds[np.searchsorted(bounds, values, side="right") - 1]
        if not anchored:
            clock = wall_clock(origin, self.timezone) if self.timezone else origin
            origin -= clock % (DAY // tick) if parse_window(length)[1] else clock
        if values.dtype.kind == "i" and size.denominator == 1:
            earliest = int(values[0]) - (int(values[0]) - origin) % size.numerator
            if max(size.numerator, -earliest) > np.iinfo(np.int64).max:
                raise InputError(
                    f"{option} {str(length)!r} makes periods that reach beyond the times that can "
                    "be held (for dates, the years 1678 to 2261). Give a shorter length."
                )
            return values - (values % size.numerator - origin % size.numerator) % size.numerator
        # Rounded, so that 0.3 begins the fourth period of 0.1 and does not end the third.
        return origin + np.floor(np.round((values - origin) / float(size), 9)) * float(size)
