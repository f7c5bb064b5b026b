"""The arithmetic, the factorisation and the spectral radius, each against a plain definition."""

import math
from fractions import Fraction

import numpy as np
import pytest

from distcent.kernels import spectral
from distcent.kernels.factor import SingularSliceError, factor
from distcent.kernels.numbers import PLAIN, WIDE, from_floats, is_wide, to_floats, to_log10
from distcent.kernels.resolvent import apply_resolvent, apply_transposed
from distcent.kernels.slices import slices_from_edges
from distcent.kernels.spectral import largest_radius
from tests import reference
from tests.networks import network_of, random_matrices


def slices_of(matrices, directed=True):
    return network_of(matrices, directed=directed).reader().read()


def one_slice(source, target, weight=None, *, directed):
    return slices_from_edges(np.zeros(len(source), int), source, target, weight, directed=directed)


@pytest.mark.parametrize("kind", [PLAIN, WIDE], ids=["plain", "wide"])
@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize(("n", "density"), [(9, 0.15), (40, 0.5), (150, 0.03)])
def test_a_program_applies_the_resolvent_and_its_transpose(kind, directed, n, density):
    matrices = random_matrices(n, n, 3, density, directed=directed, weighted=True)
    alpha = 0.95 / reference.spectral_radius(matrices)
    factors = factor(slices_of(matrices, directed), alpha, directed=directed)
    factors = factors.widened() if kind == WIDE else factors
    backward, forward = (from_floats(np.eye(n)[:, :8], kind) for _ in range(2))
    for k in range(3):
        apply_resolvent(factors, 2 - k, backward)
        apply_transposed(factors, k, forward)
    expected = reference.communicability(matrices, alpha)
    np.testing.assert_allclose(to_floats(backward), expected[:, :8], rtol=1e-11)
    np.testing.assert_allclose(to_floats(forward), expected.T[:, :8], rtol=1e-11)


def test_forests_and_acyclic_slices_do_not_fill_in():
    rng = np.random.default_rng(0)
    child = np.arange(1, 3000)
    tree = one_slice(child, rng.integers(child), directed=False)
    assert len(factor(tree, 0.01, directed=False).target) <= 3 * len(child)
    ends = np.sort(rng.integers(3000, size=(2, 20_000)), axis=0)
    acyclic = one_slice(*ends, directed=True)
    assert len(factor(acyclic, 5.0, directed=True).target) == len(acyclic.source)


def test_fill_beyond_float64_keeps_its_value():
    n, alpha = 3000, 0.125
    cycle = one_slice(np.arange(n), (np.arange(n) + 1) % n, directed=True)
    factors = factor(cycle, alpha, directed=True)
    assert is_wide(factors.weight)
    x = from_floats(np.eye(n, 1)[:, 0])
    apply_transposed(factors, 0, x)
    np.testing.assert_allclose(to_log10(x), np.arange(n) * math.log10(alpha), atol=1e-11)


def test_wide_numbers_match_exact_fractions():
    weights = np.array([5e-324, 1e-310, 1.7e308, 3.3, 1e308, 1e-200])
    path = one_slice(np.arange(6), np.arange(1, 7), weights, directed=True)
    x = from_floats(np.array([1.0, 0, 0, 0, 0, 0, 0, 0]))
    apply_transposed(factor(path, 7.0, directed=True), 0, x)
    exact = Fraction(1)
    for node, weight in enumerate(weights, start=1):
        exact *= 7 * Fraction(weight)
        found = Fraction(x["mantissa"][node]) * Fraction(2) ** int(x["exponent"][node])
        assert abs(found / exact - 1) < 1e-15
    assert to_log10(x)[7] == -math.inf


def test_alpha_past_the_limit_is_caught_by_the_factorisation():
    with pytest.raises(SingularSliceError, match="slice 0"):
        factor(slices_of([1 - np.eye(40)]), 1 / 38.9, directed=True)


def test_a_slice_over_budget_is_left_without_operations():
    matrices = [1 - np.eye(200), np.eye(200, k=1)]
    factors = factor(slices_of(matrices), 1e-3, directed=True, updates_per_edge=0.5)
    assert factors.offset.tolist() == [0, 0, 199]


@pytest.mark.parametrize("seed", range(24))
def test_radius_of_random_slices(seed):
    directed, weighted = seed % 2 == 0, seed % 3 == 0
    matrices = random_matrices(seed, 30, 12, 0.05, directed=directed, weighted=weighted)
    radius, number = largest_radius(slices_of(matrices, directed), directed=directed)
    assert radius == pytest.approx(reference.spectral_radius(matrices), rel=1e-9)
    assert radius == pytest.approx(reference.spectral_radius([matrices[number]]), rel=1e-9)


LINE = np.arange(2000)
UNEVEN = np.random.default_rng(1).uniform(0.5, 2, len(LINE))


@pytest.mark.parametrize(
    ("source", "target", "weight", "directed", "expected"),
    [
        (0 * LINE, LINE + 1, None, False, math.sqrt(2000)),
        (LINE, LINE + 1, None, False, 2 * math.cos(math.pi / 2002)),
        (LINE, LINE + 1, None, True, 0.0),
        (LINE, np.roll(LINE, 1), UNEVEN, True, np.exp(np.log(UNEVEN).mean())),
        (LINE[:2], LINE[1::-1], np.array([1e-300, 1e280]), True, 1e-10),
        (0 * LINE[:4], LINE[1:5], np.full(4, 1e-300), False, 2e-300),
    ],
    ids=["star", "path", "acyclic", "weighted cycle", "lopsided pair", "tiny weights"],
)
def test_radius_in_closed_form(source, target, weight, directed, expected):
    slices = one_slice(source, target, weight, directed=directed)
    assert largest_radius(slices, directed=directed)[0] == pytest.approx(expected, rel=1e-12, abs=0)


@pytest.mark.parametrize("directed", [True, False])
def test_radius_of_a_component_too_slow_to_iterate_and_too_costly_to_factor(directed, monkeypatch):
    monkeypatch.setattr(spectral, "_BISECTION_UPDATES_PER_EDGE", (0, 0))
    band = np.eye(300, k=1) + np.eye(300, k=2)
    matrices = [band + band.T]
    radius, _ = largest_radius(slices_of(matrices, directed), directed=directed)
    assert radius == pytest.approx(reference.spectral_radius(matrices), rel=1e-11)
