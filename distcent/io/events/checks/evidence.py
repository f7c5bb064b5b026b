"""What the checks are shown."""

import math
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from distcent.durations import TICKS_PER_SECOND, UNIX_SECONDS
from distcent.io.events.detecting.columns import ColumnRoles
from distcent.io.events.options import EventOptions
from distcent.io.events.parsing.events import Events
from distcent.io.events.parsing.times import TimeReader
from distcent.io.events.table import Table, matches, shown

SECONDS_A_DAY = 86_400

# The bounds of the Unix times in each unit. Dates are in nanoseconds.
_UNIX_BOUNDS = [int(end) * ticks for ticks in TICKS_PER_SECOND.values() for end in UNIX_SECONDS]


class Guess(NamedTuple):
    """A table's first rows, and the columns that were chosen from them."""

    table: Table
    columns: ColumnRoles
    options: EventOptions

    @property
    def header(self) -> Sequence[Hashable]:
        return self.table.header or [""] * len(self.table.sample)

    @property
    def ends(self) -> tuple[pa.Array, pa.Array]:
        return self.table.sample[self.columns.source], self.table.sample[self.columns.target]

    @property
    def unused(self) -> list[int]:
        return [at for at in range(len(self.header)) if at not in self.columns.positions]

    @property
    def is_directed(self) -> bool:
        return bool(self.options.get("directed", True)) and not self.table.undirected

    def is_guessed(self, *roles: str) -> bool:
        """Whether neither the user nor the format has said which columns these are."""
        return not any(role in self.table.roles or self.options.get(role) for role in roles)

    def column(self, at: int) -> str:
        """As an option would name it."""
        is_clear = self.header[at] != "" and list(self.header).count(self.header[at]) == 1
        return shown(self.header[at]) if is_clear else str(at + 1)


class TimesSeen:
    """The little that the checks need to know of all the times that are kept."""

    def __init__(self, reader: TimeReader) -> None:
        self.reader = reader
        # By band, where the odd ones are Unix seconds, milliseconds and so on.
        self.count: Counter[int] = Counter()
        self.extent: dict[int, tuple[float, float]] = {}
        # From each time of day to the next row's, in seconds.
        self.rises = self.falls = 0
        self.longest_rise, self.shortest_wrap = 0.0, math.inf
        self._last = np.arange(0)

    def see(self, time: np.ndarray) -> None:
        low, high = np.searchsorted(_UNIX_BOUNDS, [time.min(), time.max()], side="right")
        if low == high:
            self._add(int(low), time)
        else:
            bands = np.searchsorted(_UNIX_BOUNDS, time, side="right")
            for band in np.flatnonzero(np.bincount(bands)).tolist():
                self._add(band, time[bands == band])
        if self.reader.time_of_day:
            self._follow_clock(time)

    def _add(self, band: int, time: np.ndarray) -> None:
        low, high = self.extent.get(band, (math.inf, -math.inf))
        self.extent[band] = min(low, time.min().item()), max(high, time.max().item())
        self.count[band] += len(time)

    def _follow_clock(self, time: np.ndarray) -> None:
        steps, self._last = np.diff(np.concatenate([self._last, time])), time[-1:]
        self.rises += int(np.count_nonzero(steps > 0))
        self.falls += int(np.count_nonzero(steps < 0))
        self.longest_rise = max(self.longest_rise, steps.max(initial=0))
        if len(long_falls := steps[steps < -SECONDS_A_DAY / 2]):
            self.shortest_wrap = min(self.shortest_wrap, SECONDS_A_DAY + long_falls.min())


@dataclass
class Outcome:
    """What came of reading every row."""

    guess: Guess  # for the first table
    first: Events  # its first batch
    labels: Sequence[Hashable]  # none if all are plain whole numbers, or were listed by the user
    times: TimesSeen

    @cached_property
    def texts(self) -> pa.Array:
        """The labels in Arrow, which searches them many times faster than a loop would."""
        encoded = [str(label).encode(errors="backslashreplace") for label in self.labels]
        return pa.array(encoded, pa.large_binary()).view(pa.large_string())

    def labels_like(self, pattern: str, limit: int = 1000) -> list[Hashable]:
        """The first labels that match the whole of a regular expression."""
        return [self.labels[at] for at in np.flatnonzero(matches(self.texts, pattern))[:limit]]
