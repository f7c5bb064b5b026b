"""The options that every way of reading events takes."""

from collections.abc import Callable, Hashable, Iterable
from datetime import date
from typing import Literal, TypedDict

import numpy as np

from distcent.durations import DurationLike

Moment = str | float | date | np.datetime64
Report = Callable[[str, float], None]  # what is being done, and the share of it that is done


class EventOptions(TypedDict, total=False):
    """What the columns mean and how time is cut. `read_events` describes each."""

    source: Hashable
    target: Hashable
    time: Hashable
    weight: Hashable
    duration: Hashable
    until: Hashable
    arrival: Hashable
    travel_time: Hashable
    negative: Literal["drop", "abs"] | None
    split_targets: bool
    bipartite: bool
    time_format: str | None
    timezone: str | None
    origin: str | date | np.datetime64 | None
    decimal: str | None
    window: DurationLike | None
    start: Moment | None
    end: Moment | None
    directed: bool
    nodes: Iterable[Hashable] | None
    skip_bad_rows: bool
    sql: str | None
    progress: bool | Report


class FileOptions(EventOptions, total=False):
    """The same, and how a file is laid out."""

    snapshots: bool
    encoding: str | None
    separator: str | None
    header: bool | None
    sheet: str | None
