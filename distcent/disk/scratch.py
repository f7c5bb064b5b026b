"""Folders that last only as long as the process that made them, even if it is killed.

A folder is named ``{prefix}{host}-{pid}-{pid scope}-{random}``. Its owner then locks it, and adds
``.{lock scope}`` to the name. A process number or a lock may mean nothing in another container or
on another machine, so each is believed only by a process that has the same scope.
"""

import hashlib
import os
import re
import shutil
import socket
import sys
import tempfile
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psutil

RUN_PREFIX = "distcent-scratch-"  # for the folders of a run or of its workers
# A folder whose owner cannot be looked up must lie unchanged for this long before it is removed.
IDLE_SECONDS = 7 * 24 * 3600
# Earlier versions wrote neither scope. They do not match a name with one, so they never remove it.
_OWNER = r"(?P<pid>\d{1,9})(-(?P<pid_scope>[0-9a-f]{12}))?-\w{8}(\.(?P<lock_scope>[0-9a-f]{12}))?"


@contextmanager
def owned_folder(parent: Path, prefix: str) -> Iterator[Path]:
    """A new, empty, private folder in ``parent``, which is removed when the block ends.

    If this process is killed first, `remove_abandoned` with the same arguments removes it.
    """
    owner = f"{socket.gethostname()}-{os.getpid()}-{_pid_scope()}"
    folder = Path(tempfile.mkdtemp(prefix=f"{prefix}{owner}-", dir=parent))
    with ExitStack() as lock:
        try:
            with suppress(OSError):  # without a lock, the process number has to do
                lock.enter_context(_locked(folder))
                # Lock first: a folder with this name and no lock counts as abandoned.
                folder = folder.rename(f"{folder}.{_lock_scope(folder)}")
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)


def remove_abandoned(parent: Path, prefix: str) -> None:
    """Remove the folders that `owned_folder` made on this host for processes that have died."""
    pattern = re.compile(re.escape(f"{prefix}{socket.gethostname()}-") + _OWNER)
    for folder in parent.glob(f"{prefix}*"):
        with suppress(OSError):  # it has just gone, or is another user's
            if (owner := pattern.fullmatch(folder.name)) and _is_abandoned(folder, owner):
                shutil.rmtree(folder, ignore_errors=True)


def _is_abandoned(folder: Path, owner: re.Match[str]) -> bool:
    # The lock comes first, because a new container often repeats a dead one's process numbers.
    if owner["lock_scope"] == _lock_scope(folder):
        with suppress(OSError):  # a lock that cannot be tried tells nothing
            return not _is_locked(folder)
    pid_is_free = not psutil.pid_exists(int(owner["pid"]))
    if owner["pid_scope"] == _pid_scope():
        return pid_is_free
    if owner["pid_scope"] is None:  # an earlier version, which may be running in this namespace
        return pid_is_free and _is_idle(folder)
    return _is_idle(folder)


def _is_idle(folder: Path) -> bool:
    long_ago = time.time() - IDLE_SECONDS
    return all(path.lstat().st_mtime < long_ago for path in (folder, *folder.rglob("*")))


def _is_locked(folder: Path) -> bool:
    try:
        with _locked(folder):
            return False
    except BlockingIOError:
        return True


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Lock the folder itself, which locket cannot. The kernel unlocks it when its holder dies."""
    if sys.platform == "win32":
        raise OSError("Windows cannot lock a folder.")
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        yield
    finally:
        os.close(descriptor)


def _pid_scope() -> str:
    """The same for processes in one PID namespace of one running kernel."""
    try:
        namespace = Path("/proc/self/ns/pid").stat().st_ino
    except OSError:
        namespace = 0  # this system has no namespaces, or `_boot_id` matches nobody's
    return _short_digest(f"{_boot_id()} {namespace}")


def _lock_scope(folder: Path) -> str:
    """The same for processes that reach a folder through one file system of one running kernel."""
    return _short_digest(f"{_boot_id()} {folder.stat().st_dev}")


def _boot_id() -> str:
    """Tells this running kernel from any other. Outside Linux, the host name has to do that."""
    if sys.platform != "linux":
        return ""
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text()
    except OSError:
        return uuid.uuid4().hex  # an unknown kernel must not pass for anyone else's


def _short_digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:12]
