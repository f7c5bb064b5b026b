"""Write a store from a stream of slices: in bounded memory, and all of it or nothing."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numcodecs import Blosc

from distcent.disk.atomic import replace_folder, scratch_beside, sync
from distcent.errors import StoreError
from distcent.kernels.slices import AnySlices, Slices, Trips
from distcent.store import layout
from distcent.store.destination import FolderKind
from distcent.store.labels import encode_labels
from distcent.store.layout import ARRAYS, ATTRIBUTE, LOCK, METADATA, STAGED, Manifest, StorePath
from distcent.store.reading import StoredArrays
from distcent.timeaxis import TimeAxis

CHUNK = 2**17  # values: few files for a billion edges, yet a fraction of a millisecond to read
EDGES_PER_RUN = 2**22
_OWN_ENTRY = re.compile(
    rf"{LOCK}|({STAGED}/)?(|zarr\.json|({'|'.join(ARRAYS)})(/|/zarr\.json|/c/\d*))"
)
_STORE = FolderKind(
    "store",
    layout.is_store,
    _OWN_ENTRY,
    "Add events to it with ingest --append, discard all that it holds with --overwrite",
)
check_writable = _STORE.check_writable


class Description(NamedTuple):
    """All that a store holds besides its edges."""

    labels: pd.Index
    axis: TimeAxis  # in an append, its times may leave out those that are stored
    directed: bool
    weighted: bool
    dropped: Mapping[str, int]
    provenance: Mapping[str, Any] | None = None
    has_arrivals: bool = False

    @property
    def edge_arrays(self) -> list[str]:
        names = Trips._fields if self.has_arrivals else Slices._fields
        return [name for name in names if self.weighted or name != "weight"]


class Continued(NamedTuple):
    """What an append leaves as it is in a store, and how it numbers the nodes."""

    arrays: StoredArrays
    slices: int  # non-empty ones, from the first
    nodes: np.ndarray  # the node number of each id
    times: int  # of the time axis, from the first


def write_store(
    store: StorePath,
    runs: Iterable[AnySlices],
    *,
    labels: pd.Index,
    axis: TimeAxis,
    directed: bool,
    weighted: bool,
    dropped: Mapping[str, int],
    provenance: Mapping[str, Any] | None = None,
    has_arrivals: bool = False,
    overwrite: bool = False,
) -> None:
    """Write runs that follow each other in time. ``dropped`` is read after the last of them."""
    destination = check_writable(store, overwrite)
    with scratch_beside(destination, StoreError) as scratch:
        description = Description(
            labels, axis, directed, weighted, dropped, provenance, has_arrivals
        )
        write_files(scratch / "store", runs, description)
        _STORE.check_replaceable(destination, overwrite)  # hours may have passed
        replace_folder(scratch / "store", destination)


def write_files(
    folder: Path, runs: Iterable[AnySlices], network: Description, old: Continued | None = None
) -> Manifest:
    """Fill a new folder with a store's files, or with those that differ from ``old``."""
    import zarr  # slow to import, and not needed for reading

    labels, axis = network.labels, network.axis
    label_text = encode_labels(labels if old is None else labels[old.nodes])
    arrays = _write_edges(folder, runs, network, old)
    arrays["labels"] = _ArrayWriter(folder, "labels", "|u1")
    arrays["labels"].append(np.frombuffer(label_text, np.uint8))
    if old:
        arrays["node"] = _ArrayWriter(folder, "node", "<i4")
        arrays["node"].append(old.nodes)
    if axis.times is not None:
        dtype = "<f8" if axis.times.dtype.kind == "f" else "<i8"
        times = arrays["times"] = _ArrayWriter(folder, "times", dtype)
        if old and old.arrays.manifest["arrays"]["times"]["dtype"] == dtype:
            times.keep(old.arrays, old.times)
        elif old:
            times.append(old.arrays.read("times", 0, old.times))
        times.append(axis.times[len(axis.times) - (axis.count - times.length) :])
    manifest: Manifest = {
        "version": _oldest_version(network, is_appended=old is not None),
        "n_nodes": len(labels),
        "n_slices": int(axis.count),
        "directed": bool(network.directed),
        "time": {
            "origin": np.asarray(axis.origin).item(),
            "window": np.asarray(axis.window).item(),
            "dated": bool(axis.dated),
            "window_text": axis.window_text,
            **({"timezone": axis.timezone} if axis.timezone else {}),
        },
        "dropped": {reason: int(count) for reason, count in network.dropped.items()},
        "arrays": {name: array.close() for name, array in arrays.items()},
        **({"provenance": network.provenance} if network.provenance else {}),
    }
    manifest["digest"] = layout.manifest_digest(manifest)
    zarr.create_group(folder, zarr_format=3, attributes={ATTRIBUTE: manifest})
    sync(folder / METADATA)
    return manifest


def _oldest_version(network: Description, *, is_appended: bool) -> int:
    """The first format that can hold the network, so that as many releases as possible read it."""
    if network.has_arrivals:
        return 3
    is_calendar = network.axis.times is not None and not network.axis.instants
    return 2 if is_appended or is_calendar or network.axis.timezone else 1


def _write_edges(
    folder: Path, runs: Iterable[AnySlices], network: Description, old: Continued | None
) -> dict[str, "_ArrayWriter"]:
    arrays = {name: _ArrayWriter(folder, name, ARRAYS[name][0]) for name in network.edge_arrays}
    if old and old.slices:
        edges = int(old.arrays.read("offset", old.slices, old.slices + 1)[0])
        lengths = {"number": old.slices, "offset": old.slices + 1}
        for name, array in arrays.items():
            array.keep(old.arrays, lengths.get(name, edges))
    else:
        arrays["offset"].append(np.zeros(1, np.int64))
    ids = None if old is None else np.argsort(old.nodes).astype(np.int32)
    latest = -1
    for run in runs:
        if not len(run.number):
            continue
        fault = layout.index_fault(run.number, run.offset, network.axis.count)
        fault = fault or layout.edge_fault(run, len(network.labels), network.directed)
        fault = fault or layout.arrival_fault(run, network.axis.count)
        if run.number[0] <= latest:
            fault = "the runs of slices overlap"
        if not network.weighted and (run.weight != 1).any():
            fault = "an unweighted network has weights"
        if fault:
            raise StoreError(f"These slices cannot be stored: {fault}.")
        latest = run.number[-1]
        columns = run._replace(offset=run.offset[1:] + arrays["source"].length)._asdict()
        if ids is not None:
            columns |= {"source": ids.take(run.source), "target": ids.take(run.target)}
        for name, array in arrays.items():
            array.append(columns[name])
    return arrays


class _ArrayWriter:
    """A one-dimensional zarr array that grows a chunk at a time, noting each chunk's digest."""

    def __init__(self, folder: Path, name: str, dtype: str) -> None:
        (folder / name / "c").mkdir(parents=True)
        self.length = 0
        self._folder, self._name = folder, name
        self._buffer = np.zeros(CHUNK, dtype)
        self._digests: list[str] = []

    def keep(self, old: StoredArrays, length: int) -> None:
        """Begin with a store's first values. Their whole chunks are not written again."""
        entry = old.manifest["arrays"][self._name]
        self._buffer = np.zeros(entry["chunk"], self._buffer.dtype)
        self._digests = entry["digests"][: length // entry["chunk"]]
        self.length = len(self._digests) * entry["chunk"]
        self.append(old.read(self._name, self.length, length))

    def append(self, values: np.ndarray) -> None:
        size = len(self._buffer)
        while len(values):
            filled = self.length % size
            piece, values = values[: size - filled], values[size - filled :]
            self._buffer[filled : filled + len(piece)] = piece
            self.length += len(piece)
            if self.length % size == 0:
                self._write_chunk()

    def close(self) -> dict[str, Any]:
        """Finish the array, and return its entry in the manifest."""
        import zarr
        from zarr.codecs import BloscCodec

        if filled := self.length % len(self._buffer):
            self._buffer[filled:] = 0
            self._write_chunk()
        zarr.create_array(
            self._folder / self._name,
            shape=(self.length,),
            chunks=self._buffer.shape,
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
            "chunk": len(self._buffer),
            "digests": self._digests,
        }

    def _write_chunk(self) -> None:
        content = Blosc("lz4", 5, Blosc.SHUFFLE).encode(self._buffer)
        path = self._folder / layout.chunk_key(self._name, len(self._digests))
        path.write_bytes(content)
        sync(path)
        self._digests.append(layout.digest(content))
