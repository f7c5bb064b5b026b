"""Block back-substitution: partitions are factored in parallel, ahead of a sweep through them."""

import math
from dataclasses import dataclass

import numpy as np

from distcent.kernels.numbers import WIDE
from distcent.runtime.run import Run
from distcent.runtime.tasks import Plan, Task
from distcent.solvers.partitioned.partitions import (
    EDGES_PER_TASK,
    Partition,
    State,
    choose_cuts,
    first_state,
    packed,
    partitions,
    scores_of,
    unpacked,
)
from distcent.solvers.partitioned.rows import BlockRows, Recipe, load_rows
from distcent.solvers.problem import Problem, Solution

SWEEP_SECONDS_PER_EDGE = 3e-8
STATE_SHARE = 1 / 20  # of a thread's memory, for a state whose size is free to choose

_LOAD_SECONDS_PER_EDGE = 1e-7
_UPDATES_PER_EDGE = 50  # about what iterating a slice costs
_FEW_COLUMNS = 32
_BYTES_PER_EDGE = 100  # of a partition whose slices do not fill in
_BYTES_PER_UPDATE = 16
_WORKSPACE_PER_UPDATE = 150  # bytes, while a slice is being factored
_SLOTS = 4  # partitions' worth of memory for each thread: two waiting, two to work in
_STATES = 3  # for each thread: one coming in, its copy, and one going out
_LOOKS_PER_LEG = 6


@dataclass(frozen=True)
class Layout:
    """How a sweep is cut to fit the workers."""

    parts: list[Partition]
    recipe: Recipe
    part_bytes: int  # of the largest, when factored
    state_bytes: int

    @property
    def edges(self) -> int:
        return sum(part.edges for part in self.parts)

    def load(self, part: Partition, tag: str = "") -> Task:
        arguments = part.reader, part.discount, self.recipe
        seconds = _LOAD_SECONDS_PER_EDGE * part.edges
        return Task(f"load-{part.name}{tag}", load_rows, *arguments, seconds=seconds)

    def plan(self, chains: int, sweeps: int, loads: int) -> Plan:
        """For ``sweeps`` passes over the edges, in ``chains`` that are independent."""
        sweeping = SWEEP_SECONDS_PER_EDGE * self.edges * sweeps
        return Plan(
            "backsubstitution",
            tasks=len(self.parts) * (chains + loads),
            seconds=_LOAD_SECONDS_PER_EDGE * self.edges * loads + sweeping,
            task_memory=min(_SLOTS, 1 + len(self.parts)) * self.part_bytes
            + _STATES * self.state_bytes,
            serial_seconds=sweeping / chains,
            advice="A shorter --window or a smaller --slices-per-partition also needs less.",
        )


def lay_out(
    problem: Problem, run: Run, discount: np.ndarray, state_bytes: int, columns: int = 1
) -> Layout:
    """Cut the problem, leaving each thread room for its states of ``state_bytes``."""
    memory = thread_memory(run)
    slot = max(memory - _STATES * state_bytes, memory / 20) / _SLOTS
    # Each task copies and passes on the whole state, so it needs at least as many edges.
    edges = min(max(EDGES_PER_TASK, problem.network.n_nodes), int(slot / (2 * _BYTES_PER_EDGE)))
    cuts = run.remember("cuts", choose_cuts(problem, edges))
    parts = partitions(problem, cuts, discount)
    offset = problem.index[1]
    largest_part = max(1, *(part.edges for part in parts))
    updates = min(
        _UPDATES_PER_EDGE * min(math.ceil(columns / _FEW_COLUMNS), 4),  # many repay more factoring
        max(slot / largest_part - _BYTES_PER_EDGE, 0) / _BYTES_PER_UPDATE,
        2 * slot / (_WORKSPACE_PER_UPDATE * np.diff(offset).max(initial=1)),
    )
    updates = min(run.remember("updates", float(updates)), updates)
    recipe = Recipe(
        problem.alpha,
        problem.network.directed,
        problem.receive,
        tol_per_edge=float(np.log1p(problem.tol) / max(offset[-1] - offset[0], 1)),
        updates_per_edge=float(updates),
        check_alpha=problem.check_alpha,
        prefer_iteration=columns <= _FEW_COLUMNS,
    )
    part_bytes = int(largest_part * (_BYTES_PER_EDGE + _BYTES_PER_UPDATE * updates))
    return Layout(parts, recipe, part_bytes, state_bytes)


def thread_memory(run: Run) -> int:
    return run.worker_memory // run.threads_per_worker


def look_ahead(run: Run) -> int:
    """Unfinished tasks to allow, each of which may hold on to a factored partition."""
    return 2 * run.threads + 1


def solve(problem: Problem, run: Run) -> Solution:
    nodes = problem.network.n_nodes
    layout = lay_out(problem, run, problem.discounts(problem.index[0]), 2 * nodes * WIDE.itemsize)
    run.begin(layout.plan(chains=1, sweeps=1, loads=1))
    state = first_state(nodes, problem.receive, problem.running)
    # The state comes home after each leg, so a lost worker never sends the sweep back further.
    length = _LOOKS_PER_LEG * look_ahead(run)
    for leg in range(0, len(layout.parts), length):
        link: State | Task = state
        for part in layout.parts[leg : leg + length]:
            seconds = SWEEP_SECONDS_PER_EDGE * part.edges
            link = last = Task(
                f"sweep-{part.name}", _sweep, layout.load(part), link, seconds=seconds, save=True
            )
        [state] = run.compute([last], ahead=look_ahead(run))
    return Solution(scores_of(state, problem))


def _sweep(rows: BlockRows, state: State) -> State:
    x, other = unpacked(state)
    rows.sweep(x, other)
    return packed(x, other)
