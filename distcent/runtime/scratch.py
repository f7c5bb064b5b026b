"""A run's scratch files, in the local directory of whichever process needs them.

Each process writes to a private folder of its own. Workers that share a local directory read each
other's files, so a machine needs only one copy. A file's name holds the run's random token, which
nobody else can learn, and its content is verified whenever it is read.
"""

import glob
import os
import pickle
import sys
import tempfile
import threading
import uuid
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import dask
import numpy as np

from distcent.disk.scratch import RUN_PREFIX, owned_folder, remove_abandoned
from distcent.errors import ResourceError
from distcent.kernels import numbers

if TYPE_CHECKING:
    from distributed import Client

_CLOSING_SECONDS = 10
_CLAIM = ".claimed"
_ALIGNMENT = 64
_WORD = np.dtype("<u8")

_lock = threading.Condition()
_writers: Counter["Scratch"] = Counter()  # the threads that are writing a file
_open: dict["Scratch", tuple[Path, ExitStack]] = {}  # the folders of this process
_closed: set["Scratch"] = set()


class MissingFile(LookupError):
    """There is no such scratch file, or it is damaged."""


@dataclass(frozen=True)
class Scratch:
    """A handle that any process can use. A process has no folder until it writes something."""

    client: str | None = None  # the id of the Dask client whose run this is
    token: str = field(default_factory=lambda: uuid.uuid4().hex)

    def write(self, name: str, value: Any) -> None:
        with self._writing() as folder:
            draft = folder / uuid.uuid4().hex
            try:
                with draft.open("wb") as file:
                    file.writelines(_encode(value, name))
                draft.replace(folder / self._file_name(name))
            finally:
                draft.unlink(missing_ok=True)

    def read(self, name: str) -> Any:
        """From this process's folder or a neighbour's. Raises `MissingFile`."""
        for path in self._find(name):
            with suppress(OSError, MissingFile):
                return _decode(path, name)
        raise MissingFile(name)

    def claim(self, name: str) -> bool:
        """Say that this file is being made, unless somebody has said so. Both may, rarely."""
        if next(self._find(name + _CLAIM), None):
            return False
        with self._writing() as folder:
            (folder / self._file_name(name + _CLAIM)).touch()
        return True

    def discard(self, prefix: str) -> None:
        """Remove this process's files whose names begin so."""
        if own := _open.get(self):
            for path in own[0].glob(f"{self._file_name(prefix)}*"):
                path.unlink(missing_ok=True)

    def close(self) -> None:
        """Remove this process's folder. A task that is still running cannot make another."""
        with _lock:
            _closed.add(self)
            # A file that appeared while the folder was being emptied would keep it there.
            _lock.wait_for(lambda: not _writers[self], _CLOSING_SECONDS)
            if own := _open.pop(self, None):
                own[1].close()

    def close_on_workers(self, client: "Client") -> None:
        with suppress(Exception):  # the cluster may be lost, and that is then the error to report
            client.run(self.close, on_error="ignore", callback_timeout=_CLOSING_SECONDS)

    def _file_name(self, name: str) -> str:
        return f"{self.token}-{name}"

    def _find(self, name: str) -> Iterator[Path]:
        file_name = self._file_name(name)
        if (own := _open.get(self)) and (own[0] / file_name).exists():
            yield own[0] / file_name
        if directory := _worker_directory():
            workers = glob.escape(str(directory.parent))
            yield from map(Path, glob.iglob(f"{workers}/*/{RUN_PREFIX}*/{file_name}"))  # noqa: PTH207

    @contextmanager
    def _writing(self) -> Iterator[Path]:
        temporary = dask.config.get("temporary-directory", None) or tempfile.gettempdir()
        parent = _worker_directory() or Path(temporary)
        with _lock:
            _writers[self] += 1
        try:
            yield self._folder(parent)
        except OSError as error:
            raise ResourceError(
                f"Scratch files cannot be written in {parent} ({error.strerror or error}). "
                "A dry run says how much room the job needs. Set TMPDIR, or local_directory in a "
                "cluster file, to a folder that has it, or give the workers more memory."
            ) from error
        finally:
            with _lock:
                _writers[self] -= 1
                _lock.notify_all()

    def _folder(self, parent: Path) -> Path:
        with _lock:
            if self in _closed:
                raise OSError("the run has ended")
            if self not in _open:
                for place in parent.parent.glob("*/") if _worker_directory() else [parent]:
                    with suppress(OSError):  # a neighbour's directory may be closed, or just gone
                        remove_abandoned(place, RUN_PREFIX)
                cleanup = ExitStack()
                _open[self] = cleanup.enter_context(owned_folder(parent, RUN_PREFIX)), cleanup
            folder = _open[self][0]
        folder.mkdir(mode=0o700, exist_ok=True)  # a site's cleaner may have removed it
        return folder


def close_abandoned(client: "Client") -> None:
    """On a cluster that outlives its runs, remove the files of those whose clients have gone."""
    from distcent.cluster import dask_internals  # Dask's scheduler is slow to import

    by_worker = client.run(_open_scratches, on_error="ignore")
    if found := {scratch for scratches in by_worker.values() for scratch in scratches}:
        connected = dask_internals.client_ids(client)
        for scratch in found:
            if scratch.client and scratch.client not in connected:
                scratch.close_on_workers(client)


def _open_scratches() -> list[Scratch]:
    with _lock:
        return list(_open)


def _worker_directory() -> Path | None:
    """Dask removes it when the worker stops; after a kill, when the next one starts beside it."""
    if "distributed" in sys.modules:
        from distributed import get_worker

        with suppress(ValueError):  # this is not a worker's thread
            return Path(get_worker().local_directory)
    return None


def _checksum(name: str, pieces: Iterable[np.ndarray]) -> int:
    from google_crc32c import extend

    checksum = extend(0, name.encode())
    for piece in pieces:
        checksum = extend(checksum, piece)
    return checksum


def _encode(value: Any, name: str) -> list[Any]:
    """The number of buffers and their sizes, a pickle and its arrays, and a checksum.

    Each begins on a cache line, so that the arrays can be used where they are read.
    """
    arrays: list[pickle.PickleBuffer] = []
    outline = pickle.dumps(value, protocol=5, buffer_callback=arrays.append)
    views = [memoryview(outline), *(array.raw() for array in arrays)]
    buffers = [np.frombuffer(view, np.uint8) for view in views]
    sizes = np.array([len(buffers), *map(len, buffers)], _WORD).view(np.uint8)
    pieces = []
    for buffer in (sizes, *buffers):
        pieces += [buffer, np.zeros(-len(buffer) % _ALIGNMENT, np.uint8)]
    return [*pieces, np.array([_checksum(name, pieces)], _WORD)]


def _decode(path: Path, name: str) -> Any:
    """Read and not mapped: a file that shrank under a mapping would kill the process."""
    with path.open("rb") as file:
        content = numbers.empty(os.fstat(file.fileno()).st_size, np.dtype(np.uint8))
        is_whole = file.readinto(content.data) == len(content) and len(content) % _ALIGNMENT == 8
    if not is_whole or _checksum(name, [content[:-8]]) != content.view(_WORD)[-1]:
        raise MissingFile(name)
    words = content.view(_WORD)
    sizes = words[1 : 1 + int(words[0])].tolist()
    buffers, end = [], _WORD.itemsize * (1 + len(sizes))
    for size in sizes:
        start = end + -end % _ALIGNMENT
        buffers.append(content[start : (end := start + size)])
    return pickle.loads(buffers[0].data, buffers=buffers[1:])
