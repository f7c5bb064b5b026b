"""Between moments and what a zone's clocks show. Both are in nanoseconds since 1970.

The rules come from zoneinfo alone. pandas does not always move a skipped time to the end of its
gap, and before version 3 it takes named zones from pytz, which has no summer time after 2037.
"""

from bisect import bisect_left
from datetime import datetime, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from distcent.durations import DAY, NANOSECONDS
from distcent.errors import InputError

# In seconds. It is longer than any offset, and no zone has kept an offset for so short a time.
_STRIDE = 3 * DAY // NANOSECONDS
_LAST_SECOND = np.iinfo(np.int64).max // NANOSECONDS


def wall_clock(moment: int, zone: str | None) -> int:
    """What a zone's clocks show at a moment."""
    if zone is None:
        return moment
    return moment + _offset(moment // NANOSECONDS, ZoneInfo(zone)) * NANOSECONDS


def from_wall_clock(clock: np.ndarray, zone: str | None) -> tuple[np.ndarray, np.ndarray]:
    """The moments at which a zone's clocks show these times, and which of them are in doubt.

    A time that the clocks show twice is the first. One that they skip is the end of the gap.
    """
    if zone is None or not len(clock):
        return clock, np.zeros(len(clock), bool)
    seconds = clock // NANOSECONDS
    changes, offsets = _changes_near(seconds, ZoneInfo(zone))
    # Each change skips or repeats the times between what the clocks show before and after it.
    doubt_begins = changes + np.minimum(offsets[:-1], offsets[1:])
    doubt_ends = changes + np.maximum(offsets[:-1], offsets[1:])
    # A time in doubt keeps the offset from before the change, so a repeated one is the first.
    upcoming = np.searchsorted(doubt_ends, seconds, side="right")
    offset = offsets[upcoming]
    if np.abs(seconds - offset).max() >= _LAST_SECOND:
        raise InputError("A time falls outside the years 1678 to 2261. Give one within them.")
    moments = clock - offset * NANOSECONDS
    doubtful = seconds >= doubt_begins[upcoming]
    # With that offset a skipped time falls after the change, which is the end of its gap.
    gap_ends = changes[upcoming[doubtful]] * NANOSECONDS
    moments[doubtful] = np.minimum(moments[doubtful], gap_ends)
    return moments, doubtful


def _changes_near(seconds: np.ndarray, zone: ZoneInfo) -> tuple[np.ndarray, np.ndarray]:
    """When a zone's offset changes near some times, and the offsets around those changes.

    All are in seconds. Change ``k`` leads from offset ``k`` to offset ``k + 1``. The last change
    only closes the list, and is later than any time.
    """
    # zoneinfo does not list its changes, so they are searched for, a stride to either side.
    strides = pd.unique(seconds // _STRIDE)
    probes = np.unique(strides[:, None] + [-1, 0, 1, 2]) * _STRIDE
    samples = [(second, _offset(second, zone)) for second in probes.tolist()]
    changes, offsets = [], [samples[0][1]]
    for (earlier, old), (later, new) in pairwise(samples):
        if new != old:
            changes.append(_change_to(new, range(earlier, later + 1), zone))
            offsets.append(new)
    return np.array([*changes, 2 * _LAST_SECOND]), np.array([*offsets, offsets[-1]])


def _change_to(offset: int, seconds: range, zone: ZoneInfo) -> int:
    """The second at which a zone takes on the offset that it has at the end of a range."""
    first = bisect_left(seconds, x=True, key=lambda second: _offset(second, zone) == offset)
    return seconds[first]


def _offset(second: int, zone: ZoneInfo) -> int:
    offset = datetime.fromtimestamp(second, zone).utcoffset() or timedelta(0)
    return int(offset.total_seconds())
