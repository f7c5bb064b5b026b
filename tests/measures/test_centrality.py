"""Broadcast and receive by the two distributed solvers, against the dense definitions."""

import logging
import math
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

import distcent
from distcent import InputError, ResourceError, broadcast, receive
from tests import reference
from tests.networks import network_of, random_matrices

both_methods = pytest.mark.parametrize("method", ["backsubstitution", "splitting"])
both_measures = pytest.mark.parametrize("measure, axis", [(broadcast, 1), (receive, 0)])
EDGE = np.array([[0.0, 1.0], [0.0, 0.0]])


def logs(result):
    return result["log10_raw"].sort_index().to_numpy()


def values(result):
    return 10 ** logs(result)


@both_methods
@both_measures
@pytest.mark.parametrize("seed", range(12))
def test_random_networks(method, measure, axis, seed):
    rng = np.random.default_rng(seed)
    directed = bool(seed % 2)
    matrices = random_matrices(
        seed, 14, 9, rng.uniform(0.02, 0.3), directed=directed, weighted=True
    )
    for empty in rng.choice(9, 3):
        matrices[empty] *= 0
    times = np.cumsum(rng.exponential(2, 9)) if seed % 3 else np.arange(9)
    network = network_of(matrices, directed=directed, times=times if seed % 3 else None)
    first, stop = (0, 9) if seed < 6 else sorted(rng.choice(10, 2, replace=False))
    options = {"method": method, "slices": (first, stop), "slices_per_partition": seed % 4 or None}

    plain = measure(network, **options)
    alpha, used = plain.attrs["alpha"], matrices[first:stop]
    assert values(plain) == pytest.approx(reference.communicability(used, alpha).sum(axis), 1e-11)
    running = reference.running_communicability(used, alpha, 0.2, times[first:stop])[-1].sum(axis)
    assert values(measure(network, decay=0.2, **options)) == pytest.approx(running, 1e-10, 1e-14)


@both_methods
def test_the_example_of_evolving_graphs_jl(method):
    rows = [("A", "B", 1), ("B", "F", 1), ("B", "G", 1), ("C", "E", 2), ("E", "G", 2)]
    rows += [("A", "B", 2), ("B", "F", 2), ("D", "F", 2)]
    network = distcent.from_dataframe(pd.DataFrame(rows, columns=["source", "target", "time"]))
    result = broadcast(network, alpha=0.3, method=method)
    published = [0.510104, 0.494488, 0.361757, 0.338334, 0.338334, 0.260257, 0.260257]
    assert list(result.index) == list("ABCDEFG") and list(result["rank"]) == [1, 2, 3, 4, 5, 6, 7]
    assert list(result["score"]) == pytest.approx(published, abs=5e-7)


@both_methods
@both_measures
def test_values_above_the_range_of_float64(method, measure, axis):
    """A pair that meets 700 times, beside a pair that meets once and a silent node."""
    matrices = np.zeros((700, 5, 5))
    matrices[:, 3, 4] = matrices[0, 1, 2] = 1
    result = measure(network_of(matrices, directed=False), alpha=0.75, method=method)
    assert logs(result) == pytest.approx(np.array([0, 1, 1, 700, 700]) * math.log10(4), abs=1e-11)
    assert set(result.index[:2]) == {3, 4} and result.index[-1] == 0
    assert list(result["score"]) == pytest.approx([0.5**0.5] * 2 + [0] * 3)


@both_methods
def test_long_quiet_nodes_keep_their_digits_and_their_order(method):
    matrices = np.zeros((3, 4, 4))
    matrices[0, 0, 3] = matrices[1, 1, 3] = matrices[2, 2, 3] = 1
    network = network_of(matrices, times=[0, 1, 10**6])
    result = broadcast(network, alpha=0.5, decay=2, method=method)
    ages = np.array([10**6, 10**6 - 1, 0, np.inf])
    assert logs(result) == pytest.approx(math.log10(0.5) - 2 * ages / math.log(10), abs=1e-9)
    assert list(result.index) == [2, 1, 0, 3] and list(result["score"]) == [1, 0, 0, 0]


def test_ranks_tell_apart_values_whose_logarithms_round_alike():
    matrices = np.zeros((2, 4, 4))
    matrices[0, 0, 3], matrices[0, 1, 3], matrices[1, 2, 3] = 1, 1.000001, 1
    result = broadcast(network_of(matrices, times=[0, 10**15]), alpha=0.5, decay=1)
    assert list(result.index) == [2, 1, 0, 3]


@both_methods
def test_products_of_alpha_and_weight_beyond_float64(method):
    result = broadcast(network_of([EDGE * 1e-200]), alpha=1e-200, decay=0, method=method)
    assert logs(result) == pytest.approx([-400, -np.inf])
    result = receive(network_of([EDGE * 1e200]), alpha=1e200, method=method)
    assert logs(result) == pytest.approx([0, 400])


@both_methods
@both_measures
def test_an_interval_with_no_edges(method, measure, axis):
    network = network_of([EDGE, 0 * EDGE, EDGE])
    assert list(values(measure(network, slices=(1, 2), method=method))) == [1, 1]
    quiet = measure(network, slices=(1, 2), decay=1, method=method)
    assert list(quiet["score"]) == [0, 0] and list(quiet["log10_raw"]) == [-np.inf] * 2


@both_measures
@pytest.mark.parametrize("tol", [1e-1, 1e-3, 1e-7])
def test_the_splitting_meets_a_loose_tolerance_in_every_score(measure, axis, tol):
    matrices = random_matrices(3, 20, 30, 0.08, directed=False)
    network = network_of(matrices, directed=False)
    options = {"alpha_factor": 0.99, "method": "splitting", "slices_per_partition": 11}
    result = measure(network, tol=tol, **options)
    exact = reference.communicability(matrices, result.attrs["alpha"]).sum(axis)
    assert abs(values(result) / exact - 1).max() <= tol
    assert result.attrs["steps"] < measure(network, **options).attrs["steps"]


def test_the_splitting_follows_a_long_path_to_a_heavy_end():
    """Nearly all of node 0's score comes from walks of 299 steps."""
    path = np.diag([1.0] * 298 + [1e100], 1)
    result = broadcast(network_of([path]), alpha=0.5, method="splitting", tol=1e-3)
    assert values(result)[0] == pytest.approx(2 + 0.5**299 * 1e100, 1e-3)


def test_the_splitting_gives_up_by_name(monkeypatch):
    monkeypatch.setattr("distcent.solvers.partitioned.splitting.MOST_STEPS", 1000)
    with pytest.raises(distcent.ConvergenceError, match="backsubstitution"):
        broadcast(network_of([EDGE + EDGE.T]), alpha=1 - 1e-9, method="splitting")


def test_scales_and_attributes(caplog):
    network = network_of([EDGE, EDGE])
    assert list(broadcast(network, alpha=1, normalize="none")["score"]) == [3, 1]
    assert list(broadcast(network, alpha=1, normalize="max")["score"]) == [1, 1 / 3]
    attrs = receive(network, alpha=1, half_life=2).attrs
    assert attrs["measure"] == "receive" and attrs["method"] == "backsubstitution"
    assert (attrs["alpha"], attrs["decay"], attrs["slices"]) == (1, math.log(2) / 2, [0, 2])
    with caplog.at_level(logging.WARNING):
        huge = broadcast(network_of([EDGE * 1e200]), alpha=1e200, normalize="none")
    assert huge["score"][0] == np.inf and "beyond float64" in caplog.text


@pytest.mark.parametrize(
    "times, window, half_life",
    [
        (["2020-01-01T00:00", "2020-01-01T06:00"], "1h", "2h"),
        (["2020-01-01T00:00", "2020-01-01T06:00"], "1h", 2),
        (["2020-01-01T00:00", "2020-01-01T06:00"], None, timedelta(hours=2)),
        ([0, 21600], "30min", "2h"),
        ([0, 0.75], None, "0.25"),
    ],
)
def test_a_walk_fades_to_an_eighth_in_three_half_lives(times, window, half_life):
    events = pd.DataFrame({"source": ["a", "c"], "target": ["b", "d"], "time": times})
    network = distcent.from_dataframe(events, window=window)
    scores = broadcast(network, half_life=half_life, normalize="max")["score"]
    assert (scores["c"], scores["a"]) == pytest.approx((1, 1 / 8), 1e-12)


@pytest.mark.parametrize(
    "options, cause",
    [
        ({"alpha": 1}, "limit"),
        ({"decay": -1}, "not a rate"),
        ({"decay": math.nan}, "not a rate"),
        ({"decay": 1e300}, "beyond any number"),
        ({"decay": 1, "half_life": 1}, "only one"),
        ({"half_life": 0}, "not a length of time"),
        ({"half_life": "2h"}, "have none"),
        ({"slices": (1, 1)}, "not an interval"),
        ({"slices": (0, 3)}, "not an interval"),
        ({"slices": (0.5, 2)}, "not an interval"),
        ({"slices": 1}, "not an interval"),
        ({"method": "guess"}, "no method"),
        ({"normalize": "l1"}, "no scale"),
        ({"tol": 0}, "relative error"),
        ({"slices_per_partition": 0}, "whole number"),
    ],
)
def test_bad_options(options, cause):
    with pytest.raises(InputError, match=cause):
        broadcast(network_of([EDGE + EDGE.T, EDGE]), **options)


def test_only_back_substitution_runs_on_more_slices_than_fit():
    network = distcent.generate("preferential-attachment", nodes=500, slices=200)
    with pytest.raises(ResourceError, match="backsubstitution"):
        broadcast(network, method="splitting", memory_limit="40MB")
    assert logs(broadcast(network, memory_limit="40MB")) == pytest.approx(logs(broadcast(network)))


@pytest.mark.parametrize("name", ["nodal_betweenness", "receive", "supra", "block_matrix"])
def test_a_measure_of_a_file_name_says_how_to_get_a_network(name):
    with pytest.raises(InputError, match=r"not a str.*read_events"):
        getattr(distcent, name)("calls.csv")
