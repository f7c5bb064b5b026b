"""Where the entries of T and H are stored.

An item with m gates has an m × m table of each. T is zero below its diagonal, since no walk goes
back in time, and the trace needs only the same part of H transposed. So both are packed alike,
column after column: column l holds the rows 0 to l. The exception is an undirected edge. Its two
arcs are *twins* in one stage, and a walk can take either first. So one more row is needed, and the
table has one *subdiagonal*. The items' tables lie end to end in one array::

    no subdiagonal      one subdiagonal
    0  1  3             0  2  5
    ·  2  4             1  3  6
    ·  ·  5             ·  4  7
                              8     (past the last row, and unused)
"""

from typing import Any

import numpy as np

from distcent.kernels.jit import formula


@formula
def packed_position(row: Any, column: Any, subdiagonals: Any) -> Any:
    """Of an entry, counted from the start of its item's table. Numbers or arrays will do."""
    return column * (column + 1) // 2 + column * subdiagonals + row


@formula
def packed_length(size: Any, subdiagonals: Any) -> Any:
    """The entries in the table of an item with ``size`` gates."""
    return packed_position(0, size, subdiagonals)


def table_starts(size: np.ndarray, subdiagonals: int) -> np.ndarray:
    """Where each item's table starts; and last, the length of all together."""
    return np.append(0, np.cumsum(packed_length(size, subdiagonals)))
