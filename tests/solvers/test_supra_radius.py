"""The supra-matrix of directed slices with widely spread weights."""

import math

import numpy as np
import pytest
from scipy.linalg import block_diag

import distcent
from distcent import ConvergenceError, DistcentError
from distcent.solvers import supra
from tests import reference, spectra
from tests.networks import network_of, random_matrices


def radius_of(matrices, directed=True, **options):
    network = network_of(matrices, directed=directed)
    return distcent.supra(network, supra_factor=0.1, **options).attrs["supra_radius"]


def close_to(radius):
    return pytest.approx(radius, rel=1e-10, abs=0)


def unchanging(radius, slices, blocks):
    """The supra-matrix of one slice repeated is a Kronecker sum with a path."""
    in_time = 2 * math.cos(math.pi / (slices + 1)) * (slices > 1)
    return in_time + (radius if blocks == "adjacency" else 1 / (1 - 0.9))


def supra_matrix(matrices, alpha=None):
    blocks = [each if alpha is None else reference.resolvent(each, alpha) for each in matrices]
    in_time, _ = spectra.path(len(matrices), 1, 1)
    return block_diag(*blocks) + np.kron(in_time, np.eye(len(matrices[0])))


@pytest.fixture(params=["pivots", "arnoldi"])
def either_method(request, monkeypatch):
    """Small networks are factored. Large ones cannot be."""

    def refuse(*_):
        raise supra.TooCostlyToFactor

    if request.param == "arnoldi":
        monkeypatch.setattr(supra, "factored_radius", refuse)


def test_a_triangle_with_spread_weights(either_method):
    assert radius_of([[[0, 1e-11, 1], [1e-2, 0, 1e15], [1e-7, 0, 0]]]) == close_to(10)


@pytest.mark.parametrize(
    ("shape", "slices", "blocks"),
    [
        ((10, 1e9, 0.01), 1, "katz"),
        ((10, 1e9, 0.01), 3, "adjacency"),
        ((200, 2, 1), 1, "adjacency"),
        ((200, 100, 1), 3, "adjacency"),
    ],
)
def test_paths_with_a_drift(shape, slices, blocks):
    matrix, radius = spectra.path(*shape)
    found = distcent.supra(network_of([matrix] * slices), blocks=blocks, scores="joint")
    radius = unchanging(radius, slices, blocks)
    assert found.attrs["supra_radius"] == close_to(radius)
    whole = supra_matrix([matrix] * slices, found.attrs.get("alpha"))
    if len(whole) <= 200:
        wanted = reference.resolvent(whole, 0.9 / radius).sum(axis=1)
        np.testing.assert_allclose(found["score"], wanted, rtol=1e-9)


@pytest.mark.parametrize("blocks", ["katz", "adjacency"])
def test_closed_forms(blocks):
    for seed in range(15):
        matrix, radius = spectra.closed_form(np.random.default_rng(seed), 12)
        slices = 1 + seed % 3
        found = radius_of([matrix] * slices, blocks=blocks)
        assert found == close_to(unchanging(radius, slices, blocks)), seed


@pytest.mark.parametrize("blocks", ["katz", "adjacency"])
def test_rescaled_copies_share_their_radius(blocks, either_method):
    for seed in range(4):
        matrices = random_matrices(seed, 10, 4, 0.25, weighted=True)
        scale = spectra.spread(np.random.default_rng(seed), 7.5, 10)
        alpha = 0.9 / reference.spectral_radius(matrices) if blocks == "katz" else None
        found = radius_of([spectra.rescaled(each, scale) for each in matrices], blocks=blocks)
        assert found == close_to(reference.spectral_radius([supra_matrix(matrices, alpha)])), seed


@pytest.mark.parametrize("blocks", ["katz", "adjacency"])
@pytest.mark.parametrize("directed", [True, False])
def test_independent_weights(directed, blocks):
    for seed in range(5):
        rng = np.random.default_rng(seed)
        stack = np.array(random_matrices(seed, 6, 4, 0.3))
        stack *= spectra.spread(rng, rng.choice([4, 15]), stack.shape)
        stack = stack if directed else np.triu(stack) + np.triu(stack).transpose(0, 2, 1)
        found = distcent.supra(network_of(stack, directed=directed), blocks=blocks, scores="joint")
        whole = supra_matrix(stack, found.attrs.get("alpha"))
        radius = spectra.exact_radius(whole)
        assert found.attrs["supra_radius"] == close_to(radius), seed
        wanted = reference.resolvent(whole, 0.9 / radius).sum(axis=1)
        np.testing.assert_allclose(found["score"], wanted, rtol=1e-9, err_msg=f"seed {seed}")


def test_equal_bursts_far_apart(either_method):
    """Their eigenvalues all but coincide, and the Perron vector falls by 1e-100 between them."""
    burst, quiet = spectra.cycle(np.ones(3))[0], np.zeros((3, 3))
    matrices = [burst if k in (20, 30, 45, 150) else quiet for k in range(170)]
    wanted = reference.spectral_radius([supra_matrix(matrices, 0.9)])
    assert radius_of(matrices) == close_to(wanted)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("blocks", ["katz", "adjacency"])
@pytest.mark.parametrize("directed", [True, False])
def test_weights_at_the_ends_of_float64_give_scores_or_a_named_error(directed, blocks):
    for seed in range(8):
        rng = np.random.default_rng(seed)
        stack = np.array(random_matrices(seed, 4, 1 + seed % 2, 0.6))
        stack *= rng.choice([1e-320, 1e-300, 1.0, 1e300, 1e308], stack.shape if seed > 3 else None)
        try:
            found = distcent.supra(network_of(stack, directed=directed), blocks=blocks)
        except DistcentError:
            continue
        assert np.isfinite(found["score"]).all(), seed


def test_alpha_times_a_weight_may_overflow():
    with pytest.raises(ConvergenceError, match="overflows"):
        radius_of([1e300 * np.eye(2, k=1)], alpha=1e10)
