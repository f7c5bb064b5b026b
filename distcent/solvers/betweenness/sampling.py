"""Samples of the sources, in which each may stand for a different number of others.

A mean over reachable pairs counts a source in proportion to what it reaches. Where a few sources
own many of the pairs, a sample that treats all alike can miss every one of them.
"""

from typing import NamedTuple

import numpy as np


class Sample(NamedTuple):
    sources: np.ndarray
    weight: np.ndarray  # how many sources each stands for; if random, one over its chance

    def total(self, values: np.ndarray) -> np.ndarray:
        """Estimate a sum over all sources, from its terms along the last axis."""
        return values @ self.weight

    def variance(self, values: np.ndarray) -> np.ndarray:
        """Estimate that of `total`, from the spread of the weighted terms.

        Each counts by the chance that it was not taken, so one that was certain adds nothing. That
        is exact for equal chances, and an approximation otherwise. Fewer than two other terms show
        no spread, and give 0; an interval then rests on its allowance for a missed source.
        """
        is_drawn = self.weight > 1
        weight = self.weight[is_drawn]
        if len(weight) < 2:
            return np.zeros(values.shape[:-1])
        scaled = values[..., is_drawn] * weight
        squares = (scaled - scaled.mean(axis=-1, keepdims=True)) ** 2
        return squares @ (1 - 1 / weight) * len(weight) / (len(weight) - 1)


def equal_sample(sources: np.ndarray, population: int) -> Sample:
    """Sources that all had the same chance among ``population``."""
    return Sample(sources, np.full(len(sources), population / len(sources)))


def even_sample(candidates: np.ndarray, count: int) -> Sample:
    """Up to ``count`` of the candidates, spread evenly along their order."""
    count = min(count, len(candidates))
    positions = (2 * np.arange(count) + 1) * len(candidates) // (2 * count)
    return equal_sample(candidates[positions], len(candidates))


def proportional_sample(
    candidates: np.ndarray, size: np.ndarray, count: int, start: float
) -> Sample:
    """Take ``count`` of the candidates, with chances in proportion to sizes, all above 0.

    The chances are laid end to end, and a source is taken at ``start``, ``start + 1`` and so on.
    So the sample is spread along the candidates' order, and is random if ``start`` is, on [0, 1).
    """
    if count >= len(candidates):
        return Sample(candidates, np.ones(len(candidates)))
    is_certain = np.zeros(len(candidates), bool)
    while True:  # no chance can pass 1, and what the largest cannot take goes to the rest
        rest = np.flatnonzero(~is_certain)
        left = count - (len(candidates) - len(rest))
        chance = left * size[rest] / size[rest].sum()
        if chance.max() < 1:
            break
        is_certain[rest[chance >= 1]] = True
    drawn = np.searchsorted(np.cumsum(chance)[:-1], start + np.arange(left), side="right")
    certain = candidates[is_certain]
    return Sample(
        np.concatenate([certain, candidates[rest[drawn]]]),
        np.concatenate([np.ones(len(certain)), 1 / chance[drawn]]),
    )
