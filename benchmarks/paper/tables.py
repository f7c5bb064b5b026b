"""The paper's six tables: running broadcast by every method, as the network grows."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

import distcent
from benchmarks.harness import Table, best_time
from distcent.runtime.progress import Forecast, Reporter

DECAY, TOL = 1.0, 1e-3
METHODS = ["recurrence", "quadrature", "direct", "splitting", "lsqr", "backsubstitution"]

# The paper's seconds for the first five methods at n = 1,000 and M = 10, by table.
PUBLISHED = {
    1: [16.8, 22.4, 0.318, 0.0315, 0.0955],
    2: [16.1, 61.4, 0.284, 0.180, 0.175],
    3: [17.9, 21.5, 0.319, 0.0263, 0.0940],
    4: [15.9, 58.7, 0.272, 0.0269, 0.192],
    5: [20.4, 198, 1.99, 0.555, 0.786],
    6: [19.5, 320, 0.926, 2.63, 2.41],
}
_FIXED = {"nodes": 1000, "slices": 10}
_FULL = {"nodes": range(1000, 10_001, 1000), "slices": range(10, 101, 10)}


class Experiment(NamedTuple):
    model: str
    growing: str  # "nodes" or "slices"
    quick: Sequence[int]
    density: float | None = None


EXPERIMENTS = {
    1: Experiment("preferential-attachment", "slices", [10, 20, 40]),
    2: Experiment("range-dependent", "slices", [10, 20]),
    3: Experiment("preferential-attachment", "nodes", [1000, 2000]),
    4: Experiment("range-dependent", "nodes", [1000, 2000]),
    5: Experiment("triadic-closure", "nodes", [500, 1000], density=0.1),
    6: Experiment("triadic-closure", "slices", [5, 10], density=0.3),
}


class _TooSlowError(Exception):
    pass


class _Deadline(Reporter):
    def __init__(self, seconds: float) -> None:
        self._seconds = seconds

    def planned(self, forecast: Forecast) -> None:
        if forecast.seconds > self._seconds:
            raise _TooSlowError


def timing_tables(full: bool, limit: float) -> Iterator[Table]:
    for method in METHODS:  # compile
        distcent.broadcast(distcent.generate("range-dependent", nodes=200), decay=1, method=method)
    for number, experiment in EXPERIMENTS.items():
        sizes = _FULL[experiment.growing] if full else experiment.quick
        held = "M = 10" if experiment.growing == "nodes" else "n = 1,000"
        density = f", density {experiment.density}" if experiment.density else ""
        published = [f"*{_FIXED[experiment.growing]:,}, paper*"]
        published += [f"*{seconds:g} s*" for seconds in PUBLISHED[number]]
        yield Table(
            f"Table {number}: {experiment.model}{density}, {held}",
            "",
            ["n" if experiment.growing == "nodes" else "M", *METHODS],
            [[*published, ""], *_rows(experiment, sizes, limit)],
        )


def _rows(experiment: Experiment, sizes: Sequence[int], limit: float) -> Iterator[list[str]]:
    limits = dict.fromkeys(METHODS, limit)
    for size in sizes:
        shape = _FIXED | {experiment.growing: size}
        try:
            network = distcent.generate(experiment.model, **shape, density=experiment.density)
            exact = distcent.broadcast(network, decay=DECAY, tol=1e-12)
        except distcent.ResourceError:
            yield [f"{size:,}", *["skipped: memory"] * len(METHODS)]
            continue
        cells = []
        for method in METHODS:
            seconds, cell = _cell(network, exact, method, limits[method])
            cells.append(cell)
            if seconds > limit:
                limits[method] = 0.0  # its forecast was too low, and the next size is larger
        yield [f"{size:,}", *cells]


def _cell(network, exact, method: str, limit: float) -> tuple[float, str]:
    options = {"alpha": exact.attrs["alpha"], "decay": DECAY, "tol": TOL, "method": method}
    work = partial(distcent.broadcast, network, **options, progress=_Deadline(limit))
    try:
        seconds, found = best_time(work, 1)
        if seconds < 0.3:
            seconds, found = best_time(work)
    except _TooSlowError:
        return 0.0, "skipped: time"
    except distcent.ResourceError:
        return 0.0, "skipped: memory"
    except distcent.ConvergenceError:
        return 0.0, "did not converge"
    error = abs(np.expm1(np.log(10) * (found["log10_raw"] - exact["log10_raw"]))).max()
    if not error <= TOL:
        raise AssertionError(f"{method} is off by {error:.1e}, beyond its tolerance")
    return seconds, f"{seconds:.3g} s ({max(error, 1e-12):.0e})"
