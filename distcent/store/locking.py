"""Let one process at a time change a store, whether or not its file system has locks.

Some mounts of Lustre and NFS refuse `flock`, and others grant it on every host at once. So a writer
also makes a claim: an empty folder beside the store. It goes ahead only if it then finds no other.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import locket

from distcent.disk.scratch import owned_folder, remove_abandoned
from distcent.errors import StoreError
from distcent.store.layout import LOCK, digest

# A claim is held only while files are renamed, which takes far less than this.
CLAIM_SECONDS = 600


@contextmanager
def locked(store: Path) -> Iterator[None]:
    """Hold the store, or raise `StoreError` at once if another process does."""
    prefix = f".distcent-lock-{digest(os.fsencode(store.name))[:12]}-"
    with _flocked(store) as has_flock:
        remove_abandoned(store.parent, prefix)
        with owned_folder(store.parent, prefix) as claim:
            rivals = [
                path
                for path in store.parent.iterdir()
                if path.name.startswith(prefix) and path != claim
            ]
            for rival in rivals:
                # A free lock and an old claim together show a writer that died on another host.
                if not (has_flock and _has_lapsed(rival, claim)):
                    raise contended(store, rival)
                with suppress(OSError):  # it may be another user's
                    rival.rmdir()
            yield


def contended(store: Path, claim: Path | None = None) -> StoreError:
    message = (
        f"Another process has been writing to the store {store}, so these events were not added. "
        "Append them again when it has finished."
    )
    if claim is not None:
        message += (
            f" If it was killed, first delete the empty folder {claim}, which names its host."
        )
    return StoreError(message)


@contextmanager
def _flocked(store: Path) -> Iterator[bool]:
    """Take the one lock that earlier versions heed, and say whether the file system granted it."""
    file = store / LOCK
    lock = locket.lock_file(str(file), timeout=0)
    try:
        lock.acquire()
        has_flock = True
    except locket.LockError:
        raise contended(store) from None
    except OSError as error:
        # File systems refuse `flock` with many codes, but only a failure to open names a file.
        if error.filename is not None:
            raise
        has_flock = False
    try:
        yield has_flock
    finally:
        with suppress(OSError):  # Windows does not delete an open file
            file.unlink()
        # A failure to unlock does not undo what was written. The lock then ends when it is freed,
        # which an ExitStack would put off until the next collection of garbage.
        if has_flock:
            with suppress(OSError):
                lock.release()


def _has_lapsed(rival: Path, claim: Path) -> bool:
    """Its age is taken from our own claim, as the file server's clock may differ from ours."""
    try:
        return claim.stat().st_mtime - rival.stat().st_mtime > CLAIM_SECONDS
    except FileNotFoundError:  # its owner was at work a moment ago
        return False
