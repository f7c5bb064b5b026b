"""What only several files together can show."""

from collections import Counter
from itertools import pairwise

import pyarrow as pa
import pyarrow.compute as pc

from distcent.durations import UNIX_SECONDS
from distcent.errors import warn
from distcent.io.events.detecting import names
from distcent.io.events.detecting.columns import ColumnRoles
from distcent.io.events.options import EventOptions
from distcent.io.events.parsing.events import Events
from distcent.io.events.table import Table, shown


class AcrossFiles:
    """Notices what no one file shows: that they are snapshots, or that snapshots have a header."""

    def __init__(self, options: EventOptions) -> None:
        self._snapshots = bool(options.get("snapshots"))
        self._settled = options.get("header" if self._snapshots else "time") is not None
        self._spans: dict[str, tuple[float, float]] = {}  # of a third column that is read as time
        self._top_rows: Counter[tuple[str, ...]] = Counter()
        self._headers: set[tuple[str, ...]] = set()

    def see(self, table: Table, columns: ColumnRoles, events: Events) -> None:
        """Take in the first events of a table."""
        if self._settled or not len(events.time) or not len(table.sample[0]):
            return
        if self._snapshots and table.header:
            self._headers.add(tuple(str(table.header[at]) for at in columns[:2]))
        elif self._snapshots:
            ends = [table.sample[at] for at in columns[:2]]
            top = tuple(cells[0].as_py() for cells in ends)
            recurs = any(pc.any(pc.is_in(cells[1:], pa.array(top))).as_py() for cells in ends)
            self._top_rows[() if recurs or top[0].isdecimal() else top] += 1
        elif columns.time == (2,) and not names.times(table.header or ()):
            self._spans[table.name] = events.time.min().item(), events.time.max().item()

    def finish(self) -> None:
        spans = sorted(self._spans.values())
        overlap = any(b[0] < a[1] or a == b for a, b in pairwise(spans))
        if overlap and max(abs(end) for span in spans for end in span) < UNIX_SECONDS[0]:
            warn(
                f"The third column of these {len(spans):,} files is read as the time, but starts "
                "again in each, as a weight would. If each file is one slice, give --snapshots "
                "(and --weight 3); if not, give --time 3."
            )
        for top, count in self._top_rows.items():
            if top and (top in self._headers or count == self._top_rows.total() > 1):
                warn(
                    f"The first row {shown(' '.join(top))} is read as an edge. If it names the "
                    "columns, give --header; if not, give --no-header."
                )
