"""--from and --to, against literal removal."""

import dask
import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import distcent
from tests.commands import run, write_events
from tests.measures.test_walk_kinds import assert_close, both_methods, every_kind
from tests.networks import network_of, networks, random_matrices
from tests.reference import ChosenRemovals, Removals, needs_long_double
from tests.tuning import cut_finely, stream_finely

MEASURES = [distcent.nodal_betweenness, distcent.temporal_betweenness, distcent.edge_betweenness]
ENDS = {"sources": [0, 1, 2, 3], "targets": [3, 4, 5]}


def some_nodes(n):
    return st.lists(st.integers(0, n - 1), min_size=1, max_size=n, unique=True)


def assert_all_match(matrices, directed, ends, **options):
    network, options = network_of(matrices, directed=directed), options | ends
    nodal = distcent.nodal_betweenness(network, **options)
    literal = ChosenRemovals(matrices, nodal.attrs["alpha"], options.get("strict", False), **ends)
    assert_close(nodal["score"].sort_index(), literal.nodes())
    assert_close(distcent.temporal_betweenness(network, **options)["score"], literal.slices())
    edges = distcent.edge_betweenness(network, **options)["score"]
    some = edges.iloc[:: 1 + len(edges) // 8]
    assert_close(some, [literal.edge(*pair, directed) for pair in some.index])
    members = np.arange(0, literal.n - 2, 3)
    [group] = distcent.group_betweenness(network, nodes=members, **options).itertuples()
    assert_close([group.score, group.lost], literal.group(members))
    found = [nodal.attrs[name] for name in ("walk_length", "shortest_length", "reachable")]
    reachable = literal.reachable.sum() / literal.chosen.sum()
    assert found == pytest.approx([*literal.lengths(), reachable], rel=1e-9)


@both_methods
@every_kind
@settings(max_examples=12, derandomize=True, deadline=None, database=None, phases=["generate"])
@given(st.data(), st.booleans(), st.booleans())
def test_every_measure_equals_literal_removal(method, kind, data, wide, streamed):
    matrices, directed = data.draw(networks(10 if kind.get("alpha") == 0 else 20))
    ends = {name: data.draw(some_nodes(len(matrices[0]))) for name in ("sources", "targets")}
    assume(ChosenRemovals(matrices, 0, kind.get("strict", False), **ends).reachable.any())
    with pytest.MonkeyPatch.context() as patch, dask.config.set(num_workers=2):
        cut_finely(patch, wide=wide, edges_per_part=40)
        if streamed and (method == "direct" or kind.get("alpha") == 0):
            stream_finely(patch, 12)
        assert_all_match(matrices, directed, ends, method=method, **kind)


@pytest.mark.parametrize("strict", [False, True])
@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_where_most_nodes_lie_on_no_walk(seed, directed, strict):
    matrices = random_matrices(seed, 24, 14, 0.035, directed=directed)
    reachable = Removals(matrices, 0.2, strict).reachable
    source = int(np.argsort(reachable.sum(axis=1))[12])
    ends = {"sources": [source], "targets": np.flatnonzero(reachable[source])[:2].tolist()}
    assert_all_match(matrices, directed, ends, alpha=0.2, strict=strict, method="sweep")


@needs_long_double
@both_methods
def test_beyond_float64(method):
    matrices = np.array(random_matrices(1, 7, 40, 0.3), np.longdouble)
    assert ChosenRemovals(matrices, 1e15, True, **ENDS).whole[1].max() > np.finfo(float).max
    assert_all_match(list(matrices), True, ENDS, alpha=1e15, strict=True, method=method)


@pytest.mark.parametrize("measure", MEASURES)
def test_naming_every_node_changes_nothing(measure):
    network, everyone = network_of(random_matrices(0)), range(12)
    named = measure(network, sources=everyone, targets=everyone, alpha="auto")
    pd.testing.assert_frame_equal(named, measure(network, alpha="auto"), check_exact=True)


@every_kind
@pytest.mark.parametrize("measure", MEASURES)
def test_estimates_from_every_source_agree_with_exact_scores(kind, measure):
    network = network_of(random_matrices(3))
    exact = measure(network, **ENDS, **kind)["score"].sort_index()
    estimate = measure(network, **ENDS, **kind, samples=4)["score"].sort_index()
    assert exact.max() > 0.15
    assert_close(estimate, exact, atol=0.02)


@pytest.mark.parametrize("samples", [None, 12])
@pytest.mark.parametrize("ends", [ENDS, {}])
def test_the_best_group_is_chosen_among_the_candidates(ends, samples):
    matrices, candidates = random_matrices(4), [6, 7, 8, 9, 11]
    options = {"nodes": candidates, "best": 3, "alpha": 0.2, "samples": samples}
    best = distcent.group_betweenness(network_of(matrices), **options, **ends)
    literal, chosen = ChosenRemovals(matrices, 0.2, **ends), []
    for step in best.itertuples():
        lost = {node: literal.group([*chosen, node])[1] for node in {*candidates} - {*chosen}}
        assert lost[step.node] == pytest.approx(max(lost.values()), abs=0.02 if samples else 1e-12)
        chosen.append(step.node)
        assert_close([step.score, step.lost], literal.group(chosen))
    rivals = distcent.plot.best_group(best, network_of(matrices)).lines
    assert max(line.get_ydata()[1] for line in rivals) < best["lost"].iloc[0] + 0.02


def test_candidates_that_lie_on_no_walk_lose_nothing():
    network = distcent.from_dataframe(events("ab1", "bc2", "xy1"))
    best = distcent.group_betweenness(network, sources="a", targets="c", nodes=[*"xy"], best=2)
    assert best["node"].tolist() == ["x", "y"] and not best["lost"].any()


def test_a_note_says_when_the_best_group_takes_the_ends_themselves(caplog):
    network = distcent.from_dataframe(events("ab1", "ac1", "bd2", "cd2"))
    with caplog.at_level("INFO", "distcent"):
        distcent.group_betweenness(network, sources="a", targets="d", best=1, nodes=[*"bc"])
        assert "name the candidates" not in caplog.text
        distcent.group_betweenness(network, sources="a", targets="d", best=1)
        assert "name the candidates" in caplog.text


def test_auto_is_for_the_chosen_pairs():
    matrices = random_matrices(5, 20, 12, 0.08)
    alpha = distcent.nodal_betweenness(network_of(matrices), alpha="auto", **ENDS).attrs["alpha"]
    length, fewest = ChosenRemovals(matrices, alpha, **ENDS).lengths()
    assert length / fewest == pytest.approx(1.5, abs=0.03)
    runs = distcent.sensitivity(network_of(matrices), **ENDS)
    assert_close(
        runs.loc[("none", alpha)]["score"].sort_index(),
        ChosenRemovals(matrices, alpha, **ENDS).nodes(),
    )


def events(*rows):
    return pd.DataFrame([(a, b, int(t)) for a, b, t in rows], columns=["source", "target", "time"])


@pytest.mark.parametrize("samples", [None, 2])
def test_a_period_with_no_walk_scores_zero(samples):
    network = distcent.from_dataframe(events("ab0", "bc1", "bc2", "cb2", "ab3", "xc3"), window=1)
    options = {"sources": "a", "targets": "c", "alpha": 0.1, "samples": samples}
    scores = distcent.nodal_betweenness(network, every=2, **options)["score"]
    assert scores[scores > 0].round(12).to_dict() == {(0, "b"): 1.0}
    with pytest.raises(distcent.InputError, match="within one period"):
        distcent.nodal_betweenness(network, every=1, **options)


@pytest.mark.parametrize(
    ("ends", "cause"),
    [
        ({"sources": "c"}, "no edge leaves 'c'"),
        ({"targets": ["a", "x"]}, "no edge enters the nodes of --to"),
        ({"sources": "x", "targets": "b"}, "first edge out is at 3, after the last edge in at 1"),
        ({"sources": "a", "targets": "y"}, "no chain of events"),
        ({"sources": "a", "targets": "a"}, "one and the same node"),
        ({"sources": "q"}, "no node 'q' for --from"),
        ({"targets": []}, "for --to is empty"),
    ],
)
def test_ends_that_will_not_do_are_refused_with_the_cause(ends, cause):
    network = distcent.from_dataframe(events("ab1", "bc2", "xy3"))
    for measure in (distcent.nodal_betweenness, distcent.sensitivity):
        with pytest.raises(distcent.InputError, match=cause):
            measure(network, **ends)


def test_a_walk_back_to_its_source_joins_no_pair():
    network = distcent.from_dataframe(events("ab1", "ba2", "xy1"))
    with pytest.raises(distcent.InputError, match="No walk leads"):
        distcent.nodal_betweenness(network, sources=["a", "y"], targets=["a", "x"])


def test_a_checkpoint_belongs_to_its_ends(tmp_path, client):
    network, options = network_of(random_matrices(0)), {"alpha": 0.2, "checkpoint": tmp_path}
    first = distcent.nodal_betweenness(network, **ENDS, **options, client=client)
    assert_close(
        first["score"].sort_index(), ChosenRemovals(random_matrices(0), 0.2, **ENDS).nodes()
    )
    assert first.equals(distcent.nodal_betweenness(network, **ENDS, **options))
    for other in ({}, ENDS | {"targets": [4]}):
        with pytest.raises(distcent.InputError, match="targets"):
            distcent.nodal_betweenness(network, **other, **options)


def test_labels_come_from_lists_and_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = [("@ann", "bo", 1), ("c, d", "eve", 1), ("bo", "fay", 2), ("eve", "fay", 2)]
    command = "nodal-betweenness", write_events(tmp_path / "calls.csv", rows), "--to", "fay"
    (tmp_path / "from.csv").write_text("\ufeffc, d\r\n\r\n", encoding="utf-8")
    assert run(*command, "--from", "@from.csv").column("score")["eve"] == pytest.approx(1)
    assert run(*command, "--from", "@ann").column("score")["bo"] == pytest.approx(1)
    both = run(*command, "--from", "@ann", "--from", "@from.csv").column("score")
    assert (both["bo"], both["eve"]) == pytest.approx((0.5, 0.5))
    assert "Nor is there a file 'gone.txt'" in run(*command, "--from", "@gone.txt").err
    assert "also an input" in run(*command, "--from", "@from.csv", "-o", "from.csv").err
