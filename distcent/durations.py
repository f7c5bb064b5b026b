"""Durations as people write them."""

import re
from contextlib import suppress
from datetime import timedelta
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import pandas as pd

from distcent.errors import InputError

NANOSECONDS = 10**9
DAY = 86400 * NANOSECONDS
MONTH = 2629746 * NANOSECONDS  # on average, in the Gregorian calendar
TICKS_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
LARGEST = 9.2e18  # of a time's size, so that it fits in int64
UNIX_SECONDS = (3e8, 4.2e9)  # 1979 to 2103
DECIMAL = r"[+-]?(?:[0-9]{1,20}\.?[0-9]{0,30}|\.[0-9]{1,30})(?:[eE][+-]?[0-9]{1,2})?"

DurationLike = str | float | timedelta | np.timedelta64

_UNITS = {
    "ns": 1,
    "us|µs": 10**3,
    "ms": 10**6,
    "s|secs?|seconds?": NANOSECONDS,
    "mins?|minutes?": 60 * NANOSECONDS,
    "h|hrs?|hours?": 3600 * NANOSECONDS,
    "d|days?": DAY,
    "w|weeks?": 7 * DAY,
    "mo|months?": MONTH,
    "quarters?": 3 * MONTH,
    "y|yrs?|years?": 12 * MONTH,
}
_PANDAS_ALIAS = r"B?(?:M[SE]?|Q[SE]?|Y[SE])|SM[SE]?"


class Period(NamedTuple):
    """A whole number of calendar months, or else of days."""

    months: int
    days: int


def unix_unit(low: float, high: float) -> str | None:
    """The unit, s or ms, in which a whole range of numbers would be Unix times."""
    for unit in ("s", "ms"):
        first, last = (end * TICKS_PER_SECOND[unit] for end in UNIX_SECONDS)
        if first <= low and high < last:
            return unit
    return None


def exact(value: float) -> Fraction:
    """The number as it was written: 0.1 is a tenth."""
    return Fraction(str(value))


def parse_window(window: DurationLike, option: str = "--window") -> tuple[Fraction, bool]:
    """Its size, and whether that is in nanoseconds or else bare. A month has its mean length."""
    size, unit = _measured(window, option)
    return size, unit is not None


def calendar_period(window: DurationLike, zone: str | None) -> Period | None:
    """The months, or a zone's days, that a window stands for. None if its length is fixed."""
    size, unit = _measured(window, "--window")
    if unit and unit >= MONTH:
        return Period(size // MONTH, 0)
    return Period(0, size // DAY) if zone and unit and unit >= DAY and not size % DAY else None


def _measured(window: DurationLike, option: str) -> tuple[Fraction, int | None]:
    """The size, and the nanoseconds in its unit."""
    size, unit, text = Fraction(0), None, str(window).strip()
    if isinstance(window, timedelta | np.timedelta64):
        # pandas 2 would take a NumPy unit such as 10s for 1s.
        if isinstance(window, timedelta) or np.datetime_data(window.dtype)[1] == 1:
            with suppress(ValueError, OverflowError):
                size, unit = Fraction(pd.Timedelta(window).value), DAY
    elif found := re.fullmatch(rf"({DECIMAL})? *([^\W\d]*)", text):
        if re.fullmatch(_PANDAS_ALIAS, found[2]):
            raise InputError(
                f"{option} {text[:40]!r} is not a fixed length, and is not clear as a calendar "
                "period. Write 1mo, 3mo or 1y; milliseconds are ms, and minutes min."
            )
        if found[2]:
            name = found[2].lower()
            unit = next((ns for names, ns in _UNITS.items() if re.fullmatch(names, name)), 0)
        size = Fraction(found[1] or bool(unit)) * (1 if unit is None else unit)
    if not 0 < size < LARGEST or (unit and size % (MONTH if unit >= MONTH else 1)):
        raise InputError(
            f"{option} {text[:40]!r} cannot be used. Give a positive length such as 20s, 30min, "
            "1h, 7d, 1mo or 1y, or a bare number."
        )
    return size, unit
