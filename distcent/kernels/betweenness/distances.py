"""What needs no factors: the fewest steps from a few sources, and how far every node reaches."""

from collections.abc import Iterable

import numpy as np

from distcent.kernels import numbers
from distcent.kernels.betweenness.rule import WalkRule
from distcent.kernels.betweenness.spreading import DatedEdges, spread, turned_round
from distcent.kernels.slices import Slices

# A distance is stored one too high, because `spread` needs its numbers to be above zero.
_AT_SOURCE, _UNREACHED = 1.0, 2.0**60
_SEED = 0


def fewest_steps(
    runs: Iterable[Slices], rule: WalkRule, sources: np.ndarray, width: int
) -> tuple[np.ndarray, np.ndarray]:
    """For each of a block of sources: the fewest steps, summed over the targets that it reaches;
    and how many those are.
    """
    tags = numbers.empty(rule.rows, numbers.lanes(numbers.PLAIN, width))
    distance = numbers.to_floats(tags)  # a view, [state, lane]
    distance.fill(_UNREACHED)
    distance[sources, np.arange(len(sources))] = _AT_SOURCE
    spread(map(DatedEdges, runs), rule, tags, step_length=1.0)
    distance = distance[rule.states.first_finish :]
    is_reached = distance < _UNREACHED
    is_reached[sources, np.arange(len(sources))] = False
    is_reached[~rule.ends.is_target] = False
    pairs = np.count_nonzero(is_reached, axis=0)
    steps = distance.sum(axis=0, where=is_reached) - _AT_SOURCE * pairs
    return steps[: len(sources)], pairs[: len(sources)]


def estimate_reach(latest_first: Iterable[Slices], rule: WalkRule, width: int) -> np.ndarray:
    """About how many targets other than itself each node reaches, and at least 1 (Cohen, 1997).

    In each lane every target draws an exponential number, and by spreading these backwards each
    node learns the least that it reaches. The least of r such numbers is 1/r on average, so
    ``(width − 1) / Σ least`` estimates r without bias. The relative error is about 1/√(width − 2).
    """
    drawn = numbers.empty(rule.nodes, numbers.lanes(numbers.PLAIN, width))
    is_target = rule.ends.is_target
    np.random.default_rng(_SEED).standard_exponential(out=numbers.to_floats(drawn))
    numbers.to_floats(drawn)[~is_target] = _UNREACHED
    tags = rule.states.by_state(drawn)  # in all of a node's states, its start among them
    spread((DatedEdges(turned_round(slices)) for slices in latest_first), rule, tags)
    reach = (width - 1) / numbers.to_floats(tags[: rule.nodes]).sum(axis=1)
    reach[is_target] -= 1  # a target has counted itself
    return reach.clip(1, rule.ends.most_pairs_each)
