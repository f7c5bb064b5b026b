"""Stream event files into a store."""

from collections.abc import Hashable, Iterable
from contextlib import ExitStack
from dataclasses import asdict
from datetime import date
from typing import Any, Literal, cast

import numpy as np

from distcent.disk.atomic import scratch_beside
from distcent.durations import DurationLike
from distcent.errors import InputError
from distcent.io.events import slice_files
from distcent.io.events.formats.files import Paths, find_files
from distcent.io.events.options import FileOptions, Moment, Report
from distcent.io.growing import append_events
from distcent.io.provenance import Provenance, file_signatures, given_options, recorded
from distcent.io.stored import open_zarr
from distcent.network import EvolvingNetwork
from distcent.store import check_writable, write_store
from distcent.store.layout import StorePath


def ingest(
    paths: Paths,
    store: StorePath,
    *,
    overwrite: bool = False,
    append: bool = False,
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
    directed: bool | None = None,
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
    """Stream event files of any size and order into a store, and open it.

    It gives the same network as `read_events`. Rows that do not fit in memory wait in temporary
    files beside the store.

    Parameters
    ----------
    paths
        A file, folder, archive or glob, or a list of them. ``"-"`` is standard input.
    store
        The folder to write.
    overwrite
        Replace the store that is there.
    append
        Add to the store that is there, as if all the events had been ingested at once. They may
        bring new nodes, and may begin in its last window. Options that are not given are the
        store's.
    source, target, time, weight, duration, until, arrival, travel_time
        Columns, as for `read_events`.
    negative, split_targets, bipartite, snapshots
        What the rows mean, as for `read_events`.
    time_format, timezone, origin, window, start, end
        How times are read and cut, as for `read_events`.
    directed
        If False, an event joins both ways. A new store is directed unless told otherwise.
    nodes, skip_bad_rows, encoding, separator, header, decimal, sheet, sql, progress
        As for `read_events`.

    Returns
    -------
    EvolvingNetwork
        The whole store, as `open_zarr` gives it.

    Raises
    ------
    InputError
        If the files cannot be read. With ``append``, also if an event is before the store's last
        window, an option differs from the store's, or a file has been ingested already.
    StoreError
        If ``store`` is a URL, something is in the way, or there is no store to add to.
    ResourceError
        If the disk is full. Any store that was there is unchanged.

    See Also
    --------
    read_events : The same, into memory.
    open_zarr : Open the store again.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as name:
    ...     folder = pathlib.Path(name)
    ...     _ = (folder / "mon.csv").write_text("from,to,date\\nBob,Cy,2024-01-01\\n")
    ...     _ = (folder / "wed.csv").write_text("from,to,date\\nCy,Ann,2024-01-03\\n")
    ...     _ = ingest(folder / "mon.csv", folder / "calls.zarr", window="1d")
    ...     network = ingest(folder / "wed.csv", folder / "calls.zarr", append=True)
    >>> network.labels.tolist(), network.n_slices, network.n_edges
    (['Ann', 'Bob', 'Cy'], 3, 2)
    """
    options = given_options(locals())
    for name in ("paths", "store", "overwrite", "append"):
        options.pop(name, None)
    if append and overwrite:
        raise InputError("--append adds to a store, and --overwrite replaces it. Give only one.")
    if append:
        return append_events(paths, store, options)
    _write_events(paths, store, options, overwrite)
    return open_zarr(store)


def _write_events(paths: Paths, store: StorePath, options: dict[str, Any], overwrite: bool) -> None:
    destination = check_writable(store, overwrite)
    with scratch_beside(destination) as scratch, ExitStack() as stack:
        files = find_files(paths, stack)
        signatures = file_signatures(files, options)
        events = slice_files(files, cast(FileOptions, options), stack, scratch)
        provenance = Provenance(
            events.last_slice,
            "listed" if "nodes" in options else "natural",
            recorded(events.found | options),
            events.columns,
            signatures,
        )
        write_store(
            store,
            events.runs(),
            labels=events.labels,
            axis=events.axis,
            directed=events.directed,
            weighted=events.weighted,
            dropped=events.dropped,
            provenance=asdict(provenance),
            has_arrivals=events.has_arrivals,
            overwrite=overwrite,
        )
