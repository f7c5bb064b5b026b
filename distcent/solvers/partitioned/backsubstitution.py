"""Block back-substitution: partitions are factored in parallel, ahead of a sweep through them."""

import math
from dataclasses import dataclass

import numpy as np

from distcent.kernels.numbers import WIDE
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
from distcent.solvers.partitioned.rows import BlockRows, SweepSettings, load_rows
from distcent.solvers.problem import Problem, Solution

STATE_SHARE = 1 / 20  # of a thread's memory, for a state whose size is free to choose

_SLOTS = 4  # partitions' worth of memory for each thread: two waiting, two to work in
_STATES = 3  # for each thread: one coming in, its copy, and one going out
_LOOKS_PER_LEG = 6


@dataclass(frozen=True)
class Partitioning:
    """How a sweep is cut to fit the workers."""

    parts: list[Partition]
    settings: SweepSettings
    part_bytes: int  # of the largest, when factored
    state_bytes: int

    @property
    def edges(self) -> int:
        return sum(part.edges for part in self.parts)

    def load(self, part: Partition, tag: str = "") -> Task:
        arguments = part.reader, part.discount, self.settings
        seconds = costs.LOAD_SECONDS_PER_EDGE * part.edges
        return Task(f"load-{part.name}{tag}", load_rows, *arguments, seconds=seconds)

    def plan(self, chains: int, sweeps: int, loads: int) -> Plan:
        """For ``sweeps`` passes over the edges, in ``chains`` that are independent."""
        sweeping = costs.SWEEP_SECONDS_PER_EDGE * self.edges * sweeps
        return Plan(
            "backsubstitution",
            tasks=len(self.parts) * (chains + loads),
            seconds=costs.LOAD_SECONDS_PER_EDGE * self.edges * loads + sweeping,
            task_memory=min(_SLOTS, 1 + len(self.parts)) * self.part_bytes
            + _STATES * self.state_bytes,
            serial_seconds=sweeping / chains,
            advice="A shorter --window or a smaller --slices-per-partition also needs less.",
        )


def cut_to_fit(
    problem: Problem,
    run: Run,
    discount: np.ndarray,
    state_bytes: int,
    columns: int = 1,
    *,
    resumable: bool = True,
) -> Partitioning:
    """Cut the problem, leaving each thread room for its states of ``state_bytes``."""
    memory = thread_memory(run)
    slot = max(memory - _STATES * state_bytes, memory / 20) / _SLOTS
    # Each task copies and passes on the whole state, so it needs at least as many edges.
    wanted = max(costs.EDGES_PER_TASK, problem.network.n_nodes)
    cuts = choose_cuts(problem, min(wanted, int(slot / (2 * costs.BYTES_PER_EDGE))))
    parts = partitions(problem, run.remember("cuts", cuts) if resumable else cuts, discount)
    largest_part = max(1, *(part.edges for part in parts))
    updates = min(
        costs.UPDATES_PER_EDGE * min(math.ceil(columns / costs.FEW_COLUMNS), 4),
        max(slot / largest_part - costs.BYTES_PER_EDGE, 0) / costs.BYTES_PER_UPDATE,
        2 * slot / (costs.WORKSPACE_PER_UPDATE * np.diff(problem.index[1]).max(initial=1)),
        0 if problem.strict else math.inf,
    )
    if resumable:
        updates = min(run.remember("updates", float(updates)), updates)
    settings = SweepSettings(
        problem.alpha,
        problem.network.directed,
        problem.receive,
        problem.strict,
        tol_per_edge=math.log1p(problem.tol) / max(problem.edges, 1),
        updates_per_edge=float(updates),
        check_alpha=problem.check_alpha,
        prefer_iteration=columns <= costs.FEW_COLUMNS,
    )
    part_bytes = int(largest_part * (costs.BYTES_PER_EDGE + costs.BYTES_PER_UPDATE * updates))
    return Partitioning(parts, settings, part_bytes, state_bytes)


def thread_memory(run: Run) -> int:
    return run.worker_memory // run.threads_per_worker


def look_ahead(run: Run) -> int:
    """Unfinished tasks to allow, each of which may hold on to a factored partition."""
    return 2 * run.threads + 1


def vector_bytes(problem: Problem) -> int:
    """The state of a sweep with one right-hand side."""
    return 2 * problem.network.n_nodes * WIDE.itemsize


def solve(problem: Problem, run: Run) -> Solution:
    discount = problem.discounts(problem.index[0])
    partitioning = cut_to_fit(problem, run, discount, vector_bytes(problem))
    run.begin(partitioning.plan(chains=1, sweeps=1, loads=1))
    return Solution(sweep_ones(problem, run, partitioning))


def sweep_ones(problem: Problem, run: Run, partitioning: Partitioning, tag: str = "") -> np.ndarray:
    """The row or column sums. A ``tag`` marks a sweep on the side, which is not saved."""
    state = first_state(problem.network.n_nodes, problem.receive, problem.running)
    # The state comes home after each leg, so a lost worker never sends the sweep back further.
    length = _LOOKS_PER_LEG * look_ahead(run)
    for leg in range(0, len(partitioning.parts), length):
        link: State | Task = state
        for part in partitioning.parts[leg : leg + length]:
            link = last = Task(
                f"sweep-{part.name}{tag}",
                _sweep,
                *(partitioning.load(part, tag), link),
                seconds=costs.SWEEP_SECONDS_PER_EDGE * part.edges,
                save=not tag,
            )
        [state] = run.compute([last], ahead=look_ahead(run))
    return scores_of(state, problem)


def _sweep(rows: BlockRows, state: State) -> State:
    x, other = unpacked(state)
    rows.sweep(x, other)
    return packed(x, other)
