"""The weight of each edge with its α, for the kernels that read the edges beside the factors."""

from typing import Any, NamedTuple

import numpy as np

from distcent.kernels import numbers
from distcent.kernels.arithmetic import load
from distcent.kernels.betweenness.partitions import Partitions
from distcent.kernels.betweenness.sweeper import OutOfRange, Sweeper
from distcent.kernels.jit import helper
from distcent.kernels.resolvent import wide_alpha

_LEAST_PLAIN_ALPHA = 2.0**-1000  # a smaller one would not survive, though α × weight has


class Weighing(NamedTuple):
    """Of the edges of one partition, in numbers that suit a sweeper's rows."""

    weight: np.ndarray  # [edge]
    is_step: np.ndarray  # [edge]; empty if all are
    factor: np.ndarray  # that of a free arc, and α


def weighing_of(
    sweeper: Sweeper, partitions: Partitions, k: int, weight: np.ndarray, *, steps_only: bool
) -> Weighing:
    """With ``steps_only``, free arcs weigh nothing."""
    alpha, is_step = sweeper.rule.alpha, np.empty(0, bool)
    if sweeper.rule.states.is_timed:
        is_step = partitions.derived(_steps_among_edges, k)
    factor = np.append(
        numbers.from_floats(np.array([0.0 if steps_only else 1.0])), wide_alpha(alpha)
    )
    if sweeper.kind == numbers.WIDE:
        return Weighing(weight, is_step, factor)
    if alpha < _LEAST_PLAIN_ALPHA or numbers.is_wide(weight):
        raise OutOfRange
    return Weighing(weight, is_step, numbers.to_floats(factor))


def _steps_among_edges(partitions: Partitions, k: int) -> np.ndarray:
    edges = partitions.stages(k).edges
    return partitions.rule.states.is_step(edges.source, edges.target)


@helper
def is_step(weighing: Weighing, edge: Any) -> bool:
    return not len(weighing.is_step) or weighing.is_step[edge]


@helper
def weigh(weighing: Weighing, edge: Any) -> Any:
    return load(weighing.factor, 1 if is_step(weighing, edge) else 0) * load(weighing.weight, edge)
