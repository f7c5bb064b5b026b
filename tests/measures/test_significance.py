"""Shuffles keep what they say, and the test that rests on them is fair and has power."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest

import distcent
from distcent.kernels.shuffling import shuffled
from tests.measures.test_chosen_pairs import events
from tests.measures.test_walk_kinds import assert_close
from tests.networks import network_of, random_matrices
from tests.reference import ChosenRemovals

both_shuffles = pytest.mark.parametrize("shuffle", ["times", "partners"])
both_directions = pytest.mark.parametrize("directed", [True, False])


def rows_of(slices):
    columns = slices.edge_numbers(), slices.source, slices.target, slices.weight
    return list(zip(*(column.tolist() for column in columns), strict=True))


@both_shuffles
@both_directions
def test_a_shuffle_keeps_what_it_says(shuffle, directed):
    matrices = random_matrices(0, 15, 8, 0.2, directed=directed, weighted=True)
    before = network_of(matrices, directed=directed).reader().read()
    after, changed = shuffled(before, directed, shuffle, np.random.default_rng(0))
    old, new = rows_of(before), rows_of(after)

    def kept(rows):
        if shuffle == "times":
            return Counter(row[1:] for row in rows), Counter(row[0] for row in rows)
        ends = Counter((row[0], row[side], side * directed) for row in rows for side in (1, 2))
        return ends, Counter((row[0], row[3]) for row in rows)

    assert kept(new) == kept(old)
    assert changed == pytest.approx(len(set(new) - set(old)) / len(old)) and changed > 0.7


@pytest.mark.parametrize(
    ("shuffle", "directed", "rows", "outcomes"),
    [
        ("times", True, ["ab1", "ab2", "cd2", "ef3"], 5),
        ("partners", True, ["ab1", "bc1", "de1"], 4),
        ("partners", False, ["ab1", "cd1", "ef1"], 15),
    ],
)
def test_every_outcome_is_as_likely(shuffle, directed, rows, outcomes):
    edges = distcent.from_dataframe(events(*rows), directed=directed).reader().read()
    rng = np.random.default_rng(0)
    seen = Counter(tuple(rows_of(shuffled(edges, directed, shuffle, rng)[0])) for _ in range(3000))
    assert len(seen) == outcomes
    assert max(abs(count * outcomes / 3000 - 1) for count in seen.values()) < 0.25


@both_shuffles
def test_the_table_follows_from_the_shuffles(shuffle):
    matrices, ends = random_matrices(1, 9, 5, 0.15), {"sources": range(6), "targets": range(3, 9)}
    network = network_of(matrices)
    result = distcent.significance(network, shuffle=shuffle, draws=9, seed=4, alpha=0.2, **ends)
    by_chance = []
    for seed in np.random.SeedSequence(4).spawn(9):
        edges, _ = shuffled(network.reader().read(), True, shuffle, np.random.default_rng(seed))
        stack = np.zeros((5, 9, 9))
        stack[edges.edge_numbers(), edges.source, edges.target] = 1
        by_chance.append(ChosenRemovals(stack, 0.2, **ends).nodes())
    score, result = ChosenRemovals(matrices, 0.2, **ends).nodes(), result.sort_index()
    p = (1 + (np.array(by_chance) >= score - 1e-12).sum(axis=0)) / 10
    q = [min(9 * other / (p <= other).sum() for other in p[p >= own]) for own in p]
    ranges = np.percentile(by_chance, [2.5, 97.5], axis=0)
    assert_close(result.drop(columns="rank").T, [score, np.mean(by_chance, 0), *ranges, p, q])


def random_events(seed, n=60, count=500, slices=25):
    rng = np.random.default_rng(seed)
    ends = {name: rng.integers(n, size=count) for name in ("source", "target")}
    return pd.DataFrame(ends | {"time": rng.integers(slices, size=count)})


@both_shuffles
@both_directions
def test_a_tenth_of_random_nodes_have_p_within_a_tenth(shuffle, directed):
    options = {"shuffle": shuffle, "draws": 29, "alpha": 0.1}
    networks = (distcent.from_dataframe(random_events(k), directed=directed) for k in range(5))
    p = pd.concat(distcent.significance(network, **options)["p"] for network in networks)
    assert 0.06 < (p <= 0.1).mean() < 0.14


def test_a_planted_relay_of_ordinary_degree_stands_out():
    others = random_events(0)
    relay = {"source": [*range(8), *[60] * 8], "target": [*[60] * 8, *range(8, 16)]}
    planted = pd.DataFrame(relay | {"time": [9, 10, 11, 11] * 2 + [12, 12, 13, 14] * 2})
    network = distcent.from_dataframe(pd.concat([others, planted]))
    assert distcent.significance(network, alpha="auto", draws=99).loc[60, "p"] <= 0.02


@pytest.mark.parametrize("options", [{}, {"samples": 8}, {"alpha": 0, "strict": True}])
def test_a_seed_gives_one_table_anywhere_and_a_checkpoint_takes_more_draws(
    options, client, tmp_path
):
    network = distcent.from_dataframe(random_events(1))
    options = {"alpha": 0.1, "seed": 3} | options
    here = distcent.significance(network, draws=6, **options)
    distcent.significance(network, draws=4, **options, client=client, checkpoint=tmp_path)
    saved = {file: file.stat().st_mtime_ns for file in (tmp_path / "pieces").iterdir()}
    there = distcent.significance(network, draws=6, **options, client=client, checkpoint=tmp_path)
    pd.testing.assert_frame_equal(there, here, check_exact=True)
    assert len(saved) == 5 and all(file.stat().st_mtime_ns == at for file, at in saved.items())
    assert not here.equals(distcent.significance(network, draws=6, **options | {"seed": 4}))


def test_warnings_say_when_the_test_can_find_little():
    network = distcent.from_dataframe(random_events(2))
    with pytest.warns(distcent.DistcentWarning, match="9 draws are too few.*--draws 1200"):
        distcent.significance(network, alpha=0.1, draws=9)
    one_at_a_time = distcent.from_dataframe(events("ab1", "bc2", "cd3"))
    with pytest.warns(distcent.DistcentWarning, match="only 0% of the edges.*longer --window"):
        distcent.significance(one_at_a_time, shuffle="partners", nodes="b", draws=20)


def test_a_shuffle_past_the_limit_of_alpha_is_named():
    network = distcent.from_dataframe(events("ab1", "bc1", "ba2", "cd2", "dc3", "ad3"))
    with pytest.warns(distcent.DistcentWarning, match="past the limit of .* --alpha below 1,"):
        result = distcent.significance(network, alpha=2, nodes="b", draws=60)
    assert 20 <= result.attrs["draws"] < 60 and np.isfinite(result["expected"]).all()
