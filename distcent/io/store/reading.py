"""Open a store lazily, and verify whatever is read from it.

Chunks are fetched here and not through zarr, which reads a missing chunk as zeros. Each one's
digest is checked before it reaches the decompressor.
"""

import socket
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numcodecs import Blosc

from distcent.errors import StoreError
from distcent.io.store import layout
from distcent.io.store.labels import decode_labels
from distcent.io.store.layout import METADATA, Manifest, StorePath
from distcent.kernels.slices import Slices
from distcent.network import EvolvingNetwork
from distcent.timeaxis import TimeAxis


def open_zarr(store: StorePath) -> EvolvingNetwork:
    """Open a store by its path or fsspec URL. Edges are read later, by the tasks that need them.

    Raises:
        StoreError: There is no store there, or it is damaged or too new.
    """
    location = layout.locate(store)
    manifest = _read_manifest(location)
    if manifest is None:
        raise StoreError(
            f"There is no distcent store at {location}. Check the path, or make one with "
            "`distcent ingest`."
        )
    try:
        return _network(_Arrays(location, manifest))
    except StoreError:
        raise
    except (KeyError, TypeError, ValueError) as cause:  # another program's idea of the format
        raise _damaged(location, f"{METADATA} does not follow the format: {cause!r}") from cause


def _network(arrays: "_Arrays") -> EvolvingNetwork:
    manifest = arrays.manifest
    labels = decode_labels(arrays.read("labels").tobytes())
    if len(labels) != manifest["n_nodes"]:
        raise _damaged(arrays.location, "there is not one label for each node")
    times = arrays.read("times") if "times" in manifest["arrays"] else None
    if times is not None and len(times) != manifest["n_slices"]:
        raise _damaged(arrays.location, "there is not one time for each slice")
    time = manifest["time"]
    axis = TimeAxis(
        manifest["n_slices"],
        origin=time["origin"],
        window=time["window"],
        times=times,
        dated=time["dated"],
        window_text=time["window_text"],
    )
    return EvolvingNetwork(
        labels,
        axis,
        StoredSlices(arrays),
        directed=manifest["directed"],
        weighted="weight" in manifest["arrays"],
        dropped=manifest["dropped"],
    )


class StoredSlices:
    """Slices that stay in a store until a task reads its part."""

    def __init__(self, arrays: "_Arrays") -> None:
        self._arrays = arrays
        self.fingerprint: str = arrays.manifest["digest"]
        self.edge_count: int = arrays.manifest["arrays"]["source"]["length"]

    @cached_property
    def _index(self) -> tuple[np.ndarray, np.ndarray]:
        arrays = self._arrays
        number, offset = arrays.read("number"), arrays.read("offset")
        if fault := layout.index_fault(number, offset, arrays.manifest["n_slices"]):
            raise _damaged(arrays.location, fault)
        if offset[-1] != self.edge_count:
            raise _damaged(arrays.location, "the offsets do not match the edges")
        return number, offset

    def index(self) -> tuple[np.ndarray, np.ndarray]:
        return self._index

    def part(self, first: int, stop: int) -> "StoredPart":
        low, high = np.searchsorted(self._index[0], [first, stop]).tolist()
        return StoredPart(self._arrays.location, self.fingerprint, low, high)


@dataclass(frozen=True)
class StoredPart:
    """The non-empty slices at positions ``low:high`` of one particular version of a store."""

    location: str
    fingerprint: str
    low: int
    high: int

    def read(self) -> Slices:
        arrays = _reopen(self.location, self.fingerprint)
        offset = arrays.read("offset", self.low, self.high + 1)
        edges = int(offset[0]), int(offset[-1])
        weighted = "weight" in arrays.manifest["arrays"]
        run = Slices(
            arrays.read("number", self.low, self.high),
            offset - offset[0],
            arrays.read("source", *edges),
            arrays.read("target", *edges),
            arrays.read("weight", *edges) if weighted else np.ones(edges[1] - edges[0]),
        )
        if fault := layout.edge_fault(run, arrays.manifest["n_nodes"], arrays.manifest["directed"]):
            raise _damaged(self.location, fault)
        return run


@dataclass(frozen=True)
class _Arrays:
    location: str
    manifest: Manifest

    def read(self, name: str, start: int = 0, stop: int | None = None) -> np.ndarray:
        entry = self.manifest["arrays"][name]
        size = entry["chunk"]
        stop = entry["length"] if stop is None else stop
        if entry["dtype"] not in layout.ARRAYS[name] or stop > size * len(entry["digests"]):
            raise _damaged(self.location, f"the array {name} has the wrong type or length")
        values = np.empty(stop - start, np.dtype(entry["dtype"]).newbyteorder("="))
        done = start
        while done < stop:
            chunk, skipped = divmod(done, size)
            piece = self._chunk(name, chunk)[skipped : skipped + stop - done]
            values[done - start : done - start + len(piece)] = piece
            done += len(piece)
        return values

    def _chunk(self, name: str, chunk: int) -> np.ndarray:
        entry, key = self.manifest["arrays"][name], layout.chunk_key(name, chunk)
        content = layout.fetch(self.location, key)
        if content is None or layout.digest(content) != entry["digests"][chunk]:
            _same_manifest(self.location, self.manifest["digest"])  # it may have been replaced
            fault = "is missing" if content is None else "does not match its digest"
            raise _damaged(self.location, f"the chunk {key} {fault}")
        values = np.frombuffer(Blosc().decode(content), entry["dtype"])
        if len(values) != entry["chunk"]:
            raise _damaged(self.location, f"the chunk {key} has the wrong length")
        return values


@lru_cache(maxsize=8)
def _reopen(location: str, fingerprint: str) -> _Arrays:
    return _Arrays(location, _same_manifest(location, fingerprint))


def _same_manifest(location: str, fingerprint: str) -> Manifest:
    manifest = _read_manifest(location)
    if manifest is None:
        raise StoreError(
            f"The store {location} cannot be seen from the host {socket.gethostname()}. Keep it on "
            "a file system or at a URL that every worker can reach, or give the event file "
            "instead, which needs no shared file system."
        )
    if manifest["digest"] != fingerprint:
        raise StoreError(
            f"The store {location}, as the host {socket.gethostname()} sees it, is not the one "
            "that was opened: it has been rewritten since. Open it again and rerun the job."
        )
    return manifest


def _read_manifest(location: str) -> Manifest | None:
    """The verified manifest, or None where there is no store at all."""
    content = layout.fetch(location, METADATA)
    manifest = layout.marking(content)
    if not isinstance(manifest, dict) or "digest" not in manifest:
        if not layout.is_store(location):
            return None
        raise _damaged(location, f"{METADATA} is {'missing' if content is None else 'unreadable'}")
    version = manifest.get("version")
    if isinstance(version, int) and version > layout.VERSION:
        raise StoreError(
            f"The store {location} has format version {version}, and this distcent reads up to "
            f"version {layout.VERSION}. Upgrade distcent; if there is no newer one, {METADATA} is "
            "damaged."
        )
    if manifest["digest"] != layout.manifest_digest(manifest):
        raise _damaged(location, f"{METADATA} does not match its digest")
    return manifest


def _damaged(location: str, fault: str) -> StoreError:
    return StoreError(
        f"The store {location} is damaged: {fault}. Restore it from a copy, or ingest the events "
        "again with --overwrite."
    )
