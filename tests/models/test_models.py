"""Each generator against the law that it claims to sample."""

import numpy as np
import pytest
from scipy import stats

import distcent
from distcent import InputError, ResourceError, StoreError
from distcent.models.families import MODELS


def edges(network):
    return network.reader(0, network.n_slices).read()


def stack(network):
    slices = edges(network)
    dense = np.zeros((network.n_slices, network.n_nodes, network.n_nodes))
    dense[slices.edge_numbers(), slices.source, slices.target] = 1
    return dense if network.directed else dense + dense.transpose(0, 2, 1)


def assert_binomial(successes, trials, chance):
    assert stats.binom.cdf(successes, trials, chance).min() > 1e-5
    assert stats.binom.sf(successes - 1, trials, chance).min() > 1e-5


@pytest.mark.parametrize("model", MODELS)
def test_a_seed_fixes_the_network_in_memory_and_in_a_store(model, tmp_path):
    size = {"nodes": 60, "slices": 5}
    network = distcent.generate(model, **size, seed=3)
    stored = distcent.generate(model, **size, seed=3, store=tmp_path / "net.zarr")
    assert (stored.n_nodes, stored.n_slices, stored.directed) == (60, 5, model == "agenda-setter")
    assert np.array_equal(stack(network), stack(stored))
    assert not np.array_equal(stack(network), stack(distcent.generate(model, **size, seed=4)))


def test_a_store_is_replaced_only_on_request(tmp_path):
    store = tmp_path / "net.zarr"
    distcent.generate("skewed", nodes=10, store=store)
    with pytest.raises(StoreError, match="overwrite"):
        distcent.generate("skewed", nodes=20, store=store)
    assert distcent.generate("skewed", nodes=20, store=store, overwrite=True).n_nodes == 20


def test_preferential_attachment_has_the_power_law_of_its_theory():
    slices = edges(distcent.generate("preferential-attachment", nodes=100_000, slices=1))
    degree = np.bincount(np.append(slices.source, slices.target))
    k = np.arange(2, 10)
    wanted = 12 / (k * (k + 1) * (k + 2))
    np.testing.assert_allclose(np.bincount(degree)[k] / 100_000, wanted, rtol=0.08)


@pytest.mark.parametrize("options", [{}, {"probability": 0.4, "falloff": 0.5}, {"falloff": 1}])
def test_range_dependent_edges_thin_out_with_range(options):
    counts = stack(distcent.generate("range-dependent", nodes=12, slices=2000, **options)).sum(0)
    i, j = np.triu_indices(12, 1)
    chance = options.get("probability", 1) * options.get("falloff", 0.9) ** (j - i - 1)
    assert_binomial(counts[i, j], 2000, chance)


def test_triadic_closure_has_the_stated_transition_probabilities():
    rates = {"density": 0.3, "death": 0.7, "birth": 0.1, "closure": 0.08}
    chain = stack(distcent.generate("triadic-closure", nodes=12, slices=1500, **rates))
    i, j = np.triu_indices(12, 1)
    before, after = chain[:-1, i, j] == 1, chain[1:, i, j]
    common = (chain @ chain)[:-1, i, j]
    assert_binomial(after[before].sum(), before.sum(), 0.3)
    for count in range(4):
        absent = ~before & (common == count)
        assert absent.sum() > 50
        assert_binomial(after[absent].sum(), absent.sum(), 0.1 + 0.08 * count)


def test_triadic_closure_starts_at_its_density():
    network = distcent.generate("triadic-closure", nodes=400, slices=1, density=0.3)
    assert_binomial(network.n_edges, 400 * 399 // 2, 0.3)


def test_skewed_ends_are_drawn_by_the_inverse_square_root():
    """So many slices that repeats are rare; a pair of equal ends is dropped."""
    slices = edges(distcent.generate("skewed", nodes=8, slices=10**7, events=20_000))
    weight = 1 / np.sqrt(np.arange(1, 9))
    i, j = np.triu_indices(8, 1)
    counts = np.bincount(slices.source * 8 + slices.target, minlength=64)[i * 8 + j]
    assert_binomial(counts, 160_000, 2 * weight[i] * weight[j] / weight.sum() ** 2)
    assert stats.kstest(slices.edge_numbers() / 10**7, "uniform").pvalue > 1e-4


def test_the_agenda_setter_speaks_first_and_is_followed():
    chain = stack(distcent.generate("agenda-setter", degree=0, chains=5, nodes=500))
    assert chain[0, 0].sum() == chain[0].sum() == 5
    assert (chain[0] @ chain[1] @ chain[2] @ chain[3])[0].sum() == 5
    assert_binomial(distcent.generate("agenda-setter", chains=0).n_edges, 4 * 199 * 199, 0.02)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("smallworld", {}, "Choose from preferential-attachment"),
        ("skewed", {"falloff": 0.5}, "no parameter 'falloff'. It takes nodes, slices, events"),
        ("skewed", {"nodes": 1}, "at least 2"),
        ("skewed", {"nodes": 2**31}, "at most"),
        ("skewed", {"slices": 2.5}, "whole number"),
        ("skewed", {"seed": -1}, "seed"),
        ("range-dependent", {"falloff": 1.1}, "from 0 to 1"),
        ("triadic-closure", {"density": float("nan")}, "from 0 to 1"),
        ("triadic-closure", {"closure": 0.01}, "below 1"),
        ("agenda-setter", {"nodes": 3}, "degree"),
    ],
)
def test_bad_parameters(model, options, message):
    with pytest.raises(InputError, match=message):
        distcent.generate(model, **options)


def test_a_network_that_cannot_fit_is_refused():
    with pytest.raises(ResourceError, match="store="):
        distcent.generate("range-dependent", nodes=10_000, slices=10**8)
    with pytest.raises(ResourceError, match="smaller"):
        distcent.generate("triadic-closure", nodes=10**8, density=0.5)
