"""When each slice starts."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

NANOSECONDS = 10**9


@dataclass(frozen=True, eq=False)
class TimeAxis:
    """Equal windows from ``origin``, or one slice for each of ``times`` when that is given.

    Times are in the time column's own unit, or in nanoseconds since 1970 UTC when ``dated``.
    """

    count: int
    origin: int | float = 0
    window: int | float = 1
    times: np.ndarray | None = None  # int64 or float64, increasing
    dated: bool = False
    window_text: str | None = None  # the window as the user gave it

    def starts(self, numbers: np.ndarray | None = None) -> pd.Index:
        """The start of the given slices, or of all."""
        if numbers is None:
            numbers = np.arange(self.count)
        values = self.origin + numbers * self.window if self.times is None else self.times[numbers]
        return pd.to_datetime(values, unit="ns", utc=True) if self.dated else pd.Index(values)

    def elapsed(self, earlier: np.ndarray | int, later: np.ndarray | int) -> np.ndarray:
        """Time between slices as decay counts it: windows, else seconds or the column's unit."""
        if self.times is None:
            return np.asarray(later - earlier, dtype=np.float64)
        # Subtract first: nanosecond counts do not survive conversion to float64.
        first, last = self.times[earlier], self.times[later]
        rough = np.subtract(last, first, dtype=np.float64)
        gap = np.where(np.abs(rough) < 2.0**62, np.subtract(last, first), rough)  # past 146 years
        return gap / NANOSECONDS if self.dated else gap
