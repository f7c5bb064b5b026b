"""From the losses of sampled sources to an estimate of their total, with a 95% interval."""

from typing import Any, NamedTuple

import numpy as np

from distcent.solvers.betweenness.sampling import Sample


class Estimate(NamedTuple):
    score: np.ndarray
    low: np.ndarray
    high: np.ndarray


def estimate_total(
    sums: np.ndarray, drawn: int, population: int, most: np.ndarray | float, grain: float = 0.0
) -> Estimate:
    """From ``drawn`` of the ``population`` sources, taken with equal chances without replacement.

    ``sums`` has two rows by item: the sum of their losses, and that of the squares. No source can
    lose more than ``most``, which may be by item. If a source's loss is itself from drawn walks,
    one walk adds at most ``grain`` to it. The spread between the sources shows the noise of that
    only for the share that is unsampled, so the variance gains the rest: at most ``grain`` times
    the total. And one more walk might have met the item, even if no source was left out.
    """
    scale, unsampled = population / drawn, 1 - drawn / population
    loss = scale * sums[0]
    # This is `drawn` times the sample variance of one source's loss.
    spread = np.maximum(sums[1] - sums[0] ** 2 / drawn, 0) * drawn / max(drawn - 1, 1)
    variance = scale**2 * unsampled * spread + grain * loss
    return _with_interval(loss, variance, missed=scale * np.maximum(unsampled * most, grain))


def estimate_sum(sample: Sample, terms: np.ndarray, most: np.ndarray | float) -> Estimate:
    """A total for each item, from its terms ``[item, source]``.

    ``most`` bounds a source's term, and may be by source. One that was taken with a weight w stands
    for w − 1 that were not, any of which could have had that much.
    """
    missed = ((sample.weight - 1) * most).max()
    return _with_interval(sample.total(terms), sample.variance(terms), missed)


def estimate_share(sample: Sample, lost: np.ndarray, pairs: np.ndarray) -> Estimate:
    """The share of the pairs that each item loses: a ratio of two estimated totals.

    ``lost`` is ``[item, source]``, and ``pairs`` has each source's reachable pairs. The variance is
    the usual one for a ratio, from the residuals.
    """
    total = sample.total(pairs)
    share = (sample.total(lost) / total).clip(0, 1)
    variance = sample.variance(lost - share[:, None] * pairs) / total**2
    missed = ((sample.weight - 1) * pairs).max() / total
    # Near 1 it is what remains that is owed to a few sources, so the skew is the other way.
    _, low, high = _with_interval(share, variance, missed)
    _, least_left, most_left = _with_interval(1 - share, variance, missed)
    is_most = share > 0.5
    return Estimate(
        share, np.where(is_most, 1 - most_left, low), np.where(is_most, 1 - least_left, high)
    )


def _with_interval(mean: np.ndarray, variance: np.ndarray, missed: Any) -> Estimate:
    """An interval from gamma distributions.

    A small score is mostly owed to a few sources, which the sample may have missed, and a normal
    interval then falls short. This one is skewed, and its upper end allows for one more source
    that loses all its pairs, which would add ``missed``.
    """
    low = _gamma_quantile(0.025, mean, variance)
    high = _gamma_quantile(0.975, mean + missed, variance + missed**2)
    return Estimate(mean, np.minimum(low, mean), np.maximum(high, mean))


def _gamma_quantile(level: float, mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Of the gamma distribution with each mean and variance; or the mean, if either is 0."""
    from scipy.special import gammaincinv  # slow to import, and exact jobs do not need it

    quantile, varies = mean.copy(), (variance > 0) & (mean > 0)
    scale = variance[varies] / mean[varies]
    quantile[varies] = scale * gammaincinv(mean[varies] / scale, level)
    return quantile
