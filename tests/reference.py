"""The paper's definitions, written out on dense matrices. No code is shared with distcent.

Pass ``np.longdouble`` matrices for more range and digits, where the platform has them.
"""

from collections import Counter
from fractions import Fraction
from functools import lru_cache

import numpy as np
import pytest

needs_long_double = pytest.mark.skipif(
    np.finfo(np.longdouble).maxexp <= 1024, reason="the reference needs 80-bit floats"
)


def resolvent(adjacency, alpha):
    """Gauss-Jordan without pivoting, which keeps zeros exact and tiny entries accurate."""
    return _resolvent(adjacency.tobytes(), adjacency.dtype, len(adjacency), alpha).copy()


@lru_cache(maxsize=512, typed=True)  # a removal leaves most slices as they were
def _resolvent(entries, dtype, n, alpha):
    adjacency, identity = np.frombuffer(entries, dtype).reshape(n, n), np.eye(n, dtype=dtype)
    both = np.hstack([identity - alpha * adjacency, identity])
    for k in range(n):
        changing = both[:, k : n + k + 1]  # row k is zero in all other columns
        changing[k] /= changing[k, 0]
        rows = np.flatnonzero(changing[:, 0])
        rows = rows[rows != k]
        changing[rows] -= changing[rows, :1] * changing[k]
    return both[:, n:]


def communicability(matrices, alpha):
    product = np.eye(len(matrices[0]), dtype=matrices[0].dtype)
    for adjacency in matrices:
        product = product @ resolvent(adjacency, alpha)
    return product


def running_communicability(matrices, alpha, decay, times=None):
    """S[j] for every j, by the paper's recurrence."""
    times = np.arange(len(matrices)) if times is None else np.asarray(times)
    identity = np.eye(len(matrices[0]), dtype=matrices[0].dtype)
    running, history = 0 * identity, []
    for adjacency, step in zip(matrices, np.diff(times, prepend=times[0]), strict=True):
        running = (identity + np.exp(-decay * step) * running) @ resolvent(adjacency, alpha)
        running = running - identity
        history.append(running)
    return history


def _mean_loss(whole, reduced, counted):
    n = len(whole)
    counted = counted & (whole > 0) & ~np.eye(n, dtype=bool)
    return float(((whole - reduced)[counted] / whole[counted]).sum() / ((n - 1) * (n - 2)))


def nodal_betweenness(matrices, alpha, nodes=None):
    whole = communicability(matrices, alpha)
    scores = []
    for node in range(len(whole)) if nodes is None else nodes:
        others = np.ones(whole.shape, dtype=bool)
        others[node, :] = others[:, node] = False
        reduced = communicability([adjacency * others for adjacency in matrices], alpha)
        scores.append(_mean_loss(whole, reduced, others))
    return np.array(scores)


def temporal_betweenness(matrices, alpha):
    whole = communicability(matrices, alpha)
    scores = []
    for removed in range(len(matrices)):
        kept = [adjacency * (k != removed) for k, adjacency in enumerate(matrices)]
        scores.append(_mean_loss(whole, communicability(kept, alpha), True))
    return np.array(scores)


class Removals:
    """Every betweenness by literal removal, for any kind of walk."""

    def __init__(self, matrices, alpha, strict=False):
        self.matrices, self.alpha, self.strict = np.array(matrices), alpha, strict
        self.n = self.matrices.shape[1]
        self.whole = self.walks(self.matrices)
        self.reachable = (self.whole[1] > 0) & ~np.eye(self.n, dtype=bool)

    def walks(self, matrices):
        """The fewest steps (only at α = 0), and the weight of the walks that count."""
        if not self.alpha:
            return shortest_walks(matrices, self.strict)
        product = np.eye(self.n, dtype=matrices.dtype)
        for adjacency in matrices:
            product = product @ self._factor(adjacency)
        return 0, product

    def _factor(self, adjacency):
        if self.strict:
            return np.eye(self.n) + self.alpha * adjacency
        return resolvent(adjacency, self.alpha)

    def lost(self, kept):
        """Each pair's share of walks that is lost when the edges are multiplied by ``kept``."""
        steps, weight = self.walks(self.matrices * kept)
        left = np.where(steps == self.whole[0], weight, 0)[self.reachable]
        lost = np.zeros((self.n, self.n))
        lost[self.reachable] = 1 - left / self.whole[1][self.reachable]
        return lost

    def group(self, members):
        """Its score, and its `lost`."""
        outside = ~np.isin(np.arange(self.n), members)
        others, count = np.outer(outside, outside), outside.sum()
        lost = self.lost(others)
        return lost[others].sum() / (count * (count - 1)), lost.sum() / self.reachable.sum()

    def nodes(self):
        return np.array([self.group([node])[0] for node in range(self.n)])

    def slices(self):
        numbers = np.arange(len(self.matrices))[:, None, None]
        losses = [self.lost(numbers != k).sum() for k in numbers.ravel()]
        return np.array(losses) / ((self.n - 1) * (self.n - 2))

    def edge(self, source, target, directed):
        kept = np.ones((self.n, self.n), bool)
        kept[source, target] = False
        return self.lost(kept if directed else kept & kept.T).sum() / (self.n * (self.n - 1))

    def lengths(self):
        """The mean steps of a walk, and of a shortest one, over the reachable pairs."""
        fewest = shortest_walks(self.matrices, self.strict)[0][self.reachable].mean()
        if not self.alpha:
            return fewest, fewest
        identity = np.eye(self.n, dtype=self.matrices.dtype)
        q, slope = identity, 0 * identity
        for steps in self.alpha * self.matrices:
            factor = identity + steps if self.strict else resolvent(steps, 1)
            change = steps if self.strict else factor @ steps @ factor
            q, slope = q @ factor, slope @ factor + q @ change
        return float((slope[self.reachable] / q[self.reachable]).mean()), fewest


class ChosenRemovals(Removals):
    """The same, over only the pairs from some sources to some targets."""

    def __init__(self, matrices, alpha, strict=False, sources=None, targets=None):
        super().__init__(matrices, alpha, strict)
        everyone = np.arange(self.n)
        ends = (np.isin(everyone, everyone if e is None else e) for e in (sources, targets))
        self.chosen = np.outer(*ends) & ~np.eye(self.n, dtype=bool)
        self.reachable &= self.chosen

    def _others(self, members):
        outside = ~np.isin(np.arange(self.n), members)
        return np.outer(outside, outside)

    def group(self, members):
        others = self._others(members)
        lost, pairs = self.lost(others), (self.chosen & others).sum()
        return lost[others].sum() / max(pairs, 1), lost.sum() / max(self.reachable.sum(), 1)

    def slices(self):
        return super().slices() * self.n * (self.n - 1) / self.chosen.sum()

    def edge(self, source, target, directed):
        return super().edge(source, target, directed) * self.n * (self.n - 1) / self.chosen.sum()

    def parts(self, node):
        """Those of `explain`, for α above 0, by part and label."""
        others, count = self._others([node]), len(self.matrices)
        pairs, lost = (self.chosen & others).sum(), self.lost(others) * others
        w = np.zeros_like(self.whole[1])
        w[self.reachable & others] = 1 / self.whole[1][self.reachable & others]
        parts = Counter()
        for other in range(self.n):
            parts["source", other] = lost[other].sum() / pairs
            parts["target", other] = lost[:, other].sum() / pairs
        for k in range(count):
            early, late = self.matrices[: k + 1 - self.strict], self.matrices[k + self.strict :]
            u, u_without = self.walks(early)[1], self.walks(early * others)[1]
            z, z_without = self.walks(late)[1] @ w.T, self.walks(late * others)[1] @ w.T
            arriving = self.alpha * self.matrices[k, :, node] * (z[node] @ u_without) / pairs
            leaving = self.alpha * self.matrices[k, node] * (z_without @ u[:, node]) / pairs
            parts["slice", k] = arriving.sum()
            for other in range(self.n):
                parts["before", other] += arriving[other]
                parts["after", other] += leaving[other]
        return parts


def shortest_walks(matrices, strict):
    """The fewest steps between each two nodes, and the exact weight of the walks with that many."""
    n = len(matrices[0])
    slices = [
        [
            (a, b, Fraction(float(m[a, b])) if m[a, b] % 1 else int(m[a, b]))
            for a, b in np.argwhere(m)
        ]
        for m in matrices
    ]
    steps, weight = np.full((n, n), -1), np.zeros((n, n), object)
    for source in range(n):
        best = {source: (0, 1)}
        for arcs in slices:
            front = dict(best)  # the walks that have just arrived
            while front:
                arrivals = {}
                for a, b, w in arcs:
                    if a in front:
                        _merge(arrivals, b, front[a][0] + 1, front[a][1] * w)
                front = {b: walks for b, walks in arrivals.items() if _merge(best, b, *walks)}
                if strict:
                    break
        for node, (fewest, total) in best.items():
            steps[source, node], weight[source, node] = fewest, Fraction(total)
    return steps, weight


def _merge(best, node, steps, weight):
    fewest, total = best.get(node, (steps, 0))
    if steps <= fewest:
        best[node] = steps, weight + total * (steps == fewest)
    return steps <= fewest


def spectral_radius(matrices):
    return max(abs(np.linalg.eigvals(adjacency.astype(float))).max() for adjacency in matrices)
