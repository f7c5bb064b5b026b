"""Choosing α from the data, and what a result says of its walks."""

import warnings

import numpy as np
import pandas as pd
import pytest

import distcent
from distcent import DistcentWarning
from distcent.solvers.betweenness import preparation, walk_length
from tests.commands import run
from tests.networks import inbox_events, network_of, random_matrices
from tests.reference import Removals, needs_long_double, spectral_radius
from tests.tuning import cut_finely


@pytest.mark.parametrize("strict", [False, True])
@pytest.mark.parametrize("scale", [1.0, 1e-120, 1e120])
def test_auto_makes_walks_half_as_long_again_as_the_shortest(strict, scale):
    matrices = np.array(random_matrices(2, 12, 30, 0.1, weighted=True))
    alpha = distcent.nodal_betweenness(
        network_of(matrices * scale), alpha="auto", strict=strict
    ).attrs["alpha"]
    length, shortest = Removals(matrices, alpha * scale, strict).lengths()
    assert length / shortest == pytest.approx(1.5, abs=0.021)


def test_auto_finds_an_alpha_far_below_its_cap():
    """No slice has a cycle, so the cap knows nothing of how many walks there are."""
    matrices = np.zeros((400, 4, 4))
    for k, (source, target) in enumerate([(0, 1), (1, 2), (2, 3), (3, 0)] * 100):
        matrices[k, source, target] = 1
    found = distcent.temporal_betweenness(network_of(matrices), alpha="auto").attrs
    assert found["alpha"] < 0.05
    assert np.divide(*Removals(matrices, found["alpha"]).lengths()) == pytest.approx(1.5, abs=0.021)


def test_auto_is_capped_where_walks_stay_short():
    path = network_of([4 * np.eye(5, k=1)])
    assert distcent.nodal_betweenness(path, alpha="auto").attrs["alpha"] == 0.9 / 4
    found = distcent.nodal_betweenness(path, strict=True).attrs
    assert (found["alpha"], found["alpha_auto"]) == (1 / 4, True)


def test_auto_is_the_same_everywhere(client, tmp_path, monkeypatch):
    matrices = random_matrices(5, 60, 12, 0.03)
    network = network_of(matrices)
    alpha = distcent.nodal_betweenness(network, alpha="auto").attrs["alpha"]
    assert alpha < 0.9 / spectral_radius(matrices)
    network.to_zarr(tmp_path / "store")
    stored = distcent.open_zarr(tmp_path / "store")
    cut_finely(monkeypatch, edges_per_part=300)
    others = [
        distcent.temporal_betweenness(stored, alpha="auto", samples=8, seed=3, client=client),
        distcent.broadcast(stored, alpha="auto"),
        distcent.supra(network, alpha="auto"),
    ]
    assert [other.attrs["alpha"] for other in others] == [alpha] * 3


def test_auto_holds_for_all_the_pairs_of_a_real_file(expected, tmp_path, monkeypatch):
    assert run("ingest", expected["path"], tmp_path / "store", *expected["options"]).status == 0
    network = distcent.open_zarr(tmp_path / "store")
    alpha = distcent.broadcast(network, alpha="auto").attrs["alpha"]
    monkeypatch.setattr(walk_length, "SOURCES", network.n_nodes)
    found = distcent.temporal_betweenness(network, alpha=alpha).attrs
    assert not found["walks_estimated"]
    assert 1.3 < found["walk_length"] / found["shortest_length"] < 1.7


def true_inbox_walks(events, alpha, staff=20):
    """The mean length, the mean shortest length and the pairs. Each caller adds one of one step."""
    letters = events[(events["source"] < staff) & (events["source"] != events["target"])]
    matrices = np.zeros((60, staff, staff))
    matrices[letters["time"], letters["source"], letters["target"]] = 1
    literal, callers = Removals(matrices, alpha), int((events["source"] >= staff).sum())
    pairs = literal.reachable.sum()
    means = [(mean * pairs + callers) / (pairs + callers) for mean in literal.lengths()]
    return *means, pairs + callers


def relabelled(events, seed):
    labels = np.unique(events[["source", "target"]])
    new = dict(zip(labels, np.random.default_rng(seed).permutation(len(labels)), strict=True))
    renamed = events.assign(source=events["source"].map(new), target=events["target"].map(new))
    return distcent.from_dataframe(renamed)


def test_auto_does_not_depend_on_the_labels():
    events = inbox_events()
    alphas = [
        distcent.broadcast(relabelled(events, seed), alpha="auto").attrs["alpha"]
        for seed in range(21)
    ]
    assert max(alphas) < 1.1 * min(alphas)
    for alpha in (min(alphas), max(alphas)):
        length, shortest, _ = true_inbox_walks(events, alpha)
        assert 1.4 < length / shortest < 1.6


@pytest.mark.parametrize("seed", range(4))
def test_the_walks_of_a_few_busy_sources_are_measured_and_warned_of(seed):
    events = inbox_events()
    network = relabelled(events, seed)
    with pytest.warns(DistcentWarning, match="walks visit nearly everybody"):
        found = distcent.temporal_betweenness(network).attrs
    pairs = found["reachable"] * network.n_nodes * (network.n_nodes - 1)
    truth = true_inbox_walks(events, found["alpha"])
    assert (found["walk_length"], found["shortest_length"], pairs) == pytest.approx(truth, rel=0.05)


@pytest.mark.parametrize("strict", [False, True])
def test_one_source_that_owns_most_pairs_is_not_missed(strict):
    """It tells 3,000 nodes, of which 300 then tell one other."""
    told = np.arange(1, 3001)
    events = {"source": [*0 * told, *told[:300]], "target": [*told, *told[300:600]]}
    network = distcent.from_dataframe(pd.DataFrame(events | {"time": [0] * 3000 + [1] * 300}))
    found = distcent.temporal_betweenness(network, alpha=0, strict=strict).attrs
    assert found["reachable"] * 3001 * 3000 == pytest.approx(3300, rel=0.02)


@pytest.mark.parametrize(
    ("file", "alpha"), [("digg_replies.txt.gz", 0.9), ("slashdot_replies.txt.gz", 0.157)]
)
def test_a_real_forum_keeps_its_alpha_and_has_its_reachable_pairs(file, alpha, shared):
    network = distcent.read_events(shared / "data" / file)
    found = distcent.temporal_betweenness(network, alpha="auto", samples=2).attrs
    assert found["alpha"] == alpha
    # Sets of sources as the bits of whole numbers. Few events share a time, so order within one
    # is ignored.
    reached_by = [1 << node for node in range(network.n_nodes)]
    edges = network.reader().read()
    for source, target in zip(edges.source.tolist(), edges.target.tolist(), strict=True):
        reached_by[target] |= reached_by[source]
    pairs = sum(sources.bit_count() - 1 for sources in reached_by)
    truth = pairs / (network.n_nodes * (network.n_nodes - 1))
    assert found["reachable"] == pytest.approx(truth, rel=0.2)


def test_auto_finds_the_five_known_members_in_the_calls(vast):
    assert {"1", "2", "3", "5", "200"} <= set(
        map(str, distcent.nodal_betweenness(vast, alpha="auto").index[:8])
    )


def test_the_ringleader_changes_phones_overnight(shared):
    options = "--window", "30min", "--undirected", "--alpha", "auto", "--every", "1d"
    rows = run("nodal-betweenness", shared / "data" / "vast_calls.csv", *options).rows()
    assert list(rows[0]) == ["period", "start", "rank", "node", "score"]
    leaders = {(row["start"][:10], row["node"]) for row in rows if int(row["rank"]) <= 10}
    assert leaders >= {("2006-06-07", "200"), ("2006-06-08", "300")}
    assert not leaders & {("2006-06-07", "300"), ("2006-06-08", "200")}


@needs_long_double
@pytest.mark.parametrize("strict", [False, True])
@pytest.mark.parametrize("late_weight", [1.0, 1e100, 1e-200])
def test_lengths_survive_a_change_of_range_between_parts(strict, late_weight, monkeypatch):
    """The early parts are in plain numbers, and then walks along a path leave float64."""
    path = [np.eye(28, k=1) * (np.arange(28) == k)[:, None] * late_weight for k in range(19, 27)]
    early = [np.pad(matrix, (0, 8)) for matrix in random_matrices(4, 20, 6, 0.08)]
    matrices = np.array(early + path, np.longdouble)
    cut_finely(monkeypatch, edges_per_part=3)
    monkeypatch.setattr(preparation, "_WORKERS_PER_HOST", 0.1)  # so that the parts stay apart
    found = distcent.temporal_betweenness(network_of(matrices), alpha=0.3, strict=strict).attrs
    lengths = found["walk_length"], found["shortest_length"]
    assert lengths == pytest.approx(Removals(matrices, 0.3, strict).lengths(), rel=1e-12)


def test_the_shortest_length_of_a_long_shuffled_path_in_one_slice():
    """From every source, the steps to the others are 1, 2, 3, ... each way."""
    n = 30
    order = np.random.default_rng(0).permutation(n)
    path = (np.eye(n, k=1) + np.eye(n, k=-1))[order][:, order]
    found = distcent.nodal_betweenness(network_of([path], directed=False), alpha=0).attrs
    assert found["shortest_length"] == pytest.approx((n + 1) / 3, rel=1e-14)


def test_long_walks_warn_and_auto_does_not():
    ring = np.roll(np.eye(4), 1, axis=1)
    ring[0, 2] = 1
    network = network_of([ring] * 40)
    with pytest.warns(
        DistcentWarning, match=r"α = 0\.7\d* .* steps where 1\.\d would do.*--alpha auto"
    ):
        distcent.nodal_betweenness(network)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        distcent.edge_betweenness(network, alpha="auto")


@pytest.mark.parametrize(
    ("matrices", "message"),
    [
        ([np.roll(np.eye(5), 1, axis=1)], "5 highest scores differ only by rounding.*--alpha auto"),
        ([np.eye(3, k=2), np.eye(3, k=2)], "Every score is 0.*--undirected"),
    ],
)
def test_a_ranking_that_says_nothing_warns(matrices, message):
    with pytest.warns(DistcentWarning, match=message):
        distcent.nodal_betweenness(network_of(matrices), alpha=0.1)


def test_real_files_warn_at_the_default_alpha_even_when_quiet(shared):
    hospital = shared / "data" / "hospital_lyon_contacts.dat.gz", "--window", "20s", "--undirected"
    for reading in (hospital, [shared / "cases" / "saturated.csv"]):
        assert "--alpha auto" in run("nodal-betweenness", *reading, "--quiet").err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"alpha": "best"}, "takes a number"),
        ({"alpha": "auto", "alpha_factor": 0.5}, "only one"),
        ({"strict": True, "alpha_factor": 0.5}, "no limit"),
        ({"slices": (0, 1)}, "Slices 0 to 0 have no edges"),
        ({"every": 1.5}, "whole number"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(distcent.InputError, match=message):
        distcent.nodal_betweenness(network_of([np.zeros((3, 3)), 1 - np.eye(3)]), **options)
