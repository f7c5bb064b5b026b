"""The weight of each edge with its α, for the kernels that read the edges beside the factors."""

from typing import NamedTuple

import numpy as np

from distcent.kernels import numbers
from distcent.kernels.betweenness.sweeper import OutOfRange, Sweeper
from distcent.kernels.resolvent import wide_alpha
from distcent.kernels.slices import Slices

_PLAIN_EXPONENT = 1000  # a smaller α would not survive as a plain number, though α × weight has


class Weighing(NamedTuple):
    """An edge weighs ``scale × weight[edge]``, in numbers that suit a sweeper's rows."""

    scale: np.ndarray  # one number
    weight: np.ndarray


def weigh_edges(sweeper: Sweeper, edges: Slices, *, steps_only: bool) -> Weighing:
    """With ``steps_only``, free arcs weigh nothing."""
    states, alpha = sweeper.rule.states, sweeper.rule.alpha
    if not states.is_timed:
        return Weighing(_in_kind(wide_alpha(alpha), sweeper), edges.weight)
    weight = _in_kind(states.arc_weights(edges.source, edges.target, edges.weight, alpha), sweeper)
    if steps_only:
        weight[~states.is_step(edges.source, edges.target)] = numbers.zeros(1, sweeper.kind)
    return Weighing(numbers.from_floats(np.ones(1), sweeper.kind), weight)


def _in_kind(wide: np.ndarray, sweeper: Sweeper) -> np.ndarray:
    if sweeper.kind == numbers.WIDE:
        return wide
    if numbers.is_wide(plain := numbers.narrowed(wide, _PLAIN_EXPONENT)):
        raise OutOfRange
    return plain
