"""Write a file or folder beside its destination, so that one rename can publish it."""

import errno
import os
import re
import shutil
import socket
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import psutil

from distcent.errors import InputError, ResourceError

_NO_ROOM = {errno.ENOSPC, errno.EDQUOT, errno.EFBIG}


def real_path(path: str | Path) -> Path:
    return Path(os.path.realpath(path))  # Path.resolve raises on a loop of links


@contextmanager
def scratch_beside(destination: Path, error: type[InputError] = InputError) -> Iterator[Path]:
    """A private folder on the destination's file system, removed afterwards.

    A full disk inside the block becomes `ResourceError`, and any other refusal becomes ``error``.
    """
    prefix = f".distcent-partial-{socket.gethostname()}-"
    try:
        _remove_abandoned(destination.parent, prefix)
        folder = tempfile.mkdtemp(prefix=f"{prefix}{os.getpid()}-", dir=destination.parent)
        try:
            yield Path(folder)
        finally:
            shutil.rmtree(folder, ignore_errors=True)
    except OSError as cause:
        if cause.errno in _NO_ROOM:
            raise ResourceError(
                f"There is no room to write {destination} ({cause.strerror}). Nothing was "
                "changed. Free some space, or write to another disk."
            ) from cause
        raise error(
            f"Cannot write {destination} ({cause.strerror or cause}). Choose another path."
        ) from cause


def _remove_abandoned(parent: Path, prefix: str) -> None:
    """Clear away what killed writers on this host left behind."""
    for folder in parent.glob(".distcent-partial-*"):
        owner = re.fullmatch(re.escape(prefix) + r"(\d+)-\w{8}", folder.name)
        if owner and not psutil.pid_exists(int(owner[1])):
            shutil.rmtree(folder, ignore_errors=True)


def sync(path: Path) -> None:
    """Force a file to disk. Network file systems may report a full disk only now."""
    with path.open("r+b") as file:
        os.fsync(file.fileno())


@contextmanager
def whole_file(destination: Path) -> Iterator[Path]:
    """A path to write to, which becomes ``destination`` if the block completes."""
    destination = real_path(destination)
    with scratch_beside(destination) as scratch:
        partial = scratch / destination.name
        yield partial
        sync(partial)
        if destination.is_file():
            shutil.copymode(destination, partial)
        partial.replace(destination)


def replace_folder(new: Path, destination: Path) -> None:
    """Rename ``new``, which is in a scratch folder, to ``destination``; what was there goes."""
    old = new.with_name("replaced")
    try:
        if destination.exists():
            destination.rename(old)
        new.rename(destination)
    except BaseException:
        if old.exists() and not destination.exists():
            old.rename(destination)
        raise
