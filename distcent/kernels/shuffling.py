"""Shuffle a network by swapping the times, or the partners, of random pairs of edges.

A swap that would make a loop or a repeat is skipped. Every swap can be undone by one that is as
likely, so the shuffles favour no network over another.
"""

from typing import Any, Literal, NamedTuple

import numpy as np

from distcent.kernels.jit import helper, inner
from distcent.kernels.slices import AnySlices, Trips, sorted_edges

Shuffle = Literal["times", "partners"]

_ROUNDS = 4  # in each, every edge is offered one swap of its own, and on average one more
_NONE = -1
_MIXER = np.uint64(0x9E3779B97F4A7C15)  # 2**64 over the golden ratio, as in Fibonacci hashing


class _Edges(NamedTuple):
    """With a hash table of them, in which the edges of a bucket are a linked list."""

    time: np.ndarray
    source: np.ndarray
    target: np.ndarray
    journey: np.ndarray  # its travel time
    first: np.ndarray  # [bucket]: an edge, or `_NONE`. There is a power of two of them
    following: np.ndarray  # [edge]: the next in its bucket


def shuffled(
    slices: AnySlices,
    directed: bool,
    shuffle: Shuffle,
    rng: np.random.Generator,
    starts: np.ndarray | None = None,
) -> tuple[AnySlices, float]:
    """The shuffled slices, and the share of the edges that were changed.

    Partners are swapped only within a slice, so that each node is active when it was. A trip that
    gets another time keeps its travel time, and a target keeps the time at which it is reached.

    Travel times count in slices; or with ``starts``, the time of each slice, in that unit. The
    result then has times in place of the numbers of its slices.
    """
    count, sizes, time = len(slices.source), np.diff(slices.offset), slices.edge_numbers()
    journey = np.zeros(count, np.int64)
    if isinstance(slices, Trips):
        time, arrival = (
            each if starts is None else starts[each] for each in (time, slices.arrival)
        )
        journey = arrival - time
    table = np.full(2 << count.bit_length(), _NONE), np.empty(count, np.int64)
    source, target = slices.source.astype(np.int64), slices.target.astype(np.int64)
    edges = _Edges(time.copy(), source, target, journey, *table)
    _insert_all(edges)
    for _ in range(_ROUNDS):
        if shuffle == "times":
            _swap_times(edges, rng.integers(count, size=count))
        else:
            others = slices.offset[:-1].repeat(sizes) + rng.integers(sizes.repeat(sizes))
            is_turned = rng.random((count, 2)) < (0.0 if directed else 0.5)
            _swap_partners(edges, others, is_turned, directed)
    is_changed = (
        (edges.time != time) | (edges.source != slices.source) | (edges.target != slices.target)
    )
    weight = None if (slices.weight == 1).all() else slices.weight
    arrivals = edges.time + edges.journey if isinstance(slices, Trips) else None
    return sorted_edges(*edges[:3], weight, arrivals, directed=directed), float(is_changed.mean())


@inner
def _insert_all(edges: _Edges) -> None:
    """Put every edge in the hash table, which must be empty."""
    for edge in range(len(edges.time)):
        _insert(edges, edge, _key(edges, edge))


@inner
def _swap_times(edges: _Edges, others: np.ndarray) -> None:
    """Offer each edge a swap of its time with that of its entry in ``others``."""
    for one in range(len(others)):
        other = others[one]
        new_one = edges.time[other], edges.source[one], edges.target[one], edges.journey[one]
        new_other = edges.time[one], edges.source[other], edges.target[other], edges.journey[other]
        _replace_both(edges, one, new_one, other, new_other)


@inner
def _swap_partners(
    edges: _Edges, others: np.ndarray, is_turned: np.ndarray, directed: bool
) -> None:
    """a → b and c → d become a → d and c → b. An undirected edge may first be turned round."""
    for one in range(len(others)):
        other, time = others[one], edges.time[one]
        a, b, c, d = edges.source[one], edges.target[one], edges.source[other], edges.target[other]
        if is_turned[one, 0]:
            a, b = b, a
        if is_turned[one, 1]:
            c, d = d, c
        if a == d or c == b or one == other:
            continue
        if not directed:
            a, d, c, b = min(a, d), max(a, d), min(c, b), max(c, b)
        new_one, new_other = (time, a, d, edges.journey[other]), (time, c, b, edges.journey[one])
        _replace_both(edges, one, new_one, other, new_other)


@helper
def _replace_both(edges: _Edges, one: int, new_one: Any, other: int, new_other: Any) -> None:
    """Give two edges new keys, unless that would repeat an edge."""
    if new_one != new_other and not _has(edges, new_one) and not _has(edges, new_other):
        _remove(edges, one)
        _remove(edges, other)
        _insert(edges, one, new_one)
        _insert(edges, other, new_other)


@helper
def _key(edges: _Edges, edge: int) -> Any:
    """All that makes an edge the same as another."""
    return edges.time[edge], edges.source[edge], edges.target[edge], edges.journey[edge]


@helper
def _bucket(edges: _Edges, key: Any) -> Any:
    """Multiplicative hashing, with the high half folded down, modulo a power of two."""
    mixed = np.uint64(0)
    for part in key:
        mixed = (mixed + np.uint64(part)) * _MIXER
        mixed ^= mixed >> np.uint64(32)
    return mixed & np.uint64(len(edges.first) - 1)


@helper
def _has(edges: _Edges, key: Any) -> bool:
    """Whether some edge has this key."""
    edge = edges.first[_bucket(edges, key)]
    while edge != _NONE and _key(edges, edge) != key:
        edge = edges.following[edge]
    return edge != _NONE


@helper
def _insert(edges: _Edges, edge: int, key: Any) -> None:
    """Give an edge a key, and put it first in that key's bucket."""
    edges.time[edge], edges.source[edge], edges.target[edge], edges.journey[edge] = key
    bucket = _bucket(edges, key)
    edges.following[edge], edges.first[bucket] = edges.first[bucket], edge


@helper
def _remove(edges: _Edges, edge: int) -> None:
    """Unlink an edge from its bucket."""
    bucket = _bucket(edges, _key(edges, edge))
    previous = edges.first[bucket]
    if previous == edge:
        edges.first[bucket] = edges.following[edge]
        return
    while edges.following[previous] != edge:
        previous = edges.following[previous]
    edges.following[previous] = edges.following[edge]
