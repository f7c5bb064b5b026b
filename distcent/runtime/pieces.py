"""One task's result as bytes: a line of JSON, the raw arrays, and a digest. Never a pickle."""

import hashlib
import json
import os
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np

from distcent.kernels.numbers import WIDE

_DIGEST_BYTES = 32
_BLOCK_BYTES = 2**20


def encode(value: Any, label: str) -> Iterator[bytes | memoryview]:
    """The digest covers ``label`` too, so a piece cannot stand in for another."""
    arrays: list[np.ndarray] = []
    header = json.dumps(_describe(value, arrays)).encode() + b"\n"
    digest = hashlib.sha256(label.encode() + b"\n" + header)
    yield header
    for array in arrays:
        raw = np.ascontiguousarray(array).reshape(-1).view(np.uint8).data
        digest.update(raw)
        yield raw
    yield digest.digest()


def is_intact(stream: BinaryIO, label: str) -> bool:
    left = stream.seek(0, os.SEEK_END) - _DIGEST_BYTES
    stream.seek(0)
    digest = hashlib.sha256(label.encode() + b"\n")
    while left > 0 and (block := stream.read(min(left, _BLOCK_BYTES))):
        digest.update(block)
        left -= len(block)
    return stream.read() == digest.digest()


def decode(stream: BinaryIO, label: str) -> Any:
    if not is_intact(stream, label):
        raise ValueError("wrong digest")
    stream.seek(0)
    return _rebuild(json.loads(stream.readline()), stream)


def _describe(value: Any, arrays: list[np.ndarray]) -> Any:
    if isinstance(value, np.ndarray) and value.dtype == WIDE:
        return {"wide": _describe(np.ascontiguousarray(value).view(np.int64), arrays)}
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "biufc":
        arrays.append(np.asarray(value))
        kind = "array" if isinstance(value, np.ndarray) else "scalar"
        return {kind: [value.dtype.str, value.shape]}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    # Exact types only: a named tuple would come back without its names.
    if type(value) in (tuple, list):
        return {type(value).__name__: [_describe(item, arrays) for item in value]}
    if type(value) is dict:
        return {"dict": [[_describe(part, arrays) for part in item] for item in value.items()]}
    raise TypeError(f"A checkpoint cannot hold a {type(value).__name__}.")


def _rebuild(description: Any, stream: BinaryIO) -> Any:
    if not isinstance(description, dict):
        return description
    [(kind, content)] = description.items()
    if kind == "wide":
        return _rebuild(content, stream).view(WIDE)
    if kind == "dict":
        return {_rebuild(key, stream): _rebuild(item, stream) for key, item in content}
    if kind in ("tuple", "list"):
        items = [_rebuild(item, stream) for item in content]
        return tuple(items) if kind == "tuple" else items
    dtype, shape = np.dtype(content[0]), content[1]
    if dtype.kind not in "biufc":
        raise ValueError("not an array of numbers")
    array = np.fromfile(stream, dtype, int(np.prod(shape))).reshape(shape)
    return array if kind == "array" else array[()]
