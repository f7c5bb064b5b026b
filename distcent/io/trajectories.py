"""Scores by time and node as a zarr group, written block by block and published whole."""

import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import zarr

from distcent.disk.atomic import replace_folder, scratch_beside, sync
from distcent.errors import StoreError
from distcent.store import layout
from distcent.store.destination import FolderKind

COLUMNS = ("score", "log10_raw")

_ATTRIBUTE = "distcent_trajectory"
_VALUES_PER_CHUNK = 2**17
_OWN_ENTRY = re.compile(r"zarr\.json|(score|log10_raw|slice|start|node)/(zarr\.json|c/(\d+/?)*)?")


def _is_marked(folder: Path) -> bool:
    metadata = folder / layout.METADATA
    return metadata.is_file() and f'"{_ATTRIBUTE}"'.encode() in metadata.read_bytes()


check_destination = FolderKind("trajectory", _is_marked, _OWN_ENTRY).check_writable


def write_trajectory(
    store: str | os.PathLike[str],
    blocks: Iterable[tuple[slice, tuple[np.ndarray, np.ndarray]]],
    *,
    numbers: np.ndarray,
    starts: pd.Index,
    labels: pd.Index,
    attrs: dict[str, Any],
    overwrite: bool,
) -> zarr.Group:
    """``blocks`` gives stretches of rows, in any order, with their values for `COLUMNS`."""
    destination = check_destination(store, overwrite)
    with scratch_beside(destination, StoreError) as scratch:
        folder = scratch / "trajectory"
        group = zarr.create_group(folder, zarr_format=3, attributes={_ATTRIBUTE: 1, **attrs})
        _write_axes(group, numbers, starts, labels)
        width = min(len(labels), _VALUES_PER_CHUNK)
        arrays = [
            group.create_array(
                name,
                shape=(len(numbers), len(labels)),
                chunks=(min(len(numbers), _VALUES_PER_CHUNK // width), width),
                dtype="f8",
                fill_value=np.nan,  # so that a lost chunk cannot pass for scores
                dimension_names=("slice", "node"),
            )
            for name in COLUMNS
        ]
        for stretch, block in blocks:
            for array, values in zip(arrays, block, strict=True):
                array[stretch] = values
        for path in folder.rglob("*"):
            if path.is_file():
                sync(path)
        check_destination(store, overwrite)  # hours may have passed
        replace_folder(folder, destination)
    return zarr.open_group(destination, mode="r")


def _write_axes(group: zarr.Group, numbers: np.ndarray, starts: pd.Index, labels: pd.Index) -> None:
    def write(name: str, values: np.ndarray, along: str, **rest: Any) -> None:
        form: dict[str, Any] = {"shape": values.shape, "dtype": values.dtype, **rest}
        # Early releases of zarr 3 take no `data`.
        group.create_array(name, dimension_names=[along], **form)[:] = values

    write("slice", numbers, "slice", fill_value=-1)
    if isinstance(starts, pd.DatetimeIndex):
        units = {"units": "nanoseconds since 1970-01-01"}
        write("start", starts.as_unit("ns").asi8, "slice", attributes=units)
    else:
        write("start", starts.to_numpy(), "slice")
    if labels.dtype.kind in "iu":
        write("node", labels.to_numpy(), "node")
    else:
        text = group.create_array("node", shape=len(labels), dtype=str, dimension_names=["node"])
        text[:] = np.array([str(label) for label in labels], dtype=object)
