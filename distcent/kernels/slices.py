"""The array form of a run of time slices."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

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
        low, high = np.searchsorted(self.number, [first, stop])
        edges = slice(self.offset[low], self.offset[high])
        return Slices(
            self.number[low:high],
            self.offset[low : high + 1] - self.offset[low],
            self.source[edges],
            self.target[edges],
            self.weight[edges],
        )

    def edge_numbers(self) -> np.ndarray:
        """The slice number of every edge."""
        return np.repeat(self.number, np.diff(self.offset))


def join_slices(runs: Sequence[Slices]) -> Slices:
    """Join one or more runs that follow each other in time."""
    if len(runs) == 1:
        return runs[0]
    sizes = np.concatenate([[0], *(np.diff(run.offset) for run in runs)])
    return Slices(
        np.concatenate([run.number for run in runs]),
        np.cumsum(sizes),
        np.concatenate([run.source for run in runs]),
        np.concatenate([run.target for run in runs]),
        np.concatenate([run.weight for run in runs]),
    )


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


def whole_slices(pieces: Iterable[Slices], *, weighted: bool) -> Iterator[Slices]:
    """Runs of whole slices, from pieces in order that may begin or end inside a slice."""
    number = None
    held: list[bytearray] = []  # these grow in place, so a huge slice is never held twice

    def hold(part: Slices) -> None:
        for content, values in zip(held, part[2:], strict=False):
            content += values.data

    def release() -> Slices:
        source, target = (np.frombuffer(content, np.int32) for content in held[:2])
        weight = np.frombuffer(held[2]) if weighted else np.broadcast_to(1.0, len(source))
        return Slices(np.array([number]), np.array([0, len(source)]), source, target, weight)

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
            yield release()
        yield piece.between(first, last)
        number, held = last, [bytearray() for _ in range(2 + weighted)]
        hold(piece.between(last, last + 1))
    if held:
        yield release()
