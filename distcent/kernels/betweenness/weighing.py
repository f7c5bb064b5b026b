"""The weight of each edge with its α, for the kernels that read the edges beside the factors."""

from typing import NamedTuple

import numpy as np

from distcent.kernels import numbers
from distcent.kernels.betweenness.sweeper import OutOfRange, Sweeper
from distcent.kernels.resolvent import wide_alpha
from distcent.kernels.slices import Slices

# The factors' own limit is on α × weight. Either alone need only be a normal float64, with room.
_PLAIN_EXPONENT = 1000


class Weighing(NamedTuple):
    """An edge weighs ``scale[0] × weight[edge]``. The product is wide if a sweeper's rows are.

    With no clock the scale is α, and the weights are the network's own, which spares a copy.
    """

    scale: np.ndarray  # one number
    weight: np.ndarray


def weigh_edges(sweeper: Sweeper, edges: Slices, *, steps_only: bool) -> Weighing:
    """α times the weight for a step, and the weight alone for a free arc.

    With ``steps_only``, free arcs weigh nothing, for a caller that counts or credits only steps.
    """
    states, alpha = sweeper.rule.states, sweeper.rule.alpha
    if not states.is_timed:
        return Weighing(_in_range_of(sweeper, wide_alpha(alpha)), edges.weight)
    wide = states.arc_weights(edges.source, edges.target, edges.weight, alpha)
    weight = _in_range_of(sweeper, wide)
    if steps_only:
        weight[~states.is_step(edges.source, edges.target)] = numbers.zeros(1, sweeper.scalar)
    return Weighing(numbers.from_floats(np.ones(1), sweeper.scalar), weight)


def _in_range_of(sweeper: Sweeper, wide: np.ndarray) -> np.ndarray:
    """As wide or as plain numbers, whichever the sweeper has. `OutOfRange` if they do not fit."""
    if sweeper.is_wide:
        return wide
    if numbers.is_wide(plain := numbers.narrowed(wide, _PLAIN_EXPONENT)):
        raise OutOfRange
    return plain
