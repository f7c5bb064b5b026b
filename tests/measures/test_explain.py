"""The parts of a node's betweenness, against walks listed one by one and literal removal."""

from collections import Counter

import dask
import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import distcent
from tests.measures.test_chosen_pairs import events, some_nodes
from tests.measures.test_walk_kinds import assert_close, every_kind
from tests.networks import network_of, networks, random_matrices
from tests.reference import ChosenRemovals, needs_long_double
from tests.tuning import cut_finely, solve_cores_by, stream_finely
from tests.walks import finite_case, shares

PARTS = ["source", "before", "slice", "after", "target"]


def assert_parts(result, expected):
    found = result["score"].to_dict()
    assert {key for key, value in expected.items() if value > 1e-12} <= found.keys()
    assert_close(list(found.values()), [expected.get(key, 0) for key in found])


@pytest.mark.parametrize("alpha", [0, 0.6])
@pytest.mark.parametrize("strict", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_each_part_adds_up_its_walks(seed, strict, alpha):
    matrices, directed, walks = finite_case(seed, strict)
    node, expected = seed, Counter()
    for (nodes, times, _), share in shares(walks, alpha):
        if node in nodes and node not in (nodes[0], nodes[-1]):
            first, last = nodes.index(node), len(nodes) - 1 - nodes[::-1].index(node)
            labels = nodes[0], nodes[first - 1], times[first - 1], nodes[last + 1], nodes[-1]
            expected.update(dict.fromkeys(zip(PARTS, labels, strict=True), share / 30))
    network = network_of(matrices, directed=directed)
    assert_parts(distcent.explain(network, node=node, alpha=alpha, strict=strict), expected)


def assert_matches_removal(matrices, directed, node, ends, **kind):
    result = distcent.explain(network_of(matrices, directed=directed), node=node, **ends, **kind)
    literal = ChosenRemovals(matrices, result.attrs["alpha"], kind.get("strict", False), **ends)
    assert_parts(result, literal.parts(node))
    assert result.attrs["score"] == pytest.approx(float(literal.group([node])[0]), abs=1e-12)
    return result


@pytest.mark.parametrize("kind", [{"alpha_factor": 0.9}, {"alpha": 0.7, "strict": True}])
@settings(max_examples=15, derandomize=True, deadline=None, database=None, phases=["generate"])
@given(st.data(), st.booleans(), st.booleans())
def test_each_part_equals_literal_removal(kind, data, wide, streamed):
    matrices, directed = data.draw(networks(40))
    n = len(matrices[0])
    node = data.draw(st.integers(0, n - 1))
    ends = {name: data.draw(st.none() | some_nodes(n)) for name in ("sources", "targets")}
    literal = ChosenRemovals(matrices, 1e-3, kind.get("strict", False), **ends)
    assume(np.delete(np.delete(literal.reachable, node, 0), node, 1).any())
    with pytest.MonkeyPatch.context() as patch, dask.config.set(num_workers=2):
        cut_finely(patch, wide=wide, edges_per_part=40)
        if streamed:
            stream_finely(patch, 25)
        assert_matches_removal(matrices, directed, node, ends, **kind)


@pytest.mark.parametrize("way", ["invert", "iterate"])
def test_with_cores(way, monkeypatch):
    taken = solve_cores_by(monkeypatch, way)
    assert_matches_removal(random_matrices(0, 30, 3, 0.25), True, 4, {}, alpha_factor=0.5)
    assert way in taken


@needs_long_double
@pytest.mark.parametrize("alpha", [1e15, 1e-170])
def test_beyond_float64(alpha):
    matrices = list(np.array(random_matrices(1, 12, 60, 0.02 if alpha < 1 else 0.2), np.longdouble))
    weights = ChosenRemovals(matrices, alpha, True).whole[1]
    assert weights.max() > np.finfo(float).max or weights[weights > 0].min() < np.finfo(float).tiny
    result = assert_matches_removal(matrices, True, 2, {}, alpha=alpha, strict=True)
    assert result.attrs["score"] > 0.001


def test_groups_add_their_nodes_up():
    network = network_of(random_matrices(2))
    groups = {node: "odd" if node % 2 else "even" for node in range(10)}
    by_node = distcent.explain(network, node=3, alpha=0.2)["score"]
    expected = Counter()
    for (part, label), score in by_node.items():
        expected[part, label if part == "slice" else groups.get(label, "(no group)")] += score
    assert_parts(distcent.explain(network, node=3, alpha=0.2, groups=groups), expected)
    with pytest.raises(distcent.InputError, match="1 is in two of the --groups"):
        distcent.explain(network, node=3, groups={"a": [0, 1], "b": [1, 2]})


def test_the_warning_about_blank_groups_says_what_becomes_of_their_nodes():
    network = distcent.from_dataframe(events("ab1", "bc2", "cd3"))
    groups = {"a": "", "b": "middle", "c": "middle", "d": None}
    with pytest.warns(distcent.DistcentWarning, match=r"2 of .* count under '\(no group\)'\.$"):
        result = distcent.explain(network, node="b", alpha=0.5, groups=groups)
    assert result["score"]["source", "(no group)"] == pytest.approx(result.attrs["score"])
    with pytest.warns(distcent.DistcentWarning, match=r"2 of .* are left out of all\.$"):
        result = distcent.group_betweenness(network, alpha=0.5, groups=groups)
    assert result.index.tolist() == ["middle"]


@every_kind
def test_a_sample_of_everyone_is_exact(kind):
    network = network_of(random_matrices(2))
    exact = distcent.explain(network, node=3, **kind)
    assert_parts(distcent.explain(network, node=3, samples=12, **kind), exact["score"].to_dict())


def test_estimates_add_up_alike_and_cover_the_exact_parts(client):
    network = distcent.generate("skewed", nodes=300, slices=20, seed=1)
    options = {"node": distcent.nodal_betweenness(network, alpha=0.05).index[0], "alpha": 0.05}
    exact = distcent.explain(network, **options)["score"]
    estimate = distcent.explain(network, **options, samples=64, seed=1)
    totals = estimate["score"].groupby("part").sum()
    assert_close(totals, [estimate.attrs["score"]] * 5)
    assert estimate.attrs["score"] == pytest.approx(exact["source"].sum(), rel=0.2)
    truth = exact.reindex(estimate.index)
    is_covered = (estimate["low"] <= truth + 1e-15) & (truth <= estimate["high"] + 1e-15)
    assert is_covered.groupby("part").mean().min() > 0.8
    assert (estimate["score"]["source"] > 0).sum() > 64
    on_workers = distcent.explain(network, **options, samples=64, seed=1, client=client)
    pd.testing.assert_frame_equal(on_workers, estimate)


@pytest.mark.parametrize("samples", [None, 2])
def test_a_node_on_no_walk_gets_zeros_and_a_warning(samples):
    network = distcent.from_dataframe(events("ab2", "bc1"))
    with pytest.warns(distcent.DistcentWarning, match="passes through 'b'"):
        result = distcent.explain(network, node="b", samples=samples)
    assert not result.to_numpy().any() and ("before", "a") in result.index


def test_a_node_that_will_not_do_is_refused():
    network = distcent.from_dataframe(events("ab1", "bc2"))
    for options, cause in [
        ({"node": "z"}, "no node 'z' for --node"),
        ({"node": ["a", "b"]}, "takes one node"),
        ({"node": "a", "sources": "a"}, "an end of every pair"),
    ]:
        with pytest.raises(distcent.InputError, match=cause):
            distcent.explain(network, **options)
