"""Write a file or folder beside its destination, so that one rename can publish it."""

import errno
import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from distcent.credentials import without_credentials
from distcent.disk.paths import local_path
from distcent.disk.scratch import owned_folder, remove_abandoned
from distcent.errors import InputError, ResourceError

_SCRATCH_PREFIX = ".distcent-partial-"
_NO_ROOM = {errno.ENOSPC, errno.EDQUOT, errno.EFBIG}
_COLLAPSED_URL = re.compile(r"(?:\w+::)*([a-z][a-z0-9+.-]+):[/\\]", re.IGNORECASE)
_STORE_MARK = re.compile(rb'"distcent(_trajectory)?"\s*:')


def real_path(path: str | Path) -> Path:
    return Path(os.path.realpath(path))  # Path.resolve raises on a loop of links


def writable_path(
    path: str | os.PathLike[str], error: type[InputError] = InputError, *, folder: bool = False
) -> Path:
    """The local path of a place to write, which is neither a URL nor inside a store.

    A ``folder``, which is to be written into, may not be a store itself.
    """
    refuse_url(path, error)
    place = local_path(path)
    for holder in (place, *place.parents) if folder else place.parents:
        if _is_marked(holder / "zarr.json") or _is_marked(holder / "number" / "zarr.json"):
            raise error(
                f"Cannot write {place} inside the store {holder}, which must hold nothing else. "
                "Choose a path outside it."
            )
    return place


def refuse_url(path: str | os.PathLike[str], error: type[InputError] = InputError) -> None:
    """Also one that has been through `Path`, and so reads s3:/bucket or /here/s3:/bucket."""
    name = os.fspath(path).removeprefix("file://")
    if ":" not in name:
        return
    with suppress(OSError):  # there may be no working directory
        name = name.removeprefix(f"{Path.cwd()}{os.sep}")
    if "://" not in name:
        from fsspec import available_protocols

        if not (found := _COLLAPSED_URL.match(name)):
            return
        if found[1].lower() not in available_protocols() and Path(found[0]).is_dir():
            return
        name = f"{found[0][:-1]}//{name[found.end() :]}"
    raise error(
        f"Cannot write to the URL {without_credentials(name)}, where it could be left half "
        "written. Write to a path on this machine, and copy that there."
    )


def _is_marked(metadata: Path) -> bool:
    try:
        return bool(_STORE_MARK.search(metadata.read_bytes()))
    except OSError:
        return False


@contextmanager
def scratch_beside(destination: Path, error: type[InputError] = InputError) -> Iterator[Path]:
    """A private folder on the destination's file system, removed afterwards.

    A full disk inside the block becomes `ResourceError`, and any other refusal becomes ``error``.
    """
    writable_path(destination, error)  # every writer passes here
    try:
        remove_abandoned(destination.parent, _SCRATCH_PREFIX)
        with owned_folder(destination.parent, _SCRATCH_PREFIX) as folder:
            yield folder
    except OSError as cause:
        if cause.errno in _NO_ROOM:
            raise ResourceError(
                f"There is no room to write {destination} ({cause.strerror}). Nothing was "
                "changed. Free some space, or write to another disk."
            ) from cause
        raise error(
            f"Cannot write {destination} ({cause.strerror or cause}). Choose another path."
        ) from cause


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
