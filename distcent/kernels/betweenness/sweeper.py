"""Rows of Q for a block of sources, in float64 for as long as that is provably enough.

docs/design.md lists the checks under "Two ranges, one source". Any of them raises `OutOfRange`, and
`in_range` then does the work again in wide numbers.
"""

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

ONE_WIDE_LANE = 2  # the `width` that gives a `Sweeper` of wide numbers a single lane
_GREATEST_PLAIN = 2.0**1000  # leaves room to add a few million such numbers
_SPARE_SLOTS = 1 / 16  # more than are needed, in case a later partition has a few more copies
_NO_INT32, _NO_INT64 = np.empty(0, np.int32), np.empty(0, np.int64)


class SavedRows(NamedTuple):
    """The rows of some states, as they once were."""

    states: np.ndarray  # those that were live; the others' rows were zero
    rows: np.ndarray


class OutOfRange(ArithmeticError):
    """A plain number overflowed, or may have underflowed."""


class Sweeper:
    """Some resolvents, and the rows ``x`` of one block of right-hand sides.

    ``width`` is the lanes of plain numbers. Wide ones take half as many, and so the same memory.
    """

    def __init__(self, resolvents: Resolvents, width: int, *, wide: bool) -> None:
        self.is_wide = wide
        self.scalar = WIDE if wide else PLAIN  # the dtype of one number
        self.width = width // 2 if wide else width
        self.rule = rule = resolvents.rule
        self.x = numbers.zeros(rule.rows, lanes(self.scalar, self.width))
        self.live = np.zeros(rule.rows, bool)
        self.is_target = rule.is_target_row
        # A strict walk takes one step in a stage, so each step reads a copy of `x` and `live` from
        # before the stage. Other walks need no such copy.
        rows_before = rule.rows if rule.strict else 0
        self._before = self.empty_rows(rows_before), np.zeros(rows_before, bool)
        self._every_state = np.arange(rule.rows, dtype=np.int32)
        self._saved, self._saved_count = self.empty_rows(0), np.zeros(rule.rows, np.int32)
        self._least = np.ones(1)  # of the positive values so far; an array, for cores to lower it
        self.resolvents: Resolvents
        self._given: Resolvents | None = None
        self.use(resolvents)

    def use(self, resolvents: Resolvents) -> None:
        """Sweep with others from now on: the next partition's, or those after a removal."""
        if resolvents is self._given:
            return
        if resolvents.is_wide and not self.is_wide:
            raise OutOfRange
        self._given = resolvents
        needs_widening = self.is_wide and not resolvents.is_wide
        self.resolvents = resolvents.widened if needs_widening else resolvents
        self.factors = self.resolvents.factors
        self.rows = Rows(self.x, self.live, *self._before, solve_core=_NO_INT64)
        self._callback = Callback(partial(_solve_core, self.resolvents, self.rows, self._least))
        if resolvents.cores:
            self.rows = self.rows._replace(solve_core=self._callback.handle)

    def empty_rows(self, count: int) -> np.ndarray:
        """An uninitialised array of rows like those of ``x``."""
        return numbers.empty(count, self.x.dtype)

    def zero_sums(self, count: int) -> np.ndarray:
        """Rows of plain zeros, with as many lanes as ``x``."""
        return numbers.zeros(count, lanes(PLAIN, self.width))

    def unsaved(self, *, forward: bool, guarded: bool = True, confined: bool = False) -> Sweep:
        """A sweep that saves nothing. Its empty arrays have the usual types, to share its code."""
        return Sweep(
            forward,
            guarded,
            confined,
            saves_first=False,
            offset=_NO_INT64,
            row=_NO_INT32,
            item=_NO_INT32,
            slot=_NO_INT64,
            saved=self.x[:0],
            saved_count=_NO_INT32,
        )

    def saving_copies(
        self, copies: Activity, slot: np.ndarray, *, saves_first: bool = False
    ) -> Sweep:
        """A forward sweep that saves each copy's row in its slot, counting them by state.

        All such sweeps of one sweeper share their ``saved``, so each overwrites the last.
        """
        if len(self._saved) < len(slot):
            self._saved = self.empty_rows(0)  # so that the old and the new are never held together
            self._saved = self.empty_rows(len(slot) + int(_SPARE_SLOTS * len(slot)))
        return self.unsaved(forward=True)._replace(
            saves_first=saves_first,
            offset=copies.offset,
            row=copies.node,
            item=copies.node,
            slot=slot,
            saved=self._saved,
            saved_count=self._saved_count,
        )

    def check(self, least: float = 1.0) -> None:
        """Call this after a kernel that sweeps, with the least value that it reported.

        It raises any error from solving a core, and `OutOfRange` if a product may have underflowed.
        """
        self._callback.check()
        self._least[0] = min(self._least[0], least)
        if self._least[0] < self.resolvents.underflow_floor:
            raise OutOfRange

    def run(self, sweep: Sweep, first_stage: int = 0) -> None:
        """Sweep, in either direction, over the stages from ``first_stage`` to the last."""
        sweep.saved_count.fill(0)
        self.check(run_sweep(self.factors, sweep, first_stage, self.resolvents.length, self.rows))

    def start(self, block: Block) -> None:
        """Make each lane of ``x`` the unit vector of its source."""
        clear(self.rows, self._every_state)
        seed(self.rows, block.sources)

    def finishes(self, block: Block) -> np.ndarray:
        """The row in which each source's walks back to itself would end."""
        return block.sources + np.int32(self.rule.states.first_finish)

    def save(self, states: np.ndarray) -> SavedRows:
        """Copy these states' rows, for `restore` to put back."""
        live = states[self.live[states]]
        return SavedRows(live, self.x.take(live))

    def restore(self, states: np.ndarray, saved: SavedRows) -> None:
        """Put back what `save` gave for the same states."""
        clear(self.rows, states)
        put_rows(self.rows, *saved)

    def forward(self, block: Block, sweep: Sweep | None = None) -> None:
        """Set ``x[j]`` to Q[source, j], for each lane's source."""
        self.start(block)
        self.run(sweep or self.unsaved(forward=True), block.begin)

    def invert(self, block: Block, reached_by: np.ndarray | None = None) -> np.ndarray:
        """Turn ``x`` from Q into W: 1/Q at the targets of the reachable pairs, and otherwise zero.

        Returns how many targets each source reaches. In each target's row, ``reached_by`` gains the
        number of the other sources that reach it. Its other rows are left as they are.
        """
        reach = self.zero_sums(1)
        reached_by = np.empty(0) if reached_by is None else reached_by
        weight = _invert(self.x, self.live, self.is_target, self.finishes(block), reach, reached_by)
        # A walk to a gate, times an entry of T from there, is at most `weight`. So `weight / least`
        # bounds T, and must not be so large that an underflow in H could matter to the trace.
        limit = min(10.0**PLAIN_GROWTH, self._least[0] * _GREATEST_PLAIN)
        if not self.is_wide and not weight < limit:  # which holds for a NaN too
            raise OutOfRange
        return to_floats(reach).ravel()[: len(block.sources)]


def _solve_core(resolvents: Resolvents, rows: Rows, least: np.ndarray, request: int) -> None:
    """Apply a core's resolvent to its rows, when a sweep calls back with a `core_request`."""
    stage, direction = divmod(request, 2)
    core = resolvents.cores[stage]
    if rows.live[core.node].any():
        with np.errstate(all="ignore"):  # an overflow is found later, in the sums
            solution = core.solve(rows.x, rows.live, forward=direction == 1)
        least[0] = min(least[0], put_rows(rows, core.node, solution))


def finite(sums: np.ndarray) -> np.ndarray:
    """The same sums, unless something overflowed on its way into them."""
    if not is_wide(sums) and not to_floats(sums).max(initial=0.0) < _GREATEST_PLAIN:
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
    reached_by: np.ndarray,
) -> float:
    """``x ← 1/x`` in the targets' rows, where zero stays zero; and ``x ← 0`` in all others.

    A source is no target of its own, so each lane is also zeroed in its entry of ``own_rows``.
    ``reach[0]`` becomes the count of what is left in each lane. ``reached_by``, unless it is empty,
    gains the count in each row. Returns at least the sum of x as it was, which bounds every value
    that the forward sweep held, since values only grow.
    """
    weight = count = like(reach, 0.0)
    for lane in range(len(own_rows)):
        weight += narrow(load(x, own_rows[lane]))
        store_lane(x, own_rows[lane], lane, 0.0)
    for row in range(len(x)):
        if live[row]:
            value = load(x, row)
            weight += narrow(value)
            if not is_target[row]:  # it stays live, since walks to targets may pass through it
                store(x, row, 0.0)
                continue
            count += indicator(value)
            if len(reached_by):
                reached_by[row] += total(indicator(value))
            store(x, row, reciprocal(value))
    store(reach, 0, count)
    return total(weight)
