"""How kernels are compiled, and where the compiled code is kept.

Numba's own disk cache fails at import when no folder is writable, goes stale when a callee in
another file changes, and numbers its files in a way that two processes can race on. Kernels use
numba's cache with one file per compiled signature, named by a digest of everything it rests on.
"""

import hashlib
import logging
import os
import pickle
import re
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import intrinsic, register_jitable

from distcent.kernels.numba_internals import (
    NO_REFERENCE_COUNTING,
    cache_in,
    describe_variant,
    dumps,
)

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_KERNELS = Path(__file__).parent
_KERNEL_IMPORT = re.compile(r"^from distcent\.kernels([\w.]*) import (\([^)]*|.*)", re.MULTILINE)
_DIGEST_BYTES = hashlib.sha256().digest_size


def kernel(function: Function) -> Function:
    """Compile on first use, serial and without the GIL, so that Dask does the threading."""
    return _compiled(function)


def inner(function: Function) -> Function:
    """A kernel that creates and returns no array, and so can skip reference counting."""
    return _compiled(function, **NO_REFERENCE_COUNTING)


def inline(function: Function) -> Function:
    """An `inner` kernel for hot loops, where passing its arrays would cost more than its work."""
    return _compiled(function, **NO_REFERENCE_COUNTING, forceinline=True)


def helper(function: Function) -> Function:
    """An `inline` kernel that only kernels may call, which makes it compile sooner."""
    options: dict[str, Any] = {
        "forceinline": True,
        "no_cpython_wrapper": True,
        **NO_REFERENCE_COUNTING,
    }
    return cast(Function, numba.njit(**_OPTIONS, **options)(function))


def section(function: Function) -> Function:
    """A `helper` in a large kernel, whose source is pasted into it before anything is compiled.

    Each level of helpers compiles all that is below it once more. With helpers in place of
    sections, the first run of nodal betweenness takes 1.3 times as long.
    """
    return cast(Function, numba.njit(**_OPTIONS, inline="always")(function))


def formula(function: Function) -> Function:
    """Plain arithmetic that NumPy code can call on arrays, and kernels on single numbers."""
    return register_jitable(**NO_REFERENCE_COUNTING)(function)


def primitive(definition: Callable[..., Any]) -> Callable[..., Any]:
    """An operation for kernels, from a function of their types that generates its instructions."""
    return intrinsic(definition)


def _compiled(function: Function, **options: Any) -> Function:
    dispatcher: Any = numba.njit(**_OPTIONS, **options)(function)
    if not numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        with suppress(RuntimeError):  # nowhere to write: compile in each process instead
            cache_in(dispatcher, partial(_CacheFiles, function))
    return cast(Function, dispatcher)


@cache
def _source_digest(path: Path) -> str:
    """Covers a module and every kernel module that it imports, however indirectly."""
    text = path.read_text(encoding="utf-8")
    imported: list[Path] = []
    for module, names in _KERNEL_IMPORT.findall(text):
        place = _KERNELS.joinpath(*module.split("."))
        candidates = [place, *(place / name for name in re.findall(r"\w+", names))]
        imported += filter(Path.is_file, (each.with_suffix(".py") for each in candidates))
    return hashlib.sha256("".join([text, *map(_source_digest, imported)]).encode()).hexdigest()


# What a user is told of a file or folder of kernels. The others serve every measure.
_PURPOSES = {
    "betweenness": "follows walks between pairs of nodes",
    "centrality": "adds up walks",
    "shuffling": "shuffles events",
}
_SHARED_PURPOSE = "handles events and slices"
_MOST_NOTICES = 2
_announced: list[str] = []  # numba's lock lets only one thread compile at a time


def _announce_compilation(source: Path) -> None:
    """Name the first two kinds of code that a process compiles. More would crowd out the result."""
    purpose = _PURPOSES.get(source.parent.name) or _PURPOSES.get(source.stem, _SHARED_PURPOSE)
    if purpose in _announced or len(_announced) == _MOST_NOTICES:
        return
    if _announced:
        notice = "Also compiling code that %s, and whatever else this job needs."
    else:
        notice = "Compiling code that %s. It is kept, but other jobs can need more."
    logging.getLogger(__name__).info(notice, purpose)
    _announced.append(purpose)


class _CacheFiles:
    """The compiled variants of one function, a file each."""

    def __init__(self, function: Callable[..., Any], folder: Path) -> None:
        source = Path(function.__code__.co_filename)
        self._source, self._folder = source, folder
        self._name = f"{source.stem}.{function.__name__}"
        self._revision = _source_digest(source)[:16]

    def _path(self, key: Any) -> Path:
        identity = describe_variant(key) + numba.__version__ + sys.version
        variant = hashlib.sha256(identity.encode()).hexdigest()[:24]
        return self._folder / f"{self._name}.{self._revision}.{variant}.nbc"

    def load(self, key: Any) -> Any:
        try:
            content = self._path(key).read_bytes()
        except OSError:
            _announce_compilation(self._source)
            return None
        digest, payload = content[:_DIGEST_BYTES], content[_DIGEST_BYTES:]
        return pickle.loads(payload) if hashlib.sha256(payload).digest() == digest else None

    def save(self, key: Any, data: Any) -> None:
        payload = dumps(data)
        handle, draft = tempfile.mkstemp(dir=self._folder, prefix=f"{self._name}.")
        try:
            with os.fdopen(handle, "wb") as file:
                file.write(hashlib.sha256(payload).digest() + payload)
            Path(draft).chmod(0o644)
            Path(draft).replace(self._path(key))
        finally:
            Path(draft).unlink(missing_ok=True)  # or every run would add one to a full disk
        self.flush()

    def flush(self) -> None:
        """Delete what was compiled from other revisions of the source."""
        for path in self._folder.glob(f"{self._name}.*.nbc"):
            if self._revision not in path.name:
                path.unlink(missing_ok=True)
