"""Read events, one to a row, into an evolving network. docs/input.md has the rules.

`formats` opens files as tables, `detecting` finds what their columns mean, `parsing` turns cells
into values, `checks` warns where another reading is as likely, and `slicing` sorts the events.
"""

from collections.abc import Hashable, Iterable, Mapping
from contextlib import ExitStack
from datetime import date
from pathlib import Path
from typing import Any, Literal, cast

import numpy as np

from distcent.durations import DurationLike
from distcent.io.events.formats.files import File, Paths, find_files
from distcent.io.events.formats.frames import FrameTable
from distcent.io.events.formats.opening import FileTables
from distcent.io.events.options import EventOptions, FileOptions, Moment, Report
from distcent.io.events.progress import reporter
from distcent.io.events.slicing.pipeline import SlicedEvents
from distcent.labels import fixed_nodes
from distcent.network import EvolvingNetwork
from distcent.timeaxis import TimeAxis

__all__ = ["from_dataframe", "read_events", "read_files", "slice_files"]


def read_events(
    paths: Paths,
    *,
    source: Hashable = None,
    target: Hashable = None,
    time: Hashable = None,
    weight: Hashable = None,
    duration: Hashable = None,
    until: Hashable = None,
    arrival: Hashable = None,
    travel_time: Hashable = None,
    negative: Literal["drop", "abs"] | None = None,
    split_targets: bool = False,
    bipartite: bool = False,
    snapshots: bool = False,
    time_format: str | None = None,
    timezone: str | None = None,
    origin: str | date | np.datetime64 | None = None,
    window: DurationLike | None = None,
    start: Moment | None = None,
    end: Moment | None = None,
    directed: bool = True,
    nodes: Iterable[Hashable] | None = None,
    skip_bad_rows: bool = False,
    encoding: str | None = None,
    separator: str | None = None,
    header: bool | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    sql: str | None = None,
    progress: bool | Report = False,
) -> EvolvingNetwork:
    """Read one or more event files into memory.

    A file's format is recognised by its content. Whatever is not given is found from the file, or
    refused if more than one reading is plausible.

    Parameters
    ----------
    paths
        A file, folder, archive or glob, or a list of them. ``"-"`` is standard input.
    source, target, time
        Columns, by name or by position from 1.
    weight
        A column whose values add up within a slice. It is never used unless it is named.
    duration
        A column of lengths of time. An event is in every window that it overlaps.
    until
        A column of the times at which events end, exclusive: the other way to give ``duration``.
        An end that is empty, ``Inf`` or in the year 9999 lasts through the last slice.
    arrival
        A column of the times at which events arrive. A walk can go on only from then.
    travel_time
        A column of how long they take: the other way to give ``arrival``.
    negative
        ``"drop"`` leaves out edges of negative weight, and ``"abs"`` takes their size.
    split_targets
        A target cell lists several, parted by ``;``, ``,`` or ``|``.
    bipartite
        Sources and targets are different kinds of node. Labels begin ``source:`` or ``target:``.
    snapshots
        Each file, in natural order of the names, or each layer of an array, is one slice.
    time_format
        ``"s"``, ``"ms"``, ``"us"``, ``"ns"``, ``"excel"``, ``"day-first"``, ``"month-first"``,
        ``"year-first"``, or a ``strptime`` pattern.
    timezone
        An IANA zone such as ``"Europe/Paris"``: for times that have none, for where days, weeks
        and months begin, and for the times in results. UTC unless given.
    origin
        The date of time 0, so that relative times come out as dates.
    window
        ``"20s"``, ``"30min"``, ``"1d"``, ``"1mo"``, ``"1y"``, a timedelta, or a number in the time
        column's own unit. With none, each distinct time is a slice.
    start, end
        The half-open time range, as dates or numbers. Windows begin at ``start``.
    directed
        If False, an event joins both ways.
    nodes
        Every node, in the order wanted, so that those with no events count too.
    skip_bad_rows
        Drop and count the rows that cannot be read, instead of stopping.
    encoding, separator, header, decimal, sheet
        How the file is written.
    sql
        A DuckDB query whose result is the events. The input is its table ``events``, with text in
        every column unless the format has types. The other options then apply to the result.
    progress
        True for a bar on standard error, or a function of the phase and the share of it done.

    Returns
    -------
    EvolvingNetwork
        Its labels are text, in natural order.

    Raises
    ------
    InputError
        If a row cannot be read, or the file can be read in more than one way.

    Warns
    -----
    DistcentWarning
        If rows were skipped, or the file suggests an option that was not given.

    See Also
    --------
    ingest : The same, into a store, for files of any size.
    from_dataframe : The same, from a data frame.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "calls.csv")
    ...     _ = path.write_text("from,to,date\\nAnn,Bob,2024-01-31\\nBob,Cy,2024-03-01\\n")
    ...     network = read_events(path, window="1mo")
    >>> network.labels.tolist(), network.times.month.tolist()
    (['Ann', 'Bob', 'Cy'], [1, 2, 3])
    """
    return read_files(paths, dict(locals()))


def read_files(paths: Paths, given: Mapping[str, Any]) -> EvolvingNetwork:
    options = cast(FileOptions, given)
    with ExitStack() as stack:
        return slice_files(find_files(paths, stack), options, stack).network()


def from_dataframe(
    frame: Any,
    *,
    source: Hashable = None,
    target: Hashable = None,
    time: Hashable = None,
    weight: Hashable = None,
    duration: Hashable = None,
    until: Hashable = None,
    arrival: Hashable = None,
    travel_time: Hashable = None,
    negative: Literal["drop", "abs"] | None = None,
    split_targets: bool = False,
    bipartite: bool = False,
    time_format: str | None = None,
    timezone: str | None = None,
    origin: str | date | np.datetime64 | None = None,
    window: DurationLike | None = None,
    start: Moment | None = None,
    end: Moment | None = None,
    directed: bool = True,
    nodes: Iterable[Hashable] | None = None,
    skip_bad_rows: bool = False,
    decimal: str | None = None,
    sql: str | None = None,
    progress: bool | Report = False,
) -> EvolvingNetwork:
    """Read events from a data frame, one to a row.

    Parameters
    ----------
    frame
        A pandas or Dask DataFrame, whose named or datetime index counts as a column; or anything
        with the Arrow stream interface, such as a table of Polars, pyarrow or DuckDB.
    source, target, time, weight, duration, until, arrival, travel_time
        Columns, as for `read_events`.
    split_targets
        A target cell is a list, or text that is parted by ``;``, ``,`` or ``|``.
    time_format, timezone, origin, window, start, end
        How times are read and cut, as for `read_events`.
    negative, bipartite, directed, nodes, skip_bad_rows, decimal, sql, progress
        As for `read_events`.

    Returns
    -------
    EvolvingNetwork
        Its labels keep their Python type.

    Raises
    ------
    InputError
        If a row cannot be read, or it is not clear which column is which.

    See Also
    --------
    read_events : The same, from files.
    from_matrices, from_networkx : For slices that are already cut.

    Examples
    --------
    >>> import pandas as pd
    >>> calls = pd.DataFrame({"from": [1, 2, 1], "to": [2, 3, 3], "time": [100, 101, 103]})
    >>> from_dataframe(calls, window=2)
    <EvolvingNetwork: 3 nodes, 3 edges (directed), 2 slices of 2 from 100 to 102>
    """
    options = cast(EventOptions, dict(locals()))
    tables = [FrameTable(frame)]
    with ExitStack() as stack:
        report = reporter(options, stack)
        return SlicedEvents(tables, options, report, stack, typed=True).network()


def slice_files(
    files: list[File],
    options: FileOptions,
    stack: ExitStack,
    scratch: Path | None = None,
    *,
    extends: TimeAxis | None = None,
) -> SlicedEvents:
    """Read every row. With a ``scratch`` folder, those that do not fit in memory wait there."""
    if (nodes := options.get("nodes")) is not None:
        options = options | {"nodes": fixed_nodes(nodes)}  # they also name the rows of a matrix
    tables, report = FileTables(files, options, stack), reporter(options, stack)
    return SlicedEvents(tables, options, report, stack, scratch=scratch, extends=extends)
