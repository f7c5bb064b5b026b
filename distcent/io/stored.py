"""From a store to an `EvolvingNetwork`."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from distcent.errors import StoreError
from distcent.network import EvolvingNetwork
from distcent.store.layout import METADATA, StorePath, locate
from distcent.store.reading import StoredArrays, StoredSlices, open_arrays


def open_zarr(
    store: StorePath, *, storage_options: Mapping[str, Any] | None = None
) -> EvolvingNetwork:
    """Open a store. Its edges are read later, by the tasks that need them.

    Parameters
    ----------
    store
        A folder, or an fsspec URL such as ``"s3://bucket/calls.zarr"``. The query of an HTTP
        address goes with every request.
    storage_options
        Keywords for the URL's file system, such as ``{"anon": True}``. They travel to the workers
        with the tasks, as do this process's fsspec settings for that protocol.

    Returns
    -------
    EvolvingNetwork

    Raises
    ------
    StoreError
        If there is no store there, or it cannot be reached, is damaged or is too new.

    See Also
    --------
    ingest, generate, EvolvingNetwork.to_zarr : These write a store.

    Examples
    --------
    >>> import distcent, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     distcent.from_matrices([[[0, 1], [0, 0]]], nodes=["a", "b"]).to_zarr(folder)
    ...     open_zarr(folder).adjacency(0).toarray().tolist()
    [[0.0, 1.0], [0.0, 0.0]]
    """
    return stored_network(open_arrays(locate(store, storage_options)))


def stored_network(
    arrays: StoredArrays, *, labels: pd.Index | None = None, abridged: bool = False
) -> EvolvingNetwork:
    """``labels`` saves reading them, and ``abridged`` is as in `StoredArrays.axis`."""
    try:
        return EvolvingNetwork(
            arrays.labels() if labels is None else labels,
            arrays.axis(abridged=abridged),
            StoredSlices(arrays),
            directed=arrays.manifest["directed"],
            weighted=arrays.weighted,
            dropped=arrays.manifest["dropped"],
        )
    except StoreError:
        raise
    except (KeyError, TypeError, ValueError) as cause:  # another program's idea of the format
        raise arrays.damaged(f"{METADATA} does not follow the format: {cause!r}") from cause
