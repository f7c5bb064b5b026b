"""Add the products of saved rows to packed tables: a dot product an entry, or BLAS for a hub."""

from functools import partial

import numpy as np

from distcent.kernels.arithmetic import add_totals, load, store, total
from distcent.kernels.callback import Callback, call_back
from distcent.kernels.jit import helper, inner
from distcent.kernels.numbers import is_wide
from distcent.kernels.prefetch import prefetch, prefetch_byte

HUB_WIDTH = 128  # with fewer lanes, BLAS is no quicker
HUB_STEPS = 48

_PANEL = 128
_FETCHED_ROWS = 6
_NEAREST_CACHE = 2**15

# A patch of a table is some columns. The first starts at `top` and has `lead` entries, and each
# later one has one more, up to `rows`. The second starts `step` later, a gap that gains `growth`
# each time. `row` and `column` are the first of the saved rows that they stand for.
PATCH = np.dtype(
    [
        (name, np.int64)
        for name in ("top", "step", "growth", "lead", "row", "rows", "column", "columns", "lanes")
    ]
)


def hub_products(table: np.ndarray, saved: np.ndarray, patches: np.ndarray) -> Callback:
    """For `add_products`, which must be given these same arrays."""
    return Callback(partial(_multiply, table, saved, patches))


def least_hub_patch(saved: np.ndarray) -> int:
    return 2**62 if is_wide(saved) or saved.itemsize < 8 * HUB_WIDTH else HUB_STEPS**2


@inner
def add_products(
    table: np.ndarray, saved: np.ndarray, patches: np.ndarray, hubs: np.ndarray, least_hub: int
) -> None:
    """Add to each entry of the patches the dot product of its two saved rows."""
    for position in range(len(patches)):
        patch, following = patches[position], patches[min(position + 1, len(patches) - 1)]
        if patch.rows * patch.columns >= least_hub:
            call_back(hubs, position)
            continue
        # Fetch the next patch's rows evenly during this one, a line with each product. A small
        # patch has too few products for that, so the first rows are fetched outright.
        for ahead in range(min(following.rows, _FETCHED_ROWS)):
            prefetch(saved, following.row + ahead)
        for ahead in range(min(following.columns, _FETCHED_ROWS)):
            prefetch(saved, following.column + ahead)
        fetched = min(following.row, following.column) * saved.itemsize
        end = max(following.row + following.rows, following.column + following.columns)
        products = (patch.lead + patch.rows) * patch.columns // 2
        pace = (end * saved.itemsize - fetched) // products + 1
        top, step = patch.top - patch.row, patch.step
        first, lead, rows, growth = patch.row, patch.lead, patch.rows, patch.growth
        low, last = patch.column, patch.column + patch.columns
        # A hub's rows outgrow the first-level cache, so two columns share each reading of them.
        while rows * saved.itemsize > _NEAREST_CACHE and low + 1 < last:
            _add_two_columns(table, saved, top, step, first, min(lead, rows), lead < rows, low)
            top, step, lead = top + 2 * step + growth, step + 2 * growth, lead + 2
            low += 2
        for column in range(low, last):
            later = load(saved, column)
            row, stop = first, first + min(lead, rows)
            while row + 4 <= stop:
                for line in range(4):
                    prefetch_byte(saved, fetched + line * pace)
                a, b = load(saved, row) * later, load(saved, row + 1) * later
                c, d = load(saved, row + 2) * later, load(saved, row + 3) * later
                add_totals(table, top + row, a, b, c, d)
                row, fetched = row + 4, fetched + 4 * pace
            while row < stop:
                prefetch_byte(saved, fetched)
                store(table, top + row, load(table, top + row) + total(load(saved, row) * later))
                row, fetched = row + 1, fetched + pace
            top, step, lead = top + step, step + growth, lead + 1


@helper
def _add_two_columns(
    table: np.ndarray,
    saved: np.ndarray,
    top: int,
    step: int,
    first: int,
    rows: int,
    has_more: bool,
    column: int,
) -> None:
    """If ``has_more``, the second is a row longer than the first."""
    one, other, row = load(saved, column), load(saved, column + 1), first
    while row + 4 <= first + rows:
        a, b = load(saved, row), load(saved, row + 1)
        c, d = load(saved, row + 2), load(saved, row + 3)
        add_totals(table, top + row, a * one, b * one, c * one, d * one)
        add_totals(table, top + step + row, a * other, b * other, c * other, d * other)
        row += 4
    for rest in range(row, first + rows + has_more):
        if rest < first + rows:
            store(table, top + rest, load(table, top + rest) + total(load(saved, rest) * one))
        entry = top + step + rest
        store(table, entry, load(table, entry) + total(load(saved, rest) * other))


def _multiply(table: np.ndarray, saved: np.ndarray, patches: np.ndarray, position: int) -> None:
    top, step, growth, lead, row, rows, column, columns, lanes = patches[position].item()
    floats = saved.view(np.float64).reshape(len(saved), -1)[:, :lanes]
    panel = _PANEL // 2 if growth else 2 * _PANEL  # half of a triangle's last square is wasted
    for low in range(0, columns, panel):
        high = min(low + panel, columns)
        earlier = floats[row : row + min(lead + high - 1, rows)]
        with np.errstate(all="ignore"):
            product = floats[column + low : column + high] @ earlier.T
        top, step = _add_columns(table, product, top, step, growth, lead + low)


@inner
def _add_columns(
    table: np.ndarray, product: np.ndarray, top: int, step: int, growth: int, lead: int
) -> tuple[int, int]:
    for column in range(len(product)):
        for row in range(np.uint64(min(lead + column, product.shape[1]))):
            table[np.uint64(top) + row] += product[column, row]
        top, step = top + step, step + growth
    return top, step
