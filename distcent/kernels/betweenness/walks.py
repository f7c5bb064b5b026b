"""Draw walks in proportion to their weight, and note the nodes or pairs that they use.

The share of the walks from i to j that visit r is that pair's term in the betweenness of r. One
forward sweep from i gives the weight that arrives at every copy, and so lets a walk be drawn
backwards from its target.

With several partitions, all of a source's walks are drawn back through one partition before any
goes on into the partition before. They share one generator, so a seed's walks depend on where the
partitions' boundaries are.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from distcent.kernels.arithmetic import load, load_lane, narrow, reciprocal
from distcent.kernels.betweenness.inward import InwardArcs, index_inward_arcs
from distcent.kernels.betweenness.partitions import Partitions, rewind
from distcent.kernels.betweenness.removals import NODES, Removal
from distcent.kernels.betweenness.sources import Block, sample_blocks
from distcent.kernels.betweenness.sweeper import Sweeper, finite, in_range
from distcent.kernels.betweenness.weighing import Weighing, weigh_edges
from distcent.kernels.jit import helper, inner, kernel
from distcent.kernels.numbers import is_positive
from distcent.kernels.slices import distinct

_NONE = -1  # for a slot, an arc or a position


class _SweptPartition(NamedTuple):
    """What drawing needs of one partition, once a block has been swept through it."""

    inward: InwardArcs  # by slot: its state's `position` in `active`, and its arcs' `tail` slots
    weighing: Weighing
    strict: bool
    owner: np.ndarray  # [position in `inward.active`]: that state's node
    first_finish: int  # walks to node j end in this state plus j
    pair: np.ndarray  # [edge]: its pair's bin; empty if the items are nodes
    before: np.ndarray  # [position in `inward.active`]: its row before the partition
    saved: np.ndarray  # [slot]: its state's row after its stage


class _Marks(NamedTuple):
    """These let a walk note each item only once in a partition, with nothing to clear afterwards.

    Each walk takes a new number in each partition, and marks the items that it meets with that.
    """

    of_item: np.ndarray
    current: np.ndarray  # one number


class _Walks:
    """Those of one source, drawn back as far as the start of some partition."""

    def __init__(self, source: int, seed: int, count: int) -> None:
        self.source, self._rng = source, np.random.default_rng([seed, source])
        self.target = np.zeros(count, np.int32)  # [walk]
        self._state = np.zeros(count, np.int32)  # [walk]: where it has been drawn back to
        self.pairs_each = 0.0  # how many reachable pairs a walk stands for
        self._met: list[tuple[np.ndarray, np.ndarray]] = []  # for each partition, as `met` gives

    def go_back(
        self, swept: _SweptPartition, lane: int, marks: _Marks, reached: np.ndarray | None
    ) -> None:
        """Through one more partition. For the last in time, ``reached`` has the targets."""
        if reached is None:
            reached = np.arange(0)
        else:
            self.pairs_each = len(reached) / len(self.target)
        if self.pairs_each:
            walks = self.source, self.target, self._state
            self._met.append(_draw_walks(swept, lane, reached, *walks, self._rng, marks))

    def met(self, items: int) -> tuple[np.ndarray, np.ndarray]:
        """The distinct items of each walk, one walk after another; and how many each walk has.

        A walk's own source and target do not count. ``items`` is how many there are in all. This
        can be asked only once.
        """
        by_partition, self._met, walks = self._met, [], np.arange(len(self.target))
        if len(by_partition) == 1:
            return by_partition[0]
        keys = [walks.repeat(sizes) * items + met for met, sizes in by_partition]
        walk, item = np.divmod(distinct(np.concatenate([np.arange(0), *keys])), items)
        return item.astype(np.int32), np.bincount(walk, minlength=len(walks))


def sample_walk_losses(
    partitions: Partitions, removal: Removal, sources: np.ndarray, width: int, seed: int, walks: int
) -> np.ndarray:
    """Two rows by bin: the sum over the sources of each one's loss, and the sum of its square.

    A source's loss is an unbiased estimate from ``walks`` walks, and does not depend on which
    other sources are drawn from.
    """
    items = removal.bin_count(partitions)

    def work(sweeper: Sweeper) -> np.ndarray:
        sums = np.zeros((2, items))
        for drawn in _draw(sweeper, partitions, removal, sources, seed, walks):
            met, _ = drawn.met(items)
            loss = np.bincount(met, np.full(len(met), drawn.pairs_each), items)
            sums[0] += loss
            sums[1] += loss**2
        return sums

    return in_range(partitions.resolvents(0), width, work)


def sample_walks(
    partitions: Partitions, sources: np.ndarray, width: int, seed: int, walks: int
) -> tuple[np.ndarray, ...]:
    """Draw ``walks`` walks from each source, and list them in three arrays.

    These are the distinct nodes of one walk after another, with its source and target; how many
    nodes each walk has; and how many pairs each stands for. A source that reaches no target has
    empty walks.
    """

    def listed(drawn: _Walks) -> tuple[np.ndarray, ...]:
        nodes, sizes = drawn.met(partitions.rule.nodes)
        if drawn.pairs_each:
            own_nodes = np.column_stack([np.full(walks, drawn.source), drawn.target]).ravel()
            first_of_walk = sizes.cumsum() - sizes
            nodes, sizes = np.insert(nodes, first_of_walk.repeat(2), own_nodes), sizes + 2
        return nodes, sizes, np.full(walks, drawn.pairs_each)

    def work(sweeper: Sweeper) -> tuple[np.ndarray, ...]:
        by_source = map(listed, _draw(sweeper, partitions, NODES, sources, seed, walks))
        return tuple(map(np.concatenate, zip(*by_source, strict=True)))

    return in_range(partitions.resolvents(0), width, work)


def _draw(
    sweeper: Sweeper,
    partitions: Partitions,
    removal: Removal,
    sources: np.ndarray,
    seed: int,
    count: int,
) -> Iterator[_Walks]:
    """Each source's ``count`` walks, as soon as they are whole."""
    marks = _Marks(np.zeros(removal.bin_count(partitions), np.int64), np.zeros(1, np.int64))
    for block in sample_blocks(sources, sweeper.width):
        by_lane = [_Walks(source, seed, count) for source in block.sources.tolist()]
        for k, *_ in rewind(sweeper, partitions, block):
            swept = _sweep_with_saving(sweeper, partitions, k, removal)
            is_last = k == len(partitions) - 1
            targets = _reached(sweeper, block) if is_last else [None] * len(by_lane)
            for lane, (walks, reached) in enumerate(zip(by_lane, targets, strict=True)):
                walks.go_back(swept, lane, marks, reached)
                if k == block.partition:
                    yield walks


def _sweep_with_saving(
    sweeper: Sweeper, partitions: Partitions, k: int, removal: Removal
) -> _SweptPartition:
    inward, stages = partitions.derived(index_inward_arcs, k), partitions.stages(k)
    before = sweeper.x.take(inward.active)
    u = sweeper.saving_copies(stages.activity, inward.slot)
    sweeper.live[inward.active] = True  # so that zeros are saved too
    sweeper.run(u)
    rule = sweeper.rule
    return _SweptPartition(
        inward,
        weigh_edges(sweeper, stages.edges, steps_only=False),
        rule.strict,
        owner=rule.states.owner_of(inward.active),
        first_finish=rule.states.first_finish,
        pair=removal.pair_bins(partitions, k),
        before=before,
        saved=u.saved,
    )


def _reached(sweeper: Sweeper, block: Block) -> Iterator[np.ndarray]:
    """The targets that each source reaches, once the sweep is over."""
    at_finishes = finite(sweeper.x)[sweeper.rule.states.first_finish :]
    is_reached = is_positive(at_finishes).reshape(len(at_finishes), -1)
    is_reached[~sweeper.rule.ends.is_target] = False
    for lane, source in enumerate(block.sources):
        is_reached[source, lane] = False
        yield np.flatnonzero(is_reached[:, lane])


@kernel
def _draw_walks(
    swept: _SweptPartition,
    lane: int,
    reached: np.ndarray,
    source: int,
    target: np.ndarray,
    state: np.ndarray,
    rng: Any,
    marks: _Marks,
) -> tuple[np.ndarray, np.ndarray]:
    """Move each walk's ``state`` back from the end of the partition to its start.

    Unless ``reached`` is empty, each walk's ``target`` is first drawn from it. Returns the items
    that one walk after another meets in the partition, and how many each does.
    """
    walks, is_of_nodes = len(target), len(swept.pair) == 0
    most_met = len(swept.inward.active) if is_of_nodes else len(swept.pair)  # by one walk
    met, sizes, listed = np.empty(2 * most_met, np.int32), np.zeros(walks, np.int64), 0
    for walk in range(walks):
        if len(reached):
            # Each walk draws from its own stratum of the targets, which lowers the variance.
            position = min(int((walk + rng.random()) * len(reached) / walks), len(reached) - 1)
            target[walk], state[walk] = reached[position], swept.first_finish + reached[position]
        if len(met) < listed + most_met:
            met = np.concatenate((met, met))  # twice the room
        marks.current[0] += 1
        if is_of_nodes:  # these two are marked as met already, so that they are not noted
            marks.of_item[source] = marks.of_item[target[walk]] = marks.current[0]
        state[walk], sizes[walk] = _draw_walk(swept, lane, state[walk], rng, marks, met[listed:])
        listed += sizes[walk]
    return met[:listed].copy(), sizes


@inner
def _draw_walk(
    swept: _SweptPartition, lane: int, state: int, rng: Any, marks: _Marks, met: np.ndarray
) -> tuple[int, int]:
    """Draw one walk back from its state at the end of the partition, noting its items in ``met``.

    Returns its state at the partition's start, and how many items it noted. This is a function of
    its own so that it can be `inner`, as its caller, which makes arrays, cannot.
    """
    inward, mark, count = swept.inward, marks.current[0], 0
    scale = load(swept.weighing.scale, 0)
    position = _position(inward.active, state)
    slot = _NONE if position == _NONE else inward.first_slot[position + 1] - 1  # its last copy
    while slot != _NONE:
        head_node = swept.owner[inward.position[slot]]
        slot, arc = _step_back(swept, scale, lane, slot, rng.random())
        if arc == _NONE:
            continue
        position = inward.position[inward.tail[arc]]
        state, tail_node = inward.active[position], swept.owner[position]
        item = swept.pair[inward.edge[arc]] if len(swept.pair) else tail_node
        is_step = tail_node != head_node
        if is_step and marks.of_item[item] != mark:
            marks.of_item[item], met[count] = mark, item
            count += 1
    return state, count


@helper
def _position(ordered: np.ndarray, value: int) -> int:
    """By bisection; `_NONE` if it is absent. `np.searchsorted` takes a second more to compile."""
    low, high = 0, len(ordered)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if ordered[middle] < value else (low, middle)
    return low if low < len(ordered) and ordered[low] == value else _NONE


@helper
def _step_back(
    swept: _SweptPartition, scale: Any, lane: int, slot: int, draw: float
) -> tuple[int, int]:
    """Draw the arc by which a walk came to its state, given that it is there at the copy ``slot``.

    The weight at a copy is a sum: what its state had before the partition, plus what came by each
    arc into this copy or an earlier one. Laid end to end in time order, as shares of their sum,
    these terms fill [0, 1), and ``draw`` falls in one of them.

    Returns the slot from which to go on, or `_NONE` for the partition's start; and the arc, or
    `_NONE` if the walk took none.
    """
    inward, saved = swept.inward, swept.saved
    position = inward.position[slot]
    first = inward.first_slot[position]
    per_weight = reciprocal(load_lane(saved, slot, lane))
    passed = narrow(load_lane(swept.before, position, lane) * per_weight)  # the shares so far
    if draw < passed:
        return _NONE, _NONE
    # The saved rows are the running sums, so bisection finds the copy that the arc enters.
    entered, high = first, slot
    while entered < high:
        middle = (entered + high) // 2
        if narrow(load_lane(saved, middle, lane) * per_weight) > draw:
            high = middle
        else:
            entered = middle + 1
    if entered > first:
        passed = narrow(load_lane(saved, entered - 1, lane) * per_weight)
    for arc in range(inward.first_arc[entered], inward.first_arc[entered + 1]):
        tail, at_tail = _weight_at_tail(swept, lane, np.int64(inward.tail[arc]))
        weight = scale * load(swept.weighing.weight, inward.edge[arc])
        passed += narrow(weight * at_tail * per_weight)
        if passed > draw:
            return tail, arc
    return slot, _NONE  # rounding left the draw beyond every term, so the walk draws again


@helper
def _weight_at_tail(swept: _SweptPartition, lane: int, tail: Any) -> tuple[Any, Any]:
    """The slot that holds the walks which can leave the copy ``tail``, and their weight.

    A strict walk must have been at the state before the copy's stage: at its copy before, or if
    there is none, at the partition's start.
    """
    if not swept.strict:
        return tail, load_lane(swept.saved, tail, lane)
    position = swept.inward.position[tail]
    if tail == swept.inward.first_slot[position]:
        return np.int64(_NONE), load_lane(swept.before, position, lane)
    return tail - 1, load_lane(swept.saved, tail - 1, lane)
