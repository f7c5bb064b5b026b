"""Hold arrays on disk, and put more edges in order than fit in memory."""

import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from distcent.io.events.options import Report

SPILL_ROWS = 2**21  # held in memory at a time; more go to disk
_SAMPLES_PER_BUCKET = 256

Arrays = Sequence[np.ndarray | None]


class KeyedEdges(NamedTuple):
    key: np.ndarray  # int64: the slice's number, or with no window anything that sorts as time does
    source: np.ndarray
    target: np.ndarray
    weight: np.ndarray | None
    arrival: np.ndarray | None = None  # as a key


class _Stored(NamedTuple):
    offset: int
    dtype: np.dtype
    length: int


class Spool:
    """Groups of equally long arrays, in memory until there are too many and then in a file.

    The file has no name, so that even a killed process leaves nothing behind.
    """

    def __init__(self, folder: Path | None, stack: ExitStack) -> None:
        self._folder, self._stack = folder, stack  # with no folder, nothing is spilled
        self._file: IO[bytes] | None = None
        self._groups: list[list[np.ndarray | _Stored | None]] = []
        self.rows = 0

    def __len__(self) -> int:
        return len(self._groups)

    def append(self, arrays: Arrays, rows: int) -> None:
        self.rows += rows
        if self._folder is None or self.rows <= SPILL_ROWS:
            self._groups.append(list(arrays))
        else:
            self._groups.append([None if array is None else self._write(array) for array in arrays])

    def _write(self, array: np.ndarray) -> _Stored:
        if self._file is None:
            file = tempfile.TemporaryFile(dir=self._folder)  # noqa: SIM115 (the stack closes it)
            self._file = self._stack.enter_context(file)
        stored = _Stored(self._file.seek(0, 2), array.dtype, len(array))
        self._file.write(np.ascontiguousarray(array).data)
        return stored

    def read(self, group: int, rows: slice = slice(None), fields: int | None = None) -> Arrays:
        return [self._read(item, rows) for item in self._groups[group][:fields]]

    def _read(self, item: np.ndarray | _Stored | None, rows: slice) -> np.ndarray | None:
        if not isinstance(item, _Stored):
            return None if item is None else item[rows]
        assert self._file is not None
        start, stop, _ = rows.indices(item.length)
        self._file.seek(item.offset + start * item.dtype.itemsize)
        return np.frombuffer(self._file.read((stop - start) * item.dtype.itemsize), item.dtype)

    def clear(self) -> None:
        self._groups.clear()
        if self._file is not None:
            self._file.close()


def concatenate(groups: Sequence[Arrays]) -> Arrays:
    if len(groups) == 1:
        return groups[0]
    return [
        None if parts[0] is None else np.concatenate(parts) for parts in zip(*groups, strict=True)
    ]


class Buckets:
    """KeyedEdges dealt into buckets of about `SPILL_ROWS` that follow each other in order.

    The cuts are quantiles of a sample of (key, source, target), so skewed times cannot overfill a
    bucket: a huge slice is spread over several, and the repeats of an edge share one.
    """

    def __init__(
        self, pieces: Callable[[], Iterator[KeyedEdges]], total: int, spool: Spool, report: Report
    ) -> None:
        self._spool = spool
        self._bounds: list[np.ndarray] = []
        self._find_cuts(pieces(), total, report)
        for edges in _regrouped(pieces()):
            bucket = self._bucket(edges).astype(np.min_scalar_type(len(self)))
            order = np.argsort(bucket, kind="stable")  # a radix sort, on so small a type
            spool.append([None if array is None else array[order] for array in edges], len(order))
            sizes = np.bincount(bucket, minlength=len(self))
            self._bounds.append(np.concatenate([[0], np.cumsum(sizes)]))
            report("Sorting events", 0.2 + 0.8 * spool.rows / total)

    def _find_cuts(self, pieces: Iterator[KeyedEdges], total: int, report: Report) -> None:
        rng = np.random.default_rng(0)  # the cuts bear on memory alone, never on the result
        share, seen, samples = min(_SAMPLES_PER_BUCKET / SPILL_ROWS, 1), 0, []
        for edges in pieces:
            rows = rng.integers(len(edges.key), size=rng.binomial(len(edges.key), share))
            samples.append((edges.key[rows], _pair(edges.source[rows], edges.target[rows])))
            seen += len(edges.key)
            report("Sorting events", 0.2 * seen / total)
        key, pair = map(np.concatenate, zip(*samples, strict=True))
        step = round(share * SPILL_ROWS)
        cuts = np.lexsort((pair, key))[step::step]
        self._keys, self._pairs = key[cuts], pair[cuts]

    def _bucket(self, edges: KeyedEdges) -> np.ndarray:
        bucket = np.searchsorted(self._keys, edges.key)
        if len(self._keys):
            tied = np.flatnonzero(self._keys.take(bucket, mode="clip") == edges.key)
            # Complex numbers sort by one part and then the other.
            cuts = np.searchsorted(self._keys, self._keys) + 1j * self._pairs
            pairs = _pair(edges.source[tied], edges.target[tied])
            bucket[tied] = np.searchsorted(cuts, bucket[tied] + 1j * pairs)
        return bucket

    def __len__(self) -> int:
        return len(self._keys) + 1

    def parts(self, bucket: int, fields: int | None = None) -> Iterator[Arrays]:
        """The arrays of one bucket's edges, or only the first ``fields`` of them."""
        for group, bounds in enumerate(self._bounds):
            if bounds[bucket] < bounds[bucket + 1]:
                yield self._spool.read(group, slice(bounds[bucket], bounds[bucket + 1]), fields)


def _pair(source: np.ndarray, target: np.ndarray) -> np.ndarray:
    return source * 2.0**31 + target  # rounding keeps the order, and keeps equal pairs equal


def _regrouped(pieces: Iterator[KeyedEdges]) -> Iterator[KeyedEdges]:
    """Larger pieces, since reading a bucket costs a seek for each."""
    held: list[KeyedEdges] = []
    rows = 0
    for piece in pieces:
        held.append(piece)
        rows += len(piece.key)
        if rows >= SPILL_ROWS // 2:
            yield KeyedEdges._make(concatenate(held))
            held, rows = [], 0
    if held:
        yield KeyedEdges._make(concatenate(held))
