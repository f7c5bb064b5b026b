"""The times of the heaviest walk along a route, by dynamic programming over its steps."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from distcent.kernels.betweenness.rule import WalkRule
from distcent.kernels.betweenness.timed import Timing
from distcent.kernels.numbers import to_log10
from distcent.kernels.slices import AnySlices, arrivals

_TIE = 1e-12  # relative, in the logarithm of a walk's weight


class _Options(NamedTuple):
    """The edges that can be one step of a route, in the order in which a walk can go on."""

    leaves: np.ndarray  # a position among the slices of the `Timing`, as are the next two
    arrives: np.ndarray
    goes_on: np.ndarray  # the first slice in which the next step can leave
    log_weight: np.ndarray


def heaviest_times(
    route: np.ndarray, edges: AnySlices, rule: WalkRule, timing: Timing
) -> np.ndarray:
    """The slice in which each step leaves.

    Of equal walks this takes the first to arrive, and then the first at each step before. α is left
    out, since all the walks have as many steps. ``timing`` lists the slices that matter: each one's
    ``number``, and the last of them in which a walk that arrives in it may still leave.
    """
    steps = [_options(tail, head, edges, rule, timing) for tail, head in pairwise(route)]
    # The discounts rise with time, towards 1. A half-life weighs a walk by the discount when it
    # leaves over that when it arrives, which is less the longer it takes.
    log_discount = to_log10(timing.discount) * math.log(10)
    # For each step and option: the log of the heaviest walk so far that takes it.
    best = [log_discount[steps[0].leaves] + steps[0].log_weight]
    # For each later step and option: the range of the options before that it can follow, which
    # have arrived by then and have not waited too long.
    may_follow = []
    for earlier, options in pairwise(steps):
        low = np.searchsorted(timing.last_to_leave[earlier.arrives], options.leaves)
        high = np.searchsorted(earlier.goes_on, options.leaves, side="right")
        may_follow.append((low, high))
        best.append(_range_maxima(best[-1], low, high) + options.log_weight)

    # Now choose an option for each step, from the last back to the first.
    scale = max(1.0, -log_discount.min())
    chosen = [_first_best(best[-1] - log_discount[steps[-1].arrives], scale)]
    for values, (low, high) in zip(best[-2::-1], may_follow[::-1], strict=True):
        first, stop = low[chosen[-1]], high[chosen[-1]]
        chosen.append(first + _first_best(values[first:stop], scale))
    leaves = [options.leaves[at] for options, at in zip(steps, chosen[::-1], strict=True)]
    return timing.number[leaves]


def _options(tail: int, head: int, edges: AnySlices, rule: WalkRule, timing: Timing) -> _Options:
    # An undirected edge is stored with its lower node first.
    source, target = (tail, head) if rule.directed else sorted((tail, head))
    own = np.flatnonzero((edges.source == source) & (edges.target == target))
    leaves = np.searchsorted(timing.number, edges.edge_numbers()[own])
    arrives = np.searchsorted(timing.number, arrivals(edges)[own])
    goes_on = np.maximum(arrives, leaves + rule.least_wait)
    # The least wait is 0 or 1, so in this order `goes_on` rises as well as `arrives`.
    order = np.lexsort([leaves, goes_on, arrives])
    return _Options(leaves[order], arrives[order], goes_on[order], np.log(edges.weight[own[order]]))


def _range_maxima(values: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Each ``max(values[low:high])``, or −∞ if that is empty.

    Two runs, of the greatest power of two that fits, cover a range: one from each of its ends.
    """
    maxima, length = np.full(len(low), -np.inf), 1
    while len(values):  # each is now the greatest of `length` in a row
        fits = high - low >= length
        maxima[fits] = np.maximum(values[low[fits]], values[high[fits] - length])
        values, length = np.maximum(values[:-length], values[length:]), 2 * length
    return maxima


def _first_best(values: np.ndarray, scale: float) -> int:
    """The first that ties with the greatest.

    The values are differences of logarithms as large as ``scale``, and have their rounding errors.
    """
    most = values.max()
    return int(np.argmax(values >= most - _TIE * max(scale, abs(most))))
