"""Exact betweenness on 16 to 1,024 workers, projected from costs measured on one core."""

import math
from collections import Counter
from functools import partial

import numpy as np

from benchmarks import networks
from benchmarks.harness import Table, best_time, duration, one_core
from benchmarks.roofline import WIDTH, skewed_factors
from benchmarks.workers import warm_workers
from distcent.kernels.betweenness.factored import factor_slices, join_factored
from distcent.kernels.betweenness.removals import NODES
from distcent.kernels.betweenness.returns import shard_of_returns
from distcent.kernels.betweenness.sources import Shard
from distcent.kernels.betweenness.triangles import add_tables, traces
from distcent.kernels.betweenness.visits import shard_of_visits
from distcent.measures.alpha import choose_alpha
from distcent.measures.validation import build_problem
from distcent.runtime.graph import in_order
from distcent.runtime.run import Run
from distcent.runtime.tasks import Task
from distcent.solvers.betweenness.exact import plan_exact_losses
from distcent.solvers.betweenness.losses import sweeps_per_source
from distcent.solvers.betweenness.preparation import prepare_job
from distcent.solvers.betweenness.schedule import Items
from distcent.solvers.problem import Problem

LINK = 1.25e9  # bytes a second to and from each worker; assumed, not measured
KERNELS = {shard_of_returns: "share_of_returns", shard_of_visits: "share_of_visits"}  # task names


def planned_tasks(problem: Problem, count: int):
    """What the real planner makes of this many workers, and how long it takes over it."""

    class Imagined(Run):
        workers = threads = count
        threads_per_worker, worker_memory = 1, 5 * 10**9

    with Imagined() as run:
        seconds, job = best_time(lambda: prepare_job(problem, run, sweeps_per_source(problem)), 1)
        active = np.flatnonzero(job.profile.copies)
        exact = plan_exact_losses(job, Items(NODES, active, job.profile.gates[active]))
        return seconds, job, in_order(exact.tasks(), lambda _: False)


def seconds_per_task() -> float:
    with warm_workers(2, "2GB") as client, Run(client=client) as run:
        tasks = [Task(f"nothing-{number}", int) for number in range(1000)]
        return best_time(lambda: run.compute(tasks), 1)[0] / len(tasks)


def measure(quick: bool) -> list[Table]:
    nodes, sampled = (5000, 10) if quick else (100_000, 800)
    network, factored, everyone = networks.skewed(nodes), skewed_factors(nodes), np.arange(nodes)
    per_task = seconds_per_task()

    def shard_of(kernel, shard):
        return kernel(factored, NODES.gates(factored, everyone), shard)

    with one_core(), Run() as run:
        posed = build_problem(network, "nodal_betweenness", method="sweep")
        survey, problem = best_time(lambda: choose_alpha(posed, run), 2)
        slices = network.reader(0, 100).read()
        factoring, _ = best_time(lambda: factor_slices(slices, factored.rule, factored.workload), 1)
        joining = best_time(lambda: join_factored([factored, factored]))[0] / 2
        fixed, whole = {}, {}
        for kernel in KERNELS:
            # A shard so thin that it has no work shows what every task pays to begin.
            empty, some = Shard(10**9 - 1, 10**9, WIDTH), Shard(sampled // 2, sampled, WIDTH)
            fixed[kernel], _ = best_time(partial(shard_of, kernel, empty), 2)
            seconds, _ = best_time(partial(shard_of, kernel, some), 2)
            whole[kernel] = (seconds - fixed[kernel]) * sampled
        size = np.bincount(factored.stages.activity.node)
        table = np.ones((size * (size + 1) // 2).sum())
        adding, _ = best_time(lambda: add_tables(table, table))
        tracing, _ = best_time(lambda: traces(table, table, size, 0), 2)
    alone = survey + factoring + sum(whole.values()) + tracing

    rows = []
    for workers in (16, 64, 256, 1024):
        with one_core():
            planning, job, tasks = planned_tasks(problem, workers)
        kinds = Counter(task.name.split("-")[0] for task in tasks)
        counts = [kinds[name] for name in KERNELS.values()]
        each = [
            whole[k] / count + fixed[k] + joining for k, count in zip(KERNELS, counts, strict=True)
        ]
        busy = np.zeros(workers)
        for seconds in np.repeat(each, counts):
            busy[busy.argmin()] += seconds
        hop = table.nbytes / LINK + adding
        sent_by_each_part = job.costs.shared_bytes * workers / len(job.layouts.factored)
        steps = {
            "Preparing": survey + planning + factoring / min(workers, kinds["factor"]),
            "Sending the factors": sent_by_each_part / LINK,
            "Sweeping": busy.max(),
            "Adding": hop * (math.ceil(math.log2(max(counts))) + sum(counts) / workers),
            "Finishing and scheduling": tracing + per_task * len(tasks),
        }
        total = sum(steps.values())
        times = map(duration, [*steps.values(), total])
        rows.append([f"{workers:,}", f"{len(tasks):,}", *times, f"{alone / workers / total:.0%}"])
    method = (
        f"**A projection, not a measurement**, for `skewed` with n = {nodes:,} and M = 100, on "
        "workers of one core and 8 GB. The tasks are those that the planner makes. Their costs are "
        f"measured here, the sweeps on one part in {sampled} of the work: {duration(alone)} on one "
        f"core in all, and {1000 * per_task:.1f} ms to schedule a task. The factors take "
        f"{job.costs.shared_bytes / 1e6:.0f} MB and a task's table {table.nbytes / 1e6:.0f} MB. It "
        "assumes that each worker has a 10 Gb/s link and this core's memory bandwidth to itself, "
        "and that no two steps overlap."
    )
    columns = ["Workers", "Tasks", *steps, "Total", "Efficiency"]
    return [Table("Many workers", method, columns, rows)]
