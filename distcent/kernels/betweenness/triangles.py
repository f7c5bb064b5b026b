"""One upper triangle of numbers for each node, indexed by pairs of its copies.

Entry (k, l) of a node, for its copies k ≤ l, stands at ``start[node] + l(l + 1)/2 + k``.
"""

from typing import NamedTuple

import numpy as np

from distcent.kernels import numbers
from distcent.kernels.activity import Activity
from distcent.kernels.arithmetic import (
    lane_count,
    like,
    load,
    load_lane,
    narrow,
    reciprocal,
    store,
    store_lane,
    total,
)
from distcent.kernels.jit import inner
from distcent.kernels.prefetch import prefetch_byte


class Layout(NamedTuple):
    size: np.ndarray  # [node]: its number of copies, or zero if it has no triangle
    start: np.ndarray  # [node]: where its triangle starts; then the total
    rank: np.ndarray  # [copy]: how many copies of its node come before it


def triangle_starts(size: np.ndarray) -> np.ndarray:
    return np.concatenate([[0], np.cumsum(size * (size + 1) // 2)])


def lay_out(activity: Activity, nodes: int, chosen: np.ndarray) -> Layout:
    copies, rank = rank_copies(activity, nodes)
    size = np.zeros_like(copies)
    size[chosen] = copies[chosen]
    return Layout(size, triangle_starts(size), rank)


def rank_copies(activity: Activity, nodes: int) -> tuple[np.ndarray, np.ndarray]:
    """How many copies each node has, and how many of its node's come before each copy."""
    copies, rank = np.zeros(nodes, np.int64), np.empty(len(activity.node), np.int32)
    _rank_copies(activity.node, copies, rank)
    return copies, rank


@inner
def _rank_copies(node: np.ndarray, copies: np.ndarray, rank: np.ndarray) -> None:
    for copy in range(len(node)):
        rank[copy] = copies[node[copy]]
        copies[node[copy]] += 1


# A patch of a table: where its first column starts and how much later the second does, then the
# slots of the saved rows that its rows and its columns stand for.
PATCH = np.dtype([(name, np.int64) for name in ("top", "step", "row", "rows", "column", "columns")])


@inner
def add_products(
    table: np.ndarray, saved: np.ndarray, patches: np.ndarray, growth: int | np.int64
) -> None:
    """Add to each entry of the patches the dot product of its two saved rows.

    ``growth`` is 0 for rectangles. It is 1 for triangles, whose first column has one entry and
    whose later ones each have one more.
    """
    for position in range(len(patches)):
        patch, following = patches[position], patches[min(position + 1, len(patches) - 1)]
        # Fetch the next patch's rows evenly during this one, a line with each product.
        fetched = min(following.row, following.column) * saved.itemsize
        end = max(following.row + following.rows, following.column + following.columns)
        products = patch.rows * (patch.columns + growth) // (1 + growth)
        pace = (end * saved.itemsize - fetched) // products + 1
        top, step = patch.top - patch.row, patch.step
        stop = patch.row + (1 if growth else patch.rows)
        for column in range(patch.column, patch.column + patch.columns):
            later = load(saved, column)
            for row in range(patch.row, stop):
                prefetch_byte(saved, fetched)
                fetched += pace
                store(table, top + row, load(table, top + row) + total(load(saved, row) * later))
            top, step, stop = top + step, step + growth, stop + growth


def add_tables(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    if not numbers.is_wide(first) and not numbers.is_wide(second):
        return first + second
    result = numbers.empty(len(first), numbers.WIDE)
    _add(first, second, result)
    return result


@inner
def _add(first: np.ndarray, second: np.ndarray, result: np.ndarray) -> None:
    for entry in range(len(result)):
        store(result, entry, like(result, load(first, entry)) + load(second, entry))


def traces(returns: np.ndarray, visits: np.ndarray, size: np.ndarray, width: int) -> np.ndarray:
    """``trace(T⁻¹ H)`` for each of a run of triangles."""
    kind: np.dtype = numbers.PLAIN
    if numbers.is_wide(returns) or numbers.is_wide(visits):
        returns, visits = numbers.to_wide(returns), numbers.to_wide(visits)
        kind, width = numbers.WIDE, width // 2
    scratch = numbers.empty(size.max(initial=0), numbers.lanes(kind, width))
    result = np.empty(len(size))
    _traces(returns, visits, size, scratch, result)
    return result


@inner
def _traces(
    returns: np.ndarray, visits: np.ndarray, size: np.ndarray, f: np.ndarray, result: np.ndarray
) -> None:
    """T⁻¹ is a diagonal less F ≥ 0, the walks that first come back at l after leaving at k.

    Every term below is a sum of probabilities, one for each pair, so none is out of range. The
    rows k of F are found a block of lanes at a time.
    """
    start = 0
    for node, copies in enumerate(size):
        trace = 0.0
        for low in range(0, copies, lane_count(f)):
            high = min(low + lane_count(f), copies)
            visited, repeated = 0.0, 0.0
            for column in range(low, copies):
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
        result[node] = trace
        start += copies * (copies + 1) // 2
