"""``trace(T⁻¹ H)`` from the packed triangles of T and H."""

import numpy as np

from distcent.kernels import numbers
from distcent.kernels.arithmetic import (
    lane_count,
    like,
    load,
    load_lane,
    narrow,
    reciprocal,
    store,
    store_lane,
)
from distcent.kernels.betweenness.steps import triangle_starts
from distcent.kernels.jit import inner

_WIDTH = 32


def add_tables(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    if not numbers.is_wide(first) and not numbers.is_wide(second):
        return first + second
    result = numbers.empty(len(first), numbers.WIDE)
    _add(numbers.to_wide(first), numbers.to_wide(second), result)
    return result


@inner
def _add(first: np.ndarray, second: np.ndarray, result: np.ndarray) -> None:
    for entry in range(len(result)):
        store(result, entry, load(first, entry) + load(second, entry))


def traces(returns: np.ndarray, visits: np.ndarray, size: np.ndarray, paired: int) -> np.ndarray:
    """``trace(T⁻¹ H)`` for each of a run of items."""
    kind: np.dtype = numbers.PLAIN
    width = _WIDTH
    if numbers.is_wide(returns) or numbers.is_wide(visits):
        returns, visits = numbers.to_wide(returns), numbers.to_wide(visits)
        kind, width = numbers.WIDE, width // 2
    if paired:
        t, h = (numbers.empty(triangle_starts(size)[-1], kind) for _ in range(2))
        _triangularise(returns, visits, size, t, h)
        returns, visits = t, h
    scratch = numbers.empty(size.max(initial=0), numbers.lanes(kind, width))
    result = np.empty(len(size))
    _traces(returns, visits, size, scratch, result)
    return result


@inner
def _triangularise(
    returns: np.ndarray, visits: np.ndarray, size: np.ndarray, t: np.ndarray, h: np.ndarray
) -> None:
    """Eliminate the entry below the diagonal in each 2 × 2 block of T: ``T = L·t`` and ``H = L·h``.

    What remains for the second step of each two are the walks that go on without taking the first.
    """
    start = entry = 0
    for item in range(len(size)):
        for column in range(size[item]):
            top = start + column * (column + 3) // 2
            for row in range(column + 1):
                back, visit = load(returns, top + row), load(visits, top + row)
                if row % 2:
                    pivot = start + (row - 1) * (row + 4) // 2
                    ratio = load(returns, pivot + 1) * reciprocal(load(returns, pivot))
                    back -= ratio * load(returns, top + row - 1)
                if column % 2:
                    pivot = start + (column - 1) * (column + 4) // 2
                    ratio = load(returns, pivot + 1) * reciprocal(load(returns, pivot))
                    visit -= ratio * load(visits, top - column - 1 + row)
                store(t, entry, back)
                store(h, entry, visit)
                entry += 1
        start += size[item] * (size[item] + 3) // 2


@inner
def _traces(
    returns: np.ndarray, visits: np.ndarray, size: np.ndarray, f: np.ndarray, result: np.ndarray
) -> None:
    """T⁻¹ is a diagonal less F ≥ 0, the walks that first come back at l after leaving at k.

    Every term below is a sum of probabilities, one for each pair, so none is out of range. The
    rows k of F are found a block of lanes at a time.
    """
    start = 0
    for item in range(len(size)):
        steps, trace = size[item], 0.0
        for low in range(0, steps, lane_count(f)):
            high = min(low + lane_count(f), steps)
            visited, repeated = 0.0, 0.0
            for column in range(low, steps):
                top = start + column * (column + 1) // 2
                above = range(low, min(high, column))
                store(f, column, 0.0)
                for row in above:
                    leaving = reciprocal(load(returns, start + row * (row + 3) // 2))
                    store_lane(f, column, row - low, leaving * load(returns, top + row))
                indirect = like(f, 0.0)
                for between in range(low + 1, column):
                    indirect += load(f, between) * load(returns, top + between)
                arriving = reciprocal(load(returns, top + column))
                store(f, column, (load(f, column) - indirect) * arriving)
                repeats = 0.0
                for row in above:
                    repeats += narrow(load_lane(f, column, row - low) * load(visits, top + row))
                repeated += repeats
                if column < high:
                    visited += narrow(arriving * load(visits, top + column))
            trace += visited - repeated
        result[item] = trace
        start += steps * (steps + 1) // 2
