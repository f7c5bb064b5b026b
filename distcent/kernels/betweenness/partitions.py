"""Sweeps that hold one *partition*, a run of slices, at a time. They are numbered by k.

Only the rows x pass from one partition to the next, and a partition touches only those of its
*active* states, which have a copy in it. So keeping these is enough to sweep it again later, on
the way back.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from distcent.kernels.activity import renumbered
from distcent.kernels.betweenness.factored import FactoredSlices, Resolvents
from distcent.kernels.betweenness.rule import WalkRule
from distcent.kernels.betweenness.sources import Block, Sources
from distcent.kernels.betweenness.stages import Stages
from distcent.kernels.betweenness.sweeper import SavedRows, Sweeper, finite

Value = TypeVar("Value")

_WATCHED_ROWS = 64


class Stack(Protocol):
    """Last in, first out. It keeps copies, which may be on disk."""

    def __len__(self) -> int: ...

    def push(self, value: Any) -> None: ...

    def pop(self) -> Any: ...


class Cache(Protocol):
    """Keeps, in memory or on disk, what is costly to make again."""

    def get(self, name: str, k: int, count: int, make: Callable[[int], Value]) -> Value:
        """``make(k)``, or what that gave before. It is one of ``count`` values with this name."""

    def temporary(self) -> AbstractContextManager["Cache"]:
        """A cache for one task."""

    def stack(self) -> AbstractContextManager[Stack]:
        """An empty stack for one task."""


class Sweepable(Protocol):
    """The resolvents of each partition in turn."""

    def __len__(self) -> int: ...

    def resolvents(self, k: int) -> Resolvents: ...


class Partitions(ABC):
    """A network cut along time. One that fits in memory is a single partition."""

    rule: WalkRule
    cache: Cache
    slices_before: np.ndarray  # [partition]: the non-empty slices of earlier ones; then the total

    def __len__(self) -> int:
        return len(self.slices_before) - 1

    @property
    @abstractmethod
    def sources(self) -> Sources: ...

    @abstractmethod
    def stages(self, k: int) -> Stages: ...

    @abstractmethod
    def resolvents(self, k: int) -> Resolvents: ...

    @abstractmethod
    def factored(self, k: int) -> FactoredSlices:
        """The stages and the resolvents together."""

    def derived(self, make: Callable[..., Value], k: int, *options: object) -> Value:
        """``make(self, k, *options)``, made only once for all α, so it must not depend on α."""
        name = "-".join([make.__qualname__, *map(str, options)])
        return self.cache.get(name, k, len(self), lambda k: make(self, k, *options))


class Rewound(NamedTuple):
    """A partition that is ready to be swept forwards."""

    partition: int
    begin: int  # the stage from which to sweep
    # What the caller had left in its active rows, which `rewind` has just overwritten. In a
    # backward sweep that is Z after the partition. None for the last partition.
    displaced: SavedRows | None


def active_states(partitions: Partitions, k: int) -> np.ndarray:
    present, _ = renumbered(partitions.stages(k).activity.node)
    return present


def sweep_forward(
    sweeper: Sweeper, partitions: Sweepable, block: Block, *, guarded: bool = True
) -> None:
    """Set ``x[j]`` to Q[source, j], for each lane's source."""
    sweeper.start(block)
    for k in range(block.partition, len(partitions)):
        _sweep(sweeper, partitions.resolvents(k), block.first_stage(k), guarded=guarded)


def rewind(sweeper: Sweeper, partitions: Partitions, block: Block) -> Iterator[Rewound]:
    """Each partition from the last to the block's first, for the caller to sweep with saving.

    Each time the sweeper has that partition's resolvents, and its active rows are as a forward
    sweep from the block finds them. Other rows stay as the caller left them. This costs one more
    sweep of all partitions but the last.
    """
    last = len(partitions) - 1
    sweeper.start(block)
    with partitions.cache.stack() as overwritten:
        for k in range(block.partition, last):
            overwritten.push(sweeper.save(partitions.derived(active_states, k)))
            _sweep(sweeper, partitions.resolvents(k), block.first_stage(k), guarded=True)
        sweeper.use(partitions.resolvents(last))
        yield Rewound(last, block.first_stage(last), None)
        for k in range(last - 1, block.partition - 1, -1):
            active = partitions.derived(active_states, k)
            displaced = sweeper.save(active)
            sweeper.restore(active, overwritten.pop())
            sweeper.use(partitions.resolvents(k))
            yield Rewound(k, block.first_stage(k), displaced)


def _sweep(sweeper: Sweeper, resolvents: Resolvents, begin: int, *, guarded: bool) -> None:
    sweeper.use(resolvents)
    sweeper.run(sweeper.unsaved(forward=True, guarded=guarded), begin)
    if guarded:
        check_for_overflow(sweeper)


def check_for_overflow(sweeper: Sweeper) -> None:
    """Raise `OutOfRange` if a few rows that the partition's last stages wrote have overflowed.

    This only spares the time of sweeping later partitions in vain. Whoever uses the rows must
    still check them all.
    """
    # A forward sweep is transposed, so it writes the operations' sources.
    finite(sweeper.x.take(sweeper.factors.source[-_WATCHED_ROWS:]))
