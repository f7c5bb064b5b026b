"""Sweeps that take a partition at a time give the answers of those that hold the whole network."""

import logging

import dask
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import distcent
from distcent.kernels.betweenness import tape
from distcent.runtime.progress import DryRun
from distcent.runtime.scratch import Scratch
from distcent.runtime.terminal import format_forecast
from distcent.solvers.betweenness import (
    auto_alpha,
    costs,
    estimates,
    execution,
    partitioning,
    planner,
    profile,
    usage_costs,
)
from tests.measures.test_walk_kinds import assert_all_match, every_kind
from tests.networks import network_of, networks, random_matrices
from tests.reference import needs_long_double
from tests.toys import Recorder
from tests.tuning import cut_finely, solve_cores_by, stream_finely

both_directions = pytest.mark.parametrize("directed", [True, False])
GROUPS = {"few": [0, 1], "more": [2, 3, 4]}
NODAL, EDGE = distcent.nodal_betweenness, distcent.edge_betweenness
TEMPORAL, GROUP = distcent.temporal_betweenness, distcent.group_betweenness


@pytest.fixture
def written(monkeypatch):
    """The names of the scratch files that are written."""
    write, names = Scratch.write, []
    monkeypatch.setattr(Scratch, "write", lambda *args: names.append(args[1]) or write(*args))
    return names


def assert_same(found, expected, atol=1e-13):
    tables = (each.drop(columns="rank", errors="ignore").sort_index() for each in (found, expected))
    pd.testing.assert_frame_equal(*tables, rtol=0, atol=atol)
    for name in ("alpha", "walk_length", "shortest_length", "reachable"):
        assert found.attrs[name] == pytest.approx(expected.attrs[name], rel=1e-9)


def events(directed=True, weighted=False, n=24, slices=30):
    matrices = random_matrices(2, n, slices, 0.03, directed=directed, weighted=weighted)
    return network_of(matrices, directed=directed)


@pytest.mark.parametrize("method", ["auto", "direct"])
@every_kind
@settings(max_examples=6, derandomize=True, deadline=None, database=None, phases=["generate"])
@given(networks(9), st.integers(1, 12), st.integers(1, 2), st.booleans())
def test_every_measure_equals_literal_removal(method, kind, case, edges, threads, wide):
    with pytest.MonkeyPatch.context() as patch, dask.config.set(num_workers=threads):
        cut_finely(patch, wide=wide)
        stream_finely(patch, edges, cached=method == "direct")
        assert_all_match(*case, method=method, **kind)


@pytest.mark.parametrize("measure", [NODAL, EDGE, TEMPORAL])
@pytest.mark.parametrize(("width", "length"), [(32, 1), (64, 7), (32, 7), (64, 100)])
@both_directions
@pytest.mark.parametrize("weighted", [True, False])
def test_a_tape_in_stretches_counts_the_same_shortest_walks(
    measure, width, length, directed, weighted, monkeypatch, written
):
    network = events(directed, weighted, n=70, slices=8)
    expected = measure(network, alpha=0, strict=True)
    monkeypatch.setattr(costs, "WIDTHS", (8,))  # the general sweeps, which share no code with it
    assert_same(measure(network, alpha=0, strict=True), expected)
    monkeypatch.setattr(costs, "WIDTHS", (32,))
    monkeypatch.setattr(usage_costs.UsageCosts, "fastest", lambda self: (self.layout(width), width))
    stream_finely(monkeypatch, 150, tape=length, cached=length == 1)
    assert_same(measure(network, alpha=0, strict=True), expected)
    assert length == 1 or any(name.endswith("stacked") for name in written)


def test_a_held_network_may_outgrow_its_tape(monkeypatch):
    network = events(n=70)
    expected, record, lasts = NODAL(network, alpha=0, strict=True), tape.Tape.record, []

    def watched(*args):
        for stretch in record(*args):
            lasts.append(stretch.is_last)
            yield stretch

    monkeypatch.setattr(tape.Tape, "record", watched)
    monkeypatch.setattr(costs, "TAPE_LENGTHS", (50, 50))
    assert_same(NODAL(network, alpha=0, strict=True), expected)
    assert lasts.count(False) > 10


def test_a_count_that_overflows_only_at_a_target_is_not_lost():
    """Each of the last two arcs carries a finite weight, and their sum is past float64."""
    matrices = np.zeros((4, 6, 6))
    matrices[0, 0, 1] = matrices[1, 1, 2] = 2.0**499
    matrices[2, 2, 3] = matrices[2, 2, 4] = 2.0**25
    matrices[3, 3, 5] = matrices[3, 4, 5] = 1.0
    found = NODAL(network_of(matrices), alpha=0, strict=True)["score"].sort_index()
    np.testing.assert_allclose(20 * found, [0, 4, 6, 1.5, 1.5, 0], rtol=1e-14)


EXACT_BY_SOURCE = [
    (TEMPORAL, {"alpha": 0.2}),
    (TEMPORAL, {"alpha": 0.7, "strict": True}),
    (NODAL, {"alpha": 0}),
    (EDGE, {"alpha": 0, "strict": True}),
    (GROUP, {"alpha": 0.2, "groups": GROUPS}),
]


@pytest.mark.parametrize(("measure", "options"), EXACT_BY_SOURCE)
@both_directions
def test_estimates_that_draw_no_walks_are_the_same(
    measure, options, directed, monkeypatch, written
):
    expected = measure(events(directed), samples=11, seed=3, **options)
    assert not written
    stream_finely(monkeypatch, 40)
    assert_same(measure(events(directed), samples=11, seed=3, **options), expected)
    assert len(written) > 10


@pytest.mark.parametrize("way", ["invert", "iterate"])
@pytest.mark.parametrize("options", [{"method": "sweep"}, {"method": "direct"}, {"samples": 9}])
def test_partitions_may_have_cores(way, options, monkeypatch, written):
    network = network_of(random_matrices(0, 30, 4, 0.25))
    expected = TEMPORAL(network, alpha_factor=0.5, **options)
    taken = solve_cores_by(monkeypatch, way)
    stream_finely(monkeypatch, 100)
    tolerance = 1e-8 if "samples" in options else 1e-12
    assert_same(TEMPORAL(network, alpha_factor=0.5, **options), expected, tolerance)
    assert way in taken
    assert written


def outgrowing_float64():
    """Ordinary slices, then three nodes whose walks come to weigh 1e500, then ordinary ones."""
    triangle = np.pad(1 - np.eye(3), (0, 4))
    ordinary = random_matrices(3, 7, 12, 0.1)
    return list(np.array(ordinary[:6] + [triangle] * 170 + ordinary[6:], np.longdouble))


@needs_long_double
def test_the_numbers_may_leave_float64_midway(monkeypatch, written):
    stream_finely(monkeypatch, 300)
    assert_all_match(outgrowing_float64(), True, alpha=0.4995)
    assert written


@needs_long_double
@pytest.mark.parametrize("kind", [{"alpha": 0.3}, {"alpha": 0, "strict": True}])
def test_only_a_late_partition_may_have_weights_beyond_plain_numbers(kind, monkeypatch):
    matrices = np.array(random_matrices(1, 8, 12, 0.12), np.longdouble)
    matrices[9] *= 1e-200
    stream_finely(monkeypatch, 15)
    assert_all_match(list(matrices), True, **kind)


def assert_near_the_exact_scores(measure, network, patch, edges, walks=16_384, **options):
    exact = measure(network, **options)["score"].sort_index()
    stream_finely(patch, edges)
    patch.setattr(estimates, "WALKS_PER_SOURCE", walks)
    drawn = measure(network, samples=network.n_nodes, **options)["score"].sort_index()
    # Each source's share is a mean of that many draws, whose deviation is at most a half.
    deviation = 0.5 / np.sqrt(walks * (network.n_nodes - 2))
    assert exact.max() > 10 * deviation
    np.testing.assert_allclose(drawn, exact, rtol=0, atol=4 * deviation)


@pytest.mark.parametrize("measure", [NODAL, EDGE])
@pytest.mark.parametrize("kind", [{"alpha_factor": 0.7}, {"alpha": 0.7, "strict": True}])
@both_directions
def test_walks_drawn_across_partitions_have_the_right_chances(
    measure, kind, directed, monkeypatch, written
):
    network = events(directed, weighted=True, n=12, slices=40)
    assert_near_the_exact_scores(measure, network, monkeypatch, 12, **kind)
    assert any(name.endswith("stacked") for name in written)


def test_walks_are_drawn_across_partitions_with_cores(monkeypatch):
    taken = solve_cores_by(monkeypatch, "invert")
    network = network_of(random_matrices(0, 24, 3, 0.25))
    assert_near_the_exact_scores(NODAL, network, monkeypatch, 100, 4096, alpha_factor=0.5)
    assert "invert" in taken


def test_walks_are_drawn_where_the_numbers_leave_float64(monkeypatch):
    matrices = np.array(outgrowing_float64(), float)
    matrices[6:176] *= 1e3  # so that strict walks, which are far shorter, overflow too
    options = {"alpha": 0.4, "strict": True}
    assert_near_the_exact_scores(NODAL, network_of(matrices), monkeypatch, 300, 1024, **options)


@pytest.mark.parametrize("options", [{}, {"best": 3}])
def test_a_seed_draws_the_same_walks_on_any_workers_and_memory(options, client, monkeypatch):
    def estimate(**where):
        measure = GROUP if options else NODAL
        return measure(events(), alpha=0.2, samples=20, seed=5, **options, **where)

    whole = estimate()
    monkeypatch.setattr(estimates, "_ONE_PARTITION_EDGES", 100)
    monkeypatch.setattr(profile, "EDGES_PER_PARTITION", 60)
    expected = estimate()
    assert options or not expected["score"].sort_index().equals(whole["score"].sort_index())
    stream_finely(monkeypatch, 60)
    monkeypatch.setattr(profile, "EDGES_PER_PART", 25)
    assert_same(estimate(client=client), expected)
    monkeypatch.setattr(estimates, "_WIDTH", 2)
    assert_same(estimate(), expected)


def test_periods_and_the_greedy_group_may_be_streamed(monkeypatch, written):
    jobs = (NODAL, {"alpha": 0, "every": 10}), (GROUP, {"alpha": 0.2, "best": 2})
    expected = [measure(events(), **options) for measure, options in jobs]
    stream_finely(monkeypatch, 40)
    for (measure, options), whole in zip(jobs, expected, strict=True):
        written.clear()
        assert_same(measure(events(), **options), whole)
        assert written


def test_the_search_for_alpha_stages_each_partition_once_and_shows_progress(monkeypatch):
    network, news, steps, staged = events(n=40), Recorder(), [], []
    expected = distcent.broadcast(network, alpha="auto").attrs["alpha"]
    stream_finely(monkeypatch, 200)
    build, news.preparing = partitioning.build_stages, steps.append
    monkeypatch.setattr(
        partitioning, "build_stages", lambda *a: staged.append(a[0].number[0]) or build(*a)
    )
    with dask.config.set(num_workers=1):
        assert NODAL(network, alpha="auto", samples=8, progress=news).attrs["alpha"] == expected
    assert len(staged) == len(set(staged)) > 3
    assert len({step for step in steps if "trial" in step}) > 1


def test_a_large_search_waits_for_its_workers(monkeypatch):
    expected = NODAL(events(), alpha="auto").attrs["alpha"]
    monkeypatch.setattr(auto_alpha, "MANY_EDGES", 10)
    monkeypatch.setattr(partitioning, "build_stages", None)  # in this process only
    assert NODAL(events(), alpha="auto", workers=1).attrs["alpha"] == expected
    with pytest.raises(distcent.ResourceError, match="--memory-limit"):
        NODAL(events(), alpha="auto", workers=1, memory_limit="2MB")


def forecast_of(measure, network, **options):
    news = Recorder(dry_run=True)
    with pytest.raises(DryRun), dask.config.set(num_workers=1):
        measure(network, progress=news, **options)
    return news.forecasts[0]


@pytest.fixture(scope="module")
def long_log():
    rng = np.random.default_rng(0)
    ends = {end: rng.integers(300, size=60_000) for end in ("source", "target")}
    return distcent.from_dataframe(pd.DataFrame(ends | {"time": np.arange(60_000) // 20}))


@pytest.mark.parametrize(
    ("measure", "options"),
    [
        (NODAL, {"alpha": 0, "strict": True}),
        (TEMPORAL, {"alpha": 0.01, "samples": 8}),
        (GROUP, {"alpha": 0.01, "groups": GROUPS}),
    ],
)
def test_a_job_streams_by_itself_when_the_factors_do_not_fit(
    measure, options, long_log, monkeypatch, written
):
    expected = measure(long_log, **options)
    assert not forecast_of(measure, long_log, **options).machine_scratch
    monkeypatch.setattr(profile, "EDGES_PER_PART", 2000)
    monkeypatch.setattr(costs, "TAPE_LENGTHS", (2000, 8000))
    forecast = forecast_of(measure, long_log, memory_limit="40MB", **options)
    assert "scratch disk: " in format_forecast(forecast)
    with dask.config.set(num_workers=1):
        assert_same(measure(long_log, memory_limit="40MB", **options), expected, 1e-12)
    assert written


def test_the_plan_says_how_much_memory_would_be_far_faster(long_log, monkeypatch, caplog):
    monkeypatch.setattr(profile, "EDGES_PER_PART", 2000)
    monkeypatch.setattr(planner, "_WORTH_ADVICE", 0.0)
    tight = forecast_of(NODAL, long_log, alpha=0.01, memory_limit="40MB")
    limit, seconds = tight.with_more_memory
    roomy = forecast_of(NODAL, long_log, alpha=0.01, memory_limit=limit)
    assert (tight.method, roomy.method) == ("direct", "sweep")
    assert roomy.seconds == pytest.approx(seconds, rel=0.2)
    assert seconds < tight.seconds / 2
    assert roomy.with_more_memory is None
    assert f"with {limit} per worker: " in format_forecast(tight)

    def stop(_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), caplog.at_level(logging.WARNING, "distcent"):
        NODAL(long_log, alpha=0.01, memory_limit="40MB", progress=Recorder(on_advance=stop))
    assert "of memory for each worker it would take about" in caplog.text


def test_a_job_of_too_many_tasks_is_forecast_and_then_refused(monkeypatch, caplog):
    cut_finely(monkeypatch)
    monkeypatch.setattr(execution, "_MOST_TASKS", 5)
    with caplog.at_level(logging.WARNING, "distcent"):
        assert forecast_of(NODAL, events(n=70), method="direct").tasks > 5
    assert "more than one run can hold" in caplog.text
    with pytest.raises(distcent.ResourceError, match="--samples 256"):
        NODAL(events(n=70), method="direct")
