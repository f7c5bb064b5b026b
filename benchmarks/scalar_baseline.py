"""Strict shortest temporal betweenness, by two scans of the events for each source.

This is the form of Brunelli, Crescenzi and Viennot's method (KDD 2024). A shortest walk reaches
each node on its way in the fewest steps possible by then, so a node needs only its current fewest
steps and their number of walks. The forward scan starts at the source's first event and keeps the
events that end such a walk. The backward scan and the clearing visit only those.
"""

import numba
import numpy as np

from benchmarks.networks import arcs
from distcent import EvolvingNetwork

UNREACHED = 2**30

# Unsigned indices spare numba's test for negative ones.
NODE = np.dtype([("walks", "f8"), ("onward", "f8"), ("onward_steps", "i4")], align=True)
KEPT = np.dtype(
    [("walks", "f8"), ("source", "u4"), ("target", "u4"), ("steps", "i4"), ("tie_end", "u4")]
)


def scores(network: EvolvingNetwork) -> np.ndarray:
    """Every node's score, in the order of the labels. Weights are ignored."""
    number, source, target = arcs(network)
    tie_end = np.searchsorted(number, number, side="right") - 1  # the last event at the same time
    _, first_events = np.unique(source, return_index=True)
    events = [column.astype(np.uint32) for column in (source, target, tie_end)]
    n = network.n_nodes
    totals = _all_sources(*events, first_events, np.zeros(n, NODE), np.zeros(len(source), KEPT))
    return totals / ((n - 1) * (n - 2))


@numba.njit(cache=True, error_model="numpy")
def _all_sources(source, target, tie_end, first_events, nodes, kept):
    totals = np.zeros(len(nodes))
    steps = np.full(len(nodes), UNREACHED, np.int32)  # on its own, as every event reads it
    for first in first_events:
        start = source[first]
        steps[start], nodes[start].walks = 0, 1.0
        count = _forward(source[first:], target[first:], tie_end[first:], first, steps, nodes, kept)
        _backward(kept[:count], steps, nodes, totals)
        steps[start], nodes[start].onward_steps = UNREACHED, 0
        for event in kept[:count]:
            steps[event.target], nodes[event.target].onward_steps = UNREACHED, 0
    return totals


@numba.njit(cache=True, error_model="numpy")
def _forward(source, target, tie_end, first, steps, nodes, kept):
    count = applied = 0
    due = -1
    for position in range(len(source)):
        u, v = source[position], target[position]
        if steps[u] < steps[v]:
            event = kept[np.uint32(count)]
            event.source, event.target, event.tie_end = u, v, tie_end[position]
            event.steps, event.walks = steps[u] + 1, nodes[u].walks
            count += 1
            due = tie_end[position] - first
        if position == due:  # events at one time all read before any of them writes
            while applied < count:
                event = kept[np.uint32(applied)]
                if event.steps < steps[event.target]:
                    steps[event.target], nodes[event.target].walks = event.steps, event.walks
                elif event.steps == steps[event.target]:
                    nodes[event.target].walks += event.walks
                applied += 1
    return count


@numba.njit(cache=True, error_model="numpy")
def _backward(kept, steps, nodes, totals):
    """``onward`` is the worth of the ways to go on, to a walk that came in ``onward_steps``."""
    applied = len(kept)
    for position in range(len(kept) - 1, -1, -1):
        event = kept[np.uint32(position)]
        end = nodes[event.target]
        worth = end.onward if end.onward_steps == event.steps else 0.0
        totals[event.target] += event.walks * worth
        if event.steps == steps[event.target]:
            worth += 1 / end.walks
        event.walks = worth  # its count is not needed again
        if position == 0 or kept[np.uint32(position - 1)].tie_end != event.tie_end:
            while applied > position:
                applied -= 1
                event = kept[np.uint32(applied)]
                origin = nodes[event.source]
                earlier = origin.onward if origin.onward_steps == event.steps - 1 else 0.0
                origin.onward, origin.onward_steps = earlier + event.walks, event.steps - 1
