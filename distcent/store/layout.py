"""What the writer and the reader of a store agree on: files, types, digests and invariants."""

import hashlib
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from distcent.disk.paths import local_path
from distcent.errors import StoreError
from distcent.kernels.slices import AnySlices, Trips
from distcent.store.remote import RemoteFolder

VERSION = 3
METADATA = "zarr.json"
ATTRIBUTE = "distcent"
STAGED = "staged"  # the folder where an append's files wait
LOCK = "lock"
# The types that each array may have.
ARRAYS = {
    "number": ["<i8"],
    "offset": ["<i8"],
    "source": ["<i4"],
    "target": ["<i4"],
    "weight": ["<f8"],
    "arrival": ["<i8"],
    "times": ["<i8", "<f8"],
    "labels": ["|u1"],
    "node": ["<i4"],
}

StorePath = str | os.PathLike[str]
Location = str | RemoteFolder  # the same place for a worker with another working directory
Manifest = dict[str, Any]


def chunk_key(array: str, chunk: int) -> str:
    return f"{array}/c/{chunk}"


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def manifest_digest(manifest: Manifest) -> str:
    covered = {key: value for key, value in manifest.items() if key != "digest"}
    return digest(json.dumps(covered, sort_keys=True, separators=(",", ":")).encode())


def fingerprint(manifest: Manifest) -> str:
    """A digest of the network alone, whatever files it came from."""
    return manifest_digest({key: manifest[key] for key in manifest if key != "provenance"})


def locate(store: StorePath, storage_options: Mapping[str, Any] | None = None) -> Location:
    if "://" in os.fspath(store).removeprefix("file://"):
        return RemoteFolder.at(os.fspath(store), storage_options)
    return str(local_path(store))


def fetch(location: Location, key: str) -> bytes | None:
    """The content of one file of a store, or None if there is no such file."""
    if isinstance(location, RemoteFolder):
        return location.fetch(key)
    try:
        return Path(location, key).read_bytes()
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
        return None
    except (OSError, ValueError) as cause:
        raise StoreError(
            f"Cannot read {key} of the store {location} ({cause}). Check the path and your "
            "permission to read it."
        ) from cause


def marking(content: bytes | None) -> Any:
    """Our attribute in a zarr metadata file, or None."""
    try:
        return json.loads(content or b"")["attributes"][ATTRIBUTE]
    except (ValueError, KeyError, TypeError):
        return None


def is_store(path: StorePath | Location) -> bool:
    """Whether distcent wrote this folder. Two files say so, in case one of them is damaged."""
    location = path if isinstance(path, RemoteFolder) else locate(path)
    manifest = marking(fetch(location, METADATA))
    is_manifest = isinstance(manifest, dict) and "version" in manifest
    return is_manifest or bool(marking(fetch(location, f"number/{METADATA}")))


def index_fault(number: np.ndarray, offset: np.ndarray, n_slices: int) -> str | None:
    """How slice numbers and offsets break the rules of `Slices`, if they do."""
    if len(offset) != len(number) + 1 or offset[0] != 0 or (offset[1:] <= offset[:-1]).any():
        return "the offsets do not increase from 0"
    if (number[1:] <= number[:-1]).any():
        return "the slice numbers do not increase"
    if len(number) and not (number[0] >= 0 and number[-1] < n_slices):
        return "a slice number is out of range"
    return None


def edge_fault(run: AnySlices, n_nodes: int, directed: bool) -> str | None:
    """How edges break the rules of `Slices`, if they do. Compiled code relies on those rules."""
    source, target = run.source, run.target
    if any(len(column) != run.offset[-1] for column in run[2:]):
        return "the offsets do not match the edges"
    if not len(source):
        return None
    if min(source.min(), target.min()) < 0 or max(source.max(), target.max()) >= n_nodes:
        return "a node number is out of range"
    if (source == target if directed else source >= target).any():
        return "an edge is a self-loop, or is undirected and reversed"
    rising = target[1:] > target[:-1]
    if isinstance(run, Trips):
        rising |= (target[1:] == target[:-1]) & (run.arrival[1:] > run.arrival[:-1])
    rising = (source[1:] > source[:-1]) | ((source[1:] == source[:-1]) & rising)
    rising[run.offset[1:-1] - 1] = True
    if not rising.all():
        return "the edges of a slice are repeated or out of order"
    if not (run.weight.min() > 0 and run.weight.max() < np.inf):
        return "a weight is not positive and finite"
    return None


def arrival_fault(run: AnySlices, n_slices: int) -> str | None:
    """The same for the arrivals of edges that have no other fault."""
    if not isinstance(run, Trips):
        return None
    is_in_range = (run.arrival >= run.edge_numbers()) & (run.arrival < n_slices)
    return (
        None if is_in_range.all() else "an edge arrives before it leaves, or after the last slice"
    )
