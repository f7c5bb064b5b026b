"""The cores and memory that a job has, and whether a plan fits them."""

import os
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import dask
import psutil
from dask.system import CPU_COUNT
from dask.utils import format_bytes, parse_bytes

from distcent.errors import InputError, ResourceError
from distcent.runtime.tasks import Plan

_SAFE_SHARE = 0.7  # of its limit, a Dask worker starts to spill results to disk
_INTERPRETER_BYTES = 200 * 2**20  # Python with NumPy, pandas, numba and Dask loaded
_SMALLEST_LIMIT = 2**20


@dataclass(frozen=True)
class Resources:
    """Worker processes, all taken to be like the smallest of them."""

    workers: int
    threads_per_worker: int
    memory_limit: int  # bytes for each worker process

    @property
    def threads(self) -> int:
        return self.workers * self.threads_per_worker

    @property
    def usable_memory(self) -> int:
        """Bytes that a job may plan to use in one worker process."""
        share = int(_SAFE_SHARE * self.memory_limit)
        return max(share - _INTERPRETER_BYTES, share // 4)

    def memory_for(self, plan: Plan) -> int:
        """Bytes that a plan needs in one worker process."""
        return plan.shared_memory + plan.task_memory * min(self.threads_per_worker, plan.tasks)

    def seconds_for(self, plan: Plan) -> float:
        parallel = max(plan.seconds - plan.serial_seconds, 0.0)
        return plan.serial_seconds + parallel / max(1, min(self.threads, plan.tasks))

    @property
    def can_start(self) -> bool:
        """A process that outgrows its limit just by starting would be replaced for ever."""
        return self.memory_limit >= _INTERPRETER_BYTES

    def fits(self, plan: Plan) -> bool:
        return self.memory_for(plan) <= self.usable_memory

    def check(self, plan: Plan, starting: bool = False) -> None:
        """Refuse a plan that does not fit, or workers that are to be started and cannot be."""
        needed, limit = self.memory_for(plan), format_bytes(self.memory_limit)
        enough = limit_for(needed)
        fix = f"Give each worker at least {enough} (--memory-limit {enough.replace(' ', '')})"
        if starting and not self.can_start:
            raise ResourceError(
                f"Each worker process would have {limit}, but Python and its libraries alone "
                f"take about {format_bytes(_INTERPRETER_BYTES)}. {fix}, or use fewer --workers."
            )
        if not self.fits(plan):
            fewer = ", or fewer threads" if self.threads_per_worker > 1 else ""
            raise ResourceError(
                f"The {plan.method} method needs {format_bytes(needed)} in each worker process, "
                f"but a limit of {limit} leaves it {format_bytes(self.usable_memory)}. "
                f"{fix}{fewer}. {plan.advice}".rstrip()
            )


def limit_for(needed: int) -> str:
    """A memory limit that holds Python and leaves a job ``needed`` bytes, such as "1.72 GiB"."""
    return format_bytes(int(1.01 * (needed + _INTERPRETER_BYTES) / _SAFE_SHARE))  # 1% for rounding


def parse_memory(limit: str | float) -> int:
    """Bytes, from a number or from text such as ``"4GB"``."""
    try:
        size = parse_bytes(str(limit))
    except (ValueError, TypeError, OverflowError):
        size = 0
    if size < _SMALLEST_LIMIT or not any(map(str.isdigit, str(limit))):
        raise InputError(f"{limit!r} is not a usable memory limit. Give a size such as 4GB.")
    return size


def local_cores() -> int:
    """Dask's count, which knows container quotas, cut to this process's affinity as it is now."""
    if hasattr(os, "sched_getaffinity"):
        return min(CPU_COUNT, len(os.sched_getaffinity(0)))
    return CPU_COUNT


def is_synchronous() -> bool:
    return dask.config.get("scheduler", None) in ("sync", "synchronous", "single-threaded")


def local_threads() -> int:
    if is_synchronous():
        return 1
    return int(dask.config.get("num_workers", None) or local_cores())


@cache
def local_memory() -> int:
    """This machine's memory, or the share of it that a container or batch job was given."""
    limits = [psutil.virtual_memory().total]
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controllers not in ("", "memory"):
                continue
            name = "memory.limit_in_bytes" if controllers else "memory.max"
            for folder in (Path(group), *Path(group).parents):
                with suppress(OSError, ValueError):  # no such file, or "max"
                    file = Path(f"/sys/fs/cgroup/{controllers}/{folder}/{name}")
                    limits.append(int(file.read_text()))
    return min(limits)
