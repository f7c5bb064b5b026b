"""What every benchmark shares: timing, the real data files, and the tables it returns."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import dask
from threadpoolctl import threadpool_limits

DOCS = Path(__file__).parents[1] / "docs"

Result = TypeVar("Result")


@dataclass
class Table:
    title: str
    method: str  # what was measured and how, in a few sentences
    columns: list[str]
    rows: list[list[str]]
    picture: str | None = None  # a file that the benchmark wrote to docs/figures/


def best_time(work: Callable[[], Result], repeats: int = 3) -> tuple[float, Result]:
    """The shortest wall time of several calls, and the last call's result."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - began)
    return min(times), result


def data_file(name: str) -> Path:
    if "DISTCENT_SHARED" not in os.environ:
        raise SystemExit(f"Set DISTCENT_SHARED to a folder that holds data/{name}.")
    return Path(os.environ["DISTCENT_SHARED"]) / "data" / name


def duration(seconds: float) -> str:
    for unit, size in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 3 * size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds:.3g} s"


@contextmanager
def one_core() -> Iterator[None]:
    with dask.config.set(num_workers=1), threadpool_limits(1):
        yield


def peak_memory() -> int:
    """This process's greatest resident size, in bytes. Linux only."""
    status = Path("/proc/self/status").read_text()
    return 1024 * int(status.split("VmHWM:")[1].split()[0])
