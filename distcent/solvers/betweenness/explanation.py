"""One node's loss by five *aspects* of its walks, exact or estimated. Each adds up to the whole.

They are the walk's source; the node just before its first visit, and the slice of that visit; the
node just after its last visit; and its target. A result has them in its column ``part``.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from distcent.kernels.betweenness.ends import Ends
from distcent.kernels.betweenness.explanation import (
    Breakdown,
    Sums,
    add_sums,
    explain_from,
    explain_to,
)
from distcent.kernels.betweenness.rule import WalkRule
from distcent.kernels.betweenness.spreading import NEVER
from distcent.kernels.factor import both_ways
from distcent.network import SliceReader
from distcent.runtime.run import Run
from distcent.runtime.tasks import Task
from distcent.solvers.betweenness.costs import Costs, Needs
from distcent.solvers.betweenness.execution import Work, execute
from distcent.solvers.betweenness.intervals import estimate_total
from distcent.solvers.betweenness.job import Job
from distcent.solvers.betweenness.losses import Losses
from distcent.solvers.betweenness.preparation import prepare_job
from distcent.solvers.betweenness.profile import corridor_between, slice_ranges
from distcent.solvers.betweenness.schedule import shard_count
from distcent.solvers.problem import Problem, WalkLengths

ASPECTS = "source", "before", "slice", "after", "target"  # in the order of a walk

_MOST_LANES = 32
_SAMPLED_PER_TASK, _SAMPLED_WAVE = 32, 32  # the same on any workers, and so then are the sums

Columns = dict[str, np.ndarray]


class Explanation(NamedTuple):
    labels: dict[str, np.ndarray]  # by aspect: its groups, or the numbers of its slices
    losses: Losses  # of every aspect's labels, end to end


def explain_node(problem: Problem, run: Run, node: int, group_of: np.ndarray) -> Explanation:
    """``group_of`` gives the category, such as a ward, that each node is reported under.

    Sweeps from the sources give every aspect. But a sample of them says nothing of the other
    sources, so an estimate also sweeps back from a sample of the targets.
    """
    job = prepare_job(problem, run, sweeps_per_source=4)  # each way, with the node and without
    breakdown, arcs = _find_breakdown(job.problem, run, node, group_of)
    feeders, served = _feeders_and_served(job, node)
    if problem.samples:
        rng = np.random.default_rng(problem.seed)
        sources, targets = (rng.permutation(each)[: problem.samples] for each in (feeders, served))
    else:
        sources, targets = feeders, served[:0]
    from_sources, to_targets, walks = _compute(job, breakdown, arcs, sources, targets)

    is_other = np.arange(len(group_of)) != node
    listed = {
        "source": np.unique(group_of[problem.ends.is_source & is_other]),
        "before": breakdown.before,
        "slice": breakdown.slices,
        "after": breakdown.after,
        "target": np.unique(group_of[problem.ends.is_target & is_other]),
    }
    if not from_sources:  # no walk passes through the node
        names = ["score", "low", "high"] if problem.samples else ["score"]
        found = {aspect: dict.fromkeys(names, np.zeros(len(listed[aspect]))) for aspect in ASPECTS}
    else:
        if problem.samples:
            ends = group_of[feeders], group_of[served]
            found = _estimates(from_sources, to_targets, *ends, problem.samples)
        else:
            found = {aspect: {"score": sums[0]} for aspect, sums in from_sources.items()}
        for aspect in ("source", "target"):  # these have every group, and the others only their own
            found[aspect] = {name: values[listed[aspect]] for name, values in found[aspect].items()}
    columns = {
        name: np.concatenate([found[aspect][name] for aspect in ASPECTS])
        for name in found["source"]
    }
    return Explanation(listed, Losses(columns, "sample" if problem.samples else "sweep", walks))


def _find_breakdown(
    problem: Problem, run: Run, node: int, group_of: np.ndarray
) -> tuple[Breakdown, int]:
    """Find the groups at the node's arcs, and the slices of its arcs in; and count its arcs."""
    network, rule = problem.network, problem.rule
    tasks = [
        Task(f"arcs-at-{first}", _arcs_at, network.reader(first, stop), rule, node)
        for first, stop in slice_ranges(problem)
    ]
    tails, times, heads = map(np.concatenate, zip(*run.compute(tasks), strict=True))
    distinct = np.unique(group_of[tails]), np.unique(times), np.unique(group_of[heads])
    return Breakdown(node, group_of, int(group_of.max()) + 1, *distinct), len(tails) + len(heads)


def _arcs_at(reader: SliceReader, rule: WalkRule, node: int) -> tuple[np.ndarray, ...]:
    """The tails and the times of the arcs into a node, and the heads of those out of it."""
    slices, states = reader.read(), rule.states
    ends = states.owner_of(slices.source), states.owner_of(slices.target)
    tail, head, time = both_ways(*ends, states.slice_numbers(slices.edge_numbers()), rule.directed)
    enters, leaves = (head == node) & (tail != node), (tail == node) & (head != node)
    return tail[enters], time[enters], head[leaves]


def _feeders_and_served(job: Job, node: int) -> tuple[np.ndarray, np.ndarray]:
    """The other sources that reach the node, earliest first; and the other targets that it reaches.

    With the node as the only source, a corridor says whom it reaches: those ever ``entered``. With
    it as the only target, it says who reaches it: those whose ``left`` is not negative. A corridor
    never counts a node's walks to itself. If the node is a relay, neither list is empty.
    """
    if not job.profile.can_relay[node]:
        return np.arange(0), np.arange(0)
    itself = Ends(job.problem.rule.nodes, np.array([node]), np.array([node]))
    entered, left = corridor_between(job.problem, job.run, itself, f"corridor-of-{node}")
    sources = job.profile.sources_by_start
    served = np.flatnonzero(job.problem.ends.is_target & (entered < NEVER))
    return sources[left[sources] >= 0], served


def _compute(
    job: Job, breakdown: Breakdown, arcs: int, sources: np.ndarray, targets: np.ndarray
) -> tuple[Sums, Sums, WalkLengths]:
    """The sums from the sources, and those to the targets. Each is empty if it has no node.

    They have two rows for each aspect: the losses by group or slice, and the sums of their squares.
    """

    def needs(model: Costs, width: int) -> Needs:
        """Those of a removal, with four saved rows for each arc and two for each group."""
        removal = model.removal_needs(width, 1)
        return removal._replace(task=removal.task + 8 * width * (4 * arcs + 2 * breakdown.groups))

    def seconds(model: Costs, width: int, count: int = len(sources)) -> float:
        return 2 * model.removal_seconds(width, count, batch=1)  # a removal has two sweeps

    layout, width = job.layouts.fastest(seconds, needs, most=_MOST_LANES)
    sweeps, model = job.layouts.sweeps(layout, needs(layout.costs, width)), layout.costs
    size, wave = _SAMPLED_PER_TASK, _SAMPLED_WAVE  # the nodes of a task; the tasks added at once
    if not job.problem.samples:
        shards = shard_count(
            job, model, seconds(model, width), width, result_bytes=32 * breakdown.groups
        )
        size, wave = width * max(math.ceil(len(sources) / width / shards), 1), job.run.threads
    size = job.run.remember("ends_per_task", size)
    shared = Task("breakdown", Breakdown, *breakdown, keep=True)  # so it is sent only once

    def tasks(name: str, kernel: Callable[..., Sums], nodes: np.ndarray) -> list[Task]:
        return [
            sweeps.task(
                job.name(name, batch),
                *(kernel, shared, batch, width),
                seconds=seconds(model, width, len(batch)),
                save=True,
            )
            for batch in (nodes[low : low + size] for low in range(0, len(nodes), size))
        ]

    both = tasks("explain_from", explain_from, sources), tasks("explain_to", explain_to, targets)
    every = [*both[0], *both[1]]
    method = "sample" if job.problem.samples else "sweep"
    work = Work(method, len(every), sum(task.seconds for task in every), sweeps)
    sums, walks = execute(
        job, work, lambda: [job.summed(each, add_sums, wave) for each in both if each]
    )
    return sums[0] if len(sources) else {}, sums[-1] if len(targets) else {}, walks


def _estimates(
    from_sources: Sums, to_targets: Sums, feeders: np.ndarray, served: np.ndarray, samples: int
) -> dict[str, Columns]:
    """``feeders`` and ``served`` have the group of each node that could be sampled.

    The loss by source comes from the sampled targets, scaled to the total of the other aspects.
    """

    def estimate(sums: np.ndarray, population: int, most: np.ndarray | int) -> Columns:
        return estimate_total(sums, min(samples, population), population, most)._asdict()

    # A sampled node loses at most one pair for each node at the other end; or by that end's group,
    # one for each such node in the group.
    groups = from_sources["target"].shape[1]
    most_by_target, most_by_source = (np.bincount(g, minlength=groups) for g in (served, feeders))
    found = {
        aspect: estimate(sums, len(feeders), most_by_target if aspect == "target" else len(served))
        for aspect, sums in from_sources.items()
    }
    by_source = estimate(to_targets["source"], len(served), most_by_source)
    if own_total := by_source["score"].sum():  # otherwise the sampled sources are all that we have
        scale = found["before"]["score"].sum() / own_total
        found["source"] = {name: scale * values for name, values in by_source.items()}
    return found
