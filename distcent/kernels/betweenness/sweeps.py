"""Carry a block of right-hand sides through a run of stages, saving some rows on the way.

This is the main loop of betweenness. It waits on memory, not arithmetic, so it passes over rows
that are still zero, fetches ahead, and keeps what it saves out of the cache.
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
from distcent.kernels.jit import helper, inner
from distcent.kernels.prefetch import prefetch, stream
from distcent.kernels.resolvent import ResolventFactors

_CACHE_BYTES = 2**20
_LOOK_AHEAD = STAGE_COPIES * 3 // 2
_OPERATIONS_AHEAD = 10
_LIVE, _WAS_LIVE = 1, 2  # the second only within a stage of strict walks


class Rows(NamedTuple):
    x: np.ndarray  # [node]
    live: np.ndarray  # [node]: 0 only if its row is zero in every lane
    before: np.ndarray  # [node]: room for the row from before a stage; empty unless strict
    solve_core: np.ndarray  # a `Callback` of 2 × stage + forward; empty if there are no cores


class Sweep(NamedTuple):
    """A direction, and the rows to save. Each belongs to an *item*, such as a node or a pair.

    An item's rows are saved from the first that is not zero.
    """

    forward: bool  # ``xᵀ ← xᵀ Q[first..stop − 1]``; otherwise ``x ← Q[first..stop − 1] x``
    guarded: bool  # whether to look for the least value, lest something underflow
    confined: bool  # to the rows that are live already
    early: bool  # save before each stage is applied
    offset: np.ndarray  # stage k owns the entries offset[k]:offset[k + 1] of the next three
    row: np.ndarray
    item: np.ndarray
    slot: np.ndarray  # its place in `saved`, or negative for none; empty to save nothing
    saved: np.ndarray
    kept: np.ndarray  # [item]: rows saved
    cached_bytes: int = 4 * _CACHE_BYTES  # more than this are saved straight to main memory


@inner
def seed(rows: Rows, nodes: np.ndarray) -> None:
    """Put a unit vector in each lane of rows that are zero."""
    for lane in range(len(nodes)):
        store_lane(rows.x, nodes[lane], lane, 1.0)
        rows.live[nodes[lane]] = _LIVE


@inner
def clear(rows: Rows, touched: np.ndarray) -> None:
    """Zero the rows, of which only those of ``touched`` can be live."""
    is_few = len(touched) < len(rows.x)
    for position in range(min(len(touched), len(rows.x))):
        node = touched[position] if is_few else position
        if rows.live[node]:
            store(rows.x, node, 0.0)
            rows.live[node] = 0


@inner
def put_rows(rows: Rows, nodes: np.ndarray, values: np.ndarray) -> float:
    """Replace the rows of some nodes. Returns what `run_sweep` does."""
    least: Any = like(rows.x, 1.0)
    for position in range(len(nodes)):
        least = least_positive(least, load(values, position))
        store(rows.x, nodes[position], load(values, position))
        rows.live[nodes[position]] = _LIVE
    return narrow(least_lane(least))


@inner
def run_sweep(factors: ResolventFactors, sweep: Sweep, first: int, stop: int, rows: Rows) -> float:
    """If guarded and in plain numbers, returns the least positive value written, up to 1."""
    x, live, forward = rows.x, rows.live, sweep.forward
    written = factors.source if forward else factors.target
    read = factors.target if forward else factors.source
    is_strict, is_saving = len(rows.before) > 0, len(sweep.slot) > 0
    origin, usable = (rows.before, _WAS_LIVE) if is_strict else (x, _LIVE)
    is_simple = not is_strict and not len(rows.solve_core)
    sign = np.int64(1 if forward else -1)
    saves = sweep.offset[stop] - sweep.offset[first] if is_saving else 0
    is_streaming = saves * x.itemsize > sweep.cached_bytes
    large = 8 * STAGE_COPIES if len(x) * x.itemsize > 2 * _CACHE_BYTES else len(read)
    least: Any = like(x, 1.0)
    for count in range(stop - first):
        k = first + count if forward else stop - 1 - count
        low, high = factors.offset[k], factors.offset[k + 1]
        # A sweep reads stages one way and their operations the other, which the processor misses.
        for step in range(low + 8 * sign * _LOOK_AHEAD, high + 8 * sign * _LOOK_AHEAD, 8):
            prefetch(written, step)
            prefetch(read, step)
            prefetch(factors.weight, step)
        for turn in range(2):
            if turn != sweep.early:
                if is_saving:
                    _save(sweep, k, x, live, is_streaming, sign * _LOOK_AHEAD)
                continue
            start = high - 1 if forward else low
            if is_simple and high - low <= large:
                span = written, read, factors.weight, start, sign, high - low, x, live
                if sweep.guarded:  # constants, so that the compiler makes a loop for each
                    least = _apply(span, np.bool_(True), np.bool_(False), least)
                else:
                    _apply(span, np.bool_(False), sweep.confined, least)
                continue
            for step in range(low, high if is_strict else low):
                if live[read[step]] == _LIVE:
                    store(origin, read[step], load(x, read[step]))
                    live[read[step]] = _LIVE | _WAS_LIVE
            # The rows of a small stage were fetched while the last was saved.
            fetching = high - low - _OPERATIONS_AHEAD if high - low > large else 0
            for done in range(high - low):
                at = np.uint64(start - sign * done)
                if done < fetching:
                    coming = np.uint64(start - sign * (done + _OPERATIONS_AHEAD))
                    is_live = live[read[coming]] > 0
                    prefetch(x, read[coming] * is_live)
                    prefetch(x, written[coming] * is_live)
                if read[at] < 0:
                    call_back(rows.solve_core, 2 * k + forward)
                    continue
                row, source = np.uint32(written[at]), np.uint32(read[at])
                if live[source] & usable and (not sweep.confined or live[row]):
                    value = load(x, row) + load(factors.weight, at) * load(origin, source)
                    store(x, row, value)
                    live[row] |= _LIVE
                    if sweep.guarded:
                        least = least_positive(least, value)
            for step in range(low, high if is_strict else low):
                live[read[step]] &= _LIVE
    return narrow(least_lane(least))


@helper
def _apply(span: Any, guarded: Any, confined: Any, least: Any) -> Any:
    """The usual stage, which spends so little on an operation that every test shows."""
    written, read, weight, start, sign, count, x, live = span
    for done in range(count):
        at = np.uint64(start - sign * done)
        row, source = np.uint32(written[at]), np.uint32(read[at])
        if live[source] and (not confined or live[row]):
            value = load(x, row) + load(weight, at) * load(x, source)
            store(x, row, value)
            live[row] = _LIVE
            if guarded:
                least = least_positive(least, value)
    return least


@helper
def _save(sweep: Sweep, k: int, x: Any, live: Any, is_streaming: bool, ahead: Any) -> None:
    low, high, last = sweep.offset[k], sweep.offset[k + 1], np.uint64(len(sweep.row) - 1)
    for coming in range(low + 4 * ahead, high + 4 * ahead, 8):
        prefetch(sweep.row, coming)
        prefetch(sweep.item, coming)
        prefetch(sweep.slot, coming)
    for done in range(high - low):
        entry = np.uint64(low + done if sweep.forward else high - 1 - done)
        upcoming = np.uint32(sweep.row[min(entry + np.uint64(ahead), last)])  # wraps below zero
        prefetch(x, upcoming * live[upcoming])
        place, row = sweep.slot[entry], np.uint32(sweep.row[entry])
        item = np.uint32(sweep.item[entry])
        if place >= 0 and (live[row] or sweep.kept[item]):
            sweep.kept[item] += 1
            if is_streaming:
                stream(sweep.saved, place, x, row)
            else:
                store(sweep.saved, place, load(x, row))
