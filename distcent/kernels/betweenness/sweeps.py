"""Carry a block of right-hand sides through a run of stages, saving each copy's row.

This is the main loop of betweenness. It waits on memory, not arithmetic, so it passes over rows
that are still zero, fetches ahead, and keeps its history out of the cache.
"""

from typing import Any, NamedTuple

import numpy as np

from distcent.kernels.activity import Activity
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
from distcent.kernels.jit import inline, inner
from distcent.kernels.prefetch import prefetch, stream
from distcent.kernels.resolvent import ResolventFactors

_CACHE_BYTES = 2**20
_LOOK_AHEAD = STAGE_COPIES * 3 // 2


class Rows(NamedTuple):
    x: np.ndarray  # [node]
    live: np.ndarray  # [node]: 0 only if its row is zero in every lane


class History(NamedTuple):
    """The rows of the live copies. A node's dead ones come before those in the sweep."""

    slot: np.ndarray  # [copy]: its place in `saved`, or negative for none; empty to save nothing
    saved: np.ndarray
    kept: np.ndarray  # [node]: rows saved


@inner
def seed(rows: Rows, nodes: np.ndarray) -> None:
    """Put a unit vector in each lane of rows that are zero."""
    for lane, node in enumerate(nodes):
        store_lane(rows.x, node, lane, 1.0)
        rows.live[node] = 1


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
def sweep_forward(
    factors: ResolventFactors,
    activity: Activity,
    first: int,
    stop: int,
    rows: Rows,
    history: History,
) -> float:
    """``xᵀ ← xᵀ Q[first..stop − 1]``.

    For plain numbers, returns the least positive value written (at most 1), for the caller to
    hold against `ResolventFactors.underflow_floor`.
    """
    streaming = _outgrows_cache(activity, first, stop, history)
    least: Any = like(rows.x, 1.0)
    for k in range(first, stop):
        _fetch_indices(factors, activity, k, history.slot, _LOOK_AHEAD)
        for signed in range(factors.offset[k + 1] - 1, factors.offset[k] - 1, -1):
            step = np.uint64(signed)
            row, source = np.uint32(factors.source[step]), np.uint32(factors.target[step])
            if rows.live[source]:
                least = least_positive(least, _add(rows, row, load(factors.weight, step), source))
        if len(history.slot):
            _save(activity, k, rows, history, streaming, _LOOK_AHEAD)
    return narrow(least_lane(least))


@inner
def sweep_backward(
    factors: ResolventFactors,
    activity: Activity,
    first: int,
    stop: int,
    rows: Rows,
    history: History,
) -> None:
    """``x ← Q[first..stop − 1] x``."""
    streaming = _outgrows_cache(activity, first, stop, history)
    for k in range(stop - 1, first - 1, -1):
        _fetch_indices(factors, activity, k, history.slot, -_LOOK_AHEAD)
        for step in range(np.uint64(factors.offset[k]), np.uint64(factors.offset[k + 1])):
            row, source = np.uint32(factors.target[step]), np.uint32(factors.source[step])
            if rows.live[source]:
                _add(rows, row, load(factors.weight, step), source)
        if len(history.slot):
            _save(activity, k, rows, history, streaming, -_LOOK_AHEAD)


@inline
def _add(rows: Rows, row: np.uint32, weight: Any, source: np.uint32) -> Any:
    value = load(rows.x, row) + weight * load(rows.x, source)
    store(rows.x, row, value)
    rows.live[row] = 1
    return value


@inline
def _outgrows_cache(activity: Activity, first: int, stop: int, history: History) -> bool:
    return (activity.offset[stop] - activity.offset[first]) * history.saved.itemsize > _CACHE_BYTES


@inline
def _fetch_indices(
    factors: ResolventFactors, activity: Activity, k: int, slot: np.ndarray, ahead: int
) -> None:
    """A sweep reads stages one way and their operations the other, which the processor misses."""
    for step in range(factors.offset[k] + 8 * ahead, factors.offset[k + 1] + 8 * ahead, 8):
        prefetch(factors.target, step)
        prefetch(factors.source, step)
        prefetch(factors.weight, step)
    for copy in range(activity.offset[k] + 4 * ahead, activity.offset[k + 1] + 4 * ahead, 8):
        prefetch(activity.node, copy)
        prefetch(slot, copy)


@inline
def _save(
    activity: Activity, k: int, rows: Rows, history: History, streaming: bool, ahead: int
) -> None:
    last = np.uint64(len(activity.node) - 1)
    for copy in range(np.uint64(activity.offset[k]), np.uint64(activity.offset[k + 1])):
        upcoming = np.uint32(activity.node[min(copy + np.uint64(ahead), last)])  # wraps below zero
        prefetch(rows.x, upcoming * rows.live[upcoming])
        place, row = history.slot[copy], np.uint32(activity.node[copy])
        if rows.live[row] and place >= 0:
            history.kept[row] += 1
            if streaming:
                stream(history.saved, place, rows.x, row)
            else:
                store(history.saved, place, load(rows.x, row))
