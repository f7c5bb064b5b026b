"""Rankings across α and windows, against the runs that they stand for."""

import io
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import distcent
from tests import reference
from tests.commands import run
from tests.networks import network_of, random_matrices

pytestmark = pytest.mark.filterwarnings("error::distcent.DistcentWarning")

MATRICES = random_matrices(4, n=14, slices=60, density=0.06, directed=False)


@pytest.fixture(scope="module")
def events():
    time, source, target = np.nonzero(np.triu(MATRICES))
    return pd.DataFrame({"source": source, "target": target, "time": time})


@pytest.fixture(scope="module")
def result(events):
    return distcent.sensitivity(events, windows=[1, 20], directed=False)


def test_alpha_goes_from_zero_through_auto_to_the_default(result):
    network = network_of(MATRICES, directed=False)
    auto = distcent.nodal_betweenness(network, alpha="auto").attrs["alpha"]
    runs = pd.DataFrame(result.attrs["runs"]).query("window == '1'")
    assert runs["alpha"].is_monotonic_increasing and runs["walk_length"].is_monotonic_increasing
    assert runs["alpha"][runs["alpha_auto"]].tolist() == [pytest.approx(auto)]
    limit = 1 / reference.spectral_radius(MATRICES)
    assert runs["alpha"].iloc[[0, -1]].tolist() == pytest.approx([0, 0.9 * limit])
    # That last run would warn on its own.
    assert runs["walk_length"].iloc[-1] > 10 * runs["walk_length"].iloc[0]


def test_each_run_and_its_summary_follow_the_definitions(result):
    wide = [np.max(MATRICES[first : first + 20], axis=0) for first in (0, 20, 40)]
    tops = []
    for facts in result.attrs["runs"]:
        matrices = MATRICES if facts["window"] == "1" else wide
        rows = result.xs(facts["window"]).xs(facts["alpha"])
        scores = rows["score"].rename(int).sort_index()
        exact = reference.nodal_betweenness(np.longdouble(matrices), facts["alpha"] or 1e-30, [3])
        assert [scores[3]] == pytest.approx(exact, abs=1e-10)
        assert (rows["walk_length"] == facts["walk_length"]).all()
        correlation = stats.spearmanr(scores.round(12), sum(matrices).sum(0)).statistic
        assert facts["degree_correlation"] == pytest.approx(correlation)
        tops.append(set(rows.query("rank <= 10").index))
    kept = [len(top & tops[2]) for top in tops]
    assert [facts["top_ten_kept"] for facts in result.attrs["runs"]] == kept and min(kept) < 10
    assert set(result.attrs["leaders"]) == set.intersection(*tops)


def test_strict_walks_end_at_one_over_the_largest_weight():
    network = network_of([4 * each for each in MATRICES], directed=False)
    result = distcent.sensitivity(network, strict=True, slices=(0, 40), samples=8)
    assert result.index[-1][:2] == ("none", pytest.approx(1 / 4))
    alone = distcent.nodal_betweenness(network, alpha=0, strict=True, slices=(0, 40), samples=8)
    assert result.xs("none").xs(0.0)["high"].to_dict() == alone["high"].to_dict()


def test_the_command_reads_a_pipe_once_and_sums_up_for_a_terminal(events, result, monkeypatch):
    monkeypatch.setenv("TERM", "dumb")
    text = io.TextIOWrapper(io.BytesIO(events.to_csv(index=False).encode()))
    monkeypatch.setattr(sys, "stdin", text)
    outcome = run("sensitivity", "-", "--windows", "1,20", "--undirected", terminal=True)
    lines = outcome.out.splitlines()
    assert "walk length" in lines[0] and "warning" not in outcome.err
    assert [line.split()[0] for line in lines[2:-4]] == [r["window"] for r in result.attrs["runs"]]
    assert lines[-4].endswith(f"{', '.join(map(str, result.attrs['leaders']))}.")


def test_one_cluster_serves_all_runs_and_each_resumes(events, tmp_path, monkeypatch):
    from distcent.runtime import run as running

    starts, start = [], running.start_local_cluster
    monkeypatch.setattr(running, "start_local_cluster", lambda *a: starts.append(a) or start(*a))
    options = {"window": 20, "directed": False, "checkpoint": tmp_path}
    first = distcent.sensitivity(events, workers=1, **options)
    assert len(starts) == 1 and len(list(tmp_path.iterdir())) == len(first.attrs["runs"])
    saved = {piece: piece.stat().st_ino for piece in tmp_path.glob("*/pieces/*")}
    pd.testing.assert_frame_equal(distcent.sensitivity(events, **options), first)
    assert saved == {piece: piece.stat().st_ino for piece in tmp_path.glob("*/pieces/*")} != {}


def test_a_dry_run_gives_one_plan_for_all_runs(events, result, tmp_path):
    events.to_csv(tmp_path / "e.csv", index=False)
    job = ["sensitivity", tmp_path / "e.csv", "--windows", "1,20", "--undirected", "--workers", 2]
    plan = run(*job, "--checkpoint", tmp_path / "saved", "--dry-run").out
    assert plan.count("method") == 1 and f"{len(result.attrs['runs'])} runs of" in plan
    assert "2 worker processes" in plan and not (tmp_path / "saved").exists()


@pytest.mark.parametrize(
    "options, cause", [({"windows": [2]}, "already cut"), ({"directed": False}, "already read")]
)
def test_a_network_cannot_be_read_again(options, cause):
    with pytest.raises(distcent.InputError, match=cause):
        distcent.sensitivity(network_of(MATRICES), **options)
