"""Resolvents as lists of row operations, and how to apply them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from distcent.kernels.arithmetic import least_lane, least_positive, like, load, narrow, store
from distcent.kernels.jit import inner
from distcent.kernels.numbers import is_wide, to_wide


class Program(NamedTuple):
    """``X[target] += weight · X[source]``, in order, turns ``X`` into ``(I − αA)⁻¹ X``.

    The weights are positive, so nothing cancels and tiny entries keep their relative accuracy.
    The transposed resolvent is the same list backwards, with target and source swapped.
    """

    offset: np.ndarray  # slice k owns the operations offset[k]:offset[k + 1]
    target: np.ndarray
    source: np.ndarray
    weight: np.ndarray  # plain or wide

    def widened(self) -> "Program":
        return self._replace(weight=to_wide(self.weight))

    def underflow_floor(self) -> float:
        """While no positive plain value is below this, no operation underflows."""
        return 0.0 if is_wide(self.weight) else 2.0**-1020 / self.weight.min(initial=1.0)


def join_offsets(offsets: Sequence[np.ndarray]) -> np.ndarray:
    return np.cumsum(np.concatenate([[0], *map(np.diff, offsets)]))


def join_programs(programs: Sequence[Program]) -> Program:
    """Join programs that follow each other in time. The result is wide if any of them is."""
    if len(programs) == 1:
        return programs[0]
    if any(is_wide(program.weight) for program in programs):
        programs = [program.widened() for program in programs]
    offsets, *operations = zip(*programs, strict=True)
    return Program(join_offsets(offsets), *map(np.concatenate, operations))


@inner
def apply_resolvent(program: Program, k: int, x: np.ndarray) -> None:
    """``x ← R_k x``: one step of a sweep backwards in time."""
    target, source, weight = program.target, program.source, program.weight
    for step in range(np.uint64(program.offset[k]), np.uint64(program.offset[k + 1])):
        row = target[step]
        store(x, row, load(x, row) + load(weight, step) * load(x, source[step]))


@inner
def apply_transposed(program: Program, k: int, x: np.ndarray) -> float:
    """``x ← R_kᵀ x``: one step of a sweep forwards in time.

    For plain numbers, returns the least positive value written (at most 1), for the caller to
    hold against `Program.underflow_floor`. A caller that ignores it does not pay for it.
    """
    target, source, weight = program.target, program.source, program.weight
    least: Any = like(x, 1.0)
    for step in range(program.offset[k + 1] - 1, program.offset[k] - 1, -1):
        row = source[np.uint64(step)]
        value = load(x, row) + load(weight, step) * load(x, target[np.uint64(step)])
        store(x, row, value)
        least = least_positive(least, value)
    return narrow(least_lane(least))
