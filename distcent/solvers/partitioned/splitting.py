"""The regular splitting ``x ← Bx + v``, on all partitions at once.

A row of B for a node with no edge in its slice only copies a value, so such rows are left out and
a wait joins one active copy of a node to the next. Each partition stays on its worker with its part
of x. A *wave* visits the partitions in the direction of the coupling: each takes a few steps with
its neighbour's boundary vector and hands on its own. Waves follow each other closely, so all
workers are busy, and they are submitted a fixed number at a time.

A partition has *settled* once those before it have and `has_settled` holds, which bounds the error
that it adds. Its x is only a head start: any x that came from such steps leads to the same limit.
So a lost partition starts again from zero, and a checkpoint needs only settled boundary vectors.
"""

import itertools
import math
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from distcent.errors import ClusterError, ConvergenceError
from distcent.kernels.activity import find_activity
from distcent.kernels.centrality.gauss_seidel import (
    MOST_STEPS,
    add_at,
    has_settled,
    link_matrix,
    relax,
)
from distcent.kernels.centrality.substitution import add_all_first_edges, oriented_edges
from distcent.kernels.numbers import WIDE, zeros
from distcent.network import SliceReader
from distcent.runtime.affinity import HomeLostError
from distcent.runtime.run import Run
from distcent.runtime.tasks import Plan, Task
from distcent.solvers.partitioned import costs
from distcent.solvers.partitioned.partitions import (
    Partition,
    State,
    choose_cuts,
    first_state,
    packed,
    partitions,
    scores_of,
    unpacked,
)
from distcent.solvers.problem import Problem, Solution

_MOST_STEPS_PER_VISIT = 64
_WAVES_PER_THREAD = 4  # at a time, so that filling and draining the line is a small part
_LOSSES_IN_A_ROW = 8

Result = TypeVar("Result")


class Message(NamedTuple):
    """What a partition hands to its neighbour."""

    state: State  # the sums of running broadcast come along only once settled
    settled: bool
    steps: int


class Resident:
    """A partition's rows of B and of x, over the active copies of its nodes."""

    def __init__(
        self, reader: SliceReader, discount: np.ndarray, alpha: float, directed: bool, forward: bool
    ) -> None:
        slices = reader.read()
        activity = find_activity(slices)
        shift = np.repeat(activity.offset[:-1], np.diff(slices.offset)).astype(np.int32)
        copies = slices._replace(source=activity.source + shift, target=activity.target + shift)
        self.edges = oriented_edges(copies, alpha, directed, forward, discount)
        self.forward, self.node = forward, activity.node
        # Each node's copies, in the order that its value passes through them.
        order = np.argsort(self.node, kind="stable")[:: 1 if forward else -1]
        is_first = np.diff(self.node[order], prepend=-1) != 0
        is_last = np.roll(is_first, -1)
        self.entries, self.exits = order[is_first], order[is_last]
        waits = order[~is_first], order[~is_last]
        self.links = link_matrix(len(self.node), *self.edges[1:6], waits=waits)
        self.iterate = zeros(len(self.node), WIDE), 0  # replaced whole, never written to

    def __sizeof__(self) -> int:
        arrays = (*self.edges[:4], *self.links, self.node, self.entries, self.exits)
        return sum(array.nbytes for array in (*arrays, self.iterate[0]))

    def right_side(self, inflow: np.ndarray) -> np.ndarray:
        v = zeros(len(self.node), WIDE)
        v[self.entries] = inflow[self.node[self.entries]]
        if self.forward:
            add_all_first_edges(self.edges, v[:0], v)
        return v


def _visit(part: Resident, message: Message, count: int, tol: float, *_earlier: Message) -> Message:
    """Take ``count`` steps, or fewer if they change nothing that matters."""
    boundary, sums = unpacked(message.state)
    v = part.right_side(boundary)
    x, steps = part.iterate
    x, before = x.copy(), np.empty_like(x)
    for _ in range(count):
        x, before, steps = before, x, steps + 1
        relax(part.links, v, before, x)
        if settled := has_settled(before, x, steps, tol):
            break
    part.iterate = x, steps
    boundary[part.node[part.exits]] = x[part.exits]
    settled &= message.settled
    if settled and len(sums):
        gained = zeros(len(x), WIDE)
        add_all_first_edges(part.edges, x, gained)
        add_at(sums, part.node, gained)
    state = packed(boundary, sums if settled else sums[:0])
    return Message(state, settled, max(steps, message.steps))


def _settled(state: State, steps: int) -> tuple[State, int]:
    return state, steps


def _opening(settled: tuple[State, int]) -> Message:
    return Message(settled[0], settled=True, steps=settled[1])


def _despite_losses(work: Callable[[], Result]) -> Result:
    for _ in range(_LOSSES_IN_A_ROW):
        with suppress(HomeLostError):
            return work()
    raise ClusterError(
        f"The splitting lost a worker {_LOSSES_IN_A_ROW} times in a row, most likely for lack of "
        "memory or walltime. Give the workers more (--memory-limit), and see their logs."
    )


def solve(problem: Problem, run: Run) -> Solution:
    splitting = _Splitting(problem, run)
    run.begin(splitting.plan())
    return splitting.solve()


class _Splitting:
    def __init__(self, problem: Problem, run: Run) -> None:
        self.problem, self.run = problem, run
        number, offset = problem.index
        self.edges, self.nodes = int(offset[-1] - offset[0]), problem.network.n_nodes
        size = min(math.ceil(self.edges / run.threads), max(costs.EDGES_PER_TASK, self.nodes))
        cuts = run.remember("cuts", choose_cuts(problem, size))
        self.parts = partitions(problem, cuts, problem.discounts(number))
        self.largest = max(1, *(part.edges for part in self.parts))
        self.steps = int(
            np.clip(costs.EDGE_STEPS_PER_VISIT / self.largest, 4, _MOST_STEPS_PER_VISIT)
        )
        self.batches = itertools.count()
        self.waves = _WAVES_PER_THREAD * max(2, min(run.threads, len(self.parts)))

    def plan(self) -> Plan:
        # A guess: the tail of the slowest slice, and a few steps for each copy of a typical node.
        steps = 400 + 4 * min(len(self.problem.index[0]), 2 * self.edges / self.nodes)
        seconds = costs.SECONDS_PER_EDGE_STEP * self.edges * steps
        held = min(self.edges, self.edges // self.run.workers + self.largest)
        homes = math.ceil(len(self.parts) / self.run.workers)
        return Plan(
            "splitting",
            tasks=len(self.parts) * math.ceil(steps / self.steps),
            seconds=seconds,
            task_memory=costs.RESIDENT_BYTES_PER_EDGE * self.largest
            + self.waves * self.nodes * WIDE.itemsize,
            shared_memory=costs.RESIDENT_BYTES_PER_EDGE * held + homes * self.nodes * WIDE.itemsize,
            serial_seconds=seconds / len(self.parts),
            advice="More workers would share the slices; --method backsubstitution holds few.",
        )

    def solve(self) -> Solution:
        problem, run, count = self.problem, self.run, len(self.parts)
        done = next((q for q in range(count, 0, -1) if run.has_saved(f"settled-{q}")), 0)
        known = first_state(self.nodes, problem.receive, problem.running), 0
        if done:
            known = run.load_saved(f"settled-{done}")
        while done < count:
            reached, last = _despite_losses(partial(self._advance, done, known))
            if reached:
                done += reached
                known = self._record(done, (last.state, last.steps))
            elif last.steps > 2 * self.edges + MOST_STEPS:
                raise ConvergenceError(
                    f"The splitting has not met --tol in {last.steps:,} steps, as α is so near its "
                    "limit. Use --method backsubstitution, or a smaller --alpha."
                )
        return Solution(scores_of(known[0], problem), known[1])

    def _record(self, done: int, known: tuple[State, int]) -> tuple[State, int]:
        return _despite_losses(
            lambda: self.run.compute([Task(f"settled-{done}", _settled, *known, save=True)])[0]
        )

    def _advance(self, done: int, known: tuple[State, int]) -> tuple[int, Message]:
        """Run a batch. Returns how many partitions settled, and the last message of those."""
        reached = -1
        waves = self._waves(done, known, next(self.batches))
        for position, message in self.run.stream(waves, ahead=sys.maxsize):
            if (position + 1) * message.settled > reached:
                reached, last = (position + 1) * message.settled, message
        return reached, last

    def _waves(self, done: int, known: tuple[State, int], batch: int) -> list[Task]:
        """The last wave of a batch. It depends on no earlier batch, so the graph never grows."""
        tol = math.log1p(self.problem.tol) / len(self.parts)
        loads = [self._load(home, part) for home, part in enumerate(self.parts)][done:]
        opening = Task(f"open-{batch}", _opening, known, home=done)
        wave: list[Task] = []
        for number in range(self.waves):
            earlier, wave = wave, []
            for position, (load, part) in enumerate(zip(loads, self.parts[done:], strict=True)):
                arguments = load, wave[-1] if wave else opening, self.steps, tol
                visit = Task(
                    f"visit-{part.name}-{batch}-{number}",
                    _visit,
                    *arguments,
                    *earlier[position : position + 1],
                    seconds=costs.SECONDS_PER_EDGE_STEP * part.edges * self.steps,
                    home=load.home,
                )
                wave.append(visit)
        return wave

    def _load(self, home: int, part: Partition) -> Task:
        problem = self.problem
        matrix = problem.alpha, problem.network.directed, problem.receive
        name = f"resident-{part.name}"
        return Task(name, Resident, part.reader, part.discount, *matrix, keep=True, home=home)
