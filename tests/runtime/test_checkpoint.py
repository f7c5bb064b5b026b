import copy
import errno
import json
import os
import shutil
from pathlib import Path

import dask
import numpy as np
import pandas as pd
import pytest

import distcent
from distcent import InputError, ResourceError
from distcent.kernels.numbers import WIDE
from distcent.kernels.slices import Slices
from distcent.runtime import checkpoint
from distcent.runtime.checkpoint import Checkpoint
from distcent.runtime.progress import DryRun
from distcent.runtime.run import Run
from distcent.runtime.tasks import Task
from distcent.timeaxis import TimeAxis
from tests.networks import network_of, random_matrices
from tests.paths import FROZEN_DATA
from tests.toys import PLAN, Recorder, calls, logged, logged_sum, total

NETWORK = network_of(random_matrices(0))
EVERY_KIND = {
    "arrays": [np.arange(6.0).reshape(2, 3).T, np.zeros((0, 2), np.int32), np.array(True)],
    "numbers": (np.float32(1.5), 2**70, -np.inf, 0.1),
    3: (None, "text\n"),
}


def job(folder, tasks, network=NETWORK, alpha=0.5, **where):
    with Run(checkpoint=folder, **where) as run:
        run.identify(network, alpha=alpha)
        run.begin(PLAN)
        return run.compute(tasks)


def contents(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


@pytest.fixture
def log(tmp_path):
    return tmp_path / "log"


@pytest.fixture
def saved(tmp_path):
    job(tmp_path / "saved", [logged_sum(tmp_path / "first-log")])
    return tmp_path / "saved"


def test_saved_work_is_not_repeated_on_threads_or_workers(saved, log, client):
    for where in ({}, {"client": client}):
        news = Recorder()
        assert job(saved, [logged_sum(log)], progress=news, **where)[0][0] == 28
        assert news.fractions[:2] == [0, 1]
    assert calls(log) == []


def test_workers_that_cannot_see_the_folder_are_sent_its_pieces(saved, log, client, monkeypatch):
    monkeypatch.chdir(saved)
    private = Path("/proc/self/cwd")  # another folder for every process
    if not private.exists():
        pytest.skip("needs /proc")
    assert job(private, [logged_sum(log)], client=client)[0][0] == 28
    assert calls(log) == []


def test_what_only_a_saved_task_needed_is_skipped(tmp_path, log):
    def graph():
        shared = Task("shared", logged, log, 1)
        saved = Task("saved", total, Task("private", logged, log, 2), shared, save=True)
        return [Task("end", total, saved, shared), saved]

    for _ in range(2):
        assert [result[0] for result in job(tmp_path / "saved", graph())] == [4, 3]
    assert calls(log) == [1, 1, 2]


def test_the_first_cut_of_the_work_is_remembered(tmp_path):
    for width in (np.int64(64), 32):
        with Run(checkpoint=tmp_path) as run:
            run.identify(NETWORK)
            assert run.remembers("late") == (width == 32)
            assert run.remember("early", (width, 1)) == [64, 1]
            run.begin(PLAN)
            assert run.remember("late", width) == 64


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"alpha": 0.25}, "alpha was 0.5 and is now 0.25"),
        ({"network": network_of(random_matrices(1))}, "other data"),
    ],
)
def test_another_job_is_refused(saved, log, change, message):
    before = contents(saved)
    with pytest.raises(InputError, match=message):
        job(saved, [logged_sum(log)], **change)
    assert contents(saved) == before
    job(saved, [logged_sum(log)], alpha=np.nextafter(0.5, 1))  # only rounding
    assert calls(log) == []


def test_a_parameter_that_is_missing_is_the_same_as_none(tmp_path):
    Checkpoint(tmp_path, {"alpha": 0.5, "old": None}).create()
    Checkpoint(tmp_path, {"alpha": 0.5, "new": None})
    with pytest.raises(InputError, match="new was None and is now 0"):
        Checkpoint(tmp_path, {"alpha": 0.5, "new": 0})


@pytest.mark.parametrize("other", [[0, 20, 50], pd.to_datetime([0, 2, 5], unit="ns")])
def test_the_same_edges_at_other_times_are_other_data(tmp_path, other):
    def scores(times):
        events = pd.DataFrame({"source": [*"abc"], "target": [*"bca"], "time": times})
        return distcent.broadcast(distcent.from_dataframe(events), decay=0.3, checkpoint=tmp_path)

    assert scores([0, 2, 5]).equals(scores([0, 2, 5]))
    with pytest.raises(InputError, match="other data"):
        scores(other)


def test_uneven_windows_are_part_of_the_data(tmp_path):
    def timed(times, window_text):
        network = copy.copy(NETWORK)
        network.axis = TimeAxis(len(times), window=30, times=times, window_text=window_text)
        return network

    starts = 30 * np.arange(NETWORK.n_slices) + np.arange(NETWORK.n_slices) % 2
    job(tmp_path, [], timed(starts, "1mo"))
    job(tmp_path, [], timed(starts.copy(), "1mo"))
    for other in (timed(starts - starts % 30, "1mo"), timed(starts, None)):
        with pytest.raises(InputError, match="other data"):
            job(tmp_path, [], other)


def test_a_piece_that_goes_while_the_splitting_resumes_is_an_error(tmp_path, monkeypatch):
    distcent.broadcast(NETWORK, method="splitting", checkpoint=tmp_path)
    has = Checkpoint.has

    def has_for_the_last_time(self, name):
        found = has(self, name)
        self.piece(name).file.unlink(missing_ok=True)
        return found

    monkeypatch.setattr(Checkpoint, "has", has_for_the_last_time)
    with pytest.raises(ResourceError, match="has changed"):
        distcent.broadcast(NETWORK, method="splitting", checkpoint=tmp_path)


def test_groups_of_columns_cut_for_more_memory_are_refused(tmp_path):
    network = distcent.generate("preferential-attachment", nodes=2000, slices=2)
    with dask.config.set(num_workers=1):
        distcent.communicability(network, rows=range(400), memory_limit="30MB")
        distcent.communicability(network, rows=range(400), memory_limit="4GB", checkpoint=tmp_path)
    with pytest.raises(ResourceError, match="--memory-limit"):
        distcent.communicability(network, rows=range(400), memory_limit="30MB", checkpoint=tmp_path)


def test_a_tilde_that_is_nobodys_home_is_part_of_a_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    job("~no-such-user", [])
    assert (tmp_path / "~no-such-user/distcent-checkpoint.json").exists()
    with pytest.raises(InputError, match="Cannot read the cluster file"):
        job(None, [], cluster="~no-such-user/laptop.yaml")


@pytest.mark.parametrize("damage", ["delete", "empty", "truncate", "flip", "swap"])
def test_a_damaged_piece_is_computed_again(saved, log, damage):
    pieces = sorted((saved / "pieces").iterdir())
    whole = pieces[3].read_bytes()
    pieces[3].unlink()
    replacements = {
        "empty": b"",
        "truncate": whole[:-9],
        "flip": whole[:-40] + bytes([whole[-40] ^ 1]) + whole[-39:],
        "swap": pieces[4].read_bytes(),
    }
    if damage != "delete":
        pieces[3].write_bytes(replacements[damage])
    assert job(saved, [logged_sum(log)])[0][0] == 28
    assert calls(log) == [3]
    assert pieces[3].read_bytes() == whole


@pytest.mark.parametrize("old, new", [(b"0.5", b"0.7"), (b"{", b"\xff"), (b"content", b"c")])
def test_no_piece_is_trusted_after_the_manifest_is_damaged(saved, log, old, new):
    manifest = saved / "distcent-checkpoint.json"
    manifest.write_bytes(manifest.read_bytes().replace(old, new))
    job(saved, [logged_sum(log)], alpha=0.7)
    assert calls(log) == list(range(8))


def test_a_newer_format_is_refused(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(checkpoint, "FORMAT_VERSION", 2)
        job(tmp_path, [])
    with pytest.raises(InputError, match="format version 2"):
        job(tmp_path, [])


def test_a_frozen_checkpoint_of_version_1_still_reads(tmp_path):
    folder = shutil.copytree(FROZEN_DATA / "checkpoint-v1", tmp_path / "copy")
    frozen = Checkpoint(folder, {"alpha": 0.5})
    assert frozen.remember("width", 0) == 64
    assert repr(frozen.piece("every/kind").load()) == repr(EVERY_KIND)


def test_values_come_back_with_their_types_and_objects_are_refused(tmp_path):
    store = Checkpoint(tmp_path, {})
    store.create()
    store.save("../every/kind", EVERY_KIND)
    assert repr(store.piece("../every/kind").load()) == repr(EVERY_KIND)
    for value in (np.array([print]), Slices(*[np.ones(1)] * 5)):
        with pytest.raises(TypeError):
            store.save("object", value)
    assert len(contents(tmp_path)) == 2


def test_numbers_with_their_own_exponent_come_back(tmp_path):
    wide = np.arange(12).reshape(3, 4).view(WIDE)
    for _ in range(2):
        [back] = job(tmp_path, [Task("wide", np.copy, wide, save=True)])
    assert (back.dtype, back.shape, back.tobytes()) == (WIDE, (3, 2), wide.tobytes())


def test_other_files_are_left_alone(tmp_path, log):
    (tmp_path / "pieces").mkdir()
    for name in ("notes.txt", "pieces/mine"):
        (tmp_path / name).write_text("mine")
    before = contents(tmp_path)
    job(tmp_path, [logged_sum(log)])
    assert contents(tmp_path).items() > before.items()
    with pytest.raises(InputError, match="Name another folder"):
        job(tmp_path / "notes.txt", [])


def test_a_url_or_a_place_in_a_store_is_refused(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    NETWORK.to_zarr("calls.zarr")
    before = set(tmp_path.rglob("*"))
    with pytest.raises(InputError, match="URL"):
        job(Path("memory://bucket/saved"), [])
    with pytest.raises(InputError, match="inside the store"):
        job("calls.zarr/saved", [])
    assert set(tmp_path.rglob("*")) == before


def test_a_dry_run_writes_nothing(tmp_path):
    with pytest.raises(DryRun):
        job(tmp_path / "saved", [], progress=Recorder(dry_run=True))
    assert not list(tmp_path.iterdir())


def test_a_full_disk_is_an_error_that_keeps_what_was_saved(tmp_path, log, monkeypatch):
    folder, room = tmp_path / "saved", iter(range(4))

    def fsync(_):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch, pytest.raises(ResourceError, match="no room"):
        patch.setattr(os, "fsync", fsync)
        job(folder, [logged_sum(tmp_path / "first-log")])
    assert len(contents(folder)) == 4
    assert json.loads((folder / "distcent-checkpoint.json").read_text())["format_version"] == 1
    assert job(folder, [logged_sum(log)])[0][0] == 28
    assert len(calls(log)) == 5
