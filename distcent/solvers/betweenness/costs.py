"""What a betweenness job takes in time and memory. This chooses methods and sizes tasks.

The constants are seconds on one core for 32 plain lanes, fitted to the benchmarks `betweenness`,
`scaling` and `shapes`. Those for the cores of large slices are in `core_costs`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from distcent.kernels.betweenness import core_costs, factored
from distcent.kernels.betweenness.core_costs import FLOP, MATRIX_READ, WIDE_SLOWDOWN
from distcent.kernels.betweenness.factored import FactoredSlices
from distcent.kernels.betweenness.products import HUB_STEPS, HUB_WIDTH
from distcent.kernels.betweenness.states import ARRIVAL, ROOM, TimedStates
from distcent.kernels.betweenness.tape import ENTRY, TapeSize
from distcent.kernels.numbers import to_floats
from distcent.solvers.betweenness.profile import EDGES_PER_PART

WIDTHS = (HUB_WIDTH, 32, 8, 2)
TASK_SECONDS = 0.05, 60.0  # the shortest that repays its overhead, and the longest to aim for
RESULT_BYTE = 1e-9
FACTORED_EDGE = 1.5e-7
STAGED_EDGE = 48  # bytes
WALK_STEP, DRAWN_ITEM = 2e-7, 3e-8  # the second is for each source
DISTANCE_EDGE = 3e-8
TAPE_LENGTHS = 2**16, 2**22  # the least that is worth having, and the most
PEELED_VIAS = 0.65  # the share that still needs a sweep where most nodes are in every slice

_OPERATION, _SAVED_ROW, _PRODUCT, _ROW = core_costs.OPERATION, 15e-9, 2.5e-9, 14e-9
_STAGE = 3e-8
_CACHE_BYTES, _UNCACHED_SLOWDOWN = 2**21, 2.0  # of operations, when the rows outgrow the cache
_HUB_ENTRY = 1.3e-9  # to add a product from BLAS to its table
_TRACE_ENTRY, _TRACE_PRODUCT = 5e-9, 1e-9
_SCANNED_ARC, _TAPED_ARC, _TAPED_LANE = 3e-9, 4e-8, 3e-10
_TAPED_SHARE = 0.04, 0.4  # of the arcs scanned: for each arc of the average node, and at most
_ADJOINTS_IN_CACHE = 4e6  # counting each lane
_STACKED_SLOWDOWN, _STACKED_BYTE = 2.0, 1.5e-9  # for a tape in stretches: its entries; its counts
_REMOVAL, _SPLICED_OPERATION = 5e-4, 2e-8
_COUNTED_EDGE, _SURVEYED_EDGE = 2e-7, 5e-8  # the first is before the plan, the radius included
_SURVEYED_NODE = 4e-7
# For an edge of a slice that is iterated: to thin it, and for any other preparation.
_THINNED_EDGE, _PREPARED_EDGE = 1.2e-6, 5e-7
_NODES_IN_CACHE, _MAIN_MEMORY_SLOWDOWN = 200_000, 3.0  # for steps from one node to another
_KEPT_BYTES = 600  # an edge: what the allocator holds on to after a core has been shrunk
_CORE_WORKSPACE, _MOST_WORKSPACE = 8000, 2**28  # bytes, while a core is shrunk: a node, and in all
BYTES_PER_NODE = 48  # for the marks and indices beside a sweep's rows
PROCESS_BYTES = 450 * 2**20  # libraries, compiled code, and what the allocator has not given back
_SUMS_HELD = 4  # a task's own, and the two terms and the result of a sum
_WORTH_COMPILING = 0.15  # seconds that the widest lanes must save, and a tenth of the time


class FactorSizes(NamedTuple):
    """Of one part, or scaled up to all."""

    operations: float
    stages: float
    inverted_entries: float
    iterated_arcs: float
    iterated_steps: float  # arcs × steps
    inverting_seconds: float
    growth: float
    # These do not add up:
    largest_core: int
    is_wide: bool
    max_return_weight: float  # the most times that a walk can expect to come back within a slice

    def scaled(self, factor: float) -> "FactorSizes":
        return FactorSizes._make([*(size * factor for size in self[:7]), *self[7:]])


def measure_factors(part: FactoredSlices) -> FactorSizes:
    _, target, source, weight = part.factors
    inverted = [len(p.rest.core.node) for p in part.planned.values() if p.way == "invert"]
    iterated = [
        (len(p.rest.core.tail), p.steps) for p in part.planned.values() if p.way != "invert"
    ]
    return FactorSizes(
        operations=len(target),
        stages=part.stages.length,
        inverted_entries=sum(size**2 for size in inverted),
        iterated_arcs=sum(arcs for arcs, _ in iterated),
        iterated_steps=sum(arcs * steps for arcs, steps in iterated),
        inverting_seconds=sum(map(core_costs.inverting_seconds, inverted)),
        growth=0.0 if part.is_wide else factored.log10_growth(part.factors, part.rule.rows),
        largest_core=max((len(p.rest.core.node) for p in part.planned.values()), default=0),
        is_wide=part.is_wide,
        max_return_weight=float(to_floats(weight[target == source]).max(initial=0.0)),
    )


def timed_vias(states: TimedStates, sources: int) -> float:
    """What a clock adds to `Costs.vias`: the starts and finishes, and arrivals that are carried.

    A cut meets about an epoch's worth of those, until the halves are shorter than an epoch.
    """
    epochs = int(states.counts[ROOM].max())
    carried = int(states.counts[ARRIVAL].sum()) if states.limits_waits else 0
    return 2 * sources + carried / epochs * (2 + math.log2(epochs))


def survey_seconds(edges: int) -> float:
    return edges * (FACTORED_EDGE + _SURVEYED_EDGE)


class Needs(NamedTuple):
    """The bytes that a kind of sweep takes, beyond its layout's `Costs.shared_bytes`."""

    task: int  # that each task must have in memory
    derived: int = 0  # that a worker's tasks share and read again and again, for all partitions
    built_from: int = 0  # that are read only to derive those
    stacked: int = 0  # that each task puts aside for later

    def beside(self, other: "Needs") -> "Needs":
        """For a job that has tasks of both kinds."""
        return Needs(*map(max, self, other))


def survey_bytes(nodes: int, width: int, strict: bool, largest_slice: int, edges: int) -> int:
    """The rows x and y, those of a core, and the making of the factors of this many edges."""
    rows = 2 * nodes * (1 + strict) + 4 * min(nodes, 2 * largest_slice)
    return 8 * width * rows + BYTES_PER_NODE * nodes + factoring_bytes(largest_slice, edges)


def factoring_bytes(largest_slice: int, edges: int) -> int:
    return 250 * edges + 450 * largest_slice


@dataclass(frozen=True)
class Costs:
    nodes: int
    edges: int
    copies: int
    sources: int
    vias: float  # that take part in each halving of the time axis, summed over the halvings
    relays: int  # the nodes that a walk can pass through
    span: float  # the share of the edges that follow a source's first, on average
    strict: bool
    factors: FactorSizes
    joins: bool  # whether each task must join the parts for itself
    directed: bool
    present: int  # the most nodes that are between their first edge and their last at one time

    @property
    def arcs(self) -> int:
        return self.edges * (1 if self.directed else 2)

    @property
    def held_copies(self) -> int:
        """Those that a task has in memory at a time."""
        return self.copies

    @property
    def is_wide(self) -> bool:
        return self.factors.is_wide or self.factors.growth > factored.PLAIN_GROWTH

    @property
    def factor_bytes(self) -> int:
        sizes = self.factors
        listed = sizes.operations + 2 * sizes.iterated_arcs
        return int((24 if self.is_wide else 16) * listed + 8 * sizes.inverted_entries)

    @property
    def shared_bytes(self) -> int:
        return self.factor_bytes + 28 * self.edges + 4 * self.copies + 16 * self.nodes

    @property
    def factoring_seconds(self) -> float:
        thinning = _THINNED_EDGE * self._iterated_edges
        return self.edges * FACTORED_EDGE + thinning + self.factors.inverting_seconds

    @property
    def _scattering(self) -> float:
        return min(max(self.nodes / _NODES_IN_CACHE, 1.0), _MAIN_MEMORY_SLOWDOWN)

    @property
    def _iterated_edges(self) -> float:
        return self.edges * self._scattering * bool(self.factors.iterated_arcs)

    @property
    def preparing_seconds(self) -> float:
        """For one pass over the slices that iterated ones make slow, such as for their radius."""
        return _PREPARED_EDGE * self._iterated_edges

    @property
    def counting_seconds(self) -> float:
        return _COUNTED_EDGE * self.edges + self.preparing_seconds

    @property
    def surveying_seconds(self) -> float:
        """What a survey takes beyond `survey_seconds`: for its rows, and for iterated slices."""
        iterating = self.seconds(8, 8, 2) if self.factors.iterated_arcs else 0.0
        return self.nodes * _SURVEYED_NODE + iterating

    def task_bytes(self, width: int, rows: float) -> int:
        """When it holds this many rows besides those of the sweep itself."""
        rows += self.nodes * (1 + self.strict)
        indices = 160 * self.nodes + self.step_bytes
        copied = self.shared_bytes * self.joins + self.factor_bytes * self.is_wide
        return int(8 * width * rows) + indices + copied + self.core_bytes(width)

    @property
    def step_bytes(self) -> int:
        """The part of `task_bytes` that lists the steps for T and H, or the slots of copies."""
        return 64 * self.copies

    def core_bytes(self, width: int) -> int:
        """To shrink, invert and solve with the largest core."""
        size, is_inverted = self.factors.largest_core, bool(self.factors.inverted_entries)
        workspace = min(_CORE_WORKSPACE * size, _MOST_WORKSPACE)
        if is_inverted:
            workspace += 8 * size**2 + _KEPT_BYTES * min(self.edges, EDGES_PER_PART)
        return 4 * 8 * width * size + workspace

    def blocks(self, width: int, vectors: float) -> int:
        """How often they pass through the slices. Wide numbers go half as many at a time."""
        return math.ceil(vectors / width) * (2 if self.is_wide else 1)

    def seconds(self, width: int, vectors: float, sweeps: float, saved: float = 0) -> float:
        """For each of some vectors to take these sweeps, and to save these rows."""
        sizes = self.factors
        is_cached = 8 * width * self.nodes <= _CACHE_BYTES
        operation = _OPERATION * (1.0 if is_cached else _UNCACHED_SLOWDOWN)
        listed = sweeps * sizes.operations * operation + saved * _SAVED_ROW
        iterated = sweeps * sizes.iterated_steps * core_costs.ITERATED_ARC * self._scattering
        listed = listed * self.span * self._scattering + iterated
        inverted = sweeps * sizes.inverted_entries * (2 * width * FLOP + MATRIX_READ)
        block = listed * self._lanes(width) + inverted * (1 + self.is_wide)
        block += sweeps * sizes.stages * _STAGE * self.span
        return math.ceil(vectors / width) * block

    def _lanes(self, width: int) -> float:
        return max(width / 32, 0.5) * (WIDE_SLOWDOWN if self.is_wide else 1.0)

    def source_seconds(self, width: int, sources: float, sweeps: float, saved: float = 0) -> float:
        """The same for sources, whose rows of Q are also inverted."""
        rows = math.ceil(sources / width) * self.nodes * _ROW * self.span * self._lanes(width)
        return self.seconds(width, sources, sweeps, saved) + rows

    def best_width(
        self, seconds_at: Callable[[int], float], fits: Callable[[int], bool], most: int = HUB_WIDTH
    ) -> int:
        """The most lanes that fit and pay; or the fewest, for the plan to refuse."""
        widths = [width for width in WIDTHS if width <= most and fits(width)] or [WIDTHS[-1]]
        if widths[0] == HUB_WIDTH and len(widths) > 1:
            to_beat = 0.9 * seconds_at(widths[1]) - _WORTH_COMPILING
            return HUB_WIDTH if to_beat > 0 and seconds_at(HUB_WIDTH) <= to_beat else widths[1]
        return widths[0]

    # T, H and the trace, for items with these numbers of steps.

    def item_bytes(self, width: int, size: np.ndarray) -> np.ndarray:
        return self.table_bytes(size) * _SUMS_HELD + size * (16 * width + 64)

    def table_bytes(self, size: np.ndarray) -> np.ndarray:
        return size * (size + 3.0) * (8 if self.is_wide else 4)

    def product_seconds(self, width: int, vectors: float, size: np.ndarray) -> np.ndarray:
        each = np.full(len(size), _PRODUCT * self._lanes(width))
        if width == HUB_WIDTH and not self.is_wide:
            each[size > HUB_STEPS] = 2 * width * FLOP + _HUB_ENTRY
        return math.ceil(vectors / width) * self.span * each * size * (size + 1.0) / 2

    def returns_seconds(self, width: int, size: np.ndarray) -> float:
        vias = self.vias + width * math.log2(2 + self.copies / 32)
        products = self.product_seconds(width, self.relays, size).sum()
        return self.seconds(width, vias, 1, size.sum()) + products

    def visits_seconds(self, width: int, size: np.ndarray) -> float:
        products = self.product_seconds(width, self.sources, size).sum()
        return self.source_seconds(width, self.sources, 2, 2 * size.sum()) + products

    def trace_seconds(self, size: np.ndarray) -> np.ndarray:
        entries = size * (size + 1.0) / 2
        return entries * (_TRACE_ENTRY + size / 96 * _TRACE_PRODUCT) * self._lanes(32)

    def item_seconds(self, width: int, size: np.ndarray) -> np.ndarray:
        """What each adds to a pass."""
        products = [self.product_seconds(width, n, size) for n in (self.relays, self.sources)]
        return products[0] + products[1] + self.trace_seconds(size)

    def pass_seconds(self, width: int, size: np.ndarray) -> float:
        sums = self.returns_seconds(width, size) + self.visits_seconds(width, size)
        return sums + self.trace_seconds(size).sum()

    # Direct removal.

    def removal_seconds(self, width: int, sources: int, batch: int) -> float:
        sweeps = self.source_seconds(width, sources, 1 + 1 / batch)
        return sweeps + self.refactoring_seconds

    @property
    def refactoring_seconds(self) -> float:
        sizes = self.factors
        cores = self.factoring_seconds if sizes.largest_core else 0.0
        return _REMOVAL + sizes.operations * _SPLICED_OPERATION + cores

    def removal_needs(self, width: int, batch: int) -> Needs:
        return Needs(self.task_bytes(width, 2 * self.nodes) + (batch + 3) * self.factor_bytes)

    # The usage of edges.

    def usage_seconds(self, width: int, sources: int) -> float:
        arcs = math.ceil(sources / width) * self.edges * self.span * 2 * _OPERATION
        return self.source_seconds(width, sources, 2, self.copies) + arcs * self._lanes(width)

    def usage_needs(self, width: int, bins: int, bins_at_once: int) -> Needs:
        task = self.task_bytes(width, self.held_copies + 2 * bins_at_once)
        return Needs(task + _SUMS_HELD * 16 * bins, derived=12 * self.edges)

    # Shortest strict walks, by their tape.

    def tape_seconds(self, tape: TapeSize) -> float:
        """From every source."""
        scanned, (for_each, most) = self.arcs * self.span, _TAPED_SHARE
        taped = scanned * min(for_each * self.arcs / self.nodes, most)
        # The blocks that reach most have about twice the mean, and the others few.
        put_aside = 2 * taped // tape.length / 2
        entry = (_TAPED_ARC + _TAPED_LANE * tape.width) * (_STACKED_SLOWDOWN if put_aside else 1)
        slowdown = min(1 + self.present * tape.width / _ADJOINTS_IN_CACHE, _MAIN_MEMORY_SLOWDOWN)
        block = (scanned * _SCANNED_ARC + taped * entry) * slowdown
        block += put_aside * min(tape.length, self.present) * 8 * tape.width * _STACKED_BYTE
        return math.ceil(self.sources / tape.width) * block

    def tape_needs(self, bins: int, tape: TapeSize) -> Needs:
        """At worst every arc is taped, and every entry takes a count of its own."""
        entries, stacked, labels, row = self.most_taped, 0, 2 * tape.width, 8 * tape.width
        held = (labels + 2 * BYTES_PER_NODE) * self.nodes + row * self.present
        held += (ENTRY.itemsize + row) * tape.length
        if entries > tape.length:  # the counts' homes, and those on their way there
            held += row * (self.nodes + min(tape.length, self.nodes))
            overwritten = min(entries, entries // tape.length * self.present)
            stacked = ENTRY.itemsize * entries + row * overwritten
        task = self.with_preparing(held) + _SUMS_HELD * 8 * bins
        return Needs(task, derived=20 * entries, stacked=stacked)

    @property
    def most_taped(self) -> int:
        """In an undirected network every copy has a shadow."""
        return self.arcs + self.copies * (not self.directed)

    def with_preparing(self, rows: int) -> int:
        """A task's bytes, given those of its rows. It lists the arcs before it uses any row."""
        return max(rows, 48 * self.copies) + self.shared_bytes * self.joins

    # Drawn walks.

    def drawing_seconds(self, width: int, sources: int) -> float:
        """Without the steps of the walks themselves."""
        return self.seconds(width, sources, 2, self.copies) / self.span

    def drawing_needs(self, width: int, items: int) -> Needs:
        rows = self.held_copies + min(self.nodes, self.held_copies)
        task = self.task_bytes(width, rows) - self.step_bytes
        return Needs(task + 48 * items, derived=16 * self.copies + 8 * self.arcs + 8 * self.edges)
