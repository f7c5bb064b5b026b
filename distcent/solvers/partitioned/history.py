"""Receive at many times, from one forward sweep that notes every value that it changes."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from distcent.kernels.centrality.substitution import Edges, replay
from distcent.kernels.numbers import WIDE
from distcent.runtime.run import Run
from distcent.runtime.tasks import Task
from distcent.solvers.partitioned.backsubstitution import (
    STATE_SHARE,
    SWEEP_SECONDS_PER_EDGE,
    lay_out,
    look_ahead,
    thread_memory,
)
from distcent.solvers.partitioned.partitions import State, first_state, packed, unpacked
from distcent.solvers.partitioned.rows import BlockRows
from distcent.solvers.problem import Problem

_VALUES_PER_TASK = 500_000
_SECONDS_PER_VALUE = 5e-8
_BYTES_PER_VALUE = 32


class Snapshots(NamedTuple):
    """Wide numbers, with one row for each time."""

    values: np.ndarray  # of the chosen nodes
    squares: np.ndarray  # summed over all nodes
    largest: np.ndarray


class _Record(NamedTuple):
    before: State
    after: State
    number: np.ndarray
    edges: Edges
    history: np.ndarray


def solve_history(
    problem: Problem,
    run: Run,
    discount: np.ndarray,
    times: np.ndarray,
    nodes: np.ndarray,
    finish: Callable[[slice], Callable[[Snapshots], Any]],
) -> Iterator[tuple[slice, Any]]:
    """Like `solve_columns`, for ``nodes`` after each of the increasing slices ``times``."""
    values = min(_VALUES_PER_TASK, int(STATE_SHARE * thread_memory(run)) // _BYTES_PER_VALUE)
    size = run.remember("times", int(np.clip(values // len(nodes), 1, len(times))))
    held = problem.network.n_nodes + size * len(nodes)
    layout = lay_out(problem, run, discount, _BYTES_PER_VALUE * held)
    state: State | Task = first_state(problem.network.n_nodes, True, problem.running)
    stretches, tasks = [], []
    for part in layout.parts:
        seconds = SWEEP_SECONDS_PER_EDGE * part.edges
        record = Task(f"record-{part.name}", _record, layout.load(part), state, seconds=seconds)
        state = Task(f"state-{part.name}", _state_after, record, save=True)
        first, stop = np.searchsorted(times, [part.first, part.stop]).tolist()
        for low in range(first, stop, size):
            stretch = slice(low, min(low + size, stop))
            arguments = record, times[stretch], nodes, finish(stretch)
            seconds = _SECONDS_PER_VALUE * len(times[stretch]) * len(nodes)
            stretches.append(stretch)
            tasks.append(Task(f"observe-{low}", _observe, *arguments, seconds=seconds, save=True))
    plan = layout.plan(chains=1, sweeps=1, loads=1)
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
    record: _Record, times: np.ndarray, nodes: np.ndarray, finish: Callable[[Snapshots], Any]
) -> Any:
    stops = np.searchsorted(record.number, times, side="right")
    seen = Snapshots(*(np.empty((len(times), width), WIDE) for width in (len(nodes), 1, 1)))
    x, _ = unpacked(record.before)
    replay(record.edges, record.history, stops, nodes, x, *(array.ravel() for array in seen))
    return finish(seen)
