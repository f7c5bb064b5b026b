"""The tables that docs/design.md works out by hand are those that the kernels make."""

import numpy as np
import pytest

import distcent
from distcent.kernels.betweenness.core_costs import Workload
from distcent.kernels.betweenness.factored import factor_slices
from distcent.kernels.betweenness.packing import packed_position, table_starts
from distcent.kernels.betweenness.removals import NODES
from distcent.kernels.betweenness.rule import WalkRule
from distcent.kernels.betweenness.sources import Shard
from distcent.solvers.betweenness import traces

A, B, C, R = range(4)
SLICES = [[(A, R)], [(R, B)], [(B, R)], [(R, C), (A, C)]]


def test_t_and_h_on_four_nodes():
    matrices = np.zeros((4, 4, 4))
    for matrix, edges in zip(matrices, SLICES, strict=True):
        matrix[tuple(zip(*edges, strict=True))] = 1
    network = distcent.from_matrices(list(matrices))
    rule = WalkRule(4, directed=True, alpha=1.0, strict=False)
    factored = factor_slices(network.reader(0, 4).read(), rule, Workload(1, 1)).completed()
    scored, shard = traces.Scored(NODES, np.array([R])), Shard(0, 1, 32)

    t = traces.returns(factored, None, scored, shard, peeled_share=0.7, is_on_a_walk=None)
    h, own_pairs = visits = traces.visits(factored, None, scored, shard)
    assert t.tolist() == [1, 2, 1]
    assert h == pytest.approx([14 / 3, 4 / 3, 14 / 3])
    assert own_pairs.tolist() == [4]
    shape = traces.shape_of(factored, scored)
    assert traces.losses(t, visits, shape, range(1), counts_own_pairs=False) == pytest.approx(8 / 3)
    assert distcent.nodal_betweenness(network, alpha=1)["score"][R] == pytest.approx(4 / 9)


@pytest.mark.parametrize("subdiagonals", [0, 1])
def test_packed_columns_follow_each_other_with_no_gap(subdiagonals):
    entries = [(row, column) for column in range(5) for row in range(column + 1 + subdiagonals)]
    positions = [packed_position(row, column, subdiagonals) for row, column in entries]
    assert positions == list(range(len(entries)))
    assert table_starts(np.array([5, 0, 5]), subdiagonals).tolist() == [
        len(entries) * count for count in (0, 1, 1, 2)
    ]
