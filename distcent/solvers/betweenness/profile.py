"""Who is active, how often and when: counted before anything is factored."""

from dataclasses import dataclass, replace

import numpy as np

from distcent.kernels.activity import ENTERED, LEFT, copy_roles, find_activity, has_role, renumbered
from distcent.kernels.betweenness.ends import Ends
from distcent.kernels.betweenness.gates import gate_copies
from distcent.kernels.betweenness.reach import Corridor, find_corridor
from distcent.kernels.betweenness.rule import WalkRule
from distcent.kernels.betweenness.spreading import NEVER
from distcent.kernels.betweenness.states import NO_PAIR, States
from distcent.network import SliceReader, partition
from distcent.runtime.run import Run
from distcent.runtime.tasks import Task
from distcent.solvers.betweenness.timed import in_states
from distcent.solvers.problem import Problem

EDGES_PER_PART = 250_000  # that one task counts or factors
EDGES_PER_PARTITION = 1_000_000  # for drawn walks and the search for α

SliceRange = tuple[int, int]  # a first slice, and the one to stop before


@dataclass(frozen=True, eq=False)
class _Counts:
    """By node. Under a clock, slices are those of the network of states, and a node's edges in and
    out are those of its finish and its start.
    """

    copies: np.ndarray
    gates: np.ndarray  # a few too many if there are several parts, as each is counted alone
    first_in: np.ndarray  # the slice of its first edge in, or `NEVER`
    first_out: np.ndarray
    last_in: np.ndarray  # the slice of its last edge in, or −1
    last_out: np.ndarray

    @staticmethod
    def of_no_edges(nodes: int) -> "_Counts":
        return _Counts(*(np.full(nodes, value) for value in (0, 0, NEVER, NEVER, -1, -1)))

    def include(self, nodes: np.ndarray, other: "_Counts") -> None:
        """Add the counts that some of the nodes have in other slices."""
        self.copies[nodes] += other.copies
        self.gates[nodes] += other.gates
        self.first_in[nodes] = np.minimum(self.first_in[nodes], other.first_in)
        self.first_out[nodes] = np.minimum(self.first_out[nodes], other.first_out)
        self.last_in[nodes] = np.maximum(self.last_in[nodes], other.last_in)
        self.last_out[nodes] = np.maximum(self.last_out[nodes], other.last_out)


@dataclass(frozen=True, eq=False)
class Profile(_Counts):
    """The counts, and when the walks between the chosen ends can be at each node."""

    corridor: Corridor
    rule: WalkRule

    @property
    def sources(self) -> np.ndarray:
        """The chosen sources that reach a target."""
        return np.flatnonzero(self.rule.ends.is_source & (self.corridor.left >= 0))

    @property
    def sources_by_start(self) -> np.ndarray:
        """The sources, from the first to act to the last."""
        sources = self.sources
        return sources[np.argsort(self.first_out[sources], kind="stable")]

    @property
    def can_relay(self) -> np.ndarray:
        """Whether a walk from a source to a target can pass through each node."""
        return self.corridor.entered <= self.corridor.left - self.rule.least_wait

    @property
    def is_on_a_walk(self) -> np.ndarray:
        """The same, or whether one can start or end there."""
        (entered, left), ends = self.corridor, self.rule.ends
        return (
            self.can_relay | (ends.is_source & (left >= 0)) | (ends.is_target & (entered < NEVER))
        )

    def most_present(self, ranges: list[SliceRange]) -> int:
        """The most nodes that, in any one of the ranges, are between their first edge and last.

        Only those need rows at the same time.
        """
        is_active, stops = self.copies > 0, [stop for _, stop in ranges]

        def count_by_range(slices: np.ndarray) -> np.ndarray:
            positions = np.searchsorted(stops, slices[is_active], side="right")
            return np.bincount(positions, minlength=len(ranges))

        come = count_by_range(np.minimum(self.first_in, self.first_out))
        go = count_by_range(np.maximum(self.last_in, self.last_out))
        staying_on = np.cumsum(come - go)
        return int((staying_on + go).max())


def slice_ranges(problem: Problem, edges: int | None = None) -> list[SliceRange]:
    """Divide the problem's slices into runs of about so many edges: by default, into parts."""
    most = edges or EDGES_PER_PART
    return partition(problem.network, most, first=problem.first, stop=problem.stop)


def edge_counts(problem: Problem, ranges: list[SliceRange]) -> np.ndarray:
    """Of each of the ranges from `slice_ranges`."""
    number, offset = problem.index
    return np.diff(offset[np.searchsorted(number, [0, *(stop for _, stop in ranges)])])


def typical_part(problem: Problem, parts: list[SliceRange]) -> int:
    """The position of the part with the largest slice. To be safe, its factors stand for all."""
    largest, _ = problem.largest_slice
    return next(position for position, (_, stop) in enumerate(parts) if largest < stop)


def profile_nodes(problem: Problem, run: Run) -> Profile:
    """A run makes it only once, for the search for α and for the job."""
    problem = in_states(problem, run)

    def make() -> Profile:
        counts = _count_every_part(problem, run)
        if problem.ends.is_everyone and not problem.timed_states:  # every edge is then a walk
            corridor = Corridor(counts.first_in, counts.last_out)
        else:
            corridor = corridor_between(problem, run, problem.ends, "corridor")
        return Profile(**vars(counts), corridor=corridor, rule=problem.rule)

    return run.once(f"profile-{problem.first}-{problem.stop}-{problem.strict}", make)


def corridor_between(problem: Problem, run: Run, ends: Ends, name: str) -> Corridor:
    """In one task with that name, which reads the parts forwards and then backwards."""
    readers = [problem.network.reader(*bounds) for bounds in slice_ranges(problem)]
    return run.compute([Task(name, _corridor, readers, replace(problem.rule, chosen_ends=ends))])[0]


def _corridor(readers: list[SliceReader], rule: WalkRule) -> Corridor:
    forwards, backwards = ((each.read() for each in way) for way in (readers, readers[::-1]))
    return find_corridor(forwards, backwards, rule)


def _count_every_part(problem: Problem, run: Run) -> _Counts:
    run.announce("counting each node's edges")
    # The counts do not depend on the chosen ends, which would only make each task larger.
    network, rule = problem.network, replace(problem.rule, chosen_ends=None)
    whole = _Counts.of_no_edges(rule.nodes)
    tasks = [
        Task(f"count-{first}-{stop}", _count, network.reader(first, stop), rule)
        for first, stop in slice_ranges(problem)
    ]
    for _, (active, counts) in run.stream(tasks):
        whole.include(active, counts)
    return whole


def _count(reader: SliceReader, rule: WalkRule) -> tuple[np.ndarray, _Counts]:
    """The nodes that are active in one part, and their counts there."""
    slices, states = reader.read(), rule.states
    activity = find_activity(slices)
    roles = copy_roles(slices.offset, activity, rule.directed)
    number = np.repeat(slices.number, np.diff(activity.offset))  # [copy]: its slice
    active, owner = renumbered(states.owner_of(activity.node))  # [copy]: a position in `active`
    counts = _Counts.of_no_edges(len(active))
    counts.copies[:] = np.bincount(owner, minlength=len(active))
    gates = np.concatenate(gate_copies(slices, activity, roles, rule))  # at a copy, or before
    counts.gates[:] = np.bincount(owner[gates], minlength=len(active))
    is_way_in = has_role(roles, ENTERED) & (activity.node >= states.first_finish)
    is_way_out = has_role(roles, LEFT) & (activity.node < states.nodes)
    for is_counted, first, last in (
        (is_way_in, counts.first_in, counts.last_in),
        (is_way_out, counts.first_out, counts.last_out),
    ):
        np.minimum.at(first, owner, np.where(is_counted, number, NEVER))
        np.maximum.at(last, owner, np.where(is_counted, number, -1))
    return active, counts


def count_pairs(problem: Problem, run: Run) -> tuple[np.ndarray, np.ndarray]:
    """The keys of the pairs that have an edge, in order, and how many arcs each has.

    Under a clock, the problem must be that of the states.
    """
    network, states = problem.network, problem.rule.states
    tasks = [
        Task(f"count-pairs-{first}", _count_pairs, network.reader(first, stop), states)
        for first, stop in slice_ranges(problem)
    ]
    keys, counts = map(np.concatenate, zip(*run.compute(tasks), strict=True))
    keys, position = np.unique(keys, return_inverse=True)
    return keys, np.bincount(position, counts).astype(np.int64) * problem.rule.arcs_per_edge


def _count_pairs(reader: SliceReader, states: States) -> tuple[np.ndarray, np.ndarray]:
    edges = reader.read()
    keys = states.pair_keys(edges.source, edges.target)
    return np.unique(keys[keys != NO_PAIR], return_counts=True)
