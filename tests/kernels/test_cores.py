"""Inverted and iterated cores, entry by entry against elimination and the dense definition."""

import numpy as np
import pytest

import distcent
from distcent.kernels.betweenness import core_costs, cores
from distcent.kernels.betweenness.core_costs import Workload
from distcent.kernels.betweenness.factored import WalkRule, factor_slices
from distcent.kernels.betweenness.sources import Block
from distcent.kernels.betweenness.sweeper import Sweeper
from distcent.kernels.callback import Callback, call_back
from distcent.kernels.factor import factor
from distcent.kernels.jit import inner
from distcent.kernels.numbers import WIDE, from_floats, is_positive, to_wide
from distcent.kernels.resolvent import apply_resolvent, apply_transposed
from distcent.runtime.progress import DryRun, Reporter
from tests import reference
from tests.networks import network_of, random_matrices
from tests.tuning import cut_finely, solve_cores_by

each_way = pytest.mark.parametrize("way", ["invert", "iterate"])


def core_with_a_tail(seed, core, tail, directed, density=0.3):
    matrix = np.pad(
        random_matrices(seed, core, 1, density, directed=directed, weighted=True)[0], (0, tail)
    )
    along = np.arange(core - 1, core + tail - 1)
    matrix[along, along + 1] = matrix[along + 1, along] = 1
    return matrix


@each_way
@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize(
    ("tail", "repeats", "wide"), [(40, 2, False), (400, 2, True), (0, 130, True)]
)
def test_every_entry_equals_that_from_elimination(way, directed, tail, repeats, wide, monkeypatch):
    matrices = [core_with_a_tail(k % 2, 60, tail, directed) for k in range(repeats)]
    if not tail:  # some rows grow far beyond the others, before a core joins them all
        matrices[:-1] = [
            np.pad(1 - np.eye(3), (0, 57)) * 0.52 * reference.spectral_radius(matrices[-1:])
        ] * (repeats - 1)
    alpha, n = (0.9 if tail else 0.999) / reference.spectral_radius(matrices[-2:]), 60 + tail
    slices = network_of(matrices, directed=directed).reader().read()
    factors = factor(slices, alpha, directed=directed, wide=True)
    taken = solve_cores_by(monkeypatch, way)
    factored = factor_slices(
        slices, WalkRule(n, directed, alpha, False), Workload(1e4, 1e9)
    ).completed()
    assert way in taken
    sources = np.linspace(0, n - 1, 16).astype(np.int32)
    for forward in (True, False):
        sweeper = Sweeper(factored, 32, wide=wide)
        sweeper.start(Block(sources, 0))
        sweeper.run(sweeper.unsaved(forward=forward))
        expected = from_floats(np.eye(n)[:, sources], WIDE)
        for k in range(repeats) if forward else reversed(range(repeats)):
            (apply_transposed if forward else apply_resolvent)(factors, k, expected)
        found = to_wide(sweeper.x)
        mantissa, exponent = found["mantissa"][:, :16], found["exponent"][:, :16]
        assert is_positive(expected).all()
        ratio = np.ldexp(
            mantissa / expected["mantissa"], (exponent - expected["exponent"]).astype(np.int32)
        )
        np.testing.assert_allclose(ratio, 1, rtol=0, atol=5e-13)
        assert (abs(expected["exponent"]).max() > 1024) == wide


@each_way
@pytest.mark.parametrize("method", ["sweep", "direct"])
@pytest.mark.parametrize(("directed", "wide"), [(True, False), (False, False), (True, True)])
def test_scores_with_cores_equal_the_definition(way, method, directed, wide, monkeypatch):
    matrices = np.array([core_with_a_tail(k, 34, 6, directed, 0.15) for k in range(3)])
    if directed:
        matrices[:, 20:, :20] = 0  # so that an inverse has zeros
    taken = solve_cores_by(monkeypatch, way)
    cut_finely(monkeypatch, wide=wide, edges_per_part=300)
    network = network_of(matrices, directed=directed)
    found = distcent.nodal_betweenness(network, method=method, nodes=range(0, 40, 5))
    literal = reference.Removals(matrices, found.attrs["alpha"])
    assert way in taken
    expected = [literal.group([node])[0] for node in found.index]
    np.testing.assert_allclose(found["score"], expected, rtol=0, atol=1e-12)
    found = distcent.temporal_betweenness(network, method=method)
    np.testing.assert_allclose(found["score"], literal.slices(), rtol=0, atol=1e-12)
    if method == "sweep":
        edges = distcent.edge_betweenness(network, method=method)["score"].iloc[::40]
        expected = [literal.edge(*pair, directed) for pair in edges.index]
        np.testing.assert_allclose(edges, expected, rtol=0, atol=1e-12)


def test_an_inverse_beyond_its_range_gives_way_to_iteration(monkeypatch):
    """The weights are in range, but their products along a thick ring are not."""
    ring = sum(np.roll(np.eye(120), shift, axis=1) for shift in (1, 2, 3, 4, 5, 6, 7, 8))
    network = network_of([ring])
    taken = solve_cores_by(monkeypatch, "invert")
    found = distcent.nodal_betweenness(network, alpha=1e-30, method="sweep")["score"]
    assert "invert" in taken
    limit = distcent.nodal_betweenness(network, alpha=0)["score"]
    np.testing.assert_allclose(found.sort_index(), limit.sort_index(), rtol=0, atol=1e-13)


def test_iteration_that_cannot_finish_says_so(monkeypatch):
    solve_cores_by(monkeypatch, "iterate")
    monkeypatch.setattr(cores, "MOST_STEPS", 5)
    with pytest.raises(distcent.ConvergenceError, match="smaller --alpha"):
        distcent.temporal_betweenness(network_of(random_matrices(0, 40, 1, 0.3)))


def test_a_core_too_large_for_memory_is_iterated_and_a_dry_run_solves_none(monkeypatch):
    network = network_of(random_matrices(0, 700, 1, 0.01))
    plan, taken = core_costs.plan_core, []
    monkeypatch.setattr(core_costs, "plan_core", lambda *a: taken.append((p := plan(*a)).way) or p)
    roomy = distcent.nodal_betweenness(network, nodes=[0, 1], method="sweep")
    assert taken[0] == "invert"
    monkeypatch.setattr("distcent.solvers.betweenness.preparation._CORE_SHARE", 1e-6)
    taken.clear()
    tight = distcent.nodal_betweenness(network, nodes=[0, 1], method="sweep")
    assert taken[0] == "iterate"
    np.testing.assert_allclose(tight["score"], roomy["score"], rtol=0, atol=1e-13)

    monkeypatch.undo()
    monkeypatch.setattr(cores, "_invert", None)
    reporter = Reporter()
    reporter.dry_run = True
    with pytest.raises(DryRun):
        distcent.nodal_betweenness(network, progress=reporter)


@inner
def count_to(handle, stop):
    for number in range(stop):
        call_back(handle, number)


def test_an_error_in_a_callback_reaches_the_caller():
    seen = []
    callback = Callback(lambda number: seen.append(1 / (2 - number)))
    count_to(callback.handle, 5)
    with pytest.raises(ZeroDivisionError):
        callback.check()
    assert seen == [0.5, 1.0]
