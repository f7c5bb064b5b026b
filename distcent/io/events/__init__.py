"""Read events, one to a row, into an evolving network. docs/input.md has the rules."""

import os
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing
from pathlib import Path
from time import monotonic
from typing import Any, Unpack

from distcent.io.events.files import Paths, find_files
from distcent.io.events.formats import FrameTable, open_table
from distcent.io.events.options import EventOptions, FileOptions, Report
from distcent.io.events.pipeline import Pipeline
from distcent.io.events.table import Table
from distcent.kernels.slices import join_slices
from distcent.network import EvolvingNetwork, MemorySlices

__all__ = ["from_dataframe", "ingest", "read_events"]

_BAR_DELAY = 0.5  # seconds


def read_events(paths: Paths, **options: Unpack[FileOptions]) -> EvolvingNetwork:
    """Read one or more event files into memory.

    Text, Parquet and xlsx are recognised by their content, and text may be compressed. Whatever
    is not given is found from the file, or refused if more than one reading is plausible.

    Args:
        paths: A file, folder or glob, or a list of them; "-" is standard input.
        source, target, time: Columns, by name or by position from 1.
        weight: A column whose values add up within a slice. Never used unless it is named.
        duration: A column of lengths of time. An event is in every window that it overlaps.
        time_format: "s", "ms", "us", "ns", "excel", "day-first", "month-first", "year-first", or
            a `strptime` pattern.
        window: "20s", "30min", "1d", a timedelta, or a number in the time column's own unit.
            With none, each distinct time is a slice.
        start, end: The half-open time range, as dates or numbers. Windows begin at ``start``.
        directed: True unless given.
        nodes: Every node, in the order wanted, so that those with no events count too.
        skip_bad_rows: Drop and count the rows that cannot be read, instead of stopping.
        encoding, separator, header, decimal, sheet: How the file is written.
        progress: True for a bar on standard error, or a function of the phase and its share done.

    Raises:
        InputError: A row cannot be read, or the file can be read in more than one way.
    """
    _check_names("read_events", options, FileOptions)
    with ExitStack() as stack:
        return _in_memory(_from_files(paths, options, stack, None))


def ingest(
    paths: Paths,
    store: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    **options: Unpack[FileOptions],
) -> EvolvingNetwork:
    """Stream event files of any size and order into a store, and open it.

    It takes the options of `read_events` and gives the same network. Rows that do not fit in
    memory wait in temporary files beside the store.
    """
    from distcent.io.atomic import scratch_beside
    from distcent.io.store import check_writable, open_zarr, write_store

    _check_names("ingest", options, FileOptions)
    destination = check_writable(store, overwrite)
    with scratch_beside(destination) as scratch, ExitStack() as stack:
        events = _from_files(paths, options, stack, scratch)
        write_store(
            store,
            events.runs(),
            labels=events.labels,
            axis=events.axis,
            directed=events.directed,
            weighted=events.weighted,
            dropped=events.dropped,
            overwrite=overwrite,
        )
    del events  # opening the store loads the times again
    return open_zarr(store)


def from_dataframe(frame: Any, **options: Unpack[EventOptions]) -> EvolvingNetwork:
    """Read events from a pandas or Dask DataFrame, with the options of `read_events`.

    Labels keep their Python type.

    >>> import pandas as pd
    >>> calls = pd.DataFrame({"from": [1, 2, 1], "to": [2, 3, 3], "time": [100, 101, 103]})
    >>> from_dataframe(calls, window=2)
    <EvolvingNetwork: 3 nodes, 3 edges (directed), 2 slices of 2 from 100 to 102>
    """
    _check_names("from_dataframe", options, EventOptions)
    table = FrameTable(frame)
    with ExitStack() as stack:
        report = _reporter(options, stack)
        return _in_memory(Pipeline(lambda: [table], 1, options, report, stack, typed=True))


def _check_names(function: str, options: Mapping[str, object], known: type) -> None:
    for name in options.keys() - known.__annotations__.keys():
        raise TypeError(f"{function}() got an unexpected keyword argument {name!r}")


def _from_files(
    paths: Paths, options: FileOptions, stack: ExitStack, scratch: Path | None
) -> Pipeline:
    files = find_files(paths, stack)
    first = open_table(files[0], options, stack)

    def tables() -> Iterator[Table]:
        for file in files:
            if table := first if file is files[0] else open_table(file, options, stack):
                yield table

    report = _reporter(options, stack)
    return Pipeline(tables, len(files), options, report, stack, scratch=scratch)


def _in_memory(events: Pipeline) -> EvolvingNetwork:
    return EvolvingNetwork(
        events.labels,
        events.axis,
        MemorySlices(join_slices(list(events.runs()))),
        directed=events.directed,
        weighted=events.weighted,
        dropped=events.dropped,
    )


def _reporter(options: EventOptions, stack: ExitStack) -> Report:
    progress = options.get("progress")
    if callable(progress):
        return progress
    return stack.enter_context(closing(_Bar())) if progress else lambda phase, share: None


class _Bar:
    """Appears on standard error once the reading has gone on for a moment."""

    def __init__(self) -> None:
        self._began = monotonic()
        self._bar: Any = None

    def __call__(self, phase: str, share: float) -> None:
        if self._bar is None and monotonic() - self._began >= _BAR_DELAY:
            from rich.console import Console
            from rich.progress import Progress

            self._bar = Progress(console=Console(stderr=True), transient=True)
            self._bar.add_task(phase, total=1)
            self._bar.start()
        if self._bar is not None:
            (task,) = self._bar.tasks
            if task.description != phase:
                self._bar.reset(task.id, description=phase)  # each phase has its own time left
            self._bar.update(task.id, completed=share)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.stop()
