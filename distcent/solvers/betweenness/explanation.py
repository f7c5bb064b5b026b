"""The parts of one node's loss, exact or estimated."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from distcent.kernels.betweenness.ends import Ends
from distcent.kernels.betweenness.explanation import (
    Labels,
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
from distcent.solvers.betweenness.estimates import estimate_total
from distcent.solvers.betweenness.job import Job, Work
from distcent.solvers.betweenness.losses import Losses
from distcent.solvers.betweenness.profile import corridor_between, parts
from distcent.solvers.betweenness.schedule import shard_count
from distcent.solvers.problem import Problem

PARTS = "source", "before", "slice", "after", "target"  # in the order of a walk

_MOST_LANES = 32
_SAMPLED_PER_TASK, _SAMPLED_WAVE = 32, 32  # the same on any workers, and so then are the sums

Columns = dict[str, np.ndarray]


class Explanation(NamedTuple):
    labels: dict[str, np.ndarray]  # by part: its groups, or the numbers of its slices
    losses: Losses  # of every part's labels, end to end


def explain_node(problem: Problem, run: Run, node: int, group_of: np.ndarray) -> Explanation:
    """``group_of`` says under which label each node counts."""
    job = Job(problem, run, sweeps=4)
    labels, arcs = _find_labels(job.problem, run, node, group_of)
    feeders, served = _feeders_and_served(job, node)
    if problem.samples:
        rng = np.random.default_rng(problem.seed)
        sources, targets = (rng.permutation(each)[: problem.samples] for each in (feeders, served))
    else:
        sources, targets = feeders, served[:0]
    from_sources, to_targets = _compute(job, labels, arcs, sources, targets)

    is_other = np.arange(len(group_of)) != node
    listed = {
        "source": np.unique(group_of[problem.ends.is_source & is_other]),
        "before": labels.before,
        "slice": labels.slices,
        "after": labels.after,
        "target": np.unique(group_of[problem.ends.is_target & is_other]),
    }
    if not from_sources:  # no walk passes through the node
        names = ["score", "low", "high"] if problem.samples else ["score"]
        found = {part: dict.fromkeys(names, np.zeros(len(listed[part]))) for part in PARTS}
    else:
        if problem.samples:
            ends = group_of[feeders], group_of[served]
            found = _estimates(from_sources, to_targets, *ends, problem.samples)
        else:
            found = {part: {"score": sums[0]} for part, sums in from_sources.items()}
        for part in ("source", "target"):  # these have every group, and the others only their own
            found[part] = {name: values[listed[part]] for name, values in found[part].items()}
    columns = {
        name: np.concatenate([found[part][name] for part in PARTS]) for name in found["source"]
    }
    assert job.walks
    return Explanation(listed, Losses(columns, "sample" if problem.samples else "sweep", job.walks))


def _find_labels(problem: Problem, run: Run, node: int, group_of: np.ndarray) -> tuple[Labels, int]:
    """With the number of the node's arcs."""
    network, rule = problem.network, problem.rule
    tasks = [
        Task(f"arcs-at-{first}", _arcs_at, network.reader(first, stop), rule, node)
        for first, stop in parts(problem)
    ]
    tails, times, heads = map(np.concatenate, zip(*run.compute(tasks), strict=True))
    distinct = np.unique(group_of[tails]), np.unique(times), np.unique(group_of[heads])
    return Labels(node, group_of, int(group_of.max()) + 1, *distinct), len(tails) + len(heads)


def _arcs_at(reader: SliceReader, rule: WalkRule, node: int) -> tuple[np.ndarray, ...]:
    """The tails and the times of the arcs into a node, and the heads of those out of it."""
    slices, states = reader.read(), rule.states
    ends = states.owner_of(slices.source), states.owner_of(slices.target)
    tail, head, time = both_ways(*ends, states.slice_numbers(slices.edge_numbers()), rule.directed)
    enters, leaves = (head == node) & (tail != node), (tail == node) & (head != node)
    return tail[enters], time[enters], head[leaves]


def _feeders_and_served(job: Job, node: int) -> tuple[np.ndarray, np.ndarray]:
    """The other sources that reach the node, by their start; and the other targets that it does."""
    if not job.profile.can_relay[node]:
        return np.arange(0), np.arange(0)
    itself = Ends(job.problem.rule.nodes, np.array([node]), np.array([node]))
    entered, left = corridor_between(job.problem, job.run, itself, f"corridor-of-{node}")
    sources = job.profile.sources_by_start
    served = np.flatnonzero(job.problem.ends.is_target & (entered < NEVER))
    return sources[left[sources] >= 0], served


def _compute(
    job: Job, labels: Labels, arcs: int, sources: np.ndarray, targets: np.ndarray
) -> tuple[Sums, Sums]:
    """Each is empty if it has no node to sweep from."""

    def needs(model: Costs, width: int) -> Needs:
        removal = model.removal_needs(width, 1)
        return removal._replace(task=removal.task + 8 * width * (4 * arcs + 2 * labels.groups))

    def seconds(model: Costs, width: int, count: int = len(sources)) -> float:
        return 2 * model.removal_seconds(width, count, 1)

    layout, width = job.layouts.fastest(seconds, needs, most=_MOST_LANES)
    sweeps, model = job.layouts.sweeps(layout, needs(layout.costs, width)), layout.costs
    size, wave = _SAMPLED_PER_TASK, _SAMPLED_WAVE
    if not job.problem.samples:
        shards = shard_count(job, model, seconds(model, width), width, 32 * labels.groups)
        size, wave = width * max(math.ceil(len(sources) / width / shards), 1), job.run.threads
    size = job.run.remember("ends_per_task", size)
    shared = Task("labels", Labels, *labels, keep=True)

    def tasks(name: str, kernel: Callable[..., Sums], ends: np.ndarray) -> list[Task]:
        return [
            sweeps.task(
                job.name(name, batch),
                *(kernel, shared, batch, width),
                seconds=seconds(model, width, len(batch)),
                save=True,
            )
            for batch in (ends[low : low + size] for low in range(0, len(ends), size))
        ]

    both = tasks("explain_from", explain_from, sources), tasks("explain_to", explain_to, targets)
    every = [*both[0], *both[1]]
    method = "sample" if job.problem.samples else "sweep"
    work = Work(method, len(every), sum(task.seconds for task in every), sweeps)
    sums = job.execute(work, lambda: [job.summed(some, add_sums, wave) for some in both if some])
    return sums[0] if len(sources) else {}, sums[-1] if len(targets) else {}


def _estimates(
    from_sources: Sums, to_targets: Sums, feeders: np.ndarray, served: np.ndarray, samples: int
) -> dict[str, Columns]:
    """``feeders`` and ``served`` have the group of each node that could be sampled.

    The part by source comes from the sampled targets, scaled to the total of the other parts.
    """

    def estimate(
        sums: np.ndarray, sampled: np.ndarray, others: np.ndarray, by_end: bool
    ) -> Columns:
        # A sampled node loses at most one pair for each node at the other end.
        most = np.bincount(others, minlength=sums.shape[1]) if by_end else len(others)
        return estimate_total(sums, min(samples, len(sampled)), len(sampled), most)._asdict()

    found = {
        part: estimate(sums, feeders, served, by_end=part == "target")
        for part, sums in from_sources.items()
    }
    by_source = estimate(to_targets["source"], served, feeders, by_end=True)
    if own_total := by_source["score"].sum():  # otherwise the sampled sources are all that we have
        scale = found["before"]["score"].sum() / own_total
        found["source"] = {name: scale * values for name, values in by_source.items()}
    return found
