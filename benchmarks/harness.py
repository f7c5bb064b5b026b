"""What every benchmark shares: timing, the real data files, and the tables it returns."""

import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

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
