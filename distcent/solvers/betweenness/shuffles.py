"""Nodal losses of a network, and of shuffles of it: a task each."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from distcent.kernels.shuffling import Shuffle, shuffled
from distcent.kernels.slices import (
    AnySlices,
    Trips,
    arrivals,
    arriving_before,
    distinct,
    instantaneous,
    retimed,
)
from distcent.kernels.spectral import RADIUS_ROUNDING, largest_radius
from distcent.network import SliceReader
from distcent.runtime.run import Run
from distcent.runtime.tasks import Plan, Task
from distcent.solvers.betweenness.losses import Losses
from distcent.solvers.betweenness.nested import NO_WALKS, SECONDS_TO_PLAN, NestedJob
from distcent.solvers.problem import Problem, WalkLengths

_SHUFFLED_EDGE_SECONDS, _SHUFFLED_EDGE_BYTES = 3e-7, 160


class Draws(NamedTuple):
    """The shuffles of a network."""

    losses: np.ndarray  # [draw, node]: of those that are within α's limit
    radii: list[float]  # the largest spectral radius of each of the others
    changed: float  # the share of the edges that a shuffle changes, on average


def shuffled_losses(
    problem: Problem, run: Run, wanted: np.ndarray, shuffle: Shuffle, count: int, seed: int
) -> tuple[Losses, Draws]:
    """The losses of the ``wanted`` nodes in the network itself, and in ``count`` shuffles of it.

    Each network is a whole job inside one task, the given one too, so that all are computed alike.
    """
    job, shuffling_bytes = NestedJob.of(problem, run, wanted), _SHUFFLED_EDGE_BYTES * problem.edges
    job = job._replace(memory=max(job.memory - shuffling_bytes, 0))
    reader = problem.network.reader(problem.first, problem.stop)
    edges = Task("edges", _read, reader, problem.stop, keep=True)
    unmeasured = job.changed(walks=NO_WALKS)  # a shuffle's walk lengths are not reported
    [plan] = run.compute([Task("plan-of-a-shuffle", _plan, job, edges, shuffle, seed)])
    each = SECONDS_TO_PLAN + plan.seconds + _SHUFFLED_EDGE_SECONDS * problem.edges
    memory = plan.task_memory + shuffling_bytes
    run.begin(replace(plan, tasks=count + 1, seconds=(count + 1) * each, task_memory=memory))

    own = Task("unshuffled", job.changed(walks=problem.walks).solve, edges, seconds=each, save=True)
    draws = [
        Task(f"draw-{k}", _draw, unmeasured, edges, shuffle, seed, k, seconds=each, save=True)
        for k in range(count)
    ]
    (columns, method, walks), *drawn = run.compute([own, *draws])
    losses = [each["losses"] for each in drawn if "losses" in each]
    shuffles = Draws(
        np.reshape(losses, (len(losses), len(wanted))),
        radii=[each["radius"] for each in drawn if "radius" in each],
        changed=float(np.mean([each["changed"] for each in drawn])),
    )
    return Losses(columns, method, WalkLengths(*walks)), shuffles


def _read(reader: SliceReader, stop: int) -> AnySlices:
    return arriving_before(reader.read_with_arrivals(), stop)


def _shuffled(
    job: NestedJob, edges: AnySlices, shuffle: Shuffle, seed: int, draw: int
) -> tuple[NestedJob, AnySlices, float]:
    """The job and the edges of one draw, and the share of the edges that it changed.

    A draw depends only on the seed and on its number. An edge with a travel time keeps that when it
    is moved, so it may arrive at a time that the axis lacks. So edges with travel times, which are
    `Trips`, get a new axis for each draw.
    """
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=[draw]))
    if not isinstance(edges, Trips):
        return job, *shuffled(edges, job.directed, shuffle, rng)
    # The job's axis counts its slices from 0, and now so do the edges.
    edges, axis = retimed(edges, lambda number: number - job.first), job.axis
    if axis.instants:  # each distinct time is a slice, so shuffle the times and list them anew
        ticks, tick = axis.in_ticks()  # each slice's time as a whole number; and their unit
        # Given these, a shuffle returns times in place of the numbers of slices.
        edges, changed = shuffled(edges, job.directed, shuffle, rng, ticks)
        ticks = distinct(np.concatenate([edges.number, arrivals(edges)]))
        edges = retimed(edges, ticks.searchsorted)
        axis = replace(axis, count=len(ticks), times=ticks if tick == 1 else ticks * tick)
    else:
        edges, changed = shuffled(edges, job.directed, shuffle, rng)
        axis = axis.lengthened(int(arrivals(edges).max()) + 1)
    return job._replace(first=0, axis=axis), edges, changed


def _radius_past_limit(job: NestedJob, edges: AnySlices) -> float | None:
    """The largest spectral radius of a slice, if the sums at the job's α would diverge with it."""
    alpha = job.options["alpha"]
    if not alpha or job.options["strict"]:
        return None
    floor = (1 - RADIUS_ROUNDING) / alpha
    # Only edges that take no time can form a cycle. The number is −1 if no slice is over the floor.
    radius, number = largest_radius(instantaneous(edges), directed=job.directed, floor=floor)
    return None if number < 0 else float(radius)


def _plan(job: NestedJob, edges: AnySlices, shuffle: Shuffle, seed: int) -> Plan:
    """That of the first shuffle, which spreads the events and so tends to cost more.

    If it is past α's limit, the network's own plan serves.
    """
    shuffled_job, shuffled_edges, _ = _shuffled(job, edges, shuffle, seed, 0)
    if _radius_past_limit(job, shuffled_edges):
        return job.plan(edges)
    return shuffled_job.plan(shuffled_edges)


def _draw(
    job: NestedJob, edges: AnySlices, shuffle: Shuffle, seed: int, draw: int
) -> dict[str, Any]:
    """One shuffle's losses, or else the radius that rules it out; as a checkpoint can hold them."""
    job, edges, changed = _shuffled(job, edges, shuffle, seed, draw)
    if radius := _radius_past_limit(job, edges):
        return {"changed": changed, "radius": radius}
    columns, *_ = job.solve(edges)
    return {"changed": changed, "losses": columns["score"]}
