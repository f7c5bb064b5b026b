"""A checkpoint resumes to the right scores, with its pieces, whatever is tuned in between."""

import importlib
import pkgutil
import shutil
from functools import cache

import numpy as np
import pandas as pd
import pytest

import distcent
from distcent.kernels.betweenness import cuts, stages
from distcent.runtime.checkpoint import Piece
from distcent.solvers import betweenness
from distcent.solvers.betweenness import auto_alpha, profile
from distcent.solvers.partitioned import columns
from tests import frozen_jobs
from tests.frozen_jobs import JOBS, TIMED_JOBS
from tests.paths import FROZEN_DATA
from tests.reference import Removals
from tests.tuning import cut_finely, stream_finely

# These define a result or a format, or are only marks. Every other number is tuning.
DEFINITIONS = {"SCHEME", "LENGTH_RATIO", "_ROUNDING", "_LEAST_SEEN", "_FIRST_DRAW", "_SECOND_DRAW"}
MARKS = {"ENTERED", "LEFT", "ARRIVAL", "ROOM", "NO_PAIR", "LIMIT_EXPONENT"}


def scale_every_constant(patch, factor):
    """Also the solvers' constants that are yet to be written."""
    for found in pkgutil.iter_modules(betweenness.__path__):
        module = importlib.import_module(f"{betweenness.__name__}.{found.name}")
        for name, value in list(vars(module).items()):
            if name.isupper() and type(value) in (int, float) and name not in DEFINITIONS | MARKS:
                scaled = value * factor
                patch.setattr(module, name, max(int(scaled), 2) if type(value) is int else scaled)
    patch.setattr(stages, "STAGE_COPIES", int(stages.STAGE_COPIES * factor))
    patch.setattr(cuts, "PEELED_SHARE", cuts.PEELED_SHARE * factor)
    patch.setattr(columns, "WIDTH", int(columns.WIDTH * factor))


TUNINGS = {
    "none": lambda patch: None,
    "parts": lambda patch: patch.setattr(profile, "EDGES_PER_PART", profile.EDGES_PER_PART // 2000),
    "stages": lambda patch: patch.setattr(stages, "STAGE_COPIES", 9),
    "peeling": lambda patch: patch.setattr(cuts, "PEELED_SHARE", 1.5),
    "all doubled": lambda patch: scale_every_constant(patch, 2),
    "all halved": lambda patch: scale_every_constant(patch, 0.5),
}


def resumed(job, folder, patch):
    """The result, once it is known that every saved piece was read and none written again."""
    written = {file: file.stat().st_mtime_ns for file in folder.glob("**/pieces/*")}
    load, loaded = Piece.load, set()
    patch.setattr(Piece, "load", lambda piece: loaded.add(piece.file) or load(piece))
    found = job.result(checkpoint=folder)
    assert written
    assert loaded == set(written)
    assert {file: file.stat().st_mtime_ns for file in written} == written
    return found


def frozen(name, tmp_path):
    return shutil.copytree(FROZEN_DATA / "scheme2" / name, tmp_path / name)


@cache
def afresh(name):
    job = JOBS[name]
    if name == "inbox-auto":  # its first run chose the default α, from sources that are all callers
        return job._replace(options=job.options | {"alpha": None}).result()
    return job.result()


def dense(network):
    return [network.adjacency(k).toarray() for k in range(network.n_slices)]


@pytest.mark.parametrize("tuning", TUNINGS)
@pytest.mark.parametrize("name", sorted(JOBS.keys() - {"sampled-best", "sensitivity"}))
def test_a_frozen_checkpoint_resumes_to_the_scores_of_a_fresh_run(
    name, tuning, tmp_path, monkeypatch
):
    expected = afresh(name)
    TUNINGS[tuning](monkeypatch)
    found = resumed(JOBS[name], frozen(name, tmp_path), monkeypatch)
    assert found.attrs["alpha"] == expected.attrs["alpha"]
    # Rounding may rank equal scores in either order.
    tables = (each.drop(columns="rank", errors="ignore").sort_index() for each in (found, expected))
    pd.testing.assert_frame_equal(*tables, rtol=0, atol=1e-13)


@pytest.mark.parametrize("tuning", ["none", "all doubled", "all halved"])
@pytest.mark.parametrize("name", TIMED_JOBS)
def test_a_frozen_checkpoint_with_a_clock_resumes(name, tuning, tmp_path, monkeypatch):
    expected = TIMED_JOBS[name].result()["score"].sort_index()
    TUNINGS[tuning](monkeypatch)
    folder = shutil.copytree(FROZEN_DATA / "timed" / name, tmp_path / name)
    found = resumed(TIMED_JOBS[name], folder, monkeypatch)["score"].sort_index()
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-13)


@pytest.mark.parametrize(
    "name",
    [
        *("shortest", "shortest-strict", "shortest-strict-24-threads", "edges-shortest-strict"),
        *("slices", "nodes-direct", "groups", "sampled-slices", "sampled-groups", "sampled-nodes"),
    ],
)
def test_a_frozen_checkpoint_resumes_a_partition_at_a_time(name, tmp_path, monkeypatch):
    """Drawn walks keep their one partition, and the rest are free to change theirs."""
    expected = afresh(name)["score"].sort_index()
    stream_finely(monkeypatch, 70)
    found = resumed(JOBS[name], frozen(name, tmp_path), monkeypatch)["score"].sort_index()
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-13)


@pytest.mark.parametrize("name", ["nodes-24-threads", "nodes-peeled", "shortest-strict"])
def test_a_frozen_checkpoint_resumes_to_the_definition(name, tmp_path, monkeypatch):
    job = JOBS[name]
    found = resumed(job, frozen(name, tmp_path), monkeypatch)["score"].iloc[:3]
    literal = Removals(dense(job.network()), job.options["alpha"], "strict" in job.options)
    expected = [literal.group([node])[0] for node in found.index]
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-13)


@pytest.mark.parametrize("tuning", TUNINGS)
def test_a_frozen_sampled_group_is_chosen_from_its_walks(tuning, tmp_path, monkeypatch):
    TUNINGS[tuning](monkeypatch)
    job = JOBS["sampled-best"]
    found = resumed(job, frozen("sampled-best", tmp_path), monkeypatch)
    truth = distcent.group_betweenness(job.network(), nodes=found["node"], alpha=0.2)
    assert found["lost_low"].iloc[-1] < truth["lost"].item() < found["lost_high"].iloc[-1]


@pytest.mark.parametrize("tuning", TUNINGS)
def test_a_frozen_sensitivity_keeps_its_alphas(tuning, tmp_path, monkeypatch):
    default = afresh("inbox-auto").attrs["alpha"]
    TUNINGS[tuning](monkeypatch)
    found = resumed(JOBS["sensitivity"], frozen("sensitivity", tmp_path), monkeypatch)
    assert found.index.unique("alpha").tolist() == pytest.approx([0, default / 2, default])


@pytest.mark.parametrize(
    "name", ["nodes", "nodes-auto", "shortest-strict", "sampled-nodes", "sampled-best", "columns"]
)
def test_a_checkpoint_made_with_other_constants_resumes_with_these(name, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        scale_every_constant(patch, 0.5)
        cut_finely(patch, edges_per_part=100)
        first = JOBS[name].result(checkpoint=tmp_path)
    pieces = sorted((tmp_path / "pieces").iterdir())
    for piece in {*pieces[1::2], *tmp_path.glob("pieces/traces*")}:
        piece.unlink()
    found = resumed(JOBS[name], tmp_path, monkeypatch)
    tables = (each.drop(columns="rank", errors="ignore").sort_index() for each in (found, first))
    pd.testing.assert_frame_equal(*tables, rtol=0, atol=1e-13)


@pytest.mark.parametrize("measure", [distcent.nodal_betweenness, distcent.broadcast])
def test_a_resumed_job_does_not_search_for_alpha_again(measure, tmp_path, monkeypatch):
    first = measure(frozen_jobs.crowded(), alpha="auto", checkpoint=tmp_path).attrs["alpha"]
    monkeypatch.delattr(auto_alpha, "search_alpha")
    assert measure(frozen_jobs.crowded(), alpha="auto", checkpoint=tmp_path).attrs["alpha"] == first


def test_auto_does_not_take_over_an_alpha_that_was_given(tmp_path):
    for name in ("nodes", "shortest"):
        job = JOBS[name]._replace(options=JOBS[name].options | {"alpha": "auto"})
        with pytest.raises(distcent.InputError, match="alpha was"):
            job.result(checkpoint=frozen(name, tmp_path))
    distcent.nodal_betweenness(frozen_jobs.crowded(), alpha=0.085, checkpoint=tmp_path / "new")
    with pytest.raises(distcent.InputError, match=r"alpha was 0\.085"):
        distcent.nodal_betweenness(frozen_jobs.crowded(), alpha="auto", checkpoint=tmp_path / "new")
