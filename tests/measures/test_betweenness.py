"""Both betweenness measures, by both methods, against the dense definitions and closed forms."""

import logging
import shutil

import dask
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import distcent
from distcent.kernels.betweenness import returns
from distcent.solvers.betweenness import costs, exact, preparation
from distcent.solvers.betweenness.old_checkpoints import scheme1
from tests import reference
from tests.networks import network_of, networks, random_matrices
from tests.paths import FROZEN_DATA
from tests.reference import needs_long_double
from tests.tuning import cut_finely

both_methods = pytest.mark.parametrize("method", ["sweep", "direct"])


def nodal(network, **options):
    return distcent.nodal_betweenness(network, **options)["score"].sort_index().to_numpy()


def temporal(network, **options):
    return distcent.temporal_betweenness(network, **options)["score"].to_numpy()


def assert_matches_definition(matrices, directed=True, **options):
    network = network_of(matrices, directed=directed)
    found = distcent.nodal_betweenness(network, **options)
    alpha = found.attrs["alpha"]
    expected = reference.nodal_betweenness(matrices, alpha)
    np.testing.assert_allclose(found["score"].sort_index(), expected, rtol=0, atol=1e-12)
    expected = reference.temporal_betweenness(matrices, alpha)
    np.testing.assert_allclose(temporal(network, **options), expected, rtol=0, atol=1e-12)


@both_methods
@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(
    networks(),
    st.sampled_from([0.01, 0.5, 0.9, 0.99]),
    st.sampled_from([128, 32, 8, 2]),
    st.integers(1, 3),
    st.booleans(),
)
def test_scores_equal_the_definition(method, case, alpha_factor, width, threads, wide):
    with pytest.MonkeyPatch.context() as patch, dask.config.set(num_workers=threads):
        cut_finely(patch, width, wide)
        assert_matches_definition(*case, method=method, alpha_factor=alpha_factor)


@both_methods
def test_worker_processes_give_the_definition(method, client, monkeypatch):
    cut_finely(monkeypatch, edges_per_part=100)
    monkeypatch.setattr(preparation, "_WORKERS_PER_HOST", 1)
    assert_matches_definition(random_matrices(1, 70, 5, 0.02), method=method, client=client)


@both_methods
@pytest.mark.parametrize("alpha", [0.5, 1e-3, 1e3, 1e-200])
@pytest.mark.parametrize("in_one_slice", [True, False])
def test_a_long_path_in_closed_form(method, alpha, in_one_slice):
    """Each pair has one walk, whose weight may be far outside float64 either way."""
    n = 130
    path = np.eye(n, k=1)
    steps = [path] if in_one_slice else [path * (np.arange(n) == k)[:, None] for k in range(n - 1)]
    network, place, scale = network_of(steps), np.arange(n), (n - 1) * (n - 2)
    expected = place * (n - 1 - place) / scale
    np.testing.assert_allclose(
        nodal(network, alpha=alpha, method=method), expected, rtol=0, atol=1e-13
    )
    expected = [n * (n - 1) / 2] if in_one_slice else place[1:] * (n - place[1:])
    found = temporal(network, alpha=alpha, method=method)
    np.testing.assert_allclose(found, np.array(expected) / scale, rtol=0, atol=1e-13)


@needs_long_double
@both_methods
def test_growth_beyond_float64_with_latecomers(method):
    """The early nodes reach 1e500 before the rest arrive, so no single scale fits a vector."""
    early = np.pad(1 - np.eye(3), (0, 4))
    matrices = np.array([early] * 170 + random_matrices(3, 7, 6, 0.15), np.longdouble)
    assert np.log10(reference.communicability(matrices, 0.4995).max()) > 500
    assert_matches_definition(list(matrices), method=method, alpha=0.4995)


@needs_long_double
@both_methods
def test_a_term_that_underflows_and_then_grows_still_counts(method):
    matrices = np.zeros((9, 9, 9), np.longdouble)
    for k in range(4):
        matrices[k, k, k + 1] = 1e-100
    matrices[4, 4, 5] = matrices[5, 5, 6] = 1e125
    matrices[6, 0, 7], matrices[7, 7, 6], matrices[8, 6, 8] = 1e-75, 1e-75, 1.0
    assert_matches_definition(list(matrices), method=method, alpha=1.0)


@needs_long_double
@both_methods
def test_an_edge_too_light_for_float64_counts_in_a_dense_core(method):
    matrix = (1 - np.eye(30, dtype=np.longdouble)) * 1e198
    matrix[:5, 5] = matrix[6:, 5] = 1e-200
    assert_matches_definition([matrix], method=method, alpha=1e-200)


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize(("width", "wide"), [(8, False), (32, False), (32, True)])
def test_stages_with_nearly_every_node_are_peeled(directed, width, wide, monkeypatch):
    matrices = np.array(random_matrices(7, 40, 9, 0.12, directed=directed, weighted=True))
    for k, matrix in enumerate(matrices):  # some of a stage's nodes are then no vias
        matrix[k:8] = matrix[:, k:8] = matrix[32 : 32 + k] = matrix[:, 32 : 32 + k] = 0
    cuts, allocate = [], returns.allocate_cut
    monkeypatch.setattr(returns, "allocate_cut", lambda *a: cuts.append(c := allocate(*a)) or c)
    cut_finely(monkeypatch, width, wide, edges_per_part=400)
    network = network_of(matrices, directed=directed)
    found = distcent.nodal_betweenness(network, method="sweep")
    assert cuts[0].is_done.mean() > 0.7
    literal = reference.Removals(matrices, found.attrs["alpha"])
    np.testing.assert_allclose(found["score"].sort_index(), literal.nodes(), rtol=0, atol=1e-12)
    edges = distcent.edge_betweenness(network, method="sweep")["score"].iloc[::9]
    expected = [literal.edge(*pair, directed) for pair in edges.index]
    np.testing.assert_allclose(edges, expected, rtol=0, atol=1e-12)


def test_a_star_has_one_go_between():
    star = np.zeros((30, 30))
    star[0, 1:] = star[1:, 0] = 1
    result = distcent.nodal_betweenness(network_of([star], directed=False))
    assert result.index[0] == 0
    assert result["score"].iloc[0] == pytest.approx(1, abs=1e-14)
    assert result["rank"].tolist() == list(range(1, 31))


def test_nodes_on_no_walk_score_exactly_zero():
    matrices = np.array(random_matrices(5, 40, 8, 0.05))
    matrices[:, :, :5] = matrices[:, 5:10, :] = matrices[:, 0, :] = 0
    assert not nodal(network_of(matrices), method="sweep")[:10].any()


@pytest.mark.parametrize("method", ["auto", "sweep", "direct"])
def test_chosen_nodes_score_as_they_do_among_all(method):
    network = network_of(random_matrices(2, 25, 6, 0.06))
    some = distcent.nodal_betweenness(network, nodes=[17, "3", 17], method=method)
    assert sorted(some.index) == [3, 17]
    np.testing.assert_allclose(
        some["score"].sort_index(), nodal(network)[[3, 17]], rtol=0, atol=1e-14
    )


@pytest.fixture(scope="module")
def skewed():
    return distcent.generate("skewed", nodes=400, slices=60, seed=1)


def test_auto_removes_one_node_and_sweeps_for_all(skewed):
    assert distcent.nodal_betweenness(skewed, nodes=skewed.labels[:1]).attrs["method"] == "direct"
    assert distcent.nodal_betweenness(skewed).attrs["method"] == "sweep"


def test_auto_removes_a_node_that_is_always_active_and_sweeps_for_the_rest():
    rng = np.random.default_rng(0)
    matrices = np.zeros((3000, 40, 40))
    other = rng.integers(1, 40, 3000)
    matrices[np.arange(3000), 0, other] = matrices[np.arange(3000), np.roll(other, 1), 0] = 1
    network = network_of(matrices)
    mixed = distcent.nodal_betweenness(network, alpha=0.1)
    assert mixed.attrs["method"] == "sweep+direct"
    expected = nodal(network, alpha=0.1, method="direct")
    np.testing.assert_allclose(mixed["score"].sort_index(), expected, rtol=0, atol=1e-12)


def test_little_memory_takes_more_passes_for_the_same_scores(skewed, monkeypatch):
    passes, tasks = [], exact.trace_tasks
    monkeypatch.setattr(exact, "trace_tasks", lambda *args: passes.append(args) or tasks(*args))
    tight = nodal(skewed, method="sweep", memory_limit="25MB")
    assert len(passes) > 2
    np.testing.assert_allclose(tight, nodal(skewed), rtol=0, atol=1e-13)


def test_a_job_that_cannot_fit_is_refused(skewed):
    with pytest.raises(distcent.ResourceError, match="--memory-limit"):
        distcent.nodal_betweenness(skewed, memory_limit="2MB")


def test_a_job_of_hours_suggests_an_estimate_but_stays_exact(skewed, monkeypatch, caplog):
    monkeypatch.setattr(costs, "_OPERATION", 1.0)
    with caplog.at_level(logging.WARNING, "distcent"):
        result = distcent.temporal_betweenness(skewed)
    assert "--samples" in caplog.text
    assert list(result.columns) == ["start", "score"]


def test_the_default_alpha_without_a_cycle_follows_the_weights():
    result = distcent.nodal_betweenness(network_of([4 * np.eye(5, k=1)]))
    assert result.attrs["alpha"] == 0.9 / 4


TRIANGLE = [np.zeros((3, 3)), 1 - np.eye(3)]


@pytest.mark.parametrize(
    ("matrices", "options", "message"),
    [
        (TRIANGLE, {"alpha": 0.5}, r"slice 1 has spectral radius 2, .* below 0\.5\b"),
        (TRIANGLE, {"alpha": 3}, "past its limit"),
        (TRIANGLE, {"alpha": -1}, "positive"),
        (TRIANGLE, {"alpha": float("nan")}, "finite"),
        (TRIANGLE, {"alpha_factor": 1}, "between 0 and 1"),
        (TRIANGLE, {"alpha": 0.1, "alpha_factor": 0.1}, "only one"),
        (TRIANGLE, {"method": "lsqr"}, "no method"),
        (TRIANGLE, {"nodes": ["x"]}, "no node 'x'"),
        (TRIANGLE, {"nodes": []}, "empty"),
        (TRIANGLE, {"nodes": "0,1"}, r"use a list: \['0', '1'\]"),
        (TRIANGLE, {"samples": 1}, "from 2"),
        (TRIANGLE, {"samples": 5, "seed": -1}, "from 0"),
        (TRIANGLE, {"samples": 5, "method": "sweep"}, "only one"),
        (TRIANGLE, {"seed": 1}, "add --samples"),
        ([1 - np.eye(2)], {}, "at least three nodes"),
        ([np.zeros((3, 3))], {}, "no edges"),
    ],
)
def test_bad_input_is_named(matrices, options, message):
    with pytest.raises(distcent.InputError, match=message):
        distcent.nodal_betweenness(network_of(matrices), **options)


def test_wide_tables_survive_a_checkpoint(tmp_path):
    network = network_of([np.eye(12, k=1)])
    options = {"alpha": 1e200, "method": "sweep", "checkpoint": tmp_path}
    nodal(network, **options)
    [finished] = (tmp_path / "pieces").glob("traces*")
    finished.unlink()
    np.testing.assert_allclose(
        nodal(network, **options) * 110, np.arange(12) * np.arange(12)[::-1], rtol=1e-13
    )


def test_half_of_a_frozen_checkpoint_completes_to_the_definition(tmp_path, monkeypatch):
    """Fails if a share comes to mean other sums while its name stays the same."""
    shutil.copytree(FROZEN_DATA / "betweenness-v1", tmp_path / "saved")
    matrices = frozen_matrices()
    monkeypatch.setattr(scheme1, "_TASK_SECONDS", (1e-9, 1e-8))
    monkeypatch.setattr(scheme1, "_RESULT_BYTE", 0.0)
    found = nodal(network_of(matrices), alpha=0.25, method="sweep", checkpoint=tmp_path / "saved")
    np.testing.assert_allclose(
        found, reference.nodal_betweenness(matrices, 0.25), rtol=0, atol=1e-13
    )
    assert len(list((tmp_path / "saved" / "pieces").iterdir())) == 5  # two were reused


def frozen_matrices():
    node = np.arange(50)
    matrices = np.zeros((4, 50, 50))
    for k in range(4):
        matrices[k, node, (node * (2 * k + 3) + k) % 50] = node % 3 != k
    return list(matrices * (1 - np.eye(50)))
