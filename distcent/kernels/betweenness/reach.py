"""Who reaches whom, and when. That needs only whether Q is above 0: one bit for each source."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from distcent.kernels import numbers
from distcent.kernels.betweenness.partitions import Partitions
from distcent.kernels.betweenness.rule import WalkRule
from distcent.kernels.betweenness.spreading import NEVER, DatedEdges, spread, turned_round
from distcent.kernels.slices import Slices

WORD = 64  # bits
BLOCK = 8 * WORD  # the nodes spread from at a time, whose bits fill a cache line


class Corridor(NamedTuple):
    """By node: when the walks between the chosen ends can be there.

    Under a clock, these are slices of the network of states.
    """

    entered: np.ndarray  # the first slice in which a walk from another source arrives, or `NEVER`
    left: np.ndarray  # the last in which one leaves for another target, or a negative number


def reached_by(partitions: Partitions, sources: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each node: how many other sources reach it, and the first slice in which one does."""

    def earliest_first() -> Iterator[DatedEdges]:
        for k in range(len(partitions)):
            stages = partitions.stages(k)
            yield DatedEdges(stages.edges, stages.numbers[stages.slice])

    rule = partitions.rule
    count, earliest = _count_reaching(earliest_first, rule, sources, rule.states.first_finish)
    return count, np.where(earliest < NEVER, rule.states.slice_numbers(earliest), NEVER)


def reaches(partitions: Partitions, targets: np.ndarray) -> np.ndarray:
    """For each node, how many other targets it reaches: those that reach it, backwards in time."""

    def latest_first() -> Iterator[DatedEdges]:
        for k in reversed(range(len(partitions))):
            yield DatedEdges(turned_round(partitions.stages(k).edges))

    return _count_reaching(latest_first, partitions.rule, targets, first_counted=0)[0]


def _count_reaching(
    runs: Callable[[], Iterable[DatedEdges]],
    rule: WalkRule,
    origins: np.ndarray,
    first_counted: int,
) -> tuple[np.ndarray, np.ndarray]:
    """For each node: how many other ``origins`` reach it along the runs, and when one first does.

    Each origin of a block has a bit of its own, in all its states. The bits are counted in the n
    states from ``first_counted``: the finishes, or backwards the starts. `spread` changes the bits
    in place, and if the runs have times, returns when each node first gained one.
    """
    count, earliest = np.zeros(rule.nodes, np.int64), np.full(rule.nodes, NEVER)
    for low in range(0, len(origins), BLOCK):
        block = origins[low : low + BLOCK]
        word, bit = np.divmod(np.arange(len(block), dtype=np.uint64), np.uint64(WORD))
        words = math.ceil(len(block) / WORD)
        bits = numbers.zeros(rule.nodes * words, np.dtype(np.uint64)).reshape(-1, words)
        bits[block, word] = np.uint64(1) << bit
        bits = rule.states.by_state(bits)
        np.minimum(earliest, spread(runs(), rule, bits), out=earliest)
        counted = bits[first_counted : first_counted + rule.nodes]
        count += np.bitwise_count(counted).sum(axis=1, dtype=np.int64)
        count[block] -= 1  # each origin has its own bit too
    return count, earliest


def find_corridor(
    earliest_first: Iterable[Slices], latest_first: Iterable[Slices], rule: WalkRule
) -> Corridor:
    """From one pass forwards and one backwards, however many ends there are."""
    entered = _first_reached(earliest_first, rule, rule.ends.is_source)
    # Turning the slices round negates their numbers, and `NEVER` comes back as a negative one.
    left = -_first_reached(map(turned_round, latest_first), rule, rule.ends.is_target)
    return Corridor(entered, left)


def _first_reached(runs: Iterable[Slices], rule: WalkRule, is_origin: np.ndarray) -> np.ndarray:
    """When a walk from some *other* origin first reaches each node.

    One word of bits is enough. An origin's has its number in the low half, and the complement of
    that in the high half. So each has 32 bits set, and none has all the bits of another. A node's
    word therefore gains a bit from any origin's walk but its own.
    """
    node = np.flatnonzero(is_origin).astype(np.uint64)
    tags = np.zeros((rule.nodes, 1), np.uint64)
    tags[node, 0] = node | (~node << np.uint64(WORD // 2))
    timed = (DatedEdges(slices, slices.edge_numbers()) for slices in runs)
    return spread(timed, rule, rule.states.by_state(tags))
