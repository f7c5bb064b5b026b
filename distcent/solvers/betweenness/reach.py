"""Tasks that count whom each node reaches, and who reaches it."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from distcent.kernels.betweenness import reach
from distcent.kernels.betweenness.core_costs import Workload
from distcent.kernels.betweenness.spreading import NEVER
from distcent.kernels.betweenness.stages import Staging
from distcent.runtime.run import Run
from distcent.runtime.tasks import Plan, Task
from distcent.solvers.betweenness import costs
from distcent.solvers.betweenness.profile import edge_counts, profile_nodes, slice_ranges
from distcent.solvers.betweenness.sweeping import Factoring, streamed_sweeps
from distcent.solvers.betweenness.timed import in_states
from distcent.solvers.problem import Problem

_ARC_SECONDS, _NODE_SECONDS = 2.5e-8, 3e-8  # for each `reach.BLOCK` of origins, a bit each
_NODE_BYTES = 2 * reach.BLOCK // 8 + 64  # its bits, their copy if walks are strict, and the counts
_TASK_SECONDS = 5.0


class Reach(NamedTuple):
    """By node. No node counts itself."""

    reaches: np.ndarray  # how many targets
    reached_by: np.ndarray  # how many sources
    earliest: np.ndarray  # the number of the slice in which any source first arrives, or `NEVER`


def count_reach(problem: Problem, run: Run) -> Reach:
    """Spread bits forwards from the sources and backwards from the targets. It needs no factors."""
    problem = in_states(problem, run)
    nodes, rows = problem.rule.nodes, problem.rule.rows
    ends, profile = problem.ends, profile_nodes(problem, run)
    ranges = slice_ranges(problem)
    largest = int(edge_counts(problem, ranges).max())
    # Making a part's stages is costed as if it were factored, which is on the safe side.
    needs = costs.Needs(
        task=_NODE_BYTES * rows + costs.factoring_bytes(slice_edges=0, edges=largest),
        derived=costs.STAGED_EDGE * problem.edges,
    )
    nothing_to_factor = Factoring(problem.rule, Workload(vectors=0, bytes_per_edge=0), Staging())
    sweeps = streamed_sweeps(problem, run, ranges, nothing_to_factor, needs)
    arcs = problem.edges * problem.rule.arcs_per_edge
    block_seconds = arcs * _ARC_SECONDS + rows * _NODE_SECONDS
    size = run.remember("nodes_per_task", reach.BLOCK * math.ceil(_TASK_SECONDS / block_seconds))

    def tasks(name: str, kernel: Callable[..., Any], origins: np.ndarray) -> list[Task]:
        batches = {low: origins[low : low + size] for low in range(0, len(origins), size)}
        return [
            sweeps.task(
                f"{name}-{low}",
                kernel,
                batch,
                seconds=block_seconds * math.ceil(len(batch) / reach.BLOCK),
                save=True,
            )
            for low, batch in batches.items()
        ]

    sources = np.flatnonzero(ends.is_source & (profile.first_out < NEVER))
    targets = np.flatnonzero(ends.is_target & (profile.first_in < NEVER))
    forwards = tasks("reached-by", reach.reached_by, sources)
    both = [*forwards, *tasks("reaches", reach.reaches, targets)]
    staging = costs.FACTORED_EDGE * problem.edges
    run.begin(
        Plan(
            method="bits",
            tasks=len(both),
            seconds=staging + sum(task.seconds for task in both),
            task_memory=sweeps.task_memory,
            shared_memory=sweeps.shared_memory,
            serial_seconds=staging,
            shared_scratch=sweeps.shared_scratch,
            process_memory=costs.PROCESS_BYTES,
        )
    )
    found = Reach(np.zeros(nodes, np.int64), np.zeros(nodes, np.int64), np.full(nodes, NEVER))
    for position, result in run.stream(both):
        if position < len(forwards):
            found.reached_by[:] += result[0]
            np.minimum(found.earliest, result[1], out=found.earliest)
        else:
            found.reaches[:] += result
    return found
