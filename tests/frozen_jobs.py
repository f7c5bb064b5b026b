"""The jobs whose half-finished checkpoints, made by commit 5ef5d68, are in data/scheme2.

Those of `TIMED_JOBS` are in data/timed. A checkpoint names its network by a digest, so nothing
here may change.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

import distcent


def _scattered(count, below, salt):
    """Whole numbers that look random, and that no version of NumPy can change."""
    state = (np.arange(count, dtype=np.uint64) + np.uint64(salt << 32)) * np.uint64(2654435761)
    for _ in range(2):
        state = (state ^ state >> np.uint64(29)) * np.uint64(0xBF58476D1CE4E5B9)
    return ((state >> np.uint64(33)) % np.uint64(below)).astype(np.int64)


def _events(count, nodes, slices):
    columns = {"source": nodes, "target": nodes, "time": slices}
    return pd.DataFrame(
        {name: _scattered(count, size, salt) for salt, (name, size) in enumerate(columns.items())}
    )


@cache
def sparse():
    """Several stages, each of which packs components of several slices."""
    return distcent.from_dataframe(_events(420, 100, 24))


@cache
def crowded():
    """Nearly every node is in every slice, so the stages beside a cut are peeled."""
    return distcent.from_dataframe(_events(700, 100, 5), directed=False)


@cache
def long():
    """More edges than one part holds. Only the nodes from 100 up are seldom active."""
    events = _events(260_000, 100, 13_000)
    for place, end in enumerate(["source", "target"]):
        events.loc[place * 500 :: 4000, end] = 100 + np.arange(65) % 4
    return distcent.from_dataframe(events)


@cache
def inbox():
    """Staff write to each other, and later many callers write once each to an inbox."""
    callers = pd.DataFrame({"source": np.arange(13, 1000), "target": 12, "time": 40})
    return distcent.from_dataframe(pd.concat([_events(480, 12, 40), callers]))


@cache
def journeys():
    events = _events(200, 40, 24).assign(takes=_scattered(200, 3, salt=3))
    return distcent.from_dataframe(events, travel_time="takes", directed=False)


class FrozenJob(NamedTuple):
    measure: Callable
    network: Callable
    options: dict

    def result(self, **where):
        return self.measure(self.network(), **self.options, **where)


_NODAL, _EDGE = distcent.nodal_betweenness, distcent.edge_betweenness
_TEMPORAL, _GROUP = distcent.temporal_betweenness, distcent.group_betweenness
_SWEEP = {"alpha": 0.2, "method": "sweep"}
_GROUPS = {"groups": {name: [name, name + 20, name + 40] for name in range(6)}, "alpha": 0.2}

JOBS = {
    "nodes": FrozenJob(_NODAL, sparse, _SWEEP),
    "nodes-strict": FrozenJob(_NODAL, sparse, _SWEEP | {"strict": True}),
    "nodes-peeled": FrozenJob(_NODAL, crowded, _SWEEP | {"alpha": 0.1}),
    "nodes-24-threads": FrozenJob(_NODAL, sparse, _SWEEP),
    "nodes-two-parts": FrozenJob(
        _NODAL, long, _SWEEP | {"alpha": 0.002, "nodes": [100, 101, 102, 103]}
    ),
    "nodes-direct": FrozenJob(_NODAL, sparse, _SWEEP | {"method": "direct", "nodes": [3, 5, 8]}),
    "nodes-auto": FrozenJob(_NODAL, crowded, _SWEEP | {"alpha": "auto"}),
    "inbox-auto": FrozenJob(_NODAL, inbox, _SWEEP | {"alpha": "auto", "nodes": [0, 1, 2]}),
    "shortest": FrozenJob(_NODAL, sparse, {"alpha": 0}),
    "shortest-strict": FrozenJob(_NODAL, sparse, {"alpha": 0, "strict": True}),
    "shortest-strict-24-threads": FrozenJob(_NODAL, sparse, {"alpha": 0, "strict": True}),
    "edges": FrozenJob(_EDGE, sparse, _SWEEP),
    "edges-shortest-strict": FrozenJob(_EDGE, sparse, {"alpha": 0, "strict": True}),
    "slices": FrozenJob(_TEMPORAL, sparse, _SWEEP),
    "groups": FrozenJob(_GROUP, sparse, _GROUPS),
    "best": FrozenJob(_GROUP, sparse, _SWEEP | {"best": 2}),
    "every": FrozenJob(_NODAL, crowded, {"alpha": "auto", "every": 1}),
    "sampled-nodes": FrozenJob(_NODAL, sparse, {"alpha": 0.2, "samples": 32, "seed": 1}),
    "sampled-edges": FrozenJob(_EDGE, sparse, {"alpha": 0.2, "samples": 16}),
    "sampled-slices": FrozenJob(_TEMPORAL, sparse, {"alpha": 0.2, "samples": 32}),
    "sampled-shortest": FrozenJob(_NODAL, sparse, {"alpha": 0, "strict": True, "samples": 32}),
    "sampled-groups": FrozenJob(_GROUP, sparse, _GROUPS | {"samples": 32}),
    "sampled-best": FrozenJob(_GROUP, sparse, {"alpha": 0.2, "best": 2, "samples": 10}),
    "sensitivity": FrozenJob(distcent.sensitivity, inbox, {"samples": 16}),
    "columns": FrozenJob(distcent.communicability, sparse, {"alpha": 0.2, "rows": range(32)}),
}
_CLOCK = {"max_wait": 4, "half_life": 3}
TIMED_JOBS = {
    "nodes": FrozenJob(_NODAL, sparse, _SWEEP | _CLOCK),
    "edges": FrozenJob(_EDGE, journeys, _SWEEP | _CLOCK | {"strict": True}),
    "sampled-nodes": FrozenJob(_NODAL, journeys, _CLOCK | {"alpha": 0, "samples": 16}),
}
