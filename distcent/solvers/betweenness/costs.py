"""What a betweenness job takes in time and memory. This chooses methods and sizes tasks.

These are estimates, and no score depends on them. Times are seconds on one core, for 32 plain lanes
unless they say otherwise. They are fitted to the benchmarks `betweenness`, `scaling` and `shapes`;
those for the cores of large slices are in `core_costs`. A row takes 8 bytes a lane. The other small
numbers in formulas for bytes are those of the index arrays that the kernels keep.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from distcent.kernels.betweenness import core_costs, factored
from distcent.kernels.betweenness.core_costs import FLOP, MATRIX_READ, WIDE_SLOWDOWN
from distcent.kernels.betweenness.packing import packed_length
from distcent.kernels.betweenness.products import HUB_GATES, HUB_WIDTH
from distcent.kernels.betweenness.states import ARRIVAL, ROOM, TimedStates
from distcent.kernels.betweenness.tape import ENTRY, TapeSize
from distcent.solvers.betweenness.factor_sizes import FactorSizes
from distcent.solvers.betweenness.profile import EDGES_PER_PART

WIDTHS = (HUB_WIDTH, 32, 8, 2)  # the lanes that a sweep may have
TASK_SECONDS = 0.05, 60.0  # the shortest that repays its overhead, and the longest to aim for
TAPE_LENGTHS = 2**16, 2**22  # the least that is worth having, and the most
PEELED_VIAS = 0.65  # the share that still needs a sweep where most nodes are in every slice

# Seconds before the sweeps, for each edge unless they say otherwise.
FACTORED_EDGE = 1.5e-7
DISTANCE_EDGE = 3e-8  # to find the fewest steps from one block
_COUNTED_EDGE = 2e-7  # for the profile and the spectral radius
_SURVEYED_EDGE, _SURVEYED_NODE = 5e-8, 4e-7
_THINNED_EDGE = 1.2e-6  # in a slice that is iterated, to eliminate its easy nodes first
_PREPARED_EDGE = 5e-7  # for any other pass over such a slice

# Seconds in the sweeps.
_OPERATION = core_costs.OPERATION
_STAGE = 3e-8  # to begin one
_SAVED_ROW, _INVERTED_ROW = 15e-9, 14e-9
_PRODUCT = 2.5e-9  # for one entry of T or H
_HUB_ENTRY = 1.3e-9  # to add a product from BLAS to its table
_TRACE_ENTRY, _TRACE_PRODUCT = 5e-9, 1e-9
_REMOVAL, _SPLICED_OPERATION = 5e-4, 2e-8  # to factor again: once; and for each operation
WALK_STEP = 2e-7  # of a drawn walk
DRAWN_ITEM = 3e-8  # to add up one source's walks, for each item
RESULT_BYTE = 1e-9  # to send, add and save a task's result
_WORTH_COMPILING = 0.15  # what the widest lanes must save, besides a tenth of the time

# Seconds of the tape. Reading it forwards gives each node a row of *counts* of walks, and backwards
# a row of *adjoints*. If it has several stretches, each but the last is put aside with the counts
# that it overwrote, and is read forwards again later.
_SCANNED_ARC, _TAPED_ARC, _TAPED_LANE = 3e-9, 4e-8, 3e-10
_TAPED_SHARE = 0.04, 0.4  # of the arcs scanned: for each arc of the average node, and at most
_STACKED_SLOWDOWN = 2.0  # for a tape in stretches
_STACKED_BYTE = 1.5e-9  # to put aside their counts

# Slowdowns from missing the cache.
_CACHE_BYTES, _UNCACHED_SLOWDOWN = 2**21, 2.0  # of operations, when the rows outgrow the cache
_NODES_IN_CACHE, _MAIN_MEMORY_SLOWDOWN = 200_000, 3.0  # for going from one node to any other
_ADJOINTS_IN_CACHE = 4e6  # counting each lane

# Bytes.
STAGED_EDGE = 48  # an edge of a partition, with its copies and its place in a stage
BYTES_PER_NODE = 48  # for the flags of any sweep. Tasks that hold the network keep more
PROCESS_BYTES = 450 * 2**20  # libraries, compiled code, and what the allocator has not given back
_KEPT_BYTES = 600  # an edge: what the allocator holds on to after eliminating in a large slice
_CORE_WORKSPACE, _MOST_WORKSPACE = 8000, 2**28  # during that elimination: a node, and in all
_SUMS_HELD = 4  # copies of a result: a task's own, and the two terms and the result of a sum


def timed_vias(states: TimedStates, sources: int) -> float:
    """What a clock adds to `Costs.vias`: a start and a finish for each source, and some arrivals.

    A longest wait divides time into *epochs* of that length, and a node has a room for each. Some
    arrivals keep a state of their own into the next epoch. A cut meets about an epoch's worth of
    those, at each level until the halves are shorter than an epoch, and about two epochs' worth
    in all after that.
    """
    epochs = int(states.counts[ROOM].max())
    carried = int(states.counts[ARRIVAL].sum()) if states.limits_waits else 0
    return 2 * sources + carried / epochs * (2 + math.log2(epochs))


def survey_seconds(edges: int) -> float:
    """To factor the slices at some α, and measure the walks of one block."""
    return edges * (FACTORED_EDGE + _SURVEYED_EDGE)


def survey_bytes(nodes: int, width: int, row_arrays: int, slice_edges: int, edges: int) -> int:
    """The rows and their derivatives, four arrays for a core, and the factoring of so many edges.

    The largest slice has ``slice_edges``, and so at most twice as many nodes.
    """
    rows = 2 * nodes * row_arrays + 4 * min(nodes, 2 * slice_edges)
    return 8 * width * rows + BYTES_PER_NODE * nodes + factoring_bytes(slice_edges, edges)


def factoring_bytes(slice_edges: int, edges: int) -> int:
    """To stage and factor this many edges, of which one slice has up to ``slice_edges``."""
    return 250 * edges + 450 * slice_edges


class Needs(NamedTuple):
    """The bytes that some work takes, beyond its layout's `Costs.shared_bytes`."""

    task: int  # that each task must have in memory
    derived: int = 0  # that a worker's tasks share and read again and again, for all partitions
    built_from: int = 0  # that are read only to derive those
    stacked: int = 0  # that each task puts aside for later, in memory or on disk

    def greater_of(self, other: "Needs") -> "Needs":
        """For a job that has both sorts of task."""
        return Needs(*map(max, self, other))


@dataclass(frozen=True)
class Costs:
    """For workers that hold the whole network. `StreamedCosts` overrides what partitions change.

    In its methods, ``width`` is the lanes, and ``size`` is an array of the gates of each item.
    """

    nodes: int  # or under a clock, states
    edges: int
    copies: int
    sources: int
    vias: float  # how many are swept over the whole time axis, adding up all the levels of cuts
    relays: int  # the nodes that a walk can pass through
    swept_share: float  # of the edges: those that follow a source's first, on average
    row_arrays: int  # that a sweep holds: 2 for strict walks, and otherwise 1
    factors: FactorSizes
    joins: bool  # whether each task must join the parts' factors into a copy of its own
    directed: bool
    present: int  # the most nodes that are between their first edge and their last at one time

    @property
    def arcs(self) -> int:
        return self.edges if self.directed else 2 * self.edges

    @property
    def held_copies(self) -> int:
        """Those that a task has in memory at a time."""
        return self.copies

    @property
    def is_wide(self) -> bool:
        return self.factors.is_wide or self.factors.growth > factored.PLAIN_GROWTH

    # Before the sweeps.

    @property
    def factor_bytes(self) -> int:
        sizes = self.factors
        listed = sizes.operations + 2 * sizes.iterated_arcs
        return int((24 if self.is_wide else 16) * listed + 8 * sizes.inverted_entries)

    @property
    def shared_bytes(self) -> int:
        """What all a worker's tasks share: the factors and the stages."""
        return self.factor_bytes + 28 * self.edges + 4 * self.copies + 16 * self.nodes

    @property
    def factoring_seconds(self) -> float:
        thinning = _THINNED_EDGE * self._iterated_edges
        return self.edges * FACTORED_EDGE + thinning + self.factors.inverting_seconds

    @property
    def _scattering(self) -> float:
        """The slowdown from having too many nodes for the cache."""
        return min(max(self.nodes / _NODES_IN_CACHE, 1.0), _MAIN_MEMORY_SLOWDOWN)

    @property
    def _iterated_edges(self) -> float:
        """If any slice is iterated, all are taken to be. They count more for being scattered."""
        return self.edges * self._scattering if self.factors.iterated_arcs else 0.0

    @property
    def preparing_seconds(self) -> float:
        """What iterated slices add to any one pass over the network, such as for its radius."""
        return _PREPARED_EDGE * self._iterated_edges

    @property
    def counting_seconds(self) -> float:
        """For all that is done before there is a plan."""
        return _COUNTED_EDGE * self.edges + self.preparing_seconds

    @property
    def surveying_seconds(self) -> float:
        """What a survey takes beyond `survey_seconds`: for its rows, and for iterated slices."""
        iterating = self.seconds(8, vectors=8, sweeps=2) if self.factors.iterated_arcs else 0.0
        return self.nodes * _SURVEYED_NODE + iterating

    # Any sweep.

    def task_bytes(self, width: int, rows: float) -> int:
        """For a task that holds this many rows besides those of the sweep itself."""
        rows += self.nodes * self.row_arrays
        indices = 160 * self.nodes + self.copy_index_bytes
        widened = self.factor_bytes if self.is_wide else 0
        copied = self._joined_bytes + widened
        return int(8 * width * rows) + indices + copied + self.core_bytes(width)

    @property
    def _joined_bytes(self) -> int:
        return self.shared_bytes if self.joins else 0

    @property
    def copy_index_bytes(self) -> int:
        """The share of `task_bytes` that lists the gates for T and H, or the slots of copies."""
        return 64 * self.copies

    def core_bytes(self, width: int) -> int:
        """To eliminate in, invert and solve with the largest core."""
        size = self.factors.largest_core
        workspace = min(_CORE_WORKSPACE * size, _MOST_WORKSPACE)
        if self.factors.inverted_entries:
            workspace += 8 * size**2 + _KEPT_BYTES * min(self.edges, EDGES_PER_PART)
        return 4 * 8 * width * size + workspace

    def blocks(self, width: int, vectors: float) -> int:
        """The blocks that some vectors make. Wide numbers go half as many at a time."""
        return math.ceil(vectors / width) * (2 if self.is_wide else 1)

    def seconds(self, width: int, vectors: float, sweeps: float, saved: float = 0) -> float:
        """For each of some vectors to take so many sweeps, and to save so many rows.

        Rows that outgrow the second-level cache are slower, and slower again in main memory.
        """
        sizes = self.factors
        is_cached = 8 * width * self.nodes <= _CACHE_BYTES
        operation = _OPERATION * (1.0 if is_cached else _UNCACHED_SLOWDOWN)
        listed = sweeps * sizes.operations * operation + saved * _SAVED_ROW
        iterated = sweeps * sizes.iterated_work * core_costs.ITERATED_ARC * self._scattering
        in_kernels = listed * self.swept_share * self._scattering + iterated
        in_blas = sweeps * sizes.inverted_entries * (2 * width * FLOP + MATRIX_READ)
        block = in_kernels * self._lane_factor(width) + in_blas * (2 if self.is_wide else 1)
        block += sweeps * sizes.stages * _STAGE * self.swept_share
        return math.ceil(vectors / width) * block

    def _lane_factor(self, width: int) -> float:
        """The time of these lanes over that of 32 plain ones. Fewer than 16 save no more."""
        return max(width / 32, 0.5) * (WIDE_SLOWDOWN if self.is_wide else 1.0)

    def source_seconds(self, width: int, sources: float, sweeps: float, saved: float = 0) -> float:
        """As `seconds`, for sources, whose rows of Q are also inverted into W."""
        rows = math.ceil(sources / width) * self.nodes * self.swept_share
        inverting = rows * _INVERTED_ROW * self._lane_factor(width)
        return self.seconds(width, sources, sweeps, saved) + inverting

    def best_width(
        self, seconds_at: Callable[[int], float], fits: Callable[[int], bool], most: int = HUB_WIDTH
    ) -> int:
        """The most lanes that fit; or the fewest, for the plan to refuse.

        The very widest need kernels of their own, and are taken only if they are clearly faster.
        """
        widths = [width for width in WIDTHS if width <= most and fits(width)] or [WIDTHS[-1]]
        if widths[0] == HUB_WIDTH and len(widths) > 1:
            to_beat = 0.9 * seconds_at(widths[1]) - _WORTH_COMPILING
            return HUB_WIDTH if to_beat > 0 and seconds_at(HUB_WIDTH) <= to_beat else widths[1]
        return widths[0]

    # T, H and the trace.

    def item_bytes(self, width: int, size: np.ndarray) -> np.ndarray:
        """What each item adds to a pass: its tables, and two saved rows for each gate."""
        return self.table_bytes(size) * _SUMS_HELD + size * (2 * 8 * width + 64)

    def table_bytes(self, size: np.ndarray) -> np.ndarray:
        """Of each item's T, or its H, allowing for a subdiagonal."""
        return packed_length(size, 1) * (16.0 if self.is_wide else 8.0)

    def product_seconds(self, width: int, vectors: float, size: np.ndarray) -> np.ndarray:
        """For each item, to add the products of so many vectors to its table."""
        per_entry = np.full(len(size), _PRODUCT * self._lane_factor(width))
        if width == HUB_WIDTH and not self.is_wide:
            per_entry[size > HUB_GATES] = 2 * width * FLOP + _HUB_ENTRY
        return math.ceil(vectors / width) * self.swept_share * per_entry * packed_length(size, 0)

    def returns_seconds(self, width: int, size: np.ndarray) -> float:
        """For T. Each level of cuts also wastes about one block, on tiles that are not full."""
        levels = math.log2(2 + self.copies / 32)  # a stage has about 32 copies
        products = self.product_seconds(width, self.relays, size).sum()
        return self.seconds(width, self.vias + width * levels, 1, saved=size.sum()) + products

    def visits_seconds(self, width: int, size: np.ndarray) -> float:
        """For H."""
        products = self.product_seconds(width, self.sources, size).sum()
        return self.source_seconds(width, self.sources, 2, saved=2 * size.sum()) + products

    def trace_seconds(self, size: np.ndarray) -> np.ndarray:
        """For each item. An entry takes a product for a third of the gates, 32 at a time."""
        per_entry = _TRACE_ENTRY + size / (3 * 32) * _TRACE_PRODUCT
        return packed_length(size, 0) * per_entry * self._lane_factor(32)

    def item_seconds(self, width: int, size: np.ndarray) -> np.ndarray:
        """What each item adds to a pass, whose sweeps are made anyway."""
        for_t = self.product_seconds(width, self.relays, size)
        for_h = self.product_seconds(width, self.sources, size)
        return for_t + for_h + self.trace_seconds(size)

    def pass_seconds(self, width: int, size: np.ndarray) -> float:
        sums = self.returns_seconds(width, size) + self.visits_seconds(width, size)
        return sums + self.trace_seconds(size).sum()

    # Direct removal.

    def removal_seconds(self, width: int, sources: int, batch: int) -> float:
        """For one item: its own sweep, and its share of the batch's sweep of the whole network."""
        return self.source_seconds(width, sources, 1 + 1 / batch) + self.refactoring_seconds

    @property
    def refactoring_seconds(self) -> float:
        """To make the factors without one item. Any cores are taken to be solved again."""
        sizes = self.factors
        cores = self.factoring_seconds if sizes.largest_core else 0.0
        return _REMOVAL + sizes.operations * _SPLICED_OPERATION + cores

    def removal_needs(self, width: int, batch: int) -> Needs:
        """Rows of Q and W, each item's factors, and three more sets while one is being made."""
        return Needs(self.task_bytes(width, 2 * self.nodes) + (batch + 3) * self.factor_bytes)

    # Usage, by two sweeps.

    def usage_seconds(self, width: int, sources: int) -> float:
        """The sweeps, and about two operations' worth for crediting each edge."""
        edges = math.ceil(sources / width) * self.edges * self.swept_share
        crediting = edges * 2 * _OPERATION * self._lane_factor(width)
        return self.source_seconds(width, sources, 2, saved=self.copies) + crediting

    def usage_needs(self, width: int, bins: int, bins_at_once: int) -> Needs:
        """``bins_at_once`` is how many one partition can add to.

        Each of those has a row of lanes, and another for its squares. A result has two sums a bin.
        """
        task = self.task_bytes(width, self.held_copies + 2 * bins_at_once)
        return Needs(task + _SUMS_HELD * 16 * bins, derived=12 * self.edges)

    # Usage by shortest strict walks, from their tape.

    def tape_seconds(self, tape: TapeSize) -> float:
        """From every source."""
        scanned, (for_each, most) = self.arcs * self.swept_share, _TAPED_SHARE
        taped = scanned * min(for_each * self.arcs / self.nodes, most)  # by the average block
        # About half of the blocks tape twice that, and the others little.
        stretches_put_aside = (2 * taped // tape.length) / 2
        entry = _TAPED_ARC + _TAPED_LANE * tape.width
        if stretches_put_aside:
            entry *= _STACKED_SLOWDOWN
        slowdown = min(1 + self.present * tape.width / _ADJOINTS_IN_CACHE, _MAIN_MEMORY_SLOWDOWN)
        block = (scanned * _SCANNED_ARC + taped * entry) * slowdown
        counts_put_aside = stretches_put_aside * min(tape.length, self.present)
        block += counts_put_aside * 8 * tape.width * _STACKED_BYTE
        return math.ceil(self.sources / tape.width) * block

    def tape_needs(self, bins: int, tape: TapeSize) -> Needs:
        """For `most_taped` entries. Each of the stretch that is held has a row of counts."""
        entries, stacked, row = self.most_taped, 0, 8 * tape.width
        distances, adjoints = 2 * tape.width * self.nodes, row * self.present
        held = distances + adjoints + 2 * BYTES_PER_NODE * self.nodes
        held += (ENTRY.itemsize + row) * tape.length
        if entries > tape.length:
            # Between stretches, each node's count is copied to a row of its own.
            held += row * (self.nodes + min(tape.length, self.nodes))
            overwritten = min(entries, entries // tape.length * self.present)
            stacked = ENTRY.itemsize * entries + row * overwritten
        task = self.with_setup(held) + _SUMS_HELD * 8 * bins
        return Needs(task, derived=20 * entries, stacked=stacked)

    @property
    def most_taped(self) -> int:
        """Every arc, and one more entry for each copy that is both entered and left.

        In a directed network those are few, and are left out.
        """
        return self.arcs if self.directed else self.arcs + self.copies

    def with_setup(self, own_bytes: int) -> int:
        """A task's bytes, given those of its own arrays. It lists the arcs before it fills any."""
        return max(own_bytes, 48 * self.copies) + self._joined_bytes

    # Drawn walks.

    def drawing_seconds(self, width: int, sources: int) -> float:
        """Roughly, for the sweeps, which skip no stage. The walks' own steps are not in it."""
        return self.seconds(width, sources, 2, saved=self.copies) / self.swept_share

    def drawing_needs(self, width: int, items: int) -> Needs:
        """A row for every copy and for each active node; and the shared index of inward arcs."""
        rows = self.held_copies + min(self.nodes, self.held_copies)
        task = self.task_bytes(width, rows) - self.copy_index_bytes
        return Needs(task + 48 * items, derived=16 * self.copies + 8 * self.arcs + 8 * self.edges)
