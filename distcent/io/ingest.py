"""Stream event files into a store."""

import os
from contextlib import ExitStack
from typing import Unpack

from distcent.io.events import slice_files
from distcent.io.events.formats.files import Paths, find_files
from distcent.io.events.options import FileOptions
from distcent.network import EvolvingNetwork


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

    for name in options.keys() - FileOptions.__annotations__.keys():
        raise TypeError(f"ingest() got an unexpected keyword argument {name!r}")
    destination = check_writable(store, overwrite)
    with scratch_beside(destination) as scratch, ExitStack() as stack:
        events = slice_files(find_files(paths, stack), options, stack, scratch)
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
