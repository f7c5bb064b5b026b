"""Samples in proportion to size, and the estimate of every node's reach."""

import numpy as np
import pytest

from distcent.kernels.betweenness.distances import estimate_reach
from distcent.kernels.betweenness.factored import WalkRule
from distcent.solvers.betweenness.sampling import proportional_sample
from tests.networks import network_of, random_matrices
from tests.reference import Removals


@pytest.mark.parametrize("count", [2, 7, 39, 40, 50])
def test_a_proportional_sample_estimates_totals_without_bias(count):
    rng = np.random.default_rng(0)
    size, values = rng.pareto(0.7, 40) + 1, rng.random(40)
    starts = (np.arange(4000) + 0.5) / 4000
    samples = [proportional_sample(np.arange(40), size, count, start) for start in starts]
    assert {len(set(sample.sources)) for sample in samples} == {min(count, 40)}
    for terms, tolerance in ((size, 1e-12), (values, 0.02)):
        totals = [sample.total(terms[sample.sources]) for sample in samples]
        assert np.mean(totals) == pytest.approx(terms.sum(), rel=tolerance)


@pytest.mark.parametrize("strict", [False, True])
@pytest.mark.parametrize("directed", [False, True])
def test_reach_is_estimated_for_every_node(strict, directed):
    matrices = random_matrices(3, 80, 5, 0.012, directed=directed)
    network = network_of(matrices, directed=directed)
    latest_first = [network.reader(3, 5).read(), network.reader(0, 3).read()]
    found = estimate_reach(latest_first, WalkRule(80, directed, 0.0, strict), 128)
    truth = Removals(matrices, 0.01, strict).reachable.sum(axis=1)
    assert truth.max() > 5 * truth.min() + 10
    np.testing.assert_allclose(found + 1, truth.clip(1) + 1, rtol=0.3)
