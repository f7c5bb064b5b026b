"""Routes and reach, against walks listed one by one."""

from collections import defaultdict

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import distcent
from distcent.kernels.betweenness import routes as search
from tests.measures.test_chosen_pairs import events
from tests.measures.test_walk_kinds import assert_close
from tests.networks import network_of, networks, random_matrices
from tests.reference import Removals
from tests.tuning import stream_finely
from tests.walks import finite_case, list_walks, shares


def listed(result):
    """The share and the times of each route, by its nodes."""
    return {
        (steps["source"].iloc[0], *steps["target"]): (steps["share"].iloc[0], tuple(steps["time"]))
        for _, steps in result.groupby("rank")
    }


@pytest.mark.parametrize("alpha", [0, 0.6])
@pytest.mark.parametrize("strict", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_routes_are_the_heaviest_of_all_the_walks(seed, strict, alpha, monkeypatch):
    matrices, directed, walks = finite_case(seed, strict)
    weighed = list(shares(walks, alpha))
    longest = max((walk.nodes for walk, _ in weighed), key=lambda nodes: len(set(nodes)))
    sources, targets = [longest[0]], [longest[-1]]
    through = next(v for v in longest if v not in sources + targets) if seed % 2 else None
    if seed > 4:
        sources, targets = sorted({*sources, 0, 1}), sorted({*targets, 1, 2})
        stream_finely(monkeypatch, 6)
    by_route, pairs = defaultdict(list), set()
    for walk, share in weighed:
        ends = walk.nodes[0], walk.nodes[-1]
        if ends[0] in sources and ends[1] in targets and through not in ends:
            pairs.add(ends)
            if through is None or through in walk.nodes:
                by_route[walk.nodes].append((share, walk))
    totals = {route: sum(share for share, _ in own) for route, own in by_route.items()}

    result = distcent.routes(
        network_of(matrices, directed=directed), sources=sources, targets=targets,
        through=through, top=12, alpha=alpha, strict=strict,
    )  # fmt: skip
    found = listed(result)
    best = sorted(totals.values(), reverse=True)[:12]
    assert_close([share for share, _ in found.values()], best)
    for route, (share, times) in found.items():
        assert share == pytest.approx(totals[route], rel=1e-12)
        heaviest = min((-walk.weight, walk.times[::-1]) for _, walk in by_route[route])
        assert times == heaviest[1][::-1]
    assert result.attrs["left_out"] == pytest.approx(1 - sum(best) / len(pairs), abs=1e-12)
    if through is not None:
        assert result.attrs["through_share"] == pytest.approx(sum(totals.values()) / len(pairs))


@pytest.mark.parametrize("directed", [True, False])
def test_routes_may_go_round_within_a_slice(directed):
    matrices = random_matrices(3, 5, 2, 0.5, directed=directed)
    q, totals = Removals(matrices, 0.1).whole[1], defaultdict(float)
    for walk in list_walks(matrices, False, 6):
        if (walk.nodes[0], walk.nodes[-1]) == (0, 4):
            totals[walk.nodes] += 0.1 ** len(walk.times) / q[0, 4]
    network = network_of(matrices, directed=directed)
    found = listed(distcent.routes(network, sources=0, targets=4, alpha=0.1))
    assert_close([share for share, _ in found.values()], sorted(totals.values())[::-1][:10])
    assert any(len(set(route)) < len(route) for route in found)


@pytest.mark.parametrize("alpha", [1e200, 1e-200, 0])
def test_routes_beyond_float64(alpha):
    rows = pd.DataFrame({"source": [*"abbcde"], "target": [*"bcdeef"], "time": [1, 2, 2, 3, 3, 4]})
    network = distcent.from_dataframe(rows.assign(w=[1, 3, 1, 1, 1, 1]), weight="w")
    found = listed(distcent.routes(network, sources="a", targets="f", alpha=alpha))
    assert list(found) == [tuple("abcef"), tuple("abdef")]
    assert_close([share for share, _ in found.values()], [0.75, 0.25])


def test_the_search_says_when_no_route_matters(monkeypatch):
    monkeypatch.setattr(search, "MOST_ARCS", 100_000)
    network = network_of(random_matrices(0, 8, 60, 0.4))
    with pytest.raises(distcent.InputError, match=r"too long for any route.*--alpha auto"):
        distcent.routes(network, sources=0, targets=1)
    with pytest.warns(distcent.DistcentWarning, match="The search stopped after"):
        some = distcent.routes(network, sources=0, targets=1, alpha=0.003, top=10_000)
    monkeypatch.setattr(search, "MOST_ARCS", 10**7)
    top = some.index[-1][0]
    assert listed(some) == listed(
        distcent.routes(network, sources=0, targets=1, alpha=0.003, top=top)
    )


def test_routes_that_will_not_do_are_refused():
    network = distcent.from_dataframe(events("ab1", "bc2", "ax3"))
    for options, cause in [
        ({"through": "x"}, "No walk that counts passes through 'x'"),
        ({"through": "a"}, "an end of every route"),
        ({"top": 0}, "--top 0 will not do"),
        ({"sources": "x"}, "no edge leaves 'x'"),
        ({"targets": None}, "needs two ends"),
    ]:
        with pytest.raises(distcent.InputError, match=cause):
            distcent.routes(network, **{"sources": "a", "targets": "c"} | options)


@pytest.mark.parametrize("strict", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_reach_follows_from_the_list_of_walks(seed, strict, monkeypatch):
    matrices, directed, walks = finite_case(seed, strict, n=9, slices=3)
    sources, targets = ([0, 1, 2], [2, 3, 4, 5]) if seed % 2 else (range(9), range(9))
    stream_finely(monkeypatch, 5 + 20 * (seed % 3))
    network = network_of(matrices, directed=directed)
    result = distcent.reach(network, strict=strict, sources=sources, targets=targets)
    assert result["reaches"].is_monotonic_decreasing
    for node, row in result.iterrows():
        leaving = {w.nodes[-1] for w in walks if w.nodes[0] == node and w.nodes[-1] in targets}
        arriving = [w for w in walks if w.nodes[-1] == node != w.nodes[0] and w.nodes[0] in sources]
        assert row["reaches"] == len(leaving - {node})
        assert row["reached_by"] == len({walk.nodes[0] for walk in arriving})
        earliest = min((walk.times[-1] for walk in arriving), default=None)
        assert pd.isna(row["earliest"]) if earliest is None else row["earliest"] == earliest


@settings(max_examples=20, derandomize=True, deadline=None, database=None, phases=["generate"])
@given(networks(), st.booleans())
def test_reach_is_where_q_is_above_zero(case, strict):
    matrices, directed = case
    reachable = Removals(matrices, 1e-3, strict).reachable
    result = distcent.reach(network_of(matrices, directed=directed), strict=strict).sort_index()
    assert result["reaches"].tolist() == reachable.sum(axis=1).tolist()
    assert result["reached_by"].tolist() == reachable.sum(axis=0).tolist()


@pytest.mark.parametrize("in_one_slice", [False, True])
def test_reach_along_a_path_of_many_blocks(in_one_slice, client):
    n, steps = 1300, np.arange(1299)
    path = pd.DataFrame({"source": steps, "target": steps + 1, "time": steps * (not in_one_slice)})
    result = distcent.reach(distcent.from_dataframe(path), client=client).sort_index()
    assert result["reached_by"].tolist() == list(range(n)) == result["reaches"].tolist()[::-1]
    assert result["earliest"].iloc[1:].tolist() == path["time"].tolist()


def test_reach_says_why_no_pair_is_joined():
    network = distcent.from_dataframe(events("ab1", "bc2"))
    with pytest.warns(distcent.DistcentWarning, match="no edge leaves 'c'"):
        assert distcent.reach(network, sources="c")["earliest"].isna().all()
