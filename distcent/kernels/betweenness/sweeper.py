"""Rows of Q for a block of sources, in float64 for as long as that is provably enough."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from distcent.kernels import numbers
from distcent.kernels.activity import Activity
from distcent.kernels.arithmetic import (
    indicator,
    like,
    load,
    narrow,
    reciprocal,
    store,
    store_lane,
    total,
)
from distcent.kernels.betweenness.factored import PLAIN_GROWTH, Resolvents
from distcent.kernels.betweenness.sources import Block
from distcent.kernels.betweenness.sweeps import Rows, Sweep, clear, put_rows, run_sweep, seed
from distcent.kernels.callback import Callback
from distcent.kernels.jit import inner
from distcent.kernels.numbers import PLAIN, WIDE, is_wide, lanes, to_floats

Result = TypeVar("Result")

_SPARE_ROOM = 16  # one part in this many, for a partition with a few more copies than the last
_NO_INDICES, _NO_SLOTS = np.empty(0, np.int32), np.empty(0, np.int64)


class SavedRows(NamedTuple):
    """The rows of some nodes, as they once were."""

    nodes: np.ndarray  # those that were live; the others' rows were zero
    rows: np.ndarray


class OutOfRange(ArithmeticError):
    """A plain number overflowed, or may have underflowed."""


class Sweeper:
    """Some resolvents, and the rows of one block of right-hand sides.

    Wide numbers take half as many lanes at a time, and so the same memory.
    """

    def __init__(self, resolvents: Resolvents, width: int, wide: bool) -> None:
        self.kind = WIDE if wide else PLAIN
        self.width = width // 2 if wide else width
        self.rule, nodes = resolvents.rule, resolvents.rule.rows
        self.x = numbers.zeros(nodes, lanes(self.kind, self.width))
        self.live = np.zeros(nodes, np.uint8)
        self.is_target = self.rule.is_target_row
        self._before = self.room(nodes * self.rule.strict)
        self._every_node = np.arange(nodes, dtype=np.int32)
        self._saved, self._kept = self.room(0), np.zeros(nodes, np.int32)
        self._least = np.ones(1)  # of the positive values so far
        self.resolvents: Resolvents
        self._in_use: Resolvents | None = None
        self.use(resolvents)

    def use(self, resolvents: Resolvents) -> None:
        """Sweep with others from now on: the next partition's, or those after a removal."""
        if resolvents is self._in_use:
            return
        if resolvents.is_wide and self.kind == PLAIN:
            raise OutOfRange
        self._in_use = resolvents
        is_too_narrow = self.kind == WIDE and not resolvents.is_wide
        self.resolvents = resolvents.widened if is_too_narrow else resolvents
        self.factors = self.resolvents.factors
        bare = Rows(self.x, self.live, self._before, _NO_SLOTS)
        self._callback = Callback(partial(_solve_core, self.resolvents, bare, self._least))
        self.rows = bare._replace(solve_core=self._callback.handle) if resolvents.cores else bare

    def room(self, count: int) -> np.ndarray:
        """Uninitialised room for rows like those of ``x``."""
        return numbers.empty(count, self.x.dtype)

    def sums(self, count: int) -> np.ndarray:
        """Plain zeros, as many lanes wide as ``x``."""
        return numbers.zeros(count, lanes(PLAIN, self.width))

    def unsaved(self, *, forward: bool, guarded: bool = True, confined: bool = False) -> Sweep:
        nothing = _NO_SLOTS, _NO_INDICES, _NO_INDICES, _NO_SLOTS, self.x[:0], _NO_INDICES
        return Sweep(forward, guarded, confined, False, *nothing)

    def saving_copies(self, copies: Activity, slot: np.ndarray, *, early: bool = False) -> Sweep:
        """A forward sweep that saves the row of every copy, over those that the last one saved."""
        if len(self._saved) < len(slot):
            self._saved = self.room(0)  # so that the old and the new are never held together
            self._saved = self.room(len(slot) + len(slot) // _SPARE_ROOM)
        entries = copies.offset, copies.node, copies.node, slot
        return Sweep(True, True, False, early, *entries, self._saved, self._kept)

    def check(self, least: float = 1.0) -> None:
        """After a kernel that sweeps, with the least value that it reported."""
        self._callback.check()
        self._least[0] = min(self._least[0], least)
        if self._least[0] < self.resolvents.underflow_floor:
            raise OutOfRange

    def run(self, sweep: Sweep, begin: int = 0) -> None:
        sweep.kept.fill(0)
        self.check(run_sweep(self.factors, sweep, begin, self.resolvents.length, self.rows))

    def start(self, block: Block) -> None:
        clear(self.rows, self._every_node)
        seed(self.rows, block.sources)

    def finishes(self, block: Block) -> np.ndarray:
        """The row in which each source's walks back to itself would end."""
        return block.sources + np.int32(self.rule.states.first_finish)

    def save(self, nodes: np.ndarray) -> SavedRows:
        live = nodes[self.live[nodes] > 0]
        return SavedRows(live, self.x.take(live))

    def restore(self, nodes: np.ndarray, saved: SavedRows) -> None:
        """Put back what `save` gave for the same nodes."""
        clear(self.rows, nodes)
        put_rows(self.rows, *saved)

    def forward(self, block: Block, sweep: Sweep | None = None) -> None:
        """Set ``x[j]`` to Q[source, j]."""
        self.start(block)
        self.run(sweep or self.unsaved(forward=True), block.begin)

    def invert(self, block: Block, arrivals: np.ndarray | None = None) -> np.ndarray:
        """Turn ``x`` from Q into W: 1/Q at the targets of the reachable pairs, and otherwise zero.

        Returns how many targets each source reaches, and adds to ``arrivals`` how many reach each.
        """
        reach, arrivals = self.sums(1), np.empty(0) if arrivals is None else arrivals
        growth = _invert(self.x, self.live, self.is_target, self.finishes(block), reach, arrivals)
        # Their ratio bounds T, by which an underflow in H would be multiplied.
        if self.kind == PLAIN and not growth < min(10.0**PLAIN_GROWTH, self._least[0] * 2.0**1000):
            raise OutOfRange
        return to_floats(reach).ravel()[: len(block.sources)]


def _solve_core(resolvents: Resolvents, rows: Rows, least: np.ndarray, request: int) -> None:
    core = resolvents.cores[request // 2]
    if rows.live[core.node].any():
        with np.errstate(all="ignore"):
            solution = core.solve(rows.x, rows.live, bool(request % 2))
        least[0] = min(least[0], put_rows(rows, core.node, solution))


def finite(sums: np.ndarray) -> np.ndarray:
    """The same sums, unless something overflowed on its way into them."""
    if not is_wide(sums) and not to_floats(sums).max(initial=0.0) < 2.0**1000:
        raise OutOfRange
    return sums


def in_range(resolvents: Resolvents, width: int, work: Callable[[Sweeper], Result]) -> Result:
    """Do the work in plain numbers if they turn out to be enough, and otherwise in wide ones."""
    if not resolvents.is_wide:
        with suppress(OutOfRange):
            return work(Sweeper(resolvents, width, wide=False))
    return work(Sweeper(resolvents, width, wide=True))


@inner
def _invert(
    x: np.ndarray,
    live: np.ndarray,
    is_target: np.ndarray,
    own_rows: np.ndarray,
    reach: np.ndarray,
    arrivals: np.ndarray,
) -> float:
    """Returns the sum of Q's entries, which bounds every value that the sweep held."""
    growth = count = like(reach, 0.0)
    for lane in range(len(own_rows)):
        growth += narrow(load(x, own_rows[lane]))
        store_lane(x, own_rows[lane], lane, 0.0)
    for row in range(len(x)):
        if live[row]:
            value = load(x, row)
            growth += narrow(value)
            if not is_target[row]:  # it stays live, since walks to targets may pass through it
                store(x, row, 0.0)
                continue
            count += indicator(value)
            if len(arrivals):
                arrivals[row] += total(indicator(value))
            store(x, row, reciprocal(value))
    store(reach, 0, count)
    return total(growth)
