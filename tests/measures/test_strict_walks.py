"""Broadcast's family with at most one step a slice, against walks listed one by one."""

import math

import numpy as np
import pytest

import distcent
from tests.networks import network_of, random_matrices

EDGE = np.array([[0.0, 1.0], [0.0, 0.0]])


def listed_walks(matrices, alpha, decay=None, times=None):
    """Q, or with a decay S at the last slice, by following every strict walk to its end."""
    times = range(len(matrices)) if times is None else times
    total = np.eye(len(matrices[0])) * (decay is None)

    def follow(source, node, after, weight):
        total[source, node] += weight
        for k in range(after + 1, len(matrices)):
            for target in np.flatnonzero(matrices[k][node]):
                follow(source, target, k, weight * alpha * matrices[k][node, target])

    for k, source, target in zip(*np.nonzero(matrices), strict=True):
        faded = math.exp(-(decay or 0) * (times[len(matrices) - 1] - times[k]))
        follow(source, target, k, faded * alpha * matrices[k][source, target])
    return total


def values(result):
    return 10 ** result["log10_raw"].sort_index().to_numpy()


@pytest.mark.parametrize("decay", [None, 0.3])
@pytest.mark.parametrize("seed", range(8))
def test_random_networks(seed, decay):
    rng, directed = np.random.default_rng(seed), bool(seed % 2)
    matrices = random_matrices(seed, 10, 7, 0.15, directed=directed, weighted=True)
    matrices[rng.integers(7)] *= 0
    times = np.cumsum(rng.exponential(2, 7))
    network = network_of(matrices, directed=directed, times=times)
    first, alpha = seed % 3, rng.choice([0.05, 4.0])  # the second is past the usual limit
    options = {"alpha": alpha, "strict": True, "decay": decay, "slices": (first, 7)}
    options["slices_per_partition"] = seed % 4 or None
    exact = np.array(
        [
            listed_walks(matrices[first : j + 1], alpha, decay, times[first:])
            for j in range(first, 7)
        ]
    )

    for measure, axis in (("broadcast", 2), ("receive", 1)):
        last = getattr(distcent, measure)(network, **options)
        assert values(last) == pytest.approx(exact.sum(axis)[-1], rel=1e-12, abs=0)
        every = distcent.trajectory(network, measure, **options)
        assert values(every) == pytest.approx(exact.sum(axis).ravel(), rel=1e-12, abs=0)
    by_rows = distcent.communicability(network, **options).to_numpy()
    assert by_rows == pytest.approx(exact[-1], rel=1e-12, abs=0)
    by_columns = distcent.communicability(network, columns=[2, 5], **options).to_numpy()
    assert by_columns == pytest.approx(exact[-1][:, [2, 5]], rel=1e-12, abs=0)


@pytest.mark.parametrize("measure", [distcent.broadcast, distcent.receive])
def test_values_beyond_float64(measure):
    """A pair that meets in every slice gains a factor 1 + αw each time."""
    network = network_of([EDGE * 1e200] * 50, directed=False)
    assert list(measure(network, alpha=1e200, strict=True)["log10_raw"]) == pytest.approx([2e4] * 2)


def test_a_result_records_strict_and_that_alpha_was_chosen():
    network = network_of(random_matrices(0))
    attrs = distcent.broadcast(network, strict=True).attrs
    assert attrs["strict"] is attrs["alpha_auto"] is True
    assert not {"strict", "alpha_auto"} & distcent.broadcast(network).attrs.keys()


@pytest.mark.parametrize("method", ["splitting", "direct", "lsqr", "quadrature", "recurrence"])
def test_other_methods_refuse(method):
    with pytest.raises(distcent.InputError, match=f"{method} method cannot count strict"):
        distcent.receive(network_of([EDGE]), strict=True, method=method)


def test_workers_agree_and_a_checkpoint_is_not_taken_for_another_kind_of_walk(client, tmp_path):
    matrices = random_matrices(1, 10, 7, 0.15)
    options = {"alpha": 0.2, "slices_per_partition": 2, "checkpoint": tmp_path}
    result = distcent.broadcast(network_of(matrices), strict=True, client=client, **options)
    assert values(result) == pytest.approx(listed_walks(matrices, 0.2).sum(1), rel=1e-12)
    with pytest.raises(distcent.InputError, match="strict was True"):
        distcent.broadcast(network_of(matrices), **options)
