"""Draw walks in proportion to their weight, and note the nodes or pairs that they use.

The share of the walks from i to j that visit r is that pair's term in the betweenness of r. One
forward sweep from i gives the weight that arrives at every copy, and so lets a walk be drawn
backwards from its end. At the start of a partition a walk waits for the others, and then all go on
through the partition before. Each source has one generator, so its walks depend on the boundaries.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from distcent.kernels.arithmetic import load, load_lane, narrow, reciprocal
from distcent.kernels.betweenness.arrivals import Arrivals, index_arrivals
from distcent.kernels.betweenness.bins import bin_count, edge_bins
from distcent.kernels.betweenness.partitions import Partitions, rewind
from distcent.kernels.betweenness.sources import Block, sample_blocks
from distcent.kernels.betweenness.steps import Kind
from distcent.kernels.betweenness.sweeper import Sweeper, finite, in_range
from distcent.kernels.betweenness.weighing import Weighing, weigh_edges
from distcent.kernels.jit import helper, inner, kernel
from distcent.kernels.numbers import is_positive
from distcent.kernels.slices import distinct

_NONE = -1  # for a slot or an arc


class _Steps(NamedTuple):
    """What drawing needs of one partition."""

    arrivals: Arrivals
    weighing: Weighing
    strict: bool
    node: np.ndarray  # [active row]: its owner
    first_finish: int  # the row in which walks to the first node end
    pair: np.ndarray  # [edge]; empty to note nodes
    before: np.ndarray  # [active node]: its row before the partition
    saved: np.ndarray  # [slot]: its node's row after its stage


class _Notes(NamedTuple):
    """Marks that let a walk note each item only once in a partition."""

    last_mark: np.ndarray  # [item]
    marks_used: np.ndarray  # one number


class _Walks:
    """Those of one source, drawn back as far as some boundary."""

    def __init__(self, source: int, seed: int, count: int) -> None:
        self.source, self._rng = source, np.random.default_rng([seed, source])
        self.end, self._at = np.zeros((2, count), np.int32)  # [walk]: a node, and a row
        self.pairs_each = 0.0  # how many reachable pairs a walk stands for
        self._met: list[tuple[np.ndarray, np.ndarray]] = []  # by partition

    def go_back(self, steps: _Steps, lane: int, notes: _Notes, reached: np.ndarray | None) -> None:
        """Through one more partition. For the last, ``reached`` has the nodes to end at."""
        if reached is not None:
            self.pairs_each = len(reached) / len(self.end)
        ends = np.arange(0) if reached is None else reached
        walks = self.end, self._at
        if self.pairs_each:
            self._met.append(_draw_walks(steps, lane, self.source, ends, *walks, self._rng, notes))

    def met(self, items: int) -> tuple[np.ndarray, np.ndarray]:
        """Each walk's distinct items, end to end, and how many each has. Its ends do not count."""
        by_partition, self._met, walks = self._met, [], np.arange(len(self.end))
        if len(by_partition) == 1:
            return by_partition[0]
        keys = [walks.repeat(sizes) * items + met for met, sizes in by_partition]
        walk, item = np.divmod(distinct(np.concatenate([np.arange(0), *keys])), items)
        return item.astype(np.int32), np.bincount(walk, minlength=len(walks))


def sample_walk_losses(
    partitions: Partitions, kind: Kind, sources: np.ndarray, width: int, seed: int, walks: int
) -> np.ndarray:
    """The sum over the sources of what each loses with each node or pair, and the sum of squares.

    A source's loss is an unbiased estimate, and depends only on the seed and on that source.
    """
    items = bin_count(partitions, kind)

    def work(sweeper: Sweeper) -> np.ndarray:
        sums = np.zeros((2, items))
        for drawn in _draw(sweeper, partitions, kind, sources, seed, walks):
            met, _ = drawn.met(items)
            loss = np.bincount(met, np.full(len(met), drawn.pairs_each), items)
            sums[0] += loss
            sums[1] += loss**2
        return sums

    return in_range(partitions.resolvents(0), width, work)


def sample_walks(
    partitions: Partitions, sources: np.ndarray, width: int, seed: int, walks: int
) -> tuple[np.ndarray, ...]:
    """Some walks from each source: their distinct nodes, how many each has, and their weights."""

    def listed(drawn: _Walks) -> tuple[np.ndarray, ...]:
        nodes, sizes = drawn.met(partitions.rule.nodes)
        if drawn.pairs_each:
            ends = np.column_stack([np.full(walks, drawn.source), drawn.end]).ravel()
            nodes, sizes = np.insert(nodes, (sizes.cumsum() - sizes).repeat(2), ends), sizes + 2
        return nodes, sizes, np.full(walks, drawn.pairs_each)

    def work(sweeper: Sweeper) -> tuple[np.ndarray, ...]:
        by_source = map(listed, _draw(sweeper, partitions, "node", sources, seed, walks))
        return tuple(map(np.concatenate, zip(*by_source, strict=True)))

    return in_range(partitions.resolvents(0), width, work)


def _draw(
    sweeper: Sweeper, partitions: Partitions, kind: Kind, sources: np.ndarray, seed: int, count: int
) -> Iterator[_Walks]:
    """Each source's walks, as soon as they are whole."""
    notes = _Notes(np.zeros(bin_count(partitions, kind), np.int64), np.zeros(1, np.int64))
    for block in sample_blocks(sources, sweeper.width):
        by_lane = [_Walks(source, seed, count) for source in block.sources.tolist()]
        for k, _, displaced in rewind(sweeper, partitions, block):
            steps = _sweep_with_saving(sweeper, partitions, k, kind)
            ends = _reached(sweeper, block) if displaced is None else [None] * len(by_lane)
            for lane, (walks, reached) in enumerate(zip(by_lane, ends, strict=True)):
                walks.go_back(steps, lane, notes, reached)
                if k == block.partition:
                    yield walks


def _sweep_with_saving(sweeper: Sweeper, partitions: Partitions, k: int, kind: Kind) -> _Steps:
    arrivals = partitions.derived(index_arrivals, k)
    before = sweeper.x.take(arrivals.active)
    stages = partitions.stages(k)
    u = sweeper.saving_copies(stages.activity, arrivals.slot)
    sweeper.live[arrivals.active] = 1  # so that zeros are saved too
    sweeper.run(u)
    pair = partitions.derived(edge_bins, k, kind).onward if kind == "pair" else arrivals.owner[:0]
    weighing = weigh_edges(sweeper, stages.edges, steps_only=False)
    states = sweeper.rule.states
    rows = states.owner_of(arrivals.active), states.first_finish
    return _Steps(arrivals, weighing, sweeper.rule.strict, *rows, pair, before, u.saved)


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
    steps: _Steps,
    lane: int,
    source: int,
    reached: np.ndarray,
    end: np.ndarray,
    at: np.ndarray,
    rng: Any,
    notes: _Notes,
) -> tuple[np.ndarray, np.ndarray]:
    """Move each walk from the node ``at`` the partition's end to the node at its start.

    Unless ``reached`` is empty, each walk's ``end`` is first drawn from it. Returns the items that
    the walks meet, end to end, and how many each does.
    """
    walks, count, active = len(end), len(reached), steps.arrivals.active
    most_met = len(steps.pair) or len(active)
    met, sizes, listed = np.empty(2 * most_met, np.int32), np.zeros(walks, np.int64), 0
    for walk in range(walks):
        if count:
            # Ends are spread evenly over the reachable nodes, which lowers the variance.
            place = min(int((walk + rng.random()) * count / walks), count - 1)
            end[walk], at[walk] = reached[place], steps.first_finish + reached[place]
        if len(met) < listed + most_met:
            met = np.concatenate((met, met))
        notes.marks_used[0] += 1
        if not len(steps.pair):
            notes.last_mark[source] = notes.last_mark[end[walk]] = notes.marks_used[0]
        at[walk], sizes[walk] = _draw_walk(steps, lane, at[walk], rng, notes, met[listed:])
        listed += sizes[walk]
    return met[:listed].copy(), sizes


@inner
def _draw_walk(
    steps: _Steps, lane: int, node: int, rng: Any, notes: _Notes, met: np.ndarray
) -> tuple[int, int]:
    """Returns the node where the walk was when the partition began, and how many it put in ``met``.

    This is apart from its caller, where every step would pay for counting references.
    """
    arrivals, mark, count = steps.arrivals, notes.marks_used[0], 0
    scale = load(steps.weighing.scale, 0)
    owner = _position(arrivals.active, node)
    slot = _NONE if owner == _NONE else arrivals.first_slot[owner + 1] - 1
    while slot != _NONE:
        head = steps.node[arrivals.owner[slot]]
        slot, arc = _step_back(steps, scale, lane, slot, rng.random())
        if arc == _NONE:
            continue
        owner, edge = arrivals.owner[arrivals.tail[arc]], arrivals.edge[arc]
        node = arrivals.active[owner]
        item = steps.pair[edge] if len(steps.pair) else steps.node[owner]
        is_step = steps.node[owner] != head
        if is_step and notes.last_mark[item] != mark:
            notes.last_mark[item], met[count] = mark, item
            count += 1
    return node, count


@helper
def _position(ordered: np.ndarray, value: int) -> int:
    """NumPy's `searchsorted` would add a second to a first run's compiling."""
    low, high = 0, len(ordered)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if ordered[middle] < value else (low, middle)
    return low if low < len(ordered) and ordered[low] == value else _NONE


@helper
def _step_back(steps: _Steps, scale: Any, lane: int, slot: int, draw: float) -> tuple[int, int]:
    """The slot that a walk came from, if that is in this partition, and the arc that it took.

    The weight at a copy is what its node had before the partition, plus that of each edge into it
    or into an earlier copy. Laid end to end in time order, these terms are what the draw, on
    [0, 1), falls among.
    """
    arrivals, saved = steps.arrivals, steps.saved
    owner = arrivals.owner[slot]
    first = arrivals.first_slot[owner]
    unit = reciprocal(load_lane(saved, slot, lane))
    passed = narrow(load_lane(steps.before, owner, lane) * unit)
    if draw < passed:
        return _NONE, _NONE
    low, high = first, slot
    while low < high:
        middle = (low + high) // 2
        if narrow(load_lane(saved, middle, lane) * unit) > draw:
            high = middle
        else:
            low = middle + 1
    if low > first:
        passed = narrow(load_lane(saved, low - 1, lane) * unit)
    for arc in range(arrivals.first_arc[low], arrivals.first_arc[low + 1]):
        tail = np.int64(arrivals.tail[arc])
        step = scale * load(steps.weighing.weight, arrivals.edge[arc])
        if steps.strict and tail == arrivals.first_slot[arrivals.owner[tail]]:
            passed += narrow(step * load_lane(steps.before, arrivals.owner[tail], lane) * unit)
            tail = np.int64(_NONE)
        else:
            tail -= steps.strict  # a strict step leaves with the weight from before its slice
            passed += narrow(step * load_lane(saved, tail, lane) * unit)
        if passed > draw:
            return tail, arc  # type: ignore[return-value]
    return slot, _NONE  # rounding left the draw beyond every term, so the walk draws again
