"""``trace(T⁻¹ H)`` from the packed tables of T and H.

Below, ``T[k, l]`` and ``H[k, l]`` both mean the entry that is stored in row k and column l. H is
stored transposed, so the trace is the sum of ``T⁻¹[k, l] · H[k, l]`` over the entries that are
stored. A column's entries lie together.
"""

from typing import Any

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
from distcent.kernels.betweenness.packing import packed_length, packed_position, table_starts
from distcent.kernels.jit import helper, inner

_WIDTH = 32  # plain lanes


def add_tables(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Their sum, in wide numbers if either is."""
    if not numbers.is_wide(first) and not numbers.is_wide(second):
        return first + second
    result = numbers.empty(len(first), numbers.WIDE)
    _add(numbers.to_wide(first), numbers.to_wide(second), result)
    return result


@inner
def _add(first: np.ndarray, second: np.ndarray, result: np.ndarray) -> None:
    """``result = first + second``, which NumPy cannot do for wide numbers."""
    for entry in range(len(result)):
        store(result, entry, load(first, entry) + load(second, entry))


def traces(
    returns: np.ndarray, visits: np.ndarray, size: np.ndarray, subdiagonals: int
) -> np.ndarray:
    """``trace(T⁻¹ H)`` for each of a run of items, which have ``size`` gates each.

    ``subdiagonals`` is 1 if the gates are twins, and otherwise 0.
    """
    scalar: np.dtype = numbers.PLAIN
    width = _WIDTH
    if numbers.is_wide(returns) or numbers.is_wide(visits):
        returns, visits = numbers.to_wide(returns), numbers.to_wide(visits)
        scalar, width = numbers.WIDE, width // 2  # in as many bytes
    if subdiagonals:
        t, h = (numbers.empty(table_starts(size, 0)[-1], scalar) for _ in range(2))
        _remove_subdiagonal(returns, visits, size, t, h)
        returns, visits = t, h
    first_returns = numbers.empty(size.max(initial=0), numbers.lanes(scalar, width))
    result = np.empty(len(size))
    _traces(returns, visits, size, first_returns, result)
    return result


@inner
def _remove_subdiagonal(
    returns: np.ndarray, visits: np.ndarray, size: np.ndarray, t: np.ndarray, h: np.ndarray
) -> None:
    """Fill the triangles t and h, with no subdiagonal, so that they have the same trace.

    Gates 0 and 1 are twins, as are 2 and 3, and so on, so T has a 2 × 2 block on its diagonal for
    each two. Subtracting a multiple of a first twin's row from the second's makes T triangular.
    The same is done to the rows of the true H, which are the stored columns.
    """
    start = written = 0
    for item in range(len(size)):
        for column in range(size[item]):
            for row in range(column + 1):
                entry = start + packed_position(row, column, 1)
                t_entry, h_entry = load(returns, entry), load(visits, entry)
                if row % 2 == 1:
                    above = load(returns, start + packed_position(row - 1, column, 1))
                    t_entry -= _multiplier(returns, start, row - 1) * above
                if column % 2 == 1:
                    beside = load(visits, start + packed_position(row, column - 1, 1))
                    h_entry -= _multiplier(returns, start, column - 1) * beside
                store(t, written, t_entry)
                store(h, written, h_entry)
                written += 1
        start += packed_length(size[item], 1)


@helper
def _multiplier(returns: np.ndarray, start: int, twin: int) -> Any:
    """``T[twin + 1, twin] / T[twin, twin]``, in the table that begins at ``start``."""
    below = load(returns, start + packed_position(twin + 1, twin, 1))
    return below * reciprocal(load(returns, start + packed_position(twin, twin, 1)))


@inner
def _traces(
    returns: np.ndarray, visits: np.ndarray, size: np.ndarray, f: np.ndarray, result: np.ndarray
) -> None:
    """Set ``result[item] = Σ_l H[l, l] / T[l, l] − Σ_{k<l} F[k, l] · H[k, l]``.

    T⁻¹ has ``1 / T[l, l]`` on its diagonal and ``−F`` above it, where F ≥ 0 weighs the walks that
    leave gate k and next come back at gate l. So the first sum counts a walk at each gate that it
    passes, and the second takes off all but one of those. Each term is a sum of probabilities, one
    for each pair, and so is in range as a plain number. By substitution::

        F[k, l] = (T[k, l] / T[k, k] − Σ_{k<j<l} F[k, j] · T[j, l]) / T[l, l]

    A run of rows k is found at a time, one in each lane: ``f[l]`` holds their column l.
    """
    start = 0
    for item in range(len(size)):
        gates, trace = size[item], 0.0
        for low in range(0, gates, lane_count(f)):
            high = min(low + lane_count(f), gates)
            passes, repeats = 0.0, 0.0
            for column in range(low, gates):
                top = start + packed_position(0, column, 0)
                rows_above = range(low, min(high, column))
                store(f, column, 0.0)
                for row in rows_above:
                    over_t_kk = reciprocal(load(returns, start + packed_position(row, row, 0)))
                    store_lane(f, column, row - low, over_t_kk * load(returns, top + row))
                indirect = like(f, 0.0)
                for between in range(low + 1, column):
                    indirect += load(f, between) * load(returns, top + between)
                over_t_ll = reciprocal(load(returns, top + column))
                store(f, column, (load(f, column) - indirect) * over_t_ll)

                in_column = 0.0
                for row in rows_above:
                    in_column += narrow(load_lane(f, column, row - low) * load(visits, top + row))
                repeats += in_column
                if column < high:
                    passes += narrow(over_t_ll * load(visits, top + column))
            trace += passes - repeats
        result[item] = trace
        start += packed_length(gates, 0)
