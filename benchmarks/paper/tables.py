"""The paper's six tables: running broadcast by every method, as the network grows."""

import multiprocessing
import warnings
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

import distcent
from benchmarks.harness import Table, best_time, one_core
from distcent.runtime.progress import Forecast, Reporter

DECAY, TOL = 1.0, 1e-3
METHODS = ["recurrence", "quadrature", "direct", "splitting", "lsqr", "backsubstitution"]

# The paper's seconds for the first five methods, in the first and the last row of each table.
PUBLISHED = {
    1: ([16.8, 22.4, 0.318, 0.0315, 0.0955], [194, 248, 153, 0.0194, 0.149]),
    2: ([16.1, 61.4, 0.284, 0.180, 0.175], [174, 709, 6.51, 0.0331, 0.709]),
    3: ([17.9, 21.5, 0.319, 0.0263, 0.0940], [19_100, 1780, 39.5, 0.0739, 0.316]),
    4: ([15.9, 58.7, 0.272, 0.0269, 0.192], [45_900, 6140, 3.59, 0.195, 1.18]),
    5: ([20.4, 198, 1.99, 0.555, 0.786], [23_100, 105_000, 1380, 46.4, 188]),
    6: ([19.5, 320, 0.926, 2.63, 2.41], [217, 63_100, 45.9, 27.2, 16.8]),
}
_FIXED = {"nodes": 1000, "slices": 10}
_SIZES = {"nodes": range(1000, 10_001, 1000), "slices": range(10, 101, 10)}


class Experiment(NamedTuple):
    model: str
    growing: str  # "nodes" or "slices"
    quick: tuple[int, ...]
    density: float | None = None


EXPERIMENTS = {
    1: Experiment("preferential-attachment", "slices", (10, 20, 40)),
    2: Experiment("range-dependent", "slices", (10, 20)),
    3: Experiment("preferential-attachment", "nodes", (1000, 2000)),
    4: Experiment("range-dependent", "nodes", (1000, 2000)),
    5: Experiment("triadic-closure", "nodes", (500, 1000), density=0.1),
    6: Experiment("triadic-closure", "slices", (5, 10), density=0.3),
}


class Cell(NamedTuple):
    text: str
    pace: float | None = None  # measured seconds for each forecast second; None if it did not run


# For each network that has been timed: the table that shows it, and each method's cell.
Timed = dict[tuple[object, ...], tuple[int, dict[str, Cell]]]


class _TooSlowError(Exception):
    pass


class _Deadline(Reporter):
    def __init__(self, longest: float) -> None:
        self._longest = longest

    def planned(self, forecast: Forecast) -> None:
        self.seconds = forecast.seconds
        if forecast.seconds > self._longest:
            raise _TooSlowError


class _Runner:
    """A process for the cells, so that one which passes the limit can be stopped."""

    def __init__(self, limit: float) -> None:
        self._limit, self._pool = limit, None

    def cell(self, experiment: Experiment, size: int, method: str, pace: float) -> Cell:
        if not self._pool:
            self._pool = multiprocessing.get_context("spawn").Pool(1)
            self._pool.apply(_compile)
        self._pool.apply(_prepare, (experiment, size))
        running = self._pool.apply_async(_cell, (experiment, size, method, self._limit / pace))
        try:
            return running.get(self._limit)
        except multiprocessing.TimeoutError:
            self.close()
            return Cell(f"over {self._limit:g} s")

    def close(self) -> None:
        if self._pool:
            self._pool.terminate()
        self._pool = None


def timing_tables(rows: str, limit: float) -> Iterator[Table]:
    """``rows`` is "all" of the paper's, their two "ends", or "quick" ones."""
    timed: Timed = {}
    with closing(_Runner(limit)) as runner:
        for number, experiment in EXPERIMENTS.items():
            every = _SIZES[experiment.growing]
            ends = every[0], every[-1]
            sizes = {"all": every, "ends": ends, "quick": experiment.quick}[rows]
            held = "M = 10" if experiment.growing == "nodes" else "n = 1,000"
            density = f", density {experiment.density}" if experiment.density else ""
            published = [
                [f"*{size:,}, paper*", *(f"*{seconds:,} s*" for seconds in row), ""]
                for size, row in zip(ends, PUBLISHED[number], strict=True)
            ]
            yield Table(
                f"Table {number}: {experiment.model}{density}, {held}",
                "",
                ["n" if experiment.growing == "nodes" else "M", *METHODS],
                [*_rows(runner, number, sizes, timed), *published],
            )


def _rows(runner: _Runner, number: int, sizes: Sequence[int], timed: Timed) -> Iterator[list[str]]:
    """Two tables of one model begin with the same network, which only the first one times."""
    experiment = EXPERIMENTS[number]
    latest = dict.fromkeys(METHODS, Cell("", 1e-9))  # the first size runs whatever its forecast
    for size in sizes:
        network = experiment.model, experiment.density, *_shape(experiment, size).values()
        if network in timed:
            table, cells = timed[network]
            latest = dict(cells)
            yield [f"{size:,}", *[f"see Table {table}"] * len(METHODS)]
            continue
        for method, (_, pace) in latest.items():
            latest[method] = runner.cell(experiment, size, method, pace) if pace else Cell("–")
        timed[network] = number, dict(latest)
        yield [f"{size:,}", *(cell.text for cell in latest.values())]


def _shape(experiment: Experiment, size: int) -> dict[str, int]:
    return _FIXED | {experiment.growing: size}


def _compile() -> None:
    warnings.simplefilter("ignore", distcent.DistcentWarning)  # that the walks are old at this α
    for method in METHODS:
        distcent.broadcast(distcent.generate("range-dependent", nodes=200), decay=1, method=method)


@lru_cache(1)
def _case(experiment: Experiment, size: int):
    shape = _shape(experiment, size)
    network = distcent.generate(experiment.model, **shape, density=experiment.density)
    return network, distcent.broadcast(network, decay=DECAY, tol=1e-12)


def _prepare(experiment: Experiment, size: int) -> None:
    with suppress(distcent.ResourceError):  # the cell meets it again, and says so
        _case(experiment, size)


def _cell(experiment: Experiment, size: int, method: str, longest_forecast: float) -> Cell:
    deadline = _Deadline(longest_forecast)
    try:
        network, exact = _case(experiment, size)
        options = {"alpha": exact.attrs["alpha"], "decay": DECAY, "tol": TOL, "method": method}
        work = partial(distcent.broadcast, network, **options, progress=deadline)
        with one_core():
            seconds, found = best_time(work, 1)
            if seconds < 0.3:
                seconds, found = best_time(work)
    except _TooSlowError:
        return Cell("skipped: time")
    except distcent.ResourceError:
        return Cell("skipped: memory")
    except distcent.ConvergenceError:
        return Cell("did not converge")
    error = abs(np.expm1(np.log(10) * (found["log10_raw"] - exact["log10_raw"]))).max()
    if not error <= TOL:
        raise AssertionError(f"{method} is off by {error:.1e}, beyond its tolerance")
    return Cell(f"{seconds:.3g} s ({max(error, 1e-12):.0e})", seconds / deadline.seconds)
