"""Carry a block of right-hand sides through a run of stages, saving some rows on the way.

A stage's resolvent is a list of operations ``x[target] += weight · x[source]``. Taken in order,
with the stages from last to first, they give ``x ← Q x``: a *backward* sweep. Taken in reverse with
target and source swapped, and the stages from first to last, they give ``xᵀ ← xᵀ Q``: a *forward*
sweep. This is the main loop of betweenness, and it waits on memory more than on arithmetic.
"""

from typing import Any, NamedTuple

import numpy as np

from distcent.kernels.arithmetic import (
    least_lane,
    least_positive,
    like,
    load,
    narrow,
    store,
    store_lane,
)
from distcent.kernels.betweenness.stages import STAGE_COPIES
from distcent.kernels.callback import call_back
from distcent.kernels.jit import helper, inner, section
from distcent.kernels.prefetch import prefetch, stream
from distcent.kernels.resolvent import ResolventFactors

_CACHED_BYTES = 2**22  # of saved rows; more than this would push the sweep's own out of the cache
# How far ahead to prefetch. A stage has a few operations for each of its copies.
_OPERATIONS_AHEAD = STAGE_COPIES * 12
_ENTRIES_PER_LINE = 8  # of a list of 8-byte numbers, in one cache line


class Rows(NamedTuple):
    """What a sweep changes."""

    x: np.ndarray  # [state]: one number in each lane
    live: np.ndarray  # [state]: False only if its row is zero in every lane
    # Every strict step of a stage reads x as it was before the stage. For other walks these are
    # empty.
    x_before: np.ndarray
    live_before: np.ndarray  # all False between stages
    solve_core: np.ndarray  # the handle of a `Callback` for `core_request`; empty with no cores


class Sweep(NamedTuple):
    """A direction, and a list of *saves*: which row to copy to which slot, at which stage.

    Each save belongs to an item, such as a node or a pair. An item's saves are passed over until
    the sweep finds one whose row is live, and all are made from then on. So those that were made
    are the item's last ``saved_count``, in the sweep's direction.
    """

    forward: bool
    guarded: bool  # whether to look for the least value written, in case something underflows
    confined: bool  # whether to write only the rows that are live already; never with `guarded`
    saves_first: bool  # whether a stage's saves come before it is applied, as strict walks need
    offset: np.ndarray  # stage k owns the saves offset[k]:offset[k + 1]
    row: np.ndarray  # [save]
    item: np.ndarray  # [save]
    slot: np.ndarray  # [save]: a position in `saved`, or negative to skip it; empty to save nothing
    saved: np.ndarray  # [slot]: a row
    saved_count: np.ndarray  # [item]: the sweep adds one for each save that it makes
    cached_bytes: int = _CACHED_BYTES  # if its list of saves is larger, they bypass the cache


class _Operations(NamedTuple):
    """One stage's, as a sweep takes them: ``x[written[p]] += weight[p] · x[read[p]]``.

    The positions p are ``start``, ``start + stride`` and so on. One that reads row −1 stands for
    the stage's core.
    """

    written: np.ndarray
    read: np.ndarray
    weight: np.ndarray
    start: int
    stride: int  # 1 or −1
    length: int


class _Origin(NamedTuple):
    """The rows that operations read: the sweep's own, or their copies from before the stage."""

    x: np.ndarray
    live: np.ndarray


@inner
def seed(rows: Rows, states: np.ndarray) -> None:
    """Start each lane with a 1 in the row of its state. The rows must be zero."""
    for lane in range(len(states)):
        store_lane(rows.x, states[lane], lane, 1.0)
        rows.live[states[lane]] = True


@inner
def clear(rows: Rows, touched: np.ndarray) -> None:
    """Zero the rows of ``touched``, which may repeat; or all rows, if that is no more work."""
    is_few = len(touched) < len(rows.x)
    for position in range(min(len(touched), len(rows.x))):
        state = touched[position] if is_few else position
        if rows.live[state]:
            store(rows.x, state, 0.0)
            rows.live[state] = False


@inner
def put_rows(rows: Rows, states: np.ndarray, values: np.ndarray) -> float:
    """Replace the rows of some states. Returns the least positive plain value, up to 1."""
    least: Any = like(rows.x, 1.0)
    for position in range(len(states)):
        least = least_positive(least, load(values, position))
        store(rows.x, states[position], load(values, position))
        rows.live[states[position]] = True
    return narrow(least_lane(least))


@inner
def run_sweep(factors: ResolventFactors, sweep: Sweep, first: int, stop: int, rows: Rows) -> float:
    """Multiply the rows by the resolvents of the stages ``first:stop``, and make their saves.

    If guarded and in plain numbers, returns the least positive value that an operation wrote, up to
    1; and otherwise 1. Whoever solves a core guards that.
    """
    is_strict, has_cores = len(rows.x_before) > 0, len(rows.solve_core) > 0
    is_saving = len(sweep.slot) > 0
    saves = sweep.offset[stop] - sweep.offset[first] if is_saving else 0
    is_streaming = saves * rows.x.itemsize > sweep.cached_bytes
    now, before = _Origin(rows.x, rows.live), _Origin(rows.x_before, rows.live_before)
    least: Any = like(rows.x, 1.0)
    for done in range(stop - first):
        stage = first + done if sweep.forward else stop - 1 - done
        operations = _operations_of(factors, stage, sweep.forward)
        _prefetch_later_operations(operations)
        if is_saving and sweep.saves_first:
            _save(sweep, stage, rows, is_streaming)

        if has_cores:  # which strict walks never have
            found = _apply_with_core(operations, sweep, stage, rows)
        elif is_strict:
            _keep_rows_before(operations, rows)
            found = _apply(operations, before, rows, sweep.guarded, sweep.confined)
            _forget_rows_before(operations, rows)
        elif sweep.guarded:
            found = _apply(operations, now, rows, guarded=np.True_, confined=np.False_)
        else:
            found = _apply(operations, now, rows, guarded=np.False_, confined=sweep.confined)
        least = least_positive(least, found)

        if is_saving and not sweep.saves_first:
            _save(sweep, stage, rows, is_streaming)
    return narrow(least_lane(least))


@helper
def _operations_of(factors: ResolventFactors, stage: int, forward: bool) -> _Operations:
    """A forward sweep takes the list backwards, with target and source swapped."""
    low, high = factors.offset[stage], factors.offset[stage + 1]
    if forward:
        return _Operations(factors.source, factors.target, factors.weight, high - 1, -1, high - low)
    return _Operations(factors.target, factors.source, factors.weight, low, 1, high - low)


@section
def _operate(
    operations: _Operations,
    position: Any,
    origin: _Origin,
    rows: Rows,
    guarded: Any,
    confined: Any,
    least: Any,
) -> Any:
    """Apply one operation, unless the row that it reads is zero. Returns the new ``least``."""
    written, read = np.uint32(operations.written[position]), np.uint32(operations.read[position])
    if origin.live[read] and (not confined or rows.live[written]):
        value = load(rows.x, written) + load(operations.weight, position) * load(origin.x, read)
        store(rows.x, written, value)
        rows.live[written] = True
        if guarded:
            least = least_positive(least, value)
    return least


@helper
def _apply(
    operations: _Operations, origin: _Origin, rows: Rows, guarded: Any, confined: Any
) -> Any:
    """A stage with no core. If ``guarded``, returns each lane's least positive value, up to 1.

    This *bare loop* is compiled apart for each call, so the compiler drops the tests of constants,
    and knows when ``origin`` is the rows themselves. Its ``least`` is its own, and so stays in
    registers. With one loop for all cases, CollegeMsg takes 1.3 times as long with AVX-512.
    """
    least: Any = like(rows.x, 1.0)
    for done in range(operations.length):
        position = np.uint64(operations.start + operations.stride * done)
        least = _operate(operations, position, origin, rows, guarded, confined, least)
    return least


@section
def _apply_with_core(operations: _Operations, sweep: Sweep, stage: int, rows: Rows) -> Any:
    """The same, where one operation may stand for the stage's core, which Python then solves."""
    now = _Origin(rows.x, rows.live)
    least: Any = like(rows.x, 1.0)
    for done in range(operations.length):
        position = np.uint64(operations.start + operations.stride * done)
        if operations.read[position] < 0:
            call_back(rows.solve_core, core_request(stage, sweep.forward))
        else:
            least = _operate(operations, position, now, rows, sweep.guarded, sweep.confined, least)
    return least


@helper
def core_request(stage: int, forward: bool) -> int:
    """A stage and a direction as the one integer that a `Callback` takes."""
    return 2 * stage + (1 if forward else 0)


@section
def _keep_rows_before(operations: _Operations, rows: Rows) -> None:
    """Copy the live rows that a strict stage reads, before it changes any."""
    for done in range(operations.length):
        state = operations.read[operations.start + operations.stride * done]
        if rows.live[state] and not rows.live_before[state]:
            store(rows.x_before, state, load(rows.x, state))
            rows.live_before[state] = True


@section
def _forget_rows_before(operations: _Operations, rows: Rows) -> None:
    """Mark the copies of `_keep_rows_before` as stale, for the next stage."""
    for done in range(operations.length):
        rows.live_before[operations.read[operations.start + operations.stride * done]] = False


@helper
def _save(sweep: Sweep, stage: int, rows: Rows, is_streaming: bool) -> None:
    """Make one stage's saves, in the sweep's direction.

    *Streaming* writes them past the cache, so that they do not push out the rows. Without it, H
    takes 1.4 times as long at 30,000 nodes.
    """
    low, high = sweep.offset[stage], sweep.offset[stage + 1]
    for done in range(high - low):
        save = np.uint64(low + done if sweep.forward else high - 1 - done)
        slot, row, item = sweep.slot[save], np.uint32(sweep.row[save]), np.uint32(sweep.item[save])
        if slot >= 0 and (rows.live[row] or sweep.saved_count[item] > 0):
            sweep.saved_count[item] += 1
            if is_streaming:
                stream(sweep.saved, slot, rows.x, row)
            else:
                store(sweep.saved, slot, load(rows.x, row))


@section
def _prefetch_later_operations(operations: _Operations) -> None:
    """*Zigzag prefetching* loads the lists of a later stage, which the processor would not foresee.

    A sweep takes the stages in one direction, and each one's operations in the other. So later
    stages lie against the stride. Without this, a sweep takes 1.3 times as long at 30,000 nodes.
    """
    ahead = -operations.stride * _OPERATIONS_AHEAD
    for done in range(0, operations.length, _ENTRIES_PER_LINE):
        position = operations.start + operations.stride * done + ahead
        prefetch(operations.written, position)
        prefetch(operations.read, position)
        prefetch(operations.weight, position)
