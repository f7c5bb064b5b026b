"""Losses estimated from a sample of the sources, with 95% intervals."""

import logging
import math
import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from distcent.kernels.betweenness.usage import sample_usage
from distcent.kernels.betweenness.walks import sample_walk_losses
from distcent.options.spelling import spelled
from distcent.solvers.betweenness import costs, profile, schedule
from distcent.solvers.betweenness.job import Job, Work
from distcent.solvers.betweenness.layouts import Layout
from distcent.solvers.betweenness.sampling import Sample
from distcent.solvers.betweenness.schedule import Items, Planner
from distcent.solvers.betweenness.usage import Usage

WALKS_PER_SOURCE = 1024

# The tasks and the order of their sum are the same on any workers, and so is the result.
_SOURCES_PER_TASK = 8
_WAVE = 32
_WIDTH, _LEAST_WIDTH = 8, 2
_ONE_PARTITION_EDGES = 5_000_000  # up to which a seed draws the walks that it always has
_LONG_WALK = 1e4
_NOTICEABLE_SECONDS = 1.0

log = logging.getLogger(__name__)


class Estimate(NamedTuple):
    score: np.ndarray
    low: np.ndarray
    high: np.ndarray


def sampled_sources(job: Job) -> np.ndarray:
    return np.random.default_rng(job.problem.seed).permutation(job.sources)[: job.problem.samples]


def source_batches(job: Job, sources: np.ndarray) -> list[np.ndarray]:
    most = job.tuning.value("sources_per_task", _SOURCES_PER_TASK)
    return np.array_split(sources, math.ceil(len(sources) / most))


def _sample_width(job: Job, kind: str, fitting: int) -> int:
    if job.scheme == 1:
        from distcent.solvers.betweenness import scheme1

        return scheme1.Planner(job).sample_width(kind)
    return job.run.remember("sample_width", fitting)


def _drawing_layout(job: Job) -> Layout:
    """The walks of a seed depend on the partitions, so those depend on the network alone."""
    edges = profile.EDGES_PER_PARTITION if job.problem.edges > _ONE_PARTITION_EDGES else 0
    edges = job.tuning.value("drawing_partition_edges", edges)
    return job.layouts.streamed(edges) if edges else job.layouts.held


class Drawing:
    """What the tasks that draw walks share."""

    def __init__(self, job: Job, items: int) -> None:
        self._items, problem = items, job.problem
        self.walks = job.tuning.value("walks_per_source", WALKS_PER_SOURCE)
        self.layout = layout = _drawing_layout(job)
        model = layout.costs
        fits = job.layouts.fits(layout, model.drawing_needs(_WIDTH, items))
        self.width = _sample_width(job, "node", _WIDTH if fits else _LEAST_WIDTH)
        self.sweeps = job.layouts.sweeps(layout, model.drawing_needs(self.width, items))
        # At worst a walk takes a few steps at every copy of the busiest node.
        returns = model.factors.max_return_weight
        self.steps = float(4 * job.profile.copies.max() + 2 * returns)
        if problem.walks or problem.given_alpha in ("auto", 0):
            self.steps = min(self.steps, 20.0)
        # Usually it takes a step or two for each factor of e in the number of walks.
        sizes, self._usual_steps = model.factors, self.steps
        if not sizes.largest_core and not sizes.is_wide:
            self._usual_steps = min(self.steps, 5 + 3 * sizes.growth + 2 * returns)
        if returns > _LONG_WALK:
            log.warning(
                spelled(
                    "α is so near its limit that a drawn walk may take some "
                    f"{self.steps:.0e} steps, which makes the estimate slow. A smaller "
                    "--alpha-factor cures that."
                )
            )

    def seconds(self, sources: int, walks: int) -> float:
        sweep = self.layout.costs.drawing_seconds(self.width, sources)
        each = walks * self._usual_steps * costs.WALK_STEP + self._items * costs.DRAWN_ITEM
        return sweep + sources * each


def estimate_losses(job: Job, items: Items) -> Estimate:
    kind, seed, batches = items.kind, job.problem.seed, source_batches(job, sampled_sources(job))
    kernel: Callable[..., np.ndarray]
    if schedule.uses_two_sweeps(job, kind):  # each source's part is exact
        usage = Usage(job.layouts, kind, len(items.ids))
        layout, width = _usage_layout(job, usage, kind)
        sweeps = job.layouts.sweeps(layout, usage.needs(layout.costs, width))
        seconds = layout.costs.usage_seconds(width, len(batches[0])) / job.costs.span
        kernel, options, identity, grain = sample_usage, [width], [width], 0.0
    else:
        drawing = Drawing(job, job.problem.rule.nodes if kind == "node" else len(items.ids))
        sweeps, width, walks = drawing.sweeps, drawing.width, drawing.walks
        seconds = drawing.seconds(len(batches[0]), walks)
        grain = job.problem.ends.most_pairs_each / walks
        identity = [width, seed or 0]
        kernel, options = sample_walk_losses, [*identity, walks]
    tasks = [
        sweeps.task(
            job.name(f"sample_{kind}_losses", sources, *identity),
            kernel,
            *(kind, sources, *options),
            seconds=seconds,
            save=True,
        )
        for sources in batches
    ]
    work = Work("sample", len(tasks), seconds * len(tasks), sweeps)
    say_if_exact_is_sooner(job, items, work.seconds)
    [sums] = job.execute(work, lambda: [job.summed(tasks, operator.add, _WAVE)])
    drawn, most = sum(map(len, batches)), job.problem.ends.most_pairs_each
    estimate = estimate_total(sums, drawn, len(job.sources), most, grain)
    return Estimate(*(column[items.among_bins(job)] for column in estimate))


def _usage_layout(job: Job, usage: Usage, kind: str) -> tuple[Layout, int]:
    fits = usage.fits(usage.layout(_WIDTH), _WIDTH)
    width = _sample_width(job, kind, _WIDTH if fits else _LEAST_WIDTH)
    return usage.layout(width), width


def say_if_exact_is_sooner(job: Job, items: Items, seconds: float, rounds: float = 1) -> None:
    if seconds < _NOTICEABLE_SECONDS:
        return
    if (exact := rounds * Planner(job, items, "auto").seconds) < seconds:
        log.warning(
            spelled(
                f"The exact scores would be sooner: about {exact:,.1f} s of work, against "
                f"{seconds:,.1f} s for this estimate. Leave out --samples."
            )
        )


def estimate_total(
    sums: np.ndarray, drawn: int, population: int, most: np.ndarray | float, grain: float = 0.0
) -> Estimate:
    """Scale up a sum and a sum of squares over ``drawn`` sources, which each lose up to ``most``.

    One drawn walk adds at most ``grain`` to a source.
    """
    scale, unsampled = population / drawn, 1 - drawn / population
    loss = scale * sums[0]
    spread = np.maximum(sums[1] - sums[0] ** 2 / drawn, 0) * drawn / max(drawn - 1, 1)
    variance = scale**2 * unsampled * spread + grain * loss
    return _with_interval(loss, variance, scale * np.maximum(unsampled * most, grain))


def estimate_sum(sample: Sample, terms: np.ndarray, most: np.ndarray | float) -> Estimate:
    """A total for each item, from its terms by source. ``most`` bounds a source's term."""
    missed = ((sample.weight - 1) * most).max()
    return _with_interval(sample.total(terms), sample.variance(terms), missed)


def estimate_share(sample: Sample, lost: np.ndarray, pairs: np.ndarray) -> Estimate:
    """The share of the pairs that each item loses, from what it loses by source."""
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
    from scipy.special import gammaincinv  # slow to import, and exact jobs do not need it

    quantile, varies = mean.copy(), (variance > 0) & (mean > 0)
    scale = variance[varies] / mean[varies]
    quantile[varies] = scale * gammaincinv(mean[varies] / scale, level)
    return quantile
