"""How much slower this processor is than the one that the cost models were fitted to."""

import timeit
from functools import cache

import numpy as np

_ROWS, _LANES = 2048, 32
_FITTED_SECONDS = 1.4e-4
# A shared machine has brief quick spells, which say nothing of a whole job.
_LIMITS = 1.0, 5.0


@cache
def slowness() -> float:
    """From a millisecond or two of adding scattered rows, as a sweep does."""
    rows, sums = np.ones((2, _ROWS, _LANES))
    order = np.arange(_ROWS) * 1237 % _ROWS
    gathered = np.empty_like(rows)

    def sweep() -> None:
        for _ in range(4):
            np.add(sums, rows.take(order, axis=0, out=gathered, mode="clip"), out=sums)

    seconds = min(timeit.repeat(sweep, number=1, repeat=12))
    return float(np.clip(seconds / _FITTED_SECONDS, *_LIMITS))
