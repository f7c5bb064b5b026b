"""Naming groups, and choosing one greedily."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

import distcent
from distcent.solvers.betweenness import groups, sampled_groups
from tests.networks import inbox_events, network_of, random_matrices
from tests.reference import Removals

CALLS = distcent.from_dataframe(
    pd.DataFrame({"source": [*"112345"], "target": [*"234456"], "time": [1, 1, 2, 2, 3, 4]})
)


@pytest.mark.parametrize("method", ["sweep", "direct"])
@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize(("alpha", "strict"), [(0.1, False), (0.8, True), (0, False), (0, True)])
def test_the_greedy_group_is_the_brute_force_one(method, directed, alpha, strict, monkeypatch):
    monkeypatch.setattr(groups, "_FIRST_CANDIDATES", 2)
    matrices = random_matrices(11, 14 if alpha else 9, 4, 0.13, directed=directed, weighted=True)
    found = distcent.group_betweenness(
        network_of(matrices, directed=directed), best=4, alpha=alpha, strict=strict, method=method
    )
    literal, chosen = Removals(matrices, alpha, strict), []
    for row in found.itertuples():
        lost = np.array([literal.group([*chosen, node])[1] for node in range(literal.n)])
        lost[chosen] = -1
        chosen.append(int(np.argmax(lost > lost.max() - 1e-13)))
        assert row.node == chosen[-1]
        assert (row.score, row.lost) == pytest.approx(literal.group(chosen), abs=1e-12)
    assert found.index.tolist() == [1, 2, 3, 4]


def test_a_group_larger_than_is_needed_takes_each_node_once():
    star = np.zeros((8, 8))
    star[3, :3] = star[:3, 3] = 1
    for options in ({}, {"samples": 4}):
        found = distcent.group_betweenness(network_of([star], directed=False), best=6, **options)
        assert found["node"].iloc[0] == 3
        assert found["node"].is_unique
        assert found["lost"].tolist() == pytest.approx([1] * 6)


@pytest.mark.parametrize("options", [{"alpha": "auto"}, {"alpha": 0, "strict": True}])
def test_a_sampled_group_is_nearly_as_good_and_its_intervals_cover(options, client):
    network = distcent.generate("skewed", nodes=200, slices=20, seed=2)
    exact = distcent.group_betweenness(network, best=5, **options)
    sampled = distcent.group_betweenness(network, best=5, samples=48, client=client, **options)
    [true] = distcent.group_betweenness(network, nodes=sampled["node"], **options).itertuples()
    last = sampled.iloc[-1]
    assert true.lost > 0.95 * exact["lost"].iloc[-1]
    assert last["low"] < true.score < last["high"] < 1.5 * last["low"]
    assert last["lost_low"] < true.lost < last["lost_high"] < 1.5 * last["lost_low"]


def sampled_groups_against_truth(network, seeds, best, **options):
    """The last row of each seed's group, and what that group truly scores and loses."""
    score = partial(distcent.group_betweenness, network, **options)
    runs = [score(best=best, samples=16, seed=seed) for seed in range(seeds)]
    truth = score(groups={seed: list(run["node"]) for seed, run in enumerate(runs)})
    return pd.DataFrame([run.iloc[-1] for run in runs], truth.index), truth


def test_a_small_sample_neither_chooses_nor_flatters_its_own_sources():
    network = distcent.generate("skewed", nodes=600, slices=10, seed=1)
    exact = distcent.group_betweenness(network, best=10, alpha=0.01)["lost"].iloc[-1]
    found, truth = sampled_groups_against_truth(network, 12, 10, alpha=0.01)
    assert truth["lost"].mean() > 0.85 * exact
    assert found["lost"].mean() == pytest.approx(truth["lost"].mean(), abs=0.03)
    assert truth["lost"].between(found["lost_low"], found["lost_high"]).mean() > 0.85
    assert truth["score"].between(found["low"], found["high"]).mean() > 0.85


def test_a_small_sample_finds_a_good_group_in_real_messages(shared):
    network = distcent.read_events(shared / "data" / "CollegeMsg.txt", window="1d")
    exact = distcent.group_betweenness(network, best=10, alpha=0.03)["lost"].iloc[-1]
    found, truth = sampled_groups_against_truth(network, 8, 10, alpha=0.03)
    assert truth["lost"].mean() > 0.85 * exact
    assert truth["lost"].between(found["lost_low"], found["lost_high"]).mean() > 0.85


def test_sampling_every_source_gives_a_chosen_groups_exact_loss():
    matrices = random_matrices(11, 14, 4, 0.13)
    found = distcent.group_betweenness(network_of(matrices), best=3, alpha=0.1, samples=14)
    score, lost = Removals(matrices, 0.1).group(found["node"].tolist())
    assert found.iloc[-1, 1:].tolist() == pytest.approx([score, lost, score, score, lost, lost])


@pytest.mark.parametrize("staff", [20, 100])
def test_a_named_groups_interval_allows_for_the_sources_that_were_missed(staff):
    """Callers lose everything with the inbox. Staff lose nothing, and own many of the pairs."""
    network = distcent.from_dataframe(inbox_events(staff))
    score = partial(distcent.group_betweenness, network, nodes=[staff + 1500], alpha=0.05)
    truth = score()["lost"].item()
    found = pd.concat([score(samples=16, seed=seed) for seed in range(20)])
    assert ((found["lost_low"] <= truth) & (truth <= found["lost_high"])).mean() >= 0.9


def test_one_node_scores_its_nodal_betweenness():
    alone = distcent.group_betweenness(CALLS, groups={node: [node] for node in CALLS.labels})
    nodal = distcent.nodal_betweenness(CALLS)["score"]
    assert alone["score"].to_dict() == pytest.approx(nodal.to_dict(), abs=1e-15)


@pytest.mark.parametrize(
    "given",
    [
        {2: "middle", 3: "middle", 5: "late"},
        pd.Series(["middle", "middle", "late", None], np.array([2, 3, 5, 6])),
        {"middle": ["2", 3, 3], "late": {5}},
        "2\tmiddle\n3\tmiddle\n5\tlate\n",
        "id,role\n2,middle\n3,middle\n5,late\n",
    ],
)
def test_every_way_to_name_groups(given, tmp_path):
    if isinstance(given, str):
        (tmp_path / "roles.txt").write_text(given)
        given = tmp_path / "roles.txt"
    found = distcent.group_betweenness(CALLS, groups=given)
    assert found["size"].to_dict() == {"middle": 2, "late": 1}
    # Without 2 and 3, node 1 loses 4, 5 and 6; without 5, four nodes lose 6.
    assert found["score"].tolist() == pytest.approx([3 / 12, 4 / 20])
    assert found["lost"].tolist() == pytest.approx([11 / 14, 9 / 14])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "just one of"),
        ({"groups": {1: "a"}, "best": 1}, "just one of"),
        ({"nodes": [1], "best": 2}, "among 1 nodes"),
        ({"nodes": [1, "x"]}, "no node 'x'"),
        ({"groups": {9: "a", 1: "a"}}, "no node 9"),
        ({"nodes": []}, "group is empty"),
        ({"nodes": "1,2"}, "use a list"),
        ({"groups": {"a": []}}, "group 'a' is empty"),
        ({"groups": {}}, "no groups"),
        ({"groups": {"a": [1], 2: "b"}}, "mixes"),
        ({"groups": [1, 2]}, "not a list"),
        ({"nodes": [1, 2, 3, 4, 5]}, "at least two nodes out"),
        ({"best": 5}, "from 1 to 4"),
        ({"best": 0}, "from 1 to 4"),
        ({"best": 1.5}, "whole number"),
    ],
)
def test_bad_groups_are_named(options, message):
    with pytest.raises(distcent.InputError, match=message):
        distcent.group_betweenness(CALLS, **options)


def test_one_label_may_hold_a_comma():
    path = distcent.from_matrices([np.eye(3, k=1)], nodes=["a", "Doe, J", "c"])
    assert distcent.group_betweenness(path, nodes="Doe, J")["score"].item() == pytest.approx(0.5)
    assert distcent.nodal_betweenness(path, nodes="Doe, J")["score"].item() == pytest.approx(0.5)


def test_a_tuple_may_be_named_by_its_text():
    path = distcent.from_matrices([np.eye(3, k=1)], nodes=[(0, 0), (0, 1), (1, 1)])
    for score in (distcent.group_betweenness, distcent.nodal_betweenness):
        assert score(path, nodes="(0, 1)")["score"].item() == pytest.approx(0.5)


def test_an_unknown_first_node_is_not_taken_for_a_header(tmp_path):
    (tmp_path / "roles.txt").write_text("9 alone\n2 middle\n")
    with pytest.raises(distcent.InputError, match="no node '9'"):
        distcent.group_betweenness(CALLS, groups=tmp_path / "roles.txt")


def test_rounds_that_differ_only_in_who_is_gone_keep_their_own_pieces(tmp_path):
    star = pd.DataFrame({"source": [*"abcd"], "target": "z", "time": 1})
    network = distcent.from_dataframe(star, directed=False)
    found = distcent.group_betweenness(network, best=2, method="sweep", checkpoint=tmp_path)
    assert found["node"].tolist() == ["z", "a"]


def test_long_walks_are_drawn_in_smaller_numbers(monkeypatch):
    monkeypatch.setattr(sampled_groups, "_LISTED_NODES", 50_000)
    draw, listed = sampled_groups.sample_walks, []
    monkeypatch.setattr(
        sampled_groups, "sample_walks", lambda *a: listed.append(len((w := draw(*a))[0])) or w
    )
    chain = pd.DataFrame({"source": range(400), "target": range(1, 401), "time": range(400)})
    found = distcent.group_betweenness(distcent.from_dataframe(chain), best=1, samples=32)
    assert 25_000 < sum(listed) < 100_000
    assert found["lost"].iloc[0] > 0.45  # the middle node meets half of the walks
