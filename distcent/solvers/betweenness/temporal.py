"""Exact temporal betweenness: every slice from the same two sweeps, or by direct removal."""

import operator

import numpy as np

from distcent.kernels.betweenness.removal import losses_without_slices
from distcent.kernels.betweenness.temporal import share_of_slice_losses
from distcent.solvers.betweenness.direct import Removals
from distcent.solvers.betweenness.job import Job, summed


def temporal_losses(job: Job, method: str) -> tuple[np.ndarray, str]:
    """The losses of the non-empty slices, and the method that was used."""
    removals = Removals(job)
    width = job.widest(lambda width: slice_sweep_bytes(job, width))
    memory = slice_sweep_bytes(job, width)
    seconds = slice_sweep_seconds(job, width, len(job.sources))
    if method == "auto":
        only_direct_fits = removals.task_memory <= job.task_memory < memory
        is_cheaper = len(job.numbers) * removals.seconds_each < seconds
        method = "direct" if only_direct_fits or is_cheaper else "sweep"

    if method == "direct":
        tasks, memory = removals.tasks(losses_without_slices, job.numbers), removals.task_memory
    else:
        shares = job.shares(seconds, width, 8 * len(job.numbers))
        parts = [job.task(share_of_slice_losses, s, seconds=seconds / s.of) for s in shares]
        tasks = [summed(parts, operator.add, job.run.threads)]
    results = job.execute(method, tasks, memory, advice="Or use a longer --window.")
    return np.concatenate(results), method


def slice_sweep_bytes(job: Job, width: int) -> int:
    """A row for each copy, and two for each stage, of which there are few beyond the slices."""
    return job.bytes_for(1.1 * job.total_copies + 2 * len(job.numbers), width)


def slice_sweep_seconds(job: Job, width: int, sources: int) -> float:
    return job.seconds_for(width, sources, 3, job.total_copies)
