"""The other measures under a clock, against walks listed one by one."""

import math
from collections import Counter, defaultdict

import numpy as np
import pandas as pd
import pytest

import distcent
from distcent.kernels.shuffling import shuffled
from distcent.solvers.betweenness import shuffles
from tests.measures.test_walk_kinds import assert_close
from tests.timed import (
    Case,
    TimedRemovals,
    Trip,
    list_timed_walks,
    nodes_of,
    random_case,
    timed_shares,
)
from tests.tuning import stream_finely

every_mix = pytest.mark.parametrize("seed", range(24))


def finite_case(seed, monkeypatch):
    """With its α. Some are swept in partitions."""
    if seed % 5 == 4:
        stream_finely(monkeypatch, 25)
    return random_case(seed, n=6, events=22, times=8, acyclic=True), [0.6, 0, 2.0][seed % 3]


@every_mix
def test_a_score_and_its_parts(seed, monkeypatch):
    case, alpha = finite_case(seed, monkeypatch)
    network, parts = case.network(), defaultdict(Counter)
    for walk, share in timed_shares(case, alpha):
        nodes = nodes_of(walk)
        for node in set(nodes) - {nodes[0], nodes[-1]}:
            visits = [place for place, each in enumerate(nodes) if each == node]
            into, out = walk[visits[0] - 1], walk[visits[-1]]
            labels = nodes[0], into.tail, network.times.get_loc(into.leaves), out.head, nodes[-1]
            for part, label in zip(
                ["source", "before", "slice", "after", "target"], labels, strict=True
            ):
                parts[node][part, label] += share / 20
    scores = distcent.nodal_betweenness(network, alpha=alpha, **case.clock)["score"].sort_index()
    assert_close(scores, [parts[node].total() / 5 for node in range(case.n)])
    node = scores.idxmax()
    for sample in ({}, {"samples": case.n}):
        found = distcent.explain(network, node=node, alpha=alpha, **case.clock, **sample)["score"]
        assert set(parts[node]) <= set(found.index)
        assert_close(found, [parts[node][key] for key in found.index])


@every_mix
def test_routes_and_their_times(seed, monkeypatch):
    case, alpha = finite_case(seed, monkeypatch)
    by_route = defaultdict(list)
    for walk, share in timed_shares(case, alpha):
        by_route[nodes_of(walk)].append((walk, share))
    longest = max(by_route, key=len)
    ends = {"sources": longest[0], "targets": longest[-1]}
    for through in [None, *set(longest[1:2]) - {longest[0], longest[-1]}]:
        options = {"alpha": alpha, "top": 10_000, "through": through, **ends, **case.clock}
        found = distcent.routes(case.network(), **options)
        listed = {(*r["source"], longest[-1]): r for _, r in found.groupby(level="rank")}
        assert set(listed) == {
            route
            for route in by_route
            if (route[0], route[-1]) == tuple(ends.values()) and through in (None, *route)
        }
        for route, rows in listed.items():
            assert_close(rows["share"].iloc[0], sum(share for _, share in by_route[route]))
            most = max(share for _, share in by_route[route])
            heaviest = [walk for walk, share in by_route[route] if share > most * (1 - 1e-9)]
            first = min(heaviest, key=lambda w: [(trip.arrives, trip.leaves) for trip in w[::-1]])
            assert rows["time"].tolist() == [trip.leaves for trip in first]


@every_mix
def test_reach(seed, monkeypatch):
    case, _ = finite_case(seed, monkeypatch)
    sources, targets = ([0, 1, 2], [2, 3, 4]) if seed % 2 else (range(6), range(6))
    walks = [walk for walk in list_timed_walks(case) if walk[0].tail != walk[-1].head]
    options = {"strict": case.strict, "max_wait": case.max_wait}
    found = distcent.reach(case.network(), sources=sources, targets=targets, **options)
    for node, row in found.iterrows():
        arriving = [w for w in walks if w[-1].head == node and w[0].tail in sources]
        leaving = [w for w in walks if w[0].tail == node and w[-1].head in targets]
        assert row["reaches"] == len({walk[-1].head for walk in leaving})
        assert row["reached_by"] == len({walk[0].tail for walk in arriving})
        earliest = None if pd.isna(row["earliest"]) else row["earliest"]
        assert earliest == min((walk[-1].arrives for walk in arriving), default=None)


@every_mix
def test_broadcast_and_receive(seed, monkeypatch):
    case, alpha = finite_case(seed, monkeypatch)
    network, alpha, is_running = case.network(), alpha or 0.3, case.half_life < math.inf
    sums = np.full((2, case.n), 0.0 if is_running else 1.0)
    for walk in list_timed_walks(case):
        age = (network.times[-1] - walk[0].leaves) / case.half_life
        weight = math.prod(alpha * trip.weight for trip in walk) * 0.5**age
        sums[[0, 1], [walk[0].tail, walk[-1].head]] += weight
    options = case.clock | {"half_life": case.half_life if is_running else None}
    for measure, expected in zip((distcent.broadcast, distcent.receive), sums, strict=True):
        found = measure(network, alpha=alpha, normalize="none", **options)["score"].sort_index()
        assert found.to_numpy() == pytest.approx(expected, rel=1e-12, abs=0)


def test_sums_beyond_float64_and_with_cycles(client, tmp_path):
    """Two nodes talk both ways in each of 2,000 slices, so waits of 1 rule out few walks."""
    pair = Case(2, [Trip(0, 1, t, t, 1.0) for t in range(2000)], False, False, 1).network()
    arriving, total = -math.inf, 0.0
    for _ in range(2000):  # x = α(1 + x + the last x), at α = 0.9
        arriving = math.log(9) + np.logaddexp(0, arriving)
        total = np.logaddexp(total, arriving)
    for where in ({"client": client}, {}):
        found = distcent.receive(pair, alpha=0.9, max_wait=1, checkpoint=tmp_path, **where)
        assert found["log10_raw"].tolist() == pytest.approx([total / math.log(10)] * 2, abs=1e-9)
    assert found["log10_raw"].min() > 1000


@pytest.mark.parametrize(
    "refused",
    [
        distcent.trajectory,
        distcent.supra,
        distcent.communicability,
        distcent.block_matrix,
        lambda network: distcent.broadcast(network, method="direct"),
        lambda network: distcent.receive(network, method="splitting"),
    ],
)
def test_what_cannot_honour_travel_times_refuses_them(refused):
    with pytest.raises(distcent.InputError, match="travel times"):
        refused(random_case(0, travels=True).network())


def test_another_method_refuses_a_longest_wait():
    with pytest.raises(distcent.InputError, match="lsqr method cannot honour --max-wait"):
        distcent.broadcast(random_case(0, travels=False).network(), max_wait=1, method="lsqr")


def trips_of(edges):
    columns = edges.source, edges.target, edges.edge_numbers(), edges.arrival, edges.weight
    return [Trip(*row) for row in zip(*(column.tolist() for column in columns), strict=True)]


@pytest.mark.parametrize("seed", range(4))
def test_a_shuffle_keeps_what_it_says_of_trips(seed):
    case = random_case(seed, events=80, travels=True, directed=True, window=1)
    edges, rng = case.network().reader().read_with_arrivals(), np.random.default_rng(seed)
    kept = {
        "times": [lambda t: (t.tail, t.head, t.arrives - t.leaves, t.weight), lambda t: t.leaves],
        "partners": [lambda t: (t.tail, t.leaves), lambda t: (t.head, t.leaves, t.arrives)],
    }
    for shuffle, facts in kept.items():
        after, changed = shuffled(edges, True, shuffle, rng)
        assert changed > 0.4
        for fact in facts:
            assert Counter(map(fact, trips_of(after))) == Counter(map(fact, trips_of(edges)))


@pytest.mark.parametrize("shuffle", ["times", "partners"])
@pytest.mark.parametrize("seed", range(8))
def test_a_shuffle_is_scored_under_the_same_clock(seed, shuffle, monkeypatch):
    case, drawn, shuffle_edges = random_case(seed, travels=seed < 6), [], shuffles._shuffled
    monkeypatch.setattr(
        shuffles, "_shuffled", lambda *a: drawn.append(shuffle_edges(*a)) or drawn[-1]
    )
    found = distcent.significance(
        case.network(), shuffle=shuffle, draws=1, alpha=0.05, **case.clock
    )
    assert_close(found["score"].sort_index(), TimedRemovals(case, 0.05).nodes())
    job, edges, _ = drawn[-1]
    times = job.axis.starts() if case.travels else case.network().times
    arrival = edges.arrival if case.travels else edges.edge_numbers()
    columns = edges.source, edges.target, times[edges.edge_numbers()], times[arrival], edges.weight
    events = [Trip(*row) for row in zip(*columns, strict=True)]
    journeys = (sorted(e.arrives - e.leaves for e in each) for each in (events, case.events))
    assert next(journeys) == next(journeys)
    literal = TimedRemovals(case._replace(events=events), 0.05)
    assert_close(found["expected"].sort_index(), literal.nodes())


def test_shuffled_trips_at_fractional_times_still_connect():
    case = random_case(1, travels=True, window=None, max_wait=2, half_life=3.0)
    tenths = [e._replace(leaves=e.leaves / 10, arrives=e.arrives / 10) for e in case.events]
    found, expected = (
        distcent.significance(each.network(), draws=5, alpha=0.05, **each.clock)["expected"]
        for each in (case._replace(events=tenths, max_wait=0.2, half_life=0.3), case)
    )
    assert_close(found.sort_index(), expected.sort_index())
