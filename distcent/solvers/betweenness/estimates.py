"""Betweenness estimated from a sample of the sources, with a 95% interval."""

import logging
import math
import operator
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from distcent.kernels.betweenness.factored import Chain, join_chains
from distcent.kernels.betweenness.temporal import sample_slice_losses
from distcent.kernels.betweenness.walks import (
    WALKS_PER_SOURCE,
    Arrivals,
    index_arrivals,
    sample_node_losses,
)
from distcent.runtime.tasks import Task
from distcent.solvers.betweenness.job import Job, summed
from distcent.solvers.betweenness.temporal import slice_sweep_bytes, slice_sweep_seconds

# The tasks and the order of their sum are the same on any workers, and so is the result.
_SOURCES_PER_TASK = 8
_WAVE = 32
_STEP_SECONDS = 3e-7
_LONG_WALK = 1e4

log = logging.getLogger(__name__)


class Estimate(NamedTuple):
    score: np.ndarray
    low: np.ndarray
    high: np.ndarray


def estimate_nodal_losses(job: Job, samples: int, seed: int) -> Estimate:
    index_bytes = 16 * job.total_copies + 16 * job.edges

    def task_bytes(width: int) -> int:
        return job.bytes_for(job.total_copies, width) - 32 * job.total_copies

    shared_by_threads = index_bytes // job.run.threads_per_worker
    width = job.widest(lambda width: task_bytes(width) + shared_by_threads, _SOURCES_PER_TASK)
    steps = 4 * job.copies.max() + 2 * job.lingering
    if job.lingering > _LONG_WALK:
        log.warning(
            "α is so near its limit that a drawn walk may take some %.0e steps, which makes the "
            "estimate slow. A smaller --alpha-factor cures that.",
            steps,
        )
    arrivals = Task("arrivals", _index, job.chain, seconds=1e-7 * job.edges)

    def task(sources: np.ndarray) -> Task:
        seconds = job.seconds_for(width, len(sources), 2, job.total_copies)
        seconds += len(sources) * WALKS_PER_SOURCE * steps * _STEP_SECONDS
        return job.task(
            sample_node_losses, sources, width, seed, seconds=seconds, inputs=[arrivals]
        )

    sums, drawn = _sample(job, samples, seed, task, task_bytes(width), index_bytes)
    return _estimate(job, sums, drawn, grain=(job.nodes - 1) / WALKS_PER_SOURCE)


def estimate_temporal_losses(job: Job, samples: int, seed: int) -> Estimate:
    width = job.widest(lambda width: slice_sweep_bytes(job, width), _SOURCES_PER_TASK)

    def task(sources: np.ndarray) -> Task:
        seconds = slice_sweep_seconds(job, width, len(sources))
        return job.task(sample_slice_losses, sources, width, seconds=seconds)

    sums, drawn = _sample(job, samples, seed, task, slice_sweep_bytes(job, width), 0)
    return _estimate(job, sums, drawn, grain=0.0)


def _index(parts: list[Chain]) -> Arrivals:
    return index_arrivals(join_chains(parts))


def _sample(
    job: Job, samples: int, seed: int, task: Callable[[np.ndarray], Task], memory: int, shared: int
) -> tuple[np.ndarray, int]:
    sources = np.random.default_rng(seed).permutation(job.sources)[:samples]
    batches = np.array_split(sources, math.ceil(len(sources) / _SOURCES_PER_TASK))
    total = summed([task(batch) for batch in batches], operator.add, _WAVE)
    [sums] = job.execute("sample", [total], memory, shared=shared, advice="")
    return sums, len(sources)


def _estimate(job: Job, sums: np.ndarray, drawn: int, grain: float) -> Estimate:
    """Scale up the sample, and give it an interval from gamma distributions.

    A small score is mostly owed to a few sources, which the sample may have missed, and a normal
    interval then falls short. This one is skewed, and its upper end allows for one more source
    that loses all its pairs. ``grain`` is the most that one drawn walk adds to a source's loss.
    """
    scale, unsampled = len(job.sources) / drawn, 1 - drawn / len(job.sources)
    loss = scale * sums[0]
    spread = np.maximum(sums[1] - sums[0] ** 2 / drawn, 0) * drawn / max(drawn - 1, 1)
    variance = scale**2 * unsampled * spread + grain * loss
    missed = scale * max(unsampled * (job.nodes - 1), grain)
    low = _gamma_quantile(0.025, loss, variance)
    high = _gamma_quantile(0.975, loss + missed, variance + missed**2)
    return Estimate(loss, np.minimum(low, loss), np.maximum(high, loss))


def _gamma_quantile(level: float, mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
    from scipy.special import gammaincinv  # slow to import, and exact jobs do not need it

    quantile, varies = mean.copy(), variance > 0
    scale = variance[varies] / mean[varies]
    quantile[varies] = scale * gammaincinv(mean[varies] / scale, level)
    return quantile
