"""Back-substitution for many right-hand sides.

They are packed side by side into SIMD batches. A *group* of batches is one chain of tasks, and the
chains of several groups follow each other through the partitions, which are factored once for all.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from distcent.kernels.numbers import WIDE, lanes, zeros
from distcent.runtime.run import Run
from distcent.runtime.tasks import Task
from distcent.solvers.partitioned import costs
from distcent.solvers.partitioned.backsubstitution import (
    STATE_SHARE,
    Partitioning,
    cut_to_fit,
    look_ahead,
    thread_memory,
)
from distcent.solvers.partitioned.partitions import State, packed, unpacked
from distcent.solvers.partitioned.rows import BlockRows
from distcent.solvers.problem import Problem

WIDTH = 8
_WIDTH_BEFORE_RECORDS = 8  # of the checkpoints that do not say; never change it


@dataclass(frozen=True)
class RightHandSides:
    """Right-hand sides: the unit vectors of some nodes, or ones that enter at some slices.

    The latter are for backward sweeps, and are in increasing order.
    """

    places: np.ndarray
    are_slices: bool
    nodes: int
    running: bool
    dtype: np.dtype

    def batches(self) -> list[np.ndarray]:
        return [self.places[low : low + WIDTH] for low in range(0, len(self.places), WIDTH)]

    def first_state(self, batch: np.ndarray, forward: bool) -> State:
        x, other = zeros(self.nodes, self.dtype), zeros(self.nodes * self.running, self.dtype)
        if not self.are_slices:
            _set_to_one(other if forward and self.running else x, batch, np.arange(len(batch)))
        return x, other


def _set_to_one(x: np.ndarray, rows: Any, lane: Any) -> None:
    x["mantissa"].reshape(len(x), -1)[rows, lane] = 1.0
    x["exponent"].reshape(len(x), -1)[rows, lane] = 0


def solve_columns(
    problem: Problem,
    run: Run,
    discount: np.ndarray,
    places: np.ndarray,
    finish: Callable[[slice], Callable[[np.ndarray], Any]],
    *,
    are_slices: bool = False,
) -> Iterator[tuple[slice, Any]]:
    """Give each group's stretch of ``places``, and its result, as the groups end.

    ``finish(stretch)`` is the function that makes that result, on a worker, from a wide array with
    one row for each of the group's right-hand sides and one column for each node.
    """
    nodes = problem.network.n_nodes
    dtype = lanes(WIDE, 1 if len(places) == 1 else WIDTH)
    batches = math.ceil(len(places) / WIDTH)
    batch_bytes = nodes * dtype.itemsize * (1 + problem.running)
    room = max(batch_bytes, min(batches * batch_bytes, int(STATE_SHARE * thread_memory(run))))
    partitioning = cut_to_fit(problem, run, discount, room, len(places))
    size = min(
        costs.EDGE_SWEEPS_PER_TASK * len(partitioning.parts) // (partitioning.edges + nodes),
        room // batch_bytes,
        math.ceil(batches / run.threads),
    )
    # A resumed job keeps the groups of its first run, which may have had more memory.
    width = run.remember("width", _WIDTH_BEFORE_RECORDS if run.remembers("batches") else WIDTH)
    length = width * run.remember("batches", max(size, 1))
    state_bytes = max(room, math.ceil(length / WIDTH) * batch_bytes)
    partitioning = replace(partitioning, state_bytes=state_bytes)
    stretches = [slice(low, low + length) for low in range(0, len(places), length)]
    # Partitions that all fit are factored once. Others are loaded again for each round of groups.
    fits = len(partitioning.parts) * partitioning.part_bytes <= run.worker_memory / 2
    rounds = [stretches[low : low + run.threads] for low in range(0, len(stretches), run.threads)]
    run.begin(partitioning.plan(len(stretches), batches, 1 if fits else len(rounds)))

    outputs: list[tuple[slice | None, Task]] = []
    for number, members in enumerate(rounds):
        groups = [
            (stretch, RightHandSides(places[stretch], are_slices, nodes, problem.running, dtype))
            for stretch in members
        ]
        outputs += _round(partitioning, run, groups, finish, "" if fits else f"-{number}")
    for position, result in run.stream([task for _, task in outputs], ahead=3 * look_ahead(run)):
        if (stretch := outputs[position][0]) is not None:
            yield stretch, result


def _round(
    partitioning: Partitioning,
    run: Run,
    groups: list[tuple[slice, RightHandSides]],
    finish: Callable[[slice], Callable[[np.ndarray], Any]],
    tag: str,
) -> Iterator[tuple[slice | None, Task]]:
    """Tasks in the order to start them: every group takes one partition before the next."""
    links: dict[int, Task] = {}
    unsaved = [group for group in groups if not run.has_saved(f"columns-{group[0].start}")]
    for part in partitioning.parts:
        load = partitioning.load(part, tag)
        for stretch, columns in unsaved:
            if columns.are_slices and columns.places[-1] < part.first:
                continue
            link = links[stretch.start] = Task(
                f"sweep-{part.name}-{stretch.start}",
                _sweep,
                *(load, columns, part.first, part.stop, links.get(stretch.start)),
                seconds=costs.SWEEP_SECONDS_PER_EDGE * part.edges * len(columns.batches()),
            )
            if len(unsaved) > 1 and part is not partitioning.parts[-1]:
                yield None, Task(f"passed-{link.name}", _passed, link)
    for stretch, columns in groups:
        arguments = (
            columns,
            partitioning.settings.forward,
            links.get(stretch.start),
            finish(stretch),
        )
        yield stretch, Task(f"columns-{stretch.start}", _gather, *arguments, save=True)


def _passed(_: list[State]) -> None:
    """Gives a link its place in the order without bringing its state to the client."""


def _sweep(
    rows: BlockRows, columns: RightHandSides, first: int, stop: int, states: list[State] | None
) -> list[State]:
    swept = []
    for position, batch in enumerate(columns.batches()):
        if states is None:
            x, other = columns.first_state(batch, rows.settings.forward)
        else:
            x, other = unpacked(states[position], columns.dtype)
        high = len(rows.slices.number)
        if columns.are_slices:
            after = np.searchsorted(rows.slices.number, batch, side="right")
            high = int(after[-1])
            for lane in np.flatnonzero((first <= batch) & (batch < stop))[::-1]:
                rows.sweep(x, other, int(after[lane]), high)
                _set_to_one(x, slice(None), lane)
                high = int(after[lane])
        rows.sweep(x, other, 0, high)
        swept.append(packed(x, other))
    return swept


def _gather(
    columns: RightHandSides, forward: bool, states: list[State], finish: Callable[[np.ndarray], Any]
) -> Any:
    values = np.empty((len(columns.places), columns.nodes), WIDE)
    for position, state in enumerate(states):
        x = state[columns.running and not forward].view(columns.dtype)
        block = values[position * WIDTH : (position + 1) * WIDTH]
        for field in ("mantissa", "exponent"):
            block[field] = x[field].reshape(len(x), -1).T[: len(block)]
    return finish(values)
