"""How near the main kernel comes to this machine's memory bandwidth and DGEMM rate."""

import numpy as np

from benchmarks import networks
from benchmarks.harness import Table, best_time, one_core
from distcent.kernels.betweenness.factored import Chain, build_chain
from distcent.kernels.betweenness.sweeper import Share
from distcent.kernels.betweenness.visits import share_of_visits
from distcent.kernels.spectral import largest_radius

WIDTH = 32


def skewed_chain(nodes: int) -> Chain:
    slices = networks.skewed(nodes).reader(0, 100).read()
    radius, _ = largest_radius(slices, directed=False)
    return build_chain(slices, nodes, 0.9 / radius, directed=False, memory=np.inf)


def measure(quick: bool) -> list[Table]:
    nodes, size = (2048, 500) if quick else (10_240, 3000)
    chain, share = skewed_chain(nodes), Share(0, 4, WIDTH)
    source, target, matrix = np.ones(5 * size**2), np.ones(5 * size**2), np.ones((size, size))
    with one_core():
        bandwidth = 2 * source.nbytes / best_time(lambda: np.copyto(target, source), 5)[0]
        dgemm = 2 * size**3 / best_time(lambda: matrix @ matrix)[0]
        seconds, (table, _) = best_time(lambda: share_of_visits(chain, np.arange(nodes), share))
    blocks = len(chain.sources()[0]) / WIDTH / share.of
    moved = blocks * 8 * (4 * WIDTH * len(chain.activity.node) + 2 * len(table)) / seconds
    flops = blocks * 2 * WIDTH * (2 * len(chain.program.target) + len(table)) / seconds
    rows = [
        [name, f"{ours / 1e9:.1f} {unit}", f"{peak / 1e9:.1f} {unit}", f"{ours / peak:.0%}"]
        for name, unit, ours, peak in (
            ("Main memory, against a copy", "GB/s", moved, bandwidth),
            ("Arithmetic, against DGEMM", "GFLOP/s", flops, dgemm),
        )
    ]
    method = (
        f"The task that builds `H`, on `skewed` with n = {nodes:,}, on one core, best of 3. Its "
        "work is counted, not sampled: each saved row is written and read once, and the table is "
        "read and written once a block. That slightly overstates it, as zero rows are skipped. The "
        "copy counts the bytes read and the bytes written."
    )
    return [Table("The main kernel", method, ["", "Kernel", "Machine", "Share"], rows)]
