"""Notice a time that is split over two columns, of which only one is read."""

import numpy as np
import pandas as pd

from distcent.durations import NANOSECONDS
from distcent.errors import warn
from distcent.io.events.detecting import names
from distcent.io.events.detecting.columns import ColumnRoles
from distcent.io.events.detecting.values import UNIX
from distcent.io.events.table import Column, Table, matches, shown, trimmed

_MOST_VALUES = 100_000  # of a partner that are remembered


class Partners:
    """Watches columns such as ``day`` or ``hour`` beside a time that the user did not name.

    Every row counts, since the first rows of a log are often all of one day.
    """

    def __init__(self, *, dated: bool) -> None:
        self._dated, self._has_clock = dated, False
        self._spans: dict[tuple[str, str], pd.DataFrame] = {}  # of the times, by partner's value

    def positions(self, table: Table, columns: ColumnRoles) -> list[int]:
        sample = table.sample[columns.time[0]][:500]
        is_unix = not self._dated and len(sample) and matches(sample, UNIX).mean() > 0.5
        if self._has_clock or is_unix:
            return []
        found = names.time_parts(table.header or (), within_day=self._dated)
        return [at for at in found if at not in columns.positions]

    def see(
        self, titles: tuple[str, str], time: np.ndarray, partner: Column, ok: np.ndarray
    ) -> None:
        """Take in the ``ok`` rows of a batch. ``titles`` are the time's and the partner's."""
        time = time[ok]
        self._has_clock |= self._dated and bool((time % (86400 * NANOSECONDS)).any())
        if self._has_clock:
            return
        rows = pd.DataFrame({"value": trimmed(partner).filter(ok).to_pandas(), "time": time})
        spans = rows[rows["value"] != ""].groupby("value")["time"].agg(["min", "max"])
        if titles in self._spans:
            both = pd.concat([self._spans[titles], spans])
            spans = both.groupby(level=0).agg({"min": "min", "max": "max"})
        self._spans[titles] = spans.iloc[:_MOST_VALUES]

    def warn(self) -> None:
        for (time, partner), spans in self._spans.items():
            if len(spans) > 1 and not self._has_clock and (self._dated or _starts_again(spans)):
                warn(
                    f"The time seems to be split between the columns {shown(time)} and "
                    f"{shown(partner)}, but only {shown(time)} is read. Join them into one column "
                    f"and name it with --time, or give --time {shown(time)} if that is all of it."
                )


def _starts_again(spans: pd.DataFrame) -> bool:
    """Whether the times fail to run on from each of a partner's values to the next."""
    spans = spans.sort_values(["min", "max"])
    low, high = spans["min"].to_numpy(), spans["max"].to_numpy()
    value = pd.to_numeric(spans.index.to_series(), errors="coerce").to_numpy(float)
    wraps = (value[1:] <= 1) & (value[:-1] >= 6)  # a new week, month or year
    backwards = (value[1:] < value[:-1]) & ~wraps
    return bool((low[1:] <= high[:-1]).any() or backwards.any() or high.max() <= 24)
