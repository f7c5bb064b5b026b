"""Who is active, how often and when: one pass over the slices, before anything is factored."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from distcent.kernels.activity import ENTERED, LEFT, copy_roles, find_activity, renumbered
from distcent.kernels.betweenness.ends import Ends
from distcent.kernels.betweenness.reach import Corridor, find_corridor
from distcent.kernels.betweenness.rule import WalkRule
from distcent.kernels.betweenness.spreading import NEVER
from distcent.kernels.betweenness.states import NO_PAIR, States
from distcent.kernels.betweenness.steps import needed_copies
from distcent.network import SliceReader, partition
from distcent.runtime.run import Run
from distcent.runtime.tasks import Task
from distcent.solvers.betweenness.timed import in_states
from distcent.solvers.problem import Problem

EDGES_PER_PART = 250_000  # that one task counts or factors
EDGES_PER_PARTITION = 1_000_000  # for drawn walks and the search for α

Span = tuple[int, int]  # a first slice, and the one to stop before


class _Counts(NamedTuple):
    """The first fields of a `Profile`."""

    copies: np.ndarray
    steps: np.ndarray
    first_in: np.ndarray
    first_out: np.ndarray
    last_in: np.ndarray
    last_out: np.ndarray


@dataclass(frozen=True, eq=False)
class Profile:
    """By node. Under a clock, its slices are those of the network of states."""

    copies: np.ndarray
    steps: np.ndarray  # that removing it takes away; a few too many if there are several parts
    first_in: np.ndarray  # the slice of its first edge in
    first_out: np.ndarray
    last_in: np.ndarray
    last_out: np.ndarray
    corridor: Corridor
    rule: WalkRule

    @property
    def sources(self) -> np.ndarray:
        """Those that reach a target."""
        return np.flatnonzero(self.rule.ends.is_source & (self.corridor.left >= 0))

    @property
    def sources_by_start(self) -> np.ndarray:
        """The sources, from the first to act to the last."""
        sources = self.sources
        return sources[np.argsort(self.first_out[sources], kind="stable")]

    @property
    def can_relay(self) -> np.ndarray:
        """Whether a walk from a source to a target can pass through."""
        return self.corridor.entered <= self.corridor.left - self.rule.strict

    @property
    def is_on_a_walk(self) -> np.ndarray:
        """The same, or whether one can start or end there."""
        (entered, left), ends = self.corridor, self.rule.ends
        return (
            self.can_relay | (ends.is_source & (left >= 0)) | (ends.is_target & (entered < NEVER))
        )

    def most_present(self, spans: list[Span]) -> int:
        """The most nodes that, in any one span, are between their first edge and their last."""
        is_active, stops = self.copies > 0, [stop for _, stop in spans]
        ends = np.minimum(self.first_in, self.first_out), np.maximum(self.last_in, self.last_out)
        come, go = (
            np.bincount(np.searchsorted(stops, end[is_active], side="right"), minlength=len(spans))
            for end in ends
        )
        return int((np.cumsum(come - go) + go).max())


def parts(problem: Problem, edges: int | None = None) -> list[Span]:
    """The first and the stop slice of each run of about that many edges."""
    most = edges or EDGES_PER_PART
    return partition(problem.network, most, first=problem.first, stop=problem.stop)


def edge_counts(problem: Problem, spans: list[Span]) -> np.ndarray:
    number, offset = problem.index
    return np.diff(offset[np.searchsorted(number, [0, *(stop for _, stop in spans)])])


def profile_nodes(problem: Problem, run: Run) -> Profile:
    problem = in_states(problem, run)

    def make() -> Profile:
        counts = _count_every_part(problem, run)
        if problem.ends.is_everyone and not problem.timed_states:  # every edge is then a walk
            corridor = Corridor(counts.first_in, counts.last_out)
        else:
            corridor = corridor_between(problem, run, problem.ends, "corridor")
        return Profile(*counts, corridor, problem.rule)

    return run.once(f"profile-{problem.first}-{problem.stop}-{problem.strict}", make)


def corridor_between(problem: Problem, run: Run, ends: Ends, name: str) -> Corridor:
    readers = [problem.network.reader(*span) for span in parts(problem)]
    return run.compute([Task(name, _corridor, readers, replace(problem.rule, chosen_ends=ends))])[0]


def _corridor(readers: list[SliceReader], rule: WalkRule) -> Corridor:
    forwards, backwards = ((each.read() for each in way) for way in (readers, readers[::-1]))
    return find_corridor(forwards, backwards, rule)


def _count_every_part(problem: Problem, run: Run) -> _Counts:
    run.announce("counting each node's edges")
    network, rule = problem.network, replace(problem.rule, chosen_ends=None)
    whole = _blank(rule.nodes)
    tasks = [
        Task(f"count-{first}-{stop}", _count, network.reader(first, stop), rule)
        for first, stop in parts(problem)
    ]
    for _, (active, part) in run.stream(tasks):
        merges = np.add, np.add, np.minimum, np.minimum, np.maximum, np.maximum
        for merge, column, values in zip(merges, whole, part, strict=True):
            column[active] = merge(column[active], values)
    return whole


def _blank(nodes: int) -> _Counts:
    return _Counts(*(np.full(nodes, value) for value in (0, 0, NEVER, NEVER, -1, -1)))


def _count(reader: SliceReader, rule: WalkRule) -> tuple[np.ndarray, list]:
    slices, states = reader.read(), rule.states
    activity = find_activity(slices)
    roles = copy_roles(slices.offset, activity, rule.directed)
    number = np.repeat(slices.number, np.diff(activity.offset))
    active, node = renumbered(states.owner_of(activity.node))
    part = _blank(len(active))
    part.copies[:] = np.bincount(node, minlength=len(active))
    needed = node[np.concatenate(needed_copies(slices, activity, roles, rule))]
    part.steps[:] = np.bincount(needed, minlength=len(active))
    finishes = (roles & ENTERED > 0) & (activity.node >= states.first_finish)
    starts = (roles & LEFT > 0) & (activity.node < states.nodes)
    for has_role, first, last in (
        (finishes, part.first_in, part.last_in),
        (starts, part.first_out, part.last_out),
    ):
        np.minimum.at(first, node, np.where(has_role, number, NEVER))
        np.maximum.at(last, node, np.where(has_role, number, -1))
    return active, list(part)


def count_pairs(problem: Problem, run: Run) -> tuple[np.ndarray, np.ndarray]:
    """The keys of the pairs that have an edge, in order, and how many arcs each has."""
    network, states = problem.network, problem.rule.states
    tasks = [
        Task(f"count-pairs-{first}", _count_pairs, network.reader(first, stop), states)
        for first, stop in parts(problem)
    ]
    keys, counts = map(np.concatenate, zip(*run.compute(tasks), strict=True))
    keys, place = np.unique(keys, return_inverse=True)
    return keys, np.bincount(place, counts).astype(np.int64) * (1 if network.directed else 2)


def _count_pairs(reader: SliceReader, states: States) -> tuple[np.ndarray, np.ndarray]:
    edges = reader.read()
    keys = states.pair_keys(edges.source, edges.target)
    return np.unique(keys[keys != NO_PAIR], return_counts=True)
