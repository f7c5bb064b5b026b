"""The cores and memory of a cluster, and of this machine."""

import os
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

import psutil
from dask.system import CPU_COUNT
from dask.utils import parse_bytes

from distcent.errors import InputError

_SMALLEST_LIMIT = 2**20


class Capacity(NamedTuple):
    """Worker processes, all taken to be like the smallest of them."""

    workers: int
    threads_per_worker: int
    memory_limit: int  # bytes for each worker process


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
