"""Keep what tasks would otherwise make again: in memory up to a limit, and in scratch files."""

import threading
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from copy import deepcopy
from dataclasses import fields, is_dataclass
from typing import Any, TypeVar

import numpy as np

from distcent.errors import ResourceError
from distcent.runtime.scratch import MissingFile, Scratch

Value = TypeVar("Value")


class Cache:
    """Values that come in numbered series. A copy in another process starts with empty memory.

    Sweeps go round a series, so the values that came first stay in memory. Putting out the least
    recently used would put out each one just before its turn.

    Args:
        scratch: Where values and stacks go beyond their limits. If None, there are no limits.
        memory: Bytes of values that may stay in this process's memory. Every value then also goes
            to ``scratch``, for the neighbours. If None, all stay in memory and none is written.
        task_memory: The limit for each `temporary` cache, and for each `stack`.
        prefix: Sets this cache's files apart from those of the run's other caches.
    """

    def __init__(
        self,
        scratch: Scratch | None = None,
        memory: int | None = None,
        task_memory: int = 0,
        prefix: str = "",
    ) -> None:
        self._settings = scratch, memory, task_memory, prefix
        self._scratch, self._room, self._task_memory, self._prefix = self._settings
        self._held: dict[tuple[str, int], Any] = {}
        self._lock = threading.RLock()

    def __reduce__(self) -> tuple[Any, ...]:
        return Cache, self._settings

    def get(self, name: str, k: int, count: int, make: Callable[[int], Value]) -> Value:
        """``make(k)``, which is one of a series of ``count`` values with this name."""
        with suppress(KeyError):
            return self._held[name, k]
        if self._scratch is None or self._room is None:
            with self._lock:
                if (name, k) not in self._held:
                    self._held[name, k] = make(k)
                return self._held[name, k]
        value = self._read_or_make(self._scratch, f"{self._prefix}{name}", k, count, make)
        with self._lock:
            if (name, k) not in self._held and (size := array_bytes(value)) <= self._room:
                self._held[name, k], self._room = value, self._room - size
        return value

    @staticmethod
    def _read_or_make(
        scratch: Scratch, name: str, k: int, count: int, make: Callable[[int], Value]
    ) -> Value:
        """While a neighbour is making this value, make later ones. So nobody ever waits."""
        for other in range(k, count):
            with suppress(MissingFile):
                return scratch.read(f"{name}-{k}")
            if scratch.claim(f"{name}-{other}"):
                if other == k:
                    break
                scratch.write(f"{name}-{other}", make(other))
        value = make(k)
        scratch.write(f"{name}-{k}", value)
        return value

    @contextmanager
    def temporary(self) -> Iterator["Cache"]:
        """A cache for one task, whose files go when the block ends."""
        with self._own_files() as prefix:
            memory = None if self._room is None else self._task_memory
            yield Cache(self._scratch, memory, self._task_memory, prefix)

    @contextmanager
    def stack(self) -> Iterator["Stack"]:
        with self._own_files() as prefix:
            yield Stack(self._scratch, self._task_memory, prefix)

    @contextmanager
    def _own_files(self) -> Iterator[str]:
        prefix = uuid.uuid4().hex if self._scratch else ""
        try:
            yield prefix
        finally:
            if self._scratch:
                self._scratch.discard(prefix)


class Stack:
    """Last in, first out. What does not fit in ``memory`` bytes waits in scratch files."""

    def __init__(self, scratch: Scratch | None, memory: int, prefix: str) -> None:
        self._scratch, self._room, self._prefix = scratch, memory, prefix
        self._values: list[Any] = []  # None for one that is in a file

    def __len__(self) -> int:
        return len(self._values)

    def push(self, value: Any) -> None:
        """The caller may then write over the value's arrays."""
        if self._scratch and array_bytes(value) > self._room:
            self._scratch.write(self._next_name, value)
            value = None
        self._room -= array_bytes(value)
        self._values.append(deepcopy(value))

    def pop(self) -> Any:
        value = self._values.pop()
        self._room += array_bytes(value)
        if value is not None or not self._scratch:
            return value
        try:
            return self._scratch.read(self._next_name)
        except MissingFile:
            raise ResourceError(
                "A scratch file was damaged or removed while a task was using it. Check the disk "
                "of TMPDIR or local_directory, and run the command again. With --checkpoint, "
                "finished work is kept."
            ) from None
        finally:
            self._scratch.discard(self._next_name)

    @property
    def _next_name(self) -> str:
        return f"{self._prefix}-{len(self._values)}-stacked"


def array_bytes(value: Any) -> int:
    """Of the arrays in some tuples, dictionaries and data classes."""
    if isinstance(value, np.ndarray):
        return value.nbytes
    if is_dataclass(value):
        value = [getattr(value, each.name) for each in fields(value)]
    if isinstance(value, dict):
        value = list(value.values())
    return sum(map(array_bytes, value)) if isinstance(value, tuple | list) else 0
