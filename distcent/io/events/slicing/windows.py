"""From times to slice numbers, in equal windows or in those of the calendar."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from distcent.durations import LARGEST, exact
from distcent.errors import InputError
from distcent.io.events.parsing.numbers import EXACT
from distcent.timeaxis import TimeAxis


class Epoch(NamedTuple):
    """How a column's numbers become dates, which are nanoseconds since 1970 UTC."""

    tick: int  # nanoseconds in the column's unit
    zero: int  # the date of time 0

    def date(self, number: Fraction) -> int:
        date = self.zero + round(number * self.tick)
        if abs(date) > np.iinfo(np.int64).max:
            raise InputError(
                "Some times fall outside the years 1678 to 2261. Check their unit, and give it "
                "with --time-format."
            )
        return date

    def number(self, date: int) -> Fraction:
        return Fraction(date - self.zero, self.tick)

    def dates(self, numbers: np.ndarray) -> np.ndarray:
        """Of increasing numbers, whose fractions keep no more digits than a float holds."""
        for end in numbers[[0, -1]].tolist():
            self.date(exact(end))
        whole = np.floor(numbers).astype(np.int64) if numbers.dtype.kind == "f" else numbers
        dates = self.zero + whole * self.tick
        if whole is not numbers:
            digits = 15 - math.floor(math.log10(max(np.abs(numbers).max(), 1)))
            dates += np.rint(np.round(numbers - whole, digits) * self.tick).astype(np.int64)
        if (dates[1:] <= dates[:-1]).any():
            raise InputError("Some times are too close to tell apart as dates. Give a --window.")
        return dates


class EqualWindows:
    """Half-open windows of one size, in the column's unit."""

    def __init__(
        self,
        origin: Fraction,
        size: Fraction,
        count: int,
        epoch: Epoch | None,
        text: str | None,
        zone: str | None,
        *,
        fractional: bool,
    ) -> None:
        self._origin, self._size, self._count = origin, size, count
        whole = origin.denominator == size.denominator == 1
        self._integral = whole and not fractional
        ends = origin, origin + (count - 1) * size
        reach = max(map(abs, ends))
        unfit = epoch and (size * epoch.tick >= LARGEST or (size * epoch.tick).denominator > 1)
        if (
            unfit
            or reach > np.iinfo(np.int64).max
            or (not self._integral and reach / size > EXACT / 4)
        ):
            raise InputError(
                f"--window {text} cannot be placed exactly on times of this size. Give a "
                "whole-numbered window, or subtract a constant from the times."
            )
        if epoch:
            first, _ = map(epoch.date, ends)
            self.axis = TimeAxis(
                count, first, int(size * epoch.tick), dated=True, window_text=text, timezone=zone
            )
        else:
            convert = int if whole else float
            self.axis = TimeAxis(count, convert(origin), convert(size), window_text=text)

    def precedes(self, time: float) -> bool:
        """Whether a time is before the first window."""
        return exact(time) < self._origin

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


class CalendarWindows:
    """Half-open windows that begin at the times of an axis."""

    def __init__(self, axis: TimeAxis, epoch: Epoch) -> None:
        assert axis.times is not None
        self.axis, self._starts = axis, [epoch.number(date) for date in axis.times.tolist()]
        self._nearest = np.array(self._starts, float)
        self._ceiling, self._floor = (
            np.array([min(max(to(start), -(2**63)), 2**63 - 1) for start in self._starts])
            for to in (math.ceil, math.floor)
        )

    def precedes(self, time: float) -> bool:
        return exact(time) < self._starts[0]

    def numbers(self, time: np.ndarray, *, closing: bool = False) -> np.ndarray:
        whole = self._floor if closing else self._ceiling
        starts = self._nearest if time.dtype.kind == "f" else whole
        return np.maximum(np.searchsorted(starts, time, "left" if closing else "right") - 1, 0)


Windows = EqualWindows | CalendarWindows
