"""The radius of slices that are far from normal, against closed forms and rescaled copies."""

import math

import numpy as np
import pytest
from scipy import sparse

from distcent import DistcentError
from distcent.kernels import brackets, spectral
from distcent.kernels.slices import slices_from_edges
from tests import reference, spectra
from tests.networks import random_matrices


def radius_of(matrix, directed=True):
    arcs = sparse.coo_array(matrix if directed else sparse.triu(matrix))
    number = np.zeros(arcs.nnz, int)
    slices = slices_from_edges(number, arcs.row, arcs.col, arcs.data, directed=directed)
    return spectral.largest_radius(slices, directed=directed)[0]


def close_to(radius):
    return pytest.approx(radius, rel=1e-11, abs=0)


@pytest.fixture
def no_factoring(monkeypatch):
    """As for a core that is too large to factor."""

    def refuse(*_):
        raise brackets.TooCostlyToFactor

    monkeypatch.setattr(spectral, "walks_converge", refuse)


def regular(rng, n, degree):
    """Random, with every row sum, and so the radius, equal to the degree."""
    tail = np.repeat(np.arange(n), degree)
    head = (tail + rng.integers(1, n, len(tail))) % n
    return sparse.csr_array((np.ones(len(tail)), (tail, head)), shape=(n, n))


@pytest.mark.parametrize(("forwards", "back"), [(1, 0.1), (1e15, 1e-15), (1e300, 1e-300)])
def test_a_grid_with_a_drift(forwards, back):
    grid, radius = spectra.kronecker_sum(spectra.path(30, forwards, back), spectra.path(30, 1, 1))
    assert radius_of(grid) == close_to(radius)


def test_closed_forms():
    for seed in range(30):
        matrix, radius = spectra.closed_form(np.random.default_rng(seed), 100)
        assert radius_of(matrix) == close_to(radius), seed


@pytest.mark.parametrize("digits", [7.5, 150])
def test_rescaled_copies_share_their_radius(digits):
    for seed in range(12):
        rng = np.random.default_rng(seed)
        n, density = rng.integers(3, 80), rng.choice([0.05, 0.2, 0.9])
        (matrix,) = random_matrices(seed, n, 1, density, directed=seed % 2, weighted=True)
        copy = spectra.rescaled(matrix, spectra.spread(rng, digits, n))
        assert radius_of(copy) == close_to(reference.spectral_radius([matrix])), seed


@pytest.mark.parametrize("digits", [15, 300])
@pytest.mark.parametrize("directed", [True, False])
def test_independent_weights(directed, digits):
    for seed in range(8):
        rng = np.random.default_rng(seed)
        (matrix,) = random_matrices(seed, 20, 1, rng.choice([0.1, 0.3, 0.9]))
        matrix *= spectra.spread(rng, digits, matrix.shape)
        matrix = matrix if directed else np.triu(matrix) + np.triu(matrix).T
        assert radius_of(matrix, directed) == close_to(spectra.exact_radius(matrix)), seed


@pytest.mark.parametrize("digits", [7.5, 150])
def test_a_rescaled_core_needs_no_factoring(digits, no_factoring):
    rng = np.random.default_rng(0)
    scale = spectra.spread(rng, digits, 3000)
    core = sparse.diags_array(1 / scale) @ regular(rng, 3000, 6) @ sparse.diags_array(scale)
    assert radius_of(core) == close_to(6)


@pytest.mark.parametrize("back", [0, 1])
def test_a_loop_so_long_that_the_perron_vector_underflows(back, no_factoring):
    core, length = 1 - np.eye(50), 3000
    loop = sparse.eye_array(length, k=1) + back * sparse.eye_array(length, k=-1)
    matrix = sparse.block_diag([core, loop], format="lil")
    matrix[0, 50] = matrix[-1, 1] = 1
    assert radius_of(matrix) == close_to(49)


def test_a_wrong_ritz_pair_is_never_the_answer(no_factoring, monkeypatch):
    band = np.eye(300, k=1) + np.eye(300, k=2)
    radius = reference.spectral_radius([band + band.T])
    wrong = radius * (1 + 1e-6), np.ones(300)
    monkeypatch.setattr(brackets, "_ritz_pair", lambda *_: wrong)
    for directed in (True, False):
        with pytest.raises(DistcentError, match="could not be pinned down"):
            radius_of(band + band.T, directed)


def test_radii_outside_float64():
    assert radius_of(spectra.path(300, 1.7e308, 1.7e308)[0]) == math.inf
    with pytest.raises(DistcentError, match="too small"):
        radius_of(spectra.path(300, 1e-320, 1e-321)[0])
