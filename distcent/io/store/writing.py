"""Write a store from a stream of slices: in bounded memory, and all of it or nothing."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numcodecs import Blosc

from distcent.errors import StoreError
from distcent.io.atomic import replace_folder, scratch_beside, sync
from distcent.io.store import layout
from distcent.io.store.destination import FolderKind
from distcent.io.store.labels import encode_labels
from distcent.io.store.layout import ARRAYS, ATTRIBUTE, METADATA, Manifest, StorePath
from distcent.kernels.slices import Slices
from distcent.network import EvolvingNetwork, partition
from distcent.timeaxis import TimeAxis

CHUNK = 2**17  # values: few files for a billion edges, yet a fraction of a millisecond to read
_EDGES_PER_RUN = 2**22
_OWN_ENTRY = re.compile(rf"zarr\.json|({'|'.join(ARRAYS)})(/|/zarr\.json|/c/\d*)")
_STORE = FolderKind("store", layout.is_store, _OWN_ENTRY)
check_writable = _STORE.check_writable


def write_network(network: EvolvingNetwork, store: StorePath, *, overwrite: bool = False) -> None:
    write_store(
        store,
        (network.reader(*cut).read() for cut in partition(network, _EDGES_PER_RUN)),
        labels=network.labels,
        axis=network.axis,
        directed=network.directed,
        weighted=network.weighted,
        dropped=network.dropped,
        overwrite=overwrite,
    )


def write_store(
    store: StorePath,
    runs: Iterable[Slices],
    *,
    labels: pd.Index,
    axis: TimeAxis,
    directed: bool,
    weighted: bool,
    dropped: Mapping[str, int],
    overwrite: bool = False,
) -> None:
    """Write runs that follow each other in time. ``dropped`` is read after the last of them."""
    import zarr  # slow to import, and not needed for reading

    destination = check_writable(store, overwrite)
    label_text = np.frombuffer(encode_labels(labels), np.uint8)
    with scratch_beside(destination, StoreError) as scratch:
        folder = scratch / "store"
        names = Slices._fields if weighted else Slices._fields[:-1]
        arrays = {name: _ArrayWriter(folder, name, ARRAYS[name][0]) for name in names}
        _write_runs(arrays, runs, len(labels), axis.count, directed)
        arrays["labels"] = _ArrayWriter(folder, "labels", "|u1")
        arrays["labels"].append(label_text)
        if axis.times is not None:
            dtype = "<f8" if axis.times.dtype.kind == "f" else "<i8"
            arrays["times"] = _ArrayWriter(folder, "times", dtype)
            arrays["times"].append(axis.times)
        manifest: Manifest = {
            "version": layout.VERSION,
            "n_nodes": len(labels),
            "n_slices": int(axis.count),
            "directed": bool(directed),
            "time": {
                "origin": np.asarray(axis.origin).item(),
                "window": np.asarray(axis.window).item(),
                "dated": bool(axis.dated),
                "window_text": axis.window_text,
            },
            "dropped": {reason: int(count) for reason, count in dropped.items()},
            "arrays": {name: array.close() for name, array in arrays.items()},
        }
        manifest["digest"] = layout.manifest_digest(manifest)
        zarr.create_group(folder, zarr_format=3, attributes={ATTRIBUTE: manifest})
        sync(folder / METADATA)
        _STORE.check_replaceable(destination, overwrite)  # hours may have passed
        replace_folder(folder, destination)


def _write_runs(
    arrays: dict[str, "_ArrayWriter"],
    runs: Iterable[Slices],
    n_nodes: int,
    n_slices: int,
    directed: bool,
) -> None:
    arrays["offset"].append(np.zeros(1, np.int64))
    latest = -1
    for run in runs:
        if not len(run.number):
            continue
        fault = layout.index_fault(run.number, run.offset, n_slices)
        fault = fault or layout.edge_fault(run, n_nodes, directed)
        if run.number[0] <= latest:
            fault = "the runs of slices overlap"
        if "weight" not in arrays and (run.weight != 1).any():
            fault = "an unweighted network has weights"
        if fault:
            raise StoreError(f"These slices cannot be stored: {fault}.")
        latest = run.number[-1]
        columns = run._replace(offset=run.offset[1:] + arrays["source"].length)._asdict()
        for name, array in arrays.items():
            array.append(columns[name])


class _ArrayWriter:
    """A one-dimensional zarr array that grows a chunk at a time, noting each chunk's digest."""

    def __init__(self, folder: Path, name: str, dtype: str) -> None:
        (folder / name / "c").mkdir(parents=True)
        self.length = 0
        self._folder, self._name = folder, name
        self._buffer = np.zeros(CHUNK, dtype)
        self._digests: list[str] = []

    def append(self, values: np.ndarray) -> None:
        while len(values):
            filled = self.length % CHUNK
            piece, values = values[: CHUNK - filled], values[CHUNK - filled :]
            self._buffer[filled : filled + len(piece)] = piece
            self.length += len(piece)
            if self.length % CHUNK == 0:
                self._write_chunk()

    def close(self) -> dict[str, Any]:
        """Finish the array, and return its entry in the manifest."""
        import zarr
        from zarr.codecs import BloscCodec

        if filled := self.length % CHUNK:
            self._buffer[filled:] = 0
            self._write_chunk()
        zarr.create_array(
            self._folder / self._name,
            shape=(self.length,),
            chunks=(CHUNK,),
            dtype=self._buffer.dtype,
            compressors=BloscCodec(cname="lz4", clevel=5, shuffle="shuffle"),
            fill_value=0,
            zarr_format=3,
            attributes={ATTRIBUTE: {"array": self._name}},
        )
        sync(self._folder / self._name / METADATA)
        return {
            "dtype": self._buffer.dtype.str,
            "length": self.length,
            "chunk": CHUNK,
            "digests": self._digests,
        }

    def _write_chunk(self) -> None:
        content = Blosc("lz4", 5, Blosc.SHUFFLE).encode(self._buffer)
        path = self._folder / layout.chunk_key(self._name, len(self._digests))
        path.write_bytes(content)
        sync(path)
        self._digests.append(layout.digest(content))
