"""Strict walks, the limit α → 0, edges and groups, against literal removal and NetworkX."""

import json
from fractions import Fraction

import dask
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import distcent
from tests.networks import network_of, networks, random_matrices
from tests.reference import Removals, needs_long_double
from tests.tuning import cut_finely

both_methods = pytest.mark.parametrize("method", ["sweep", "direct"])
KINDS = [{"alpha_factor": 0.9}, {"alpha": 0.7, "strict": True}, {"alpha": 0}]
KINDS += [{"alpha": 0, "strict": True}]
every_kind = pytest.mark.parametrize(
    "kind", KINDS, ids=["usual", "strict", "limit", "strict limit"]
)


def assert_close(found, expected, atol=1e-12):
    np.testing.assert_allclose(np.array(found, float), np.array(expected, float), rtol=0, atol=atol)


def assert_all_match(matrices, directed, **options):
    network = network_of(matrices, directed=directed)
    nodal = distcent.nodal_betweenness(network, **options)
    literal = Removals(matrices, nodal.attrs["alpha"], options.get("strict", False))
    assert_close(nodal["score"].sort_index(), literal.nodes())
    assert_close(distcent.temporal_betweenness(network, **options)["score"], literal.slices())

    edges = distcent.edge_betweenness(network, **options)["score"]
    has_edge = np.sum(matrices, axis=0) > 0
    pairs = np.argwhere(has_edge if directed else np.triu(has_edge)).tolist()
    assert sorted(map(list, edges.index)) == pairs
    some = edges.iloc[:: 1 + len(edges) // 12]
    assert_close(some, [literal.edge(*pair, directed) for pair in some.index])

    members = np.arange(0, literal.n - 2, 3)
    [group] = distcent.group_betweenness(network, nodes=members, **options).itertuples()
    assert_close([group.score, group.lost], literal.group(members))
    if not nodal.attrs["walks_estimated"]:
        found = [nodal.attrs[name] for name in ("walk_length", "shortest_length", "reachable")]
        reachable = literal.reachable.sum() / (literal.n * (literal.n - 1))
        assert found == pytest.approx([*literal.lengths(), reachable], rel=1e-9)


@both_methods
@every_kind
@settings(max_examples=12, derandomize=True, deadline=None, database=None, phases=["generate"])
@given(st.data(), st.sampled_from([32, 8]), st.integers(1, 3), st.booleans())
def test_every_measure_equals_literal_removal(method, kind, data, width, threads, wide):
    case = data.draw(networks(10 if kind.get("alpha") == 0 or method == "direct" else 36))
    with pytest.MonkeyPatch.context() as patch, dask.config.set(num_workers=threads):
        cut_finely(patch, width, wide, edges_per_part=60)
        assert_all_match(*case, method=method, **kind)


@every_kind
@pytest.mark.parametrize("directed", [True, False])
def test_events_at_their_own_times(kind, directed):
    """Few of a node's copies are needed, many slices share a stage, and pairs recur."""
    rng = np.random.default_rng(1)
    matrices = np.zeros((90, 9, 9))
    source = rng.integers(9, size=90)
    matrices[np.arange(90), source, (source + rng.integers(1, 4, 90)) % 9] = 1
    matrices = matrices if directed else matrices + matrices.transpose(0, 2, 1)
    kind = {"alpha": 0.3} if "alpha_factor" in kind else kind
    assert_all_match(list(matrices), directed, method="sweep", **kind)


def test_strict_walks_that_reach_one_end_of_a_pair_first():
    assert_all_match(
        random_matrices(0, 36, 5, 0.1, directed=False),
        False,
        method="sweep",
        alpha=0.7,
        strict=True,
    )


@pytest.mark.parametrize("strict", [False, True])
def test_late_sources_in_many_blocks(strict):
    matrices = random_matrices(3, 100, 40, 0.0012)
    found = distcent.nodal_betweenness(
        network_of(matrices), alpha=0.5, strict=strict, method="sweep"
    )
    literal = Removals(matrices, 0.5, strict)
    leaders = found["score"].iloc[:60:6]
    assert leaders.iloc[-1] > 0
    assert_close(leaders, [literal.group([node])[0] for node in leaders.index])


@needs_long_double
@both_methods
@pytest.mark.parametrize(("alpha", "strict"), [(0.495, False), (1e3, True), (1e-200, False)])
def test_beyond_float64(method, alpha, strict):
    early = np.pad(1 - np.eye(3), (0, 3))
    late = random_matrices(3, 6, 4, 0.15, directed=False)
    matrices = np.array([early] * 160 + late, np.longdouble)
    assert_all_match(list(matrices), False, method=method, alpha=alpha, strict=strict)


@both_methods
@pytest.mark.parametrize("directed", [True, False])
def test_one_slice_at_the_limit_is_networkx(method, directed):
    graph = nx.gnm_random_graph(45, 110, seed=2, directed=directed)
    network = network_of([nx.to_numpy_array(graph)], directed=directed)
    nodal = distcent.nodal_betweenness(network, alpha=0, method=method)["score"]
    assert nodal.to_dict() == pytest.approx(nx.betweenness_centrality(graph), abs=1e-14)
    edges = distcent.edge_betweenness(network, alpha=0, method=method)["score"]
    assert edges.to_dict() == pytest.approx(nx.edge_betweenness_centrality(graph), abs=1e-14)


def layered(widths, in_one_slice):
    """Every node of each layer leads to every node of the next."""
    first = np.cumsum([0, *widths])
    rows = [
        (a, b, 0 if in_one_slice else k)
        for k in range(len(widths) - 1)
        for a in range(first[k], first[k + 1])
        for b in range(first[k + 1], first[k + 2])
    ]
    return distcent.from_dataframe(pd.DataFrame(rows, columns=["source", "target", "time"]))


@pytest.mark.parametrize(
    "widths", [[3, 1, 2] * 25, [3] * 700, [1] * 2001], ids=["2^64", "3^698", "2000"]
)
@pytest.mark.parametrize(("strict", "in_one_slice"), [(True, False), (False, True)])
def test_huge_counts_and_long_paths_at_the_limit(widths, strict, in_one_slice):
    """A layer's nodes share equally every pair that lies across it."""
    n, before = sum(widths), np.cumsum([0, *widths]).tolist()
    shares = [Fraction(before[k] * (n - before[k + 1]), w) for k, w in enumerate(widths)]
    expected = np.repeat([float(share / ((n - 1) * (n - 2))) for share in shares], widths)
    found = distcent.nodal_betweenness(layered(widths, in_one_slice), alpha=0, strict=strict)
    assert_close(found["score"].sort_index(), expected, atol=1e-13)


def test_one_more_step_never_outweighs_at_the_limit():
    """Against 1e600 times the weight, no small α would do."""
    matrices = np.zeros((2, 3, 3))
    matrices[0, 0, 2], matrices[0, 0, 1], matrices[1, 1, 2] = 1e-200, 1e200, 1e200
    for strict in (False, True):
        found = distcent.nodal_betweenness(network_of(matrices), alpha=0, strict=strict)
        assert not found["score"].any()


@every_kind
@pytest.mark.parametrize(
    "measure",
    [distcent.nodal_betweenness, distcent.temporal_betweenness, distcent.edge_betweenness],
)
def test_estimates_from_every_source_agree_with_exact_scores(kind, measure):
    for directed in (True, False):
        matrices = random_matrices(4, 20, 5, 0.08, directed=directed, weighted=True)
        network = network_of(matrices, directed=directed)
        exact = measure(network, **kind)["score"].sort_index()
        found = measure(network, samples=20, **kind).sort_index()
        assert exact.max() > 0.03
        # The tolerance is over three standard errors of 20,000 walks.
        assert_close(found["score"], exact, atol=0.012)
        assert ((found["low"] <= exact + 1e-12) & (exact <= found["high"] + 1e-12)).mean() > 0.9


@pytest.mark.parametrize("measure", ["nodal", "temporal", "edge"])
def test_some_slices_score_as_a_network_of_their_own(measure):
    matrices, score = random_matrices(8, 15, 7), getattr(distcent, f"{measure}_betweenness")
    part, alone = score(network_of(matrices), slices=(2, 6)), score(network_of(matrices[2:6]))
    assert part.attrs["alpha"] == alone.attrs["alpha"]
    assert_close(part["score"], alone["score"])
    if measure == "temporal":
        assert part.index.tolist() == part["start"].tolist() == [2, 3, 4, 5]


@pytest.mark.parametrize(
    "options", [{"alpha": "auto"}, {"alpha": 0, "strict": True}, {"samples": 9}]
)
def test_each_period_scores_as_its_slices_do(options, client, tmp_path):
    matrices = np.array(random_matrices(9, 15, 11))
    matrices[3:6] = 0
    network = network_of(matrices)
    found = distcent.nodal_betweenness(
        network, every=3, client=client, checkpoint=tmp_path, **options
    )
    assert found["start"].unique().tolist() == [0, 3, 6, 9]
    assert not found.loc[1, "score"].any()
    for period in (0, 2, 3):
        span = 3 * period, min(3 * period + 3, 11)
        alone = distcent.nodal_betweenness(
            network, slices=span, **options | {"alpha": found.attrs["alpha"]}
        )
        pd.testing.assert_frame_equal(found.loc[period].drop(columns="start"), alone, rtol=1e-12)
    again = distcent.nodal_betweenness(network, every=3, checkpoint=tmp_path, **options)
    pd.testing.assert_frame_equal(again, found, check_exact=True)


@every_kind
@pytest.mark.parametrize("options", [{"measure": "edge"}, {"measure": "group", "best": 3}])
def test_a_resumed_job_keeps_its_pieces_and_its_result(kind, options, tmp_path, monkeypatch):
    cut_finely(monkeypatch, edges_per_part=1000)
    network, options = network_of(random_matrices(1, 70, 5, 0.02)), options | kind
    score = getattr(distcent, options.pop("measure") + "_betweenness")
    first = score(network, checkpoint=tmp_path, **options)
    pieces = sorted((tmp_path / "pieces").iterdir())
    for piece in pieces[::2]:
        piece.unlink()
    written = [piece.stat().st_mtime_ns for piece in pieces[1::2]]
    monkeypatch.undo()  # the costs may change between releases
    pd.testing.assert_frame_equal(score(network, checkpoint=tmp_path, **options), first, rtol=1e-12)
    assert written
    assert [piece.stat().st_mtime_ns for piece in pieces[1::2]] == written
    assert set((tmp_path / "pieces").iterdir()) <= set(pieces)
    assert json.loads((tmp_path / "distcent-checkpoint.json").read_text())["format_version"] == 1
    with pytest.raises(distcent.InputError, match="other parameters"):
        score(network, checkpoint=tmp_path, **options | {"slices": (1, 5)})


def test_an_alpha_below_the_normal_range_still_weighs_walks():
    matrices = np.zeros((2, 3, 3))
    matrices[0, 0, 1] = matrices[1, 1, 2] = 1e308
    network = network_of(matrices)
    assert_close(distcent.temporal_betweenness(network, method="sweep")["score"], [1, 1])
    assert_close(distcent.nodal_betweenness(network, samples=2)["score"], [0.5, 0, 0])


@pytest.mark.parametrize("exponent", [-1015, -990, 990, 1015])
def test_only_alpha_times_the_weights_matters(exponent):
    matrices, scale = np.array(random_matrices(1, 12, 6, 0.15, weighted=True)), 2.0**exponent
    for score, options in [
        (distcent.temporal_betweenness, {}),
        (distcent.nodal_betweenness, {"samples": 6}),
    ]:
        usual = score(network_of(matrices), alpha=0.1, **options)
        scaled = score(network_of(matrices * scale), alpha=0.1 / scale, **options)
        assert_close(scaled["score"], usual["score"])
        assert scaled.attrs["walk_length"] == pytest.approx(usual.attrs["walk_length"], rel=1e-12)
