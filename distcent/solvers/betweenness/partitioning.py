"""Where a task's partitions come from: factors that its worker holds, or the slices themselves."""

import threading
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from distcent.kernels.betweenness.core_costs import Workload
from distcent.kernels.betweenness.factored import (
    FactoredSlices,
    Resolvents,
    factor_stages,
    join_factored,
)
from distcent.kernels.betweenness.partitions import Partitions
from distcent.kernels.betweenness.rule import WalkRule
from distcent.kernels.betweenness.sources import Sources
from distcent.kernels.betweenness.stages import Stages, Staging, build_stages
from distcent.network import SliceReader
from distcent.runtime.cache import Cache, array_bytes

# What has been derived from each held network in this process, for its tasks to share.
_derived: WeakKeyDictionary[FactoredSlices, Cache] = WeakKeyDictionary()
_lock = threading.Lock()


class HeldPartition(Partitions):
    """A whole network whose factors are in memory."""

    def __init__(self, factored: FactoredSlices, cache: Cache) -> None:
        self._factored, self.rule, self.cache = factored, factored.rule, cache
        self.slices_before = np.array([0, len(factored.stages.numbers)])  # `numbers` lists slices

    @property
    def sources(self) -> Sources:
        return self._factored.sources

    def stages(self, k: int) -> Stages:
        return self._factored.stages

    def resolvents(self, k: int) -> Resolvents:
        return self._factored

    def factored(self, k: int) -> FactoredSlices:
        return self._factored


def on_held(
    function: Callable[..., Any], parts: list[FactoredSlices], empty: Cache, *args: Any
) -> Any:
    """Call ``function(partitions, *args)`` on the joined parts.

    Their cache starts as a copy of ``empty``, and lasts as long as the joined factors do. Usually
    an earlier task has joined everything, and ``parts`` has one element. All a worker's tasks then
    share it, and so its cache. Otherwise each task joins its own copy, and has its own cache.
    """
    factored = join_factored(parts)
    with _lock:
        cache = _derived.setdefault(factored, copy(empty))
    return function(HeldPartition(factored, cache), *args)


@dataclass(eq=False)
class StreamedPartitions(Partitions):
    """Each is read and factored when a machine first needs it, and then comes from the cache."""

    rule: WalkRule
    workload: Workload  # how much the factors will be used, which decides how cores are solved
    staging: Staging  # how edges are grouped into stages
    readers: list[SliceReader]  # [partition]
    slices_before: np.ndarray  # [partition]: the non-empty slices of earlier ones; then the total
    cache: Cache
    ordered_sources: Sources | None = None  # only shards need them
    # Whether the factors stay in the cache. If not, they are made each time they are asked for.
    keeps_factors: bool = True

    def __sizeof__(self) -> int:
        """For Dask. A reader of a network that is not in a store carries its edges with it."""
        carried = [vars(reader) for reader in self.readers]
        return array_bytes([self.ordered_sources, carried])

    @property
    def sources(self) -> Sources:
        assert self.ordered_sources
        return self.ordered_sources

    def stages(self, k: int) -> Stages:
        return self.cache.get("stages", k, len(self), self._build_stages)

    def resolvents(self, k: int) -> Resolvents:
        return self._resolvents(k, self.stages)

    def factored(self, k: int) -> FactoredSlices:
        # The stages may come from disk, so they are fetched only once. But while another worker of
        # the machine is factoring partition k, the cache may ask for an `other` to be factored.
        stages = self.stages(k)
        found = self._resolvents(k, lambda other: stages if other == k else self.stages(other))
        return FactoredSlices(self.rule, found.factors, found.cores, stages, self.workload)

    def at_alpha(self, alpha: float) -> Partitions:
        """The same partitions at another α, for a trial that uses their factors only once.

        So it holds one partition's factors at a time. Nothing else in the cache depends on α.
        """
        rule = replace(self.rule, alpha=alpha)
        trial = replace(self, rule=rule, keeps_factors=False)
        return HeldPartition(trial.factored(0), self.cache) if len(self) == 1 else trial

    def _build_stages(self, k: int) -> Stages:
        return build_stages(self.readers[k].read(), self.staging, self.rule.states)

    def _resolvents(self, k: int, stages: Callable[[int], Stages]) -> Resolvents:
        def factor(k: int) -> Resolvents:
            """Factor one partition, and solve its large cores."""
            return factor_stages(stages(k), self.rule, self.workload).completed().resolvents

        if not self.keeps_factors:
            return factor(k)
        return self.cache.get("resolvents", k, len(self), factor)
