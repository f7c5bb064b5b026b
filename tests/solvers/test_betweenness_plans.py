"""The planner's choices, its advice, and the checkpoints of release 0.1."""

import re
import shutil

import numpy as np
import pandas as pd
import pytest

import distcent
from distcent.kernels.betweenness import products
from distcent.runtime.progress import DryRun, Reporter
from tests.networks import network_of, random_matrices, switchboard_events
from tests.paths import FROZEN_DATA
from tests.reference import Removals
from tests.tuning import cut_finely


@pytest.mark.parametrize(
    ("name", "measure", "options"),
    [
        ("nodal", distcent.nodal_betweenness, {}),
        ("temporal", distcent.temporal_betweenness, {}),
        ("sample", distcent.nodal_betweenness, {"samples": 16}),
    ],
)
def test_a_checkpoint_of_release_0_1_resumes_with_its_pieces(name, measure, options, tmp_path):
    network = distcent.from_dataframe(switchboard_events())
    saved = shutil.copytree(FROZEN_DATA / "switchboard-v1" / name, tmp_path / "saved")
    *kept, last = sorted((saved / "pieces").iterdir())
    if kept:
        last.unlink()
    written = [piece.stat().st_mtime_ns for piece in kept]
    found = measure(network, alpha=0.25, checkpoint=saved, **options)
    assert sorted((saved / "pieces").iterdir()) == [*kept, last]
    assert [piece.stat().st_mtime_ns for piece in kept] == written
    afresh = measure(network, alpha=0.25, **options)
    pd.testing.assert_frame_equal(found, afresh, rtol=0, atol=1e-13)


@pytest.mark.parametrize("measure", ["nodal", "edge"])
def test_a_hubs_products_by_blas_equal_the_definition(measure, monkeypatch):
    matrices = random_matrices(1, 5, 330, 0.3, directed=False)
    cut_finely(monkeypatch, products.HUB_WIDTH, edges_per_part=1000)
    multiply, calls = products._multiply, []
    monkeypatch.setattr(products, "_multiply", lambda *args: calls.append(multiply(*args)))
    score = getattr(distcent, f"{measure}_betweenness")
    found = score(network_of(matrices, directed=False), alpha=0.01, method="sweep")["score"]
    literal = Removals(matrices, 0.01)
    expected = [
        literal.edge(*at, False) if measure == "edge" else literal.group([at])[0]
        for at in found.index
    ]
    assert len(calls) > 10
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-12)


@pytest.mark.parametrize(
    ("measure", "options"),
    [
        ("nodal", {}),
        ("nodal", {"method": "sweep"}),
        ("nodal", {"samples": 8}),
        ("nodal", {"every": 20}),
        ("temporal", {"alpha": 0, "strict": True}),
        ("edge", {}),
        ("group", {"best": 2}),
    ],
)
def test_the_limit_that_a_refusal_names_is_enough(measure, options):
    network = distcent.generate("skewed", nodes=400, slices=60, seed=1)
    score, reporter = getattr(distcent, f"{measure}_betweenness"), Reporter()
    with pytest.raises(distcent.ResourceError) as refusal:
        score(network, memory_limit="2MB", **options)
    [limit] = re.findall(r"--memory-limit ([\d.]+\w+)", str(refusal.value))
    reporter.dry_run = True
    with pytest.raises(DryRun):
        score(network, memory_limit=limit, progress=reporter, **options)


@pytest.mark.parametrize(
    ("nodes", "slices", "is_sooner"), [(50, 50_000, True), (20_000, 20, False)]
)
def test_an_estimate_says_when_exact_scores_are_sooner(nodes, slices, is_sooner, caplog):
    rng = np.random.default_rng(0)
    hub = 0 if is_sooner else rng.integers(nodes, size=50_000)
    events = {"source": hub, "target": rng.integers(nodes, size=50_000)}
    events["time"] = np.arange(50_000) % slices
    network, reporter = distcent.from_dataframe(pd.DataFrame(events), directed=False), Reporter()
    reporter.dry_run = True
    with pytest.raises(DryRun):
        distcent.nodal_betweenness(network, samples=32, progress=reporter)
    assert ("Leave out --samples" in caplog.text) == is_sooner
