"""Exact betweenness on 16 to 1,024 workers, projected from costs measured on one core."""

import math
from collections import Counter
from functools import partial

import numpy as np

import distcent
from benchmarks import networks
from benchmarks.harness import Table, best_time, duration, one_core
from benchmarks.roofline import WIDTH, skewed_chain
from benchmarks.workers import warm_workers
from distcent.kernels.betweenness.factored import build_chain, join_chains
from distcent.kernels.betweenness.returns import share_of_returns
from distcent.kernels.betweenness.sweeper import Share
from distcent.kernels.betweenness.triangles import add_tables, traces
from distcent.kernels.betweenness.visits import share_of_visits
from distcent.measures.alpha import choose_alpha
from distcent.runtime.graph import in_order
from distcent.runtime.run import Run
from distcent.runtime.tasks import Task
from distcent.solvers.betweenness.job import Job
from distcent.solvers.betweenness.nodal import Passes

LINK = 1.25e9  # bytes a second to and from each worker; assumed, not measured
KERNELS = share_of_returns, share_of_visits


def planned_tasks(network: distcent.EvolvingNetwork, alpha: float, count: int):
    """What the real planner makes of this many workers, and how long it takes over it."""

    class Imagined(Run):
        workers = threads = count
        threads_per_worker, worker_memory = 1, 5 * 10**9

    with Imagined() as run:
        seconds, job = best_time(lambda: Job(network, alpha, run), 1)
        passes = Passes(job)
        [group] = passes.groups(np.flatnonzero(job.copies))
        return seconds, job, in_order(passes.tasks(group), lambda _: False)


def seconds_per_task() -> float:
    with warm_workers(2, "2GB") as client, Run(client=client) as run:
        tasks = [Task(f"nothing-{number}", int) for number in range(1000)]
        return best_time(lambda: run.compute(tasks), 1)[0] / len(tasks)


def measure(quick: bool) -> list[Table]:
    nodes, sampled = (5000, 10) if quick else (100_000, 200)
    network, chain, everyone = networks.skewed(nodes), skewed_chain(nodes), np.arange(nodes)
    per_task = seconds_per_task()
    with one_core(), Run() as run:
        survey, alpha = best_time(lambda: choose_alpha(network, run, None, None))
        slices = network.reader(0, 100).read()
        factoring, _ = best_time(lambda: build_chain(slices, nodes, alpha, False, np.inf))
        joining = best_time(lambda: join_chains([chain, chain]))[0] / 2
        fixed, whole = {}, {}
        for kernel in KERNELS:
            # A share so thin that it has no work shows what every task pays to begin.
            empty, some = Share(10**9 - 1, 10**9, WIDTH), Share(sampled // 2, sampled, WIDTH)
            fixed[kernel], _ = best_time(partial(kernel, chain, everyone, empty), 2)
            seconds, _ = best_time(partial(kernel, chain, everyone, some), 2)
            whole[kernel] = (seconds - fixed[kernel]) * sampled
        size = np.bincount(chain.activity.node)
        table = np.ones((size * (size + 1) // 2).sum())
        adding, _ = best_time(lambda: add_tables(table, table))
        tracing, _ = best_time(lambda: traces(table, table, size, WIDTH))
    alone = survey + factoring + sum(whole.values()) + tracing

    rows = []
    for workers in (16, 64, 256, 1024):
        with one_core():
            planning, job, tasks = planned_tasks(network, alpha, workers)
        kinds = Counter(task.name.split("-")[0] for task in tasks)
        counts = [kinds[kernel.__name__] for kernel in KERNELS]
        each = [
            whole[k] / count + fixed[k] + joining for k, count in zip(KERNELS, counts, strict=True)
        ]
        busy = np.zeros(workers)
        for seconds in np.repeat(each, counts):
            busy[busy.argmin()] += seconds
        hop = table.nbytes / LINK + adding
        steps = {
            "Preparing": survey + planning + factoring / min(workers, kinds["factor"]),
            "Sending the factors": job.chain_bytes * workers / len(job.chain) / LINK,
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
        f"{job.chain_bytes / 1e6:.0f} MB and a task's table {table.nbytes / 1e6:.0f} MB. It "
        "assumes that each worker has a 10 Gb/s link and this core's memory bandwidth to itself, "
        "and that no two steps overlap."
    )
    columns = ["Workers", "Tasks", *steps, "Total", "Efficiency"]
    return [Table("Many workers", method, columns, rows)]
