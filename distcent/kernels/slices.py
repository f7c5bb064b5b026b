"""The array form of a run of time slices."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple, TypeVar

import numpy as np


class Slices(NamedTuple):
    """The non-empty slices of a stretch of time, as one edge list with offsets.

    Within a slice the edges are distinct and sorted by source, then target. There are no
    self-loops, and an undirected edge stands once, with ``source < target``.
    """

    number: np.ndarray  # int64, increasing: each slice's place on the time axis
    offset: np.ndarray  # int64, from 0: slice k owns the edges offset[k]:offset[k + 1]
    source: np.ndarray  # int32
    target: np.ndarray  # int32
    weight: np.ndarray  # float64, positive and finite; ones when unweighted

    def between(self, first: int, stop: int) -> "Slices":
        """The slices numbered from ``first`` up to but excluding ``stop``."""
        return _between(self, first, stop)

    def edge_numbers(self) -> np.ndarray:
        """The slice number of every edge."""
        return np.repeat(self.number, np.diff(self.offset))


class Trips(NamedTuple):
    """`Slices` whose edges take time. Each is in the slice in which it leaves.

    A pair has an edge there for each slice in which it arrives, and these are in order.
    """

    number: np.ndarray
    offset: np.ndarray
    source: np.ndarray
    target: np.ndarray
    weight: np.ndarray
    arrival: np.ndarray  # int64: the number of the slice in which it arrives

    def between(self, first: int, stop: int) -> "Trips":
        """The trips that leave from slice ``first`` up to but excluding ``stop``."""
        return _between(self, first, stop)

    def edge_numbers(self) -> np.ndarray:
        return departures(self).edge_numbers()


AnySlices = Slices | Trips
Run = TypeVar("Run", bound=AnySlices)


def _between(run: Run, first: int, stop: int) -> Run:
    low, high = np.searchsorted(run.number, [first, stop])
    edges = slice(run.offset[low], run.offset[high])
    index = run.number[low:high], run.offset[low : high + 1] - run.offset[low]
    return _like(run, *index, *(column[edges] for column in run[2:]))


def _like(run: Run, *columns: np.ndarray) -> Run:
    return type(run)(*columns)


def departures(run: AnySlices) -> Slices:
    """Without any arrivals. A pair may then stand more than once in a slice."""
    return Slices(*run[:5])


def arrivals(run: AnySlices) -> np.ndarray:
    """The number of the slice in which each edge arrives."""
    return run.arrival if isinstance(run, Trips) else run.edge_numbers()


def selected(run: Run, is_kept: np.ndarray) -> Run:
    """Only some of the edges, and the slices that still have one."""
    kept = np.flatnonzero(is_kept)
    offset = np.searchsorted(kept, run.offset)
    is_filled = np.diff(offset) > 0
    index = run.number[is_filled], np.append(0, offset[1:][is_filled])
    return _like(run, *index, *(column[kept] for column in run[2:]))


def arriving_before(run: AnySlices, stop: int) -> AnySlices:
    """Of edges that leave before a slice. A trip counts only in a range in which it arrives."""
    if isinstance(run, Trips) and run.arrival.max(initial=0) >= stop:
        return selected(run, run.arrival < stop)
    return run


def instantaneous(run: AnySlices) -> Slices:
    """The edges that arrive in their own slice. Only these can make a cycle."""
    if isinstance(run, Trips):
        return departures(selected(run, run.arrival == run.edge_numbers()))
    return run


def retimed(run: Run, new_numbers: Callable[[np.ndarray], np.ndarray]) -> Run:
    """On another time axis. ``new_numbers`` must keep the order of the slices."""
    later = [new_numbers(run.arrival)] if isinstance(run, Trips) else []
    return _like(run, new_numbers(run.number), *run[1:5], *later)


def join_slices(runs: Sequence[Run]) -> Run:
    """Join one or more runs that follow each other in time."""
    if len(runs) == 1:
        return runs[0]
    number, offsets, *by_edge = zip(*runs, strict=True)
    offset = np.cumsum(np.concatenate([[0], *map(np.diff, offsets)]))
    return _like(runs[0], np.concatenate(number), offset, *map(np.concatenate, by_edge))


def slices_from_edges(
    number: np.ndarray,
    source: np.ndarray,
    target: np.ndarray,
    weight: np.ndarray | None = None,
    *,
    directed: bool,
) -> Slices:
    """Sort edges given in any order into slices.

    Self-loops and zero weights are dropped. Repeats count once, or add up when weighted.
    """
    kept = source != target if weight is None else (source != target) & (weight > 0)
    if not kept.all():
        number, source, target = number[kept], source[kept], target[kept]
        weight = None if weight is None else weight[kept]
    if not directed:
        source, target = np.minimum(source, target), np.maximum(source, target)
    number = number.astype(np.int64, copy=False)
    source, target = source.astype(np.int32), target.astype(np.int32)
    weight = None if weight is None else weight.astype(np.float64)
    if not (number[1:] > number[:-1]).all():
        number, source, target, weight = _sorted(number, source, target, weight)
        is_new = _changes(number) | _changes(source) | _changes(target)
        if not is_new.all():
            starts = np.flatnonzero(is_new)
            number, source, target = number[starts], source[starts], target[starts]
            weight = None if weight is None else np.add.reduceat(weight, starts)
    offset = np.flatnonzero(np.append(_changes(number), True))
    weight = np.ones(len(source)) if weight is None else weight
    return Slices(number[offset[:-1]], offset, source, target, weight)


def sorted_edges(
    number: np.ndarray,
    source: np.ndarray,
    target: np.ndarray,
    weight: np.ndarray | None,
    arrival: np.ndarray | None = None,
    *,
    directed: bool,
) -> AnySlices:
    """As `slices_from_edges`; or trips, of which only those that arrive together are repeats."""
    if arrival is None:
        return slices_from_edges(number, source, target, weight, directed=directed)
    if not directed:
        source, target = np.minimum(source, target), np.maximum(source, target)
    weights = np.ones(len(number)) if weight is None else weight.astype(np.float64)
    order = np.lexsort([weights, arrival, target, source, number])
    order = order[((source != target) & (weights > 0))[order]]
    keys = [key[order] for key in (number, source, target, arrival)]
    starts = np.flatnonzero(np.logical_or.reduce([_changes(key) for key in keys]))
    number, source, target, arrival = (key[starts] for key in keys)
    offset = np.flatnonzero(np.append(_changes(number), True))
    return Trips(
        number[offset[:-1]].astype(np.int64),
        offset,
        source.astype(np.int32),
        target.astype(np.int32),
        np.ones(len(starts)) if weight is None else np.add.reduceat(weights[order], starts),
        arrival.astype(np.int64),
    )


def _sorted(
    number: np.ndarray, source: np.ndarray, target: np.ndarray, weight: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray | None]:
    """By weight too, which makes the rounding of a sum independent of the order of the rows."""
    low, bits = int(number.min()), int(max(source.max(), target.max())).bit_length()
    key, others = number, [target, source]
    if (int(number.max()) - low).bit_length() + 2 * bits < 64:
        key, others = number - low, []
        for node in (source, target):
            key <<= bits
            key |= node
        if weight is None:  # sorting values is several times faster than finding their order
            key.sort()
            mask = (1 << bits) - 1
            target = (key & mask).astype(np.int32)
            key >>= bits
            source = (key & mask).astype(np.int32)
            key >>= bits
            key += low
            return key, source, target, None
    order = np.argsort(key)
    is_new = _changes(key[order])
    tied = np.flatnonzero(~(is_new & np.append(is_new[1:], True)))
    rows = order[tied]
    keys = [*([] if weight is None else [weight]), *others, key]
    order[tied] = rows[np.lexsort([each[rows] for each in keys])]
    return number[order], source[order], target[order], None if weight is None else weight[order]


def _changes(values: np.ndarray) -> np.ndarray:
    changes = np.ones(len(values), bool)
    np.not_equal(values[1:], values[:-1], out=changes[1:])
    return changes


def distinct(values: np.ndarray) -> np.ndarray:
    """The distinct values in order, as a new array. `np.unique` hashes, which is far slower."""
    if not (values[1:] >= values[:-1]).all():
        values = np.sort(values)
    return values[_changes(values)]


def whole_slices(pieces: Iterable[AnySlices], *, weighted: bool) -> Iterator[AnySlices]:
    """Runs of whole slices, from pieces in order that may begin or end inside a slice."""
    number = None
    held: dict[str, bytearray] = {}  # these grow in place, so a huge slice is never held twice

    def hold(part: AnySlices) -> None:
        for name in part._fields[2:]:
            if weighted or name != "weight":
                held.setdefault(name, bytearray()).extend(getattr(part, name).data)

    def release(like: AnySlices) -> AnySlices:
        columns = {name: np.frombuffer(held[name], getattr(like, name).dtype) for name in held}
        count = len(columns["source"])
        columns.setdefault("weight", np.broadcast_to(1.0, count))
        return type(like)(np.array([number]), np.array([0, count]), **columns)

    for piece in pieces:
        if not len(piece.number):
            continue
        first, last = int(piece.number[0]), int(piece.number[-1])
        if first == number:
            hold(piece.between(first, first + 1))
            if first == last:
                continue
            first += 1
        if held:
            yield release(piece)
        yield piece.between(first, last)
        number, held = last, {}
        hold(piece.between(last, last + 1))
    if held:
        yield release(piece)
