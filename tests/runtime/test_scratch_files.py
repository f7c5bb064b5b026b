"""Scratch files: verified, shared on a machine, and removed. A fault never changes a number."""

import errno
import threading
from pathlib import Path

import dask
import numpy as np
import pytest

import distcent
from distcent.runtime import scratch as scratch_files
from distcent.runtime.cache import Cache
from distcent.runtime.scratch import MissingFile, Scratch
from tests.forking import run_script
from tests.networks import network_of, random_matrices
from tests.toys import Recorder, wait_until
from tests.tuning import cut_finely, stream_finely


@pytest.fixture
def folder(tmp_path):
    with dask.config.set({"temporary-directory": str(tmp_path)}):
        yield tmp_path


@pytest.fixture
def scratch(folder):
    handle = Scratch()
    yield handle
    handle.close()


def scores(**where):
    network = network_of(random_matrices(2, 70, 12, 0.03))
    return distcent.temporal_betweenness(network, alpha=0.1, **where)["score"].to_numpy()


def streamed_scores(**where):
    with pytest.MonkeyPatch.context() as patch:
        cut_finely(patch)
        stream_finely(patch, 300)
        return scores(**where)


def files_in(folder):
    return [path for path in Path(folder).glob("**/distcent-scratch-*/*") if path.is_file()]


def flip_a_bit(file):
    content = bytearray(file.read_bytes())
    content[len(content) // 2] ^= 1
    file.write_bytes(content)


DAMAGE = {
    "flipped": flip_a_bit,
    "shortened": lambda file: file.write_bytes(file.read_bytes()[:-64]),
    "emptied": lambda file: file.write_bytes(b""),
    "removed": Path.unlink,
}


def test_arrays_come_back_whole_aligned_and_writable(scratch):
    value = {
        "odd": np.arange(3, dtype=np.int8),
        "table": np.eye(3)[:, :2],
        "rest": (None, range(4)),
    }
    scratch.write("value", value | {"last": np.arange(5.0)})
    found = scratch.read("value")
    np.testing.assert_equal(found, value | {"last": np.arange(5.0)})
    assert found["last"].ctypes.data % 64 == 0
    assert found["last"].flags.writeable


def test_every_byte_and_the_name_are_verified(scratch, folder):
    scratch.write("one", np.arange(9))
    [file] = files_in(folder)
    content = file.read_bytes()
    file.with_name(file.name.replace("one", "two")).write_bytes(content)
    with pytest.raises(MissingFile):
        scratch.read("two")
    for place in range(len(content)):
        file.write_bytes(content[:place] + bytes([content[place] ^ 4]) + content[place + 1 :])
        with pytest.raises(MissingFile):
            scratch.read("one")


def test_a_value_that_another_is_making_is_not_waited_for(scratch):
    made = []
    assert scratch.claim("squares-0")
    cache = Cache(scratch, memory=0)
    found = [cache.get("squares", k, 3, lambda k: made.append(k) or k * k) for k in (0, 1, 2, 0)]
    assert (found, made) == ([0, 1, 4, 0], [1, 2, 0])


def test_a_stack_keeps_copies_and_leaves_no_file(scratch, folder):
    rows = np.zeros(10)
    with Cache(scratch, 0, task_memory=200).stack() as stack:
        for number in range(5):
            rows.fill(number)
            stack.push(rows)
        assert len(files_in(folder)) == 3
        assert [stack.pop()[0] for _ in range(2)] == [4, 3]
        stack.push(rows)
        assert [stack.pop()[0] for _ in range(3)] == [4, 2, 1]
        stack.push(np.zeros(100))
    assert not files_in(folder)


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_partition_is_made_again(damage, folder):
    struck = []

    def strike(_):
        for file in files_in(folder):
            if "stacked" not in file.name and file.stat().st_size:
                struck.append(DAMAGE[damage](file))

    with dask.config.set(scheduler="synchronous"):
        found = streamed_scores(progress=Recorder(on_advance=strike))
    np.testing.assert_allclose(found, scores(), rtol=0, atol=1e-13)
    assert len(struck) > 10
    assert not list(folder.iterdir())


@pytest.mark.parametrize("damage", DAMAGE)
def test_damage_to_rows_that_were_put_aside_is_an_error(damage, folder, monkeypatch):
    write = Scratch.write

    def write_badly(self, name, value):
        write(self, name, value)
        for file in files_in(folder):
            if name.endswith("stacked") and file.name.endswith(name):
                DAMAGE[damage](file)

    monkeypatch.setattr(Scratch, "write", write_badly)
    with pytest.raises(distcent.ResourceError, match="scratch file was damaged"):
        streamed_scores()
    assert not list(folder.iterdir())


@pytest.mark.parametrize("files", [0, 8])
def test_a_full_disk_is_named_and_left_empty(files, folder, monkeypatch):
    encode, written = scratch_files._encode, []

    def encode_until_full(value, name):
        written.append(name)
        yield from encode(value, name)[:2]
        if len(written) > files:
            raise OSError(errno.ENOSPC, "No space left on device")
        yield from encode(value, name)[2:]

    monkeypatch.setattr(scratch_files, "_encode", encode_until_full)
    with pytest.raises(distcent.ResourceError, match=r"No space left.*Set TMPDIR"):
        streamed_scores()
    assert not list(folder.iterdir())


def test_closing_waits_for_a_file_that_is_about_to_be_written(folder, monkeypatch):
    scratch, find_folder = scratch_files.Scratch(), scratch_files.Scratch._folder
    closing = threading.Thread(target=scratch.close)

    def find_and_linger(self, parent):
        found = find_folder(self, parent)
        closing.start()
        closing.join(0.3)
        found.mkdir(exist_ok=True)
        return found

    monkeypatch.setattr(scratch_files.Scratch, "_folder", find_and_linger)
    scratch.write("late", 1)
    closing.join()
    assert not list(folder.iterdir())


def test_a_job_that_fits_needs_no_scratch_folder(tmp_path):
    with dask.config.set({"temporary-directory": str(tmp_path / "missing")}):
        assert scores().max() > 0
        with pytest.raises(distcent.ResourceError, match="missing"):
            streamed_scores()


def test_workers_use_their_local_directory_and_share_what_they_make(client):
    directories = client.run(lambda dask_worker: dask_worker.local_directory)
    (one, home), (other, _) = directories.items()
    handle = Scratch()
    client.submit(handle.write, "value", np.arange(4), workers=[one]).result()
    assert client.submit(handle.read, "value", workers=[other]).result().tolist() == [0, 1, 2, 3]
    assert len(files_in(home)) == 1
    handle.close_on_workers(client)

    seen = set()
    news = Recorder(lambda _: seen.update(f for d in directories.values() for f in files_in(d)))
    found = streamed_scores(client=client, progress=news)
    np.testing.assert_allclose(found, scores(), rtol=0, atol=1e-13)
    assert seen
    assert not any(map(files_in, directories.values()))


# A streamed job that kills itself, and any processes that it started, once it has scratch files.
KILLED = """
import json, os, signal, sys, psutil
from tests.runtime.test_scratch_files import Recorder, files_in, streamed_scores

def strike(_):
    if files_in(sys.argv[1]):
        family = psutil.Process().children(recursive=True)
        for blow in (signal.SIGSTOP, signal.SIGKILL):
            for process in family:
                process.send_signal(blow)
        os.kill(os.getpid(), signal.SIGKILL)
streamed_scores(progress=Recorder(strike), **json.loads(sys.argv[2]))
"""


def run_and_kill(watched, where):
    assert run_script(KILLED, watched, where).returncode == -9
    assert files_in(watched)


@pytest.mark.parametrize("where", ["{}", '{"workers": 1}'])
def test_the_next_run_removes_the_scratch_of_a_killed_one(where, folder, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(folder))
    run_and_kill(folder, where)
    streamed_scores()
    assert not list(folder.glob("distcent-scratch-*"))


def test_the_next_run_on_a_standing_cluster_does_so_too(client):
    homes = client.run(lambda dask_worker: dask_worker.local_directory).values()
    run_and_kill(next(iter(homes)), f'{{"scheduler": "{client.scheduler.address}"}}')
    wait_until(lambda: not client.cluster.scheduler.tasks)
    anothers = Scratch(client.id)
    client.submit(anothers.write, "live", 0).result()
    streamed_scores(scheduler=client.scheduler.address)
    assert [file.name for home in homes for file in files_in(home)] == [f"{anothers.token}-live"]
    anothers.close_on_workers(client)
