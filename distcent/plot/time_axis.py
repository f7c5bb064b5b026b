"""Time along the horizontal axis, in a unit that is named."""

from contextlib import suppress
from fractions import Fraction

import numpy as np
import pandas as pd
from matplotlib import dates, ticker
from matplotlib.axes import Axes

from distcent.durations import NANOSECONDS, parse_window, unix_unit
from distcent.errors import InputError

_UNITS = {"days": 86400, "hours": 3600, "minutes": 60, "seconds": 1}


def times_of(result: pd.DataFrame, length: str | None) -> tuple[pd.Index, str]:
    """The result's ``start`` as it is drawn, and its unit.

    Plain numbers have a known unit if the ``length`` of a slice or a period was given with one.
    """
    times, numbers = pd.Index(result["start"]), result.index.get_level_values(0)
    if isinstance(times, pd.DatetimeIndex):
        return times, f"time ({times.tz or 'UTC'})"
    size, has_unit = Fraction(0), False
    with suppress(InputError):
        size, has_unit = parse_window(length or "")
    if not has_unit or not (span := times.max() - times.min()):
        if numbers.name == "slice" and (times == numbers).all():
            return times, "time (slices)"
        unix = unix_unit(times.min(), times.max())
        return times, f"time (Unix {unix})" if unix else "time (in the time column's unit)"
    seconds = float(size / NANOSECONDS) * (numbers.max() - numbers.min())
    unit = next((unit for unit in _UNITS if seconds >= 3 * _UNITS[unit]), "seconds")
    return times * (seconds / span / _UNITS[unit]), f"time ({unit})"


def along_time(ax: Axes, result: pd.DataFrame) -> np.ndarray:
    """Set the axis up for a result by slice, and return its times as the axis takes them."""
    times, label = times_of(result, result.attrs.get("window"))
    ax.set_xlabel(label)
    if isinstance(times, pd.DatetimeIndex):
        zone = times.tz or "UTC"
        locator = dates.AutoDateLocator(tz=zone)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, tz=zone))
        return (times.tz_convert(None) if times.tz else times).to_numpy()
    ax.xaxis.set_major_locator(ticker.MaxNLocator(6, integer=times.dtype.kind == "i"))
    return times.to_numpy()


def time_names(times: pd.Index) -> list[str]:
    if not isinstance(times, pd.DatetimeIndex):
        return [f"{time:.10g}" for time in times]
    clock = times.tz_localize(None)
    of_day = " %H:%M:%S" if clock.second.any() else " %H:%M"
    return clock.strftime("%Y-%m-%d" + ("" if clock.is_normalized else of_day)).tolist()
