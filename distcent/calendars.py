"""Where the days and months of a zone begin, in nanoseconds since 1970 UTC.

An anchor is the time on the zone's clocks that periods are counted from. It is more than the first
period's start: if the clocks skip it, that period begins late, and the others do not.
"""

import numpy as np

from distcent.durations import DAY, LARGEST, Period
from distcent.errors import InputError
from distcent.zones import from_wall_clock, wall_clock


def calendar_starts(
    period: Period,
    zone: str | None,
    low: int,
    high: int,
    *,
    anchor: int | None = None,
    zero: int | None = None,
) -> np.ndarray:
    """Where the periods that cover ``low`` to ``high`` begin.

    With an ``anchor``, the first begins at ``low``. Otherwise they begin at midnight, and are
    counted from January 1970, or for days from the day of ``zero`` if that is given.
    """
    if not -LARGEST < low <= high < LARGEST:
        raise InputError("The windows would run outside the years 1678 to 2261. Check the times.")
    first_clock = _rounded_down(period, zone, low, zero) if anchor is None else anchor
    first_day, time_of_day = divmod(first_clock, DAY)
    if first_day * DAY < -LARGEST:
        raise InputError("The first window would begin before 1678. Give a shorter one.")
    last_day = wall_clock(high, zone) // DAY + 1
    if period.months:
        months = np.arange(_month_of(first_day), _month_of(last_day) + 1, period.months)
        days = _first_days(months)
        # A month that is too short for the day uses its last.
        days = np.minimum(days + first_day - days[0], _first_days(months + 1) - 1)
    else:
        days = np.arange(first_day, last_day + 1, period.days)
    starts = from_wall_clock(days[days <= last_day] * DAY + time_of_day, zone)[0]
    if anchor is not None:
        starts[0] = low
    # A day that the clocks skip begins with the next, and so is no period of its own.
    starts = np.unique(starts[starts <= high])
    # Where the clocks go back over midnight, the day after that of ``low`` may have begun already.
    return starts[np.searchsorted(starts, low, side="right") - 1 :]


def find_anchor(
    period: Period, zone: str | None, starts: np.ndarray, *, likely: int | None = None
) -> int:
    """The anchor of the periods that begin at ``starts``, with ``likely`` tried first."""
    known = starts[:3].tolist()
    shown = wall_clock(known[0], zone)
    gap_begins = wall_clock(known[0] - 1, zone) + 1  # which is ``shown`` if there is no gap
    times_of_day = [0, *(wall_clock(start, zone) % DAY for start in known[1:])]
    clocks = [gap_begins + (time_of_day - gap_begins) % DAY for time_of_day in times_of_day]
    for anchor in [likely, *clocks]:
        if anchor is not None and (anchor == shown or gap_begins <= anchor < shown):
            found = calendar_starts(period, zone, known[0], known[-1], anchor=anchor)
            if found.tolist() == known:
                return anchor
    return shown


def _rounded_down(period: Period, zone: str | None, moment: int, zero: int | None) -> int:
    """The midnight, on the zone's clocks, that begins the period of a moment's date."""
    day = wall_clock(moment, zone) // DAY
    if period.months:
        month = _month_of(day)
        return int(_first_days(np.array(month - month % period.months))) * DAY
    day_zero = 0 if zero is None else wall_clock(zero, zone) // DAY
    return (day - (day - day_zero) % period.days) * DAY


def _month_of(day: int) -> int:
    return int(np.datetime64(day, "D").astype("M8[M]").astype(np.int64))


def _first_days(months: np.ndarray) -> np.ndarray:
    return months.astype("M8[M]").astype("M8[D]").astype(np.int64)
