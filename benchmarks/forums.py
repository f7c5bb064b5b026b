"""Betweenness of networks that are larger than a worker's memory.

Set DISTCENT_BASELINE to another checkout, and it is timed in the same run, with ample memory. Those
times are shown with the progress, and stay out of the tables.
"""

import math
import multiprocessing
import os
import tempfile
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from benchmarks import networks
from benchmarks.commands import Watched, watch
from benchmarks.harness import Table, difference, duration, note, size

ESTIMATE, SHORTEST = "--alpha auto --samples 64", "--alpha 0 --strict"
SMALL, MEDIUM, LARGE = (200_000, 1_400_000), (2_600_000, 6_000_000), (2_600_000, 60_000_000)
KILLED_AFTER, PROJECTED_WORKERS = 600, 256


class Job(NamedTuple):
    forum: tuple[int, int]  # its members and its events
    options: str
    workers: int
    memory: str
    baseline_memory: str | None = None  # for its one worker

    def arguments(self, *more: str) -> list[str]:
        place = f"--workers {self.workers} --memory-limit {self.memory}"
        return [
            "nodal-betweenness",
            store_name(self.forum),
            *f"{self.options} {place}".split(),
            *more,
        ]

    def cells(self) -> list[str]:
        memory = self.memory.replace("GB", " GB")
        return [f"{self.forum[1]:,}", f"`{self.options}`", f"{self.workers} × {memory}"]


WHOLE_RUNS = {
    "shortest-1": Job(SMALL, SHORTEST, 1, "8GB", baseline_memory="8GB"),
    "shortest-2": Job(SMALL, SHORTEST, 2, "8GB"),
    "shortest-tight": Job(SMALL, SHORTEST, 2, "1GB"),
    "estimate-6": Job(MEDIUM, ESTIMATE, 2, "4GB"),
    "estimate-60": Job(LARGE, ESTIMATE, 2, "4GB", baseline_memory="17GB"),
}
ROWS = [*WHOLE_RUNS, "resumed", "all-walks"]


def store_name(forum: tuple[int, int]) -> str:
    return "forum-{}-{}.zarr".format(*forum)


def write_store(forum: tuple[int, int], folder: Path, shrink: int) -> None:
    networks.forum(*(count // shrink for count in forum)).to_zarr(folder / store_name(forum))


class Bench:
    def __init__(self, folder: Path, quick: bool) -> None:
        self._folder, self._quick = folder, quick
        self._scores: dict[tuple, pd.Series] = {}

    def dry_run(self, job: Job) -> Watched:
        if not (self._folder / store_name(job.forum)).exists():
            # In a process of its own, which gives all its memory back.
            arguments = job.forum, self._folder, 200 if self._quick else 1
            writer = multiprocessing.Process(target=write_store, args=arguments)
            writer.start()
            writer.join()
        return watch(job.arguments("--dry-run"), self._folder)

    def warm_up(self, source: str | None) -> None:
        """Fill the cache of compiled code."""
        if not (self._folder / store_name((2000, 14_000))).exists():
            write_store((2000, 14_000), self._folder, 1)
        for options in (ESTIMATE, SHORTEST):
            watch(Job((2000, 14_000), options, 1, "4GB").arguments(), self._folder, source=source)

    def whole_run(self, job: Job, baseline: str | None) -> list[str]:
        dry = self.dry_run(job)
        real, scores = self._run(job)
        first = self._scores.setdefault((job.forum, job.options), scores)
        difference("with other workers", scores, first, 1e-12)
        if baseline and job.baseline_memory:
            other, its = self._run(job._replace(workers=1, memory=job.baseline_memory), baseline)
            note(f"The baseline took {other.seconds / real.seconds:.2f} times as long: {other}")
            note(f"Its scores differ by up to {(its - scores).abs().max():.1e}.")
        note(f"{dry}\n{real}")
        return _row(job, dry, duration(real.seconds), real)

    def _run(self, job: Job, source: str | None = None) -> tuple[Watched, pd.Series]:
        file = self._folder / "scores.parquet"
        watched = watch(job.arguments("--output", file.name), self._folder, source=source)
        scores = pd.read_parquet(file).reset_index().set_index("node")["score"].sort_index()
        file.unlink()
        return watched, scores

    def killed_and_resumed(self) -> tuple[list[str], str]:
        """Its row, and a sentence on what more workers would take."""
        job = Job(LARGE, SHORTEST, 2, "4GB")
        dry, arguments = self.dry_run(job), job.arguments("--checkpoint", "saved")
        began = self._folder / "saved" / "distcent-checkpoint.json"

        def pieces() -> dict[Path, float]:
            return {file: file.stat().st_mtime for file in began.parent.glob("pieces/share*")}

        def is_time(seconds: float) -> bool:
            return len(pieces()) >= 2 * job.workers and (self._quick or seconds > KILLED_AFTER)

        killed = watch(arguments, self._folder, kill_when=is_time)
        saved, left = pieces(), set(self._folder.glob("distcent-scratch-*"))
        watch(arguments, self._folder, kill_when=lambda _: len(pieces()) > len(saved))
        if not saved.items() <= pieces().items() or any(folder.exists() for folder in left):
            raise RuntimeError("The second run did work again, or left the first one's scratch.")

        # Each worker's first task also prepares the partitions, so time only the later ones.
        times, tasks = sorted(saved.values()), int(dry.forecast("tasks").replace(",", ""))
        rounds = len(times) // job.workers
        firsts, lasts = times[: job.workers], times[(rounds - 1) * job.workers :][: job.workers]
        each = (sum(lasts) - sum(firsts)) / job.workers / (rounds - 1)
        start = dry.seconds + max(max(firsts) - began.stat().st_mtime - each, 0)

        def projected(workers: int) -> str:
            return duration(start + each * math.ceil(tasks / workers))

        sentence = (
            f"The exact job on {LARGE[1]:,} events was killed after {duration(killed.seconds)}, "
            f"with {len(saved)} of its {tasks:,} tasks saved, and resumed without doing those "
            f"again. A task took {duration(each)}, after {duration(start)} to plan and prepare. "
            f"Its time in the table is **projected** from that. {PROJECTED_WORKERS} such "
            f"workers would take about {projected(PROJECTED_WORKERS)}, at the same speed each."
        )
        note(f"{dry}\n{killed}")
        return _row(job, dry, f"{projected(job.workers)}, projected", killed), sentence

    def forecast_only(self) -> list[str]:
        job = Job(LARGE, "--alpha 0.05", 2, "4GB")
        dry = self.dry_run(job)
        note(str(dry))
        return _row(job, dry, "not run", None)


def _row(job: Job, dry: Watched, time: str, real: Watched | None) -> list[str]:
    peaks = [real.worker_peak, real.command_peak, max(real.disk, 0)] if real else []
    return [
        *job.cells(),
        f"{duration(dry.seconds)}, {size(dry.command_peak)}",
        *(dry.forecast("estimated time"), time, size(dry.forecast_memory)),
        *(list(map(size, peaks)) or [""] * 3),
    ]


def measure(quick: bool, rows: Collection[str] = ROWS) -> list[Table]:
    baseline, projection = os.environ.get("DISTCENT_BASELINE"), ""
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder), quick)
        for source in {None, baseline}:
            bench.warm_up(source)
        lines = [bench.whole_run(job, baseline) for name, job in WHOLE_RUNS.items() if name in rows]
        if "resumed" in rows and not quick:  # a small forum would end before it could be killed
            line, projection = bench.killed_and_resumed()
            lines.append(line)
        if "all-walks" in rows:
            lines.append(bench.forecast_only())
    method = (
        "`nodal-betweenness` of invented question-and-answer sites (`forum` in "
        f"`benchmarks/networks.py`), with no window, from a store. The first has {SMALL[0]:,} "
        f"members, and the others {LARGE[0]:,}. Each is the whole command with its local workers, "
        "timed once. The runs of one job agree to 1e-12. A peak is a process's whole resident "
        "size. "
    )
    columns = ["Events", "Job", "Workers", "Dry run", "Forecast", "Real run", "Forecast memory"]
    columns += ["Worker's peak", "Command's peak", "Disk"]
    return [Table("Networks larger than a worker", (method + projection).strip(), columns, lines)]
