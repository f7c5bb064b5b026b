"""What every benchmark shares: timing, the real data files, and the tables it returns."""

import ctypes
import gc
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import dask
import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

DOCS = Path(__file__).parents[1] / "docs"

PATIENCE = 2.0  # seconds; a longer call is timed once
WARM_TIMING = f"the best of up to 3 runs, or one run if it takes over {PATIENCE:g} s"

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


def warm_time(work: Callable[[], Result], repeats: int = 3) -> tuple[float, Result]:
    """The shortest wall time of the calls that begin within `PATIENCE`, and that call's result.

    The first two do not count if a twentieth of their time went on compiling or loading code.
    """
    from numba.core.event import install_timer  # would add to the memory that `ingest` measures

    calls: list[tuple[float, Result]] = []
    for attempt in range(repeats + 2):
        compiling: list[float] = []
        with install_timer("numba:compiler_lock", compiling.append):
            seconds, result = best_time(work, 1)
        if sum(compiling) <= seconds / 20 or attempt >= 2:
            calls.append((seconds, result))
        if len(calls) == repeats or sum(seconds for seconds, _ in calls) >= PATIENCE:
            break
    return min(calls, key=lambda call: call[0])


def difference(name: str, ours: ArrayLike, theirs: ArrayLike, tolerance: float = 1e-11) -> str:
    """The largest difference between two sets of scores, which must be within the tolerance."""
    largest = np.abs(np.asarray(ours) - np.asarray(theirs)).max()
    if not largest <= tolerance:
        raise RuntimeError(f"{name}: the two answers differ by {largest:.1e}.")
    return f"{largest:.0e}"


def note(text: str) -> None:
    """Show progress, apart from the tables."""
    print(text, file=sys.stderr, flush=True)


def data_file(name: str) -> Path:
    if "DISTCENT_SHARED" not in os.environ:
        raise SystemExit(f"Set DISTCENT_SHARED to a folder that holds data/{name}.")
    return Path(os.environ["DISTCENT_SHARED"]) / "data" / name


def duration(seconds: float) -> str:
    for unit, size in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 3 * size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds:.3g} s"


def size(count: float) -> str:
    """A number of bytes, as text."""
    return f"{count / 1e9:.2f} GB" if count >= 1e9 else f"{count / 1e6:.0f} MB"


@contextmanager
def one_core() -> Iterator[None]:
    with dask.config.set(num_workers=1), threadpool_limits(1):
        yield


def peak_memory() -> int:
    """This process's greatest resident size, in bytes. Linux only."""
    status = Path("/proc/self/status").read_text()
    return 1024 * int(status.split("VmHWM:")[1].split()[0])


def reset_peak_memory() -> int:
    """Start `peak_memory` afresh, and return it. Linux with glibc only."""
    gc.collect()
    # Without this, the next job would reuse freed pages and seem not to grow.
    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")
    return peak_memory()
