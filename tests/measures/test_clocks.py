"""Betweenness with a half-life, a longest wait and travel times, against literal removal."""

import math

import dask
import numpy as np
import pandas as pd
import pytest

import distcent
from distcent.solvers.betweenness import timed
from tests.measures.test_partitions import assert_same
from tests.measures.test_walk_kinds import assert_close, both_methods
from tests.networks import network_of, random_matrices
from tests.reference import needs_long_double
from tests.timed import Case, TimedRemovals, Trip, random_case
from tests.tuning import cut_finely, solve_cores_by, stream_finely

NODAL, EDGE = distcent.nodal_betweenness, distcent.edge_betweenness
TEMPORAL, GROUP = distcent.temporal_betweenness, distcent.group_betweenness
every_measure = pytest.mark.parametrize("measure", [NODAL, EDGE, TEMPORAL])
EVERY_CLOCK = {"travels": True, "max_wait": 3, "half_life": 3.0}


def assert_all_match(case, ends=None, **options):
    network, options = case.network(), options | case.clock | (ends or {})
    nodal = NODAL(network, **options)
    literal = TimedRemovals(case, nodal.attrs["alpha"], **ends or {})
    assert_close(nodal["score"].sort_index(), literal.nodes())
    assert_close(TEMPORAL(network, **options)["score"], literal.slices(network.times))
    edges = EDGE(network, **options)["score"]
    assert set(edges.index) == {event[:2] for event in case.events}
    some = edges.iloc[:: 1 + len(edges) // 12]
    assert_close(some, [literal.edge(*pair) for pair in some.index])
    [group] = GROUP(network, nodes=[0, 3], **options).itertuples()
    assert_close([group.score, group.lost], literal.group([0, 3]))
    found = [nodal.attrs[name] for name in ("walk_length", "shortest_length", "reachable")]
    reachable = literal.reachable.sum() / literal.chosen.sum()
    assert found == pytest.approx([*literal.lengths(), reachable], rel=1e-9)


@both_methods
@pytest.mark.parametrize("seed", range(48))
def test_every_mix_equals_literal_removal(seed, method, monkeypatch):
    rng = np.random.default_rng([1, seed])
    alpha = rng.choice([{}, {"alpha": "auto"}, {"alpha": 0}, {"alpha": 0}, {"alpha": 0.1}])
    ends = {"sources": [0, 1, 2, 3], "targets": [3, 4, 5]} if rng.random() < 0.3 else None
    case = random_case(seed)
    cut_finely(monkeypatch, wide=rng.random() < 0.3, edges_per_part=int(rng.choice([25, 1000])))
    if method == "direct" and rng.random() < 0.3:
        stream_finely(monkeypatch, 30)
    with dask.config.set(num_workers=2):
        assert_all_match(case, ends, method=method, **alpha)


@pytest.mark.parametrize("seed", range(6))
def test_busy_nodes_and_parallel_trips(seed):
    case = random_case(seed, n=5, events=70, times=8, travels=True, strict=False)
    assert_all_match(case, method="sweep")


@pytest.mark.parametrize("seed", range(4))
def test_shortest_walks_in_partitions(seed, monkeypatch):
    stream_finely(monkeypatch, 20)
    assert_all_match(random_case(seed, max_wait=math.inf, half_life=2.0), alpha=0)


@needs_long_double
@both_methods
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(("alpha", "half_life"), [(0.1, 0.004), (1e-120, 2.0), (0, 0.004)])
def test_beyond_float64(seed, method, alpha, half_life):
    assert_all_match(random_case(seed, half_life=half_life), alpha=alpha, method=method)


@pytest.mark.parametrize("way", ["invert", "iterate"])
def test_large_slices(way, monkeypatch):
    taken = solve_cores_by(monkeypatch, way)
    fixed = {"directed": True, "travels": False, "strict": False, "max_wait": 1, "half_life": 2.0}
    case = random_case(1, n=14, events=260, times=3, **fixed)
    found = NODAL(case.network(), alpha=0.05, method="sweep", **case.clock)["score"]
    literal = TimedRemovals(case, 0.05)
    assert_close(found[[0, 5]], [literal.group([node])[0] for node in (0, 5)])
    assert way in taken


@pytest.mark.parametrize("seed", range(8))
def test_the_best_group_is_the_greedy_one(seed):
    case, alpha = random_case(seed), [0, 0.1][seed % 2]
    literal, group = TimedRemovals(case, alpha), []
    found = GROUP(case.network(), best=3, alpha=alpha, method="sweep", **case.clock)
    for step in found.itertuples():
        most = max(literal.group([*group, node])[1] for node in range(case.n))
        group.append(step.node)
        assert_close([step.score, step.lost, step.lost], [*literal.group(group), most])


@every_measure
@pytest.mark.parametrize("seed", range(6))
def test_a_sample_of_every_source_is_close(measure, seed, monkeypatch):
    case, alpha = random_case(seed), [0, 0.1][seed % 2]
    if seed > 3:
        stream_finely(monkeypatch, 30)
    found = measure(case.network(), alpha=alpha, samples=case.n, **case.clock).sort_index()
    monkeypatch.undo()
    exact = measure(case.network(), alpha=alpha, **case.clock)["score"].sort_index()
    assert found["score"].to_numpy() == pytest.approx(exact.to_numpy(), abs=0.008)


def test_a_sampled_best_group_loses_what_it_says():
    case = random_case(3, **EVERY_CLOCK)
    found = GROUP(case.network(), best=2, alpha=0.1, samples=case.n, **case.clock)
    exact = GROUP(case.network(), best=2, alpha=0.1, **case.clock)
    assert found["lost"].to_numpy() == pytest.approx(exact["lost"].to_numpy(), abs=0.02)
    assert_close(found["lost"].iloc[-1], TimedRemovals(case, 0.1).group(found["node"])[1])


@every_measure
@pytest.mark.parametrize("kind", [{}, {"alpha": 0}, {"strict": True}, {"alpha": 0, "strict": True}])
@pytest.mark.parametrize("directed", [True, False])
def test_no_limit_no_fading_and_no_travel_change_nothing(measure, kind, directed):
    network = network_of(random_matrices(1, directed=directed, weighted=True), directed=directed)
    expected = measure(network, **kind)
    for clock in ({"max_wait": math.inf, "half_life": "inf"}, {"max_wait": 5}, {"decay": 0}):
        assert_same(measure(network, **kind, **clock), expected, atol=0)
    assert_same(measure(network, half_life=1e17, **kind), expected, atol=1e-12)
    frame = network.to_dataframe().assign(journey=0)
    at_once = distcent.from_dataframe(
        frame, weight="weight", travel_time="journey", window=1, directed=directed
    )
    assert_same(measure(at_once, **kind), expected, atol=1e-12)


def test_a_walk_that_comes_back_counts_once():
    """To wait for d, the only walk from a goes r, x and r again."""
    events = [(0, 1, 0), (1, 2, 1), (2, 1, 2), (1, 3, 3)]
    case = Case(4, [Trip(a, b, t, t, 1.0) for a, b, t in events], True, False, 1)
    ends = {"sources": 0, "targets": 3, "alpha": 0}
    assert NODAL(case.network(), **ends)["score"].sort_index().tolist() == [0, 1, 0, 0]
    for method in ("sweep", "direct"):
        found = NODAL(case.network(), max_wait=1, method=method, **ends)
        assert_close(found["score"].sort_index(), [0, 1, 1, 0])
        assert found.attrs["shortest_length"] == 4


def test_a_walk_cannot_go_on_before_it_has_arrived():
    trips = pd.DataFrame({"from": [*"AB"], "to": [*"BC"], "time": [0, 120], "takes": [600, 60]})
    assert NODAL(distcent.from_dataframe(trips), strict=True)["score"]["B"] == pytest.approx(0.5)
    with pytest.warns(distcent.DistcentWarning, match="Every score is 0"):
        NODAL(distcent.from_dataframe(trips, travel_time="takes"), strict=True)


@pytest.mark.parametrize("seed", range(4))
def test_a_trip_counts_only_in_a_range_in_which_it_arrives(seed):
    case = random_case(seed, events=50, travels=True, window=1)
    options, first = {"alpha": 0.1, **case.clock}, case.network().times[0]
    periods = NODAL(case.network(), every=6, **options)
    for period in range(2):
        low, high = 6 * period, 6 * period + 6
        events = [e for e in case.events if first + low <= e.leaves and e.arrives < first + high]
        literal = TimedRemovals(case._replace(events=events), 0.1)
        assert_close(periods["score"][period].sort_index(), literal.nodes())
        found = NODAL(case.network(), slices=(low, high), **options)
        assert_close(found["score"].sort_index(), literal.nodes())
        found = TEMPORAL(case.network(), slices=(low, high), **options)
        assert_close(found["score"], literal.slices(found["start"]))


@pytest.mark.parametrize("measure", [NODAL, distcent.reach])
def test_a_range_in_which_nothing_arrives_is_refused(measure):
    network = Case(3, [Trip(0, 1, 0, 5, 1.0), Trip(1, 2, 5, 6, 1.0)], True, True, 1).network()
    with pytest.raises(distcent.InputError, match="No trip both leaves and arrives"):
        measure(network, slices=(0, 3))
    with pytest.raises(distcent.InputError, match="within one period"):
        NODAL(network, every=2)
    assert distcent.broadcast(network, slices=(0, 3))["log10_raw"].tolist() == [0, 0, 0]


def test_only_trips_that_arrive_in_their_own_slice_limit_alpha():
    there_and_back = [Trip(0, 1, 0, 1, 1.0), Trip(1, 0, 0, 1, 1.0), Trip(1, 2, 1, 1, 1.0)]
    assert_all_match(Case(6, there_and_back, True, True, 1), alpha=50)
    at_once = [trip._replace(arrives=trip.leaves) for trip in there_and_back]
    with pytest.raises(distcent.InputError, match="past its limit"):
        NODAL(Case(6, at_once, True, True, 1).network(), alpha=50)


def relay(first, second, **reading):
    rows = {"source": [*"ab"], "target": [*"bc"], "time": [first, second]}
    return distcent.from_dataframe(pd.DataFrame(rows), **reading)


@pytest.mark.parametrize(
    ("first", "second", "reading", "enough", "too_short"),
    [
        (0.3, 0.4, {}, 0.1, 0.0999999),
        (1_700_000_000, 1_700_007_200, {}, "2h", "7199s"),
        ("2024-01-01 09:59", "2024-01-01 11:59", {"window": "1h"}, pd.Timedelta("2h"), "119min"),
        ("2024-01-31", "2024-02-01", {"window": "1mo"}, "1mo", "30d"),
        ("2024-10-27", "2024-10-28", {"window": "1d", "timezone": "Europe/Paris"}, "1d", 0),
        ("1700-01-01", "2200-01-01", {}, math.inf, "200y"),
        (0, 1, {"window": 1}, 1, pd.Timedelta(0)),
    ],
)
def test_a_wait_runs_from_the_start_of_one_slice_to_that_of_another(
    first, second, reading, enough, too_short
):
    network = relay(first, second, **reading)
    reached = [distcent.reach(network, max_wait=w)["reaches"]["a"] for w in (enough, too_short)]
    assert reached == [2, 1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_wait": -1}, "--max-wait '-1' cannot be used"),
        ({"max_wait": "soon"}, "--max-wait 'soon' cannot be used"),
        ({"max_wait": math.nan}, "--max-wait 'nan' cannot be used"),
        ({"max_wait": "2h"}, "times have none"),
        ({"half_life": 0}, "not a length of time"),
        ({"half_life": 1, "decay": 1}, "Give only one"),
        ({"half_life": 1e-20}, "beyond any number's range"),
        ({"half_life": 1e-10, "alpha": 0}, "too many half-lives"),
        ({"max_wait": 0, "sources": "a", "targets": "c"}, "--max-wait is too short"),
    ],
)
def test_a_clock_that_cannot_be_used_is_refused(options, message):
    with pytest.raises(distcent.InputError, match=message):
        NODAL(relay(0, 1), **options)


def test_states_that_cannot_fit_are_refused(monkeypatch):
    monkeypatch.setattr(timed, "local_memory", lambda: 100)
    with pytest.raises(distcent.ResourceError, match="need all 2 edges on this machine"):
        NODAL(relay(0, 1), half_life=1)


def test_workers_and_a_checkpoint_give_the_same_scores(client, tmp_path, monkeypatch):
    case = random_case(5, n=40, events=300, **EVERY_CLOCK)
    case.network().to_zarr(tmp_path / "trips.zarr")
    network, options = distcent.open_zarr(tmp_path / "trips.zarr"), {"alpha": "auto", **case.clock}
    expected, saved = NODAL(case.network(), **options), tmp_path / "saved"
    cut_finely(monkeypatch, edges_per_part=300)
    assert_same(NODAL(network, client=client, checkpoint=saved, **options), expected)
    pieces = sorted((saved / "pieces").iterdir())
    for piece in pieces[::2]:
        piece.unlink()
    monkeypatch.undo()
    assert_same(NODAL(network, checkpoint=saved, **options), expected)
    for other in ({"max_wait": 2}, {"half_life": 4}, {"half_life": None}):
        with pytest.raises(distcent.DistcentError, match=r"max.wait|decay"):
            NODAL(network, checkpoint=saved, **options | other)


def test_sensitivity_keeps_the_clock_in_every_window():
    case = random_case(2, **EVERY_CLOCK, strict=False, directed=True)
    frame = pd.DataFrame(case.events, columns=["source", "target", "time", "until", "w"])
    options = {"arrival": "until", "max_wait": "3s", "half_life": "3s"}
    found = distcent.sensitivity(frame, windows=["1s", "2s"], weight="w", **options)
    for (_, alpha), scores in found["score"].loc[["1s"]].groupby(level=[0, 1]):
        literal = TimedRemovals(case, alpha)
        assert_close(scores.droplevel([0, 1]).sort_index(), literal.nodes())
    assert (found.attrs["max_wait"], found.attrs["travel_times"]) == ("3s", True)
    with pytest.raises(distcent.InputError, match="counts in windows"):
        distcent.sensitivity(frame, windows=[1, 2], max_wait=3)


def test_a_plot_names_the_clock_and_its_rivals_keep_it():
    case = random_case(2, **EVERY_CLOCK, window=1)
    network = case.network()
    best = GROUP(network, best=1, alpha=0.1, **case.clock)
    axes = distcent.plot.best_group(best, network=network)
    texts = " ".join(
        text.get_text() for text in axes.figure.findobj(lambda a: hasattr(a, "get_text"))
    )
    assert "waits up to 3 windows" in texts and "travel times" in texts
    leader = NODAL(network, alpha=0.1, **case.clock).index[0]
    [line] = [each for each in axes.lines if "nodal" in each.get_label()]
    assert line.get_ydata()[-1] == pytest.approx(TimedRemovals(case, 0.1).group([leader])[1])
