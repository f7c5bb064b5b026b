"""Add dot products of saved rows to the entries of T or H.

Both are sums of ``saved[a] · saved[b]`` over the lanes, where a is the slot of the entry's row and
b that of its column. The entries that one block adds to, in one item's table, are a *patch*.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from distcent.kernels.arithmetic import add_four_totals, holds_wide, load, store, total
from distcent.kernels.callback import Callback, call_back
from distcent.kernels.jit import inner, section
from distcent.kernels.numbers import is_wide
from distcent.kernels.prefetch import prefetch, prefetch_byte

# BLAS does a patch whose height × columns is at least the square of this, as only a *hub* has.
# Without that, H takes 1.14 times as long for nodes of some 230 gates.
HUB_GATES = 48
HUB_WIDTH = 128  # BLAS is no quicker on rows of fewer lanes, and cannot take wide numbers

_NO_HUBS = 2**62  # more entries than any patch has
_TRIANGLE_PANEL, _RECTANGLE_PANEL = 64, 256  # columns for BLAS at a time; see `_multiply`
_PREFETCHED_ROWS = 6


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
    patches: np.ndarray  # room for one for each item, which the caller fills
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


@section
def _add_patch(table: np.ndarray, saved: np.ndarray, patch: Any, following: Any) -> None:
    """Column by column, while the rows of the following patch are prefetched.

    Adding to a wide entry takes many instructions, so those go in *fours*, which share them.
    Without that, CollegeMsg with no window takes 1.4 times as long with AVX-512. Plain entries gain
    nothing, and go one by one, as do the last few of a wide column.
    """
    next_byte, pace = _start_prefetching(saved, patch, following)
    top, stride, first_row = patch.top, patch.stride, patch.row_slot
    for column in range(patch.columns):
        factor = load(saved, patch.column_slot + column)
        height = min(patch.first_height + column, patch.height)
        in_fours = height - height % 4 if holds_wide(table) else 0
        for row in range(0, in_fours, 4):
            for _ in range(4):
                prefetch_byte(saved, next_byte)
                next_byte += pace
            slot = first_row + row
            a, b = load(saved, slot) * factor, load(saved, slot + 1) * factor
            c, d = load(saved, slot + 2) * factor, load(saved, slot + 3) * factor
            add_four_totals(table, top + row, a, b, c, d)
        for row in range(in_fours, height):
            prefetch_byte(saved, next_byte)
            next_byte += pace
            product = total(load(saved, first_row + row) * factor)
            store(table, top + row, load(table, top + row) + product)
        top, stride = top + stride, stride + patch.stride_gain


@section
def _start_prefetching(saved: np.ndarray, patch: Any, following: Any) -> tuple[int, int]:
    """*Paced prefetching* loads the next patch's rows evenly during this one.

    Returns their first byte in ``saved``, and how many bytes to move on with each product. A small
    patch has too few products for that, so the first few rows are always fetched at once. Without
    all this, H takes 1.06 times as long at 30,000 nodes.
    """
    for row in range(min(following.height, _PREFETCHED_ROWS)):
        prefetch(saved, following.row_slot + row)
    for column in range(min(following.columns, _PREFETCHED_ROWS)):
        prefetch(saved, following.column_slot + column)
    first = min(following.row_slot, following.column_slot)
    stop = max(following.row_slot + following.height, following.column_slot + following.columns)
    entries = (patch.first_height + patch.height) * patch.columns // 2  # about
    return first * saved.itemsize, (stop - first) * saved.itemsize // entries + 1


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
