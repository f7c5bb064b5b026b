"""Receive at many times, from one forward sweep that notes every value that it changes."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from distcent.kernels.centrality.substitution import OrientedEdges, replay
from distcent.kernels.numbers import WIDE
from distcent.runtime.run import Run
from distcent.runtime.tasks import Task
from distcent.solvers.partitioned import costs
from distcent.solvers.partitioned.backsubstitution import (
    STATE_SHARE,
    cut_to_fit,
    look_ahead,
    thread_memory,
)
from distcent.solvers.partitioned.partitions import State, first_state, packed, unpacked
from distcent.solvers.partitioned.rows import BlockRows
from distcent.solvers.problem import Problem


class Observations(NamedTuple):
    """Wide numbers, with one row for each time."""

    values: np.ndarray  # of the chosen nodes
    squares: np.ndarray  # summed over all nodes
    largest: np.ndarray


class _Record(NamedTuple):
    before: State
    after: State
    number: np.ndarray
    edges: OrientedEdges
    history: np.ndarray


def solve_history(
    problem: Problem,
    run: Run,
    discount: np.ndarray,
    times: np.ndarray,
    nodes: np.ndarray,
    finish: Callable[[slice], Callable[[Observations], Any]],
) -> Iterator[tuple[slice, Any]]:
    """Like `solve_columns`, for ``nodes`` after each of the increasing slices ``times``."""
    values = min(
        costs.VALUES_PER_TASK, int(STATE_SHARE * thread_memory(run)) // costs.BYTES_PER_VALUE
    )
    size = run.remember("times", int(np.clip(values // len(nodes), 1, len(times))))
    held = problem.network.n_nodes + size * len(nodes)
    partitioning = cut_to_fit(problem, run, discount, costs.BYTES_PER_VALUE * held)
    state: State | Task = first_state(
        problem.network.n_nodes, receive=True, running=problem.running
    )
    stretches, tasks = [], []
    for part in partitioning.parts:
        seconds = costs.SWEEP_SECONDS_PER_EDGE * part.edges
        record = Task(
            f"record-{part.name}", _record, partitioning.load(part), state, seconds=seconds
        )
        state = Task(f"state-{part.name}", _state_after, record, save=True)
        first, stop = np.searchsorted(times, [part.first, part.stop]).tolist()
        for low in range(first, stop, size):
            stretch = slice(low, min(low + size, stop))
            arguments = record, times[stretch], nodes, finish(stretch)
            seconds = costs.SECONDS_PER_VALUE * len(times[stretch]) * len(nodes)
            stretches.append(stretch)
            tasks.append(Task(f"observe-{low}", _observe, *arguments, seconds=seconds, save=True))
    plan = partitioning.plan(chains=1, sweeps=1, loads=1)
    seconds = sum(task.seconds for task in tasks)
    run.begin(replace(plan, tasks=plan.tasks + len(tasks), seconds=plan.seconds + seconds))
    for position, result in run.stream(tasks, ahead=2 * look_ahead(run)):
        yield stretches[position], result


def _record(rows: BlockRows, state: State) -> _Record:
    x, source = unpacked(state)
    history = np.empty(2 * len(rows.slices.source), WIDE)
    rows.sweep(x, source, history=history)
    return _Record(state, packed(x, source), rows.slices.number, rows.edges, history)


def _state_after(record: _Record) -> State:
    return record.after


def _observe(
    record: _Record, times: np.ndarray, nodes: np.ndarray, finish: Callable[[Observations], Any]
) -> Any:
    stops = np.searchsorted(record.number, times, side="right")
    seen = Observations(*(np.empty((len(times), width), WIDE) for width in (len(nodes), 1, 1)))
    x, _ = unpacked(record.before)
    replay(record.edges, record.history, stops, nodes, x, *(array.ravel() for array in seen))
    return finish(seen)
