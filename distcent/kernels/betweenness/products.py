"""Add dot products of saved rows to the entries of T or H.

Both are sums of ``saved[a] · saved[b]`` over the lanes, where a is the slot of the entry's row and
b that of its column. The entries that one block adds to, in one item's table, are a *patch*.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from distcent.kernels.arithmetic import add_totals, load, store, total
from distcent.kernels.callback import Callback, call_back
from distcent.kernels.jit import helper, inner
from distcent.kernels.numbers import is_wide
from distcent.kernels.prefetch import prefetch, prefetch_byte

# BLAS does a patch with at least this many squared entries, as only a *hub* has. GAIN_BLAS
HUB_GATES = 48
HUB_WIDTH = 128  # with fewer lanes, BLAS is no quicker

_NO_HUBS = 2**62  # more entries than any patch has
_TRIANGLE_PANEL, _RECTANGLE_PANEL = 64, 256  # columns for BLAS at a time; see `_multiply`
_PREFETCHED_ROWS = 6
_FIRST_LEVEL_CACHE = 2**15  # bytes

# A patch is a rectangle, or the corner of a packed triangle. Each of its columns is a run of
# entries in the table, and is one longer than the last until it has `height` entries.
PATCH = np.dtype(
    [
        ("top", np.int64),  # where in the table its first column starts
        ("stride", np.int64),  # from there to where its second column starts
        ("stride_gain", np.int64),  # for each later column: 1 in a triangle, 0 in a rectangle
        ("first_height", np.int64),  # the entries of its first column
        ("height", np.int64),
        ("columns", np.int64),
        ("row_slot", np.int64),  # of its first row; the others' follow
        ("column_slot", np.int64),  # of its first column, likewise
        ("lanes", np.int64),  # that are in use; the rest are zero
    ]
)


class Products(NamedTuple):
    table: np.ndarray  # [entry]: one number
    saved: np.ndarray  # [slot]: a row of lanes
    patches: np.ndarray  # room for one of each item, for the caller to fill
    multiply_hub: np.ndarray  # the handle of a `Callback`, which takes a position in `patches`
    least_hub_entries: int


def prepare_products(table: np.ndarray, saved: np.ndarray, items: int) -> tuple[Products, Callback]:
    """Keep the callback for as long as the products are used, and check it after each kernel."""
    patches = np.empty(items, PATCH)
    callback = Callback(partial(_multiply, table, saved, patches))
    suits_blas = not is_wide(saved) and saved.itemsize >= 8 * HUB_WIDTH
    least_entries = HUB_GATES**2 if suits_blas else _NO_HUBS
    return Products(table, saved, patches, callback.handle, least_entries), callback


@inner
def add_products(products: Products, count: int) -> None:
    """Add to each entry of the first ``count`` patches the dot product of its two saved rows."""
    for position in range(count):
        patch = products.patches[position]
        if patch.height * patch.columns >= products.least_hub_entries:
            call_back(products.multiply_hub, position)
        else:
            following = products.patches[min(position + 1, count - 1)]
            _add_patch(products.table, products.saved, patch, following)


@helper
def _add_patch(table: np.ndarray, saved: np.ndarray, patch: Any, following: Any) -> None:
    """A tall patch two columns at a time; any other singly, while the next one is prefetched."""
    next_byte, pace = _start_prefetching(saved, patch, following)
    top, stride, gain = patch.top, patch.stride, patch.stride_gain
    first_row, height, most = patch.row_slot, patch.first_height, patch.height
    column, stop = patch.column_slot, patch.column_slot + patch.columns
    while most * saved.itemsize > _FIRST_LEVEL_CACHE and column + 1 < stop:
        heights = min(height, most), min(height + 1, most)
        _add_two_columns(table, saved, (top, top + stride), heights, first_row, column)
        top, stride = top + 2 * stride + gain, stride + 2 * gain
        column, height = column + 2, height + 2
    while column < stop:
        rows = first_row, first_row + min(height, most)
        next_byte = _add_column(table, saved, top, rows, column, next_byte, pace)
        top, stride = top + stride, stride + gain
        column, height = column + 1, height + 1


@helper
def _start_prefetching(saved: np.ndarray, patch: Any, following: Any) -> tuple[int, int]:
    """*Paced prefetching* loads the next patch's rows evenly during this one. GAIN_PACE

    Returns their first byte in ``saved``, and how many bytes to move on with each product. A small
    patch has too few products for that, so the first few rows are fetched at once.
    """
    for row in range(min(following.height, _PREFETCHED_ROWS)):
        prefetch(saved, following.row_slot + row)
    for column in range(min(following.columns, _PREFETCHED_ROWS)):
        prefetch(saved, following.column_slot + column)
    first = min(following.row_slot, following.column_slot)
    stop = max(following.row_slot + following.height, following.column_slot + following.columns)
    entries = (patch.first_height + patch.height) * patch.columns // 2  # about
    return first * saved.itemsize, (stop - first) * saved.itemsize // entries + 1


@helper
def _add_column(
    table: np.ndarray,
    saved: np.ndarray,
    top: int,
    rows: tuple[int, int],
    column: int,
    next_byte: int,
    pace: int,
) -> int:
    """For the slots from ``rows[0]`` up to ``rows[1]``. Returns the next byte to prefetch.

    *Fours* add up the lanes of four products together, for the cost of about two. GAIN_FOURS
    """
    (row, stop), entry, factor = rows, top, load(saved, column)
    while row + 4 <= stop:
        for product in range(4):
            prefetch_byte(saved, next_byte + product * pace)
        a, b = load(saved, row) * factor, load(saved, row + 1) * factor
        c, d = load(saved, row + 2) * factor, load(saved, row + 3) * factor
        add_totals(table, entry, a, b, c, d)
        row, entry, next_byte = row + 4, entry + 4, next_byte + 4 * pace
    while row < stop:
        prefetch_byte(saved, next_byte)
        store(table, entry, load(table, entry) + total(load(saved, row) * factor))
        row, entry, next_byte = row + 1, entry + 1, next_byte + pace
    return next_byte


@helper
def _add_two_columns(
    table: np.ndarray,
    saved: np.ndarray,
    tops: tuple[int, int],
    heights: tuple[int, int],
    first_row: int,
    column: int,
) -> None:
    """Where the rows outgrow the first-level cache, two columns share each reading. GAIN_TWO"""
    left, right, done = load(saved, column), load(saved, column + 1), 0
    while done + 4 <= heights[0]:
        row = first_row + done
        a, b = load(saved, row), load(saved, row + 1)
        c, d = load(saved, row + 2), load(saved, row + 3)
        add_totals(table, tops[0] + done, a * left, b * left, c * left, d * left)
        add_totals(table, tops[1] + done, a * right, b * right, c * right, d * right)
        done += 4
    for rest in range(done, heights[1]):
        value = load(saved, first_row + rest)
        if rest < heights[0]:
            store(table, tops[0] + rest, load(table, tops[0] + rest) + total(value * left))
        store(table, tops[1] + rest, load(table, tops[1] + rest) + total(value * right))


def _multiply(table: np.ndarray, saved: np.ndarray, patches: np.ndarray, position: int) -> None:
    """A hub's patch by BLAS, a panel of columns at a time.

    BLAS computes a whole rectangle. In a triangle some of that is wasted, so panels are narrower.
    """
    top, stride, gain, first_height, height, columns, row, column, lanes = patches[position].item()
    floats = saved.view(np.float64).reshape(len(saved), -1)[:, :lanes]
    panel = _TRIANGLE_PANEL if gain else _RECTANGLE_PANEL
    for low in range(0, columns, panel):
        high = min(low + panel, columns)
        rows = floats[row : row + min(first_height + high - 1, height)]
        with np.errstate(all="ignore"):  # an overflow is found later, in the table
            product = floats[column + low : column + high] @ rows.T
        top, stride = _add_panel(table, product, top, stride, gain, first_height + low)


@inner
def _add_panel(
    table: np.ndarray, product: np.ndarray, top: int, stride: int, gain: int, first_height: int
) -> tuple[int, int]:
    """Add ``product[column, row]`` to a patch. Returns the next column's top and stride."""
    for column in range(len(product)):
        for row in range(np.uint64(min(first_height + column, product.shape[1]))):
            table[np.uint64(top) + row] += product[column, row]
        top, stride = top + stride, stride + gain
    return top, stride
