"""How near the main kernel comes to this machine's memory bandwidth and DGEMM rate."""

import numpy as np

from benchmarks import networks
from benchmarks.harness import Table, best_time, one_core
from distcent.kernels.betweenness.core_costs import Workload
from distcent.kernels.betweenness.factored import FactoredSlices, WalkRule, factor_slices
from distcent.kernels.betweenness.removals import NODES
from distcent.kernels.betweenness.sources import Shard
from distcent.kernels.spectral import largest_radius
from distcent.solvers.betweenness import traces

WIDTH = 32


def skewed_factors(nodes: int) -> FactoredSlices:
    slices = networks.skewed(nodes).reader().read()
    radius, _ = largest_radius(slices, directed=False)
    rule = WalkRule(nodes, False, 0.9 / radius, strict=False)
    return factor_slices(slices, rule, Workload(4 * nodes, np.inf)).completed()


def measure(quick: bool) -> list[Table]:
    nodes, size = (2048, 500) if quick else (10_240, 2000)
    factored, shard = skewed_factors(nodes), Shard(0, 16, WIDTH)
    source, target, matrix = np.ones(10 * size**2), np.ones(10 * size**2), np.ones((size, size))
    with one_core():
        bandwidth = 2 * source.nbytes / best_time(lambda: np.copyto(target, source), 5)[0]
        dgemm = 2 * size**3 / best_time(lambda: matrix @ matrix)[0]
        seconds, (table, _) = best_time(
            lambda: traces.visits(factored, None, traces.Scored(NODES, np.arange(nodes)), shard)
        )
    blocks = len(factored.sources[0]) / WIDTH / shard.of
    moved = blocks * 8 * (4 * WIDTH * len(factored.stages.activity.node) + 2 * len(table)) / seconds
    flops = blocks * 2 * WIDTH * (2 * len(factored.factors.target) + len(table)) / seconds
    rows = [
        [name, f"{ours / 1e9:.1f} {unit}", f"{peak / 1e9:.1f} {unit}", f"{ours / peak:.0%}"]
        for name, unit, ours, peak in (
            ("Main memory, against copying an array", "GB/s", moved, bandwidth),
            ("Arithmetic, against DGEMM", "GFLOP/s", flops, dgemm),
        )
    ]
    method = (
        "The task that builds the table [`H`](betweenness.md#why-the-sweep-is-exact), "
        f"on `skewed` with n = {nodes:,}, on one core, best of 3. Its "
        "work is counted, not sampled: each saved row is written and read once, and the table is "
        "read and written once a block. That slightly overstates it, as zero rows are skipped. The "
        "limit for memory is that of copying an array, counting the bytes read and written."
    )
    return [Table("The main kernel", method, ["", "Kernel", "Machine", "Share"], rows)]
