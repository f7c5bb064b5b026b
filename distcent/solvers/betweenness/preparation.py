"""Measure up a problem before it is planned: count its copies, and factor a typical part of it.

The tasks that factor the other parts are made here too, but run only when a sweep needs them.
"""

import math

import numpy as np

from distcent.kernels.betweenness import cuts, factored, stages
from distcent.kernels.betweenness.core_costs import Workload
from distcent.kernels.betweenness.factored import FactoredSlices, join_factored
from distcent.network import SliceReader
from distcent.runtime.run import Run
from distcent.runtime.tasks import Task
from distcent.solvers.betweenness import costs, profile
from distcent.solvers.betweenness.costs import Costs
from distcent.solvers.betweenness.factor_sizes import FactorSizes, measure_factors
from distcent.solvers.betweenness.job import Job
from distcent.solvers.betweenness.layouts import Layouts
from distcent.solvers.betweenness.profile import (
    Profile,
    SliceRange,
    edge_counts,
    profile_nodes,
    slice_ranges,
    typical_part,
)
from distcent.solvers.betweenness.sweeping import Factoring
from distcent.solvers.betweenness.timed import in_states
from distcent.solvers.betweenness.tuning import Tuning
from distcent.solvers.problem import Problem

# A *host* is a worker that makes some of the factors, and sends them to all the others. With more
# workers than this for each host, they would queue there. The parts must suit the job's first run,
# which recorded only its threads, so for those each thread counts as a worker.
_WORKERS_PER_HOST = 8
_CORE_SHARE = 0.3  # of a worker's memory, for the inverses and factors of cores
_SAMPLE_TOL = 1e-9  # for iterated cores, where the sampling error is far greater
_SURVEY_VECTORS = 256  # what measuring the walks adds to any job


def prepare_job(problem: Problem, run: Run, sweeps_per_source: float) -> Job:
    """``sweeps_per_source`` need only be rough. It decides how much work on the factors pays."""
    problem, tuning = in_states(problem, run), Tuning.of(run)
    peeled_share = tuning.value("peeled_share", cuts.PEELED_SHARE)
    stage_copies = tuning.value("stage_copies", stages.STAGE_COPIES)
    counts = profile_nodes(problem, run)
    factoring = Factoring(
        problem.rule,
        _workload(problem, run, len(counts.sources), sweeps_per_source),
        stages.Staging(stage_copies, mixes_slices=not tuning.is_scheme1),
    )

    parts = _choose_parts(problem, tuning)
    edges, typical = edge_counts(problem, parts), typical_part(problem, parts)
    planned = [
        Task(f"factor-{first}", _factor, problem.network.reader(first, stop), factoring)
        for first, stop in parts
    ]
    planned[typical].keep = True
    [sizes] = run.compute([Task("sample", measure_factors, planned[typical])])

    hosts = math.ceil(run.workers / _WORKERS_PER_HOST)
    all_sizes = sizes.scaled(problem.edges / int(edges[typical]))
    joins = min(hosts, len(parts)) > 1  # then each task has several hosts' factors to join
    model = _costs(problem, counts, parts, all_sizes, peeled_share, joins=joins)
    seconds = model.factoring_seconds * edges / problem.edges
    layouts = Layouts(
        problem,
        run,
        counts,
        model,
        parts,
        factored=_completed(planned, seconds, hosts, widen=sizes.growth > factored.PLAIN_GROWTH),
        factoring=factoring,
        may_stream=not tuning.is_scheme1,
        memory=run.worker_memory,
    )
    task_memory = run.remember("task_memory", layouts.held_task_memory)
    return Job(problem, run, tuning, counts, model, layouts, task_memory, peeled_share)


def _workload(problem: Problem, run: Run, sources: int, sweeps_per_source: float) -> Workload:
    if problem.samples:  # these go a few at a time, which takes twice as long for each
        sources = min(2 * problem.samples, sources)
    workload = Workload(
        vectors=max(sources, 32) * sweeps_per_source + _SURVEY_VECTORS,  # at least a block
        bytes_per_edge=_CORE_SHARE * run.worker_memory / problem.edges,
    )
    return workload._replace(tol=_SAMPLE_TOL if problem.samples else min(workload.tol, problem.tol))


def _choose_parts(problem: Problem, tuning: Tuning) -> list[SliceRange]:
    """Enough for the first run's hosts, if the slices allow.

    A resumed run must have the same parts: they bound the stages, on which saved pieces depend.
    """
    hosts = math.ceil(tuning.threads / tuning.value("workers_per_host", _WORKERS_PER_HOST))
    most_edges = tuning.value("edges_per_part", profile.EDGES_PER_PART)
    return slice_ranges(problem, min(math.ceil(problem.edges / hosts), most_edges))


def _costs(
    problem: Problem,
    counts: Profile,
    parts: list[SliceRange],
    sizes: FactorSizes,
    peeled_share: float,
    *,
    joins: bool,
) -> Costs:
    (number, offset), sources, can_relay = problem.index, counts.sources, counts.can_relay
    edges_after_start = offset[-1] - offset[np.searchsorted(number, counts.first_out[sources])]
    # A via needs a gate on each side of a cut, so m gates serve at about log2(1 + m / 2) levels
    # of cuts.
    vias = float(np.log2(1 + counts.gates[can_relay] / 2).sum())
    if problem.timed_states:
        vias += costs.timed_vias(problem.timed_states, len(sources))
    # If most nodes have a gate in most slices, stages will be peeled, which spares some sweeps.
    if not problem.strict and counts.gates.mean() > peeled_share * len(number):
        vias *= costs.PEELED_VIAS
    return Costs(
        nodes=problem.network.n_nodes,
        edges=problem.edges,
        copies=int(counts.copies.sum()),
        sources=len(sources),
        vias=vias,
        relays=int(np.count_nonzero(can_relay)),
        swept_share=float(edges_after_start.mean() / problem.edges),
        row_arrays=problem.rule.row_arrays,
        factors=sizes,
        joins=joins,
        directed=problem.network.directed,
        present=counts.most_present(parts),
    )


def _completed(planned: list[Task], seconds: np.ndarray, hosts: int, *, widen: bool) -> list[Task]:
    """Tasks that solve each part's cores, and join the parts into at most one run for each host."""
    hosts_join = len(planned) > hosts
    done = [
        Task(f"complete-{k}", _complete, part, widen, seconds=seconds[k], keep=not hosts_join)
        for k, part in enumerate(planned)
    ]
    if not hosts_join:
        return done
    size = math.ceil(len(done) / hosts)
    return [
        Task(f"join-{low}", join_factored, done[low : low + size], keep=True)
        for low in range(0, len(done), size)
    ]


def _factor(reader: SliceReader, factoring: Factoring) -> FactoredSlices:
    return factored.factor_slices(reader.read(), *factoring)


def _complete(part: FactoredSlices, widen: bool) -> FactoredSlices:
    """With ``widen``, plain numbers are known to be too narrow, so no task need try them."""
    return part.completed().widened if widen else part.completed()
