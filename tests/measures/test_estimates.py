"""Betweenness estimated from sampled sources, against the dense definitions."""

import numpy as np
import pandas as pd
import pytest

import distcent
from distcent.kernels.betweenness import factored as chain
from distcent.runtime.progress import DryRun, Reporter
from tests import reference
from tests.networks import network_of, random_matrices

both_measures = pytest.mark.parametrize(
    "measure", [distcent.nodal_betweenness, distcent.temporal_betweenness]
)


@pytest.mark.parametrize(("directed", "wide"), [(True, False), (False, False), (True, True)])
def test_walks_from_every_source_converge_on_the_definition(directed, wide, monkeypatch):
    if wide:
        monkeypatch.setattr(chain, "PLAIN_GROWTH", -1)
    matrices = random_matrices(4, 20, 5, 0.08, directed=directed, weighted=True)
    network = network_of(matrices, directed=directed)
    runs = [distcent.nodal_betweenness(network, samples=99, seed=s).sort_index() for s in range(16)]
    exact = reference.nodal_betweenness(matrices, runs[0].attrs["alpha"])
    assert exact.max() > 0.2
    # The mean of 300,000 walks has a standard error below 0.001.
    np.testing.assert_allclose(np.mean([run["score"] for run in runs], axis=0), exact, atol=0.004)
    assert np.mean([(run["low"] <= exact + 1e-12) & (exact <= run["high"]) for run in runs]) > 0.93
    assert max((run["high"] - run["low"]).max() for run in runs) < 0.04


def test_sampling_every_source_gives_exact_temporal_scores():
    matrices = [*random_matrices(6, 20, 5, 0.08), np.zeros((20, 20))]
    result = distcent.temporal_betweenness(network_of(matrices), samples=20)
    exact = reference.temporal_betweenness(matrices, result.attrs["alpha"])
    for column in ("score", "low", "high"):
        np.testing.assert_allclose(result[column], exact, rtol=0, atol=1e-13)


@both_measures
def test_intervals_from_a_sample_cover_the_exact_scores(measure):
    network = distcent.generate("skewed", nodes=300, slices=30, seed=2)
    exact = measure(network)["score"].sort_index()
    runs = [measure(network, samples=32, seed=seed).sort_index() for seed in range(10)]
    assert np.mean([(run["low"] <= exact) & (exact <= run["high"]) for run in runs]) > 0.93
    assert np.mean([run["score"].sum() for run in runs]) == pytest.approx(exact.sum(), rel=0.03)
    best = exact.idxmax()
    assert all(run.loc[best, "high"] < 3 * run.loc[best, "low"] for run in runs)


@both_measures
def test_a_seed_gives_the_same_result_on_any_workers(measure, client):
    network = network_of(random_matrices(7, 60, 6, 0.03))
    here = measure(network, samples=30, seed=5)
    there = measure(network, samples=30, seed=5, client=client)
    pd.testing.assert_frame_equal(there, here, check_exact=True)
    assert not here["score"].equals(measure(network, samples=30, seed=6)["score"])
    assert [here.attrs[name] for name in ("method", "samples", "seed")] == ["sample", 30, 5]


@both_measures
def test_an_estimate_resumes_from_its_checkpoint(measure, tmp_path):
    network = network_of(random_matrices(7, 60, 6, 0.03))
    first = measure(network, samples=32, checkpoint=tmp_path)
    lost, *kept = sorted((tmp_path / "pieces").iterdir())
    written = [piece.stat().st_mtime_ns for piece in kept]
    lost.unlink()
    again = measure(network, samples=32, checkpoint=tmp_path)
    pd.testing.assert_frame_equal(again, first, check_exact=True)
    assert len(kept) == 3
    assert [piece.stat().st_mtime_ns for piece in kept] == written
    with pytest.raises(distcent.InputError, match="seed"):
        measure(network, samples=32, seed=1, checkpoint=tmp_path)


def test_alpha_near_its_limit_warns_of_long_walks(caplog):
    reporter = Reporter()
    reporter.dry_run = True
    with pytest.raises(DryRun):
        distcent.nodal_betweenness(
            network_of([1 - np.eye(3)]), samples=3, alpha_factor=1 - 1e-7, progress=reporter
        )
    assert "near its limit" in caplog.text
