"""What a half-life, a longest wait and travel times cost, in time and in memory."""

from collections.abc import Collection
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

import distcent
from benchmarks.harness import (
    Table,
    best_time,
    data_file,
    difference,
    duration,
    one_core,
    peak_memory,
    reset_peak_memory,
    size,
)

ALPHA, ROUNDS = 0.05, 7
COPIES, CROSSING = 10, 0.1  # of the larger network; and the share of events that join two copies


class Row(NamedTuple):
    title: str
    file: str
    reading: dict
    clock: dict  # for the reader if it names a column, and otherwise for the measure


_COLLEGE = "CollegeMsg.txt", {"window": "1h"}
ROWS = {
    "half-life": Row("CollegeMsg by the hour, `--half-life 7d`", *_COLLEGE, {"half_life": "7d"}),
    "wait": Row("CollegeMsg by the hour, `--max-wait 3d`", *_COLLEGE, {"max_wait": "3d"}),
    "travel": Row(
        "Kuopio's buses, `--travel-time`", "kuopio_connections.txt.gz", {}, {"travel_time": 4}
    ),
}


def events_of(row: Row, quick: bool) -> pd.DataFrame:
    events = pd.read_csv(data_file(row.file), sep=" ", header=None, dtype=str)
    events = events[events[0].str.isdecimal()].astype(np.int64)  # one file has a header
    return events.iloc[: 2000 if quick else None].set_axis(range(1, events.shape[1] + 1), axis=1)


def enlarged(events: pd.DataFrame) -> pd.DataFrame:
    """Copies side by side in time. Some events lead to their target's twin in another copy."""
    rng, nodes = np.random.default_rng(0), events[[1, 2]].to_numpy().max() + 1
    copies = pd.concat([events] * COPIES, ignore_index=True)
    own = np.repeat(np.arange(COPIES), len(events))
    other = np.where(rng.random(len(own)) < CROSSING, rng.integers(COPIES, size=len(own)), own)
    copies[1] += nodes * own
    copies[2] += nodes * other
    return copies


def job(events: pd.DataFrame, row: Row, clock: dict) -> partial:
    columns = {name: value for name, value in clock.items() if name == "travel_time"}
    network = distcent.from_dataframe(events, source=1, target=2, time=3, **row.reading, **columns)
    options = {name: value for name, value in clock.items() if name not in columns}
    return partial(distcent.nodal_betweenness, network, alpha=ALPHA, **options)


def memory_taken(work: partial) -> int:
    before = reset_peak_memory()
    work()
    return peak_memory() - before


def measure_row(row: Row, quick: bool) -> list[str]:
    events = events_of(row, quick)
    plain, timed = job(events, row, {}), job(events, row, row.clock)
    leaders = timed()["score"].iloc[:2]
    removed = timed(nodes=leaders.index, method="direct")["score"]
    difference(row.title, leaders, removed[leaders.index], 1e-12)
    turns = [
        [best_time(work, 1)[0] for work in (plain, timed)] for _ in range(2 if quick else ROUNDS)
    ]
    without, with_clock = np.min(turns, axis=0)
    small, large = memory_taken(timed), memory_taken(job(enlarged(events), row, row.clock))
    times = duration(without), duration(with_clock), f"{with_clock / without:.2g} ×"
    return [row.title, *times, size(small), size(large)]


def measure(quick: bool, rows: Collection[str] = ROWS) -> list[Table]:
    with one_core():
        lines = [measure_row(ROWS[name], quick) for name in rows]
    method = (
        f"The betweenness of every node at α = {ALPHA}, on one core. The two jobs take turns, and "
        f"each time is the best of {ROUNDS}. Two leaders are checked against direct removal. "
        f"Memory is what the job adds to its process. The larger network repeats the record "
        f"{COPIES} times over the same dates, each time with new nodes. To join those, "
        f"{CROSSING:.0%} of the events go to their target's counterpart in a random repeat."
    )
    columns = ["Job", "No clock", "With it", "Ratio", "Memory", f"At {COPIES} times the size"]
    return [Table("Walks with a clock", method, columns, lines)]
