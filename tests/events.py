"""Event files for the reader's tests, and the slicing rules written out literally."""

import math
from collections import defaultdict
from datetime import datetime, timedelta
from fractions import Fraction
from pathlib import Path

import numpy as np

from distcent import read_events

CASES = Path(__file__).parent / "io" / "events" / "cases"
NAMES = ["Ann Lee", "José", "Zoë", "Bob", "Müller", "NA", "007", "7"]


def calls(count=40, labels=NAMES):
    """Rows of source, target, time and weight, in no order, over three weeks of March 2024."""
    rng = np.random.default_rng(5)
    return [
        (
            *(labels[at] for at in rng.choice(len(labels), 2, replace=False)),
            datetime(2024, 3, 5) + timedelta(minutes=int(rng.integers(30_000))),
            int(rng.integers(1, 12_000)) / 4,
        )
        for _ in range(count)
    ]


def read(folder, content, **options):
    path = folder / "events.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_events(path, **options)


def edges(network):
    """{(slice, source label, target label): weight}"""
    run = network.reader(0, network.n_slices).read()
    ends = (network.labels[end].tolist() for end in (run.source, run.target))
    keys = zip(run.edge_numbers().tolist(), *ends, strict=True)
    return dict(zip(keys, run.weight.tolist(), strict=True))


def contents(network):
    """Everything that a measure can see, in order."""
    return network.labels.tolist(), network.times.tolist(), list(edges(network).items())


def literal(rows, window=None, start=None, end=None, directed=True, weighted=False):
    """Labels, slice starts and edges from rows of (source, target, time, weight, duration)."""
    window, start, end = (None if x is None else Fraction(str(x)) for x in (window, start, end))
    rows = [(a, b, Fraction(str(t)), w, max(Fraction(str(d)), 0)) for a, b, t, w, d in rows]
    rows = [row for row in rows if end is None or row[2] < end]
    rows = [row for row in rows if start is None or row[2] >= start or row[2] + row[4] > start]
    times = sorted({row[2] for row in rows})
    if window and rows:
        origin = times[0] // window * window if start is None else start
        reach = max(row[2] + row[4] for row in rows)
        times = [origin + k * window for k in range(math.floor((reach - origin) / window) + 1)]
        times = [time for time in times if end is None or time < end]
    found, last = defaultdict(float), 0
    for a, b, t, w, d in rows:
        for k, begins in enumerate(times):
            inside = begins <= t < begins + window if window else t == begins
            if inside or t < begins < t + d:
                last = max(last, k)
                if a != b and (w or not weighted):
                    key = (k, a, b) if directed or a < b else (k, b, a)
                    found[key] = found[key] + w if weighted else 1.0
    labels = sorted({label for row in rows for label in row[:2]})
    return labels, [float(time) for time in times[: last + 1]], dict(found)
