"""Read a store lazily, and verify whatever is read from it.

Chunks are fetched here and not through zarr, which reads a missing chunk as zeros. Each one's
digest is checked before it reaches the decompressor.
"""

import socket
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd
from numcodecs import Blosc

from distcent.errors import StoreError
from distcent.kernels.slices import AnySlices, Slices, Trips, departures
from distcent.store import layout
from distcent.store.labels import decode_labels
from distcent.store.layout import METADATA, STAGED, Location, Manifest
from distcent.timeaxis import TimeAxis


class StoredSlices:
    """Slices that stay in a store until a task reads its part."""

    def __init__(self, arrays: "StoredArrays") -> None:
        self._arrays = arrays
        self.fingerprint = layout.fingerprint(arrays.manifest)
        self.edge_count = arrays.length("source")
        self.has_arrivals = arrays.has_arrivals

    @cached_property
    def _index(self) -> tuple[np.ndarray, np.ndarray]:
        arrays = self._arrays
        number, offset = arrays.read("number"), arrays.read("offset")
        if fault := layout.index_fault(number, offset, arrays.manifest["n_slices"]):
            raise arrays.damaged(fault)
        if offset[-1] != self.edge_count:
            raise arrays.damaged("the offsets do not match the edges")
        return number, offset

    def index(self) -> tuple[np.ndarray, np.ndarray]:
        return self._index

    def part(self, first: int, stop: int) -> "StoredPart":
        low, high = np.searchsorted(self._index[0], [first, stop]).tolist()
        return StoredPart(self._arrays.location, self.fingerprint, low, high)


@dataclass(frozen=True)
class StoredPart:
    """The non-empty slices at positions ``low:high`` of one particular version of a store."""

    location: Location
    fingerprint: str
    low: int
    high: int

    def read(self) -> Slices:
        return departures(self.read_with_arrivals())

    def read_with_arrivals(self) -> AnySlices:
        return _reopen(self.location, self.fingerprint).slices(self.low, self.high)


@dataclass(frozen=True)
class StoredArrays:
    """The arrays that one verified manifest describes."""

    location: Location
    manifest: Manifest

    @property
    def weighted(self) -> bool:
        return "weight" in self.manifest["arrays"]

    @property
    def has_arrivals(self) -> bool:
        return "arrival" in self.manifest["arrays"]

    def length(self, name: str) -> int:
        return self.manifest["arrays"][name]["length"]

    @cached_property
    def nodes(self) -> np.ndarray | None:
        """The node number of each id, unless the two are the same."""
        if "node" not in self.manifest["arrays"]:
            return None
        nodes = self.read("node")
        if not np.array_equal(np.sort(nodes), np.arange(self.manifest["n_nodes"])):
            raise self.damaged("there is not one id for each node")
        return nodes

    def labels(self) -> pd.Index:
        labels = decode_labels(self.read("labels").tobytes())
        if len(labels) != self.manifest["n_nodes"]:
            raise self.damaged("there is not one label for each node")
        return labels if self.nodes is None else labels[np.argsort(self.nodes)]

    def axis(self, *, abridged: bool = False) -> TimeAxis:
        """If ``abridged``, it has only the first and last of its instants, as an append needs."""
        count, times = self.manifest["n_slices"], None
        if "times" in self.manifest["arrays"]:
            if self.length("times") != count:
                raise self.damaged("there is not one time for each slice")
            if abridged and self.manifest["time"]["window_text"] is None:
                times = np.append(self.read("times", 0, 1), self.read("times", count - 1))
            else:
                times = self.read("times")
        time = self.manifest["time"]
        fields = {name: time[name] for name in ("origin", "window", "dated", "window_text")}
        return TimeAxis(count, times=times, timezone=time.get("timezone"), **fields)

    def slices(self, low: int, high: int) -> AnySlices:
        """The non-empty slices at positions ``low:high``."""
        offset = self.read("offset", low, high + 1)
        edges = int(offset[0]), int(offset[-1])
        run: AnySlices = Slices(
            self.read("number", low, high),
            offset - offset[0],
            self._node_numbers(self.read("source", *edges)),
            self._node_numbers(self.read("target", *edges)),
            self.read("weight", *edges) if self.weighted else np.ones(edges[1] - edges[0]),
        )
        if self.has_arrivals:
            run = Trips(*departures(run), self.read("arrival", *edges))
        fault = layout.edge_fault(run, self.manifest["n_nodes"], self.manifest["directed"])
        if fault := fault or layout.arrival_fault(run, self.manifest["n_slices"]):
            raise self.damaged(fault)
        return run

    def _node_numbers(self, ids: np.ndarray) -> np.ndarray:
        if self.nodes is None or not len(ids):
            return ids
        if ids.min() < 0 or ids.max() >= len(self.nodes):
            raise self.damaged("a node number is out of range")
        return self.nodes.take(ids)

    def read(self, name: str, start: int = 0, stop: int | None = None) -> np.ndarray:
        entry = self.manifest["arrays"][name]
        size = entry["chunk"]
        stop = entry["length"] if stop is None else stop
        if entry["dtype"] not in layout.ARRAYS[name] or stop > size * len(entry["digests"]):
            raise self.damaged(f"the array {name} has the wrong type or length")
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
        # An append moves its chunks into place after it has taken effect, perhaps at this moment.
        for place in (key, f"{STAGED}/{key}", key) if self.manifest["version"] > 1 else (key,):
            content = layout.fetch(self.location, place)
            if content is not None and layout.digest(content) == entry["digests"][chunk]:
                values = np.frombuffer(Blosc().decode(content), entry["dtype"])
                if len(values) != entry["chunk"]:
                    raise self.damaged(f"the chunk {key} has the wrong length")
                return values
        _same_manifest(self.location, layout.fingerprint(self.manifest))  # it may be replaced
        fault = "is missing" if content is None else "does not match its digest"
        raise self.damaged(f"the chunk {key} {fault}")

    def damaged(self, fault: str) -> StoreError:
        return _damaged(self.location, fault)


def open_arrays(location: Location) -> StoredArrays:
    manifest = _read_manifest(location)
    if manifest is None:
        raise StoreError(
            f"There is no distcent store at {location}. Check the path, or make one with "
            "`distcent ingest`."
        )
    return StoredArrays(location, manifest)


@lru_cache(maxsize=8)
def _reopen(location: Location, fingerprint: str) -> StoredArrays:
    return StoredArrays(location, _same_manifest(location, fingerprint))


def _same_manifest(location: Location, fingerprint: str) -> Manifest:
    manifest = _read_manifest(location)
    if manifest is None:
        raise StoreError(
            f"The store {location} cannot be seen from the host {socket.gethostname()}. Keep it on "
            "a file system or at a URL that every worker can reach, or give the event file "
            "instead, which needs no shared file system."
        )
    if layout.fingerprint(manifest) != fingerprint:
        raise StoreError(
            f"The store {location}, as the host {socket.gethostname()} sees it, is not the one "
            "that was opened: it has been rewritten or appended to since. Open it again and "
            "rerun the job."
        )
    return manifest


def _read_manifest(location: Location) -> Manifest | None:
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


def _damaged(location: Location, fault: str) -> StoreError:
    return StoreError(
        f"The store {location} is damaged: {fault}. Restore it from a copy, or ingest the events "
        "again with --overwrite."
    )
