"""What needs no factors: the fewest steps from a few sources, and how far every node reaches."""

from collections.abc import Iterable

import numpy as np

from distcent.kernels import numbers
from distcent.kernels.betweenness.rule import WalkRule
from distcent.kernels.betweenness.spreading import TimedEdges, spread, turned_round
from distcent.kernels.slices import Slices

_AT_SOURCE, _UNREACHED = 1.0, 2.0**60  # `least_positive` would pass over a zero
_RANK_SEED = 0


def fewest_steps(
    runs: Iterable[Slices], rule: WalkRule, sources: np.ndarray, width: int
) -> tuple[np.ndarray, np.ndarray]:
    """For a block of sources: the fewest steps summed over the targets reached; and how many."""
    labels = numbers.empty(rule.rows, numbers.lanes(numbers.PLAIN, width))
    table = numbers.to_floats(labels)
    table.fill(_UNREACHED)
    table[sources, np.arange(len(sources))] = _AT_SOURCE
    spread(map(TimedEdges, runs), rule, labels, step=1.0)
    table = table[rule.states.first_finish :]
    is_reached = table < _UNREACHED
    is_reached[sources, np.arange(len(sources))] = False
    is_reached[~rule.ends.is_target] = False
    pairs = is_reached.sum(axis=0)
    steps = table.sum(axis=0, where=is_reached) - _AT_SOURCE * pairs
    return steps[: len(sources)], pairs[: len(sources)]


def estimate_reach(latest_first: Iterable[Slices], rule: WalkRule, width: int) -> np.ndarray:
    """About how many targets other than itself each node reaches, and at least 1 (Cohen, 1997).

    In each lane every target draws an exponential rank, and each node learns the least that it
    reaches. The least of r ranks is 1/r on average. The relative error is about 1/√(width − 2).
    """
    ranks = numbers.empty(rule.nodes, numbers.lanes(numbers.PLAIN, width))
    is_target = rule.ends.is_target
    table = numbers.to_floats(ranks)
    np.random.default_rng(_RANK_SEED).standard_exponential(out=table)
    table[~is_target] = _UNREACHED
    ranks = rule.states.by_state(ranks)
    spread((TimedEdges(turned_round(slices)) for slices in latest_first), rule, ranks)
    with_itself = (width - 1) / numbers.to_floats(ranks[: rule.nodes]).sum(axis=1)
    return (with_itself - is_target).clip(1, rule.ends.most_pairs_each)
