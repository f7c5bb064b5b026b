"""A scratch folder stays while its owner lives, wherever that is, and goes once it has died."""

import errno
import os
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

from distcent.disk.atomic import scratch_beside
from tests.paths import ROOT

fcntl = pytest.importorskip("fcntl")

NO_SUCH_PID = 2**22 + 1  # above Linux's limit
EIGHT_DAYS = 8 * 24 * 3600
NEW_PID_NAMESPACE = ["unshare", "--user", "--map-root-user", "--pid", "--fork", "--mount-proc"]
# It writes in a scratch folder, and dies with no tidying when its input is closed.
WRITER = """
import errno, fcntl, os, pathlib, sys
from distcent.disk.atomic import scratch_beside

def refuse(*_):
    raise OSError(errno.ENOSYS, "Function not implemented")

{setup}
with scratch_beside(pathlib.Path(sys.argv[1], "result")) as scratch:
    (scratch / "work").touch()
    print(scratch, flush=True)
    sys.stdin.read()
    os._exit(1)
"""
NO_FLOCK = "fcntl.flock = refuse"


@contextmanager
def writer(parent, setup="", launcher=()):
    """The scratch folder of another process, which dies when the block ends."""
    command = [*launcher, sys.executable, "-c", WRITER.format(setup=setup), parent]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, text=True, cwd=ROOT, **pipes) as process:
        folder = Path(process.stdout.readline().strip())
        assert folder.parent == parent
        yield folder


def write_in(parent):
    with scratch_beside(parent / "other"):
        pass


def backdate(*paths):
    for path in paths:
        os.utime(path, (time.time() - EIGHT_DAYS,) * 2)


@pytest.fixture
def container():
    """The words that run a command in a PID namespace of its own."""
    if not shutil.which("unshare") or subprocess.run([*NEW_PID_NAMESPACE, "true"]).returncode:
        pytest.skip("needs user and PID namespaces")
    return NEW_PID_NAMESPACE


@pytest.mark.parametrize("setup", ["", NO_FLOCK], ids=["flock", "no flock"])
def test_a_writer_in_a_container_leaves_a_live_writers_folder(tmp_path, container, setup):
    with writer(tmp_path, setup) as outside, writer(tmp_path, setup, container):
        assert (outside / "work").exists()


def test_the_next_container_clears_a_dead_ones_folder_though_it_has_the_same_pid(
    tmp_path, container
):
    with writer(tmp_path, launcher=container) as first:
        write_in(tmp_path)
        assert first.exists()
    with writer(tmp_path, launcher=container):
        assert not first.exists()


@pytest.mark.parametrize(
    "setup",
    ["", NO_FLOCK, f"os.getpid = lambda: {NO_SUCH_PID}", "os.getpid = os.getppid"],
    ids=["flock", "no flock", "pid unknown here", "pid in use here"],
)
def test_a_folder_stays_exactly_as_long_as_its_owner_lives(tmp_path, setup):
    with writer(tmp_path, setup) as folder:
        backdate(folder, folder / "work")
        write_in(tmp_path)
        assert (folder / "work").exists()
    write_in(tmp_path)
    assert list(tmp_path.iterdir()) == []


def test_the_pid_decides_if_the_lock_cannot_be_tried(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(fcntl, "flock", refuse)
    with writer(tmp_path) as folder:
        write_in(tmp_path)
        assert folder.exists()
    write_in(tmp_path)
    assert not folder.exists()


def left_by(parent, owner):
    folder = parent / f".distcent-partial-{owner}"
    (folder / "store").mkdir(parents=True)
    backdate(folder)
    return folder


@pytest.mark.parametrize(
    "rest",
    ["abcd_123", "0123456789ab-abcd_123.0123456789ab"],
    ids=["earlier version", "another kernel"],
)
def test_an_owner_that_cannot_be_looked_up_is_given_a_week(tmp_path, rest):
    folder = left_by(tmp_path, f"{socket.gethostname()}-{NO_SUCH_PID}-{rest}")
    write_in(tmp_path)
    assert folder.exists()
    backdate(folder / "store")
    write_in(tmp_path)
    assert not folder.exists()


@pytest.mark.parametrize("owner", ["{host}-{pid}-abcd_123", "not-{host}-{no_pid}-abcd_123", "mine"])
def test_age_does_not_remove_what_is_alive_or_not_from_this_host(tmp_path, owner):
    owner = owner.format(host=socket.gethostname(), pid=os.getpid(), no_pid=NO_SUCH_PID)
    folder = left_by(tmp_path, owner)
    backdate(folder / "store")
    write_in(tmp_path)
    assert folder.exists()


def test_two_folders_of_one_process_leave_each_other_alone(tmp_path):
    with scratch_beside(tmp_path / "first") as first, scratch_beside(tmp_path / "second") as second:
        assert list(first.iterdir()) == list(second.iterdir()) == []
    assert list(tmp_path.iterdir()) == []
