"""Appends take turns, whatever the file system makes of `flock`."""

import errno
import gc
import os
import socket
import subprocess
import sys
import time
from contextlib import contextmanager

import locket
import pytest

from distcent import StoreError, ingest, open_zarr
from tests.paths import ROOT
from tests.stores import files_of

fcntl = pytest.importorskip("fcntl")

COLUMNS = {"source": 1, "target": 2, "time": 3}
# It stops just before its append takes effect, and dies there when its input is closed.
RIVAL = """
import fcntl, os, socket, sys
import distcent

events, store, host = sys.argv[1:]
fcntl.flock = lambda *_: None  # nobody else sees its locks
socket.gethostname = lambda: host

def stop(event, arguments):
    if event == "os.rename" and str(arguments[0]).endswith("staged/zarr.json"):
        print("stopped", flush=True)
        sys.stdin.read()
        os._exit(1)

sys.addaudithook(stop)
distcent.ingest(events, store, append=True)
"""


@pytest.fixture
def store(tmp_path):
    (tmp_path / "first.csv").write_text("a,b,1\n")
    ingest(tmp_path / "first.csv", tmp_path / "out" / "net.zarr", **COLUMNS)
    return tmp_path / "out" / "net.zarr"


@pytest.fixture
def more(tmp_path):
    (tmp_path / "more.csv").write_text("b,c,2\n")
    return tmp_path / "more.csv"


def refuse_flock(monkeypatch, code):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, "flock", refuse)


@contextmanager
def rival_append(events, store, host):
    command = [sys.executable, "-c", RIVAL, events, store, host]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, text=True, cwd=ROOT, **pipes) as process:
        assert process.stdout.readline() == "stopped\n"
        yield


def check_that_it_appends(more, store):
    ingest(more, store, append=True)
    assert open_zarr(store).labels.tolist() == ["a", "b", "c"]
    assert list(store.parent.iterdir()) == [store]
    assert not (store / "lock").exists()


def backdate_claim(store):
    [claim] = store.parent.glob(".distcent-lock-*")
    os.utime(claim, (time.time() - 3600,) * 2)
    return claim


@pytest.mark.parametrize("code", ["ENOSYS", "ENOLCK", "EOPNOTSUPP", "EINVAL"])
def test_an_append_needs_no_flock(store, more, monkeypatch, code):
    refuse_flock(monkeypatch, getattr(errno, code))
    check_that_it_appends(more, store)


def test_an_append_stands_though_unlocking_fails(store, more, monkeypatch):
    def refuse_to_unlock(_, operation):
        if operation == fcntl.LOCK_UN:
            raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(fcntl, "flock", refuse_to_unlock)
    gc.disable()  # a collection would free a lock that was left held
    try:
        check_that_it_appends(more, store)
    finally:
        gc.enable()


def test_without_flock_a_live_append_is_in_the_way_and_a_dead_one_is_not(store, more, monkeypatch):
    refuse_flock(monkeypatch, errno.ENOSYS)
    with rival_append(more, store, socket.gethostname()):
        before = files_of(store)
        with pytest.raises(StoreError, match="Another process"):
            ingest(more, store, append=True)
        assert files_of(store).keys() - {"lock"} == before.keys() - {"lock"}
    check_that_it_appends(more, store)


def test_another_hosts_claim_counts_though_flock_is_granted_and_then_lapses(store, more):
    with rival_append(more, store, "elsewhere"), pytest.raises(StoreError, match="Another process"):
        ingest(more, store, append=True)
    backdate_claim(store)
    assert ingest(more, store, append=True).labels.tolist() == ["a", "b", "c"]
    assert not list(store.parent.glob(".distcent-lock-*"))


def test_without_flock_another_hosts_claim_is_named_and_never_lapses(store, more, monkeypatch):
    refuse_flock(monkeypatch, errno.ENOSYS)
    with rival_append(more, store, "elsewhere"):
        claim = backdate_claim(store)
    with pytest.raises(StoreError, match="delete the empty folder") as caught:
        ingest(more, store, append=True)
    assert str(claim) in str(caught.value) and "elsewhere" in claim.name
    claim.rmdir()
    assert ingest(more, store, append=True).labels.tolist() == ["a", "b", "c"]


def test_a_locked_store_is_refused_before_the_events_are_read(store, tmp_path):
    with locket.lock_file(str(store / "lock")), pytest.raises(StoreError, match="Another process"):
        ingest(tmp_path / "absent.csv", store, append=True)


def test_a_lock_file_that_cannot_be_opened_is_not_taken_for_a_lack_of_locks(store, tmp_path):
    (store / "lock").mkdir()
    with pytest.raises(StoreError, match="Cannot write"):
        ingest(tmp_path / "absent.csv", store, append=True)
