"""Walks listed one by one, and what follows from the list. No code is shared with distcent."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np


class Walk(NamedTuple):
    nodes: tuple
    times: tuple
    weight: float  # of its edges, without α


def list_walks(matrices, strict, most_steps):
    """Every walk of up to that many steps."""
    arcs = defaultdict(list)
    for time, tail, head in np.argwhere(np.array(matrices)).tolist():
        arcs[tail].append((time, head, matrices[time][tail, head]))
    front, walks = [Walk((node,), (), 1.0) for node in range(len(matrices[0]))], []
    for _ in range(most_steps):
        front = [
            Walk((*walk.nodes, head), (*walk.times, time), walk.weight * weight)
            for walk in front
            for time, head, weight in arcs[walk.nodes[-1]]
            if not walk.times or time >= walk.times[-1] + strict
        ]
        walks += front
    return walks


def shares(walks, alpha):
    """Each walk between two different nodes, with its share of that pair's weight."""
    by_pair = defaultdict(list)
    for walk in walks:
        if walk.nodes[0] != walk.nodes[-1]:
            by_pair[walk.nodes[0], walk.nodes[-1]].append(walk)
    for own in by_pair.values():
        fewest = min(len(walk.times) for walk in own)
        weights = [walk.weight * float(alpha) ** (len(walk.times) - fewest) for walk in own]
        total = sum(weights)
        yield from ((walk, each / total) for walk, each in zip(own, weights, strict=True) if each)


def finite_case(seed, strict, n=7, slices=5):
    """Random slices with finitely many walks, of which some come back to a node."""
    rng = np.random.default_rng(seed)
    directed, weighted = not strict or bool(seed % 2), seed % 3 == 0
    matrices = (rng.random((slices, n, n)) < (0.2 if strict else 0.3)) * (1.0 - np.eye(n))
    if weighted:
        matrices *= rng.choice([0.5, 1.0, 2.0], matrices.shape)
    if not directed:
        matrices = np.triu(matrices) + np.triu(matrices).transpose(0, 2, 1)
    for matrix in matrices if not strict else []:  # no cycle within a slice
        rank = rng.permutation(n)
        matrix *= rank[:, None] < rank
    return list(matrices), directed, list_walks(matrices, strict, n * slices)
